"""A plan's figures, against the limits and the decisions that will really be made."""

from datetime import date

import numpy as np
import pytest
from markets import Feed, market
from plans import by_tabled_decisions, planning_problem, really_traded
from samples import french_monthly, portfolio, random_returns
from scipy import stats

from trimtab.models.decision import decide
from trimtab.models.multi_period.outlook.books import Books
from trimtab.models.risk.limit import limited_var
from trimtab.models.strategies.registry import optimise_weights
from trimtab.schemas.book import Book

PLAIN = {"mean": "sample", "covariance": "sample", "window": 408}
MONTHLY = {"frequency": "monthly", "rebalance": "monthly", "forecast": PLAIN}
RETURNS = random_returns() - random_returns().mean() + [0.0004, 0.0008, 0.0012]
HELD = {"A": 0.2, "B": 0.2, "C": 0.2}


def shortfall(target, by, **keys):
    aim = {"objective": "shortfall", "target_wealth": target, "target_date": by}
    return {"type": "multi_period", **aim, **keys}


QUARTER = shortfall(1.04e6, date(2021, 4, 1), paths=1024, steps=3)
WEEK = shortfall(1.006e6, date(2021, 1, 7), paths=1024)


@pytest.fixture(scope="module")
def big_growth(shared):
    six = french_monthly(shared / "data/french/202412/6_Portfolios_2x3.CSV")
    return six.loc["1990":"2023", ["BIG LoBM"]]


@pytest.fixture
def steps(monkeypatch):
    """The weights (assets, paths) before and after each later trade of the plan's books."""
    made, trades = [], Books._trades

    def recorded(books, wanted, held, decisions):
        change = trades(books, wanted, held, decisions)
        made.append((held, held + change, decisions))
        return change

    monkeypatch.setattr(Books, "_trades", recorded)
    return made


def decision(returns, nav, frequency="daily", **keys):
    feed = Feed(returns, frequency=frequency)
    keys |= {"frequency": frequency}
    return decide("p", portfolio(**keys), market(feed, **keys), Book(returns.index[-1], nav))


def test_a_var_limit_of_five_percent_cuts_the_chance_as_it_cuts_the_weight(big_growth, steps):
    keys = MONTHLY | {"strategy": shortfall(100e6, date(2028, 12, 31))}
    free = decision(big_growth, 80e6, **keys)
    steps.clear()
    made = decision(big_growth, 80e6, risk={"max_annual_var": 0.05, "on_breach": "derisk"}, **keys)
    [weight], plan = made.weights, made.proposal.detail
    assert free.weights.iloc[0] > 0.85 and free.proposal.detail.chance_within_1_percent > 0.8
    assert weight == pytest.approx(0.25, abs=0.01) and made.verdict.outcome == "pass"
    assert plan.rule["weight"].max() <= weight + 1e-6
    assert max(after.max() for _, after, _ in steps) <= weight + 1e-6

    # Held at the limit throughout, wealth is lognormal. The plan eases off only near the target.
    mean, spread = weight * big_growth.to_numpy().mean(), weight * big_growth.to_numpy().std()
    final = stats.lognorm(spread * 60**0.5, scale=80e6 * np.exp(60 * (mean - spread**2 / 2)))
    assert final.sf(100e6) == pytest.approx(0.19, abs=0.01)
    assert plan.chance_of_target == pytest.approx(final.sf(100e6), abs=0.04)
    # It also keeps what it has gained, which saves some of the paths that would fall back.
    held = 80e6 * (1 + np.random.default_rng(0).normal(mean, spread, (20_000, 60))).cumprod(axis=1)
    assert final.sf(99e6) < plan.chance_within_1_percent < np.mean(held.max(axis=1) >= 99e6)
    fan = plan.fan["wealth"].tail(5).to_numpy()
    assert fan[:3] == pytest.approx(final.ppf([0.05, 0.25, 0.5]), rel=0.005)


