"""`trimtab record`: what really happened in a live book."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..schemas.settings.sources import DecimalMark, FileForm
from .options import DEFAULT_CONFIG, Config, Format

if TYPE_CHECKING:
    from ..flows.live.record import Receipt

_COLUMNS = {
    "fills": "date asset side quantity price fee order_id order_status",
    "holdings": "date asset book_quantity recorded_quantity book_value recorded_value explanation",
    "cash": "date amount",
}
_FORMATS = {
    **dict.fromkeys(("quantity", "price", "book_quantity", "recorded_quantity"), ",.10g"),
    **dict.fromkeys(("fee", "amount", "book_value", "recorded_value"), ",.2f"),
}
_NOUNS = {"fills": "fill", "holdings": "snapshot", "cash": "cash flow"}


def record(
    kind: Literal["fills", "holdings", "cash"],
    portfolio: str,
    file: Path,
    /,
    *,
    undo: bool = False,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> None:
    """Record a live book's fills, holdings or cash: all of a file or none, and each row once.

    - `fills` has columns date, asset, side, quantity, price, and may have fee, order_id, fill_id.
    - `holdings` has date, asset, and quantity or value: all that is held, with a row for CASH.
    - `cash` has date and amount: deposits, and withdrawals as negative amounts.

    Args:
        kind: What the file holds.
        portfolio: A portfolio with book = "live".
        file: A CSV or spreadsheet, in any form that market data may have.
        undo: Take back the file's rows, which were recorded by mistake.
        sheet: Which sheet of a workbook, or which file of a zip.
        date_format: How dates are written, such as %d/%m/%Y.
        decimal: The decimal mark.
        encoding: The encoding of a text file, such as cp1250.
    """
    import pandas as pd

    from ..flows.live.record import record_file
    from ..schemas.settings.validation import validate
    from ..settings.load import load_settings
    from .output import print_table, say

    keys = {"sheet": sheet, "date_format": date_format, "decimal": decimal, "encoding": encoding}
    form = validate(FileForm, keys, "The command", Path())
    settings = load_settings(config)
    receipt = record_file(settings, portfolio, kind, file, form, undo=undo, on_wait=say)

    say(_summary(receipt, _NOUNS[kind], undo))
    rows = _rows(receipt, kind)
    if rows or format != "table":
        print_table(pd.DataFrame(rows, columns=_COLUMNS[kind].split()), format, _FORMATS)
    for note in receipt.notes:
        say(note.message, style="yellow" if note.level == "warning" else None)


def _rows(receipt: Receipt, kind: str) -> list[dict[str, Any]]:
    if kind == "holdings":
        compared = receipt.reconciliations
        return [{"date": each.date, **vars(line)} for each in compared for line in each.lines]
    rows = [vars(each) for each in receipt.changed]
    return [{**row, "order_status": receipt.statuses.get(row.get("order_id", ""))} for row in rows]


def _summary(receipt: Receipt, noun: str, undo: bool) -> str:
    count, rest = len(receipt.changed), receipt.unchanged
    done = f"{'Took back' if undo else 'Recorded'} {count:,} {noun}{'' if count == 1 else 's'}"
    were = "was" if rest == 1 else "were"
    others = f"; {rest:,} {were} {'not recorded' if undo else 'recorded already'}" if rest else ""
    return f"{done}{others}."
