"""Numbers as people write them. The decimal mark is settled for a table as a whole."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.errors import DataError
from ...schemas.settings.sources import DecimalMark
from ..wording import quoted, setting
from .money import SIGN

MISSING = (
    r"(?i:|\.{1,3}|[-–—－]{1,3}|\?|n/?a|n\.[ad]\.?|n/?d|k\.a\.|nan|nat|null|none|nil|<na>|\\n|missing"
    r"|(bank )?holiday|closed|#n/?a.*|#nv|#\w+(/0)?[!?])"
)
_EXPONENT = r"([eE][+-]?[0-9]+)?"
_PLAIN = rf"-?[0-9]+(\.[0-9]+)?{_EXPONENT}"


def _grammar(decimal: str, thousands: str) -> str:
    # Groups of two are India's: 1,23,456.
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '’][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    whole = rf"([0-9]+|{grouped}{'|' + lakhs if thousands == ',' else ''})"
    return rf"-?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}"


@dataclass(frozen=True)
class Numbers:
    """One column's cells, read with each decimal mark. NaN where that gives no number."""

    cells: pa.Array
    point: np.ndarray
    comma: np.ndarray
    missing: np.ndarray  # empty, or marked as missing
    percent: np.ndarray  # written with a percent sign
    currencies: np.ndarray | None = None  # each cell's sign or "", if any has one

    def values(self, decimal: DecimalMark) -> np.ndarray:
        return self.point if decimal == "." else self.comma

    @cached_property
    def texts(self) -> pd.Series:
        return pd.Series(self.cells, dtype="str")

    @property
    def either(self) -> np.ndarray:
        """The numbers, for a rough look before the decimal mark is settled."""
        return np.fmin(self.point, self.comma)

    @cached_property
    def readable(self) -> np.ndarray:
        return ~np.isnan(self.either)

    def part(self, start: int, stop: int) -> Numbers:
        rows = slice(start, stop)
        signs = self.currencies[rows] if self.currencies is not None else None
        arrays = self.point[rows], self.comma[rows], self.missing[rows], self.percent[rows]
        signs = signs if signs is not None and signs.any() else None
        return Numbers(self.cells[rows], *arrays, signs)


def scan(texts: pd.Series, typed: np.ndarray | None = None) -> Numbers:
    """Read cells. `typed` marks those that a workbook or Parquet held as numbers."""
    plain, currencies = _matches(texts, _PLAIN), None
    missing, percent = np.zeros((2, len(texts)), bool)
    point = _floats(texts, plain)
    comma = np.where(texts.str.contains(".", regex=False), np.nan, point)
    grouped = _matches(texts, r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
    comma[grouped] = (1000 * point[grouped]).round()
    if (dressed := ~plain).any():  # Each distinct text of these is read once.
        codes, distinct = texts[dressed].factorize()
        distinct = pd.Series(distinct)
        missing[dressed] = _matches(distinct, MISSING)[codes]
        if not missing[dressed].all():
            bare = _undress(distinct)
            percent[dressed] = distinct.str.contains("[%％]").to_numpy()[codes]
            read = _read(bare, ".", ","), _read(bare, ",", ".")
            point[dressed], comma[dressed] = read[0][codes], read[1][codes]
            signs = distinct.str.normalize("NFKC")
            signs = signs.str.replace(rf"^.*?({SIGN}).*$", r"\1", regex=True)
            if (signed := _matches(signs, SIGN) & ~np.isnan(np.fmin(*read))).any():
                currencies = np.full(len(texts), "", object)
                currencies[dressed] = np.where(signed, signs.to_numpy(), "")[codes]
    if typed is not None:
        comma = np.where(typed, point, comma)
    return Numbers(pa.array(texts), point, comma, missing, percent, currencies)


def looks_numeric(text: str) -> bool:
    """Whether `text` is a number, or one with a short sign or unit that may not be known."""
    pattern = r"[^\w]{0,3}(?:[A-Z]{3} )?[\d.,'’\s]*\d(?:[eE][+-]?\d+)?\s?(?!\.\w)\D{0,3}"
    return len(text) < 60 and re.fullmatch(pattern, text) is not None


def settle_decimal(columns: Sequence[Numbers], point_is_usual: bool, origin: str) -> DecimalMark:
    """The mark that reads the most cells. Cells that it cannot read are then faults.

    With `point_is_usual`, 1.234 is a decimal unless another cell says otherwise.
    """
    points = sum(np.count_nonzero(np.isnan(c.comma) & c.readable) for c in columns)
    commas = sum(np.count_nonzero(np.isnan(c.point) & c.readable) for c in columns)
    if points or commas:
        return "." if points >= commas else ","
    for column in columns:
        # 998 beside 1.002 is a price that has crossed a thousand.
        agreed = column.point == column.comma
        crosses = (column.point[agreed] >= 500).any() and (column.point[~agreed] < 2).any()
        usual = point_is_usual and not crosses
        for at in np.flatnonzero(column.readable & ~agreed):
            text = column.cells[at].as_py()
            if not (re.search("[¥￥円₩]", text) if "," in text else usual):
                raise DataError(
                    f"{origin}: the numbers are ambiguous. {quoted(text)} may be "
                    f"{column.point[at]:g} or {column.comma[at]:g}, and no other cell settles it. "
                    f"Set the decimal mark: {setting('decimal', '.')} or {setting('decimal', ',')}."
                )
    return "."


def _undress(texts: pd.Series) -> pd.Series:
    """`texts` without currency and percent signs, and with each way to write a minus as `-`."""
    if not texts.str.isascii().all():
        texts = texts.str.normalize("NFKC")
    for pattern, replacement in (
        ("[−–‐▲△]", "-"),
        (rf"^'?([-+(]?) ?(?:{SIGN}|%)? *", r"\1"),
        (rf" *(?:{SIGN}|%)([-)]?)$", r"\1"),
        (r"^\+", ""),
        (r"^\( ?([^()]*?) ?\)$", r"-\1"),
        (r"^([^-]+)-$", r"-\1"),
    ):
        texts = texts.str.replace(pattern, replacement, regex=True)
    return texts


def _read(texts: pd.Series, decimal: str, thousands: str) -> np.ndarray:
    digits = texts.str.replace(f"[{thousands} '’]", "", regex=True).str.replace(decimal, ".")
    return _floats(digits, _matches(texts, _grammar(decimal, thousands)))


def _matches(texts: pd.Series, pattern: str) -> np.ndarray:
    return texts.str.fullmatch(pattern).to_numpy(bool)


def _floats(texts: pd.Series, valid: np.ndarray) -> np.ndarray:
    values = np.full(len(texts), np.nan)
    values[valid] = pa.array(texts).filter(valid).cast(pa.float64())
    return values
