"""Sets the `lagged-var` study's results beside the paper's."""

from __future__ import annotations

import pandas as pd

from ...models.risk.breaches import kupiec
from ...schemas.document import Chart, DataTable, Document, Line, Section
from ..monthly import MonthlySample
from ..verdicts import RULE
from .experiment import (
    CASES,
    CONFIDENCE,
    FORMULAS,
    GROWTH,
    KEYS,
    MOVING,
    WINDOW,
    breach_counts,
    performance,
    scaling,
)
from .findings import findings

# The paper's tables, in the order of CASES.
_PAPER_SCALING = {"monthly": 0.0524, "sqrt_12": 0.1817, "rho_rule": 0.2647, "annual_data": 0.3106}
_PAPER_WHOLE = {
    "paper_mean": [0.0478, 0.0468, 0.0564, 0.0491, 0.0607, 0.0548, 0.0591, 0.0561],
    "paper_volatility": [0.0428, 0.1658, 0.0358, 0.1762, 0.0396, 0.0352, 0.0392, 0.0344],
    "paper_ratio": [1.12, 0.28, 1.58, 0.28, 1.53, 1.56, 1.51, 1.63],
}
_PAPER_CRISIS = {
    "paper_mean": [-0.0872, -0.3744, -0.0041, -0.2176, 0.0156, 0.0065, 0.0130, 0.0146],
    "paper_volatility": [0.0678, 0.2316, 0.0333, 0.2279, 0.0215, 0.0256, 0.0248, 0.0225],
    "paper_ratio": [-1.29, -1.62, -0.12, -0.95, 0.72, 0.25, 0.52, 0.65],
}
_PAPER_BREACHES = [count / 35 for count in (1, 17, 0, 16, 0, 15, 0, 21)]
_CRISIS = ("2008-09-30", "2010-03-31")

_FORMATS = {
    **dict.fromkeys([*_PAPER_SCALING, "all_lags", "mean", "volatility", "gain"], ".2%"),
    **dict.fromkeys(["paper_mean", "paper_volatility"], ".2%"),
    **dict.fromkeys([*FORMULAS, "paper_breaches"], ".1%"),
    **dict.fromkeys(["rho", "ratio", "paper_ratio"], ".2f"),
    "kupiec_p": ".3f",
}
_HEADINGS = {
    **{name: name.capitalize() for name in (*KEYS, "series", "frontier", "years")},
    "mean": "Mean a year",
    "volatility": "Volatility",
    "ratio": "Mean over volatility",
    "paper_mean": "Paper's mean",
    "paper_volatility": "Paper's volatility",
    "paper_ratio": "Paper's ratio",
    "as_printed": "Breaches, as printed",
    "corrected": "Breaches, corrected",
    "guarded": "Breaches, guarded",
    "paper_breaches": "Paper's breaches",
    "kupiec_p": "Kupiec's p-value",
    "monthly": "Monthly",
    "sqrt_12": "Scaled by sqrt(12)",
    "rho": "One-month correlation (rho)",
    "rho_rule": "Scaled by the paper's rule",
    "all_lags": "With all lags",
    "annual_data": "In annual data",
    "gain": "Gain from solving directly",
}


def write_up(sample: MonthlySample, record: pd.DataFrame, frontiers: pd.DataFrame) -> Document:
    """The study's page. `record` holds every year of `hold_for_a_year`."""
    scales, earned, rates = scaling(sample.returns), performance(record), _breach_rates(record)
    summary = earned.assign(paper_ratio=_PAPER_WHOLE["paper_ratio"]).join(
        rates[[*FORMULAS, "paper_breaches"]]
    )
    return Document(
        title="Annual risk with lagged correlation",
        introduction=(
            "Ishijima and Uchida (2010) measure a year's risk with the correlations between "
            "different months, and choose portfolios by it. Their four yen indices are not public, "
            f"so their figures are no target for these. {sample.describe()} Portfolios are "
            f"long-only, fitted once a year to the last {WINDOW} months (moving) or to all months "
            "so far (expanding), and held at constant weights without costs."
        ),
        summary=_table("summary", "Annual log returns, and breaches of the 95% VaR", summary),
        sections=(
            _scaling_section(scales),
            _frontier_section(frontiers),
            _performance_section(record, earned),
            _breach_section(rates),
        ),
        findings=findings(sample.returns, record, frontiers, rates),
        rule=RULE,
    )


