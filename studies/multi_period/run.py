"""The study of Takaya and Hibiki's multi-period rules."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...schemas.document import Document
from ...schemas.errors import SettingsError
from .experiment import experiments, trial
from .page import write_up

SEEDS = 100
QUICK_SEEDS = 3


def run_study(
    data: Path | None, quick: bool, progress: Callable[[str, int, int], None]
) -> Document:
    """Every comparison of the paper, averaged over seeds. It simulates all that it needs."""
    if data is not None:
        raise SettingsError(
            f"The multi-period study simulates its own market and cannot use {data}. "
            "Leave out --data."
        )
    seeds, plan, trials = QUICK_SEEDS if quick else SEEDS, experiments(), []
    progress("Seeds", 0, seeds)
    for seed in range(seeds):
        trials.append(trial(seed, plan))
        progress("Seeds", seed + 1, seeds)
    return write_up(pd.concat(trials, ignore_index=True))
