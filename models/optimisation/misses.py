"""A figure that is outside one of its limits, and how to say so."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .limits import Rule

_OF_THE_WHOLE = {
    "cash": "cash",
    "leverage": "leverage",
    "turnover": "turnover",
    "tracking": "the tracking error",
    "holdings": "the number of holdings",
}


@dataclass(frozen=True)
class Miss:
    rule: Rule
    name: str  # as `Limits.measure` gives it
    value: float

    @property
    def bound(self) -> float:
        return self.rule.low if self.value < self.rule.low else self.rule.high

    @property
    def size(self) -> float:
        return abs(self.value - self.bound)

    @property
    def clause(self) -> str:
        """Such as `equity is 29.99%, below its 30% minimum`."""
        return f"{_OF_THE_WHOLE.get(self.rule.subject, self.name)} is {self._comparison}"

    @property
    def sentence(self) -> str:
        """The same by itself, with the setting to look for."""
        key, _, remark = re.sub(r" = -?[\d.e+-]+", "", self.rule.setting, count=1).partition(" (")
        setting = f"{key}; {remark.replace(') (', '; ').removesuffix(')')}" if remark else key
        return f"{self.name} is {self._comparison} ({setting})."

    @property
    def _comparison(self) -> str:
        if self.rule.subject == "holdings":
            value, bound = f"{self.value:g}", f"{self.bound:g}"
        else:
            digits = 2
            while digits < 10 and _percent(self.value, digits) == _percent(self.bound, digits):
                digits += 1
            value, bound = _percent(self.value, digits), _percent(self.bound, digits)
        side = "below its {} minimum" if self.value < self.rule.low else "above its {} maximum"
        return f"{value}, {side.format(bound)}"


def _percent(share: float, digits: int) -> str:
    return f"{100 * share:z.{digits}f}".rstrip("0").rstrip(".") + "%"
