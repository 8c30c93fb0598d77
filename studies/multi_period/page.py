"""The multi-period study's tables and charts."""

from __future__ import annotations

import pandas as pd

from ...models.multi_period.rules import Family
from ...schemas.document import Chart, DataTable, Document, Line, Section
from ..verdicts import RULE
from .baselines import dynamic_programme
from .experiment import (
    FRESH_PATHS,
    MANY_STEPS,
    PRODUCTION,
    TARGET,
    Case,
    certainty_equivalent,
    select,
    share_curves,
    summarise,
)
from .findings import findings

_PLOTTED = {
    "in_sample": ("in sample", "Worse than continuous trading by"),
    "fresh": ("on fresh paths", "Worse than continuous trading by"),
    "first_share": ("the first share", "Share"),
}
_AXES = {
    "nodes": "Nodes",
    "steps": "Steps in two years",
    "gamma": "Risk aversion",
    "funded": "Funded ratio",
}
_SCORES = ("in_sample", "fresh", "fresh_error", "gain", "gain_error", "continuous")
_COUNTS = ("seeds", "ruined", "unconverged")


def write_up(trials: pd.DataFrame) -> Document:
    """The study's page, from the rows of `trial` for every seed."""
    results, seeds = summarise(trials), trials["seed"].nunique()
    base = results[results["comparison"] == "base"]
    shown = ["objective", "sampling", "rule", "nodes", "first_share", "in_sample", "fresh"]
    summary = DataTable(
        "summary",
        "The paper's base cases",
        base[[*shown, "fresh_error"]].reset_index(drop=True),
        {"first_share": ".3f", "in_sample": ".5g", "fresh": ".5g", "fresh_error": ".1g"},
    )
    return Document(
        title="Multi-period rules on simulated paths",
        introduction=(
            "Takaya and Hibiki (2012) fit one decision rule per date to simulated paths of one "
            "risky asset and cash, over two years in quarters. They score each rule on the paths "
            f"that it was fitted to (in sample); here it is also scored on {FRESH_PATHS:,} fresh "
            f"Sobol paths. Figures are means over {seeds} seeds, with standard errors "
            f"across seeds; cases of more than {MANY_STEPS} steps run on every fifth seed. "
            "The gain is over the myopic rule for utility, and over Simratio for "
            "shortfall, on the same fresh paths; continuous is the closed form's score, which "
            "trading at dates cannot reach. A seed on which any path lost everything has no "
            "expected utility: it is counted under ruined, and left out of the means. A search "
            "that was still improving when it stopped is counted under unconverged: it is in the "
            "tables and charts, but in no verdict. Verdicts use fresh paths alone. Charts of "
            "utility compare certainty-equivalent wealth, the sure sum that is worth as much."
        ),
        summary=summary,
        sections=(
            _sweeps(results, "crra", "CRRA utility", ("nodes", "steps", "gamma")),
            _sweeps(results, "shortfall", "Shortfall", ("nodes", "steps", "funded")),
            _capped(results),
            _shares(),
        ),
        findings=findings(trials),
        rule=RULE,
    )


def _table(name: str, title: str, rows: pd.DataFrame, keys: list[str]) -> DataTable:
    shown = [*keys, "rule", "nodes", "first_share", "first_share_sd", *_SCORES, *_COUNTS]
    digits = ".3f" if rows["objective"].iloc[0] == "shortfall" else ".6f"
    formats = {"first_share": ".3f", "first_share_sd": ".3f", **dict.fromkeys(_SCORES, digits)}
    return DataTable(name, title, rows[shown].reset_index(drop=True), formats)


def _sweeps(results: pd.DataFrame, objective: str, title: str, axes: tuple[str, ...]) -> Section:
    base = select(results, objective, "base")
    items: list[str | DataTable | Chart] = [
        _table(f"{objective}_base", f"{title}: the base case", base, ["sampling", "paths"])
    ]
    for axis in axes:
        heading, name = f"{title} by {_AXES[axis].lower()}", f"{objective}_{axis}"
        keys = ["sampling", "paths"] if axis == "nodes" else [axis]
        rows = select(results, objective, axis).sort_values(keys, kind="stable")
        items.append(_table(name, heading, rows, keys))
        rows = rows[rows["sampling"] == "sobol"]
        for column, (what, label) in _PLOTTED.items():
            lines = _lines(rows, axis, column)
            labels = f"{heading}: {what}", _AXES[axis], label
            items.append(Chart(f"{name}_{column}", *labels, lines, y_percent=True))
    return Section(title, tuple(items))


def _plotted(rows: pd.DataFrame, column: str) -> pd.Series:
    """The first share, or how far a score is behind that of continuous trading."""
    if column == "first_share":
        return rows[column]
    if rows["objective"].iloc[0] == "shortfall":
        return rows[column] / rows["continuous"] - 1
    own, best = (certainty_equivalent(rows[each], rows["gamma"]) for each in (column, "continuous"))
    return 1 - own / best


def _lines(rows: pd.DataFrame, axis: str, column: str) -> tuple[Line, ...]:
    rows = rows.assign(value=_plotted(rows, column))
    if axis == "nodes":
        # One node makes a hybrid rule a Sim rule, and a baseline has no nodes to vary.
        ends = (1, rows["nodes"].max())
        named = rows.replace({"rule": {"Simratio": "hybridratio", "Simstate": "hybridstate"}})
        flat = [named[named["nodes"] == 0].assign(nodes=end) for end in ends]
        rows = pd.concat([named[named["nodes"] > 0], *flat])
    return tuple(
        Line(str(rule), each[axis].tolist(), each["value"].tolist(), "line_points")
        for rule, each in rows.sort_values(axis, kind="stable").groupby("rule")
    )


def _capped(results: pd.DataFrame) -> Section:
    case = Case("shortfall")
    best = dynamic_programme(case.market, TARGET, case.funded, cap=1.0)
    rows = select(results, "shortfall", "capped")
    table = _table("shortfall_capped", "Shortfall with shares from 0 to 1", rows, [])
    frame = table.frame.drop(columns=["continuous", "ruined"])
    frame["above_optimum"] = frame["fresh"] / best.shortfall - 1
    formats = {key: spec for key, spec in table.formats.items() if key in frame}
    return Section(
        "Within limits",
        (
            "The paper sets no limits. With no borrowing and no short sales, dynamic programming "
            f"gives the least shortfall that quarterly trading allows: {best.shortfall:.2f}, from "
            f'a first share of {best.first_share:.3f}. The rule called "{PRODUCTION}" spaces its '
            "knots evenly up to a funded ratio of 1, as the multi_period strategy does.",
            DataTable(table.name, table.title, frame, {**formats, "above_optimum": ".1%"}),
        ),
    )


def _shares() -> Section:
    charts = []
    for case, state, nodes in (
        (Case("crra"), "Price of risk", 2),
        (Case("crra", gamma=2.0), "Price of risk", 2),
        (Case("shortfall"), "Funded ratio", 4),
    ):
        families = (Family("hybridratio", nodes), Family("Simstate"), Family("hybridstate", 2))
        problem = f"gamma {case.gamma:g}" if case.objective == "crra" else "shortfall"
        for step, when in ((1, "second"), (case.steps - 1, "last")):
            curves = share_curves(case, families, step)
            lines = [Line(rule, curves.index, curves[rule]) for rule in curves.columns]
            name = f"share_{problem.replace(' ', '_')}_{when}"
            title = f"Share against state at the {when} date: {problem}"
            charts.append(Chart(name, title, state, "Share", tuple(lines), y_percent=True))
    return Section("Share against state", ("The rules of one seed, on Sobol paths.", *charts))
