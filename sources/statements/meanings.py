"""What was read, in words: how a dry run shows each row."""

from __future__ import annotations

from ...schemas.statements import (
    Entry,
    Exchange,
    Flow,
    Income,
    Position,
    Split,
    TickerChange,
    Trade,
    Transfer,
)


def money(amount: float, currency: str | None) -> str:
    return f"{amount:z,.2f} {currency or ''}".strip()


def describe(read: Entry | Position) -> str:
    if isinstance(read, Position):
        units = "" if read.quantity is None else f"{_units(read.quantity)} "
        worth = "" if read.value is None else f", worth {money(read.value, read.currency)}"
        return f"hold {units}{read.asset}{worth}"
    return f"{read.date:%Y-%m-%d}: {_event(read)}"


def _event(entry: Entry) -> str:
    match entry:
        case Trade():
            is_purchase = (entry.quantity > 0) != entry.is_cancellation
            side = ("sell", "buy", "cancel a sale of", "cancel a purchase of")
            price = f"{entry.price:,.8g} {entry.currency or ''}".strip()
            fee = money(entry.fee, entry.fee_currency or entry.currency)
            return (
                f"{side[is_purchase + 2 * entry.is_cancellation]} {_units(abs(entry.quantity))} "
                f"{entry.asset} at {price}{f', fee {fee}' if entry.fee else ''}"
            )
        case Flow():
            kind = "deposit" if entry.amount > 0 else "withdrawal"
            return f"{kind} of {money(abs(entry.amount), entry.currency)}"
        case Income():
            source = f" on {entry.asset}" if entry.asset else ""
            return f"{entry.kind} of {money(entry.amount, entry.currency)}{source}"
        case Exchange():
            paid, got = sorted(
                [(entry.amount, entry.currency or ""), (entry.other_amount, entry.other_currency)]
            )
            return f"exchange {money(-paid[0], paid[1])} for {money(*got)}"
        case Transfer():
            way = "in" if entry.quantity > 0 else "out"
            return f"transfer {way} {_units(abs(entry.quantity))} {entry.asset}"
        case Split():
            kind = "spin-off" if entry.is_spin_off else "split or stock dividend"
            return f"{kind}, {entry.change:+,.10g} {entry.asset}"
        case TickerChange():
            old = f"{_units(entry.old_quantity)} {entry.old_asset}"
            return f"{old} become {_units(entry.quantity)} {entry.asset}"
    raise TypeError(entry)


def _units(quantity: float) -> str:
    return f"{quantity:,.12g}"
