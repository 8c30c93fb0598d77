"""The order of work: the daily flow, its schedule, live books and backtests."""
