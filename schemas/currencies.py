"""Currencies as files spell them, and the minor units that some markets quote in."""

from __future__ import annotations

from typing import NamedTuple


class Unit(NamedTuple):
    """A currency, or a fraction of one. For pence, `currency` is GBP and `per_major` 100."""

    currency: str
    per_major: int = 1

    def __str__(self) -> str:
        return next((code for code, unit in MINOR_UNITS.items() if unit == self), self.currency)

    def joined(self, other: Unit) -> Unit | None:
        """One unit that fits both, as USD fits `$` and USD. None if they conflict."""
        currency = same_currency(self.currency, other.currency)
        if currency is None or self.per_major != other.per_major:
            return None
        return Unit(currency, self.per_major)


# Case matters: `GBp` is a hundredth of `GBP`.
MINOR_UNITS = {
    spelling: Unit(currency, per_major)
    for currency, per_major, spellings in (
        ("GBP", 100, "GBp GBX p pence"),
        ("ZAR", 100, "ZAc ZAr ZAC ZAX"),
        ("ILS", 100, "ILs ILA ILX agorot"),
        ("USD", 100, "USd USc USX"),
        ("EUR", 100, "EUr EUX"),
        ("AUD", 100, "AUd"),
        ("CAD", 100, "CAd"),
        ("BWP", 100, "BWp"),
        ("KWD", 1000, "KWd KWF fils"),
    )
    for spelling in spellings.split()
}
# Where a file has only such a sign, it stands in for the currency until the settings say which.
SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "ARS", "CLP", "COP"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK", "ISK"),
}


def same_currency(one: str, other: str) -> str | None:
    """The currency that two codes or signs may both name, or None if they differ."""
    if one == other or one in SHARED_SIGNS.get(other, ()):
        return one
    return other if other in SHARED_SIGNS.get(one, ()) else None


def unit_of(code: str) -> Unit | None:
    """The unit that a currency's code names, such as `USD`, `usd` or `GBp`. None if it names none.

    A code in small letters has lost its case, so `gbp` is taken as pounds.
    """
    code = code.strip()
    for spelling in (code, code.upper(), code.lower()):
        if spelling in MINOR_UNITS:
            return MINOR_UNITS[spelling]
    # Any other code with a small last letter is a minor unit whose size is not known here.
    unknown_minor = code[:2].isupper() and code[2:].islower()
    if len(code) == 3 and code.isascii() and code.isalpha() and not unknown_minor:
        return Unit(code.upper())
    return None
