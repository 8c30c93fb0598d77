"""A period's allocation within its ranges, and its breaches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.settings.base import CASH
from ...schemas.watch import ANNUAL_VAR, DATA
from ..charts import GREY, PALE, stacked
from ..layout import Bar, Cell, Column, Panel, Table
from ..rules import rule_digits, rule_figure, rule_name
from ..status import Check
from ..weights import by_group
from ..words import MISSING, count, day, listing
from .facts import Facts

_MOST_ROWS = 10
_MOST_LAYERS = 7


def weights_chart(facts: Facts) -> Panel:
    weights = facts.weights
    assets = weights.drop(columns=CASH)
    if len(assets.columns) > _MOST_LAYERS:
        assets = by_group(assets, facts.settings.get("groups", {}))
    largest = assets.abs().mean().sort_values(ascending=False, kind="stable").index.tolist()
    layers = {name: assets[name] for name in largest[:_MOST_LAYERS]}
    rest = largest[_MOST_LAYERS:]
    others = count(len(rest), "other")
    if rest:
        layers[others] = assets[rest].sum(axis=1)
    if weights[CASH].abs().max() > 5e-4:
        layers["Cash"] = weights[CASH]
    chart = stacked(weights.index, layers, {others: GREY, "Cash": PALE})
    return Panel("Weights over the period", chart)


def ranges_table(facts: Facts) -> Panel:
    """What was breached comes first, then the groups, and then what is nearest to a bound."""
    checks, end = _judged(facts), facts.closes.index[-1]
    last = _bounded(facts.checks.loc[(facts.checks["date"] == end)])
    last = last.loc[last["rule"] != ANNUAL_VAR]
    title = "Within its ranges"
    if last.empty:
        is_checked = end in _checked_dates(facts)
        why = "No ranges are set." if is_checked else f"The limits were not checked on {day(end)}."
        return Panel(title, None, why, wide=True)
    rows = sorted(last.to_dict("records"), key=_order)
    rows, more = rows[:_MOST_ROWS], len(rows) - _MOST_ROWS
    seen = checks.groupby("rule")["value"].agg(["min", "max"]).reindex([r["rule"] for r in rows])
    digits = _digits(rows)

    def column(values: Any) -> list[str]:
        return [rule_figure(row["rule"], x, digits) for row, x in zip(rows, values, strict=True)]

    columns = [
        Column("", [rule_name(row["rule"]) for row in rows], "text"),
        Column("Lowest", column(seen["min"]), "extra"),
        Column("Highest", column(seen["max"]), "extra"),
        Column("At end", column(row["value"] for row in rows)),
        Column("Allowed", [_range(row, digits) for row in rows]),
        Column("", [_bar(row) for row in rows], "bar"),
        Column("", [_state(row) for row in rows], "text"),
    ]
    caption = (
        "The bar is the range, and the mark is the last close. Weights are shares of what can be "
        "traded."
    )
    if more > 0:
        caption += f" The view limit_checks has the other {count(more, 'limit')}."
    return Panel(title, Table(columns), caption, wide=True)


def breaches_table(facts: Facts) -> Panel | None:
    breaches, end = _breaches(facts), facts.closes.index[-1]
    if breaches.empty:
        return None
    by_rule = sorted(
        (rows for _, rows in breaches.groupby("rule")),
        key=lambda rows: (rows["date"].max() != end, -len(rows)),
    )
    shown = by_rule[:_MOST_ROWS]
    worst = [min(rows.to_dict("records"), key=_room) for rows in shown]
    lasts, digits = [rows["date"].max() for rows in shown], _digits(worst)
    columns = [
        Column("", [rule_name(row["rule"]) for row in worst], "text"),
        Column("Closes", [f"{len(rows):,}" for rows in shown]),
        Column("First", [day(rows["date"].min()) for rows in shown], "extra"),
        Column("Last", [Cell("At the end", "breach") if x == end else day(x) for x in lasts]),
        Column("Worst", [rule_figure(row["rule"], row["value"], digits) for row in worst]),
        Column("Allowed", [_range(row, digits) for row in worst]),
    ]
    more = len(by_rule) - _MOST_ROWS
    caption = f"The view limit_checks has {more:,} more." if more > 0 else ""
    return Panel("Breaches", Table(columns), caption, wide=True)


def limits_check(facts: Facts) -> Check:
    """The period's limits in a sentence or two. Closes that were not checked are never passed."""
    breaches, closes = _breaches(facts), facts.closes.index
    unchecked = len(closes.difference(pd.DatetimeIndex(sorted(_checked_dates(facts)))))
    if unchecked == len(closes) and breaches.empty:
        return Check("Limits", "caution", "They were not checked in full at any of these closes.")
    caveat = f" Not all were checked at {count(unchecked, 'close')}." if unchecked else ""
    if not breaches.empty:
        names = [rule_name(rule) for rule in breaches["rule"].unique()]
        standing = breaches.loc[breaches["date"] == closes[-1], "rule"].tolist()
        ending = "None was breached at the end."
        if standing:
            ending = f"Still breached at the end: {listing([*map(rule_name, standing)])}."
        found = f"{breaches['date'].nunique():,} of {count(len(closes), 'close')}"
        text = f"Breached at {found}: {listing(names)}. {ending}{caveat}"
        return Check("Limits", "stop" if standing else "caution", text)
    if _bounded(facts.checks).empty:
        return Check("Limits", "plain", f"No ranges or risk limit are set.{caveat}")
    return Check("Limits", "caution" if unchecked else "good", f"None was breached.{caveat}")


