"""False values hold the portfolio, and real moves do not."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, market_data, prices_of
from samples import SIX, french_daily, portfolio, random_returns

from trimtab.models.market.calendars import NEVER, iso
from trimtab.models.market.checks.suspects import Peers, log_moves
from trimtab.models.market.inputs import read_inputs
from trimtab.schemas.errors import SuspectData

T = pd.Timestamp
KEYS = {"forecast": {"window": 100}}
PRICES = prices_of(random_returns(400))
DAYS = PRICES.index


def scaled(rows, factor, frame=PRICES, name="C"):
    frame = frame.copy()
    frame.loc[frame.index[rows], name] *= factor
    return frame


def decide(frame, as_of=DAYS[-1], source=(), **keys):
    return market(Feed(frame, "prices", **dict(source)), **KEYS, **keys).history(as_of)


def suspects(feed, **keys):
    data, sources = market_data(all=feed)
    faults = read_inputs(data, portfolio(**keys), sources, (), None).faults.between(-NEVER, NEVER)
    return {(fault.series, iso(fault.day)) for fault in faults}


def real(shared, name):
    return pd.read_csv(shared / "data/panels" / name, index_col=0, parse_dates=True)


def test_a_spike_is_one_fault_and_the_line_shown_accepts_it():
    name = """a'); DROP "TABLE" x;-- \\ é"""
    frame = scaled([-20], 0.1).rename(columns={"C": name})
    with pytest.raises(SuspectData) as held:
        decide(frame, accept=[["A", "2019-01-02"]])
    _, fault, cure = str(held.value).splitlines()
    assert fault.startswith(
        f"  - all.csv: {name} fell 90% on 2020-12-04 and rose 899% the next day"
    )
    accept = tomllib.loads(cure[cure.index("accept = ") :])["accept"]
    assert [entry[0] for entry in accept] == ["A", name]
    assert decide(frame, accept=accept).returns[name].min() < -0.89
    assert decide(frame, source={"accept": accept[1:]}).returns[name].min() < -0.89


def test_a_fall_is_never_rounded_to_a_total_loss():
    with pytest.raises(SuspectData, match=r"C fell 99\.9%"):
        decide(scaled([-20], 0.001))


def test_the_closest_peer_is_the_most_correlated_of_either_sign_and_any_volatility():
    moves = random_returns(100)
    moves["B"] = 3 * (moves["A"] + moves["B"])
    moves["C"] = -0.5 * moves["A"] + 0.05 * moves["C"]
    returns = np.expm1(moves)
    data, sources = market_data(own=returns[["A"]], peers=returns[["B", "C"]].drop(DAYS[-2]))
    series = read_inputs(data, portfolio(assets=["own", "peers"]), sources, (), None).series
    peers, own = Peers([series["B"], series["C"]]), series["A"]

    a, c = moves[["A", "C"]].iloc[:-2].to_numpy().T
    implied = -np.linalg.norm(a) / np.linalg.norm(c) * moves["C"].iloc[-1]
    correlation = a @ c / np.linalg.norm(a) / np.linalg.norm(c)
    assert peers.closest(own, log_moves(own), 99) == pytest.approx((implied, correlation))
    assert peers.closest(own, log_moves(own), 98) == (0, 0)  # The peers lack that day.


def test_accepting_one_value_accepts_no_other():
    with pytest.raises(SuspectData, match="2020-12-18"):
        decide(scaled([-20, -10], 0.1), accept=[["C", "2020-12-04"]])


def test_a_modest_spike_shows_only_by_its_reversal():
    frame = scaled([-20], 1.15)
    assert decide(frame, DAYS[-20]).as_of == DAYS[-20]
    with pytest.raises(SuspectData, match=r"C rose .* on 2020-12-04 and fell .* the next day"):
        decide(frame, DAYS[-19])


@pytest.mark.parametrize("factor", [0.01, 0.1, 1 / 3, 0.5, 2 / 3, 1.3, 2, 10, 100])
@pytest.mark.parametrize("assets", [["all"], ["C"]])
def test_a_jump_is_caught_on_the_newest_row_and_not_before(factor, assets):
    frame = scaled(slice(-20, None), factor)
    assert decide(frame, DAYS[-21], assets=assets).as_of == DAYS[-21]
    for as_of in DAYS[[-20, -1]]:
        with pytest.raises(SuspectData, match=r"C (rose|fell) .* on 2020-12-04"):
            decide(frame, as_of, assets=assets)


