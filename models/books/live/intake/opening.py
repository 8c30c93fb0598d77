"""Which holdings open a book that has nothing but statements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from .....schemas.records import (
    TYPED,
    CashFlow,
    CashMove,
    Check,
    Held,
    Record,
    RecordedFill,
    Snapshot,
    of_type,
)
from .....schemas.settings.base import CASH


def opening_holdings(standing: Sequence[Record], tolerance: float) -> Snapshot | None:
    """The holdings to open the book with: the earliest that a statement lists.

    None if the statement's rows lead to them from an empty account. None too if the user has
    recorded holdings, or an earlier deposit, to start from.
    """
    checks = sorted(of_type(Check, standing), key=lambda check: check.moment)
    cash_on = {check.date: check for check in checks if check.has_cash}
    listed = {check.date: check for check in checks if check.has_positions}
    if not listed:
        return None
    date = min(listed.keys() & cash_on.keys() or listed.keys())
    for record in standing:
        is_start = isinstance(record, CashFlow) and record.date <= date
        if record.layout == TYPED and (is_start or isinstance(record, Snapshot)):
            return None
    cash = cash_on.get(date)
    snapshot = Snapshot(
        date=date,
        layout=listed[date].layout,
        quantities=listed[date].quantities,
        values={**listed[date].values, **({CASH: cash.values[CASH]} if cash else {})},
        foreign_cash=cash.foreign_cash if cash else {},
    )
    rows = [r for r in standing if r.date <= date and not isinstance(r, Held)]
    return None if _is_whole_history(rows, snapshot, tolerance) else snapshot


def _is_whole_history(rows: Sequence[Record], held: Snapshot, tolerance: float) -> bool:
    if not of_type(CashFlow, rows) or held.values.keys() - {CASH}:
        return False
    shares, cash = defaultdict(float), defaultdict(float)
    for record in rows:
        for name, change in record.changes.items():
            shares[name] += change
        if isinstance(record, CashMove):
            cash[record.currency] += record.amount
        elif isinstance(record, RecordedFill):
            cash[record.currency] -= record.change * record.price
            cash[record.fee_currency or record.currency] -= record.fee
    balances = {None: held.values.get(CASH, cash[None]), **held.foreign_cash}
    return all(
        abs(shares[name] - held.quantities.get(name, 0.0)) < 1e-6
        for name in {*shares, *held.quantities}
    ) and all(abs(cash[code] - balances.get(code, 0.0)) <= tolerance for code in {*cash, *balances})
