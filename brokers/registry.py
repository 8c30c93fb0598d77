"""The brokers that a portfolio's `broker` table may name. A new one adds its table here."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from .alpaca import AlpacaSettings
from .ibkr_flex import FlexSettings

AnyBroker = Annotated[
    AlpacaSettings  # each on a line of its own
    | FlexSettings,
    Field(discriminator="type"),
]
