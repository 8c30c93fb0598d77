"""Pulls sources into the warehouse. Needs no Prefect, since backtests pull too."""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import pandas as pd

from ..models.market.calendars import iso, last_closed_day, to_day
from ..models.market.universe import sources_used, unknown_names
from ..schemas.data import MarketData, Note, Pull, SeriesInfo
from ..schemas.errors import DataError, SettingsError, TrimtabError, list_faults
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.settings.sources import Source
from ..schemas.text import some
from ..settings.workspace import Settings
from ..sources.pull import pull_sound_series
from ..sources.revisions import find_changes
from ..warehouse.store import Store, open_store


@dataclass(frozen=True)
class Pulled:
    """How the pulls of one run went."""

    series: Mapping[str, SeriesInfo]
    notes: Mapping[str, tuple[Note, ...]]  # by source
    errors: Mapping[str, TrimtabError]  # by source
    broken: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by source and series

    def sources_for(
        self, portfolio: PortfolioSettings, settings: Settings, held: Collection[str] = ()
    ) -> set[str]:
        """The sources that `portfolio` uses.

        Raises if one failed, or if a series that it uses is broken: stored data never hides that.
        """
        check_uses_none(self.broken, portfolio, settings, held)
        used = sources_used(portfolio, settings.sources, self.series, held)
        if unknown_names(portfolio, settings.sources, self.series):
            # The name may be in a source that failed; if not, all names go into the suggestion.
            used = set(settings.sources)
        if failed := sorted(used & self.errors.keys()):
            raise self.errors[failed[0]]
        return used


def check_uses_none(
    broken: Mapping[str, Mapping[str, str]],
    portfolio: PortfolioSettings,
    settings: Settings,
    held: Collection[str] = (),
) -> None:
    """Raise the faults of those `broken` series that the portfolio names, or holds."""
    named = {*unknown_names(portfolio, settings.sources, {}), *held}
    faults = dict.fromkeys(
        why
        for source, series in broken.items()
        for name, why in series.items()
        if name in named or source in portfolio.assets
    )
    if faults:
        raise DataError("\n".join([*faults][:20]))


def broken_note(pull: Pull) -> Note:
    """A warning that names the series left out, and the first fault."""
    first = " ".join(next(iter(pull.broken.values())).splitlines()[1].split()[1:])
    message = (
        f"{pull.source}: left out {some(pull.broken)}, which cannot be read. A portfolio that uses "
        f"such a series stops, and the others go on. First fault: {first}"
    )
    return Note(message, "warning")


def pull_market_data(
    settings: Settings, portfolios: Collection[PortfolioSettings], on_wait: Callable[[str], None]
) -> tuple[MarketData, list[str], list[str]]:
    """Pull outside a daily run: the portfolios' data, their sources' names, and any warnings."""
    with open_store(settings.warehouse.path, on_wait=on_wait) as store:
        pulled = pull_sources(store, str(uuid.uuid4()), settings, portfolios)
        used = sorted({name for each in portfolios for name in pulled.sources_for(each, settings)})
        data = store.market_data(used)
    notes = [note for source in used for note in pulled.notes.get(source, ())]
    return data, used, [note.message for note in notes if note.level == "warning"]


def pull_sources(
    store: Store,
    run_id: str,
    settings: Settings,
    portfolios: Collection[PortfolioSettings] | None,
    pull: Callable[[str, Source], Pull] = pull_sound_series,
    held: Collection[str] = (),
) -> Pulled:
    """Pull the sources of `portfolios`, or all. One that fails does not stop the others."""
    store.retire_sources(settings.sources)
    known = store.series(settings.sources)
    pulls, errors = {}, {}
    for name in _wanted(settings, portfolios, known, held):
        try:
            source, asked_at = settings.sources[name], datetime.now(UTC)
            pulls[name] = _keeping(known, only_closes(pull(name, source), source, asked_at))
        except TrimtabError as error:
            errors[name] = error

    series = [(name, info) for name, info in known.items() if info.source not in pulls]
    series += [item for each in pulls.values() for item in each.series.items()]
    refuse_shared_names(series, settings)
    notes = {name: _store(store, run_id, each) for name, each in pulls.items()}
    return Pulled(dict(series), notes, errors, {name: each.broken for name, each in pulls.items()})


def _keeping(known: Mapping[str, SeriesInfo], pull: Pull) -> Pull:
    """`pull`, changed so that an unreadable series keeps its stored rows."""
    if not pull.broken:
        return pull
    kept = {n: info for n, info in known.items() if n in pull.broken and info.source == pull.source}
    return replace(pull, series={**pull.series, **kept}, notes=(*pull.notes, broken_note(pull)))


def only_closes(pull: Pull, source: Source, now: datetime) -> Pull:
    """Drop the rows of a session that is still open. Once stored, they would pass for closes."""
    rows = pull.observations
    is_past = rows.empty or to_day(rows["date"].max()) < to_day(now) - 1  # in every time zone
    if is_past or source.calendar is None or source.is_fixing:
        return pull
    closed = pd.Timestamp(iso(last_closed_day(source.calendar, now)))
    # A series keeps its only rows, for the message that it is too short.
    begun = set(rows["asset"][rows["date"] <= closed])
    daily = [name for name in begun if pull.series[name].frequency == "daily"]
    running = (rows["date"] > closed) & rows["asset"].isin(daily)
    if not running.any():
        return pull
    note = f"rows after {closed:%Y-%m-%d} are left out, since their session has not closed."
    return replace(
        pull,
        observations=rows[~running].reset_index(drop=True),
        actions=pull.actions and tuple(each for each in pull.actions if each.date <= closed),
        notes=(*pull.notes, Note(f"{pull.source}: {note}")),
    )


def refuse_shared_names(series: Collection[tuple[str, SeriesInfo]], settings: Settings) -> None:
    owners = defaultdict(list)
    for name, info in series:
        owners[name].append(info.source)
    faults = [
        f'"{name}" is in {" and ".join(sources)}. Add prefix = "{sources[-1]}_" to '
        f"[sources.{sources[-1]}]."
        for name, sources in owners.items()
        if len(sources) > 1
    ]
    if faults:
        raise SettingsError(list_faults(f"{settings.file.name}: two series have one name.", faults))


def _wanted(
    settings: Settings,
    portfolios: Collection[PortfolioSettings] | None,
    known: Mapping[str, SeriesInfo],
    held: Collection[str],
) -> list[str]:
    if portfolios is None or any(unknown_names(p, settings.sources, known) for p in portfolios):
        return list(settings.sources)
    used = [sources_used(each, settings.sources, known, held) for each in portfolios]
    return [name for name in settings.sources if any(name in each for each in used)]


def _store(store: Store, run_id: str, pull: Pull) -> tuple[Note, ...]:
    same_meaning = store.identity(pull.source) in (None, pull.identity)
    changes = find_changes(store.observations(pull.source), pull, same_meaning)
    store.add_pull(run_id, pull, changes)
    stored = Note(f"{pull.source}: {changes.added:,} new rows, {changes.revised:,} revised.")
    return (*pull.notes, stored, *changes.notes)
