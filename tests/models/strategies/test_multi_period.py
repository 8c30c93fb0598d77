"""The multi_period strategy, from a fitted model to today's weights."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plans import planning_problem
from problems import labelled
from samples import SIX, french_daily, portfolio, random_returns
from scipy import stats

from trimtab.schemas.errors import LimitsError, SettingsError

PLAIN = {"mean": "sample", "covariance": "sample"}
RETURNS = random_returns() - random_returns().mean() + [0.0001, 0.0002, 0.0003]
CRRA = {"horizon_years": 0.25, "paths": 1024, "steps": 3}
SHORTFALL = {
    "objective": "shortfall",
    "target_wealth": 1_030_000,
    "target_date": date(2021, 4, 1),  # 63 sessions after the last of RETURNS
    "paths": 1024,
    "steps": 3,
}
HELD = {"A": 0.5, "B": 0.3, "C": 0.2}
both_objectives = pytest.mark.parametrize("strategy", [CRRA, SHORTFALL], ids=["crra", "shortfall"])


def solve(problem):
    return labelled(problem.portfolio.strategy.propose(problem), problem)


def decide(strategy, held=None, returns=RETURNS, forecast=PLAIN, **keys):
    return solve(planning_problem(returns, held, strategy=strategy, forecast=forecast, **keys))


def later_weights(target):
    rule = target.detail.rule.query("years > 0")
    return rule.pivot(index=["years", "knot"], columns="asset", values="weight")


@pytest.mark.parametrize("cash_rate", [0.0, 0.00005])
def test_without_memory_or_binding_limits_the_weights_are_mertons(cash_rate):
    excess, covariance = RETURNS.mean() - cash_rate, RETURNS.cov(ddof=0)
    merton = np.linalg.solve(5 * covariance, excess)
    target = decide(
        {**CRRA, "paths": 4096}, limits={"min_weight": -1}, market={"cash_rate": cash_rate}
    )
    assert target.weights.to_numpy() == pytest.approx(merton, abs=0.01)
    log_equivalent = 63 * (cash_rate + excess @ merton / 2)
    assert target.detail.score == pytest.approx(np.exp(-4 * log_equivalent) / -4, rel=2e-3)


def test_fully_invested_in_one_asset_the_fan_and_the_scores_are_lognormal():
    returns = RETURNS[["C"]]
    detail = decide({**SHORTFALL, "paths": 4096}, returns=returns, limits={"max_cash": 0}).detail
    spread = returns["C"].std(ddof=0) * 63**0.5
    final = stats.lognorm(spread, scale=1e6 * np.exp(63 * 0.0003 - spread**2 / 2))
    fan = detail.fan.pivot(index="years", columns="quantile", values="wealth")
    assert (fan.loc[0.0] == 1e6).all()
    assert fan.loc[0.25].to_numpy() == pytest.approx(final.ppf(fan.columns), rel=4e-3)
    assert detail.chance_of_target == pytest.approx(final.sf(1.03e6), abs=0.01)
    expected = final.expect(lambda wealth: 1.03e6 - wealth, lb=3e5, ub=1.03e6)
    assert detail.score == pytest.approx(expected, abs=detail.standard_error)


def test_a_shortfall_rule_takes_more_risk_the_further_it_falls_behind():
    target = decide(SHORTFALL, market={"cash_rate": 2e-5})
    risky = later_weights(target).sum(axis=1).unstack()
    assert (risky[0] > risky[1]).all()
    assert (risky[1] > risky[2]).all()
    states = target.detail.rule.groupby("years")["state"].max()
    locked_in = 1_030_000 / (1 + 2e-5) ** (63 - 252 * states.index[1:])
    assert states.tolist() == pytest.approx([1e6, *locked_in])
    assert target.detail.score < target.detail.constant_score < 30_000


@pytest.mark.parametrize(("nav", "cash_rate"), [(1_030_000, 0.0), (1_020_000, 0.0002)])
def test_a_portfolio_whose_cash_would_reach_the_target_takes_no_risk(nav, cash_rate):
    target = decide(SHORTFALL, HELD, nav=nav, market={"cash_rate": cash_rate})
    assert (target.weights == 0).all()
    assert (target.detail.score, target.detail.chance_of_target) == (0, 1)
    assert target.detail.fan["wealth"].iloc[-1] == pytest.approx(nav * (1 + cash_rate) ** 63)


def test_a_funded_portfolio_leaves_risk_as_fast_as_turnover_allows():
    target = decide(SHORTFALL, HELD, nav=1_040_000, limits={"max_turnover": 0.1})
    assert np.abs(target.weights - pd.Series(HELD)).sum() == pytest.approx(0.1)
    assert target.weights.sum() == pytest.approx(0.9)


def test_the_holdings_earn_until_the_orders_fill():
    def width(held, first):
        fan = decide(SHORTFALL, held, nav=2e6, first=first).detail.fan
        return np.ptp(fan["wealth"].tail(5))

    assert width({"A": 1.0}, 1) == width(None, 5) == 0
    four_days = 2e6 * RETURNS["A"].std() * 2 * np.ptp(stats.norm.ppf([0.05, 0.95]))
    assert width({"A": 1.0}, 5) == pytest.approx(four_days, rel=0.08)


def test_a_target_date_in_the_past_is_an_error():
    with pytest.raises(SettingsError, match="target_date, 2020-12-30, is in the past"):
        decide({**SHORTFALL, "target_date": date(2020, 12, 30)})


@pytest.mark.parametrize(("day", "first"), [(date(2020, 12, 31), 1), (date(2021, 1, 1), 2)])
def test_when_no_order_can_count_any_more_it_holds_and_says_so(day, first):
    target = decide({**SHORTFALL, "target_date": day}, HELD, first=first)
    assert target.weights.to_dict() == pytest.approx(HELD)
    assert [note.level for note in target.notes] == ["warning"]


def test_the_last_day_that_counts_is_a_plan_of_one_step():
    target = decide({**SHORTFALL, "target_wealth": 1_001_000, "target_date": date(2021, 1, 1)})
    assert target.detail.fan["years"].unique().tolist() == [0, 1 / 252]
    assert 0 < target.weights.sum() < 1


def test_a_plan_trades_no_more_often_than_the_portfolio():
    target = decide({**CRRA, "horizon_years": 1, "steps": 12}, rebalance="quarterly")
    assert target.detail.fan["years"].unique().tolist() == [0, 0.25, 0.5, 0.75, 1]


@settings(max_examples=12)
@given(
    st.sampled_from([CRRA, SHORTFALL]),
    st.fixed_dictionaries(
        {"min_weight": st.sampled_from([0, -0.3]), "max_leverage": st.sampled_from([1.0, 1.3])},
        optional={
            "max_weight": st.floats(0.4, 0.6),
            "max_cash": st.floats(0, 0.5),
            "max_turnover": st.floats(0.3, 0.5),
            "groups": st.just({"risky": {"max": 0.55}}),
        },
    ),
)
def test_every_limit_holds_today_and_all_but_turnover_at_every_knot(strategy, limits):
    problem = planning_problem(
        RETURNS,
        HELD,
        strategy=strategy,
        forecast=PLAIN,
        limits=limits,
        groups={"risky": ["B", "C"]},
        trading={"cost_bps": 2},
    )
    target = solve(problem)
    assert problem.limits.breaches(target.weights, tolerance=1e-9) == []
    for _, weights in later_weights(target).iterrows():
        assert all(
            each.startswith("Turnover") for each in problem.limits.breaches(weights.to_numpy())
        )


def test_limits_that_conflict_are_named():
    with pytest.raises(LimitsError, match=r"max_weight = 0\.2"):
        decide(CRRA, limits={"max_weight": 0.2, "max_cash": 0.1})


def test_a_plan_that_cannot_avoid_ruin_is_refused():
    limits = {"assets": {"A": {"min": 30, "max": 30}, "C": {"min": -29, "max": -29}}}
    with pytest.raises(LimitsError, match="loses all its wealth"):
        decide(CRRA, limits=limits)


@both_objectives
def test_costs_leave_nearly_right_holdings_alone_unless_told_not_to_count(strategy):
    held = (decide(strategy).weights * 0.97).to_dict()
    dear = {"trading": {"cost_bps": 30}}
    assert decide(strategy, held, **dear).weights.to_dict() == pytest.approx(held, abs=1e-9)
    careless = decide(strategy, held, limits={"cost_aversion": 0}, **dear)
    assert careless.weights.sum() > sum(held.values()) + 0.01


@both_objectives
def test_a_decision_repeats_exactly(strategy):
    one, other = (decide(strategy, forecast={}) for _ in range(2))
    assert one.weights.equals(other.weights)
    assert one.detail.fan.equals(other.detail.fan)


@pytest.mark.parametrize(
    ("strategy", "most"),
    [
        ({"horizon_years": 0.5}, 0),
        ({"objective": "shortfall", "target_wealth": 1.03e6, "target_date": "2014-04-28"}, 0.02),
    ],
    ids=["crra", "shortfall"],
)
def test_with_nothing_new_the_next_day_trades_next_to_nothing(strategy, most, shared):
    returns = french_daily(shared / SIX)[:"2013-10-31"].tail(1000)
    today = planning_problem(returns, strategy=strategy, first=2)
    tomorrow = replace(today, history=replace(today.history, as_of=pd.Timestamp("2013-11-01")))
    weights = solve(today).weights
    assert weights.sum() > 0.3
    assert np.abs(solve(tomorrow).weights - weights).sum() <= most


@both_objectives
def test_assets_that_only_lose_are_not_bought(strategy):
    assert decide(strategy, returns=RETURNS - 0.001).weights.abs().max() < 1e-9


@both_objectives
def test_twin_assets_together_get_the_weight_of_one(strategy):
    alone = decide(strategy, returns=RETURNS[["C"]]).weights.sum()
    twins = decide(strategy, returns=RETURNS[["C"]].assign(D=RETURNS["C"])).weights
    assert twins.sum() == pytest.approx(alone, rel=0.1)


def test_cut_returns_are_reported():
    notes = decide(CRRA, returns=RETURNS * 15).notes
    assert any("were cut" in note.message and note.level == "warning" for note in notes)


def test_a_plan_too_large_is_refused_with_every_cure():
    returns = random_returns(assets=[f"S{i}" for i in range(41)])
    with pytest.raises(SettingsError, match=r"(?s)41 assets.*slower frequency.*Lower strategy"):
        decide({"horizon_years": 40, "steps": 40, "paths": 65_536}, returns=returns)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": "shortfall"}, "needs target_wealth.*needs target_date"),
        ({**SHORTFALL, "gamma": 5}, 'gamma belongs to objective = "crra"'),
        ({"target_wealth": 2e6}, 'target_wealth belongs to objective = "shortfall"'),
        ({"paths": 5000}, "Use 4096 or 8192"),
        ({"gamma": 0}, "gamma"),
    ],
)
def test_settings_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(SettingsError, match=words):
        portfolio(strategy={"type": "multi_period", **keys})


@both_objectives
def test_settings_survive_being_stored(strategy):
    first = portfolio(strategy={"type": "multi_period", **strategy})
    assert portfolio(**first.model_dump(mode="json", exclude_unset=True)) == first
