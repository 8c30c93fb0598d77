"""From target weights to trades that can be sent: bands, lots, minimum orders and cash."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.data import History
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
    terms: Terms,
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
    trading, nav, assets = terms.trading, book.nav, history.assets
    names = [history.instruments[asset] for asset in assets]
    leavers = {name: -book.values[name] for name in sorted(book.values.keys() - set(names))}
    held = np.array([book.values.get(name, 0.0) for name in names])
    target, (lower, upper) = weights * nav, (bound * nav for bound in bounds)

    def outside(values: Array) -> np.ndarray:
        return (values < lower - _DUST * nav) | (values > upper + _DUST * nav)

    trades = target - held
    trades[(np.abs(trades) < _DUST * nav) & (target != 0)] = 0
    if not book.is_new:
        trades[(np.abs(trades) < band * nav) & ~outside(held)] = 0

    lots = np.array([terms.lot(name) or np.nan for name in names])
    lot_values = lots * [history.prices.get(name, np.nan) for name in names]
    rounded = _round_down(trades, lot_values)
    further = rounded + np.sign(trades) * np.nan_to_num(lot_values)
    rounded = np.where(outside(held + rounded) & ~outside(held + further), further, rounded)
    # A broker takes the odd lot that closes a position; on paper it is reinvested dividends.
    trades = np.where(live & (target == 0), trades, rounded)
    trades[np.abs(trades) < trading.min_order] = 0

    if live or band or trading.min_order or least_cash or np.isfinite(lot_values).any():
        rates = np.array([terms.cost_rate(name) for name in names])
        raised = sum(-v - abs(v) * terms.cost_rate(name) for name, v in leavers.items())
        paid = affordable(trades, book.cash + raised - least_cash * nav, rates)
        trades = np.where(paid < trades, _round_down(paid, lot_values, slack=0), trades)
        trades[np.abs(trades) < trading.min_order] = 0

    amounts = {name: trade for name, trade in zip(names, trades.tolist(), strict=True) if trade}
    return Trades(amounts | leavers, (held + trades) / nav)


def _round_down(trades: Array, lot_values: Array, slack: float = _LOT_SLACK) -> Array:
    """Toward zero, to whole lots. A NaN lot value leaves a trade as it is."""
    whole = np.sign(trades) * np.floor(np.abs(trades) / lot_values + slack) * lot_values
    return np.where(np.isnan(lot_values), trades, whole)
