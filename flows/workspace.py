"""New workspaces, and the check of an existing one's settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from string import Template

import pandas as pd

from ..models.market.universe import resolve_assets, unknown_names
from ..models.optimisation.names import check_names
from ..schemas.errors import DataError, SettingsError, list_faults
from ..schemas.settings.validation import validate
from ..settings.workspace import Settings
from ..sources.pull import pull_sound_series
from .pulls import broken_note, check_uses_none, refuse_shared_names

DEMO_DATES = 60


def demo_files(settings_template: str) -> dict[str, str]:
    """The demo's settings and its three price files, from the data that ships with `arch`."""
    from arch.data import nasdaq, sp500, wti

    prices = {
        "sp500.csv": sp500.load()["Adj Close"].rename("SP500"),
        "nasdaq.csv": nasdaq.load()["Adj Close"].rename("NASDAQ"),
        "wti.csv": wti.load()["DCOILWTICO"].rename("WTI").dropna(),
    }
    shared = pd.concat(prices, axis="columns", join="inner").index.sort_values()
    settings = Template(settings_template).substitute(start=f"{shared[-DEMO_DATES]:%Y-%m-%d}")
    tables = {name: series.to_csv(lineterminator="\n") for name, series in prices.items()}
    return {"trimtab.toml": settings, **tables}


def feed_settings(template: str, tickers: str, feed: str) -> tuple[str, list[str]]:
    """Settings for tickers such as `SPY,AGG`, and the environment variables that `feed` needs."""
    names = list(dict.fromkeys(tickers.upper().replace(",", " ").split()))
    values = {"sources": {"prices": {"type": feed, "tickers": names}}, "file": "trimtab.toml"}
    source = validate(Settings, values, "--tickers", Path()).sources["prices"]
    keys = {key: name for key, name in source.model_dump().items() if key.endswith("_env")}
    lines = "\n".join(f'{key} = "{variable}"' for key, variable in keys.items())
    text = Template(template).substitute(feed=feed, tickers=json.dumps(names), keys=lines)
    return text, list(keys.values())


def create_files(folder: Path, files: Mapping[str, str]) -> list[Path]:
    """Write those that are missing, and return them. If one exists and differs, write none."""
    paths = {folder / name: text.encode() for name, text in files.items()}
    try:
        taken = [path for path in paths if path.exists() or path.is_symlink()]
        if others := [str(p) for p in taken if not p.is_file() or p.read_bytes() != paths[p]]:
            heading = (
                "These files exist with other contents, and nothing was written. Name another "
                f"folder, or use them as they are: trimtab run -c {folder / 'trimtab.toml'}"
            )
            raise SettingsError(list_faults(heading, others))
        folder.mkdir(parents=True, exist_ok=True)
        created = [path for path in paths if path not in taken]
        for path in created:
            with path.open("xb") as file:
                file.write(paths[path])
    except OSError as error:
        raise SettingsError(
            f"{folder} cannot be written: {error.strerror}. Name another folder."
        ) from None
    return created


def check_workspace(settings: Settings) -> list[str]:
    """Read the local files and resolve every name. Returns a line on each part that is sound."""
    portfolios = settings.choose(None)
    local = {name: s for name, s in settings.sources.items() if s.is_local}
    pulls, faults = [], []
    for name, source in local.items():
        try:
            pulls.append(pull_sound_series(name, source))
        except DataError as error:
            faults.append(str(error))
    if faults:
        raise DataError("\n".join(faults))
    for portfolio in portfolios.values():
        check_uses_none({pull.source: pull.broken for pull in pulls}, portfolio, settings)
    series = [item for pull in pulls for item in pull.series.items()]
    refuse_shared_names(series, settings)

    known, lines = dict(series), [broken_note(pull).message for pull in pulls if pull.broken]
    downloads = settings.sources.keys() - local.keys()
    for name, portfolio in portfolios.items():
        waits = downloads & set(portfolio.assets) or (
            downloads and unknown_names(portfolio, settings.sources, known)
        )
        if waits:
            lines.append(f"{name}: its names are checked by the first run, which downloads them.")
            continue
        try:
            assets = resolve_assets(portfolio, settings.sources, known)
            check_names(portfolio, assets)
            lines.append(f"{name}: {len(assets)} assets, {portfolio.strategy.type}.")
        except SettingsError as error:
            faults.append(f"portfolios.{name}: {error}")
    if faults:
        raise SettingsError("\n".join([f"{settings.file} has wrong settings:", *faults]))
    return lines
