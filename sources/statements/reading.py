"""From a broker's file, as it was saved, to a `Statement`."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from ...schemas.errors import DataError
from ...schemas.live import RecordKind
from ...schemas.settings.sources import FileForm
from ...schemas.settings.statements import StatementSettings
from ...schemas.statements import Exchange, Flow, Income, Statement, Trade
from ..formats.limits import check_limit
from . import described, own_columns
from .brokers import fidelity, ibkr_activity, ibkr_flex, ofx, schwab, vanguard
from .draft import Draft
from .sheets import File

# Each reads the file into the draft if the layout is its own, and says whether it was.
READERS = (
    ofx.read,
    ibkr_flex.read_xml,
    described.read,
    ibkr_activity.read,
    ibkr_flex.read_csv,
    schwab.read,
    fidelity.read,
    vanguard.read,
)
_RECORDED_BY: dict[RecordKind, tuple[type, ...]] = {
    "fills": (Trade, Exchange, Income),
    "cash": (Flow, Exchange, Income),
    "holdings": (),
}


def read_statement(
    payload: bytes,
    origin: str,
    settings: StatementSettings,
    form: FileForm | None = None,
    *,
    held_on: pd.Timestamp | None = None,
    only: RecordKind | None = None,
    base_currency: str | None = None,
) -> Statement:
    """All that the file says of one account, or a `DataError` with every row that is at fault.

    `form` settles what the file leaves open. `held_on` (the flag `--date`) dates positions that
    the file does not date, as Vanguard's. `only` is for `record fills`, `record cash` and `record
    holdings`: a file in trimtab's own columns is then taken to be of that kind, and a broker's
    file that holds more is refused, unless its holdings are asked for. `base_currency` is the
    portfolio's, dollars by default: an
    amount with no currency but a sign that cannot be that one, as `¥`, is refused.
    """
    check_limit(origin, "bytes", len(payload))
    if re.search(rb'[,;]"[^"\r\n]*\Z', payload[-500:]) and payload.count(b'"') % 2:
        raise DataError(f"{origin} ends within a cell, so it is cut short. Export it again.")
    file = File(payload, origin, form or FileForm(), base_currency or "USD")
    draft = Draft(origin, settings, held_on)
    if not any(read(file, draft) for read in READERS):
        own_columns.read(file, draft, only)
    statement = draft.finish()
    if only == "holdings" and statement.holdings and statement.entries:
        note = (
            f"Only the closing holdings of {origin} are read. To record its transactions too, use "
            "`trimtab record statement`."
        )
        return replace(statement, entries=(), notes=(*statement.notes, note))
    if only:
        _check_holds_only(statement, only)
    return statement


def _check_holds_only(statement: Statement, only: RecordKind) -> None:
    others = [entry for entry in statement.entries if not isinstance(entry, _RECORDED_BY[only])]
    if others or (statement.holdings and only != "holdings"):
        place = f", as on line {others[0].line}" if others else ""
        raise DataError(
            f"{statement.origin} holds more than {only}{place}. Record it whole, with "
            "`trimtab record statement`."
        )
