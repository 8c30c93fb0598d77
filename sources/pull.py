"""One source, of any type, as validated observations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..schemas.data import Pull
from ..schemas.errors import DataError, SettingsError
from ..schemas.settings.base import CASH
from ..schemas.settings.sources import Source, Values
from ..schemas.settings.validation import validate
from .feeds.file import FileSource
from .feeds.french import FrenchSource


def pull_source(name: str, source: Source) -> Pull:
    """Download or read all of a source's history. A fault in any series refuses it."""
    from .tables.validation import refuse_broken

    pull = pull_sound_series(name, source)
    refuse_broken(pull.broken)
    return pull


def pull_sound_series(name: str, source: Source) -> Pull:
    """Like `pull_source`, but leave out any series with faults, and list it in `broken`."""
    pull = source.read(name)
    if source.prefix:
        pull = _with_prefix(pull, source.prefix)
    if CASH in pull.series:
        raise DataError(
            f"{pull.series[CASH].origin} has a series called {CASH}, a name that is kept for the "
            f'book\'s own cash. Rename it, give [sources.{name}] a prefix such as "{name}_", or '
            "list the other series in its `columns`."
        )
    return pull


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
    """The default name of a file's series: `SPY` for `SPY.csv.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _with_prefix(pull: Pull, prefix: str) -> Pull:
    return replace(
        pull,
        observations=pull.observations.assign(asset=prefix + pull.observations["asset"]),
        series={prefix + asset: info for asset, info in pull.series.items()},
        actions=pull.actions and tuple(replace(a, asset=prefix + a.asset) for a in pull.actions),
        divisors={prefix + asset: divisor for asset, divisor in pull.divisors.items()},
        broken={prefix + asset: why for asset, why in pull.broken.items()},
    )
