"""Sets the `lagged-var` study's results beside the paper's, and judges its claims."""

from __future__ import annotations

import pandas as pd

from ...models.risk.breaches import kupiec
from ...schemas.document import Chart, DataTable, Document, Finding, Line, Section
from ..monthly import MonthlySample, judged
from .experiment import (
    CASES,
    CONFIDENCE,
    EXPANDING,
    FORMULAS,
    GROWTH,
    KEYS,
    LEAST_VARIANCE,
    MOVING,
    WINDOW,
    breach_counts,
    performance,
    scaling,
)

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
        findings=(
            _rule_beats_square_root(scales),
            _shifting_is_optimal(frontiers),
            *_performance_findings(earned["ratio"]),
            *_breach_findings(rates),
        ),
    )


def _table(name: str, title: str, frame: pd.DataFrame) -> DataTable:
    frame = frame.reset_index(drop=frame.index.names != KEYS)
    return DataTable(name, title, frame, {k: v for k, v in _FORMATS.items() if k in frame})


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
            "rho_rule scales by sqrt(12 + 132 rho), as if one correlation held at every lag. The "
            "paper does not say how it estimates rho: here it is the correlation at one month, and "
            "below -0.09 the rule has no value. all_lags estimates each of the eleven lags. "
            "annual_data is measured on years that do not overlap.",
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
            "MV is the mean against same-month variance, and LMV the log mean against it. S-LMV "
            "is the log mean against variance with lags. The paper shifts LMV's points sideways "
            "to draw it; gain is the log mean that solving directly adds at the same risk.",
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
    chart = Chart("growth", "On the moving window", "Date", "Cumulative log return", lines)
    return Section("What the portfolios earned", (whole, crisis, chart))


def _breach_section(rates: pd.DataFrame) -> Section:
    return Section(
        "Breaches of the 95% annual VaR",
        (
            "The share of years that ended below the VaR set at their start; 5% is right. "
            "as_printed is the paper's threshold, m + 1.645 v, and corrected is m - 1.645 sqrt(v). "
            "guarded is the figure that trimtab's limit applies to. A small kupiec_p rejects the "
            "corrected figure.",
            _table("breaches", "Share of years in breach (the paper's table 4)", rates),
        ),
    )


def _rule_beats_square_root(scales: pd.DataFrame) -> Finding:
    errors = scales[["rho_rule", "sqrt_12"]].sub(scales["annual_data"], axis="index").abs()
    nearer = errors["rho_rule"] < errors["sqrt_12"]
    return judged(
        "Scaling by sqrt(12 + 132 rho) comes nearer to annual volatility than sqrt(12) does.",
        nearer,
        f"It is nearer for {nearer.sum()} of {len(nearer)} series. On average sqrt(12) gives "
        f"{scales['sqrt_12'].mean():.1%}, the rule {scales['rho_rule'].mean():.1%} and annual "
        f"data {scales['annual_data'].mean():.1%}.",
    )


def _shifting_is_optimal(frontiers: pd.DataFrame) -> Finding:
    gain = max(frontiers["gain"].max(), 0)
    least = frontiers.groupby("frontier")["volatility"].min()
    solved, shifted = least["S-LMV, solved"], least["S-LMV, shifted"]
    return judged(
        "Shifting the LMV frontier sideways gives the frontier with lags.",
        [gain < 1e-6, shifted - solved < 1e-6],
        f"At the same risk, solving directly adds up to {1e4 * gain:.1f} basis points a year. It "
        f"reaches down to a volatility of {solved:.2%}, and shifting to {shifted:.2%}.",
    )


def _performance_findings(ratios: pd.Series) -> list[Finding]:
    def compared(
        claim: str, among: pd.Series, key: str, pair: tuple[str, str], why: str = ""
    ) -> Finding:
        ours, theirs = (among[among.index.get_level_values(key) == k].to_numpy() for k in pair)
        higher = (ours > theirs + 1e-9).tolist()
        return judged(
            claim,
            higher,
            f"The ratio of mean to volatility is higher in {sum(higher)} of {len(higher)} "
            f"comparisons, and averages {ours.mean():.3f} against {theirs.mean():.3f}.{why}",
        )

    lags, portfolios = ("with", "without"), ratios.index.get_level_values("portfolio")
    return [
        compared(
            "Lags improve the growth-optimal portfolio.",
            ratios[portfolios == GROWTH],
            "lags",
            lags,
            " Lags do not enter that problem (the paper's equation 3.28), so no data can show it.",
        ),
        compared(
            "Lags improve the least-variance portfolio.",
            ratios[portfolios == LEAST_VARIANCE],
            "lags",
            lags,
        ),
        compared("An expanding window beats a moving one.", ratios, "window", (EXPANDING, MOVING)),
        compared(
            "The least-variance portfolio beats the growth-optimal one.",
            ratios,
            "portfolio",
            (LEAST_VARIANCE, GROWTH),
        ),
    ]


def _breach_findings(rates: pd.DataFrame) -> list[Finding]:
    def span(column: pd.Series) -> str:
        low, high = f"{column.min():.0%}", f"{column.max():.0%}"
        return low if low == high else f"{low} to {high}"

    lags = rates.index.get_level_values("lags")
    with_lags, without = rates[lags == "with"], rates[lags == "without"]
    return [
        judged(
            "Without lags, the 95% VaR is breached in 40% to 60% of years.",
            without["corrected"] >= 0.4,
            f"It is breached in {span(without['corrected'])} of {rates['years'].iloc[0]} years. "
            f"The formula as printed is breached in {span(without['as_printed'])} without lags "
            f"and {span(with_lags['as_printed'])} with them.",
        ),
        judged(
            "With lags, it is breached in no more than 5% of years.",
            with_lags["corrected"] <= 0.05,
            f"It is breached in {span(with_lags['corrected'])} of years, and the guarded figure "
            f"in {span(rates['guarded'])}.",
        ),
    ]
