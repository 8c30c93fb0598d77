"""From the files or replies that a source has read to its pull."""

from __future__ import annotations

import json
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from ...schemas.data import Note, Pull
from ...schemas.settings.sources import FileForm, Source
from ..tables.reading import Reading, read_market_file

# Beside its `values`, these decide what any source's numbers mean.
_MEANING = {"type", "prefix", "columns", "table", "sheet", "date_format", "timezone", "decimal"}


class Part(NamedTuple):
    """Some of a source's series, and the bytes that they were read from."""

    origin: str
    payloads: tuple[bytes, ...]
    reading: Reading


def read_part(
    payload: bytes, origin: str, name: str, source: Source, form: FileForm, french: bool = False
) -> Part:
    """Read and validate a file. `name` is for a series that the file does not name."""
    reading = read_market_file(payload, origin, name, form, accepted(source), french)
    return Part(origin, (payload,), reading)


def accepted(source: Source) -> list[tuple[str, date]]:
    """The entries of `accept`, under the names that the file uses."""
    return [(name.removeprefix(source.prefix), day) for name, day in source.accept] + source.accept


def join_parts(name: str, source: Source, parts: Sequence[Part], /, **meaning: object) -> Pull:
    """`meaning` is what else says which data this is. When it changes, history is replaced."""
    series = {
        asset: info
        for origin, _, reading in parts
        for asset, info in reading.observed.series(name, origin).items()
    }
    frames = [part.reading.observed.observations for part in parts]
    frames.sort(key=lambda frame: frame["asset"].iloc[0])
    notes = tuple(
        Note(f"{origin}: {note.message}", note.level)
        for origin, _, reading in parts
        for note in reading.notes
    )
    payloads = tuple(payload for part in parts for payload in part.payloads)
    identity = _identity(source, parts[0].reading, meaning)
    return Pull(name, pd.concat(frames, ignore_index=True), series, payloads, identity, notes)


def _identity(source: Source, reading: Reading, own: dict[str, object]) -> str:
    meaning = source.model_dump(mode="json", include=_MEANING, exclude_defaults=True) | own
    meaning["values"] = reading.values
    if reading.table:
        meaning["table"] = reading.table[0]
    return json.dumps(meaning, sort_keys=True)
