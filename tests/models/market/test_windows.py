"""Who is in a window, what stands in for whom, and what makes a window unfit."""

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, prices_of
from samples import portfolio, random_returns

from trimtab.models.comparison import corrections_of_history
from trimtab.schemas.errors import DataError

T = pd.Timestamp


@pytest.mark.parametrize(("window", "needed"), [(100, 756), (800, 800)])
def test_a_late_asset_waits_for_its_window_and_three_years(window, needed):
    frame = random_returns(1000)
    frame.iloc[:100, 2] = np.nan
    built = market(frame, forecast={"window": window})
    before, joined = (built.history(frame.index[100 + needed - back]) for back in (2, 1))
    assert (before.assets, before.waiting) == (["A", "B"], ("C",))
    assert f"C has not joined yet: it has {needed - 1} of the {needed}" in before.notes[0].message
    assert (joined.assets, joined.waiting) == (["A", "B", "C"], ())
    assert (len(joined.returns), len(joined.risk_returns)) == (window, needed)


def test_assets_that_start_within_a_month_run_together_on_a_short_history():
    frame = random_returns(110)
    frame.iloc[:3, 2] = np.nan
    built = market(frame, forecast={"window": 100})
    assert built.history(frame.index[102]).risk_returns.shape == (100, 3)
    with pytest.raises(DataError, match=r"C has 99 daily returns .* needs 100.*forecast\.window"):
        built.history(frame.index[101])


def test_an_expanding_window_takes_all_history_and_answers_for_all_of_it():
    frame = random_returns(300)
    keys = {"forecast": {"window": 50, "expanding": True}, "risk": {"window": 100}}
    history = market(frame, **keys).history(frame.index[-1])
    assert (len(history.returns), len(history.risk_returns)) == (300, 100)
    frame.iloc[10, 0] = np.nan
    with pytest.raises(DataError, match="A has no return"):
        market(frame, **keys).history(frame.index[-1])


def test_all_faults_come_at_once_by_asset_and_date():
    frame = random_returns(200, "ABCDEF")
    frame["A"] = 0.0001
    frame["C"] = frame["B"].round(7)
    frame.loc["2020-11-02", "D"] = frame.loc["2020-10-01", "D"] = np.nan
    frame.loc["2020-12-01", "E"] = -1.5
    frame.loc["2020-12-02", "F"] = np.inf
    with pytest.raises(DataError) as refused:
        market(frame, forecast={"window": 100}).history(frame.index[-1])
    starts = [
        "A is constant from 2020-08-14 to 2020-12-31",
        "C is a duplicate of B",
        "D has no return on 2020-10-01",
        "D has no return on 2020-11-02",
        "E has a return of -150% on 2020-12-01",
        "F has a return of inf% on 2020-12-02",
    ]
    for line, start in zip(str(refused.value).splitlines()[1:], starts, strict=True):
        assert line.startswith(f"  - all.csv: {start}")


def test_a_file_in_which_nothing_moves_is_called_constant():
    frame = pd.DataFrame({"A": 100.0, "B": 50.0}, random_returns(100).index)
    built = market(Feed(frame, "prices"), forecast={"window": 50})
    with pytest.raises(DataError, match=r"(?s)A is constant.*B is constant"):
        built.history(built.data_date)


@pytest.mark.parametrize(
    ("lacking", "rows", "said"),
    [([1, 50], 99, "2 times"), ([68, 80], 30, "2 times"), ([67, 80], 30, "1 time ")],
)
def test_a_note_counts_the_dates_that_were_compounded_over_within_the_window(lacking, rows, said):
    prices = prices_of(random_returns(100))
    prices.iloc[lacking, 2] = np.nan
    built = market(Feed(prices, "prices"), forecast={"window": 20}, risk={"window": rows})
    [note] = built.history(built.data_date).notes
    assert f"some series lack, {said}" in note.message


def test_changing_a_history_changes_no_other():
    built = market(random_returns(60), forecast={"window": 20})
    first = built.history(built.data_date)
    kept = first.returns.copy()
    for frame in (first.returns, first.risk_returns):
        frame.iloc[:] = 0.5
    with pytest.raises(ValueError, match="read-only"):
        first.window[:] = 0.5
    assert built.history(built.data_date).returns.equals(kept)


INDEX = random_returns(300, ["Value", "Growth"])
FUNDS = prices_of(random_returns(120, ["VBR", "VUG"], seed=1))
TRADED = {"Value": "VBR", "Growth": "VUG"}


