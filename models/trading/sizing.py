"""From target weights to trades that can be sent: bands, lots, minimum orders and cash."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.data import History
from ...schemas.settings.trading import TradingSettings
from .fills import affordable
from .terms import Terms

_DUST = 1e-8  # of the NAV: a cent in a million
_LOT_SLACK = 1e-6  # of a lot, so that 2.9999999 shares count as 3


@dataclass(frozen=True)
class Trades:
    """Signed trades by instrument, in money, and the assets' weights that they lead to."""

    amounts: dict[str, float]
    expected: Array


def size_trades(
    weights: Array,
    book: Book,
    history: History,
    trading: TradingSettings,
    bounds: tuple[Array, Array],
    *,
    least_cash: float,
    band: float,
    live: bool,
) -> Trades:
    """The trades from `book` toward `weights`. Holdings that are no longer assets are sold whole.

    Arrays are in the order of `history.assets`.
    `bounds` are the lower and upper weights: neither the band nor rounding down keeps a position
    outside them. Trades that are rounded, or meant for a broker, are paid for at the prices used,
    and leave the share `least_cash`.
    """
    nav, names = book.nav, [history.instruments[asset] for asset in history.assets]
    leavers = {name: -book.values[name] for name in sorted(book.values.keys() - names)}
    held, target = np.array([book.values.get(name, 0.0) for name in names]), weights * nav

    def outside(values: Array) -> np.ndarray:
        return (values < (bounds[0] - _DUST) * nav) | (values > (bounds[1] + _DUST) * nav)

    trades = target - held
    if np.count_nonzero(dust := np.abs(trades) < _DUST * nav):
        trades[dust & (target != 0)] = 0
    if band and not book.is_new:
        trades[(np.abs(trades) < band * nav) & ~outside(held)] = 0

    lot_values = _lot_values(names, history, trading)
    if lot_values is not None:
        rounded = _round_down(trades, lot_values)
        further = rounded + np.sign(trades) * np.nan_to_num(lot_values)
        rounded = np.where(outside(held + rounded) & ~outside(held + further), further, rounded)
        # A broker takes the odd lot that closes a position; on paper it is reinvested dividends.
        trades = np.where(live & (target == 0), trades, rounded)

    if live or band or trading.min_order or least_cash or lot_values is not None:
        trades[np.abs(trades) < trading.min_order] = 0
        terms = Terms(trading, history.instruments)
        rates = np.array([terms.cost_rate(name) for name in names])
        raised = sum(-v - abs(v) * terms.cost_rate(name) for name, v in leavers.items())
        paid = affordable(trades, book.cash + raised - least_cash * nav, rates)
        if lot_values is not None:
            paid = np.where(paid < trades, _round_down(paid, lot_values, slack=0), trades)
        trades = np.where(np.abs(paid) < trading.min_order, 0, paid)

    amounts = {name: trade for name, trade in zip(names, trades.tolist(), strict=True) if trade}
    return Trades(amounts | leavers, (held + trades) / nav)


def _lot_values(names: list[str], history: History, trading: TradingSettings) -> Array | None:
    """What one lot of each costs: NaN with no lot or no price, and None if that is so for all."""
    if not (trading.lot_size or trading.asset_lot_size):
        return None
    terms = Terms(trading, history.instruments)
    values = np.array([(terms.lot(n) or np.nan) * history.prices.get(n, np.nan) for n in names])
    return values if np.isfinite(values).any() else None


def _round_down(trades: Array, lot_values: Array, slack: float = _LOT_SLACK) -> Array:
    """Toward zero, to whole lots. A NaN lot value leaves a trade as it is."""
    whole = np.sign(trades) * np.floor(np.abs(trades) / lot_values + slack) * lot_values
    return np.where(np.isnan(lot_values), trades, whole)
