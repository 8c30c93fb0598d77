"""Checks that the names in a portfolio's settings mean something. It imports no solver."""

from __future__ import annotations

from collections.abc import Iterator

from ...schemas.errors import SettingsError, list_faults
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategy import Groups, unknown_names


def check_names(portfolio: PortfolioSettings, assets: list[str]) -> None:
    """Refuse every name that matches no asset or group, and a function that cannot be imported."""
    known, limits, trading = set(assets), portfolio.limits, portfolio.trading
    faults = [
        *_group_faults(portfolio.groups, known),
        *unknown_names("limits.assets", limits.assets, known, "asset"),
        *unknown_names("limits.groups", limits.groups, portfolio.groups, "group"),
        *unknown_names("trading.asset_cost_bps", trading.asset_cost_bps, known, "asset"),
        *unknown_names("trading.asset_lot_size", trading.asset_lot_size, known, "asset"),
        *unknown_names("trading.no_trade", trading.no_trade, known, "asset"),
        *unknown_names("trading.reduce_only", trading.reduce_only, known, "asset"),
        *portfolio.strategy.name_faults("strategy", known, portfolio.groups),
    ]
    if faults:
        raise SettingsError(list_faults("The portfolio has wrong settings:", faults))


def _group_faults(groups: Groups, assets: set[str]) -> Iterator[str]:
    for name, names in groups.items():
        if name in assets or name == CASH:
            yield f"groups.{name}: that is the name of an asset. Rename the group."
        if not names:
            yield f"groups.{name}: it is empty. List its assets, or remove it."
        yield from unknown_names(f"groups.{name}", names, assets, "asset")
