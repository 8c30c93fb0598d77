"""Options that several commands share."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

DEFAULT_CONFIG = Path("trimtab.toml")

Config = Annotated[Path, Parameter(name=["--config", "-c"], help="The settings file.")]
TableFormat = Literal["table", "csv", "json"]
Format = Annotated[TableFormat, Parameter(name="--format", help="How to print the table.")]
AsOf = Annotated[date | None, Parameter(help="The date of the last close to use, as 2024-06-28.")]
