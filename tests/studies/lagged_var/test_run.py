import re

import numpy as np
import pandas as pd
import pytest
from problems import plain_annual_moments
from samples import random_returns
from scipy.optimize import minimize, minimize_scalar
from scipy.stats import fisher_exact
from statsmodels.tsa.stattools import acf

from trimtab.schemas.document import Chart, DataTable
from trimtab.schemas.errors import DataError
from trimtab.studies.lagged_var.experiment import (
    CASES,
    KEYS,
    breach_counts,
    hold_for_a_year,
    rule_leads,
    scaling,
)
from trimtab.studies.lagged_var.findings import breach_findings
from trimtab.studies.lagged_var.run import run_study

SIX = "data/french/202412/6_Portfolios_2x3.CSV"
MONTHS = pd.date_range("1990-01", periods=240, freq="ME")
RETURNS = 4 * random_returns(240, ("A", "B"), seed=4).set_axis(MONTHS)


def items(document, kind):
    found = (item for section in document.sections for item in section.items)
    return {item.name: item for item in found if isinstance(item, kind)}


def study_of(returns, folder):
    (100 * (1 + returns).cumprod()).to_csv(folder / "mine.csv", index_label="date")
    return run_study(folder / "mine.csv", False, lambda *_: None)


@pytest.fixture(scope="module")
def document(shared):
    return run_study(shared / SIX, True, lambda *_: None)


@pytest.fixture(scope="module")
def plain(shared):
    """By case, the quick run's monthly log returns and breach rates, by plain numpy."""
    table = pd.read_csv(shared / SIX, skiprows=15, nrows=1182, index_col=0) / 100
    values, earned, breaches = table.to_numpy()[-300:], {}, {}
    for case in CASES:
        portfolio, window, lags = case
        years, below = [], []
        for start in range(60, 300, 12):
            past = values[start - 60 if window == "moving" else 0 : start]
            drift, same_day, with_lags, _ = plain_annual_moments(past, 12)
            risk = with_lags if lags == "with" else same_day
            w = least(same_day, drift) if portfolio == "growth-optimal" else least(risk, 0 * drift)
            m, v = drift @ w - w @ same_day @ w / 2, w @ risk @ w
            years.append(np.log1p(values[start : start + 12] @ w))
            below.append(years[-1].sum() < np.array([m + 1.645 * v, m - 1.645 * v**0.5]))
        earned[case], breaches[case] = np.concatenate(years), np.mean(below, axis=0)
    return np.log1p(values), earned, breaches


def least(risk, drift):
    """The long-only weights with the least w'Rw / 2 - drift'w."""
    return minimize(
        lambda w: (w @ risk @ w / 2 - drift @ w, risk @ w - drift),
        np.full(len(drift), 1 / len(drift)),
        jac=True,
        bounds=[(0, 1)] * len(drift),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    ).x


def test_the_breach_rates_are_those_of_a_plain_calculation(document, plain):
    *_, breaches = plain
    rates = document.summary.frame.set_index(KEYS)
    np.testing.assert_allclose(rates[["as_printed", "corrected"]], list(breaches.values()))
    for finding, lags, paper in zip(
        document.findings[-2:], ("without", "with"), ("43% to 60%", "0% to 3%"), strict=True
    ):
        printed, corrected = np.array([v for case, v in breaches.items() if case[2] == lags]).T
        assert f"{corrected.min():.0%} to {corrected.max():.0%} of 20 years" in finding.evidence
        assert (
            f"{printed.min():.0%} to {printed.max():.0%}, and the paper reports {paper}"
            in finding.evidence
        )
        assert finding.verdict == "does not hold"


def test_the_formula_as_printed_cannot_give_the_papers_rates_with_lags(document):
    rates = document.summary.frame.query("lags == 'with'")
    for row in rates.itertuples():
        table = [
            [round(n * p), round(n * (1 - p))]
            for n, p in [(20, row.as_printed), (35, row.paper_breaches)]
        ]
        assert fisher_exact(table, "greater").pvalue < 0.01


