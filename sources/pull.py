"""One source, of any type, as validated observations."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..schemas.data import Note, Pull
from ..schemas.errors import DataError, SettingsError
from ..schemas.settings.base import CASH
from ..schemas.settings.sources import (
    FileForm,
    FileSource,
    FredSource,
    FrenchSource,
    Source,
    Values,
)
from ..schemas.settings.validation import validate
from .formats.files import read_bytes
from .tables.reading import Reading, read_market_file
from .wording import some

# Beside the file's name and its `values`, these decide what a source's numbers mean.
_MEANING = {"type", "prefix", "columns", "table", "sheet", "date_format", "timezone", "decimal"}


class _File(NamedTuple):
    origin: str
    payload: bytes
    reading: Reading


def pull_source(name: str, source: Source) -> Pull:
    """Download or read all of a source's history."""
    files = list(_fred(source)) if isinstance(source, FredSource) else [_one_file(name, source)]
    series = {
        source.prefix + asset: info
        for origin, _, reading in files
        for asset, info in reading.observed.series(name, origin).items()
    }
    if CASH in series:
        raise DataError(
            f"{series[CASH].origin} has a series called {CASH}, a name that is kept for the "
            f'book\'s own cash. Rename it, give [sources.{name}] a prefix such as "{name}_", or '
            "list the other series in its `columns`."
        )
    frames = [file.reading.observed.observations for file in files]
    frames.sort(key=lambda frame: frame["asset"].iloc[0])
    observations = pd.concat(frames, ignore_index=True)
    if source.prefix:
        observations["asset"] = source.prefix + observations["asset"]
    notes = tuple(
        Note(f"{origin}: {note.message}", note.level)
        for origin, _, reading in files
        for note in reading.notes
    )
    payloads = tuple(file.payload for file in files)
    return Pull(name, observations, series, payloads, _identity(source, files[0]), notes)


def returns_table(
    path: Path | None, dataset: str | None = None, values: Values = "prices"
) -> pd.DataFrame:
    """(dates, assets) decimal returns, NaN where missing: of `path`, or else French's `dataset`."""
    if path is not None:
        pull = pull_source(series_name(path), FileSource(type="file", path=path, values=values))
    elif dataset is not None:
        keys = {"type": "french", "dataset": dataset}
        pull = pull_source(dataset, validate(FrenchSource, keys, dataset, Path()))
    else:
        raise SettingsError("There is no data to read. Give a file of prices or returns.")
    table = pull.observations.pivot(index="date", columns="asset", values="simple_return")
    started = table.notna().any(axis="columns").cummax()
    return table.loc[started, list(pull.series)].rename_axis(columns=None)


def series_name(path: Path) -> str:
    """What stands for the source's name where a file has no source: `SPY` for `SPY.csv.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _accepted(source: Source) -> list[tuple[str, date]]:
    """The entries of `accept`, under the names that the file uses."""
    return [(name.removeprefix(source.prefix), day) for name, day in source.accept] + source.accept


def _one_file(name: str, source: FileSource | FrenchSource) -> _File:
    french = isinstance(source, FrenchSource)
    form = FileForm(values="percent", table=source.table) if french else source
    if source.path is not None:
        origin, payload = source.path.name, read_bytes(source.path)
        reading = read_market_file(payload, origin, name, form, _accepted(source), french)
        return _File(origin, payload, reading)

    from .feeds.publishers import check_agreement, download_french

    assert isinstance(source, FrenchSource) and source.dataset
    origin, downloaded = source.dataset, download_french(source.dataset, source.base_url)
    reading = read_market_file(downloaded.payload, origin, name, form, _accepted(source), french)
    check_agreement(downloaded, reading, origin)
    return _File(origin, downloaded.payload, reading)


def _fred(source: FredSource) -> Iterator[_File]:
    from .feeds.publishers import check_agreement, download_fred

    form = FileForm(values=source.values, trust_values=source.trust_values)
    downloads = {name: download_fred(name, source.base_url) for name in source.series}
    faults = []
    for name, downloaded in downloads.items():
        try:
            reading = read_market_file(downloaded.payload, name, name, form, _accepted(source))
            check_agreement(downloaded, reading, name)
            yield _File(name, downloaded.payload, _as_asked_for(reading, name))
        except DataError as error:
            faults.append(str(error))
    if faults:
        raise DataError("\n".join(faults))


def _as_asked_for(reading: Reading, name: str) -> Reading:
    """FRED answers in capitals, however a series was asked for."""
    observed = reading.observed
    if [found.upper() for found in observed.spacings] != [name.upper()]:
        raise DataError(
            f"{name} was asked for, but {some(observed.spacings)} came. Check it and base_url."
        )
    renamed = replace(
        observed,
        observations=observed.observations.assign(asset=name),
        spacings=dict(zip([name], observed.spacings.values(), strict=True)),
    )
    return replace(reading, observed=renamed)


def _identity(source: Source, file: _File) -> str:
    meaning = source.model_dump(mode="json", include=_MEANING, exclude_defaults=True)
    meaning["values"] = file.reading.values
    if not isinstance(source, FredSource):
        meaning["origin"] = file.origin
    if file.reading.table:
        meaning["table"] = file.reading.table[0]
    return json.dumps(meaning, sort_keys=True)
