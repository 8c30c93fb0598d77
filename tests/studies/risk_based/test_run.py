import re

import numpy as np
import pandas as pd
import pytest
from problems import etf_prices, weights
from samples import french_daily, random_returns
from scipy.optimize import nnls

from trimtab.schemas.document import Chart
from trimtab.schemas.errors import DataError, SettingsError
from trimtab.studies.risk_based.cash import read_cash
from trimtab.studies.risk_based.experiment import (
    BOND_FUNDS,
    PRIORS,
    STOCK_FUNDS,
    hold_for_a_month,
)
from trimtab.studies.risk_based.findings import findings
from trimtab.studies.risk_based.run import run_study

FUNDS = "data/panels/ETFs_TotalReturnIndices.csv"
FACTORS = "data/french/202406/F-F_Research_Data_Factors_daily_CSV.zip"
MARKET = dict.fromkeys(STOCK_FUNDS, 0.15) | dict.fromkeys(BOND_FUNDS, 0.1)


@pytest.fixture(scope="module")
def months(shared):
    return etf_prices(shared)[list(MARKET)].resample("ME").last().pct_change().dropna()


def sharpe(returns):
    return 12**0.5 * returns.mean() / returns.std()


def study_of(returns, folder):
    (100 * (1 + returns).cumprod()).to_csv(folder / "mine.csv", index_label="date")
    return run_study(folder / "mine.csv", False, lambda *_: None)


def test_the_markets_row_is_a_plain_sixty_forty_beside_the_papers_figures(shared, months):
    steps = []
    document = run_study(shared / FUNDS, True, lambda *step: steps.append(step))
    summary = document.summary.frame.set_index("prior")
    market = months.loc["2019-06":"2023-05"] @ pd.Series(MARKET)
    assert summary.loc["market", "implied"] == pytest.approx(12**0.5 * market.mean() / market.std())
    assert summary["paper_views"].tolist() == [1.10, 1.21, 1.10, 1.13, 0.97, 0.66]
    assert steps[-1] == ("Months", 48, 48)
    bills = (
        pd.read_csv(shared / FUNDS, index_col=0, parse_dates=True)
        .resample("ME")
        .last()
        .pct_change()["BIL"]
    )
    assert document.summary.frame["implied_over_cash"].iloc[-1] == pytest.approx(
        sharpe((market - bills).dropna())
    )
    assert "take off BIL in ETFs_TotalReturnIndices.csv, over the 48" in document.introduction


@pytest.fixture(scope="module")
def document(shared):
    return run_study(shared / FUNDS, False, lambda *_: None, cash=shared / FACTORS)


@pytest.fixture(scope="module")
def rate(shared):
    return (1 + french_daily(shared / FACTORS)["RF"]).resample("ME").prod() - 1


def charted(section):
    """The monthly returns behind a section's chart of their sums."""
    [chart] = [item for item in section.items if isinstance(item, Chart)]
    sums = pd.DataFrame({line.name: line.y for line in chart.lines})
    return sums - sums.shift(fill_value=0)


def test_the_least_variance_prior_is_short_treasuries_by_a_plain_search(document, months):
    earned, held = charted(document.sections[2])["min_variance"], []
    for date in earned.index:
        root = months[:date].iloc[-13:-1].pipe(lambda past: past - past.mean())
        # Least squares with no negative weight, and a last row that holds their sum up.
        found, _ = nnls(np.vstack([root, np.ones(8)]), np.eye(13)[-1])
        held.append(found / found.sum())
    held = pd.DataFrame(held, earned.index, months.columns)
    np.testing.assert_allclose(earned, (held * months).dropna().sum(axis="columns"), atol=1e-5)
    stated = document.sections[2].items[-1].frame.set_index("prior").loc["min_variance", "SHY"]
    assert stated == pytest.approx(held["SHY"].mean(), abs=1e-4)
    assert round(stated, 2) == 0.96


