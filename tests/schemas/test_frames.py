import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandera.errors import SchemaError
from samples import random_returns

from trimtab.schemas.errors import DataError, FitError, LimitsError
from trimtab.schemas.frames import check_backtest, check_moments, check_returns, check_weights
from trimtab.schemas.text import printable, slug, spreadsheet_safe

DAY = pd.Timestamp("2020-12-31")


def test_every_bad_return_is_named_by_asset_and_date():
    returns = random_returns(5)
    returns.loc["2020-12-29", "B"], returns.loc["2020-12-30", "C"] = np.nan, -1.0
    with pytest.raises(DataError, match=r"(?s)B on 2020-12-29.*C on 2020-12-30"):
        check_returns(returns, "The window")


def test_dates_must_be_unique_and_in_order():
    with pytest.raises(DataError, match=r"(?s)unique.*in order"):
        check_returns(random_returns(5).iloc[[1, 1, 0]], "The window")


def test_a_covariance_must_be_positive_semidefinite():
    impossible = pd.DataFrame([[1.0, 2.0], [2.0, 1.0]], ["A", "B"], ["A", "B"])
    with pytest.raises(FitError, match="semidefinite"):
        check_moments(pd.Series(0.0, ["A", "B"]), impossible, DAY)


def test_weights_must_meet_their_bounds_and_sum_to_one():
    weights = pd.DataFrame({"weight": [0.5, 0.7], "lower": 0.0, "upper": 0.6}, ["A", "B"])
    with pytest.raises(LimitsError, match=r"(?s)B: a weight must be within.*sum to 1"):
        check_weights(weights, DAY)


@given(st.text(), st.text())
def test_a_slug_is_one_plain_path_component_of_its_own(name, other):
    assert slug(name) and set(slug(name)) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-")
    assert (slug(name) == slug(other)) == (name == other)


def test_text_stays_text_in_a_terminal_and_a_spreadsheet():
    assert printable("a\x1b[2Jb\n") == "a\\x1b[2Jb\n"
    assert [spreadsheet_safe(text) for text in ("=1+1", "@x", "SPY")] == ["'=1+1", "'@x", "SPY"]


@pytest.mark.parametrize(
    "fault", [{"nav": -1.0}, {"simple_return": np.nan}, {"cost": np.inf}, {"weight": 0.4}]
)
def test_impossible_results_of_a_backtest_are_not_stored(fault):
    figures = {"simple_return": 0.01, "nav": 1.0, "turnover": 0.0, "cost": 0.0, "weight": 0.5}
    rows = pd.DataFrame({"variant": "{}", "as_of": 0, "asset": ["A", "B"], **figures})
    check_backtest(rows, rows)
    with pytest.raises(SchemaError):
        check_backtest(rows.assign(**fault), rows.assign(**fault))
