import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from exports import all_that_is_shown, pull_of, random_prices, wide

from trimtab.schemas.errors import DataError, SettingsError, SourceUnavailable

PRICES = random_prices(assets=["SPY", "AGG"])
EXAMPLES = Path(__file__).parents[3] / "examples"


def pull(folder, expression, **keys):
    head = (
        "import os, sys\nfrom exports import random_prices\nP = random_prices(40, ['SPY', 'AGG'])"
    )
    (folder / "feed.py").write_text(f"{head}\ndef closes():\n    {expression}\n")
    return pull_of(folder, type="python", function="feed:closes", **keys)


@pytest.mark.parametrize(
    "frame",
    [
        "P",
        "P.rename_axis(None)",
        "P.reset_index()",
        "P.tz_localize('Asia/Tokyo')",
        "P.to_period('D')",
        "P.rename_axis(columns='Ticker')",
        "P.stack()",
        "P.stack().rename_axis(['date', 'symbol']).rename('close').swaplevel()",
        "P.reset_index().melt('Date', var_name='ticker', value_name='close').sample(frac=1)",
    ],
)
def test_a_frame_may_be_wide_or_long(tmp_path, frame):
    read = wide(pull(tmp_path, f"return {frame}"), "price")
    assert read.index.tolist() == PRICES.index.tolist()
    assert read[["SPY", "AGG"]].to_numpy().tolist() == PRICES.to_numpy().tolist()


def test_values_apply_and_a_mislabelled_frame_is_refused(tmp_path):
    returns = wide(pull(tmp_path, "return P.pct_change()", values="returns"))
    assert returns.to_numpy().tolist() == PRICES.pct_change()[1:].to_numpy().tolist()
    with pytest.raises(DataError, match='values = "returns"'):
        pull(tmp_path, "return P.pct_change()")


@pytest.mark.parametrize(
    ("body", "error", "cause"),
    [
        ("return P[:0]", SourceUnavailable, "gave no rows"),
        ("return P * float('nan')", SourceUnavailable, "gave no rows"),
        ("return None", DataError, "returned NoneType"),
        ("sys.exit(0)", SourceUnavailable, "SystemExit"),
        ("raise OSError(os.environ['VENDOR_KEY'])", SourceUnavailable, r"feed\.py, line 5"),
        ("raise OSError('403 for /v1?' + 'k=' + 'swordfish')", SourceUnavailable, "403 for /v1"),
        ("return (", SettingsError, "cannot be imported"),
    ],
)
def test_a_function_that_fails_is_named_and_shows_no_key(tmp_path, monkeypatch, body, error, cause):
    monkeypatch.setenv("VENDOR_KEY", "hunter2")
    with pytest.raises(error, match=cause) as refusal:
        pull(tmp_path, body)
    assert not {"hunter2", "swordfish"} & set(all_that_is_shown(refusal).replace("=", " ").split())


def yahoo(monkeypatch, prices):
    """The example, with a library that answers in yfinance's layout."""
    fields = {"Adj Close": prices / 2, "Close": prices, "Dividends": 0 * prices}
    fields |= {"Stock Splits": 0 * prices, "Volume": 1000 + 0 * prices}
    table = pd.concat(fields, axis="columns", names=["Price", "Ticker"])
    table.loc[table.index[5:6], ("Dividends", "SPY")] = 0.5
    monkeypatch.setitem(sys.modules, "yfinance", SimpleNamespace(download=lambda *_, **__: table))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return pull_of(EXAMPLES, type="python", function="yahoo:closes")


def test_the_yahoo_example_gives_both_closes_and_dividends(monkeypatch):
    read = yahoo(monkeypatch, PRICES)
    assert wide(read, "price").iloc[-1].to_dict() == PRICES.iloc[-1].to_dict()
    assert wide(read, "level").iloc[-1].to_dict() == (PRICES.iloc[-1] / 2).to_dict()
    assert [(a.asset, a.date, a.dividend) for a in read.actions] == [("SPY", PRICES.index[5], 0.5)]


@pytest.mark.parametrize("prices", [PRICES[:0], PRICES.assign(AGG=float("nan"))])
def test_the_yahoo_example_refuses_an_empty_reply(monkeypatch, prices):
    with pytest.raises(SourceUnavailable, match="reply is empty"):
        yahoo(monkeypatch, prices)


def test_one_ticker_names_its_series(tmp_path):
    frame = "__import__('pandas').concat({'Open': P[['SPY']], 'Close': P[['SPY']]}, axis=1)"
    read = pull(tmp_path, f"return {frame}.rename_axis(columns=['Price', 'Ticker'])")
    assert list(read.series) == ["SPY"]
