"""Sets the `risk-based` study's results beside the paper's."""

from __future__ import annotations

import pandas as pd

from ...schemas.document import Chart, DataTable, Document, Line, Section
from ..monthly import MonthlySample
from ..verdicts import RULE
from .experiment import (
    BENCHMARKS,
    FLOORED,
    IMPLIED,
    PRIORS,
    STAGES,
    VIEWS,
    WINDOW,
    earned,
    over_cash,
    statistics,
)
from .findings import findings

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
_HEADINGS = {
    **{
        name: name.capitalize() for name in ("prior", "asset", "volatility", "skewness", "kurtosis")
    },
    IMPLIED: "Implied returns",
    VIEWS: "With views",
    FLOORED: "With views and floor",
    "paper_implied": "Paper's, implied",
    "paper_views": "Paper's, with views",
    "negative_delta": "Months with negative delta",
    "implied_over_cash": "Over cash, implied",
    "views_over_cash": "Over cash, with views",
    "floored_over_cash": "Over cash, with floor",
    "annual_return": "Return a year",
    "sharpe": "Return over volatility",
    "summed_return": "Sum of returns",
    "paper_return": "Paper's return",
    "paper_volatility": "Paper's volatility",
    "paper_sharpe": "Paper's ratio",
    "all_stocks": "All stocks",
    "paper_all_stocks": "Paper's stocks",
}


def write_up(
    sample: MonthlySample, stocks: list[str], record: pd.DataFrame, cash: MonthlySample | None
) -> Document:
    """The study's page. `record` holds every month of `hold_for_a_month`."""
    returns = {stage: earned(record, stage) for stage in STAGES}
    rate = cash.returns.iloc[:, 0] if cash else None
    bonds = [name for name in sample.returns.columns if name not in stocks]
    return Document(
        title="Risk-based portfolios with Black-Litterman views",
        introduction=(
            "Nakagawa (2018) takes the returns that a risk-based portfolio implies, and adds views "
            "to them. That paper's eight indices are not public, so its figures are no target for "
            f"these. {sample.describe()} The market is a fixed mix: 60% spread equally over "
            f"{', '.join(stocks)} (the stocks), and 40% over {', '.join(bonds)} (the bonds). "
            f"Weights are long-only, chosen monthly from the last {WINDOW} months, without costs. "
            f"{_on_cash(cash)}"
        ),
        summary=_summary(record, returns, rate),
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
                    "The blended returns are maximised at the prior's own risk. So the risk target "
                    "changes together with the views, and for min_variance nothing else does. "
                    "Delta scales a prior's risk into returns, and after a bad year it is "
                    "negative. These tables use it as the paper does. The summary also shows the "
                    "floor that the black_litterman strategy puts on it.",
                    *_stage_items(record, stocks, VIEWS, first_table=5),
                ),
            ),
        ),
        findings=findings(returns[IMPLIED], returns[VIEWS], rate),
        rule=RULE,
    )


def _table(name: str, title: str, frame: pd.DataFrame, rows: str, spec: str = ".2%") -> DataTable:
    formats = {column: ".2f" if column in _RATIOS else spec for column in frame.columns}
    labelled = frame.rename_axis(index=rows, columns=None).reset_index(allow_duplicates=True)
    return DataTable(name, title, labelled, formats, _HEADINGS)


def _on_cash(cash: MonthlySample | None) -> str:
    paper = "The paper's Sharpe ratios take off no cash rate, which favours what is close to cash."
    if cash is None:
        return (
            f"{paper} Nor do these, since the data has no rate. Give --cash French's monthly "
            "factors or a Treasury bill fund's prices, and the verdicts may change."
        )
    return (
        f"{paper} The verdicts take off {cash.origin}, over the {len(cash.returns)} months from "
        f"{_months(cash.returns.index)}."
    )


def _summary(
    record: pd.DataFrame, returns: dict[str, pd.DataFrame], cash: pd.Series | None
) -> DataTable:
    columns = {}
    for stage in STAGES:
        columns[stage] = statistics(returns[stage])["sharpe"]
        if stage != FLOORED:
            columns[f"paper_{stage}"] = _PAPER[stage]["paper_sharpe"]
    fits = record.index.to_frame(index=False)
    negative = (fits["delta"] < 0).groupby(fits["prior"]).mean()
    columns["negative_delta"] = negative
    title = f"Sharpe ratios with no cash rate ({_months(returns[VIEWS].index)})"
    if cash is not None:
        title += f", and over cash ({_months(cash.index)})"
        for stage in STAGES:
            columns[f"{stage}_over_cash"] = statistics(over_cash(returns[stage], cash))["sharpe"]
    frame = pd.DataFrame(columns, pd.Index(PRIORS, name="prior")).reset_index()
    formats = {**dict.fromkeys(columns, ".2f"), "negative_delta": ".0%"}
    return DataTable("summary", title, frame, formats, _HEADINGS)


def _months(dates: pd.Index) -> str:
    return f"{dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"


def _data_section(returns: pd.DataFrame) -> Section:
    return Section(
        "The data",
        (
            _table("assets", "The assets (the paper's table 1)", statistics(returns), "asset"),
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