def _checked_dates(facts: Facts) -> set[pd.Timestamp]:
    checks = facts.checks
    return {*checks["date"]} - {*checks.loc[checks["breached"].isna(), "date"]}


def _judged(facts: Facts) -> pd.DataFrame:
    """Without the closes at which a new book waited in cash for its first orders to fill."""
    checks = facts.checks
    is_new = checks["date"] < pd.Timestamp(facts.first_holding or pd.Timestamp.max)
    return checks.loc[~(is_new & checks["cured"]) & (checks["rule"] != DATA)]


def _breaches(facts: Facts) -> pd.DataFrame:
    checks = _judged(facts)
    return checks.loc[checks["breached"].astype("boolean").fillna(False)]


def _bounded(checks: pd.DataFrame) -> pd.DataFrame:
    return checks.loc[checks["min"].notna() | checks["max"].notna()]


def _room(row: Any) -> float:
    return float(np.fmin(row["value"] - row["min"], row["max"] - row["value"]))


def _order(row: Any) -> tuple[bool, bool, float]:
    is_group = row["rule"].startswith("limits.groups.")
    return row["breached"] is False, not is_group, np.nan_to_num(_room(row))


def _digits(rows: Sequence[Any]) -> int:
    return rule_digits([row[side] for row in rows for side in ("min", "max")], map(_room, rows))


def _range(row: Any, digits: int) -> str:
    low, high = (rule_figure(row["rule"], row[side], digits) for side in ("min", "max"))
    if MISSING in (low, high):
        return f"up to {high}" if low == MISSING else f"from {low}"
    return f"{low} to {high}"


def _bar(row: Any) -> Bar:
    """Each row has its own scale. A side with no bound runs to the edge."""
    marks = np.array([row["min"], row["max"], row["value"]], float)
    is_open = bool(np.isnan(marks[:2]).any())
    least, most = np.nanmin(marks), np.nanmax(marks)
    margin = max((most - least) / 4, max(abs(least), abs(most)) / 2 * is_open, 1e-3)
    low, high, held = (100 * (marks - least + margin) / (most - least + 2 * margin)).tolist()
    low, high = round(np.nan_to_num(low, nan=0.0), 1), round(np.nan_to_num(high, nan=100.0), 1)
    return Bar(low, round(max(high - low, 1), 1), None if np.isnan(held) else round(held, 1))


def _state(row: Any) -> Cell:
    if pd.isna(row["breached"]):
        return Cell("Not checked", "breach")
    if row["breached"]:
        return Cell("Breached, orders open" if row["cured"] else "Breached", "breach")
    return Cell("Within" if _room(row) > -1e-6 else "Within tolerance")
