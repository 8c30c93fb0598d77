"""A portfolio's or a backtest's past, and the measures of it."""
