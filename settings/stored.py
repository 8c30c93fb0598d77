"""The settings that are kept with a decision, so that it can be replayed."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from ..schemas.settings.base import Table
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.settings.sources import Source
from ..schemas.settings.validation import validate
from ..sources.feeds.registry import AnySource
from .portfolio import Portfolio


class StoredSettings(Table):
    """One portfolio and the sources that it used."""

    portfolio: Portfolio
    sources: dict[str, AnySource]


def dump_settings(portfolio: PortfolioSettings, sources: Mapping[str, Source]) -> str:
    """As JSON. The broker and a mirror's address, which may hold a password, decide nothing."""
    stored = StoredSettings.model_validate({"portfolio": portfolio, "sources": dict(sources)})
    return stored.model_dump_json(
        exclude_unset=True, exclude={"portfolio": {"broker"}, "sources": {"__all__": {"base_url"}}}
    )


def restore_settings(text: str, folder: Path) -> StoredSettings:
    return validate(StoredSettings, json.loads(text), "The stored decision", folder, stored=True)
