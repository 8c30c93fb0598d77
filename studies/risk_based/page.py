"""Sets the `risk-based` study's results beside the paper's, and judges its claims."""

from __future__ import annotations

from itertools import product

import pandas as pd

from ...schemas.document import Chart, DataTable, Document, Finding, Line, Section
from ..monthly import MonthlySample, judged
from .experiment import (
    BENCHMARKS,
    FLOORED,
    IMPLIED,
    PRIORS,
    RISK_BASED,
    STAGES,
    VIEWS,
    WINDOW,
    earned,
    sharpe_lead,
    statistics,
)

# The paper's tables 3 to 6, in the order of PRIORS.
_PAPER = {
    IMPLIED: {
        "paper_return": [0.0542, 0.0751, 0.0702, 0.0545, 0.0545, 0.0604],
        "paper_volatility": [0.0583, 0.0730, 0.0692, 0.0570, 0.0752, 0.0777],
        "paper_sharpe": [0.93, 1.03, 1.01, 0.96, 0.73, 0.78],
    },
    VIEWS: {
        "paper_return": [0.0416, 0.0414, 0.0439, 0.0396, 0.0634, 0.0532],
        "paper_volatility": [0.0377, 0.0341, 0.0399, 0.0351, 0.0655, 0.0809],
        "paper_sharpe": [1.10, 1.21, 1.10, 1.13, 0.97, 0.66],
    },
}
_PAPER_STOCKS = {
    IMPLIED: [0.00, 0.47, 0.46, 0.08, 0.52, 0.60],
    VIEWS: [0.17, 0.20, 0.19, 0.17, 0.47, 0.58],
}
_RATIOS = {"sharpe", "paper_sharpe", "skewness", "kurtosis"}


def write_up(sample: MonthlySample, stocks: list[str], record: pd.DataFrame) -> Document:
    """The study's page. `record` holds every month of `hold_for_a_month`."""
    returns = {stage: earned(record, stage) for stage in STAGES}
    bonds = [name for name in sample.returns.columns if name not in stocks]
    return Document(
        title="Risk-based portfolios with Black-Litterman views",
        introduction=(
            "Nakagawa (2018) takes the returns that a risk-based portfolio implies, and adds views "
            "to them. That paper's eight indices are not public, so its figures are no target for "
            f"these. {sample.describe()} The market is a fixed mix: 60% spread equally over "
            f"{', '.join(stocks)} (the stocks), and 40% over {', '.join(bonds)} (the bonds). "
            f"Weights are long-only, chosen monthly from the last {WINDOW} months, without costs. "
            "As in the paper, a Sharpe ratio takes off no cash rate, which favours assets that "
            "are close to cash."
        ),
        summary=_summary(record, returns),
        sections=(
            _data_section(sample.returns),
            Section(
                "Implied returns alone",
                (
                    "Each prior's implied returns are maximised at no more than the market's "
                    "risk. The market's own row is the market itself.",
                    *_stage_items(record, stocks, IMPLIED, first_table=3),
                ),
            ),
            Section(
                "With momentum views",
                (
                    "Each asset's view is its return over the last twelve months but the latest. "
                    "The posterior is maximised at the prior's own risk, which leaves a "
                    "min_variance prior where it is. These tables use the paper's fitted delta, "
                    "negative or not; the summary's floored column has the floor that the "
                    "black_litterman strategy puts on it.",
                    *_stage_items(record, stocks, VIEWS, first_table=5),
                ),
            ),
        ),
        findings=_findings(returns[IMPLIED], returns[VIEWS]),
    )


def _table(name: str, title: str, frame: pd.DataFrame, rows: str, spec: str = ".2%") -> DataTable:
    formats = {column: ".2f" if column in _RATIOS else spec for column in frame.columns}
    labelled = frame.rename_axis(index=rows, columns=None).reset_index(allow_duplicates=True)
    return DataTable(name, title, labelled, formats)


