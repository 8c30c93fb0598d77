"""Text whose columns are set apart by spaces, where an empty cell shows only by its position."""

from __future__ import annotations

import re
from collections.abc import Iterator
from io import TextIOWrapper
from itertools import islice, pairwise

from ...schemas.errors import DataError
from ..cells.dates import recognise
from ..cells.numbers import MISSING
from .limits import LIMITS

Word = tuple[str, int, int]  # its text, start and end
Span = tuple[int, int]

_WORD = re.compile(r'"[^"]*"|[^ \t\r\n]+')
_MOST_WORDS_IN_A_DATE = 5


def words(line: str, date_format: str | None) -> list[Word]:
    """The words of a line. A date at its start is one word, though it may hold spaces."""
    matches = islice(_WORD.finditer(line), LIMITS["columns"] + _MOST_WORDS_IN_A_DATE)
    found = [(match[0].strip('"'), *match.span()) for match in matches]
    for count in range(min(_MOST_WORDS_IN_A_DATE, len(found)), 1, -1):
        start, end = found[0][1], found[count - 1][2]
        text = line[start:end]
        if "   " not in text and re.search(r"[^\W\d_eE]|:", text) and recognise(text, date_format):
            return [(text, start, end), *found[count:]]
    return found


def split_fixed_width(
    lines: TextIOWrapper, date_format: str | None, origin: str
) -> Iterator[tuple[int, list[str]]]:
    """Each line's cells. The fullest dated lines show where the columns are."""
    start = lines.tell()
    spans: list[Span] = []
    for line in iter(lines.readline, ""):
        found, dated = _cells(line, date_format)
        if len(found) >= len(spans) and dated:
            known = spans if len(found) == len(spans) else [word[1:] for word in found]
            spans = [(min(a, w[1]), max(b, w[2])) for (a, b), w in zip(known, found, strict=True)]
    lined_up = all(left[1] <= right[0] for left, right in pairwise(spans))
    lines.seek(start)
    for number, line in enumerate(lines, 1):
        found, dated = _cells(line, date_format)
        if not dated:
            yield number, _header_cells(line, found, spans if lined_up else [], len(spans))
        elif len(found) == len(spans):
            yield number, [word[0] for word in found]
        elif len(found) == 1 or (lined_up and _each_has_a_column(found, spans)):
            yield number, _by_position(found, spans)
        else:
            raise DataError(
                f"{origin}, line {number}: there are {len(found)} cells where other lines have "
                f"{len(spans)}, and their positions do not show which is missing. Write NA for it."
            )


def _cells(line: str, date_format: str | None) -> tuple[list[Word], bool]:
    """A line's words, and whether it is a dated row. In such a row a name is one word."""
    found = words(line, date_format)
    prose = any(re.fullmatch("[a-z]{5,}", word[0]) for word in found[2:12])
    # The date may follow a ticker or a row's number, but "Copyright 2024" is no row.
    places = [*found[:1], *(word for word in found[1:2] if len(word[0]) > 4)]
    if prose or not any(recognise(word[0], date_format) for word in places):
        return found, False
    cells = found[:1]
    for word in found[1:]:
        _, start, end = last = cells[-1]
        if word[1] - end == 1 and "  " in line and _is_name(last[0]) and _is_name(word[0]):
            cells[-1] = (line[start : word[2]], start, word[2])
        else:
            cells.append(word)
    return cells, True


def _is_name(text: str) -> bool:
    return text[:1].isalpha() and not re.search(r"\d", text) and not re.fullmatch(MISSING, text)


def _columns_under(word: Word, spans: list[Span]) -> list[int]:
    return [i for i, (start, end) in enumerate(spans) if word[1] < end and start < word[2]]


def _each_has_a_column(found: list[Word], spans: list[Span]) -> bool:
    under = [_columns_under(word, spans) for word in found]
    return all(len(each) == 1 for each in under) and len({c[0] for c in under}) == len(found)


def _by_position(found: list[Word], spans: list[Span]) -> list[str]:
    """A word between two columns belongs with the word that it nearly touches: `Adj Close`."""
    cells: list[list[str]] = [[] for _ in spans]
    column = 0
    for i, word in enumerate(found):
        leads_on = i + 1 < len(found) and found[i + 1][1] - word[2] == 1
        follows = i > 0 and word[1] - found[i - 1][2] == 1
        if under := _columns_under(word, spans):
            column = max(under, key=lambda c: min(word[2], spans[c][1]) - max(word[1], spans[c][0]))
        elif leads_on or not follows:
            column = next((c for c, span in enumerate(spans) if span[0] >= word[2]), len(spans) - 1)
        cells[column].append(word[0])
    return [" ".join(cell) for cell in cells]


def _header_cells(line: str, found: list[Word], spans: list[Span], count: int) -> list[str]:
    phrases = re.split(r"\s{2,}", line.strip())
    single = [word[0] for word in found]
    if len(phrases) == count or (len(phrases) == count - 1 and line[0] == " " and count > 2):
        return [""] * (count - len(phrases)) + phrases
    if len(phrases) == 1 and len(single) == count:
        return single
    if spans and (len(phrases) > 1 or line.startswith(" " * spans[0][1])):
        return _by_position(found, spans)
    if len(single) in (count, count - 1) and (not spans or line.startswith('"')):
        return [""] * (count - len(single)) + single
    return [line]
