"""Every type of source. A new one needs a line here."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from .alpaca import AlpacaSource
from .ecb import EcbSource
from .file import FileSource
from .fred import FredSource
from .french import FrenchSource
from .python import PythonSource
from .sql import SqlSource
from .tiingo import TiingoSource

AnySource = Annotated[
    FrenchSource
    | FredSource
    | EcbSource
    | FileSource
    | SqlSource
    | PythonSource
    | TiingoSource
    | AlpacaSource,
    Field(discriminator="type"),
]