def traded(index, funds=FUNDS, index_frequency="daily", window=200, **keys):
    published = Feed(index, frequency=index_frequency, max_lag_days=100)
    feeds = {"french": published, "funds": Feed(funds, "prices")}
    return market(feeds, assets=["french"], traded_as=TRADED, forecast={"window": window}, **keys)


def test_the_book_uses_the_funds_and_the_models_use_them_only_until_publication():
    built, earned = traded(INDEX.iloc[:-30]), FUNDS.pct_change()
    built.check_feeds()
    assert built.dates.equals(FUNDS.index)
    history = built.history(built.data_date)
    assert history.instruments == built.instruments == TRADED
    assert history.prices == FUNDS.iloc[-1].to_dict()
    assert history.stand_ins == dict.fromkeys(TRADED, INDEX.index[-30])
    assert "VUG stands in for Growth from 2020-11-20" in history.notes[0].message
    expected = np.append(INDEX["Value"].iloc[:-30], earned["VBR"].iloc[-30:])
    assert np.array_equal(history.risk_returns["Value"], expected)
    assert built.close(FUNDS.index[5], ["VBR"]).returns == earned.iloc[5].to_dict()
    assert not built.history(INDEX.index[-31]).stand_ins


def test_daily_funds_stand_in_for_a_monthly_series_by_whole_months():
    months = random_returns(24, TRADED).set_axis(pd.date_range("2018-11", periods=24, freq="ME"))
    built = traded(months, index_frequency="monthly", window=12, frequency="monthly")
    assert built.has_daily_closes
    window = built.history(T("2020-12-15")).returns["Value"]
    november = FUNDS["VBR"]["2020-11-30"] / FUNDS["VBR"]["2020-10-30"] - 1
    assert window.iloc[-2:].tolist() == pytest.approx([months["Value"].iloc[-1], november])


@pytest.mark.parametrize("lacking", [0, 1, 2])
def test_a_fund_with_no_close_on_the_last_published_days_counts_no_day_twice(lacking):
    funds = FUNDS.copy()
    funds.iloc[-30 - lacking : -30, 0] = np.nan
    index = FUNDS.pct_change().iloc[1:-30].set_axis(list(TRADED), axis=1)
    built = traded(index, funds, window=50)
    history = built.history(FUNDS.index[-1])
    # The series earn what their funds do, so nothing is gained or lost where they are joined.
    growth = (1 + history.risk_returns).prod()[list(TRADED)]
    assert growth.tolist() == pytest.approx((FUNDS.iloc[-1] / FUNDS.iloc[0]).tolist())
    said = corrections_of_history(history, [], portfolio(), built.cut_back)
    assert any("Value used to count twice" in sentence for sentence in said) == bool(lacking)


def test_a_fault_in_a_fund_counts_only_where_it_stands_in():
    def spiked(row):
        funds = FUNDS.copy()
        funds.iloc[row, 0] *= 10
        return traded(INDEX.iloc[:-30], funds)

    assert spiked(-50).history(FUNDS.index[-1]).stand_ins
    with pytest.raises(DataError, match="VBR rose"):
        spiked(-10).history(FUNDS.index[-1])


def test_an_asset_waits_for_its_fund_to_start():
    funds = FUNDS.copy()
    funds.iloc[:50, 0] = np.nan
    built = traded(INDEX, funds)
    assert built.history(FUNDS.index[49]).waiting == ("Value",)
    assert built.history(FUNDS.index[50]).waiting == ()


def test_a_fund_that_starts_after_its_series_ends_leaves_a_hole():
    with pytest.raises(DataError, match=f"Value on {FUNDS.index[0]:%Y-%m-%d} is nan"):
        traded(INDEX.iloc[:-130]).history(FUNDS.index[-1])


@pytest.mark.parametrize("forecast", [{"window": 800}, {"window": 50, "expanding": True}])
def test_a_shared_market_gives_each_portfolio_the_history_of_its_own(forecast):
    frame = random_returns(1000)
    frame.iloc[:220, 2] = np.nan
    day, keys = frame.index[-1], {"forecast": forecast, "risk": {"window": 760}}
    first = market(frame, forecast={"window": 100})
    first.history(day)
    shared = first.for_portfolio(portfolio(assets=["all"], **keys)).history(day)
    own = market(frame, **keys).history(day)
    assert shared.returns.equals(own.returns) and shared.risk_returns.equals(own.risk_returns)
    assert (shared.waiting, shared.notes) == (own.waiting, own.notes)
    assert first.history(day).returns.shape == (100, 3)
