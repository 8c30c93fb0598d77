"""The study of Yoshizumi, Mizuno, Takano and Nishiyama's VAR-DCC portfolios."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...schemas.document import Document
from ...sources.pull import returns_table
from . import experiment as study
from .page import write_up

DATASET = "6_Portfolios_2x3_daily"
QUICK_SESSIONS = 40


def run_study(
    data: Path | None, quick: bool, progress: Callable[[str, int, int], None]
) -> Document:
    """Refit three models daily on three windows, and compare what their portfolios earn."""
    origin = data.name if data else f"French's {DATASET}"
    sessions = QUICK_SESSIONS if quick else study.SESSIONS
    sample = study.choose_sample(returns_table(data, DATASET), origin, sessions)
    returns = sample.returns.to_numpy()[-sessions - 1 :]
    free, costed = {}, {}
    for length in study.WINDOWS:
        same_close, next_close = [], []
        for window in sample.windows(length):
            fits = study.fit_all(window)
            same_close.append(study.weights_of(fits, step=1))
            next_close.append(study.weights_of(fits, step=2))
            progress(f"Window of {length}", len(same_close), len(returns))
        free[length] = study.same_close_record(np.array(same_close[1:]), returns[1:])
        costed[length] = study.next_close_record(np.array(next_close), returns, study.COST_BPS)
    return write_up(sample, origin, free, costed)
