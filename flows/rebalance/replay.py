"""Makes a past decision again, from what was stored with it. It changes nothing."""

from __future__ import annotations

from datetime import date

import pandas as pd
from threadpoolctl import threadpool_limits

from ...models.comparison import compare, corrections_behind, corrections_of_history
from ...models.decision import decide
from ...models.market.conventions import for_replay_of_format_1
from ...models.market.market import build_market
from ...schemas.errors import DataError, SettingsError
from ...settings.stored import restore_settings
from ...settings.workspace import Settings
from ...warehouse.store import open_store


def replay_decision(
    settings: Settings, name: str, as_of: date, latest_data: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """The stored decision beside its replay: on its own data vintage, or on the latest stored.

    With it come the later corrections that bear on it, or would explain a difference.
    """
    day = pd.Timestamp(as_of)
    with open_store(settings.warehouse.path, scratch=True) as store:
        stored = store.stored_decision(name, day)
        if stored is None:
            if store.portfolio_state(name).last_decision is None:
                settings.portfolio(name)  # A mistyped name gets its suggestion.
            raise SettingsError(
                f"{name} has no decision of {as_of}. List those that it has with: "
                'trimtab sql "select portfolio, as_of from decisions"'
            )
        then = restore_settings(stored.settings, settings.folder)
        data = store.market_data(then.sources, None if latest_data else stored.vintage)
        of_data: list[str] = []
        if stored.made_in_format == 1:
            latest = store.series(then.sources)
            data, of_data = for_replay_of_format_1(data, then.portfolio, then.sources, latest)
    market = build_market(data, then.portfolio, then.sources, stored.book.values, until=day)
    of_history: list[str] = []
    try:
        if stored.made_in_format == 1:
            of_history = corrections_of_history(
                market.history(day), market.padded, then.portfolio, market.cut_back
            )
        with threadpool_limits(1):
            again = decide(
                name, then.portfolio, market, stored.book, age=stored.age, revision=stored.revision
            )
    except DataError as error:
        if not of_history:
            raise
        raise DataError(
            f"This decision would be refused today. {' '.join(of_history)} {error}"
        ) from error
    table = compare(stored, again)
    if not table["same"].all():
        of_data += of_history
    return table, [*of_data, *corrections_behind(table, stored, then.portfolio, again)]
