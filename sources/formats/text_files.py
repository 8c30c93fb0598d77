"""Text files as grids: the encoding, the separator, and columns that are only lined up."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm
from ..cells.dates import recognise
from ..cells.vocabulary import date_rank
from ..wording import setting
from .fixed_width import split_fixed_width, words
from .grid import Grid, build_grid
from .limits import check_limit

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPLIT_NAMES = re.compile(r'(?:[,;\t] ?"?[A-Za-z][^,;\t]*){4}')
_HEAD = 1 << 20  # characters that are looked at to find the separator


def read_text(content: bytes, origin: str, form: FileForm) -> Grid:
    encoding = form.encoding or _detect_encoding(content)
    head = _decode(content, encoding, origin)[:_HEAD].lstrip("\ufeff")
    _check_is_table(head, origin)
    lines = io.TextIOWrapper(io.BytesIO(content), encoding)
    if lines.read(1) != "\ufeff":
        lines.seek(0)
    separator = _detect_separator(head, form.date_format, origin)
    facts = {"encoding": encoding, "separator": SEPARATORS.get(separator or "", "spaces")}
    if separator is None:
        return build_grid(origin, facts, split_fixed_width(lines, form.date_format, origin))
    return build_grid(origin, facts, _split(lines, separator, origin))


def is_web_page(content: bytes) -> bool:
    markup = rb"(?:\xef\xbb\xbf)?\s*<(?:!|\?xml|(?:html|head|body|table|meta|div|h1|title)\b)"
    return re.match(markup, content[:1000], re.IGNORECASE) is not None


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    with suppress(UnicodeDecodeError):
        content.decode("utf-8")
        return "utf-8"
    text = content[:_HEAD].decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", text)) > 2 * text.count("\ufffd") or text[0] == "\ufeff":
        return "utf-8"  # with stray bytes, which are then refused
    # Most code pages decode most bytes: only a word that makes sense tells them apart.
    for encoding in ("cp932", "gb18030", "cp949", "cp950", "cp1251"):
        cells = re.split(r"[,;|\t\r\n]", head.decode(encoding, "replace"))
        if any(not cell.isascii() and _is_foreign_date_word(cell) for cell in cells):
            return encoding
    with suppress(UnicodeDecodeError):
        if re.search("[\u3000-\u9fff\uff01-\uff5e]{2}|[0-9][年円]", content.decode("cp932")):
            return "cp932"
    return "cp1252"


def _is_foreign_date_word(cell: str) -> bool:
    return not re.search("[A-Za-z]", cell) and date_rank(cell) is not None


def _decode(content: bytes, encoding: str, origin: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{origin}, line {line}: this is not {encoding} text. Save the file as CSV in UTF-8, "
            f"or name its encoding, as {setting('encoding', 'cp1250')}."
        ) from None


def _check_is_table(head: str, origin: str) -> None:
    if not head.strip():
        raise DataError(f"{origin} is empty. Export it again.")
    for kind, found in (
        ("a web page or XML", is_web_page(head[:1000].encode())),
        ("JSON", re.match(r'\s*(\{\s*"|\[\s*[\[{])', head)),
        ("of a format that is not known", "\0" in head or head.startswith("%PDF")),
    ):
        if found:
            raise DataError(f"{origin} is {kind}. Save its table as CSV, xlsx or Parquet.")


def _detect_separator(head: str, date_format: str | None, origin: str) -> str | None:
    """The separator that sets a date apart on the most lines; None for runs of spaces."""
    lines = [line for line in re.split("[\r\n]+", head) if line.strip()]
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', lines[0], re.IGNORECASE):
        return declared[1]
    check_limit(origin, "columns", max(lines[0].count(mark) for mark in SEPARATORS))
    sample = [line[:2000] for line in lines[:: 1 + len(lines) // 60]]

    def dated(rows: Iterable[list[str]]) -> int:
        return sum(
            len(row) > 1 and any(recognise(cell.strip(), date_format) for cell in row[:12])
            for row in rows
        )

    scores = {
        mark: dated(next(csv.reader([x], delimiter=mark, skipinitialspace=True)) for x in sample)
        for mark in SEPARATORS
    }
    best = max(scores.values())
    spaced = dated([word[0] for word in words(line, date_format)] for line in sample)
    # A broker's positions have their only date in a remark, below names that are clearly split.
    has_names = best == 0 and any(_SPLIT_NAMES.search(line) for line in sample[:5])
    if spaced > 2 * best and not has_names:
        return None
    if best == 0:
        counts = Counter("".join(sample))
        return max(SEPARATORS, key=counts.__getitem__)
    # A comma also splits "Jan 29, 2021" and "1,2000", so any other mark that does as well wins.
    return next(mark for mark, score in scores.items() if score >= 0.75 * best)


def _split(lines: Iterable[str], separator: str, origin: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(
            f"{origin}, line {line}: a cell runs on and on, as when a quotation mark is never "
            "closed. Close it or remove it."
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) > 1 and any(map(recognise, cells[:12])) for cells in inner)
