"""Colours and columns. rich draws both, but its import alone would make a quick command slow."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import TextIO

STYLES = {"bold": 1, "dim": 2, "red": 31, "green": 32, "yellow": 33}  # their ANSI codes

_GAP = "  "
_LEAST_PROSE = 40  # Text longer than this, with spaces in it, may wrap, but to no less.


def styled(text: str, style: str | None, stream: TextIO) -> str:
    """`text` in one of `STYLES`, if `stream` shows them."""
    unwanted = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    if style is None or unwanted or not (stream.isatty() or os.environ.get("FORCE_COLOR")):
        return text
    return f"\x1b[{STYLES[style]}m{text}\x1b[0m"


def aligned_lines(
    columns: Sequence[Sequence[str]], to_the_right: Sequence[bool], width: int | None
) -> list[str]:
    """The text of each row. Prose wraps to fit `width`, but a number or a name is never cut."""
    cells = [[cell.expandtabs().split("\n") for cell in column] for column in columns]
    if width is not None:
        for place, limit in _prose_widths(cells, width).items():
            cells[place] = [_wrapped(cell, limit) for cell in cells[place]]
    widths = [_column_width(column) for column in cells]
    rows = []
    for row in zip(*cells, strict=True):
        lines = [
            _GAP.join(map(_padded, parts, widths, to_the_right)).rstrip(" ")
            for parts in zip_longest(*row, fillvalue="")
        ]
        rows.append("\n".join(lines))
    return rows


def _prose_widths(columns: list[list[list[str]]], width: int) -> dict[int, int]:
    """The width for each column of prose, by its place: the widest gives way first."""
    widths = [_column_width(column) for column in columns]
    prose = {
        place: widths[place]
        for place, column in enumerate(columns)
        if any(len(line) > _LEAST_PROSE and " " in line for cell in column[1:] for line in cell)
    }
    room = width - len(_GAP) * (len(widths) - 1) - (sum(widths) - sum(prose.values()))
    for done, place in enumerate(sorted(prose, key=lambda place: widths[place])):
        share = room // (len(prose) - done)
        prose[place] = min(widths[place], max(share, _LEAST_PROSE))
        room -= prose[place]
    return prose


def _wrapped(cell: list[str], width: int) -> list[str]:
    return [
        part for line in cell for part in textwrap.wrap(line, width, break_on_hyphens=False) or [""]
    ]


def _column_width(column: list[list[str]]) -> int:
    return max(_width(line) for cell in column for line in cell)


def _padded(text: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if to_the_right else text + padding


def _width(text: str) -> int:
    """The places that `text` takes on a screen: two for a Chinese character, none for an accent."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