def test_decisions_cross_the_target_at_almost_no_cost_in_shortfall(big_growth):
    def plan(nav):
        return decision(big_growth, nav, strategy=shortfall(100e6, date(2028, 12, 31)), **MONTHLY)

    # The least shortfall that monthly decisions can have, by backward induction.
    past, draws = big_growth.to_numpy(), stats.norm.ppf(np.linspace(0, 1, 121)[1::2])
    ratios = np.append(1 - np.geomspace(0.9, 1e-5, 200), 1)
    earned = np.outer(np.geomspace(1e-4, 1, 80), past.mean() + past.std() * draws / draws.std())
    least = 1 - ratios
    for _ in range(60):
        least = np.interp(np.multiply.outer(ratios, 1 + earned), ratios, least).mean(2).min(1)
    far = plan(80e6).proposal.detail
    assert far.score == pytest.approx(100e6 * np.interp(0.8, ratios, least), rel=0.1)
    assert far.chance_of_target > far.chance_within_1_percent - 0.06
    near = plan(99.99e6)
    assert 0.005 < near.weights.iloc[0] < 0.03 and near.proposal.detail.chance_of_target > 0.99


@pytest.mark.parametrize("method", ["guarded", "conditional"])
def test_the_var_limit_holds_at_every_step_beside_a_young_asset(method, steps):
    returns = random_returns(1500) + 0.0005
    returns.iloc[:1000, 2] = np.nan  # too young for a VaR of its own
    risk = {"max_annual_var": 0.04, "method": method}
    keys = {"forecast": PLAIN, "risk": risk, "rebalance": "monthly"}
    made = decision(returns, 1e6, strategy=QUARTER, **keys)
    history, plan = market(returns, **keys).history(returns.index[-1]), made.proposal.detail
    knots = plan.rule.pivot(index=["years", "knot"], columns="asset", values="weight").to_numpy()
    for weights in (knots, np.hstack([after[:, :40] for _, after, _ in steps]).T):
        most = max(limited_var(each, history, portfolio(risk=risk).risk) for each in weights)
        assert 0.0399 < most <= 0.04
    assert any("today's volatility" in each for each in plan.caveats) == (method == "conditional")


def test_turnover_and_the_limits_on_weights_hold_at_every_step(steps):
    limits = {"max_turnover": 0.05, "max_weight": 0.3, "min_cash": 0.25}
    keys = {"forecast": PLAIN, "limits": limits, "rebalance": "weekly"}
    optimise_weights(planning_problem(RETURNS, HELD, strategy=QUARTER, **keys))
    before, after = (np.hstack([step[i] for step in steps]) for i in (0, 1))
    assert np.abs(after - before).sum(axis=0).max() == pytest.approx(0.05)
    assert after.max() == pytest.approx(0.3, abs=1e-6)
    assert after.sum(axis=0).max() == pytest.approx(0.75, abs=1e-6)


def test_a_later_weight_of_the_plan_is_one_that_the_weekly_decisions_until_then_can_reach():
    keys = {"forecast": PLAIN, "limits": {"max_turnover": 0.02}, "rebalance": "weekly"}
    made = optimise_weights(planning_problem(RETURNS, HELD, strategy=QUARTER, **keys))
    knots = made.detail.rule.pivot(index=["years", "knot"], columns="asset", values="weight")
    furthest = (knots[list(HELD)] - made.weights).abs().sum(axis=1).groupby("years").max()
    weeks = np.ceil(furthest.index.to_numpy() * 252 / 5)
    assert (furthest <= 0.02 * weeks + 1e-6).all() and furthest.max() > 0.1


def test_a_ruined_path_holds_nothing_more(monkeypatch):
    calls, follow = [], Books.follow
    monkeypatch.setattr(Books, "follow", lambda *given: calls.append(given) or follow(*given))
    keys = {"forecast": PLAIN, "rebalance": "monthly"}
    optimise_weights(planning_problem(RETURNS, HELD, strategy=QUARTER, **keys))
    books, _, policy, growth = calls[0]
    growth = np.ones_like(growth[..., :1])
    growth[0, 1] = 3  # The asset that is sold short trebles.
    wealth = follow(books, np.array([2.0, -1.0, 0.0]), policy, growth).wealth
    assert wealth[1:] == pytest.approx(2 - 3)