def test_each_portfolio_is_compared_once_and_by_a_plain_calculation(document, plain):
    _, earned, _ = plain
    growth, safe, lags = "growth-optimal", "least-variance", ("with", "without")
    windows = ("moving", "expanding")
    distinct = [(growth, "with"), (safe, "with"), (safe, "without")]
    claims = [
        [((safe, w, "with"), (safe, w, "without")) for w in windows],
        [((p, "expanding", lag), (p, "moving", lag)) for p, lag in distinct],
        [((safe, w, lag), (growth, w, lag)) for w in windows for lag in lags],
    ]
    for finding, pairs in zip(document.findings[3:6], claims, strict=True):
        leads = [memmel(earned[ours], earned[theirs]) for ours, theirs in pairs]
        assert f"in {sum(z > 0 for z in leads)} of {len(pairs)} comparisons" in finding.evidence
        stated = [float(z) for z in re.findall(r"[+-]\d+\.\d", finding.evidence)]
        assert stated == pytest.approx(leads, abs=0.06)


def memmel(x, y):
    """Memmel's (2003) statistic, in Jobson and Korkie's form."""
    (a, b), (s, t), c = (x.mean(), y.mean()), (x.std(), y.std()), np.cov(x, y, ddof=0)[0, 1]
    variance = 2 * s**2 * t**2 - 2 * s * t * c + (a**2 * t**2 + b**2 * s**2) / 2
    return (t * a - s * b) / np.sqrt((variance - a * b * c**2 / (s * t)) / len(x))


def test_the_scaled_volatilities_are_those_of_a_plain_calculation(document, plain):
    logs, *_ = plain
    rho = np.array([acf(column, nlags=1)[1] for column in logs.T])
    monthly = logs.std(axis=0, ddof=1)
    annual = np.std([logs[i : i + 12].sum(axis=0) for i in range(0, 300, 12)], axis=0, ddof=1)
    rule, root = monthly * np.sqrt(12 + 132 * rho), monthly * 12**0.5
    assert document.findings[0].evidence.startswith(
        f"It is nearer for {(abs(rule - annual) < abs(root - annual)).sum()} of 6 series. On "
        f"average the rule gives {rule.mean():.1%}, sqrt(12) gives {root.mean():.1%} and annual "
        f"data {annual.mean():.1%}."
    )


def test_the_error_of_the_rules_lead_is_its_spread_over_samples():
    shocks = np.random.default_rng(0).normal(0, 0.02, (961, 60))
    leads, errors = rule_leads(pd.DataFrame(shocks[1:] + 0.3 * shocks[:-1]))
    assert errors.mean() == pytest.approx(leads.std(), rel=0.25)


def test_the_frontiers_figures_are_those_of_a_plain_search(document, plain):
    drift, same_day, with_lags, _ = plain_annual_moments(np.expm1(plain[0]), 12)
    solved, shifted = (least(risk, 0 * drift) for risk in (with_lags, same_day))
    evidence = document.findings[1].evidence
    assert f"down to a volatility of {(solved @ with_lags @ solved) ** 0.5:.2%}" in evidence

    # Each multiple of the risk with lags gives one point of the true frontier.
    best = np.array([least(same_day + k * with_lags, drift) for k in np.geomspace(1e-3, 1e3, 400)])
    risks = np.einsum("ki,ij,kj->k", best, with_lags, best) ** 0.5
    means = best @ drift - np.einsum("ki,ij,kj->k", best, same_day, best) / 2
    points = items(document, DataTable)["frontiers"].frame.query("frontier == 'S-LMV, shifted'")
    assert points["volatility"].iloc[0] == pytest.approx(
        (shifted @ with_lags @ shifted) ** 0.5, abs=1e-5
    )
    assert f"shifting to {points['volatility'].min():.2%}" in evidence
    gain = (np.interp(points["volatility"], risks[::-1], means[::-1]) - points["mean"]).max()
    assert float(re.search(r"([\d.]+) basis", evidence)[1]) == pytest.approx(1e4 * gain, abs=0.1)


