"""Turns the rows of a person's file into records, or says all that is wrong with them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from ....schemas.book import Side
from ....schemas.data import Note, SeriesInfo
from ....schemas.errors import DataError, list_faults, suggest
from ....schemas.live import CashFlow, Record, RecordedFill, RecordKind, Snapshot
from ....schemas.settings.base import CASH

Columns = Mapping[str, Literal["date", "number", "text"]]
Row = Mapping[str, Any]

# The required columns of each kind of file, and the optional ones.
COLUMNS: dict[RecordKind, tuple[Columns, Columns]] = {
    "fills": (
        {"date": "date", "asset": "text", "side": "text", "quantity": "number", "price": "number"},
        {"fee": "number", "order_id": "text", "fill_id": "text"},
    ),
    "holdings": ({"date": "date", "asset": "text"}, {"quantity": "number", "value": "number"}),
    "cash": ({"date": "date", "amount": "number"}, {}),
}
_SIDES: dict[str, Side] = {
    **dict.fromkeys(("buy", "b", "bot", "bought", "purchase", "cover", "buy to cover"), "buy"),
    **dict.fromkeys(("sell", "s", "sld", "sold", "sale", "short", "sell short"), "sell"),
}
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


@dataclass
class Entries:
    """Reads rows against the series that a book could hold."""

    series: Mapping[str, SeriesInfo]
    traded_as: Mapping[str, str]
    today: pd.Timestamp
    notes: list[Note] = field(default_factory=list)
    _faults: list[str] = field(default_factory=list)

    def read(self, kind: RecordKind, table: pd.DataFrame, origin: str) -> list[Record]:
        """The records of `table`, which has the kind's `COLUMNS` and each row's `line`."""
        rows = [
            {str(name): cell for name, cell in row.items() if not pd.isna(cell)}
            for row in table.to_dict("records")
        ]
        for row in rows:
            if row["date"] > self.today:
                self._fault(row, f"{row['date']:%Y-%m-%d} is in the future")
        readers = {"fills": self._fills, "holdings": self._snapshots, "cash": self._flows}
        records: list[Record] = list(readers[kind](rows))
        if self._faults:
            heading = f"{origin} cannot be recorded, and nothing was. Correct these:"
            raise DataError(list_faults(heading, self._faults))
        return records

    def _flows(self, rows: list[dict[str, Any]]) -> Iterator[CashFlow]:
        return (CashFlow(date=row["date"], amount=row["amount"]) for row in rows)

    def _fills(self, rows: list[dict[str, Any]]) -> Iterator[RecordedFill]:
        fees = [row.get("fee", 0.0) for row in rows]
        fees_are_debits = min(fees) < 0 and max(fees) <= 0
        if fees_are_debits:
            self.notes.append(Note("The fees are written as negative, and are read as costs."))
        by_id: dict[str, RecordedFill] = {}
        for row, fee in zip(rows, fees, strict=True):
            if fee < 0 and not fees_are_debits:
                self._fault(row, "the fee is negative, but others are not. Give them one sign")
            fill = self._fill(row, abs(fee))
            if fill.fill_id is None or by_id.setdefault(fill.fill_id, fill) is fill:
                yield fill
            elif by_id[fill.fill_id] != fill:
                self._fault(row, f'an earlier line has another trade with id "{fill.fill_id}"')

    def _fill(self, row: Row, fee: float) -> RecordedFill:
        side = _SIDES.get(row["side"].casefold())
        if side is None:
            self._fault(row, f'the side is "{row["side"]}", not buy or sell')
        if row["quantity"] == 0 or (row["quantity"] < 0 and side == "buy"):
            self._fault(row, f"the quantity is {row['quantity']:g}, and must be positive")
        if row["price"] <= 0:
            self._fault(row, f"the price is {row['price']:g}, and must be positive")
        if _ROUNDED_ID.fullmatch(row.get("fill_id", "")):
            self._fault(row, f"a spreadsheet rounded the id to {row['fill_id']}. Use the original")
        return RecordedFill(
            date=row["date"],
            asset=self._instrument(row),
            side=side or "buy",
            quantity=abs(row["quantity"]),
            price=row["price"],
            fee=fee,
            order_id=row.get("order_id"),
            fill_id=row.get("fill_id"),
        )

    def _snapshots(self, rows: list[dict[str, Any]]) -> Iterator[Snapshot]:
        days = defaultdict(list)
        for row in rows:
            days[row["date"]].append(row)
        for date, lines in sorted(days.items()):
            quantities, values = {}, {}
            for row in lines:
                name = CASH if row["asset"].upper() == CASH else self._instrument(row)
                is_priced = name in self.series and self.series[name].kind == "prices"
                if name in quantities or name in values:
                    self._fault(row, f"{name} is listed twice on its date. Add the two up")
                elif "quantity" in row and is_priced:
                    quantities[name] = row["quantity"]
                elif "value" in row:
                    values[name] = row["value"]
                elif "quantity" not in row:
                    self._fault(row, f"{name} needs a quantity or a value")
                elif name == CASH or row["quantity"] == 0:
                    values[name] = row["quantity"]
                elif name in self.series:
                    self._fault(row, f"{name} has returns but no price. Give its value")
            yield Snapshot(date=date, quantities=quantities, values=values)

    def _instrument(self, row: Row) -> str:
        written = row["asset"]
        alike = [name for name in self.series if name.casefold() == written.casefold()]
        name = alike[0] if len(alike) == 1 else written
        if name in self.traded_as:
            self._fault(row, f"{name} is traded as {self.traded_as[name]}. Name that fund")
        elif name not in self.series:
            nearest = suggest(name, self.series)
            self._faults.append(f'line {row["line"]}: no source has "{name}". {nearest}')
        elif self.series[name].kind == "yield":
            self._fault(row, f"{name} is a yield, which cannot be held")
        return name

    def _fault(self, row: Row, cause: str) -> None:
        self._faults.append(f"line {row['line']}: {cause}.")
