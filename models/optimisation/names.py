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
        *_group_faults(portfolio.groups, known, portfolio.benchmark_series),
        *unknown_names("limits.assets", limits.assets, known, "asset"),
        *unknown_names("limits.groups", limits.groups, portfolio.groups, "group"),
        *unknown_names("trading.asset_cost_bps", trading.asset_cost_bps, known, "asset"),
        *unknown_names(
            "limits.active", limits.active, {*known, *portfolio.groups}, "asset or group"
        ),
        *_active_faults(portfolio, known),
        *unknown_names("trading.asset_impact_bps", trading.asset_impact_bps, known, "asset"),
        *unknown_names("trading.asset_borrow_bps", trading.asset_borrow_bps, known, "asset"),
        *unknown_names("trading.asset_lot_size", trading.asset_lot_size, known, "asset"),
        *unknown_names("trading.no_trade", trading.no_trade, known, "asset"),
        *unknown_names("trading.reduce_only", trading.reduce_only, known, "asset"),
        *_shock_faults(portfolio, known),
        *portfolio.strategy.name_faults("strategy", known, portfolio.groups),
    ]
    if faults:
        raise SettingsError(list_faults("The portfolio has wrong settings:", faults))


def _group_faults(groups: Groups, assets: set[str], benchmark: list[str]) -> Iterator[str]:
    for name, names in groups.items():
        if name in assets or name == CASH:
            yield f"groups.{name}: that is the name of an asset. Rename the group."
        if not names:
            yield f"groups.{name}: it is empty. List its assets, or remove it."
        elif {*names} <= {*benchmark} - assets:
            yield f"groups.{name}: it lists only the benchmark's series. Add one of the assets."
        yield from unknown_names(f"groups.{name}", names, {*assets, *benchmark}, "asset")


def _shock_faults(portfolio: PortfolioSettings, assets: set[str]) -> Iterator[str]:
    groups = portfolio.groups
    for shock, moves in portfolio.risk.shocks.items():
        key = f"risk.shocks.{shock}"
        yield from unknown_names(key, moves, {*assets, *groups}, "asset or group")
        for asset in sorted(assets - moves.keys()):
            within = [name for name in moves if asset in groups.get(name, ())]
            if len({moves[name] for name in within}) > 1:
                yield f"{key}: {asset} is in {' and '.join(within)}. Give it a return of its own."


def _active_faults(portfolio: PortfolioSettings, assets: set[str]) -> Iterator[str]:
    limits = portfolio.limits
    if limits.active or limits.max_active_weight is not None:
        key = "limits.active" if limits.active else "limits.max_active_weight"
        for name in sorted(
            {*portfolio.benchmark_series} - assets - {*portfolio.traded_as.values()}
        ):
            yield (
                f"{key}: the benchmark holds {name}, which is not among the assets, so active "
                "weights mean nothing. Add it to the assets, or use limits.max_tracking_error."
            )
