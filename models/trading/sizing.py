"""From target weights to trades that can be sent: bands, lots, minimum orders and cash."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array
from ...schemas.book import Book
from ...schemas.data import History, Note
from ...schemas.settings.trading import TradingSettings
from ..optimisation.limits import Limits
from .fills import covering_first
from .terms import Terms

_DUST = 1e-8  # of the NAV: a cent in a million
# Dust is also under a cent on paper, and under 1.00 at a broker, but never above this share.
_SMALL_BOOK_DUST = 1e-5
_LOT_SLACK = 1e-6  # of a lot, so that 2.9999999 shares count as 3


_WORTH_SAYING = 0.005  # the share by which an order is cut
_MOST_NAMED = 6


@dataclass(frozen=True)
class Trades:
    """Signed trades by instrument, in money, and the assets' weights that they lead to."""

    amounts: dict[str, float]
    expected: Array
    unshrunk: Array  # the same weights, had no purchase shrunk to what can be paid for
    notes: tuple[Note, ...]  # why any are smaller than the way to the target


def size_trades(
    weights: Array,
    book: Book,
    history: History,
    trading: TradingSettings,
    limits: Limits,
    *,
    band: float,
    live: bool,
) -> Trades:
    """The trades from `book` toward `weights`. Holdings that are no longer assets are sold whole.

    Arrays are in the order of `history.assets`. Neither the band nor rounding down keeps a position
    outside its bounds. Trades that are rounded, or meant for a broker, are paid for at the prices
    used, and leave the least cash. A live book that is short of cash sells enough to cover it,
    as it does to buy back a short position that is no longer an asset.
    """
    nav, names = book.nav, [history.instruments[asset] for asset in history.assets]
    bounds, least_cash = limits.bounds, limits.min_cash
    dust = max(_DUST * nav, min(1.0 if live else 0.01, _SMALL_BOOK_DUST * nav))
    left = sorted(book.values.keys() - names)
    leavers = {name: -book.values[name] for name in left if abs(book.values[name]) >= dust}
    held, target = np.array([book.values.get(name, 0.0) for name in names]), weights * nav
    target[np.abs(target) < dust] = 0
    is_short = live and book.cash < -0.01
    notes: list[Note] = []

    def outside(values: Array) -> np.ndarray:
        return (values < (bounds[0] - _DUST) * nav) | (values > (bounds[1] + _DUST) * nav)

    def cut(before: Array, after: Array, cause: str) -> Array:
        if note := _cut(names, before, after, cause):
            notes.append(note)
        return after

    trades = target - held
    trades[np.abs(trades) < dust] = 0
    if band and not (book.is_new or is_short):
        banded = _outside_band(trades, band * nav, outside(held), must_trade=bool(leavers))
        trades = cut(trades, banded, f"Within trading.band = {trading.band:g} of the target")

    lot_values = _lot_values(names, history, trading)
    if lot_values is not None:
        rounded = _round_down(trades, lot_values)
        further = rounded + np.sign(trades) * np.nan_to_num(lot_values)
        rounded = np.where(outside(held + rounded) & ~outside(held + further), further, rounded)
        # A broker takes the odd lot that closes a position. On paper it is reinvested dividends,
        # and is kept unless holdings are counted.
        closes = (live or not limits.rules.are_convex) & (target == 0)
        trades = cut(trades, np.where(closes, trades, rounded), "Rounded down to whole lots")

    # Where holdings are counted, a short position is closed whole, even if that takes more sales.
    covers = (held < 0) & (target == 0) & (not limits.rules.are_convex)
    unshrunk = None
    if live or band or trading.min_order or least_cash or lot_values is not None or covers.any():
        least, small = (
            max(trading.min_order, dust),
            f"Under trading.min_order = {trading.min_order:g}",
        )
        trades = cut(trades, np.where(np.abs(trades) < trading.min_order, 0, trades), small)
        terms, unshrunk = Terms(trading, history.instruments), (held + trades) / nav
        rates, sales = terms.cost_rates(names, trades), np.array(list(leavers.values()))
        raised = float(-sales.sum() - np.abs(sales) @ terms.cost_rates(list(leavers), sales))
        paid = covering_first(trades, covers, book.cash + raised - least_cash * nav, rates)
        if lot_values is not None:
            paid = np.where(paid < trades, _round_down(paid, lot_values, slack=0), trades)
        paid = np.where(covers, trades, np.where(np.abs(paid) < least, 0, paid))
        trades = cut(trades, paid, "There is too little cash after costs")
        if is_short or covers.any() or (live and raised < 0):
            lacking = trades.sum() + np.abs(trades) @ rates - book.cash - raised
            lacking += least_cash * nav if covers.any() and not is_short else 0
            _sell_more(trades, lacking, held, target, bounds[0] * nav, rates, lot_values, least)

    amounts = {name: trade for name, trade in zip(names, trades.tolist(), strict=True) if trade}
    expected = (held + trades) / nav
    return Trades(
        amounts | leavers, expected, expected if unshrunk is None else unshrunk, tuple(notes)
    )


