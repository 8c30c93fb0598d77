"""Which exchange rates turn each series into the base currency."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ...schemas.currencies import MINOR_UNITS, SHARED_SIGNS, same_currency
from ...schemas.data import SeriesInfo
from ...schemas.errors import DataError, SettingsError, list_faults
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.sources import Source

Route = Mapping[str, bool]  # each exchange rate on the way: true to multiply, false to divide


def find_routes(
    portfolio: MarketSettings,
    sources: Mapping[str, Source],
    series: Mapping[str, SeriesInfo],
    valued: Collection[str],
) -> dict[str, Route]:
    """The route of each of the `valued` series that is not in the base currency."""
    stated = {name: _currency(name, series, sources, portfolio) for name in valued}
    base = portfolio.currency
    if base is None:
        _check_all_alike(stated, series, sources)
        return {}
    routes = routes_to(base, portfolio.currency_pairs)
    codes = {
        name: _meant(code or series[name].presumed_currency or base, base, routes)
        for name, code in stated.items()
    }
    lost = {name: code for name, code in codes.items() if code not in routes}
    marked = [
        _unconverted(name, series[name], code, base)
        for name, code in lost.items()
        if stated[name] and sources[series[name].source].currency is None
    ]
    if marked:
        raise DataError(list_faults(f"Prices in another currency than {base}:", marked))
    faults = [
        f"The source {source} is in {code}"
        f"{'' if sources[source].currency else ', as French gives every region'}, and no "
        f"exchange rate converts {code} to {base}. Add one, as in "
        f'exchange_rates = {{ SERIES = "{code} per {base}" }}.'
        for source, code in sorted({(series[name].source, code) for name, code in lost.items()})
    ]
    if getattr(portfolio, "book", None) != "live":  # whose cash may be all that needs a rate
        faults += [
            f"{rate} ({portfolio.exchange_rates[rate]}) converts nothing. Give the foreign source "
            "its currency, or remove it."
            for rate in idle_rates(portfolio, sources, series)
        ]
    if faults:
        raise SettingsError(list_faults("The portfolio's exchange_rates do not fit:", faults))
    return {name: routes[code] for name, code in codes.items() if code != base}


def idle_rates(
    portfolio: MarketSettings, sources: Mapping[str, Source], series: Mapping[str, SeriesInfo]
) -> list[str]:
    """The exchange rates that convert no series of any source.

    Series outside the assets count too, so that a rate can stay until a holding is sold.
    """
    if (base := portfolio.currency) is None:
        return []
    routes = routes_to(base, portfolio.currency_pairs)
    known = {each.currency for each in (*sources.values(), *series.values())}
    known |= {i.presumed_currency for i in series.values() if not sources[i.source].currency}
    useful = {r for code in known for r in routes.get(_meant(code or base, base, routes), {})}
    return [rate for rate in portfolio.exchange_rates if rate not in useful]


def price_scale(info: SeriesInfo, source: Source, portfolio: MarketSettings) -> int:
    """Prices are stored in whole units, so this is 1 unless the portfolio counts in pence."""
    pairs = portfolio.currency_pairs.values()
    counted = source.currency == portfolio.currency or any(source.currency in p for p in pairs)
    unit = MINOR_UNITS.get(source.currency or "")
    return unit.per_major if unit and counted and info.currency else 1


def trading_currency(
    marked: str | None, source: Source | None, portfolio: MarketSettings
) -> str | None:
    """The currency in which a series is paid for, such as GBP for pence. None if unknown."""
    base = portfolio.currency
    code = marked or (source and source.currency) or base
    if code and base:
        code = _meant(code, base, routes_to(base, portfolio.currency_pairs))
    return MINOR_UNITS[code].currency if code in MINOR_UNITS else code


def _currency(
    name: str,
    series: Mapping[str, SeriesInfo],
    sources: Mapping[str, Source],
    portfolio: MarketSettings,
) -> str | None:
    info = series[name]
    source = sources[info.source]
    if info.currency is None or price_scale(info, source, portfolio) > 1:
        return source.currency
    return info.currency


def _meant(mark: str, base: str, routes: Collection[str]) -> str:
    """Resolve a sign such as $: the base currency, or else the only dollar that has a rate."""
    reached = [code for code in SHARED_SIGNS.get(mark, ()) if code in routes]
    if base in reached:
        return base
    return reached[0] if len(reached) == 1 else mark


def _check_all_alike(
    stated: Mapping[str, str | None],
    series: Mapping[str, SeriesInfo],
    sources: Mapping[str, Source],
) -> None:
    """Refuse mixed currencies in a portfolio with no base currency, since nothing converts them."""
    cure = 'Give the portfolio its base currency, as in currency = "USD"'
    by_source = {series[name].source: code for name, code in stated.items()}
    by_settings = {name: code for name, code in by_source.items() if sources[name].currency}
    if by_settings and (len(set(by_settings.values())) > 1 or None in stated.values()):
        said = ", ".join(f"{name} in {code}" for name, code in sorted(by_settings.items()))
        raise SettingsError(
            f"The portfolio's sources do not all state one currency ({said}). {cure}."
        )
    examples = {code: name for name, code in stated.items() if code}
    if not all(same_currency(one, other) for one in examples for other in examples):
        said = ", ".join(f"{series[n].origin} has {n} in {code}" for code, n in examples.items())
        raise DataError(
            f"The portfolio's prices are in several currencies: {said}. {cure}, and exchange_rates."
        )


def _unconverted(name: str, info: SeriesInfo, mark: str, base: str) -> str:
    if mark in SHARED_SIGNS:
        code = SHARED_SIGNS[mark][0]
        cure = f'Say which that is, as in currency = "{code}" in [sources.{info.source}], and add'
    else:
        code, cure = mark, "Add"
    return (
        f"{info.origin} has {name} in {mark}. {cure} a rate that converts it, as in "
        f'exchange_rates = {{ SERIES = "{code} per {base}" }}.'
    )


def routes_to(base: str, pairs: Mapping[str, tuple[str, str]]) -> dict[str, Route]:
    """The shortest route from each currency that the rates connect to `base`."""
    routes: dict[str, Route] = {base: {}}
    for _ in pairs:
        reached = dict(routes)
        for rate, (counted, unit) in sorted(pairs.items()):
            if counted in reached:
                routes.setdefault(unit, {rate: True, **reached[counted]})
            if unit in reached:
                routes.setdefault(counted, {rate: False, **reached[unit]})
    return routes
