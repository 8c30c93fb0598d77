"""From the names in a portfolio's settings to the series that they mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from ...schemas.currencies import same_currency
from ...schemas.data import SeriesInfo
from ...schemas.errors import SettingsError, list_faults, suggest
from ...schemas.periods import PERIODS_PER_YEAR
from ...schemas.settings.base import CASH
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.sources import Source

Sources = Mapping[str, Source]
Catalogue = Mapping[str, SeriesInfo]


def resolve_assets(portfolio: MarketSettings, sources: Sources, series: Catalogue) -> list[str]:
    """The portfolio's assets, sorted, once every name in its settings is found fit for its part.

    A source's name stands for all its series but those that serve as a rate or as a fund.
    """
    series = _configured(series, sources)
    assets = _expand(portfolio, series)
    faults = list(_unknown(portfolio, sources, series, assets))
    faults = faults or list(_unfit(portfolio, sources, series, assets))
    if faults:
        heading = "The portfolio's settings do not fit its data:"
        raise SettingsError(list_faults(heading, list(dict.fromkeys(faults))))
    return assets


def sources_used(
    portfolio: MarketSettings, sources: Sources, series: Catalogue, held: Collection[str] = ()
) -> set[str]:
    """The sources that the portfolio is known to need. Names that match nothing are passed over."""
    series = _configured(series, sources)
    names = [*portfolio.assets, *(name for _, name in _named_series(portfolio)), *held]
    whole = {name for name in portfolio.assets if name in sources}
    return whole | {series[name].source for name in names if name in series}


def unknown_names(portfolio: MarketSettings, sources: Sources, series: Catalogue) -> list[str]:
    """The names that the portfolio needs and that are neither a series nor a source."""
    names = {name for name in portfolio.assets if name not in sources}
    names |= {name for _, name in _named_series(portfolio)}
    return sorted(names - _configured(series, sources).keys())


def rates_of(portfolio: MarketSettings) -> set[str]:
    """The series that serve as rates of interest."""
    return {*portfolio.excess_over.values(), *filter(None, [portfolio.cash_rate])}


def irreplaceable(portfolio: MarketSettings) -> set[str]:
    """The series that the portfolio needs whether or not it holds them: rates and benchmark."""
    return {name for key, name in _named_series(portfolio) if key != "traded_as"}


def _configured(series: Catalogue, sources: Sources) -> Catalogue:
    """Without the series of a source that has left the settings: nothing updates them."""
    return {name: info for name, info in series.items() if info.source in sources}


def _named_series(portfolio: MarketSettings) -> Iterator[tuple[str, str]]:
    """Each key besides `assets` that brings in a series, with that series' name."""
    yield from (("traded_as", name) for name in portfolio.traded_as.values())
    yield from (("exchange_rates", name) for name in portfolio.exchange_rates)
    yield from (("excess_over", name) for name in portfolio.excess_over.values())
    if portfolio.cash_rate is not None:
        yield "cash_rate", portfolio.cash_rate
    yield from (("benchmark", name) for name in portfolio.benchmark_series)


def _expand(portfolio: MarketSettings, series: Catalogue) -> list[str]:
    serving = {name for key, name in _named_series(portfolio) if key != "benchmark"}
    named = set(portfolio.assets)
    return sorted(
        name
        for name, info in series.items()
        if name in named or (info.source in named and name not in serving)
    )


def _unknown(
    portfolio: MarketSettings, sources: Sources, series: Catalogue, assets: list[str]
) -> Iterator[str]:
    for name in portfolio.assets:
        if name not in series and name not in sources:
            nearest = suggest(name, [*series, *sources])
            yield f'assets: no series or source is called "{name}". {nearest}'
        elif name not in series and all(series[asset].source != name for asset in assets):
            yield f"assets: the source {name} has no series that could be an asset. Remove it."
    accepted = [("accept", name) for name, _ in portfolio.accept]
    for key, name in [*_named_series(portfolio), *accepted]:
        if name not in series:
            yield f'{key}: no series is called "{name}". {suggest(name, series)}'
    for name in portfolio.traded_as:
        if name not in assets:
            yield f'traded_as: "{name}" is not among the assets. {suggest(name, assets)}'
    for name in portfolio.excess_over:
        if name not in assets and name not in portfolio.benchmark_series:
            yield f'excess_over: "{name}" is not among the assets. {suggest(name, assets)}'


def _unfit(
    portfolio: MarketSettings, sources: Sources, series: Catalogue, assets: list[str]
) -> Iterator[str]:
    for name in portfolio.assets:
        others = {each for each, info in series.items() if info.source == name}
        if name in series and others and name not in others:
            yield f'assets: "{name}" is both a source and a series of another. Rename the source.'
    for key, name in [*(("assets", asset) for asset in assets), *_named_series(portfolio)]:
        if cause := _unfit_for(key, name, series[name], portfolio):
            yield f"{key}: {name} {cause}"
    instruments = Counter(portfolio.traded_as.get(asset, asset) for asset in assets)
    for name in (name for name, count in instruments.items() if count > 1):
        yield f"traded_as: {name} would be traded for two assets. Give each a fund of its own."
    if portfolio.cash_rate is not None:
        rate = series[portfolio.cash_rate]
        code = sources[rate.source].currency or rate.currency or rate.presumed_currency
        if code and portfolio.currency and not same_currency(code, portfolio.currency):
            yield (
                f"cash_rate: {portfolio.cash_rate} is a rate in {code}, but cash is held in "
                f"{portfolio.currency}. Name a rate in {portfolio.currency}."
            )


def _unfit_for(key: str, name: str, info: SeriesInfo, portfolio: MarketSettings) -> str | None:
    """Why a series cannot play the part that `key` gives it."""
    if info.frequency == "yearly":
        return "has one row a year. Use monthly, weekly or daily data."
    if key in ("cash_rate", "excess_over"):
        return None
    if name == CASH:
        return f"is the name of the book's cash. Rename it, or give {info.source} a prefix."
    if key == "exchange_rates" and info.kind != "prices":
        return f'is not read as prices. Give {info.source} values = "prices".'
    if info.kind == "yield":
        return "is a yield, which cannot be bought or held. Use it as cash_rate, or use a fund."
    if PERIODS_PER_YEAR[info.frequency] < PERIODS_PER_YEAR[portfolio.frequency]:
        return (
            f"is {info.frequency}, which cannot give {portfolio.frequency} returns. Use finer "
            f'data, or set frequency = "{info.frequency}".'
        )
    return None
