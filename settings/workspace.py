"""The whole of `trimtab.toml`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from ..schemas.errors import SettingsError, unknown_portfolio
from ..schemas.settings.base import LocalPath, Table
from ..schemas.settings.operations import AlertSettings, ScheduleSettings, WarehouseSettings
from ..sources.feeds.registry import AnySource
from .portfolio import Portfolio


class Settings(Table):
    """A workspace's settings. Paths in them are already resolved."""

    warehouse: WarehouseSettings = Field(default_factory=dict, validate_default=True)  # pyright: ignore[reportAssignmentType]
    schedule: ScheduleSettings = ScheduleSettings()
    alerts: AlertSettings = AlertSettings()
    sources: dict[str, AnySource] = Field(default_factory=dict)
    portfolios: dict[str, Portfolio] = Field(default_factory=dict)
    file: LocalPath = Field(exclude=True)
    """The settings file itself: given by the loader, not a key."""

    @property
    def folder(self) -> Path:
        """The workspace."""
        return self.file.parent

    def portfolio(self, name: str) -> Portfolio:
        if name not in self.portfolios:
            raise unknown_portfolio(self.file.name, name, self.portfolios)
        return self.portfolios[name]

    def choose(self, names: Sequence[str] | None) -> dict[str, Portfolio]:
        """The portfolios of these names, or all of them."""
        if not self.portfolios:
            raise SettingsError(
                f"{self.file} has no portfolio. Add a [portfolios.NAME] table with its assets."
            )
        return {name: self.portfolio(name) for name in names or self.portfolios}
