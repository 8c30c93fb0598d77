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

_MOST_SHOWN = 50


@dataclass(frozen=True)
class Fault:
    """One fault of one series."""

    series: str
    day: int  # the date to correct or accept
    taints: int  # the date whose return is in doubt: later than `day` for a spike's reversal
    seen: int  # the first date on which the fault can be told
    kind: Literal["suspect", "gap", "unusable"]  # the first two can be accepted
    text: str
    jump: str = ""  # of a lone jump, which may turn out real: "fell 27% on 2004-09-30"


class Faults:
    """Faults, sorted by the date of the return that each affects."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self._faults = sorted(faults, key=attrgetter("taints", "series"))
        self._tainted = [fault.taints for fault in self._faults]

    def between(self, after: int, through: int) -> list[Fault]:
        """The faults in the returns of (after, through] that are detectable by `through`."""
        first, last = bisect_right(self._tainted, after), bisect_right(self._tainted, through)
        return [fault for fault in self._faults[first:last] if fault.seen <= through]


def refusal(
    heading: str, faults: Sequence[Fault], accepted: Sequence[tuple[str, date]]
) -> DataError:
    """The error for `faults`, with the line that adds those that may be real to `accepted`."""
    # A later sight of one value says more than the first: the spike, and then its reversal.
    latest = {(f.series, f.day, f.text if f.kind == "unusable" else f.kind): f for f in faults}
    faults = [latest[key] for key in sorted(latest)]
    message = list_faults(heading, [fault.text for fault in faults], _MOST_SHOWN)
    if acceptable := [(f.series, iso(f.day)) for f in faults[:_MOST_SHOWN] if f.kind != "unusable"]:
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
