"""A report's one-day and ten-day VaR and expected shortfall."""

from __future__ import annotations

from ..schemas.decision import Decision
from .layout import Column, Panel, Table
from .words import count, money, percent


def tails_panel(decision: Decision, currency: str | None) -> Panel | None:
    tails, nav = decision.tails, decision.book.nav
    if not tails:
        return None
    table = Table(
        [
            Column("Over", [count(each.days, "day") for each in tails], "text"),
            Column("Confidence", [f"{100 * each.confidence:g}%" for each in tails]),
            Column(
                f"VaR in {currency or 'money'}",
                [money(each.value_at_risk * nav) for each in tails],
                "extra",
            ),
            Column("VaR", [percent(each.value_at_risk, 2) for each in tails]),
            Column("Expected shortfall", [percent(each.expected_shortfall, 2) for each in tails]),
        ]
    )
    weights = "the blocked proposal" if decision.weights is None else "what the orders lead to"
    caption = (
        f"For {weights}, from past days scaled to today's volatility. The expected shortfall is "
        "the average loss when the VaR is passed. No limit applies to these."
    )
    return Panel("One-day and ten-day risk", table, caption)
