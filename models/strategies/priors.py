"""The strategies that can stand alone or be Black-Litterman's prior. Register a new one here."""

from __future__ import annotations

from typing import Any

from .hierarchical import HierarchicalRiskParity
from .log_mean_variance import LogMeanVariance
from .mean_variance import MeanVariance, MinVariance
from .min_cvar import MinCvar
from .ratios import MaxDiversification, MaxSharpe
from .risk_parity import RiskParity
from .simple import EqualWeight, Fixed, InverseVolatility

Prior = (
    MeanVariance
    | LogMeanVariance
    | MinVariance
    | RiskParity
    | InverseVolatility
    | MaxDiversification
    | MaxSharpe
    | HierarchicalRiskParity
    | MinCvar
    | EqualWeight
    | Fixed
)


def as_table(value: Any) -> Any:
    """A bare name stands for its type, and a type of `module:function` for `custom`."""
    table = {"type": value} if isinstance(value, str) or callable(value) else value
    kind = table.get("type") if isinstance(table, dict) else None
    if (callable(kind) or (isinstance(kind, str) and ":" in kind)) and "function" not in table:
        return {**table, "type": "custom", "function": kind}
    return table
