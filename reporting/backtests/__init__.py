"""A backtest's page, the files beside it, and the tables that the terminal shows."""
