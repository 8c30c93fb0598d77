"""The rows that stand beside a backtest's variants, and what a backtest has to say of them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import pandas as pd

EQUAL_WEIGHTS = '{"benchmark": "equal_weight"}'
POLICY = '{"benchmark": "policy"}'
BENCHMARK_NAMES = {POLICY: "benchmark", EQUAL_WEIGHTS: "equal weights"}

Kind = Literal["stopped", "blocked", "derisked", "fallback", "warning"]


class Remark(NamedTuple):
    """A warning or a verdict that a backtest keeps."""

    as_of: pd.Timestamp | None  # the decision's date; None if it is about the whole backtest
    kind: Kind
    topic: str  # the same for remarks that differ only in their figures
    message: str
