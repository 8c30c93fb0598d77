"""Checks that the names in a portfolio's settings mean something. It imports no solver."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from ...schemas.errors import SettingsError, list_faults, suggest
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from ...schemas.settings.strategies import BlackLitterman, Custom, Fixed, RiskParity, Strategy
from .loading import load_function

Groups = Mapping[str, Sequence[str]]


def check_names(portfolio: PortfolioSettings, assets: list[str]) -> None:
    """Refuse every name that matches no asset or group, and a function that cannot be imported."""
    known, limits, trading = set(assets), portfolio.limits, portfolio.trading
    faults = [
        *_group_faults(portfolio.groups, known),
        *_unknown("limits.assets", limits.assets, known, "asset"),
        *_unknown("limits.groups", limits.groups, portfolio.groups, "group"),
        *_unknown("trading.asset_cost_bps", trading.asset_cost_bps, known, "asset"),
        *_unknown("trading.asset_lot_size", trading.asset_lot_size, known, "asset"),
        *_unknown("trading.no_trade", trading.no_trade, known, "asset"),
        *_unknown("trading.reduce_only", trading.reduce_only, known, "asset"),
        *_strategy_faults("strategy", portfolio.strategy, known, portfolio.groups),
    ]
    if faults:
        raise SettingsError(list_faults("The portfolio has wrong settings:", faults))


def members(name: str, groups: Groups) -> list[str]:
    """The assets that the name of an asset or of a group stands for."""
    return sorted(set(groups.get(name, [name])))


def _unknown(key: str, names: Iterable[str], known: Collection[str], kind: str) -> Iterator[str]:
    for name in names:
        if name not in known:
            yield f'{key}: no {kind} is called "{name}". {suggest(name, known)}'


def _group_faults(groups: Groups, assets: set[str]) -> Iterator[str]:
    for name, names in groups.items():
        if name in assets or name == CASH:
            yield f"groups.{name}: that is the name of an asset. Rename the group."
        if not names:
            yield f"groups.{name}: it is empty. List its assets, or remove it."
        yield from _unknown(f"groups.{name}", names, assets, "asset")


def _strategy_faults(
    key: str, strategy: Strategy, assets: set[str], groups: Groups
) -> Iterator[str]:
    either = {*assets, *groups}
    match strategy:
        case Fixed():
            yield from _unknown(f"{key}.weights", strategy.weights, {*assets, CASH}, "asset")
        case RiskParity() if strategy.budgets:
            yield from _unknown(f"{key}.budgets", strategy.budgets, either, "asset or group")
            counts = Counter(asset for name in strategy.budgets for asset in members(name, groups))
            for asset in sorted(assets):
                if counts[asset] != 1:
                    yield (
                        f"{key}.budgets: {asset} has {counts[asset] or 'no'} budgets. Give it "
                        "one, by its own name or by a group's."
                    )
        case BlackLitterman():
            yield from _strategy_faults(f"{key}.prior", strategy.prior, assets, groups)
            for view in [] if isinstance(strategy.views, str) else strategy.views:
                names = [view.asset] if view.over is None else [view.asset, view.over]
                yield from _unknown(f"{key}.views", names, either, "asset or group")
                if view.over and members(view.asset, groups) == members(view.over, groups):
                    yield f"{key}.views: {view.asset} is compared with itself. Correct `over`."
        case Custom():
            try:
                load_function(strategy)
            except SettingsError as error:
                yield f"{key}: {error}"
