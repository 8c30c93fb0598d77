"""A report's stress tests."""

from __future__ import annotations

from collections.abc import Sequence

from ..schemas.stress import Stress
from .layout import Cell, Column, Panel, Table
from .words import amounts, percent


def stress_panel(
    held: Sequence[Stress], after_orders: Sequence[Stress], nav: float, currency: str | None
) -> Panel | None:
    """The losses of what the orders lead to, beside those of what is held. Either may be empty."""
    shown = after_orders or held
    if not shown:
        return None
    columns = [
        Column("Scenario", [Cell(each.scenario, aside=_detail(each)) for each in shown], "text"),
        Column(currency or "Amount", amounts([each.loss * nav for each in shown]), "extra"),
        Column("Loss", [percent(each.loss) for each in shown]),
    ]
    caption = "For what the orders lead to. " if after_orders else "For what is held. "
    if held and after_orders:
        before = {(each.kind, each.scenario): percent(each.loss) for each in held}
        losses = [before.get((each.kind, each.scenario), "") for each in shown]
        columns.append(Column("Before the orders", losses))
    caption += "The worst periods are of the whole history, at constant weights."
    if any(each.unmeasured_weight for each in shown):
        caption += " A holding counts as cash where it has no data, so the true loss may be larger."
    return Panel("Stress tests", Table(columns), caption)


def _detail(stress: Stress) -> str:
    said = f"{stress.first_date} to {stress.last_date}" if stress.first_date else "your shock"
    if stress.unmeasured_weight:
        said += f"; history is missing for {percent(stress.unmeasured_weight)} of the portfolio"
    return said
