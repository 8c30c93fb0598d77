"""`trimtab record`: what really happened in a live book."""

from __future__ import annotations

import datetime
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..schemas.errors import SettingsError
from ..schemas.settings.sources import DecimalMark, FileForm
from .options import DEFAULT_CONFIG, Config, Format

if TYPE_CHECKING:
    from ..flows.live.recording import Receipt
    from ..schemas.records import Record
    from ..schemas.statements import Statement

_HOLDINGS = "date asset book_quantity recorded_quantity book_value recorded_value explanation"
_COLUMNS = {
    "fills": "date asset side quantity price fee order_id order_status",
    "holdings": _HOLDINGS,
    "cash": "date amount kind currency",
    "statement": _HOLDINGS,
}
_FORMATS = {
    **dict.fromkeys(("quantity", "price", "book_quantity", "recorded_quantity"), ",.10g"),
    **dict.fromkeys(("fee", "amount", "book_value", "recorded_value"), ",.2f"),
}
_NOUNS = {
    "RecordedFill": ("fill", "fills"),
    "CashFlow": ("cash flow", "cash flows"),
    "CashIncome": ("row of income or fees", "rows of income or fees"),
    "ShareMove": ("split or transfer", "splits or transfers"),
    "Snapshot": ("snapshot", "snapshots"),
    "Check": ("closing balance", "closing balances"),
}
_NONE = {"fills": "0 fills", "holdings": "0 snapshots", "cash": "0 cash flows"}


def record(
    kind: Literal["statement", "fills", "holdings", "cash"],
    portfolio: str,
    /,
    *files: Path,
    undo: bool = False,
    dry_run: bool = False,
    date: datetime.date | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> None:
    """Record a live book's statements, fills, holdings or cash.

    A row that is already recorded is skipped. If one file is refused, none is recorded.

    - `statement` is a broker's export, as it was saved. Its closing holdings check the book.
    - `fills` has columns date, asset, side, quantity, price, and may have fee, order_id, fill_id.
    - `holdings` has date, asset, and quantity or value: all that is held, with a row for CASH.
    - `cash` has date and amount: deposits, and withdrawals as negative amounts.

    Args:
        kind: What the files hold.
        portfolio: A portfolio with book = "live".
        files: One file or several.
        undo: Take back files that you recorded by mistake.
        dry_run: Show how each row is understood and what it would change, and record nothing.
        date: The date of the positions, if the file gives none.
        sheet: Which sheet of a workbook, or which file of a zip.
        date_format: How dates are written, such as %d/%m/%Y.
        decimal: The decimal mark.
        encoding: The encoding of a text file, such as cp1250.
    """
    import pandas as pd

    from ..flows.live.record import read_files, record_files
    from ..schemas.settings.validation import validate
    from ..settings.load import load_settings
    from .output import print_table, say

    if not files:
        raise SettingsError(f"Name the file to record: trimtab record {kind} {portfolio} FILE")
    keys = {"sheet": sheet, "date_format": date_format, "decimal": decimal, "encoding": encoding}
    form = validate(FileForm, keys, "The command", Path())
    settings, only = load_settings(config), None if kind == "statement" else kind
    held_on = pd.Timestamp(date) if date else None
    statements = read_files(settings, portfolio, files, form, held_on, only)
    if dry_run:
        for statement in statements:
            say(f"{statement.origin} is read as {statement.layout}.")
        readings = pd.DataFrame(_readings(statements), columns=["file", "line", "used", "meaning"])
        print_table(readings, format)
    options = {"is_typed": only is not None, "undo": undo, "dry_run": dry_run}
    receipt = record_files(settings, portfolio, statements, on_wait=say, **options)

    say(_summary(receipt, kind, undo, dry_run))
    rows = _rows(receipt, kind)
    if (rows and format == "table") or not (dry_run or format == "table"):
        print_table(pd.DataFrame(rows, columns=_COLUMNS[kind].split()), format, _FORMATS)
    for note in dict.fromkeys(receipt.notes):
        say(note.message, style="yellow" if note.level == "warning" else None)
    if dry_run:
        say("This was a dry run. Nothing was changed.")


def _readings(statements: list[Statement]) -> list[tuple[str, int, bool, str]]:
    return [
        (statement.origin, row.line, row.is_used, row.meaning)
        for statement in statements
        for row in statement.rows
    ]


def _rows(receipt: Receipt, kind: str) -> list[dict[str, Any]]:
    if _COLUMNS[kind] == _HOLDINGS:
        compared = receipt.reconciliations
        return [{"date": each.date, **vars(line)} for each in compared for line in each.lines]
    rows = [vars(each) for each in receipt.changed if (kind == "fills") == hasattr(each, "side")]
    return [
        {**row, "kind": _kind(row), "order_status": receipt.statuses.get(row.get("order_id", ""))}
        for row in rows
    ]


def _kind(row: dict[str, Any]) -> str:
    return row.get("category") or ("withdrawal" if row.get("amount", 0) < 0 else "deposit")


def _summary(receipt: Receipt, kind: str, undo: bool, dry_run: bool) -> str:
    verbs = ("Would take back", "Would record") if dry_run else ("Took back", "Recorded")
    done = (
        f"{verbs[0] if undo else verbs[1]} {_count(receipt.changed) or _NONE.get(kind, 'nothing')}"
    )
    rest = receipt.unchanged
    were = "was" if rest == 1 else "were"
    others = f"; {rest:,} {were} {'not recorded' if undo else 'recorded already'}" if rest else ""
    return f"{done}{others}."


def _count(records: list[Record]) -> str:
    counts = Counter(type(record).__name__ for record in records)
    return ", ".join(
        f"{counts[name]:,} {one if counts[name] == 1 else many}"
        for name, (one, many) in _NOUNS.items()
        if counts[name]
    )
