import re

import numpy as np
import pandas as pd
import pytest
from samples import random_returns

from trimtab.schemas.errors import DataError
from trimtab.studies.var_dcc import experiment as study
from trimtab.studies.var_dcc.page import write_up


def record(edge, noise=0.01):
    """Returns in which VAR-DCC earns `edge` more than its rivals."""
    rng = np.random.default_rng(0)
    values = rng.normal(0.05, 1, (250, 1, 1)) + np.zeros((3, len(study.GAMMAS)))
    own = rng.normal(0, noise, (250, 1))
    values[:, 2] += edge + own - own.mean()
    return values


def test_no_window_reaches_the_session_that_its_weights_earn():
    sample = study.choose_sample(random_returns(1400), "test")
    windows = list(sample.windows(1000))
    assert {len(window) for window in windows} == {1000}
    assert [window.index[-1] for window in windows[2:]] == list(sample.earned.index[:-1])


def test_a_series_that_starts_late_is_left_out_by_name():
    returns = random_returns(1400)
    returns.iloc[:300, 1] = np.nan
    sample, records = study.choose_sample(returns, "test"), dict.fromkeys(study.WINDOWS, record(0))
    assert list(sample.returns) == ["A", "C"]
    assert "lack some dates: B." in write_up(sample, "test", records, records).introduction


@pytest.mark.parametrize(
    "returns", [random_returns(1250), random_returns(1300, ("A",)), random_returns(6500)[::5]]
)
def test_unfit_data_is_refused_with_what_is_needed(returns):
    with pytest.raises(DataError, match=r"mine\.csv .* 1,251 daily returns of two series"):
        study.choose_sample(returns, "mine.csv")


def test_a_costed_book_is_worth_what_its_units_and_cash_are():
    rng = np.random.default_rng(0)
    returns, weights = rng.normal(0, 0.02, (30, 3)), rng.dirichlet(np.ones(3), 30)
    prices, units, cash, navs = np.ones(3), np.zeros(3), 1.0, []
    for target, change in zip(weights, returns, strict=True):
        orders = target * (cash + units @ prices) / prices - units
        prices = prices * (1 + change)
        sells, buys = np.maximum(-orders, 0), np.maximum(orders, 0)
        cash += 0.995 * sells @ prices
        buys *= min(1, cash / (1.005 * buys @ prices))
        cash -= 1.005 * buys @ prices
        units += buys - sells
        navs.append(cash + units @ prices)
    found = study.next_close_record(weights[:, None, None], returns, cost_bps=50)
    assert found.ravel() == pytest.approx(100 * np.diff(navs) / navs[:-1])


def test_the_interval_of_a_mean_is_as_wide_as_theory_says():
    gaps = study.differences(record(edge=0.1, noise=0.5)).set_index(["rival", "gamma"])
    row = gaps.loc["VAR-cov", "middling"]
    assert row["mean"] == pytest.approx(0.1)
    assert row["mean_high"] - row["mean_low"] == pytest.approx(2 * 1.96 * 0.5 / 250**0.5, rel=0.2)


def test_a_verdicts_figures_are_a_plain_objective_and_the_error_that_theory_gives():
    values = record(edge=0.1, noise=0.5)
    records = dict.fromkeys(study.WINDOWS, values)
    sample = study.choose_sample(random_returns(1300), "test")
    evidence = write_up(sample, "test", records, records).findings[0].evidence
    lead, error = map(float, re.search(r"is (\S+) ± ([\d.]+\d)", evidence).groups())

    gamma, ours, theirs = 0.05, values[:, 2, 0], values[:, 1, 0]  # the middling band's mean gamma
    daily = (1 - gamma) * (ours - theirs) - gamma * (
        (ours - ours.mean()) ** 2 - (theirs - theirs.mean()) ** 2
    )
    assert lead == pytest.approx(daily.mean(), abs=5e-5)
    assert error == pytest.approx(daily.std() / 250**0.5, rel=0.2)


def test_the_figures_with_costs_come_from_the_costed_books():
    free, costed = record(0.1), record(-0.2) - 0.03
    sample = study.choose_sample(random_returns(1300), "test")
    page = write_up(sample, "test", *(dict.fromkeys(study.WINDOWS, r) for r in (free, costed)))
    leads = [float(lead) for lead in re.findall(r"(\S+) ±", page.findings[-1].evidence)]
    assert leads == pytest.approx([0.95 * -0.2] * 3, abs=5e-4)
    assert [page.findings[i].verdict for i in (0, -1)] == ["holds", "does not hold"]
    before, after = free[:, 2].mean(), costed[:, 2].mean()
    assert f"VAR-DCC from {before:.3f}% to {after:.3f}%" in page.sections[-1].items[0]


def test_a_lead_with_two_windows_of_three_partly_holds():
    sample = study.choose_sample(random_returns(1300), "test")
    records = dict(zip(study.WINDOWS, map(record, (0.1, 0.1, -0.1)), strict=True))
    verdicts = [finding.verdict for finding in write_up(sample, "test", records, records).findings]
    assert verdicts[3:] == ["does not hold", "holds", "partly holds"]


def test_a_point_is_above_a_frontier_only_if_no_safer_point_earns_as_much():
    rival = pd.DataFrame({"variance": [3.0, 2.0, 1.0], "mean": [1.0, 2.0, 1.0]})
    points = pd.DataFrame({"variance": [0.5, 1.5, 1.5, 3.0], "mean": [0.0, 1.6, 1.4, 1.5]})
    assert study.above_frontier(points, rival).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("edge", "noise", "verdict"),
    [(0.1, 0.01, "holds"), (0.02, 0.4, "does not hold"), (-0.1, 0.01, "does not hold")],
)
def test_the_verdict_follows_the_numbers(edge, noise, verdict):
    records = dict.fromkeys(study.WINDOWS, record(edge, noise))
    sample = study.choose_sample(random_returns(1300), "test")
    findings = write_up(sample, "test", records, records).findings
    assert [finding.verdict for finding in findings[:3]] == [verdict] * 3
