"""The ways in which a file says what money its numbers are in."""

from __future__ import annotations

import re
import unicodedata

from ...schemas.currencies import SHARED_SIGNS, Unit, unit_of

# Among other words only these count as codes: most sets of three capitals are tickers.
CURRENCIES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|KRW|TWD|INR|BRL|MXN|ZAR"
    "|ILS|KWD|TRY|RUB|THB|IDR|MYR"
)
_MINOR = "GB[Xxp]|ZA[Cc]|IL[Aa]|US[Xd]|KW[Fd]"
# What may stand beside a number.
SIGN = rf"[A-Z]{{0,2}}[$€£¥₹₩₽₺₪]|{CURRENCIES}|{_MINOR}|p|円|zł|kr\.?|Fr\."

_NAMES = {
    name: currency
    for currency, names in {
        "USD": "us$, u.s. dollar, us dollar",
        "CAD": "c$, ca$, canadian dollar",
        "AUD": "a$, au$, australian dollar",
        "NZD": "nz$",
        "HKD": "hk$",
        "SGD": "s$, sg$",
        "TWD": "nt$",
        "BRL": "r$",
        "MXN": "mx$",
        "EUR": "€, euro",
        "GBP": "£, pound, sterling, pound sterling, pounds sterling, british pound",
        "JPY": "円, jp¥, yen, japanese yen",
        "CNY": "cn¥, rmb, yuan",
        "CHF": "fr., swiss franc",
        "INR": "₹",
        "KRW": "₩",
        "RUB": "₽",
        "TRY": "₺",
        "ILS": "₪",
        "PLN": "zł",
        "$": "dollar",
        "kr": "kr.",
    }.items()
    for name in names.split(", ")
}
_MARK = rf"{SIGN}|(?i:pence|agorot|euros?|yen|(?:US )?dollars?|pounds?)"
_BRACKETED = re.compile(rf"[(\[] ?(?:in )?({_MARK}) ?[)\]]|\bin ({_MARK})$|[ _]({_MINOR}|pence)$")
_LAST_WORD = re.compile(rf"[ _]({_MARK}|(?i:{CURRENCIES}|gbx))$")
_SCALE = re.compile(
    r"(?i)(?:^|[(\[_]|\bin |\b(?:US|[A-Z]{3}) )(?:cents|thousands|millions)(?:$|[)\]]| per |/)"
    r"|['’(]000s?\b|\b(?:x ?|per )10+\b"
)
_STATED = re.compile(
    r"(?i:^currency|(?<!base )\bcurrency(?: in|(?=:))|\b(?:prices?|values|quoted)(?: are)? in)"
    rf"[\s:]+({_MARK})(?!\w)"
)


def read_unit(text: str) -> Unit | None:
    """The unit that a cell names by a code, a sign or a word, as `GBp`, `€` or `US Dollar`."""
    text = re.sub(r"(?i)(/| per )\D+$", "", unicodedata.normalize("NFKC", text)).strip()
    if name := _NAMES.get(text.lower()) or _NAMES.get(text.lower().removesuffix("s")):
        return Unit(name)
    is_sign = text in SHARED_SIGNS or re.fullmatch(r"[A-Z]{0,2}[$€£¥₹₩₽₺₪]", text)
    return Unit(text) if is_sign else unit_of(text)


def is_mark(text: str) -> bool:
    """Whether `text` names money beyond doubt, with no header to say so."""
    return re.fullmatch(_MARK, text) is not None


def names_a_scale(text: str) -> bool:
    """Whether `text` counts in cents or thousands, as `Close (cents)` and `NAV x100` do."""
    return _SCALE.search(text[:200]) is not None


def mark_in_header(header: str, is_field: bool) -> str | None:
    """The mark in `NAV (EUR)`. A bare last word counts only in a field, as in `Close EUR`."""
    header = unicodedata.normalize("NFKC", header[:200])
    found = _BRACKETED.search(header) or (_LAST_WORD.search(header) if is_field else None)
    return next(filter(None, found.groups())) if found else None


def mark_in_title(title: str) -> str | None:
    """The mark in `Currency in GBp` or `Prices in pence`."""
    found = _STATED.search(title)
    return found[1] if found else None