@pytest.mark.parametrize(("years", "verdict"), [(35, "does not hold"), (1000, "holds")])
def test_breach_rates_like_the_papers_count_only_over_enough_years(years, verdict):
    index = pd.MultiIndex.from_tuples(CASES, names=KEYS)
    rates = pd.DataFrame({"years": years, "corrected": [0.02, 0.5] * 4}, index)
    rates = rates.assign(as_printed=0.6, paper_breaches=0.0)
    assert [finding.verdict for finding in breach_findings(rates)] == [verdict] * 2


def test_the_page_has_the_papers_tables_and_frontiers(document):
    assert set(items(document, DataTable)) >= {"scaling", "performance", "crisis", "breaches"}
    lines = {line.name: line for line in items(document, Chart)["frontiers"].lines}
    assert list(lines) == ["MV", "LMV", "S-LMV, shifted", "S-LMV, solved"]
    assert min(lines["S-LMV, solved"].x) <= min(lines["S-LMV, shifted"].x)
    assert max(lines["LMV"].y) == pytest.approx(max(lines["S-LMV, solved"].y))
    assert items(document, DataTable)["frontiers"].frame["gain"].min() > -1e-7


def test_a_years_weights_and_thresholds_come_from_the_months_before_it():
    drift, same_day, with_lags, _ = plain_annual_moments(RETURNS.to_numpy()[40:100], 12)
    share = minimize_scalar(lambda a: [a, 1 - a] @ with_lags @ [a, 1 - a], bounds=(0, 1)).x
    w = np.array([share, 1 - share])
    m, v = drift @ w - w @ same_day @ w / 2, w @ with_lags @ w

    year = dict(iter(hold_for_a_year(RETURNS, 100).groupby(KEYS)))[
        "least-variance", "moving", "with"
    ]

    np.testing.assert_allclose(year["log_return"], np.log1p(RETURNS.iloc[100:112] @ w), atol=1e-5)
    np.testing.assert_allclose(year["as_printed"], m + 1.645 * v, atol=1e-4)
    np.testing.assert_allclose(year["corrected"], m - 1.645 * np.sqrt(v), atol=1e-4)


def test_a_crash_breaches_every_formula_and_a_boom_none():
    for monthly, count in [(-0.1, 1), (0.1, 0)]:
        returns = RETURNS.copy()
        returns.iloc[100:] = monthly
        counts = breach_counts(hold_for_a_year(returns, 100)).drop(columns="years")
        assert set(counts.to_numpy().ravel()) == {count}


def test_annual_volatility_by_all_lags_is_that_of_a_known_process():
    shocks = np.random.default_rng(0).normal(0, 0.01, 48_001)
    found = scaling(pd.DataFrame({"MA(1)": np.expm1(shocks[1:] + shocks[:-1])})).iloc[0]
    assert found["rho"] == pytest.approx(0.5, abs=0.01)
    assert found["rho_rule"] == pytest.approx(0.01 * np.sqrt(2 * 78), rel=0.02)
    for measure in ("all_lags", "annual_data"):
        assert found[measure] == pytest.approx(0.01 * np.sqrt(46), rel=0.03)


def test_the_verdicts_follow_the_data(tmp_path):
    # A mean that shifts every few years puts a like correlation at every lag, as the rule assumes.
    regimes = np.repeat(np.tile([0.03, -0.03], 3), 40)[:, None]
    verdicts = [
        study_of(returns, tmp_path).findings[0].verdict for returns in (RETURNS + regimes, RETURNS)
    ]
    assert verdicts[0] == "holds" != verdicts[1]


def test_a_file_too_short_or_too_narrow_is_refused(tmp_path):
    with pytest.raises(DataError, match="needs 96"):
        study_of(RETURNS.tail(90), tmp_path)
    with pytest.raises(DataError, match="has 1 series"):
        study_of(RETURNS[["A"]], tmp_path)
