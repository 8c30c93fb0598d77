"""A lone jump that has stood for 20 sessions is a warning, and any other still stops."""

import pandas as pd
import pytest
from markets import Feed, market, market_data, prices_of
from samples import portfolio, random_returns

from trimtab import api
from trimtab.models.market.market import build_market
from trimtab.schemas.errors import SuspectData

KEYS = {"forecast": {"window": 100}}
PRICES = prices_of(random_returns(400))
DAYS = PRICES.index
CHEAP = {
    "strategy": "equal_weight",
    "rebalance": "monthly",
    "forecast": {"mean": "sample", "covariance": "sample", "window": 250},
}


def jumped(*steps):
    """The prices of C, times a factor from each (row, factor) on."""
    frame = PRICES.copy()
    for row, factor in steps:
        frame.loc[DAYS[row] :, "C"] *= factor
    return Feed(frame, "prices")


def real_returns(shared, name):
    prices = pd.read_csv(shared / "data/panels" / name, index_col=0, parse_dates=True)
    return prices.pct_change().iloc[1:]


def test_a_jump_is_a_warning_from_twenty_sessions_on():
    with pytest.raises(SuspectData):
        market(jumped((-20, 1.3)), **KEYS).history(DAYS[-1])
    built = market(jumped((-21, 1.3)), **KEYS)
    [note] = built.history(DAYS[-1]).notes
    assert note.level == "warning" and "C rose 3" in note.message and "2020-12-03" in note.message
    assert built.close(DAYS[-21], ["C"]).returns["C"] > 0.25
    assert not built.history(DAYS[-22]).notes


def test_many_jumps_are_one_note_and_an_accepted_one_is_none():
    feed = jumped(*((row, 1.4) for row in (-330, -260, -190, -120, -50)))
    [note] = market(feed, **KEYS).history(DAYS[-1]).notes
    assert note.message.count("C rose") == 3 and "and 2 more" in note.message
    accept = [["C", DAYS[-50].date()]]
    assert not market(jumped((-50, 1.4)), accept=accept, **KEYS).history(DAYS[-1]).notes


@pytest.mark.parametrize("factor", [0.01, 0.47, 0.5, 0.53, 0.655, 2 / 3, 1.9, 2, 100])
def test_an_old_jump_that_is_like_a_split_or_a_unit_stops(factor):
    with pytest.raises(SuspectData):
        market(jumped((-50, factor)), **KEYS).history(DAYS[-1])


@pytest.mark.parametrize("later", [1, 3, 20])
def test_a_jump_that_is_taken_back_stops_a_backtest_that_ends_before_that(later):
    feed = jumped((-50, 1.3), (-50 + later, 1 / 1.3))
    with pytest.raises(SuspectData, match="C rose"):
        market(feed, until=DAYS[-50], **KEYS).history(DAYS[-50])


def test_a_run_judges_a_jump_by_its_age_when_first_seen():
    data, sources = market_data(all=jumped((-50, 1.3)))

    def decide(row, first_seen):
        built = build_market(data, portfolio(**KEYS), sources, (), DAYS[row], first_seen)
        return built.history(DAYS[row])

    assert decide(-30, {}).notes == decide(-30, None).notes != ()
    assert decide(-1, {("C", DAYS[-50]): DAYS[-30]}).notes
    with pytest.raises(SuspectData):
        decide(-31, {})
    with pytest.raises(SuspectData):
        decide(-1, {("C", DAYS[-50]): DAYS[-31]})


def test_a_backtest_names_mercks_fall_once(shared):
    stocks = real_returns(shared, "sp500_dataset.csv.gz")
    sixteen = stocks.loc["2004":].drop(columns=["AAPL", "AMD", "BBY", "RRC"])
    [note] = api.backtest(sixteen, "2014-01-01", "2014-12-31", **CHEAP).notes
    assert "MRK fell 27% on 2004-09-30" in note


def test_a_false_first_price_stops_however_old(shared):
    funds = real_returns(shared, "ETFs_TotalReturnIndices.csv")[["SPY", "IWM", "IWD"]]
    with pytest.raises(SuspectData, match="IWM rose 21% on 2000-05-30"):
        api.backtest(funds, "2008-01-01", "2008-12-31", **CHEAP)
