"""What the name of one of FRED's or the ECB's rates says about its numbers."""

from __future__ import annotations

import re

# FRED's own two letters for a country, which are not ISO's: CH is China, and SZ Switzerland.
_FRED_CURRENCIES = {
    "AL": ("AUD",),
    "BZ": ("BRL",),
    "CA": ("CAD",),
    "CH": ("CNY", "CNH", "RMB"),
    "DN": ("DKK",),
    "EU": ("EUR",),
    "HK": ("HKD",),
    "IN": ("INR",),
    "JP": ("JPY",),
    "KO": ("KRW",),
    "MA": ("MYR",),
    "MX": ("MXN",),
    "NO": ("NOK",),
    "NZ": ("NZD",),
    "SD": ("SEK",),
    "SF": ("ZAR",),
    "SI": ("SGD",),
    "SL": ("LKR",),
    "SZ": ("CHF",),
    "TA": ("TWD",),
    "TH": ("THB",),
    "UK": ("GBP",),
    "US": ("USD",),
    "VZ": ("VES", "VEF", "VED"),
}
# DEXJPUS is daily and EXJPUS monthly. Both are yen per dollar, and DEXUSEU is dollars per euro.
_FRED_PAIR = r"EX(?=US|..US)([A-Z]{2})([A-Z]{2})"
_ECB_RATE = re.compile(r"ECB_([A-Z]{3})", re.IGNORECASE)

# The days to maturity of the Treasury bills and commercial paper that are quoted at a discount.
_DISCOUNT_DAYS = {
    r"[DW]?TB4WK": 28,
    r"DTB3|W?TB3MS": 91,
    r"DTB6|W?TB6MS": 182,
    r"[DW]?TB1YR": 364,
    r"[DW]?CP[FN]1M|DCPN30": 30,
    r"[DW]?CP[FN]2M": 60,
    r"[DW]?CP[FN]3M": 90,
}
_DOLLAR_YIELD = r"D?GS\d+(MO?)?|DFF|EFFR|FEDFUNDS|SOFR"


def misquoted(name: str, quote: str) -> str | None:
    """Why the series `name` cannot be `quote`, such as "JPY per USD". None if it may be."""
    given = [quote[:3], quote[-3:]]
    if ecb := _ECB_RATE.fullmatch(name):
        publisher, true = "the ECB", [ecb[1].upper(), "EUR"]
    elif fred := re.search(f"{_FRED_PAIR}$", name.upper()):  # after any prefix
        foreign = next(code for code in given if code != "USD")
        sides = [_FRED_CURRENCIES.get(country, (foreign,)) for country in fred.groups()]
        publisher, true = "FRED", [foreign if foreign in side else side[0] for side in sides]
    else:
        return None
    if true == given:
        return None
    return f'{publisher}\'s {name} is "{true[0]} per {true[1]}", not "{quote}"'


def is_monthly_average(name: str) -> bool:
    """Whether FRED's series of this name is a month's average exchange rate, such as EXJPUS."""
    return bool(re.fullmatch(_FRED_PAIR, name.upper()))


def discount_days(name: str) -> int | None:
    """The days to maturity, if FRED's series of this name is a discount rate, such as DTB3."""
    found = (days for names, days in _DISCOUNT_DAYS.items() if re.fullmatch(names, name.upper()))
    return next(found, None)


def is_dollar_rate(name: str) -> bool:
    """Whether FRED's series of this name is a rate of interest on US dollars."""
    return bool(discount_days(name) or re.fullmatch(_DOLLAR_YIELD, name.upper()))
