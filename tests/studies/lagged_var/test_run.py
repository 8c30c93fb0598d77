import numpy as np
import pandas as pd
import pytest
from problems import plain_annual_moments
from samples import random_returns
from scipy.optimize import minimize_scalar

from trimtab.schemas.document import Chart, DataTable
from trimtab.schemas.errors import DataError
from trimtab.studies.lagged_var.experiment import KEYS, breach_counts, hold_for_a_year, scaling
from trimtab.studies.lagged_var.run import run_study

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
    return run_study(shared / "data/french/202412/6_Portfolios_2x3.CSV", True, lambda *_: None)


def test_the_formula_as_printed_is_what_gives_the_papers_breach_rates(document):
    rates = document.summary.frame
    assert rates["as_printed"].min() > 0.3 > rates["corrected"].max()
    assert items(document, DataTable)["breaches"].frame["years"].tolist() == [20] * 8
    verdicts = {finding.claim: finding.verdict for finding in document.findings}
    assert (
        verdicts["Without lags, the 95% VaR is breached in 40% to 60% of years."] == "does not hold"
    )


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
