"""A report's risk budgets, beside the shares of risk that the orders lead to."""

from __future__ import annotations

import numpy as np

from ..schemas.decision import Decision
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.settings.strategy import members
from .layout import Column, Panel, Table, bars
from .positions import aligned, largest
from .words import percent


def risk_budgets(portfolio: PortfolioSettings, decision: Decision) -> Panel | None:
    """By the forecast covariance, which is the one that the strategy shares out."""
    covariance = decision.forecast.covariance
    assets = covariance.index.tolist()
    stated = portfolio.strategy.risk_budgets(assets)
    rows = {name: np.isin(assets, members(name, portfolio.groups)) for name in stated}
    names = [name for name, row in rows.items() if row.any()]
    weights = aligned(decision.expected, assets)
    parts = weights * (covariance.to_numpy(float) @ weights)
    if not names or not parts.sum() > 0:
        return None
    within = np.array([rows[name] for name in names])
    budgets = np.array([stated[name] for name in names], float)
    budgets, shares = budgets / budgets.sum(), within @ parts / parts.sum()
    places = sorted(largest(np.abs(shares - budgets)))
    table = Table(
        [
            Column("", [names[i] for i in places], "text"),
            Column("Weight", [*map(percent, (within @ weights)[places])]),
            Column("Budget", [*map(percent, budgets[places])]),
            Column("Share of risk", [*map(percent, shares[places])]),
            bars(shares[places].tolist(), budgets[places].tolist()),
        ]
    )
    whose = "the blocked proposal" if decision.weights is None else "what the orders lead to"
    caption = (
        f"Shares of the forecast variance, for {whose}. Ticks show the budgets. Limits, bands and "
        "rounding can keep the two apart."
    )
    if len(places) < len(names):
        caption += f" The {len(places)} widest gaps of {len(names):,} are shown."
    return Panel("Risk budgets", table, caption)
