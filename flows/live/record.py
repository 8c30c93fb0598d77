"""Records what really happened in a live book: all of some files, or none.

Every file is read into a `Statement`, and goes the same way into the book.
"""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...models.books.live.intake.entries import instruments_named
from ...models.market.universe import resolve_assets, unknown_names
from ...schemas.data import SeriesInfo
from ...schemas.errors import SettingsError
from ...schemas.live import RecordKind
from ...schemas.settings.sources import FileForm
from ...schemas.statements import Statement
from ...settings.workspace import Settings
from ...sources.formats.files import read_bytes
from ...sources.statements.reading import read_statement
from ...warehouse.opening import OnWait
from ...warehouse.store import Store, open_store
from ..pulls import pull_sources
from .recording import Receipt, Recording


def read_files(
    settings: Settings,
    name: str,
    files: Sequence[Path],
    form: FileForm | None = None,
    held_on: pd.Timestamp | None = None,
    only: RecordKind | None = None,
) -> list[Statement]:
    """Each file, as the portfolio `name` understands it."""
    portfolio, statements = settings.portfolio(name), []
    how, base = portfolio.statements, portfolio.currency
    for file in files:
        payload = read_bytes(file)
        read = read_statement(
            payload, file.name, how, form, held_on=held_on, only=only, base_currency=base
        )
        part = repr((read.account, form and form.sheet)).encode()
        statements.append(replace(read, file_digest=hashlib.sha256(part + payload).hexdigest()))
    return statements


def record_files(
    settings: Settings,
    name: str,
    statements: Sequence[Statement],
    *,
    is_typed: bool = False,
    undo: bool = False,
    dry_run: bool = False,
    on_wait: OnWait = None,
) -> Receipt:
    """Add the new rows of `statements` to the live book `name`, or with `undo` take them back.

    `is_typed` is for `record fills`, `holdings` and `cash`, whose holdings replace the book's.
    """
    with open_store(settings.warehouse.path, scratch=dry_run, on_wait=on_wait) as store:
        return record_in(store, settings, name, statements, is_typed=is_typed, undo=undo)


def record_statement(store: Store, settings: Settings, name: str, statement: Statement) -> Receipt:
    """Record one statement in an open store: all of it, or none and a `DataError`.

    Rows that are recorded already count once. Its closing holdings open an empty book, and check
    any other. After it the book equals them to the cent, or else `Receipt.gaps` says where not.
    """
    return record_in(store, settings, name, [statement])


def record_in(
    store: Store,
    settings: Settings,
    name: str,
    statements: Sequence[Statement],
    *,
    is_typed: bool = False,
    undo: bool = False,
) -> Receipt:
    """`record_files`, in an open store."""
    state = store.portfolio_state(name)
    if "paper" in (settings.portfolio(name).book, state.kind):
        raise SettingsError(
            f"{name} is a paper book, which fills its own orders. Records belong to a "
            'portfolio that has had book = "live" from its first run.'
        )
    written = {each for statement in statements for each in instruments_named(statement)}
    series = _known_series(store, settings, name, written)
    with store.atomically():
        recording = Recording(store, settings, name, series, state)
        for statement in statements:
            if undo:
                recording.take_back(statement, is_typed)
            else:
                recording.add(statement, is_typed)
        return recording.finish()


def _known_series(
    store: Store, settings: Settings, name: str, written: Iterable[str]
) -> Mapping[str, SeriesInfo]:
    """The stored series. Sources are pulled only for a new name, since one may be down."""
    portfolio, series = settings.portfolios[name], store.series(settings.sources)
    known = {each.casefold() for each in (*series, *portfolio.carried)}
    unpulled = settings.sources.keys() - {info.source for info in series.values()}
    if (
        unpulled.intersection(portfolio.assets)
        or unknown_names(portfolio, settings.sources, series)
        or any(each.casefold() not in known for each in written)
    ):
        pulled = pull_sources(store, str(uuid.uuid4()), settings, None)
        pulled.sources_for(portfolio, settings)  # Raises if one that it needs has failed.
        series = pulled.series
    resolve_assets(portfolio, settings.sources, series)
    return series
