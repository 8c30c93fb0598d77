"""What French's and FRED's numbers mean, where the data itself does not say.

The warehouse keeps each number as it was published, and these apply when it is read. So nothing is
converted twice, and a change here revises no stored row.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import MarketData, Note, SeriesInfo
from ...schemas.periods import PERIODS_PER_YEAR
from ...schemas.rate_names import discount_days, is_dollar_rate, is_monthly_average, misquoted
from ...schemas.settings.market import MarketSettings
from ...schemas.settings.sources import Source
from .cash import DAYS_PER_YEAR
from .currencies import routes_to
from .faults import quoted
from .series import Series
from .universe import rates_of, resolve_assets

_DISCOUNT_YEAR = 360  # days
_TWO_DECIMALS = 0.0001  # of a percent


def as_yield(rate: Series, source: Source) -> Series:
    """A discount rate, such as DTB3, as a coupon-equivalent yield. Any other is unchanged."""
    days = _days_discounted(rate.name, rate.info, source)
    if days is None:
        return rate
    price = 1 - rate.levels * days / _DISCOUNT_YEAR
    growth = 1 / np.where(price > 0, price, np.nan)
    if 2 * days <= DAYS_PER_YEAR:
        yields = (growth - 1) * DAYS_PER_YEAR / days
    else:  # as a bond that pays twice a year
        yields = 2 * (growth ** (DAYS_PER_YEAR / days / 2) - 1)
    # A value that gives no price stays, for the check on odd rates to find.
    return replace(rate, levels=np.where(price > 0, yields, rate.levels))


def convention_notes(
    portfolio: MarketSettings,
    sources: Mapping[str, Source],
    catalogue: Mapping[str, SeriesInfo],
    series: Mapping[str, Series],
) -> Iterator[Note]:
    """What is said of every decision that reads `series`."""
    for name in sorted({*series, *portfolio.exchange_rates}):  # A rate may convert only cash.
        info = catalogue[name]
        published = name.removeprefix(sources[info.source].prefix)
        if _days_discounted(name, info, sources[info.source]):
            yield Note(f"{name} is quoted as a discount rate, and is converted to a yield.")
        if is_monthly_average(published) and info.frequency == "monthly":
            yield Note(
                f"{name} is each month's average rate, not its close. That puts currency moves in "
                f"the wrong months and understates their risk. Use the daily D{published.upper()}.",
                "warning",
            )
        if published.upper() == "RF" and name in series and _is_rounded(series[name]):
            step = _TWO_DECIMALS * PERIODS_PER_YEAR[series[name].frequency]
            yield Note(
                f"{name} is rounded to 0.01% a row, which is steps of {step:.1%} a year, so "
                f"interest can be wrong by {step / 2:.1%} a year. Use the RF of French's monthly "
                'file: add a source with dataset = "F-F_Research_Data_Factors" and prefix = '
                f'"monthly_", and name "monthly_RF" in place of {quoted(name)}.',
                "warning",
            )
    if portfolio.cash_rate and portfolio.currency not in (None, "USD"):
        source = sources[catalogue[portfolio.cash_rate].source]
        if is_dollar_rate(portfolio.cash_rate.removeprefix(source.prefix)) and not source.currency:
            yield Note(
                f"{portfolio.cash_rate} is a rate on US dollars, but cash is held in "
                f"{portfolio.currency}. Name a rate in {portfolio.currency} as cash_rate.",
                "warning",
            )
    for asset in resolve_assets(portfolio, sources, catalogue):
        if asset.endswith("-RF") and asset not in portfolio.excess_over:
            yield Note(
                f"{asset} looks like an excess return, and is used as it is. To add the rate "
                f'back, set excess_over = {{ {quoted(asset)} = "RF" }}.',
                "warning",
            )


def for_replay_of_format_1(
    data: MarketData,
    portfolio: MarketSettings,
    sources: Mapping[str, Source],
    latest: Mapping[str, SeriesInfo],
) -> tuple[MarketData, list[str]]:
    """The data on which to make an old decision again, and the corrections that bear on it.

    Settings that are refused today are taken as they were then, so that it can still be made.
    """
    corrections = [
        f"Its exchange rate was given wrongly, which is now refused: {fault}."
        for name, quote in portfolio.exchange_rates.items()
        if (fault := misquoted(name, quote))
    ]
    corrections += [
        f"{name} is a discount rate. It used to be taken as a yield, and is now converted to one."
        for name in sorted(rates_of(portfolio))
        if _days_discounted(name, data.series[name], sources[data.series[name].source])
    ]
    french = {
        name
        for name, info in data.series.items()
        if getattr(sources[info.source], "type", None) == "french"
        or latest.get(name, info).presumed_currency
        if sources[info.source].currency is None
    }
    assets = resolve_assets(portfolio, sources, data.series)
    used = french & {*assets, *portfolio.benchmark_series, portfolio.cash_rate}
    base = portfolio.currency
    if not used or base in (None, "USD"):
        return data, corrections
    runs = "USD" in routes_to(base, portfolio.currency_pairs) and portfolio.cash_rate not in used
    today = "They are now converted" if runs else "Such settings now stop the portfolio"
    corrections.append(f"French's returns are in USD, and used to be taken as {base}. {today}.")
    marked = {
        name: replace(data.series[name], presumed_currency="USD" if runs else None)
        for name in french
    }
    return replace(data, series={**data.series, **marked}), corrections


def has_two_decimals(returns: Array) -> bool:
    """Whether every return is a whole number of hundredths of a percent."""
    steps = returns[np.isfinite(returns)] / _TWO_DECIMALS
    return bool(np.all(np.abs(steps - steps.round()) < 1e-6))


def _days_discounted(name: str, info: SeriesInfo, source: Source) -> int | None:
    return discount_days(name.removeprefix(source.prefix)) if info.kind == "yield" else None


def _is_rounded(rate: Series) -> bool:
    is_fine = rate.info.kind == "returns" and rate.frequency != "monthly"
    return is_fine and has_two_decimals(rate.returns)
