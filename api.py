"""trimtab for notebooks: returns in, a decision or a backtest out, with no server or warehouse.

The names in `__all__` are trimtab's whole Python interface. Keyword arguments are a portfolio's
keys in `trimtab.toml`, with a dict for each table:

    decide(returns, strategy={"type": "risk_parity"}, limits={"max_weight": 0.4})
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .flows.backtests.pages import page_html as _page_html
from .flows.notebook import calls as _calls
from .flows.notebook import display as _display
from .models.performance import track_record as _track_record
from .schemas.decision import Tail as _Tail
from .schemas.decision import with_cash as _with_cash
from .schemas.errors import DataError, LimitsError, SettingsError, TrimtabError
from .schemas.strategy_input import StrategyInput
from .schemas.stress import Stress as _Stress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    "read",
]

_When = date | str | int | pd.Period | np.datetime64


@dataclass(frozen=True, kw_only=True)
class _Result:
    _report: _display.Report | None = field(default=None, repr=False, compare=False)

    def save_report(self, path: str | Path) -> Path:
        """Write the page that the command would, as one HTML file."""
        if self._report is None:
            raise SettingsError("Only a result of decide() or backtest() has a report.")
        return self._report.save(path)


@dataclass(frozen=True, kw_only=True)
class Decision(_Result):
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
    # Of what the orders lead to, or of the holdings if blocked: a row for each stress test.
    stress: pd.DataFrame = field(default_factory=pd.DataFrame)
    # days, confidence, value_at_risk, expected_shortfall; of the proposal if it was blocked
    tail_risk: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the weights with matplotlib."""
        title, weights = self._shown()
        return _display.plot_weights(weights, f"{title}, {self.as_of:%Y-%m-%d}", ax)

    def _repr_html_(self) -> str:
        title, weights = self._shown()
        table = weights.rename_axis("asset").reset_index(name="weight")
        return _display.html(
            f"{title}, {self.as_of:%Y-%m-%d}",
            self.message,
            _display.formatted(table, {"weight": ".1%"}),
            _display.formatted(self.orders, {"notional": ",.2f"}),
            notes=self.notes,
        )

    def _shown(self) -> tuple[str, pd.Series]:
        if self.weights is None:
            return "Weights that the risk check blocked", self.proposal
        return "Target weights", self.weights


@dataclass(frozen=True, kw_only=True)
class Backtest(_Result):
    """A backtest's results. `variant` is a JSON object of the varied keys: `{}` with none."""

    summary: pd.DataFrame  # a row for each variant, for any benchmark, and for equal weights
    returns: pd.DataFrame  # variant, date, simple_return, nav, turnover, cost
    weights: pd.DataFrame  # variant, as_of, asset, weight
    notes: tuple[str, ...] = ()  # warnings about the data and the decisions
    stopped: Mapping[str, str] = field(default_factory=dict)  # why a variant has no results
    _growth: Mapping[str, pd.Series] = field(default_factory=dict, repr=False, compare=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each variant's growth beside the benchmark's, with matplotlib."""
        return _display.plot_growth(self._growth, ax)

    def _repr_html_(self) -> str:
        table = _display.backtest_table(self.summary)
        more = "summary has more columns, and save_report writes the whole page."
        return _display.html("Backtest", table, more, notes=self.notes)


def read(path: str | Path, **options: Any) -> pd.DataFrame:
    """The returns that `trimtab preview` shows for a file, as dates by assets.

    `options` are those of `preview`, such as `values="percent"` or `sheet="Prices"`.
    """
    return _calls.read_returns(path, options)


def decide(
    returns: pd.DataFrame | pd.Series,
    *,
    holdings: Mapping[Any, float] | pd.Series | None = None,
    **settings: Any,
) -> Decision:
    """Decide on the last date of `returns`: simple, decimal, with dates by assets.

    `holdings` is the money in each asset and in `CASH`. The default is `capital`, all in cash.
    """
    call = _calls.Call.of(returns, settings)
    made = call.decide(holdings)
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
        stress=pd.DataFrame(
            map(vars, made.held_stress if made.weights is None else made.stress),
            columns=list(_Stress.__annotations__),
        ),
        tail_risk=pd.DataFrame(map(vars, made.tails), columns=list(_Tail.__annotations__)),
        _report=_display.Report(lambda: call.report(made)),
    )


def backtest(
    returns: pd.DataFrame | pd.Series,
    first: _When | None = None,
    last: _When | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Backtest:
    """Backtest from the `first` to the `last` date whose return is earned, in this process.

    A period, such as `"2016Q3"`, counts in full. A date that is left out goes as far as the data
    allows. `vary` is a grid, such as `{"strategy.gamma": [0.1, 0.5]}`. With `progress`, the share
    that is done is printed.
    """
    call = _calls.Call.of(returns, settings)
    done, until = call.backtest(first, last, vary, progress)
    growth = {record.name: record.growth for record in done.records.values()}
    unused = call.unused(min(each.index[-1] for each in growth.values()), until)
    return Backtest(
        summary=done.summary,
        returns=_track_record.returns_table(done.varied),
        weights=_track_record.weights_table(done.varied),
        stopped={label: str(error) for label, error in done.stopped.items()},
        notes=(*(note.message for note in unused), *done.notes),
        _growth=growth,
        _report=_display.Report(lambda: _page_html(done, _calls.NAME)),
    )
