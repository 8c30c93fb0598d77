import numpy as np
import pandas as pd
import pytest
from problems import etf_prices, weights
from samples import random_returns

from trimtab.schemas.errors import DataError, SettingsError
from trimtab.studies.risk_based.experiment import (
    BOND_FUNDS,
    PRIORS,
    STOCK_FUNDS,
    hold_for_a_month,
    sharpe_lead,
)
from trimtab.studies.risk_based.run import run_study

MARKET = dict.fromkeys(STOCK_FUNDS, 0.15) | dict.fromkeys(BOND_FUNDS, 0.1)


@pytest.fixture(scope="module")
def months(shared):
    return etf_prices(shared)[list(MARKET)].resample("ME").last().pct_change().dropna()


def study_of(returns, folder):
    (100 * (1 + returns).cumprod()).to_csv(folder / "mine.csv", index_label="date")
    return run_study(folder / "mine.csv", False, lambda *_: None)


def test_the_markets_row_is_a_plain_sixty_forty_beside_the_papers_figures(shared, months):
    steps = []
    path = shared / "data/panels/ETFs_TotalReturnIndices.csv"
    document = run_study(path, True, lambda *step: steps.append(step))
    summary = document.summary.frame.set_index("prior")
    market = months.loc["2019-06":"2023-05"] @ pd.Series(MARKET)
    assert summary.loc["market", "implied"] == pytest.approx(12**0.5 * market.mean() / market.std())
    assert summary["paper_views"].tolist() == [1.10, 1.21, 1.10, 1.13, 0.97, 0.66]
    assert steps[-1] == ("Months", 48, 48)
    above = (summary["views"].iloc[:4] > 1).sum()
    assert document.findings[-1].evidence.startswith(f"{above} of 4 do")


@pytest.mark.parametrize(("month", "bad_year"), [("2009-03-31", True), ("2014-01-31", False)])
def test_the_floored_stage_is_the_strategy_that_trades(months, month, bad_year):
    row = months.index.get_loc(month)
    record = hold_for_a_month(months, row, STOCK_FUNDS).reset_index().set_index(["stage", "prior"])
    for prior in PRIORS:
        settings = {"type": "fixed", "weights": MARKET} if prior == "market" else prior
        strategy = {"type": "black_litterman", "prior": settings, "views": "momentum"}
        traded = weights(months.iloc[row - 12 : row], strategy=strategy, frequency="monthly")
        studied = record.loc["floored", prior]
        np.testing.assert_allclose(studied[traded.index].tolist(), traded, atol=1e-5)
        assert studied["simple_return"] == pytest.approx(months.loc[month] @ traded, abs=1e-6)
    assert (record.loc[("views", "market"), "delta"] < 0) == bad_year


def test_implied_returns_alone_take_the_markets_risk(months):
    row = months.index.get_loc("2014-01-31")
    record = hold_for_a_month(months, row, STOCK_FUNDS).xs("implied")
    risks = (months.iloc[row - 12 : row] @ record.reset_index(drop=True).T).std()
    np.testing.assert_allclose(risks, risks.iloc[-1], rtol=1e-6)


def test_a_lead_in_standard_errors_has_unit_spread_when_there_is_none():
    draws = np.random.default_rng(0).normal(0.1, 1, (400, 3, 120))
    leads = [sharpe_lead(pd.Series(both + a), pd.Series(both + b)) for both, a, b in draws]
    assert np.std(leads) == pytest.approx(1, abs=0.1)


def test_a_users_own_funds_are_split_into_stocks_and_bonds_and_named(months, tmp_path):
    document = study_of(months[["TLT", "SPY", "LQD", "IWM"]].loc["2010":"2013"], tmp_path)
    assert "over SPY, IWM (the stocks), and 40% over TLT, LQD (the bonds)" in document.introduction


def test_no_file_or_too_wide_a_file_is_explained(tmp_path):
    with pytest.raises(SettingsError, match="Give --data"):
        run_study(None, True, print)
    with pytest.raises(DataError, match=r"has 12 series.*allows 2 to 11"):
        study_of(random_returns(40, tuple("ABCDEFGHIJKL")), tmp_path)
