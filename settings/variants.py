"""Settings that differ from the file's: a backtest's `--vary`, and a dry run's `--set`."""

from __future__ import annotations

import copy
import itertools
import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..schemas.errors import RefusedOption, SettingsError
from ..schemas.settings.validation import validate
from .portfolio import Portfolio
from .workspace import Settings

Grid = Mapping[str, Sequence[Any]]
_NOT_IN_A_BACKTEST = ("start", "book", "broker")
MOST_VARIANTS = 10_000


def parse_grid(arguments: Sequence[str]) -> dict[str, list[Any]]:
    """Each `KEY=A,B` as a key and its values, which are TOML or bare words."""
    grid: dict[str, list[Any]] = {}
    for argument in arguments:
        key, _, text = (part.strip() for part in argument.partition("="))
        if not key or not text:
            raise SettingsError(f'--vary "{argument}" needs the form strategy.gamma=0.1,0.5.')
        try:
            values = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            values = [_value(word.strip()) for word in text.split(",")]
        grid.setdefault(key, []).extend(values)
    return grid


def variants(portfolio: Portfolio, grid: Grid, folder: Path) -> dict[str, Portfolio]:
    """Every combination, under the JSON object of its varied keys. With no grid, that is `{}`."""
    for key, values in grid.items():
        if key in _NOT_IN_A_BACKTEST:
            raise SettingsError(f"{key} has no part in a backtest, so it cannot be varied.")
        if not values:
            raise SettingsError(f"{key} is varied over no values. Give it at least one.")
    if (size := math.prod(map(len, grid.values()))) > MOST_VARIANTS:
        sizes = " by ".join(f"{len(values):,} of {key}" for key, values in grid.items())
        raise SettingsError(
            f"The grid has {size:,} variants ({sizes}), and the limit is {MOST_VARIANTS:,}. Try "
            "fewer values, and then a finer grid around the best."
        )
    found = {}
    for values in itertools.product(*grid.values()):
        chosen = dict(zip(grid, values, strict=True))
        label = json.dumps(chosen, default=str, ensure_ascii=False)
        found[label] = _changed(portfolio, chosen, f"The variant {label}", folder)
    return found


def with_changes(
    settings: Settings, names: Sequence[str] | None, changes: Sequence[str], dry_run: bool
) -> Settings:
    """`settings`, with each `KEY=VALUE` of `changes` set in the portfolios `names`, or in all."""
    if not changes:
        return settings
    if not dry_run:
        raise RefusedOption(
            "--set needs --dry-run: orders must follow the settings that later runs check them "
            f"against. To trade on a change, write it in {settings.file.name}."
        )
    chosen = {}
    for change in changes:
        key, _, text = (part.strip() for part in change.partition("="))
        if not key or not text:
            raise RefusedOption(f'--set "{change}" needs the form risk.max_annual_var=0.15.')
        chosen[key] = _value(text)
    changed = {
        name: _changed(portfolio, chosen, f"{name}, with --set,", settings.folder)
        for name, portfolio in settings.choose(names).items()
    }
    return settings.model_copy(update={"portfolios": settings.portfolios | changed})


def _changed(portfolio: Portfolio, chosen: Mapping[str, Any], what: str, folder: Path) -> Portfolio:
    keys = portfolio.model_dump(exclude_unset=True)
    keys.setdefault("strategy", portfolio.strategy.model_dump(exclude_unset=True))
    if chosen.get("strategy.type", portfolio.strategy.type) != portfolio.strategy.type:
        keys["strategy"] = {}  # One strategy's keys mean nothing, or worse, to another.
    for key, value in chosen.items():
        _assign(keys, key, value)
    return validate(Portfolio, keys, what, folder)


def _value(word: str) -> Any:
    try:
        return tomllib.loads(f"value = {word}")["value"]
    except tomllib.TOMLDecodeError:
        return word


def _assign(table: dict[str, Any], key: str, value: Any) -> None:
    try:
        path: Any = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        raise SettingsError(
            f'"{key}" is not a key such as strategy.gamma. Put a name with spaces in quotes.'
        ) from None
    while True:
        ((name, path),) = path.items()
        if not isinstance(path, dict):
            table[name] = copy.deepcopy(value)
            return
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise SettingsError(f"{key} cannot be set: {name} has no keys of its own.")