def test_a_split_is_told_by_its_ratio_in_a_volatile_stock():
    returns = 4 * random_returns(400)
    returns.iloc[-1] = 0.0, 0.0, -0.495
    with pytest.raises(SuspectData, match="2-for-1 split"):
        decide(prices_of(returns))
    returns.iloc[-1, 2] = -0.46
    assert decide(prices_of(returns)).returns["C"].iloc[-1] == pytest.approx(-0.46)


def test_a_crash_passes_when_the_others_share_it_and_a_change_of_unit_never():
    returns = random_returns(400)
    returns.iloc[-1] = -0.15, -0.2, -0.24
    assert decide(prices_of(returns)).as_of == DAYS[-1]
    returns.iloc[-1] = 0.0, 0.0, -0.3
    with pytest.raises(SuspectData, match="no other asset explains it"):
        decide(prices_of(returns))
    returns.iloc[-1] = -0.99
    with pytest.raises(SuspectData, match=r"(?s)A fell.*B fell.*C fell"):
        decide(prices_of(returns))


def test_a_twin_gives_away_a_smaller_jump(shared):
    six = french_daily(shared / SIX).loc["2010":"2017"].copy()
    six.loc["2017-12-29", "SMALL HiBM"] = -0.14
    assert not suspects(six, assets=["SMALL HiBM"])
    assert suspects(six) == {("SMALL HiBM", "2017-12-29")}


@pytest.mark.parametrize("columns", [["C"], ["A", "B", "C"]])
def test_a_frozen_price_is_held_from_its_fifth_repeat(columns):
    frame = PRICES.copy()
    frame.loc[DAYS[-10:], columns] = frame.loc[DAYS[-11], columns].to_numpy()
    built = market(Feed(frame, "prices"), **KEYS)
    built.history(built.dates[built.dates < DAYS[-6]][-1])
    with pytest.raises(SuspectData, match=r'(?s)C is frozen from 2020-12-18.*\["C", 2020-12-18\]'):
        built.history(DAYS[-6])
    assert decide(frame, accept=[[name, "2020-12-18"] for name in columns]).as_of == DAYS[-1]


def test_a_return_filled_forward_is_frozen():
    returns = random_returns(400)
    returns.iloc[-6:, 0] = 0.004
    assert suspects(returns) == {("A", "2020-12-25")}


def test_a_suspect_value_outside_the_windows_holds_nothing():
    assert len(decide(scaled([100], 10), risk={"window": 200}).risk_returns) == 200


def test_the_funds_pass_2008_and_2020_and_only_the_false_start_is_caught(shared):
    funds = Feed(real(shared, "ETFs_TotalReturnIndices.csv"), "prices")
    assert suspects(funds) == {("IWM", "2000-05-30")}
    for assets in (["SPY", "IEF"], ["LQD"], ["EMB"], ["BIL", "SHY"], ["BND", "AGG", "HYG"]):
        assert not suspects(funds, assets=assets)


def test_single_stocks_worst_days_pass_together_and_alone(shared):
    stocks = real(shared, "sp500_dataset.csv.gz")
    # RRC's first 69 prices are one number, and the next is exactly a third of it.
    assert stocks["RRC"].iloc[:69].nunique() == 1
    assert suspects(Feed(stocks, "prices")) == {("RRC", "1990-04-10")}
    for name in stocks.columns.drop("RRC"):
        assert not suspects(Feed(stocks[[name]], "prices"))


def test_a_century_of_crashes_passes_together_and_alone(shared):
    six = french_daily(shared / SIX)
    assert six.loc["1987-10-19"].min() < -0.18
    assert not suspects(six)
    assert not suspects(six[["BIG HiBM"]])
    index = pd.read_csv(shared / "data/stooq/^spx_d.csv", index_col=0, parse_dates=True)
    assert not suspects(Feed(index.loc["1915":, ["Close"]], "prices"))


def test_all_of_the_demos_oil_prices_pass():
    from arch.data import wti

    oil = wti.load()
    assert np.nanmin(oil.pct_change()) < -0.33
    assert not suspects(Feed(oil, "prices"))