def _table(name: str, title: str, frame: pd.DataFrame) -> DataTable:
    frame = frame.reset_index(drop=frame.index.names != KEYS)
    return DataTable(
        name, title, frame, {k: v for k, v in _FORMATS.items() if k in frame}, _HEADINGS
    )


def _breach_rates(record: pd.DataFrame) -> pd.DataFrame:
    counts = breach_counts(record)
    tests = [
        kupiec([year < count for year in range(years)], CONFIDENCE).p_value
        for years, count in zip(counts["years"], counts["corrected"], strict=True)
    ]
    rates = {formula: counts[formula] / counts["years"] for formula in FORMULAS}
    return counts.assign(**rates, kupiec_p=tests, paper_breaches=_PAPER_BREACHES)


def _scaling_section(scales: pd.DataFrame) -> Section:
    beside = pd.concat([scales, pd.DataFrame([{"series": "The paper's", **_PAPER_SCALING}])])
    return Section(
        "From monthly to annual volatility",
        (
            "The paper's rule scales by sqrt(12 + 132 rho), as if one correlation held at every "
            "lag. The paper does not say how it estimates rho. Here it is the correlation at one "
            "month, and below -0.09 the rule has no value. The next column estimates each of the "
            "eleven lags, and the last is measured on years that do not overlap.",
            _table("scaling", "Volatility of log returns (the paper's table 1)", beside),
        ),
    )


def _frontier_section(frontiers: pd.DataFrame) -> Section:
    lines = tuple(
        Line(
            str(name), on["volatility"], on["mean"], "dashed" if "shifted" in str(name) else "line"
        )
        for name, on in frontiers.groupby("frontier", sort=False)
    )
    title = "Frontiers of the whole sample (the paper's figure 1)"
    return Section(
        "The three frontiers",
        (
            "Each line is the highest mean for a given risk. MV uses the plain mean, and LMV the "
            "mean log return. S-LMV also counts the lags in its risk. The paper draws S-LMV by "
            "shifting LMV's points sideways, and here it is also solved directly.",
            Chart("frontiers", title, "Annual volatility", "Annual mean", lines, True, True),
            _table("frontiers", "The frontiers' points", frontiers),
        ),
    )


def _performance_section(record: pd.DataFrame, earned: pd.DataFrame) -> Section:
    first, last = record["date"].min(), record["date"].max()
    title = f"{first:%Y-%m} to {last:%Y-%m} (the paper's table 2, to 2010-03)"
    whole = _table("performance", title, earned.assign(**_PAPER_WHOLE))
    crisis: str | DataTable = "The data does not cover the paper's table 3, 2008-09 to 2010-03."
    if first <= pd.Timestamp(_CRISIS[0]) and pd.Timestamp(_CRISIS[1]) <= last:
        during = performance(record[record["date"].between(*_CRISIS)]).assign(**_PAPER_CRISIS)
        crisis = _table("crisis", "2008-09 to 2010-03 (the paper's table 3)", during)
    cases = dict(iter(record.groupby(KEYS)))
    lines = tuple(
        Line(f"{case[0]}, {case[2]} lags", cases[case]["date"], cases[case]["log_return"].cumsum())
        for case in CASES
        if case[1] == MOVING and case != (GROWTH, MOVING, "with")
    )
    chart = Chart("growth", "Growth on the moving window", "Date", "Cumulative log return", lines)
    return Section("What the portfolios earned", (whole, crisis, chart))


def _breach_section(rates: pd.DataFrame) -> Section:
    return Section(
        "Breaches of the 95% annual VaR",
        (
            "These are the shares of years that ended below the VaR set at their start, and 5% is "
            "right. With m the mean and v the variance, the paper prints the threshold as "
            "m + 1.645 v. Corrected, it is m - 1.645 sqrt(v). The guarded figure is the one that "
            "trimtab's limit applies to by default. A p-value under 0.05 rejects the corrected "
            "figure.",
            "The printed threshold lies above the mean, with lags or without. So the error could "
            "explain the paper's many breaches without lags, but not its 0% to 3% with them.",
            _table("breaches", "Share of years in breach (the paper's table 4)", rates),
        ),
    )
