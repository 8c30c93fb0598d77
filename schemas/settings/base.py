"""What every table of the settings has in common."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from ..paths import path_in

CASH = "CASH"
# Weights typed to a few decimals, such as three of 0.3333, still count as summing to 1.
SUM_TOLERANCE = 1e-3


class Table(BaseModel):
    """A frozen table with no unknown keys. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,  # a ticker may be a number, such as 7203
    )

    @model_validator(mode="before")
    @classmethod
    def _a_switch_is_no_number(cls, values: Any) -> Any:
        # pydantic would read `max_weight = true` as 1.
        for key, value in values.items() if isinstance(values, dict) else ():
            field = cls.model_fields.get(key)
            if field and isinstance(value, bool) and field.annotation is not bool:
                raise ValueError(f"{key} cannot be {str(value).lower()}. Give it a value")
        return values


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return path_in(folder, path)


def _no_number(value: Any) -> Any:
    # pydantic would read 20131001 as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("write a date as 2013-10-01")
    return value


def _known_calendar(name: str) -> str:
    import exchange_calendars

    from ..errors import suggest

    names = exchange_calendars.get_calendar_names()
    if name not in names:
        raise ValueError(f'no calendar is called "{name}". {suggest(name, names)}')
    return name


def _currency_code(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha() and code.isupper()):
        raise ValueError("a currency is three capital letters, such as USD")
    return code


LocalPath = Annotated[Path, AfterValidator(_beside_settings)]
Date = Annotated[date, BeforeValidator(_no_number)]
Calendar = Annotated[str, AfterValidator(_known_calendar)]
Currency = Annotated[str, AfterValidator(_currency_code)]
