"""The page of one portfolio's month, quarter or year, made to be printed."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ..layout import Group, Panel
from ..render import render
from ..status import Check
from ..words import count, day, money, number, short
from .facts import Facts, period_name
from .mandate import breaches_table, limits_check, ranges_table, weights_chart
from .returns import (
    attribution_table,
    groups_table,
    growth_chart,
    money_table,
    returns_table,
    signed,
)
from .risk import costs_table, risk_table, stress_table

_NEARLY_EMPTY = 0.01  # of the highest value so far


def render_period(facts: Facts) -> str:
    period, has_moved = facts.period, len(facts.weights) > 1
    charts = (growth_chart(facts), weights_chart(facts)) if has_moved else (None, None)
    groups = [
        _group("Returns", returns_table(facts), charts[0], money_table(facts), costs_table(facts)),
        _group("What made the return", attribution_table(facts), groups_table(facts)),
        _group(
            "Allocation and risk",
            ranges_table(facts),
            breaches_table(facts),
            charts[1],
            risk_table(facts),
            stress_table(facts),
        ),
    ]
    is_paper = facts.history["kind"].iloc[-1] == "paper"
    return render(
        "committee/period.html",
        name=facts.name,
        period=period_name(period["period"]) + ("" if period["is_whole"] else ", in part"),
        facts=[
            f"{day(period['start_date'])} to {day(period['end_date'])}",
            "Paper book: its trades are simulated" if is_paper else "Live book",
        ],
        headline=_headline(facts),
        checks=[
            *_extent(facts),
            *_doubts(facts),
            _value(facts),
            *_makers(facts),
            limits_check(facts),
        ],
        groups=groups,
    )


def _group(title: str, *panels: Panel | None) -> Group:
    return Group(title, [panel for panel in panels if panel])


def _headline(facts: Facts) -> str:
    own, other = facts.period["time_weighted_return"], facts.period["benchmark_return"]
    if other is None:
        return f"Returned {signed(own)}"
    points = number(100 * abs(own - other), ",.2f")
    lead = f"{points} points {'ahead of' if own > other else 'behind'}"
    whom = "equal weights" if (facts.closes["benchmark"] == "{}").all() else "the benchmark"
    return f"Returned {signed(own)}, {'level with' if points == '0.00' else lead} {whom}"


def _extent(facts: Facts) -> Iterator[Check]:
    period = facts.period
    if not period["is_whole"]:
        start = "the book's opening on" if facts.opens_book else "the close of"
        first, last = day(period["start_date"]), day(period["end_date"])
        text = f"These figures run from {start} {first} to the close of {last}."
        yield Check("Not the whole period", "caution", text)


def _doubts(facts: Facts) -> Iterator[Check]:
    """Why the time-weighted return may not be what the managers earned."""
    if facts.late_flows:
        flow, *others = facts.late_flows
        kind = "deposit" if (flow["amount"] > 0) != flow["reversal"] else "withdrawal"
        more = f", and {count(len(others), 'other')} came late too" if others else ""
        text = (
            f"A {kind} of {money(abs(flow['amount']), facts.currency)} dated {day(flow['date'])} "
            f"was {'taken back' if flow['reversal'] else 'booked only'} on {day(flow['booked_on'])}"
            f"{more}. The returns of the days between were measured on the wrong value, and stay "
            "in the time-weighted return."
        )
        yield Check("Late records", "caution", text)
    nav = facts.history["nav"]
    was_empty = (nav < _NEARLY_EMPTY * nav.cummax()).shift(fill_value=False)
    if len(days := facts.closes.index[was_empty.loc[facts.closes.index[0] :]]):
        text = (
            f"The book held next to nothing for {count(len(days), 'close')}, from {day(days[0])} "
            f"to {day(days[-1])}. They count in full in its return and the benchmark's, and a "
            "small amount of income is a large return then. Go by the money-weighted return."
        )
        yield Check("Emptied", "caution", text)


def _value(facts: Facts) -> Check:
    period, currency = facts.period, facts.currency
    text = f"{money(period['closing_value'], currency)} at the end, after a "
    text += f"{'gain' if period['gain'] >= 0 else 'loss'} of {money(abs(period['gain']))}"
    if flow := round(period["net_flow"], 2):
        text += f" and a net {money(abs(flow))} paid {'in' if flow > 0 else 'out'}"
    return Check("Value", "plain", f"{text}.")


def _makers(facts: Facts) -> Iterator[Check]:
    assets = [r for r in facts.attribution if r["kind"] == "asset" and pd.notna(r["contribution"])]
    sentences = [
        f"{short(row['asset'])} {verb} the most, {number(100 * size, ',.2f')} points."
        for row, verb, sign in zip(
            assets[:1] + assets[-1:], ("added", "lost"), (1, -1), strict=False
        )
        if (size := sign * row["contribution"]) >= 5e-5
    ]
    if sentences:
        yield Check("Holdings", "plain", " ".join(sentences))
