import numpy as np
import pandas as pd
import pytest
from samples import SIX, french_daily, history, random_returns
from scipy import stats

from trimtab.models.risk.breaches import shortfall_test
from trimtab.models.risk.filtered import filtered_tails

ONE = np.ones(1)


def plain_losses(returns, first, days):
    """Each run of shocks, lived again from the end of `returns`."""
    level, decays = np.mean(returns**2), 0.5 ** (1 / np.array([3, 12, 60]))
    now, shocks, losses = np.full(3, level), [], []
    for each in returns:
        shocks.append(each / np.sqrt(0.1 * level + now @ [0.25, 0.3, 0.35]))
        now = decays * now + (1 - decays) * each**2
    for start in range(len(returns) - first - 8):
        averages, path = now, []
        for shock in shocks[start : start + first - 1 + days]:
            path.append(shock * np.sqrt(0.1 * level + averages @ [0.25, 0.3, 0.35]))
            averages = decays * averages + (1 - decays) * path[-1] ** 2
        losses.append(1 - np.prod(1 + np.array(path[first - 1 :])))
    return np.array(losses)


@pytest.mark.parametrize("first", [1, 2])
def test_the_figures_are_those_of_a_plain_simulation(first):
    returns, weights = random_returns(608 + first), np.array([0.5, -0.2, 0.4])
    tails = filtered_tails(weights, history(returns), first, [0.95, 0.99, 0.95])
    assert [(each.days, each.confidence) for each in tails] == [
        *((1, 0.95), (10, 0.95), (1, 0.99), (10, 0.99))
    ]
    for tail in tails:
        losses = plain_losses(returns.to_numpy() @ weights, first, tail.days)
        worst = np.sort(losses)[-round(600 * (1 - tail.confidence)) :]
        quantile = np.quantile(losses, tail.confidence, method="weibull")
        assert tail.value_at_risk == pytest.approx(quantile)
        assert tail.expected_shortfall == pytest.approx(worst.mean())


def test_cash_loses_nothing_and_too_little_data_gives_no_figure():
    returns, weights = random_returns(300), np.ones(3) / 3
    tails = filtered_tails(0 * weights, history(returns), 1, [0.99])
    assert [(each.value_at_risk, each.expected_shortfall) for each in tails] == [(0, 0), (0, 0)]
    assert not filtered_tails(weights, history(returns), 1, [0.999])
    assert not filtered_tails(weights, history(returns[:200]), 1, [0.95])
    assert not filtered_tails(weights, history(returns, periods_per_year=12), 1, [0.95])


def test_the_99_percent_var_of_real_stocks_is_breached_about_one_day_in_a_hundred(shared):
    stocks = french_daily(shared / SIX)["1990":].mean(axis=1).to_frame("all")
    whole, values, hits = history(stocks), stocks.to_numpy(), []
    for end in range(2520, len(values), 2):
        window = {"window": values[end - 1000 : end], "risk_window": values[end - 2520 : end]}
        day, _ = filtered_tails(ONE, type(whole)(**vars(whole) | window), 1, [0.99])
        hits.append(-values[end, 0] > day.value_at_risk)
    assert 0.006 < np.mean(hits) < 0.014


def test_the_shortfall_test_is_students():
    losses, shortfalls = np.array([2.0, 3, 5, 2.5, 4, 6]), np.array([2.0, 2, 3, 3, 3, 4])
    expected = stats.ttest_1samp(losses / shortfalls, 1).pvalue
    assert shortfall_test(losses, shortfalls) == pytest.approx(
        (np.mean(losses / shortfalls), expected)
    )
    five = stats.ttest_1samp(losses[:5] / shortfalls[:5], 1).pvalue
    assert shortfall_test(losses[:5], shortfalls[:5])[1] == pytest.approx(five)
    assert pd.isna(shortfall_test(losses[:4], shortfalls[:4])[1])
