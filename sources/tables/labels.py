"""Columns that change what a row means. Each is understood, or the file is refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...schemas.currencies import Unit
from ...schemas.settings.sources import Values
from ..cells.money import is_mark, names_a_scale, read_unit
from ..cells.vocabulary import fold
from ..wording import quoted, setting
from .columns import Column

Meaning = Literal["currency", "unit", "multiplier", "kind"]

_NAMES: dict[Meaning, str] = {
    "multiplier": r"(.* )?(multiplier|multiplikator|multiplicateur)|price (factor|scale|divisor)"
    r"|(quote|quotation|scale|scaling|pricing) factor|contract size|point value|qunit|unit mult",
    "currency": r"(?!.*hedg)(.* )?(currency|ccy|crncy|curr?|curcdd?|wahrung|devise|valuta|moneda"
    r"|通貨)( .*)?",
    "unit": r"((price|quote|quotation) )?(units?|basis)( of measure| measure)?|uom|quoted in"
    r"|denomination|einheit|unite|unidad|単位",
    "kind": r"(.* )?(type|kind)|(.* )?account( .*)?|acct( .*)?|portfolio|konto|depot|compte"
    r"|level of detail|levelofdetail|data discriminator|measure|field|side|(share )?class",
}
# Numbers under these may be a series of a wide table. Beside a close they scale it.
_SCALES = re.compile(r"scale|scaling|factor|mult|divisor|price per|(price )?unit")
# Beside the prices' own currency, these are of other columns.
_OF_THE_ACCOUNT = re.compile(r"\b(base|account|portfolio|reporting|settlement|commission)\b")
_PLAIN_UNITS = re.compile(r"(index|points?|pts|level|price|nav)\b.*|(per )?(share|unit)s?")
PERCENT = re.compile(
    r"(in )?(%|percent|per cent|pct|pc|pcpa|prozent|pourcentage|porcentaje|年 %)"
    r"( (per )?(annum|year|p a|pa))?"
)
_NO_PRICES = re.compile(
    r"(cash )?(dividend|distribution)s?|(stock )?splits?|volume|yield|(daily |monthly )?returns?"
)


class Label(NamedTuple):
    meaning: Meaning
    column: Column


def meaning_of(name: str) -> Meaning | None:
    words = re.sub(r" \d+$", "", fold(name[:200]))  # pandas calls a second one "Currency.1"
    return next((meaning for meaning, names in _NAMES.items() if re.fullmatch(names, words)), None)


def find_labels(columns: list[Column], has_fields: bool) -> list[Label]:
    """Find the columns of currencies, units, multipliers and kinds of row.

    `has_fields` is false for a wide table, where a column of numbers is usually a series.
    """
    labels = []
    for column in (column for column in columns if not column.empty):
        meaning = meaning_of(column.name)
        if column.is_text:
            if meaning is None and _texts(column)[:50].map(is_mark).all():
                meaning = "currency"
            elif meaning is None and _texts(column)[:50].map(names_a_scale).all():
                meaning = "unit"
        elif has_fields and _SCALES.fullmatch(fold(column.name)):
            meaning = "multiplier"
        elif meaning != "multiplier" and not (has_fields and column.whole and meaning != "unit"):
            meaning = None  # Whole numbers may be codes of accounts. Units are a holding.
        if meaning:
            labels.append(Label(meaning, column))
    currencies = [label for label in labels if label.meaning == "currency"]
    others = {c.index for _, c in currencies if _OF_THE_ACCOUNT.search(fold(c.name))}
    if len(others) == len(currencies):
        return labels
    return [label for label in labels if label.column.index not in others]


def unit_in(meaning: Meaning | None, text: str) -> Unit | None:
    """The money that a cell names. An unfamiliar code counts only in a column of currencies."""
    is_money = meaning == "currency" or is_mark(re.split("/| per ", text)[0])
    return read_unit(text) if is_money else None


def cell_fault(line: int, name: str, meaning: Meaning, text: str, values: Values) -> str | None:
    """An error message if the cell is not understood, and otherwise None."""
    cause = _fault_of(name, meaning, text, values)
    return cause and (
        f"line {line}: {quoted(name)} is {quoted(text)}, {cause}. If it changes nothing, set "
        f"{setting('ignore_columns', [name])}."
    )


def label_faults(
    label: Label, rows: pd.DataFrame, names: list[str], values: Values
) -> Iterator[tuple[str, str]]:
    """Each series' faults in a column of labels."""
    cells = label.column.numbers
    rows = rows.assign(text=cells.texts.to_numpy()[rows.index])
    known = rows[~cells.missing[rows.index]].drop_duplicates(["code", "text"])
    for code, line, text in known[["code", "line", "text"]].itertuples(index=False):
        if fault := cell_fault(line, label.column.name, label.meaning, text, values):
            yield names[code], fault
    if label.meaning == "kind":
        yield from _mixed_kinds(label, rows, names)


def _mixed_kinds(label: Label, rows: pd.DataFrame, names: list[str]) -> Iterator[tuple[str, str]]:
    """A fault for each series that is pieced together from rows of several kinds or accounts.

    Rows that only repeat those of another kind do no harm: if they differ, they conflict.
    """
    texts = label.column.numbers.texts
    if texts.nunique() == 1:
        return
    rows = rows.assign(kind=texts.str.casefold().to_numpy()[rows.index]).dropna(subset="value")
    fullest = rows.groupby(["code", "kind"])["date"].nunique().groupby("code").max()
    for code in fullest.index[fullest < rows.groupby("code")["date"].nunique()]:
        first, other = rows[rows["code"] == code].drop_duplicates("kind").index[:2]
        name = label.column.name
        fault = (
            f"line {rows['line'][other]}: {names[code]} has rows whose {quoted(name)} is "
            f"{quoted(texts[first])} and others where it is {quoted(texts[other])}. Keep one, or "
            f"if they are one series, set {setting('ignore_columns', [name])}."
        )
        yield names[code], fault


def _texts(column: Column) -> pd.Series:
    return column.numbers.texts[~column.numbers.missing]


def _fault_of(name: str, meaning: Meaning, text: str, values: Values) -> str | None:
    words = fold(text)
    if meaning == "multiplier":
        one = 0 if fold(name) == "unit mult" else 1  # SDMX gives the power of ten
        is_one = np.isclose(pd.to_numeric(text.replace(",", "."), errors="coerce"), one)
        if not (is_one or words in ("one", "units")):
            return "and trimtab applies no multiplier. Give the price of one share or unit"
    elif meaning == "kind":
        if values == "prices" and _NO_PRICES.fullmatch(words):
            return "so this row holds no price. Delete such rows, or correct `values`"
    elif meaning == "unit" and PERCENT.fullmatch(words):
        if values in ("prices", "returns"):
            return f'but values is "{values}". Set it to "yield" for a rate, or to "percent"'
    elif not (unit_in(meaning, text) or (meaning == "unit" and _PLAIN_UNITS.fullmatch(words))):
        return f"which is no {meaning} that trimtab knows. Write a code, such as USD or GBp"
    return None
