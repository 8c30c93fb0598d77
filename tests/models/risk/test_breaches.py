import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from problems import etf_prices
from samples import SIX, french_daily
from scipy import stats

from trimtab.models.risk.annual import AnnualMoments
from trimtab.models.risk.breaches import annual_breaches, christoffersen, independence, kupiec

METHODS = ["sqrt_time", "lagged", "guarded"]


@pytest.fixture(scope="module")
def portfolios(shared):
    six = french_daily(shared / SIX)
    industries = french_daily(shared / "data/french/202605/30_Industry_Portfolios_daily_CSV.zip")
    prices = etf_prices(shared)[["SPY", "IEF"]].dropna()
    sessions = exchange_calendars.get_calendar("XNYS", start="2002-01-01").sessions
    return {
        "ff6 equal": six.mean(axis=1),
        "small value": six["SMALL HiBM"],
        "ind30 equal": industries.mean(axis=1),
        "60/40": prices[prices.index.isin(sessions)].pct_change().dropna() @ [0.6, 0.4],
    }


@pytest.mark.parametrize("row", range(8))
def test_annual_breach_rates_match_the_reference(shared, portfolios, row):
    reference = pd.read_csv(shared / "reference/annual_var_breach_rates.csv").iloc[row]
    returns = portfolios[reference["portfolio"]].loc[reference["first"] : reference["last"]]
    values, window, promised = returns.to_numpy()[:, None], reference["window"], {}
    for end in range(window, len(values), 21):
        figures = AnnualMoments(values[end - window : end], 252).figures(np.ones(1), 0.95)
        promised[returns.index[end - 1]] = {each.method: each.value_at_risk for each in figures}

    found = annual_breaches(pd.DataFrame(promised).T, returns, 252).set_index("method")

    assert set(found["checks"]) == {reference["checks"]}
    np.testing.assert_allclose(found.loc[METHODS, "rate"], reference[METHODS].tolist(), atol=0.005)
    assert set(found["independent_years"]) == {-(-reference["checks"] // 12)}


def test_a_year_starts_after_its_date_and_must_have_ended():
    returns = pd.Series(0.0, pd.date_range("2000-01", periods=30, freq="ME"))
    returns.iloc[13] = -0.2
    promised = pd.DataFrame({"tight": 0.1, "loose": 0.3, "never": np.nan}, returns.index)
    promised.iloc[1, 0] = np.nan
    found = annual_breaches(promised, returns, 12).set_index("method")
    assert found.loc["tight"].tolist() == [17, 11, 11 / 17, 2]
    assert found.loc["loose"].tolist() == [18, 0, 0, 2]
    assert found.loc["never", "checks"] == 0 and np.isnan(found.loc["never", "rate"])


@pytest.mark.parametrize("count", [0, 3, 12, 30, 250])
def test_kupiecs_test_is_the_g_test_of_the_count(count):
    expected = stats.power_divergence(
        [count + 1e-300, 250 - count + 1e-300], [12.5, 237.5], lambda_=0
    )
    found = kupiec(np.arange(250) < count, 0.95)
    assert (found.statistic, found.p_value) == pytest.approx(tuple(expected))


def test_christoffersens_test_adds_the_g_test_of_the_transitions():
    hits = np.random.default_rng(1).random(500) < 0.08
    table = pd.crosstab(hits[:-1], hits[1:])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    found = independence(hits)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    both = expected.statistic + kupiec(hits, 0.95).statistic
    assert christoffersen(hits, 0.95).p_value == pytest.approx(stats.chi2.sf(both, 2))


def test_a_cluster_at_the_right_rate_passes_kupiec_and_fails_christoffersen():
    hits = pd.Series(np.arange(400) // 20 == 7)
    assert kupiec(hits, 0.95).p_value == pytest.approx(1, abs=1e-6)
    assert christoffersen(hits, 0.95).p_value < 1e-10


def test_no_days_give_no_verdict():
    assert np.isnan([kupiec([], 0.95).p_value, christoffersen([True], 0.95).p_value]).all()
