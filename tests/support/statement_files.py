"""Reads statements in tests, and reduces what was read to plain values."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from trimtab.schemas.settings.sources import FileForm
from trimtab.schemas.settings.statements import StatementSettings
from trimtab.schemas.statements import (
    Exchange,
    Flow,
    Income,
    Split,
    TickerChange,
    Trade,
    Transfer,
)
from trimtab.sources.statements.reading import read_statement


def read(content, only=None, form=None, held_on=None, base_currency=None, **settings):
    if isinstance(content, Path):
        content = content.read_bytes()
    return read_statement(
        content.encode() if isinstance(content, str) else content,
        "export",
        StatementSettings(**settings),
        FileForm(**form or {}),
        held_on=held_on and pd.Timestamp(held_on),
        only=only,
        base_currency=base_currency,
    )


def events(statement):
    """Each entry as a tuple that starts with its month and day."""
    return [(f"{entry.date:%m-%d}", *map(_rounded, _facts(entry))) for entry in statement.entries]


def held(statement):
    """The date, the quantities and the cash of a statement's only holdings."""
    (holdings,) = statement.holdings
    positions = holdings.positions
    return (
        f"{holdings.date:%m-%d}",
        positions if positions is None else {each.asset: each.quantity for each in positions},
        holdings.cash and {key: _rounded(value) for key, value in holdings.cash.items()},
    )


def changes(statement):
    """What the entries add to the cash of each currency and to the units of each asset."""
    total = defaultdict(float)
    for entry in statement.entries:
        match entry:
            case Trade():
                total[entry.asset] += entry.quantity
                total[entry.currency] -= entry.quantity * entry.price
                total[entry.fee_currency or entry.currency] -= entry.fee
            case Flow() | Income():
                total[entry.currency] += entry.amount
            case Exchange():
                total[entry.currency] += entry.amount
                total[entry.other_currency] += entry.other_amount
            case Transfer():
                total[entry.asset] += entry.quantity
            case Split():
                total[entry.asset] += entry.change
            case TickerChange():
                total[entry.asset] += entry.quantity
                total[entry.old_asset] -= entry.old_quantity
    return {key: value for key, value in total.items() if abs(value) > 1e-7}


def _facts(entry):
    match entry:
        case Trade():
            return "trade", entry.asset, entry.quantity, entry.price, entry.fee, entry.currency
        case Flow():
            return "flow", entry.amount, entry.currency
        case Income():
            return entry.kind, entry.asset, entry.amount, entry.currency
        case Exchange():
            return (
                "exchange",
                entry.amount,
                entry.currency,
                entry.other_amount,
                entry.other_currency,
            )
        case Transfer():
            return "transfer", entry.asset, entry.quantity, entry.value
        case Split():
            return "spin-off" if entry.is_spin_off else "split", entry.asset, entry.change
        case TickerChange():
            return "change", entry.old_asset, entry.old_quantity, entry.asset, entry.quantity


def _rounded(value):
    return round(value, 6) if isinstance(value, float) else value
