"""Stores pulls, and reads observations back as they were known at any vintage."""

from __future__ import annotations

import gzip
import hashlib
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ..schemas.data import Action, Changes, MarketData, Pull, SeriesInfo
from .database import Database, utc_now
from .files import replacing


def add_pull(database: Database, run_id: str, pull: Pull, changes: Changes) -> None:
    """Store a pull as the next vintage. A changed row ends the one before it, which is kept."""
    vintage = database.value("latest_vintage") + 1
    stamp = {"source": pull.source, "vintage": vintage}
    summary = {
        "run_id": run_id,
        "seen_at": utc_now(),
        "identity": pull.identity,
        "payloads": [_digest(payload) for payload in pull.payloads],
        "last_date": pull.observations["date"].max(),
        "added": changes.added,
        "revised": changes.revised,
    }
    database.insert("pulls", [summary], **stamp)

    if list(series_at(database, [pull.source], vintage).items()) != list(pull.series.items()):
        database.run("end_series", **stamp)
        series = [
            {"place": place, "asset": asset, **asdict(info)}
            for place, (asset, info) in enumerate(pull.series.items())
        ]
        database.insert("series", series, **stamp, until=None)

    if len(rows := changes.rows):
        database.run_over(rows[["asset", "date"]], "end_observations", **stamp)
        database.insert("observations", rows.loc[~rows["withdrawn"]], **stamp, until=None)
    _add_actions(database, pull, vintage)


def _add_actions(database: Database, pull: Pull, vintage: int) -> None:
    """An action that the pull lacks is withdrawn, if the pull has the close of its date."""
    if pull.actions is None:
        return
    stamp = {"source": pull.source, "vintage": vintage}
    stored, pulled = set(_actions_at(database, [pull.source], vintage)), set(pull.actions)
    if lacking := [asdict(action) for action in stored - pulled]:
        closes = pull.observations[["asset", "date"]]
        restated = pd.DataFrame([asdict(action) for action in pulled], columns=closes.columns)
        spoken_for = pd.concat([closes, restated]) if pulled else closes
        database.run_over(pd.DataFrame(lacking).merge(spoken_for), "end_actions", **stamp)
    database.insert("actions", [asdict(a) for a in sorted(pulled - stored)], **stamp, until=None)


def _actions_at(database: Database, sources: Collection[str], vintage: int) -> tuple[Action, ...]:
    rows = database.rows("actions_at", sources=list(sources), vintage=vintage)
    return tuple(Action(asset, pd.Timestamp(day), *terms) for asset, day, *terms in rows)


def keep_payloads(folder: Path, pull: Pull) -> None:
    """Keep each raw file once, under its hash: outside the store, which is copied daily."""
    folder.mkdir(exist_ok=True)
    for payload in pull.payloads:
        file = folder / f"{_digest(payload)}.gz"
        if not file.exists():
            with replacing(file) as draft:
                draft.write_bytes(gzip.compress(payload, compresslevel=1, mtime=0))


def market_data(database: Database, sources: Collection[str], vintage: int | None) -> MarketData:
    known: int = database.value("latest_vintage") if vintage is None else vintage
    observations: pd.DataFrame = database.frame(
        "observations_at", sources=list(sources), vintage=known
    )
    series = series_at(database, sources, known)
    return MarketData(observations, series, known, _actions_at(database, sources, known))


def series_at(database: Database, sources: Collection[str], vintage: int) -> dict[str, SeriesInfo]:
    rows = database.rows("series_at", sources=list(sources), vintage=vintage)
    return {asset: SeriesInfo(*info) for asset, *info in rows}


def _digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()
