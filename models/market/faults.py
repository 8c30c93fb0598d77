"""What is wrong with a series on a date, and the one error that lists all of it."""

from __future__ import annotations

import json
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from operator import attrgetter
from typing import Literal

from ...schemas.errors import DataError, SuspectData, list_faults
from .calendars import iso

_SEEN = attrgetter("seen")


@dataclass(frozen=True)
class Fault:
    """One fault of one series."""

    series: str
    day: int  # the date to correct or accept
    seen: int  # the first day on which it shows: a spike's reversal comes after the spike
    kind: Literal["suspect", "gap", "unusable"]  # the first two can be accepted
    text: str


class Faults:
    """Faults in the order in which they show."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self._faults = sorted(faults, key=attrgetter("seen", "series"))

    def between(self, after: int, through: int) -> list[Fault]:
        """Those that show later than `after` and no later than `through`."""
        first, last = (bisect_right(self._faults, day, key=_SEEN) for day in (after, through))
        return self._faults[first:last]


def refusal(
    heading: str, faults: Sequence[Fault], accepted: Sequence[tuple[str, date]]
) -> DataError:
    """The error for `faults`, with the line that adds those that may be real to `accepted`."""
    # A later sight of one value says more than the first: the spike, and then its reversal.
    latest = {(fault.series, fault.day, fault.kind): fault for fault in faults}
    faults = [latest[key] for key in sorted(latest)]
    message = list_faults(heading, list(dict.fromkeys(fault.text for fault in faults)))
    if acceptable := [(f.series, iso(f.day)) for f in faults if f.kind != "unusable"]:
        pairs = dict.fromkeys([*((name, str(day)) for name, day in accepted), *acceptable])
        line = ", ".join(f"[{quoted(name)}, {day}]" for name, day in pairs)
        message += (
            "\nCorrect the data, or accept what is real in the portfolio's table of trimtab.toml: "
            f"accept = [{line}]"
        )
    only_suspect = all(fault.kind == "suspect" for fault in faults)
    return SuspectData(message) if only_suspect else DataError(message)


def quoted(name: str) -> str:
    """`name` as a TOML string."""
    return json.dumps(name, ensure_ascii=False)
