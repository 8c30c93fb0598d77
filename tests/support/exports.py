"""Writes small files of market data, and reads them back through a source."""

import traceback

import numpy as np
import pandas as pd

from trimtab.schemas.settings.validation import validate
from trimtab.settings.workspace import Settings
from trimtab.sources.feeds.file import FileSource
from trimtab.sources.pull import pull_source


def pull_file(folder, content, name="data.csv", **settings):
    """The pull of a source called `mine`, from a file with this text or these bytes."""
    path = folder / name
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return pull_source("mine", FileSource(type="file", path=path, **settings))


def wide(pull, column="simple_return"):
    """One column of a pull's observations, as dates by assets in the source's order."""
    table = pull.observations.pivot(index="date", columns="asset", values=column)
    return table[list(pull.series)].rename_axis(index=None, columns=None)


def days(pull):
    return sorted(set(pull.observations["date"].dt.strftime("%Y-%m-%d")))


def said(pull):
    return " ".join(note.message for note in pull.notes)


def random_prices(rows=40, assets=("AAA", "BBB"), seed=0, start="2021-03-01", first=100.0):
    """Weekday prices in whole cents."""
    moves = np.random.default_rng(seed).normal(0, 0.012, (rows, len(assets)))
    dates = pd.bdate_range(start, periods=rows, name="Date")
    return pd.DataFrame(first * np.exp(moves.cumsum(axis=0)), dates, list(assets)).round(2)


def pull_of(folder, **keys):
    """The pull of a source called `mine`, of any type, whose settings file is in `folder`."""
    settings = validate(Settings, {"sources": {"mine": keys}, "file": "trimtab.toml"}, "t", folder)
    return pull_source("mine", settings.sources["mine"])


def all_that_is_shown(error):
    """What a log or a traceback could show of an error."""
    return "".join(traceback.format_exception(error.value, limit=0))


def export(header, *columns, dates=None):
    """CSV with these columns beside the dates, which are by default the week of 4 March 2024."""
    dates = dates or [f"2024-03-0{day}" for day in range(4, 9)]
    rows = (",".join(map(str, row)) for row in zip(dates, *columns, strict=False))
    return "".join(f"{line}\n" for line in (header, *rows) if line)
