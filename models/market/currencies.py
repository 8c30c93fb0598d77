"""Which exchange rates turn each series into the base currency."""

from __future__ import annotations

from collections.abc import Mapping

from ...schemas.errors import SettingsError, list_faults
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.sources import Source

Route = Mapping[str, bool]  # each exchange rate on the way: true to multiply, false to divide


def find_routes(
    portfolio: MarketSettings, sources: Mapping[str, Source], source_of: Mapping[str, str]
) -> dict[str, Route]:
    """The route of each series in `source_of` that is not in the base currency."""
    currencies = {source: sources[source].currency for source in sorted(source_of.values())}
    base = portfolio.currency
    if base is None:
        if len(set(currencies.values())) > 1:
            stated = ", ".join(f"{name} in {code}" for name, code in currencies.items() if code)
            raise SettingsError(
                f"The portfolio's sources do not all state one currency ({stated}). Give the "
                'portfolio its base currency, as in currency = "USD".'
            )
        return {}
    routes = _routes_to(base, portfolio.currency_pairs)
    faults = [
        f"The source {name} is in {code}, and no rate leads from {code} to {base}. Add one, as "
        f'in exchange_rates = {{ SERIES = "{code} per {base}" }}.'
        for name, code in currencies.items()
        if code and code not in routes
    ]
    # Any source counts, so that a rate may stay until the last holding that needs it is sold.
    useful = {rate for s in sources.values() for rate in routes.get(s.currency or base, {})}
    faults += [
        f"{rate} ({quote}) converts nothing. Give the foreign source its currency, or remove it."
        for rate, quote in portfolio.exchange_rates.items()
        if rate not in useful
    ]
    if faults:
        raise SettingsError(list_faults("The portfolio's exchange_rates do not fit:", faults))
    codes = {name: currencies[source] or base for name, source in source_of.items()}
    return {name: routes[code] for name, code in codes.items() if code != base}


def _routes_to(base: str, pairs: Mapping[str, tuple[str, str]]) -> dict[str, Route]:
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
