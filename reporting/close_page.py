"""The report of a close with no new decision: what is held, and is it within the limits?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.data import Note
from ..schemas.progress import Timeline
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.stress import Stress
from ..schemas.watch import ANNUAL_VAR, Checks
from .decision_page import facts
from .layout import Column, Group, Panel, Table, bars
from .limits import limits_panel, with_limits
from .performance import performance_panels
from .positions import row
from .render import render
from .status import LONG_WEEKEND_DAYS, Check, Status, data_age, data_and_notes, unsaid
from .stress import stress_panel
from .words import count, day, percent

_MOST_HOLDINGS = 30


def render_close_report(
    name: str,
    portfolio: PortfolioSettings,
    book: Book,
    held: Mapping[str, float],
    checks: Checks,
    orders: Sequence[Order],
    timeline: Timeline,
    *,
    data_age_days: int,
    notes: Sequence[Note] = (),
    stress: Sequence[Stress] = (),
) -> str:
    """One self-contained HTML page. `held` is the book's weights, and `orders` are still open."""
    notes = sorted(dict.fromkeys(notes), key=lambda note: note.level != "warning")
    warnings = [note.message for note in notes if note.level == "warning"]
    is_fresh = data_age_days <= LONG_WEEKEND_DAYS
    lines = [
        *_risk(portfolio, checks),
        Check("Orders", "plain", _orders(name, book.date, checks, orders, timeline)),
        *data_and_notes(data_age(book.date, data_age_days, notes), is_fresh, notes),
    ]
    status = Status("good", "No limit is breached", tuple(lines))
    if any(check.cured for check in checks):
        status = Status("plain", "Open orders cure a breach", status.checks)
    if warnings:
        headline = f"{status.headline}, with {count(len(warnings), 'warning')}"
        status = Status("caution", headline, status.checks)
    elif not is_fresh:
        status = Status("plain", f"{status.headline}; the data is old", status.checks)
    groups = {
        "What is held": [limits_panel(portfolio, checks, held), _held(held, timeline)],
        "Risk": [stress_panel(stress, (), book.nav, portfolio.currency)],
        "Performance": performance_panels(timeline.performance, portfolio.policy_mix),
    }
    present = {title: [each for each in panels if each] for title, panels in groups.items()}
    return render(
        "decision.html",
        name=name,
        as_of=day(book.date),
        facts=facts(portfolio, book, notes),
        status=with_limits(status, checks),
        orders=None,
        reasons=None,
        groups=[Group(title, panels) for title, panels in present.items() if panels],
        notes=unsaid(notes, status),
        all_orders=None,
        all_weights=None,
    )


def _risk(portfolio: PortfolioSettings, checks: Checks) -> list[Check]:
    risk = portfolio.risk
    subject = f"The {risk.method} {100 * risk.confidence:g}% annual VaR of what is held"
    return [
        Check("Risk", "plain", f"{subject} is {percent(check.value)}.")
        for check in checks
        if check.rule == ANNUAL_VAR and check.value is not None
    ]


def _orders(
    name: str, date: pd.Timestamp, checks: Checks, orders: Sequence[Order], timeline: Timeline
) -> str:
    text = f"{len(orders):,} still open: see trimtab orders." if orders else "None is open."
    if len(decided := timeline.means.index):
        last = decided[-1]
        text += f" The last decision is of {day(last)}."
        if last == date:
            text += f" For its report: trimtab report {name} --as-of {last:%Y-%m-%d}."
    if any(check.needs_action and check.breached for check in checks):
        text += f" To see what a decision now would trade: trimtab run {name} --now --dry-run."
    return text


def _held(held: Mapping[str, float], timeline: Timeline) -> Panel | None:
    if not held:
        return None
    last = timeline.weights.index[-1] if len(timeline.weights) else None
    target = row(timeline.weights, last).dropna().to_dict()
    names = [name for name in held if held[name] or target.get(name)]
    names.sort(key=lambda name: -abs(held[name]))
    listed = names[:_MOST_HOLDINGS]
    weights = [*(held[name] for name in listed), 1 - sum(held.values())]
    aims = [*(target.get(name, 0.0) for name in listed), 1 - sum(target.values())]
    columns = [Column("Asset", [*listed, "Cash"], "text"), Column("Held", [*map(percent, weights)])]
    caption = f"The largest {len(listed)} of {len(names):,}. " if len(names) > len(listed) else ""
    if last is not None:
        columns += [Column("Target", [*map(percent, aims)]), bars(weights, aims)]
        caption += f"The bar is what is held, and the tick is the target of {day(last)}."
    return Panel("Weights", Table(columns), caption)
