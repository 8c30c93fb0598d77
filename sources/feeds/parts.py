"""From the files or replies that a source has read to its pull."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import pandas as pd

from ...schemas.currencies import MINOR_UNITS, Unit, same_currency
from ...schemas.data import Note, Pull, SeriesInfo
from ...schemas.errors import DataError, SourceUnavailable
from ...schemas.settings.sources import FileForm, Source, TableForm
from ...schemas.text import some
from ..formats.files import read_grid
from ..tables.reading import Reading, read_grids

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
    grid = read_grid(payload, origin, form)
    reading = read_grids([grid], origin, name, form, accepted(source), french)
    return Part(origin, (payload,), reading)


def read_frame(
    frame: pd.DataFrame, origin: str, name: str, source: Source, form: TableForm
) -> Part:
    """Read a table as the CSV file that it makes, so that it gets the checks of any file."""
    if frame.dropna(how="all").empty:
        raise SourceUnavailable(f"{origin} gave no rows. Try again later, or correct it.")
    counts_rows = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    if frame.index.names == [None] and not counts_rows:
        frame = frame.rename_axis("date")
    payload = frame.to_csv(index=not counts_rows, lineterminator="\n").encode()
    keys = form.model_dump(include=set(TableForm.model_fields))
    as_file = FileForm.model_validate(keys | {"decimal": form.decimal or ".", "encoding": "utf-8"})
    grid = read_grid(payload, origin, as_file)
    reading = read_grids([grid], origin, name, as_file, accepted(source), by_ticker=True)
    return Part(origin, (payload,), reading)


def accepted(source: Source) -> list[tuple[str, date]]:
    """The entries of `accept`, under the names that the file uses."""
    return [(name.removeprefix(source.prefix), day) for name, day in source.accept] + source.accept


def join_parts(name: str, source: Source, parts: Sequence[Part], /, **meaning: object) -> Pull:
    """`meaning` is what else says which data this is. When it changes, history is replaced."""
    series: dict[str, SeriesInfo] = {}
    divisors: dict[str, int] = {}
    for origin, _, reading in parts:
        for asset, info in reading.observed.series(name, origin).items():
            unit = _unit(reading.observed.units.get(asset), asset, info, source)
            series[asset] = replace(
                info,
                currency=unit.currency if unit else None,
                presumed_currency="USD" if reading.table else None,  # French's, in every region
            )
            if unit and unit.per_major > 1 and info.kind == "prices":
                divisors[asset] = unit.per_major
    frames = [part.reading.observed.observations for part in parts]
    frames.sort(key=lambda frame: frame["asset"].iloc[0])
    observations = pd.concat(frames, ignore_index=True)
    actions = tuple(
        replace(action, dividend=action.dividend / divisors.get(action.asset, 1))
        for part in parts
        for action in part.reading.observed.actions
    )
    notes = [
        Note(f"{origin}: {note.message}", note.level)
        for origin, _, reading in parts
        for note in reading.notes
    ]
    if divisors:
        observations = in_major_units(observations, divisors)
        whole = some(sorted({str(series[asset].currency) for asset in divisors}))
        notes.append(Note(f"{name}: prices in minor units are taken to {whole}: {some(divisors)}."))
    payloads = tuple(payload for part in parts for payload in part.payloads)
    identity = _identity(source, parts[0].reading, meaning)
    broken = {asset: why for part in parts for asset, why in part.reading.observed.broken.items()}
    pull = Pull(name, observations, series, payloads, identity, tuple(notes), actions, divisors)
    return replace(pull, broken=broken)


def in_major_units(observations: pd.DataFrame, divisors: Mapping[str, int]) -> pd.DataFrame:
    by = observations["asset"].map(divisors).astype(float).fillna(1)
    return observations.assign(level=observations["level"] / by, price=observations["price"] / by)


def _unit(marked: Unit | None, asset: str, info: SeriesInfo, source: Source) -> Unit | None:
    """What a series is quoted in, if there is more to say than the source's plain `currency`."""
    if source.currency is None:
        return marked
    stated = MINOR_UNITS.get(source.currency)
    if marked is None:
        return stated
    stated = stated or Unit(source.currency)
    currency = same_currency(marked.currency, stated.currency)
    if currency is None:
        raise DataError(
            f"{info.origin} marks {asset} as {marked}, but [sources.{info.source}] says currency = "
            f'"{source.currency}". Correct one of them. With no `currency`, each series is in what '
            "it is marked as, and the portfolio's exchange_rates convert it."
        )
    # Custodians write GBP beside prices in pence, and only the settings can say so.
    return Unit(currency, max(marked.per_major, stated.per_major))


def _identity(source: Source, reading: Reading, own: dict[str, object]) -> str:
    meaning = source.model_dump(mode="json", include=_MEANING, exclude_defaults=True) | own
    meaning["values"] = reading.values
    if reading.table:
        meaning["table"] = reading.table[0]
    return json.dumps(meaning, sort_keys=True)
