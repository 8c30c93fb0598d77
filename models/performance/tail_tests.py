"""Whether a backtest's one-day and ten-day VaR and expected shortfall held."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.decision import TAIL_DAYS
from ..risk.breaches import christoffersen, disjoint, kupiec, shortfall_test

COLUMNS = (
    *("days", "checks", "breaches", "rate", "promised_rate", "kupiec_p", "christoffersen_p"),
    *("shortfall_ratio", "shortfall_p"),
)


def tail_results(
    days: pd.DataFrame, checks: pd.DataFrame, first: int, confidence: float
) -> Iterator[tuple[float, ...]]:
    """A row of `COLUMNS` for each horizon, against what the book earned before costs.

    `days` and `checks` are a `TrackRecord`'s. A decision's weights earn from the day `first` after
    it. Tests need independent checks, so one whose days overlap an earlier one's is left out.
    """
    growth = ((days["nav"] + days["cost"]) / days["nav"].shift()).to_numpy()
    for length in TAIL_DAYS:
        promised = checks[[f"var_{length}", f"shortfall_{length}"]].dropna()
        starts = days.index.get_indexer(promised.index) + first
        kept = disjoint(starts[starts + length <= len(days)].tolist(), length)
        if not kept:
            continue
        value_at_risk, shortfall = promised.to_numpy()[kept].T
        losses = 1 - growth[starts[kept, None] + np.arange(length)].prod(axis=1)
        hits = losses > value_at_risk + 1e-12
        yield (
            *(length, hits.size, int(hits.sum()), hits.mean(), 1 - confidence),
            kupiec(hits, confidence).p_value,
            christoffersen(hits, confidence).p_value,
            *shortfall_test(losses[hits], shortfall[hits]),
        )
