"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter, Token

from ..schemas.spans import days_spanned

DEFAULT_CONFIG = Path("trimtab.toml")

Config = Annotated[Path, Parameter(name=["--config", "-c"], help="The settings file.")]
TableFormat = Literal["table", "csv", "json"]
Format = Annotated[TableFormat, Parameter(name="--format", help="How to print the table.")]


def _day(_: object, tokens: Sequence[Token]) -> date:
    try:
        return date.fromisoformat(tokens[0].value)
    except ValueError:
        raise ValueError("Write a real date as year-month-day, such as 2024-06-28.") from None


def _days(tokens: Sequence[Token]) -> tuple[date, date]:
    try:
        return days_spanned(tokens[0].value)
    except ValueError:
        raise ValueError(
            "Write a real date as year-month-day, such as 2024-06-28, or a period, such as "
            "2024-06, 2024-Q2 or 2024."
        ) from None


DAY = Parameter(converter=_day)
FIRST_DAY = Parameter(converter=lambda _, tokens: _days(tokens)[0])
LAST_DAY = Parameter(converter=lambda _, tokens: _days(tokens)[1])
AsOf = Annotated[
    date | None, DAY, Parameter(help="The date of the last close to use, as 2024-06-28.")
]
