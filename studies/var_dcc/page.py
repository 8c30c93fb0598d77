"""The var-dcc study's tables, charts and findings, from its records."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from ...schemas.arrays import Array
from ...schemas.document import Chart, DataTable, Document, Finding, Line, Section
from ..verdicts import RULE, Comparison, judge
from ..wording import listed
from . import experiment as study
from .experiment import BANDS, COST_BPS, GAMMAS, MODELS, Sample

Records = Mapping[int, Array]  # by window

_UNITS = {"mean": "mean_percent", "variance": "variance_percent_squared"}
_HEADINGS = {
    **{name: name.capitalize() for name in ("window", "model", "gamma", "rival")},
    **{name: name.capitalize() for name in ("mean", "variance", "objective")},
    **{f"{name}_low": "from" for name in ("mean", "variance", "objective")},
    **{f"{name}_high": "to" for name in ("mean", "variance", "objective")},
    "objective_error": "Its standard error",
    "mean_percent": "Mean, in percent",
    "variance_percent_squared": "Variance, in percent squared",
}


def write_up(sample: Sample, origin: str, free: Records, costed: Records) -> Document:
    """The page, from the paper's records and from those with costs and `next_close` fills."""
    frontiers, gaps = _by_window(study.frontiers, free), _by_window(study.differences, free)
    costed_frontiers = _by_window(study.frontiers, costed)
    costed_gaps = _by_window(study.differences, costed)
    paper = Section(
        "As in the paper",
        (
            "Weights are bought at the close that they are decided at, for free. Each point is one "
            "gamma, the aversion to risk. Up and to the left is better.",
            *_charts(frontiers, "frontiers", "no costs"),
        ),
    )
    chance = Section(
        "How much of the difference is chance",
        (
            f"VAR-DCC less each rival, in percent a day, with {study.CONFIDENCE:.0%} intervals "
            f"from {study.RESAMPLES:,} stationary bootstrap samples whose blocks average "
            f"{study.MEAN_BLOCK} sessions. The objective is (1 - gamma) mean - gamma variance, as "
            "realised. Low gammas are 0 to 0.009, middling 0.01 to 0.09 and high 0.1 to 1.",
            *_gap_tables(gaps, "differences", "no costs"),
        ),
    )
    realistic = Section(
        f"With {COST_BPS} basis points of cost and fills at the next close",
        (
            _cost_of_realism(frontiers, costed_frontiers),
            *_charts(costed_frontiers, "costed_frontiers", "with costs"),
            _frontier_table(costed_frontiers, "costed_frontiers", "with costs"),
            *_gap_tables(costed_gaps, "costed_differences", "with costs"),
        ),
    )
    return Document(
        "VAR-DCC against simpler forecasts",
        _introduction(sample, origin),
        _frontier_table(frontiers, "frontiers", "no costs"),
        (paper, chance, realistic),
        _findings(frontiers, gaps, costed_gaps),
        RULE,
    )


def _by_window(table: Callable[[Array], pd.DataFrame], records: Records) -> pd.DataFrame:
    tables = {window: table(record) for window, record in records.items()}
    return pd.concat(tables, names=["window", None]).reset_index(0).reset_index(drop=True)


def _introduction(sample: Sample, origin: str) -> str:
    earned = sample.earned
    if not sample.on_paper_dates:
        dates = "The data does not cover the paper's year and its windows, so these are its last."
    elif sample.sessions < study.SESSIONS:
        dates = "This quick run takes only the end of the paper's year."
    else:
        dates = "These are the paper's dates."
    if sample.left_out:
        dates += f" Left out, because they lack some dates: {', '.join(sample.left_out)}."
    return (
        "Yoshizumi, Mizuno, Takano and Nishiyama compare mean-variance portfolios from three "
        "forecasts: sample moments (mean-cov), a VAR with its residuals' covariance (VAR-cov), and "
        f"a VAR with DCC-GARCH (VAR-DCC). Here each is refitted daily on {earned.shape[1]} series "
        f"of {origin}, over the {len(earned)} sessions from {earned.index[0]:%Y-%m-%d} to "
        f"{earned.index[-1]:%Y-%m-%d}. {dates}"
    )


def _frontier_table(frontiers: pd.DataFrame, name: str, terms: str) -> DataTable:
    formats = {"window": "d", "gamma": "g", **dict.fromkeys(_UNITS.values(), ".6f")}
    title = f"Realised daily mean and variance, {terms}"
    return DataTable(name, title, frontiers.rename(columns=_UNITS), formats, _HEADINGS)