def _summary(record: pd.DataFrame, returns: dict[str, pd.DataFrame]) -> DataTable:
    columns = {}
    for stage in STAGES:
        columns[stage] = statistics(returns[stage])["sharpe"]
        if stage != FLOORED:
            columns[f"paper_{stage}"] = _PAPER[stage]["paper_sharpe"]
    fits = record.index.to_frame(index=False)
    negative = (fits["delta"] < 0).groupby(fits["prior"]).mean()
    frame = pd.DataFrame(columns).assign(negative_delta=negative).reset_index()
    title = "Sharpe ratios, and the share of months with a negative delta"
    formats = {**dict.fromkeys(columns, ".2f"), "negative_delta": ".0%"}
    return DataTable("summary", title, frame.rename_axis(columns=None), formats)


def _data_section(returns: pd.DataFrame) -> Section:
    return Section(
        "The data",
        (
            _table("assets", "Monthly returns (the paper's table 1)", statistics(returns), "asset"),
            _table("correlations", "Correlations (its table 2)", returns.corr(), "asset", ".2f"),
        ),
    )


def _stage_items(
    record: pd.DataFrame, stocks: list[str], stage: str, first_table: int
) -> tuple[DataTable, Chart, DataTable]:
    returns = earned(record, stage)
    results = statistics(returns).assign(**_PAPER[stage])
    of_stage = record[record.index.get_level_values("stage") == stage]
    weights = of_stage.groupby("prior").mean().loc[PRIORS]
    weights = weights.assign(
        all_stocks=weights[stocks].sum(axis="columns"), paper_all_stocks=_PAPER_STOCKS[stage]
    )
    lines = tuple(
        Line(
            name, returns.index, returns[name].cumsum(), "dashed" if name in BENCHMARKS else "line"
        )
        for name in PRIORS
    )
    averages = f"Average weights (its table {first_table + 1})"
    return (
        _table(stage, f"Results (the paper's table {first_table})", results, "prior"),
        Chart(stage, "Summed monthly returns", "Date", "Summed return", lines, y_percent=True),
        _table(f"{stage}_weights", averages, weights, "prior", ".0%"),
    )


def _findings(implied: pd.DataFrame, views: pd.DataFrame) -> tuple[Finding, ...]:
    pairs = list(product(RISK_BASED, BENCHMARKS))
    sharpe = statistics(views[RISK_BASED])["sharpe"]
    return (
        _higher_sharpe(
            "Risk-based priors imply better returns than equal weights and the market do.",
            [(implied[prior], implied[rival]) for prior, rival in pairs],
        ),
        _higher_sharpe(
            "With momentum views too, risk-based priors beat equal weights and the market.",
            [(views[prior], views[rival]) for prior, rival in pairs],
        ),
        _higher_sharpe(
            "Momentum views raise each risk-based prior's Sharpe ratio.",
            [(views[prior], implied[prior]) for prior in RISK_BASED],
            " As in the paper, the risk target changes together with the views, and for "
            "min_variance nothing else does.",
        ),
        judged(
            "With views, each risk-based prior has a Sharpe ratio above 1.",
            sharpe > 1,
            f"{(sharpe > 1).sum()} of {len(sharpe)} do. The ratios run from {sharpe.min():.2f} "
            f"to {sharpe.max():.2f}.",
        ),
    )


def _higher_sharpe(claim: str, pairs: list[tuple[pd.Series, pd.Series]], note: str = "") -> Finding:
    leads = pd.Series([sharpe_lead(ours, theirs) for ours, theirs in pairs])
    return judged(
        claim,
        leads > 0,
        f"The Sharpe ratio is higher in {(leads > 0).sum()} of {len(leads)} comparisons: in "
        f"{(leads > 2).sum()} by more than two standard errors, and in {(leads < -2).sum()} it is "
        f"lower by that much.{note}",
    )
