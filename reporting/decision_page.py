"""The report of one decision. Its first screen says if all is well, what to trade, and why."""

from __future__ import annotations

from collections.abc import Sequence

from ..schemas.book import Book
from ..schemas.data import SET_ASIDE, Note
from ..schemas.decision import Decision, with_cash
from ..schemas.progress import Timeline
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.watch import Checks
from .budgets import risk_budgets
from .diagnostics import diagnostics
from .forecast import correlations, moments, volatility_over_time
from .layout import Group, Panel
from .limits import limits_panel, with_limits
from .orders import all_orders, first_orders
from .performance import performance_panels
from .plans import strategy_group, strategy_reasons
from .positions import positions
from .reasons import reasons, revision, what_moved
from .render import render
from .risk import risk_sources, value_at_risk, var_over_time
from .status import status, unsaid
from .stress import stress_panel
from .tails import tails_panel
from .weights import all_weights, target_against_held, weights_over_time
from .words import PERIOD, day, money


def render_report(
    name: str,
    portfolio: PortfolioSettings,
    decision: Decision,
    timeline: Timeline,
    *,
    data_age_days: int,
    notes: Sequence[Note] = (),
    checks: Checks = (),
) -> str:
    """One self-contained HTML page.

    `timeline` ends at the decision's `as_of`, with its rows. `data_age_days` runs from `as_of` to
    the day of the run. `notes` are the run's own, and are shown beside the decision's.
    `checks` are of what is held at that close.
    """
    all_notes = sorted(
        dict.fromkeys([*notes, *decision.notes]), key=lambda note: note.level != "warning"
    )
    outcome, forecast = decision.verdict.outcome, decision.forecast
    weights = positions(decision, timeline)
    forecasts = revision(portfolio, decision, timeline, weights)
    colours = weights.colours(timeline.weights)
    year = decision.periods_per_year or portfolio.periods_per_year
    after = with_cash(decision.expected) if decision.orders else None
    groups = [
        _group(
            "Weights",
            target_against_held(weights, outcome),
            limits_panel(portfolio, checks, with_cash(decision.held), after),
            None if outcome == "block" else what_moved(portfolio, weights, forecasts),
            weights_over_time(timeline.weights, colours, portfolio.groups),
        ),
        strategy_group(decision.proposal, portfolio.currency),
        _group(
            "Risk",
            value_at_risk(decision, portfolio.currency),
            var_over_time(timeline.annual_var),
            tails_panel(decision, portfolio.currency),
            stress_panel(
                decision.held_stress, decision.stress, decision.book.nav, portfolio.currency
            ),
            risk_budgets(portfolio, decision),
            risk_sources(decision, PERIOD[portfolio.frequency]),
        ),
        _group("Performance", *performance_panels(timeline.performance, portfolio.policy_mix)),
        _group(
            "Forecast",
            moments(portfolio, forecast, weights.names, year),
            correlations(forecast, weights.names),
            volatility_over_time(timeline.volatilities, year, colours),
        ),
        _group("Model diagnostics", *diagnostics(portfolio.forecast, forecast, weights.names)),
    ]
    why = reasons(portfolio, decision, weights, forecasts)
    if outcome != "block":
        why += strategy_reasons(decision.proposal, portfolio.currency)
    top = with_limits(status(portfolio, decision, data_age_days, all_notes), checks)
    return render(
        "decision.html",
        name=name,
        as_of=day(decision.as_of),
        facts=facts(portfolio, decision.book, notes, decision.revision),
        status=top,
        orders=first_orders(portfolio, decision),
        reasons=why,
        groups=[group for group in groups if group],
        notes=unsaid(all_notes, top),
        all_orders=all_orders(portfolio, decision),
        all_weights=all_weights(weights, outcome),
    )


def _group(title: str, *panels: Panel | None) -> Group | None:
    present = [panel for panel in panels if panel]
    return Group(title, present) if present else None


def facts(
    portfolio: PortfolioSettings, book: Book, notes: Sequence[Note], redone: int = 0
) -> list[str]:
    """What stands beside the date, at the top of a page."""
    is_part = any(note.subject == SET_ASIDE for note in notes)
    label = "Traded part of the NAV" if is_part else "NAV"
    said = [
        f"{label} {money(book.nav, portfolio.currency)}",
        f"{portfolio.book.capitalize()} book, {portfolio.strategy.type.replace('_', ' ')}",
    ]
    return [*said, f"Redone (revision {redone})"] if redone else said