def _gap_tables(gaps: pd.DataFrame, name: str, terms: str) -> list[DataTable]:
    formats = {"window": "d", **dict.fromkeys(gaps.select_dtypes(float), "+.4f")}
    formats["objective_error"] = ".4f"
    banded = gaps["gamma"].isin(list(BANDS))
    return [
        DataTable(name, f"By band of gamma, {terms}", gaps[banded], formats, _HEADINGS),
        DataTable(f"{name}_by_gamma", f"By gamma, {terms}", gaps[~banded], formats, _HEADINGS),
    ]


def _charts(frontiers: pd.DataFrame, name: str, terms: str) -> list[Chart]:
    return [
        Chart(
            f"{name}_{window}",
            f"Window of {window} sessions, {terms}",
            "Variance of daily returns (percent squared)",
            "Mean daily return (percent)",
            tuple(
                Line(
                    str(model), points["variance"].tolist(), points["mean"].tolist(), "line_points"
                )
                for model, points in rows.groupby("model", sort=False)
            ),
        )
        for window, rows in frontiers.groupby("window")
    ]


def _cost_of_realism(free: pd.DataFrame, costed: pd.DataFrame) -> str:
    middling = free["gamma"].isin(GAMMAS[BANDS["middling"]])
    before, after = (each[middling].groupby("model")["mean"].mean() for each in (free, costed))
    changes = [f"{model} from {before[model]:.3f}% to {after[model]:.3f}%" for model in MODELS]
    return (
        "Orders are sized at one close and fill at the next, so the weights come from the forecast "
        "of the second session ahead. Averaged over the windows and the middling gammas, that and "
        f"the costs take the mean daily return of {', '.join(changes)}."
    )


def _findings(
    frontiers: pd.DataFrame, gaps: pd.DataFrame, costed_gaps: pd.DataFrame
) -> tuple[Finding, ...]:
    def select(table: pd.DataFrame, rival: str, band: str) -> pd.DataFrame:
        return table[(table["rival"] == rival) & (table["gamma"] == band)]

    middling = select(gaps, "VAR-cov", "middling")
    main = [
        _judge(
            f"With a window of {window}, VAR-DCC beats VAR-cov at middling gamma.",
            middling[middling["window"] == window],
            remark=_position(points),
        )
        for window, points in frontiers.groupby("window")
    ]
    longest = gaps[gaps["window"] == max(study.WINDOWS)]
    return (
        *main,
        _judge("At high gamma VAR-DCC is worse than VAR-cov.", select(gaps, "VAR-cov", "high"), -1),
        _judge(
            f"With a window of {max(study.WINDOWS)}, mean-cov beats VAR-DCC.",
            pd.concat([select(longest, "mean-cov", band) for band in BANDS]),
            sign=-1,
        ),
        _judge(
            "Beyond the paper: at middling gamma VAR-DCC still beats VAR-cov with costs and fills "
            "at the next close.",
            select(costed_gaps, "VAR-cov", "middling"),
        ),
    )


def _position(frontiers: pd.DataFrame) -> str:
    ours, rival = (frontiers[frontiers["model"] == model] for model in ("VAR-DCC", "VAR-cov"))
    above = study.above_frontier(ours, rival)[BANDS["middling"]]
    return (
        f" At {above.sum()} of the {len(above)} middling gammas it has a higher mean than VAR-cov "
        "reaches, at any gamma, with as little variance."
    )


def _judge(claim: str, gaps: pd.DataFrame, sign: int = 1, remark: str = "") -> Finding:
    """Judge the claim that VAR-DCC's objective exceeds its rival's, or with `sign` -1 trails."""
    rows = gaps.to_dict("records")
    cases = [f" with a window of {row['window']}" for row in rows]
    if gaps["window"].nunique() == 1:
        cases = [f" at {row['gamma']} gamma" if len(rows) > 1 else "" for row in rows]
    figures = listed(
        f"{row['objective']:+.4f} ± {row['objective_error']:.4f}{case}"
        for row, case in zip(rows, cases, strict=True)
    )
    finding = judge(
        claim,
        [Comparison(sign * row["objective"], row["objective_error"]) for row in rows],
        f"VAR-DCC's realised objective less {rows[0]['rival']}'s, in percent a day and with its "
        f"standard error, is {figures}.",
    )
    return replace(finding, evidence=finding.evidence + remark)
