"""French's library and FRED, through pandas-datareader.

Its readers make the request and parse the answer. They are handed trimtab's own download, and
their figures are held against trimtab's own reading, which also covers the files that they fail on
and knows the line of each fault.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit, urlunsplit

import numpy as np
import pandas as pd
import requests
from pandas_datareader.famafrench import FamaFrenchReader
from pandas_datareader.fred import FredReader

from ...schemas.errors import DataError
from ..tables.reading import Reading
from .download import download, download_zip

_ALL_TIME = ("1700-01-01", "2200-01-01")  # the default is the last five years


@dataclass(frozen=True)
class Download:
    payload: bytes
    tables: list[pd.DataFrame]  # as pandas-datareader reads them; none if it cannot


class _Session(requests.Session):
    """Answers a reader's one request through `fetch`, and keeps what came."""

    def __init__(self, fetch: Callable[[str], bytes]) -> None:
        super().__init__()
        self.fetch = fetch
        self.payload: bytes | None = None

    def get(self, url: str, **_: object) -> requests.Response:  # pyright: ignore[reportIncompatibleMethodOverride]
        self.payload = self.fetch(url)
        response = requests.Response()
        response.status_code, response.raw = 200, io.BytesIO(self.payload)
        return response


def download_french(dataset: str, base_url: str | None) -> Download:
    session = _Session(lambda url: download_zip(french_urls(url, base_url), dataset))
    return _read(FamaFrenchReader(dataset, *_ALL_TIME, session=session), session)


def download_fred(series: str, base_url: str | None) -> Download:
    session = _Session(lambda url: download(fred_urls(url, base_url), series))
    return _read(FredReader(series, *_ALL_TIME, session=session), session)


def french_urls(official: str, base_url: str | None) -> list[str]:
    """Where to look, in order, for the file at pandas-datareader's plain-HTTP address."""
    if base_url is None:
        return [official.replace("http://", "https://", 1)]
    file = official.rpartition("/")[2]
    return [_below(base_url, file), _below(base_url, f"ftp/{file}")]


def fred_urls(official: str, base_url: str | None) -> list[str]:
    if base_url is None:
        return [official]
    _, _, path, query, _ = urlsplit(official)
    if urlsplit(base_url).path.lower().endswith(".csv"):
        return [_below(base_url, "", query)]
    return [
        _below(base_url, path.lstrip("/"), query),
        _below(base_url, f"{query.removeprefix('id=')}.csv"),
        _below(base_url, path.rpartition("/")[2], query),
    ]


def check_agreement(downloaded: Download, reading: Reading, origin: str) -> None:
    """Refuse a download that the two readers read differently: its format may have changed."""
    number, count = reading.table or (0, 1)
    if len(downloaded.tables) != count:  # it drops short tables, and its numbers then shift
        return
    theirs = downloaded.tables[number].apply(pd.to_numeric, errors="coerce")
    index = theirs.index
    days = index.end_time.normalize() if isinstance(index, pd.PeriodIndex) else index
    observed, values = reading.observed, reading.values
    column = "simple_return" if values in ("returns", "percent") else "level"
    ours = observed.observations.pivot(index="date", columns="asset", values=column)
    if not days.is_unique or theirs.shape[1] != len(observed.spacings):
        return
    ours = ours[list(observed.spacings)].reindex(days).to_numpy()
    scale = 100 if values in ("percent", "yield") else 1
    if len(differ := np.argwhere(np.abs(ours * scale - theirs.to_numpy(float)) > 1e-6)):
        row, place = differ[0]
        raise DataError(
            f"{origin} has an unknown format: trimtab reads {ours[row, place] * scale:g} on "
            f"{days[row]:%Y-%m-%d}, and pandas-datareader {theirs.iat[row, place]}. Save the file, "
            "check it with `trimtab preview`, and give it to a source as path."
        )


def _read(reader: FamaFrenchReader | FredReader, session: _Session) -> Download:
    try:
        with warnings.catch_warnings(action="ignore"):
            read = reader.read()
    except Exception:
        # It fails on files that are sound, such as those whose lines end in LF alone.
        if session.payload is None:
            raise
        read = {}
    tables = read.values() if isinstance(read, dict) else [read]
    assert session.payload is not None
    return Download(session.payload, [t for t in tables if isinstance(t, pd.DataFrame)])


def _below(base_url: str, path: str, query: str = "") -> str:
    """`path` below `base_url`, whose own query, such as a token, is kept."""
    base = urlsplit(base_url)
    joined = f"{base.path.rstrip('/')}/{path}" if path else base.path
    return urlunsplit((*base[:2], joined, "&".join(filter(None, [base.query, query])), ""))
