"""trimtab for notebooks: returns in, a decision or a backtest out, with no server or warehouse.

The names in `__all__` are trimtab's whole Python interface. Keyword arguments are a portfolio's
keys in `trimtab.toml`, with a dict for each table:

    decide(returns, strategy={"type": "risk_parity"}, limits={"max_weight": 0.4})
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from .flows.backtests import notebook as _notebook
from .flows.backtests.simulate import simulate as _simulate
from .flows.backtests.workers import IN_PROCESS as _IN_PROCESS
from .models.forecast.threads import one_thread as _one_thread
from .models.performance import track_record as _track_record
from .schemas.decision import with_cash as _with_cash
from .schemas.errors import DataError, LimitsError, SettingsError, TrimtabError
from .schemas.progress import no_progress as _no_progress
from .schemas.strategy_input import StrategyInput
from .settings.variants import variants as _variants

__all__ = [
    "Backtest",
    "DataError",
    "Decision",
    "LimitsError",
    "SettingsError",
    "StrategyInput",
    "TrimtabError",
    "backtest",
    "decide",
]


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What the daily run would decide. Returns and weights are decimals."""

    as_of: pd.Timestamp
    weights: pd.Series | None  # with CASH if there is any; None if the risk check blocked them
    proposal: pd.Series  # the strategy's weights, before the risk check
    verdict: str  # pass, warn, derisk, block, no_limit or not_checked
    message: str
    annual_var: pd.Series  # by method; empty if not checked
    mean: pd.Series  # the forecast, per period
    covariance: pd.DataFrame
    orders: pd.DataFrame  # asset, side, notional; sells first
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """A backtest's results. `variant` is a JSON object of the varied keys: `{}` with none."""

    summary: pd.DataFrame  # a row for each variant, for any benchmark, and for equal weights
    returns: pd.DataFrame  # variant, date, simple_return, nav, turnover, cost
    weights: pd.DataFrame  # variant, as_of, asset, weight
    notes: tuple[str, ...] = ()  # warnings about the data and the decisions
    stopped: Mapping[str, str] = field(default_factory=dict)  # why a variant has no results


def decide(
    returns: pd.DataFrame, *, holdings: Mapping[str, float] | None = None, **settings: Any
) -> Decision:
    """Decide on the last date of `returns`: simple, decimal, with dates by assets.

    `holdings` is the money in each asset and in `CASH`. The default is `capital`, all in cash.
    """
    made = _notebook.decide_on(returns, holdings, settings)
    annual = [figure for figure in made.verdict.figures if figure.horizon == "year"]
    return Decision(
        as_of=made.as_of,
        weights=None if made.weights is None else pd.Series(_with_cash(made.weights)),
        proposal=pd.Series(_with_cash(made.proposal.weights)),
        verdict=made.verdict.outcome,
        message=made.verdict.message,
        annual_var=pd.Series({each.method: each.value_at_risk for each in annual}, dtype=float),
        mean=made.forecast.mean,
        covariance=made.forecast.covariance,
        orders=pd.DataFrame(
            [(order.asset, order.side, order.notional) for order in made.orders],
            columns=["asset", "side", "notional"],
        ),
        notes=tuple(note.message for note in made.notes),
    )


def backtest(
    returns: pd.DataFrame,
    first: date | str,
    last: date | str,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    **settings: Any,
) -> Backtest:
    """Backtest from the `first` to the `last` date whose return is earned, in this process.

    `vary` is a grid, such as `{"strategy.gamma": [0.1, 0.5]}`.
    """
    portfolio, data, sources = _notebook.prepare(returns, settings)
    grid = _variants(portfolio, vary or {}, Path.cwd())
    span = (pd.Timestamp(first), pd.Timestamp(last))
    with _one_thread():
        done = _simulate(grid, data, sources, span, _IN_PROCESS, _no_progress, score_var=False)
    return Backtest(
        summary=_track_record.summary_table(done.labels, done.records),
        returns=_track_record.returns_table(done.varied),
        weights=_track_record.weights_table(done.varied),
        stopped={label: str(error) for label, error in done.stopped.items()},
        notes=tuple(done.notes),
    )
