"""Numbers as people write them. The decimal mark is settled for a table as a whole."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..schemas.errors import DataError
from ..schemas.settings.sources import DecimalMark
from .vocabulary import CURRENCIES
from .wording import quoted, setting

MISSING = (
    r"(?i:|\.{1,3}|[-–—－]{1,3}|\?|n/?a|n\.[ad]\.?|n/?d|k\.a\.|nan|nat|null|none|nil|<na>|\\n|missing"
    r"|(bank )?holiday|closed|#n/?a.*|#nv|#\w+(/0)?[!?])"
)
_EXPONENT = r"([eE][+-]?[0-9]+)?"
_PLAIN = rf"-?[0-9]+(\.[0-9]+)?{_EXPONENT}"
_MONEY = rf"([A-Z]{{0,2}}[$€£¥₹₩₽₺₪]|{CURRENCIES}|円|zł|kr\.?|Fr\.)"


def _grammar(decimal: str, thousands: str) -> str:
    # Groups of two are India's: 1,23,456.
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands} '’][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    whole = rf"([0-9]+|{grouped}{'|' + lakhs if thousands == ',' else ''})"
    return rf"-?({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}"


@dataclass(frozen=True)
class Numbers:
    """One column's cells, read with each decimal mark. NaN where that gives no number."""

    texts: pd.Series
    point: np.ndarray
    comma: np.ndarray
    missing: np.ndarray  # empty, or marked as missing
    percent: np.ndarray  # written with a percent sign

    def values(self, decimal: DecimalMark) -> np.ndarray:
        return self.point if decimal == "." else self.comma

    @property
    def readable(self) -> np.ndarray:
        return ~(np.isnan(self.point) & np.isnan(self.comma))


def scan(texts: pd.Series, typed: np.ndarray | None = None) -> Numbers:
    """Read a column of cells. `typed` marks those that a workbook or Parquet held as numbers."""
    if texts.str.fullmatch(f"({_PLAIN})?").all():
        missing, percent = (texts == "").to_numpy(), np.zeros(len(texts), bool)
        point, comma = _floats(texts, ~missing), _read(texts, ",", ".")
    else:
        codes, distinct = texts.factorize()
        distinct = pd.Series(distinct)
        bare = _undress(distinct)
        missing = distinct.str.fullmatch(MISSING).to_numpy()[codes]
        percent = distinct.str.contains("[%％]").to_numpy()[codes]
        point, comma = _read(bare, ".", ",")[codes], _read(bare, ",", ".")[codes]
    if typed is not None:
        comma = np.where(typed, point, comma)
    return Numbers(texts, point, comma, missing, percent)


def looks_numeric(text: str) -> bool:
    """Whether `text` is a number, or one with a short sign or unit that may not be known."""
    pattern = r"[^\w]{0,3}(?:[A-Z]{3} )?[\d.,'’\s]*\d(?:[eE][+-]?\d+)?\s?\D{0,3}"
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
        for at in np.flatnonzero(column.readable & (column.point != column.comma)):
            text = column.texts.iloc[at]
            if not (re.search("[¥￥円₩]", text) if "," in text else point_is_usual):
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
        (rf"^'|^\+ ?| ?{_MONEY} ?| ?%", ""),
        (r"^\( ?([^()]*?) ?\)$", r"-\1"),
        (r"^([^-]+)-$", r"-\1"),
        (r"^- ", "-"),
    ):
        texts = texts.str.replace(pattern, replacement, regex=True)
    return texts


def _read(texts: pd.Series, decimal: str, thousands: str) -> np.ndarray:
    valid = texts.str.fullmatch(_grammar(decimal, thousands)).to_numpy()
    values = np.full(len(texts), np.nan)
    if valid.any():
        digits = texts[valid].str.replace(f"[{thousands} '’]", "", regex=True)
        values[valid] = _floats(digits.str.replace(decimal, "."), np.ones(len(digits), bool))
    return values


def _floats(texts: pd.Series, valid: np.ndarray) -> np.ndarray:
    return texts.where(valid).astype("double[pyarrow]").to_numpy(float, na_value=np.nan)
