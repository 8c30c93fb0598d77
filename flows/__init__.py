"""The order of work: the daily flow, its schedule, backtests and studies."""