def test_resampled_months_also_put_no_lead_beyond_chance(document, rate):
    implied, views = (charted(each).sub(rate, axis=0).dropna() for each in document.sections[1:])
    draws = np.random.default_rng(0).integers(len(views), size=(1000, len(views)))
    before, after = (
        12**0.5 * each.to_numpy()[draws].mean(1) / each.to_numpy()[draws].std(1)
        for each in (implied, views)
    )
    claims = [
        before[:, :4, None] - before[:, None, 4:],
        after[:, :4, None] - after[:, None, 4:],
        (after - before)[:, :4],
        after[:, :4] - 1,
    ]
    for finding, leads in zip(document.findings, claims, strict=True):
        assert (leads.mean(0) < 2 * leads.std(0)).all()
        assert finding.verdict == "does not hold"
    ratios = sharpe(views).iloc[:4]
    errors = np.sqrt((12 + ratios**2 / 2) / len(views))  # Lo (2002), for normal returns
    assert errors.tolist() == pytest.approx(claims[3].std(0), rel=0.15)
    against = (ratios + 2 * errors < 1).sum()
    assert f"for the claim and {against} against it" in document.findings[3].evidence


def test_the_verdicts_take_off_cash_and_give_the_papers_measure_too(document, rate):
    earned = charted(document.sections[2])
    plain, over = sharpe(earned), sharpe(earned.sub(rate, axis="index").dropna())

    summary = document.summary.frame.set_index("prior")
    np.testing.assert_allclose(summary["views"], plain)
    np.testing.assert_allclose(summary["views_over_cash"], over)
    assert (plain["min_variance"], over["min_variance"]) == pytest.approx((1.02, 0.18), abs=0.005)
    assert plain.iloc[:4].min() > plain.iloc[4:].max()
    assert over.iloc[:4].max() < over.iloc[4:].min()

    implied, views, raised, above = (finding.evidence for finding in document.findings)
    assert re.findall(r"(\d) of 8 comp", views) == ["0", "8"]
    for suffix, place in [("_over_cash", 0), ("", 1)]:
        before, after = (summary[stage + suffix].to_numpy() for stage in ("implied", "views"))
        wins = (before[:4, None] > before[4:]).sum()
        assert re.findall(r"(\d) of 8 comp", implied)[place] == str(wins)
        assert re.findall(r"(\d) of 4 comp", raised)[place] == str((after > before)[:4].sum())
        ours = after[:4]
        assert (
            f"{(ours > 1).sum()} of 4 are above 1 ({ours.min():.2f} to {ours.max():.2f})" in above
        )


def test_a_lead_that_is_only_the_cash_rate_holds_on_the_papers_measure_alone():
    noise = random_returns(240, PRIORS).pipe(lambda r: (r - r.mean()) / r.std())
    earned = 0.004 + noise * ([0.002] * 4 + [0.04] * 2)
    finding = findings(earned, earned, pd.Series(0.004, earned.index))[1]
    assert finding.verdict == "does not hold"
    assert finding.evidence.endswith("higher in 8 of 8 comparisons, and the claim holds.")
    assert findings(earned, earned, None)[1].verdict == "holds"


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("french/202604/F-F_Research_Data_Factors_daily_CSV.zip", "rounded too coarsely"),
        ("french/201601/F-F_Research_Data_Factors_CSV.zip", "covers under 24 of the months"),
        ("fred/new/DEXJPUS.csv", "is not cash: its volatility"),
        ("french/202412/6_Portfolios_2x3.CSV", "6 series, and none is cash"),
    ],
)
def test_a_file_that_gives_no_cash_rate_is_refused(shared, file, cause):
    with pytest.raises(DataError, match=cause):
        read_cash(shared / "data" / file, pd.date_range("2019-01", "2024-01", freq="ME"))


def test_frenchs_monthly_rate_is_taken_as_published(shared):
    file = shared / "data/french/201601/F-F_Research_Data_Factors_CSV.zip"
    cash = read_cash(file, pd.date_range("1926-07", "1929-01", freq="ME")).returns["RF"]
    assert cash.iloc[:4].tolist() == pytest.approx([0.0022, 0.0025, 0.0023, 0.0032])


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


def test_a_users_own_funds_are_split_into_stocks_and_bonds_and_named(months, tmp_path):
    document = study_of(months[["TLT", "SPY", "LQD", "IWM"]].loc["2010":"2013"], tmp_path)
    assert "over SPY, IWM (the stocks), and 40% over TLT, LQD (the bonds)" in document.introduction
    assert "the data has no rate. Give --cash" in document.introduction


def test_no_file_or_too_wide_a_file_is_explained(tmp_path):
    with pytest.raises(SettingsError, match="Give --data"):
        run_study(None, True, print)
    with pytest.raises(DataError, match=r"has 12 series.*allows 2 to 11"):
        study_of(random_returns(40, tuple("ABCDEFGHIJKL")), tmp_path)