def test_a_limit_that_only_warns_is_not_planned_for_and_the_plan_says_so():
    risk = {"max_annual_var": 0.01, "on_breach": "warn"}
    made = decision(RETURNS, 1e6, strategy=QUARTER, forecast=PLAIN, risk=risk)
    assert made.verdict.outcome == "warn"
    assert "does not keep to risk.max_annual_var" in made.proposal.detail.caveats[0]


def test_a_blocked_decision_has_no_plan():
    keys = {"risk": {"max_annual_var": 0.001}, "limits": {"max_cash": 0}, "forecast": PLAIN}
    made = decision(RETURNS, 1e6, strategy=QUARTER, **keys)
    assert (made.verdict.outcome, made.proposal.detail) == ("block", None)


def test_the_fan_and_the_chances_are_those_of_real_decisions(big_growth):
    def problem(paths):
        strategy = shortfall(82e6, date(2024, 6, 30), paths=paths)
        return planning_problem(big_growth, nav=80e6, strategy=strategy, **MONTHLY)

    plan, past = optimise_weights(problem(8192)).detail, big_growth.to_numpy()
    growth = 1 + np.random.default_rng(0).normal(past.mean(), past.std(), (6, 100_000))
    real = by_tabled_decisions(problem(1024), growth)
    fan = plan.fan.pivot(index="years", columns="quantile", values="wealth")
    assert fan.to_numpy() == pytest.approx(np.quantile(real, fan.columns, axis=1).T, rel=0.004)
    assert plan.chance_of_target == pytest.approx(np.mean(real[-1] >= 82e6), abs=0.02)
    assert plan.chance_within_1_percent == pytest.approx(np.mean(real[-1] >= 81.18e6), abs=0.02)
    assert plan.score == pytest.approx(np.maximum(82e6 - real[-1], 0).mean(), rel=0.05)
    assert plan.rule.query("state >= 82e6")["weight"].tolist() == [0] * 5


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        ({}, 0.06),
        ({"fill": "next_close", "first": 2}, 0.15),
        ({"trading": {"cost_bps": 2}}, 0.06),
        ({"trading": {"band": 0.1}}, 0.06),
        ({"trading": {"no_trade": ["A"]}}, 0.06),
        ({"limits": {"max_turnover": 0.1}}, 0.2),
        ({"risk": {"max_annual_var": 0.03}}, 0.03),
        ({"strategy": {"gamma": 20, "horizon_years": 5 / 252, "paths": 1024}}, 0.06),
    ],
    ids=str,
)
def test_path_by_path_the_books_end_where_real_decisions_do(keys, tolerance, monkeypatch):
    followed, follow = [], Books.follow

    def recorded(books, first, policy, growth):
        followed.append((growth, follow(books, first, policy, growth)))
        return followed[-1][1]

    monkeypatch.setattr(Books, "follow", recorded)
    keys = {"strategy": WEEK, "forecast": PLAIN, "fill": "same_close", **keys}
    today = planning_problem(RETURNS, HELD, **keys)
    optimise_weights(today)
    growth, books = followed[0]
    real = np.array([really_traded(today, growth[..., path].astype(float)) for path in range(4)])
    final = 1e6 * books.wealth[-1]
    assert np.abs(final[:4] - real).mean() < tolerance * final.std()


def test_a_mean_one_standard_error_lower_gives_the_lognormal_chance(big_growth):
    keys = MONTHLY | {"limits": {"max_cash": 0}, "strategy": shortfall(130e6, date(2028, 12, 31))}
    plan = decision(big_growth, 80e6, **keys).proposal.detail
    past = big_growth.to_numpy().ravel()
    assert plan.mean_error == pytest.approx(12 * stats.sem(past))
    for chance, mean in (
        (plan.chance_of_target, past.mean()),
        (plan.chance_if_mean_lower, past.mean() - stats.sem(past)),
    ):
        logs = np.log1p(stats.norm.ppf(np.linspace(0, 1, 2001)[1::2], mean, past.std()))
        expected = stats.norm.sf(np.log(130 / 80), 60 * logs.mean(), 60**0.5 * logs.std())
        assert chance == pytest.approx(expected, abs=0.015)