def _outside_band(wanted: Array, band: float, forced: np.ndarray, must_trade: bool) -> Array:
    """Of the `wanted` trades, those that reach `band` or are `forced`, and others to balance them.

    Cash has a band too. Once anything trades, cash goes to its target: the assets that are
    furthest from theirs make up the difference, so that there are few orders.
    """
    trades = np.where((np.abs(wanted) >= band) | forced, wanted, 0.0)
    idle = float(wanted.sum() - trades.sum())  # the cash that these would leave over its target
    if not (must_trade or trades.any() or abs(idle) >= band):
        return trades
    room = np.maximum(np.sign(idle) * (wanted - trades), 0)
    order = np.argsort(-room.round(6), kind="stable")
    before = np.cumsum(room[order]) - room[order]
    trades[order] += np.sign(idle) * np.clip(abs(idle) - before, 0, room[order])
    return trades


def _cut(names: Sequence[str], before: Array, after: Array, cause: str) -> Note | None:
    """Which orders `cause` has dropped, and which it has cut."""
    smaller = np.abs(after) < (1 - _WORTH_SAYING) * np.abs(before)
    if not smaller.any():
        return None
    places = sorted(np.flatnonzero(smaller).tolist(), key=lambda i: abs(after[i]) - abs(before[i]))
    said = [
        f"the {'purchase' if before[i] > 0 else 'sale'} of {names[i]} for {abs(before[i]):,.2f} is "
        + (f"cut to {abs(after[i]):,.2f}" if after[i] else "dropped")
        for i in places[:_MOST_NAMED]
    ]
    more = f"; and {len(places) - _MOST_NAMED} more" if len(places) > _MOST_NAMED else ""
    return Note(f"{cause}: {'; '.join(said)}{more}.")


def _sell_more(
    trades: Array,
    lacking: float,
    held: Array,
    target: Array,
    lowest: Array,
    rates: Array,
    lot_values: Array | None,
    least: float,
) -> None:
    """Enlarge the sales in `trades` by the cash that costs and rounding have left `lacking`.

    What is furthest above its `target` goes first, and nothing falls below its `lowest`.
    """
    most = held - np.maximum(lowest, 0)
    for i in np.argsort(target - held - trades, kind="stable").tolist():
        if lacking <= 1e-6 * least:
            return
        sale = max(-trades[i] + lacking / (1 - rates[i]), least)
        if lot_values is not None and np.isfinite(lot := lot_values[i]):
            sale = np.ceil(sale / lot - 1e-12) * lot
            # Only the sale of a whole position may end in an odd lot.
            if sale > most[i] and most[i] < held[i]:
                sale = np.floor(most[i] / lot) * lot
        sale = min(sale, most[i])
        if sale >= least and sale > -trades[i] >= 0:
            lacking -= (sale + trades[i]) * (1 - rates[i])
            trades[i] = -sale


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
