"""Closes from Yahoo Finance, for a source of type "python". It needs `pip install yfinance`.

Copy this file beside trimtab.toml, list your tickers below, and add:

    [sources.yahoo]
    type = "python"
    function = "yahoo:closes"
    calendar = "XNYS"  # so that a session that is still open is not taken for a close
    currency = "USD"

Terms of use: yfinance is not made or approved by Yahoo, and its README says that Yahoo's data is
for personal use only. Read Yahoo's terms before you rely on it, and license a feed to run other
people's money.
"""

import pandas as pd

TICKERS = ["SPY", "AGG"]


def closes() -> pd.DataFrame:
    import yfinance

    table = yfinance.download(
        TICKERS, period="max", auto_adjust=False, actions=True, progress=False
    )
    # When a request fails, yfinance returns an empty table or empty columns, and no error.
    if table is None or table.empty:
        raise RuntimeError("Yahoo's reply is empty")
    if lacking := [t for t in TICKERS if t not in table["Close"] or table["Close"][t].isna().all()]:
        raise RuntimeError(f"Yahoo's reply is empty for {', '.join(lacking)}")
    return table
