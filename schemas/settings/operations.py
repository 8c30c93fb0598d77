"""`[warehouse]`, `[schedule]` and `[alerts]`."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field

from .base import LocalPath, Table


class WarehouseSettings(Table):
    """Where results go."""

    path: LocalPath = Field(Path("warehouse.duckdb"), validate_default=True)
    """The DuckDB file that you query."""


class ScheduleSettings(Table):
    """When `trimtab serve` runs the daily flow."""

    cron: str = "30 18 * * 1-5"
    """A cron expression."""
    timezone: str = "America/New_York"
    """The time zone of `cron`."""
    time_limit_minutes: float = Field(60, gt=0)
    """A run that takes longer is stopped."""
    dask: str | None = None
    """The address of a Dask scheduler to spread portfolios over."""


class AlertSettings(Table):
    """Who hears when something is wrong."""
