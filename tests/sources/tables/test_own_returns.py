"""A raw price with the vendor's own return, previous close, dividends or splits beside it."""

import numpy as np
import pytest
from exports import export, pull_file, random_prices, said, wide

PAYS = [100, 101, 99, 100.5, 102]  # a dividend of 2 on the third day
WITH_DIVIDEND = [0.01, 0, 100.5 / 99 - 1, 102 / 100.5 - 1]
SPLITS = [100, 101, 50, 50.5, 51]  # two for one on the third day
WITH_SPLIT = [0.01, 100 / 101 - 1, 0.01, 51 / 50.5 - 1]


def returns(pull):
    return wide(pull).iloc[1:, 0].to_numpy()


@pytest.mark.parametrize(
    ("header", "beside"),
    [
        ("Date,Close,Dividend", [0, 0, 2, 0, 0]),
        ("Date,Close,Div", [0, 0, 2, 0, 0]),
        ("Date,Close,Income Distribution", [0, 0, 2, 0, 0]),
        ("Date,NAV,Capital Gains", [0, 0, 2, 0, 0]),
        ("Date,Close,1D Total Ret", ["", 0.01, 0, 0.015152, 0.014925]),
        ("As Of,NAV per Share,Ex-Dividends", ["--", "--", 2, "--", "--"]),
        ("基準日,基準価額,分配金", ["", "", 2, "", ""]),
        ("Date,Price,Return", ["", 0.01, 0, 0.015152, 0.014925]),
        ("Date,Close,Total Return (%)", ["", 1.0, 0, 1.52, 1.49]),
        ("Date,Close,Change %", ["", "1.0%", "0.0%", "1.5%", "1.5%"]),
    ],
)
def test_a_dividend_is_taken_in_and_other_rows_keep_the_prices_digits(tmp_path, header, beside):
    pull = pull_file(tmp_path, export(header, PAYS, beside))
    np.testing.assert_allclose(returns(pull), WITH_DIVIDEND, rtol=0, atol=1e-15)
    assert wide(pull, "price").iloc[:, 0].tolist() == PAYS
    assert "may lack" not in said(pull)


@pytest.mark.parametrize(
    ("header", "beside"),
    [
        ("Date,Close,Prev Close", [99, 100, 50.5, 50, 50.5]),
        ("日期,收盘价,前收盘", [99, 100, 50.5, 50, 50.5]),
        ("date,close,splitFactor", [1, 1, 2, 1, 1]),
        ("datadate,prccd,ajexdi", [2, 2, 1, 1, 1]),
        ("Date,Close,Split", ["", "", "2:1", "", ""]),
        ("Date,Close,Split Ratio", ["", "", "2-for-1", "", ""]),
        ("Date,Close,Split Factor", [1, 1, 0.5, 1, 1]),
        ("Date,Close,Adj Factor", [2, 2, 1, 1, 1]),
        ("Date,Close,AdjustmentFactor", [1, 1, 0.5, 1, 1]),
        ("Date,Close,Split Factor", [2, 2, 1, 1, 1]),
        ("Date,Close,Previous Day Close", [99, 100, 50.5, 50, 50.5]),
    ],
)
def test_a_split_is_no_loss(tmp_path, header, beside):
    pull = pull_file(tmp_path, export(header, SPLITS, beside))
    np.testing.assert_allclose(returns(pull), WITH_SPLIT, rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("header", "beside"),
    [
        ("Date,Adj Close,Dividend", [[0, 0, 2, 0, 0]]),
        ("Date,Close,Dividends,Stock Splits", [[0, 0, 2, 0, 0], [0] * 5]),  # yfinance's, adjusted
        ("Date,Close,Split", [[1, 1, 2, 1, 1]]),  # taken out of the closes already
        ("Date,Close,Split", [[1, 1.15, 1, 1, 1]]),
        ("Date,Close,Dividend", [[0, 0, 200, 0, 0]]),  # in cents
        ("Date,Close,Dividend Yield", [[0, 0, 2, 0, 0]]),
        ("Date,Close,Benchmark Return", [["", 0.01, 0, 0.015152, 0.014925]]),
        ("Date,Close,Return", [[0.2, 0.212, 0.188, 0.206, 0.224]]),  # the year to date
    ],
)
def test_nothing_is_counted_twice(tmp_path, header, beside):
    pull = pull_file(tmp_path, export(header, PAYS, *beside))
    np.testing.assert_allclose(returns(pull), np.diff(PAYS) / PAYS[:-1], rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("name", "beside"),
    [("RET", ["", 0.01, -0.019802, 0.015152, 0.014925]), ("Prev Close", [99, *PAYS[:-1]])],
)
def test_a_blank_price_loses_no_days_return(tmp_path, name, beside):
    pull = pull_file(tmp_path, export(f"Date,Close,{name}", [100, 101, "", 100.5, 102], beside))
    assert np.prod(1 + returns(pull)) == pytest.approx(1.02, abs=1e-6)


@pytest.mark.parametrize("decimals", [0, 1, 2])
@pytest.mark.parametrize("first", [5, 100])
def test_a_rounded_return_changes_nothing_and_a_first_zero_is_none(tmp_path, first, decimals):
    table = random_prices(assets=["Close"], first=first)
    plain = table["Close"].pct_change()
    table["Return"] = (100 * plain).round(decimals).fillna(0)
    np.testing.assert_allclose(wide(pull_file(tmp_path, table.to_csv()))["mine"], plain, atol=1e-15)


def test_the_last_dividend_repeated_on_each_row_is_not_paid_daily(tmp_path):
    table = random_prices(assets=["Close"]).assign(Dividend=[0] * 25 + [0.5] * 15)
    pull = pull_file(tmp_path, table.to_csv())
    np.testing.assert_allclose(returns(pull), table["Close"].pct_change()[1:], atol=1e-15)
    assert "the last one repeated" in said(pull)


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("Date,NAV,Dividend,Capital Gains", [[0, 0, 0.5, 0, 0], [0, 0, 1.5, 0, 0]]),
        ("Date,NAV,Distribution,Capital Gains", [[0, 0, 2, 0, 0], [0, 0, 1.5, 0, 0]]),
        ("Date,Close,Dividend,Adj Factor", [[0, 0, 2, 0, 0], [1] * 5]),
        ("Date,Close,Dividend,Adj Factor", [[0, 0, 2, 0, 0], [99, 99, 101, 101, 101]]),
    ],
)
def test_a_payout_in_two_columns_counts_once(tmp_path, header, other):
    pull = pull_file(tmp_path, export(header, PAYS, *other))
    np.testing.assert_allclose(returns(pull), WITH_DIVIDEND, rtol=0, atol=1e-15)


def test_a_return_over_one_day_does_not_stand_for_a_row_that_is_missing(tmp_path):
    lines = export("Date,Close,Change %", PAYS, ["", 1.0, -1.98, 1.52, 1.49]).splitlines()
    pull = pull_file(tmp_path, "\n".join(lines[:3] + lines[4:]) + "\n")
    assert np.prod(1 + returns(pull)) == pytest.approx(1.02, abs=1e-14)
