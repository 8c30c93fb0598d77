import numpy as np
import pandas as pd
import pytest
from samples import random_returns

from trimtab.schemas.errors import DataError
from trimtab.studies.monthly import monthly_sample

DAILY = random_returns(800, end="2020-12-15")


def months(table, **keys):
    return monthly_sample(table, "mine.csv", **{"least": 1, **keys})


def test_days_are_compounded_into_whole_months_only():
    expected = (1 + DAILY).cumprod().resample("ME").last().pct_change().iloc[1:-1]
    pd.testing.assert_frame_equal(months(DAILY).returns, expected, check_freq=False)
    assert months(DAILY.loc[:"2020-10-30"]).returns.index[-1] == pd.Timestamp("2020-10-31")


def test_a_late_series_sets_the_start_and_a_long_gap_ends_the_run():
    table = DAILY.copy()
    table.loc[:"2018-02-10", "A"] = np.nan
    table.loc["2020-06-10":"2020-06-19", "B"] = np.nan
    kept = months(table).returns.index
    assert (f"{kept[0]:%Y-%m}", f"{kept[-1]:%Y-%m}") == ("2018-03", "2020-05")
    assert months(table, most=12).returns.index.equals(kept[-12:])


def test_a_short_gap_in_daily_prices_is_bridged_and_reported():
    prices = (1 + DAILY).cumprod()
    prices.loc["2019-05-14":"2019-05-15", "C"] = np.nan
    sample = months(prices.apply(lambda series: series.dropna().pct_change()))
    pd.testing.assert_frame_equal(sample.returns, months(DAILY).returns)
    assert "2 missing daily values" in sample.describe()


@pytest.mark.parametrize("hole", ["value", "row"])
def test_a_missing_month_is_never_filled(hole):
    table = months(DAILY).returns.copy()
    table.iloc[-5, 0] = np.nan
    assert len(months(table.dropna() if hole == "row" else table).returns) == len(table) - 5


def test_too_few_months_and_a_constant_series_are_refused():
    with pytest.raises(DataError, match=r"mine\.csv share 36 whole months .* needs 96"):
        months(DAILY, least=96)
    with pytest.raises(DataError, match="share 0 whole months"):
        months(DAILY.tail(3))
    with pytest.raises(DataError, match="STILL never changes"):
        months(DAILY.assign(STILL=0.0))
