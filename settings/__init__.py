"""The whole of `trimtab.toml`: how it is read, stored with a decision, and varied in a backtest.

It stands above `models` and `sources`, so that each strategy and source can bring its own table.
"""
