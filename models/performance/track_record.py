"""What a backtested variant did, and the measures of it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ...schemas.arrays import Array
from ...schemas.backtests import BENCHMARK_NAMES, EQUAL_WEIGHTS, POLICY, Remark
from ...schemas.periods import PERIODS_PER_YEAR
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from ..backtest import CHECKS, Stretch
from ..books.paper import Figures
from ..market.market import Market
from ..risk.breaches import annual_breaches, christoffersen, kupiec
from ..trading.timing import holding_horizon
from . import tail_tests
from .leads import luck


@dataclass(frozen=True)
class TrackRecord:
    """One variant, from the close at which its book opens in cash."""

    portfolio: PortfolioSettings
    closes_per_year: float
    days: pd.DataFrame  # by date: nav, simple_return, turnover, cost, cash_return
    weights: pd.DataFrame  # by as_of: a column for each asset and CASH; NaN where there is none
    checks: pd.DataFrame  # by as_of: blocked, and the VaR by each method
    remarks: tuple[Remark, ...] = ()
    name: str = ""

    @property
    def growth(self) -> pd.Series:
        """The value of one unit of capital, which starts before the first purchase's cost."""
        growth = self.days["nav"] / self.portfolio.capital
        growth.iloc[0] = 1.0
        return growth

    @property
    def years(self) -> float:
        return (len(self.days) - 1) / self.closes_per_year


def join_stretches(
    stretches: Sequence[Stretch],
    portfolio: PortfolioSettings,
    market: Market,
    closes: pd.DatetimeIndex,
) -> TrackRecord:
    """The record of stretches that together cover `closes`."""
    as_of = pd.DatetimeIndex([date for stretch in stretches for date in stretch.decided])
    days = np.concatenate([stretch.days for stretch in stretches])
    weights = np.concatenate([stretch.weights for stretch in stretches])
    checks = pd.DataFrame(np.concatenate([s.checks for s in stretches]), as_of, list(CHECKS))
    cash = 1 - np.nansum(weights, axis=1)
    cash[(np.abs(cash) <= 1e-9) | (checks["blocked"].to_numpy() == 1)] = np.nan
    of_data = [
        Remark(None, "warning", note.topic or note.message, note.message)
        for note in market.backtest_notes(as_of[0])
    ]
    return TrackRecord(
        portfolio,
        _closes_per_year(market, closes),
        pd.DataFrame(days, closes, list(Figures._fields)),
        pd.DataFrame(np.column_stack([weights, cash]), as_of, [*market.assets, CASH]),
        checks,
        (*of_data, *(remark for stretch in stretches for remark in stretch.remarks)),
    )


def policy_record(
    portfolio: PortfolioSettings, market: Market, closes: pd.DatetimeIndex
) -> TrackRecord:
    """The portfolio's benchmark, bought at the first of `closes`, and traded at no cost."""
    moves = [market.close(date, (), since, closes[0]) for since, date in pairwise(closes)]
    days = pd.DataFrame(0.0, closes, list(Figures._fields))
    days["simple_return"] = [0.0, *(move.benchmark_return for move in moves)]
    days["cash_return"] = [0.0, *(move.cash_return for move in moves)]
    days["nav"] = portfolio.capital * (1 + days["simple_return"]).cumprod()
    no_checks = pd.DataFrame(columns=list(CHECKS), dtype=float)
    return TrackRecord(portfolio, _closes_per_year(market, closes), days, pd.DataFrame(), no_checks)


def summary_table(names: Mapping[str, str], records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """A row of measures for each label of `names`. One with no record has only `stopped`."""
    rows = pd.DataFrame([_measures(each) for each in records.values()], list(records))
    table = rows.join(_leads(records, rows["annual_return"], benchmark_of(names)))
    table = table.reindex(list(names)).rename_axis("variant").reset_index()
    place = table.columns.tolist().index("blocked_dates") + 1
    table.insert(place, "stopped", [label not in records for label in names])
    return table.assign(variant_name=list(names.values()))


def benchmark_of(names: Mapping[str, str]) -> str:
    """The label of the row that leads are measured over."""
    return POLICY if POLICY in names else EQUAL_WEIGHTS


def returns_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """variant, date, simple_return, nav, turnover, cost: the dates whose return is earned."""
    columns = ["simple_return", "nav", "turnover", "cost"]
    frames = {label: each.days.iloc[1:][columns] for label, each in records.items()}
    return _named(pd.concat(frames, names=["variant", "date"]).reset_index(), records)


def weights_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """variant, as_of, asset, weight: the targets that the risk check let through."""
    frames = []
    for label, each in records.items():
        values = each.weights.to_numpy()
        rows, places = np.nonzero(~np.isnan(values))
        columns = {"as_of": each.weights.index[rows], "asset": each.weights.columns[places]}
        frames.append(pd.DataFrame({"variant": label, **columns, "weight": values[rows, places]}))
    return _named(pd.concat(frames, ignore_index=True), records)


def daily_var_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """How often each one-day VaR was passed on the first day that its weights earned."""
    rows = []
    for label, each in records.items():
        promised = _traded(each)["forecast"].dropna()
        days, confidence = each.days, each.portfolio.risk.confidence
        before_costs = ((days["nav"] + days["cost"]) / days["nav"].shift() - 1).to_numpy()
        earned = days.index.get_indexer(promised.index) + holding_horizon(each.portfolio).first
        known = earned < len(days)
        hits = -before_costs[earned[known]] > promised.to_numpy()[known] + 1e-12
        if hits.size:
            tests = kupiec(hits, confidence).p_value, christoffersen(hits, confidence).p_value
            rows.append((label, hits.size, int(hits.sum()), hits.mean(), 1 - confidence, *tests))
    columns = ["checks", "breaches", "rate", "promised_rate", "kupiec_p", "christoffersen_p"]
    return pd.DataFrame(rows, columns=["variant", *columns])


def annual_var_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """How often the year after a decision lost more than each of its annual VaR figures."""
    tables = {
        label: annual_breaches(
            _traded(each)[["sqrt_time", "lagged", "guarded", "conditional"]],
            each.days["simple_return"].iloc[1:],
            round(each.closes_per_year),
        )
        for label, each in records.items()
    }
    table = pd.concat(tables, names=["variant", None]).reset_index("variant")
    return table[table["checks"] > 0].reset_index(drop=True)


def tail_risk_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """How the one-day and ten-day VaR and expected shortfall by filtered simulation held."""
    rows = []
    for label, each in records.items():
        first, confidence = holding_horizon(each.portfolio).first, each.portfolio.risk.confidence
        results = tail_tests.tail_results(each.days, _traded(each), first, confidence)
        rows += [(label, *row) for row in results]
    return pd.DataFrame(rows, columns=["variant", *tail_tests.COLUMNS])


def measures_table(
    summary: pd.DataFrame, daily: pd.DataFrame, annual: pd.DataFrame, tails: pd.DataFrame
) -> pd.DataFrame:
    """The four tables as one of variant, measure, value, variant_name."""
    summary = summary.set_index("variant")
    names = summary.pop("variant_name")
    parts = [summary, daily.set_index("variant").add_prefix("daily_var_")]
    for method, rows in annual.groupby("method"):
        parts.append(rows.drop(columns="method").set_index("variant").add_prefix(f"{method}_var_"))
    for days, rows in tails.groupby("days"):
        prefix = f"filtered_{days}d_var_"
        parts.append(rows.drop(columns="days").set_index("variant").add_prefix(prefix))
    wide = pd.concat(parts, axis="columns").astype(float).reset_index()
    table = wide.melt("variant", var_name="measure").dropna()
    return table.assign(variant_name=table["variant"].map(names))


def _named(table: pd.DataFrame, records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    return table.assign(variant_name=table["variant"].map({k: r.name for k, r in records.items()}))


def _closes_per_year(market: Market, closes: pd.DatetimeIndex) -> float:
    """252, 52 or 12, unless there are over 5% more or fewer, as on a six-day market.

    A backtest of under a year has too few closes to tell, and goes by the five years to its end.
    """
    usual = PERIODS_PER_YEAR[market.frequency]
    is_long = (closes[-1] - closes[0]).days >= 365
    dates = closes if is_long else market.dates[-5 * usual - 1 :]
    seen = (len(dates) - 1) * 365.25 / (dates[-1] - dates[0]).days
    if abs(seen / usual - 1) <= 0.05:
        return usual
    return seen if is_long else round(seen)


def _traded(record: TrackRecord) -> pd.DataFrame:
    """A blocked decision's VaR is of weights that were never held."""
    return record.checks[record.checks["blocked"] == 0]


def _measures(record: TrackRecord) -> dict[str, float]:
    days, growth, per_year = record.days, record.growth, record.closes_per_year
    returns = growth.pct_change().iloc[1:]
    years = record.years
    excess = returns - days["cash_return"].iloc[1:]
    spread = excess.std()
    return {
        "annual_return": growth.iloc[-1] ** (1 / years) - 1,
        "volatility": returns.std() * math.sqrt(per_year),
        "sharpe_ratio": excess.mean() / spread * math.sqrt(per_year) if spread > 1e-12 else np.nan,
        "max_drawdown": (1 - growth / growth.cummax()).max(),
        "annual_turnover": days["turnover"].sum() / years,
        "costs": days["cost"].sum(),
        "blocked_dates": int(record.checks["blocked"].sum()),
        "warned_dates": _dates_with(record, "warning", "fallback"),
        "derisked_dates": _dates_with(record, "derisked"),
        "annual_cost_bps": 1e4 * (days["cost"] / (days["nav"] + days["cost"])).sum() / years,
        "annual_cash_return": np.prod(1 + days["cash_return"].to_numpy()) ** (1 / years) - 1,
    }


def _dates_with(record: TrackRecord, *kinds: str) -> int:
    return len({each.as_of for each in record.remarks if each.as_of and each.kind in kinds})


def _leads(records: Mapping[str, TrackRecord], annual: pd.Series, over: str) -> pd.DataFrame:
    """Each variant's annual return less that of the row `over`, and the part that luck may have."""
    columns = ["lead", "lead_low", "lead_high", "lead_p"]
    if over not in records:
        return pd.DataFrame(columns=columns, dtype=float)
    labels, dates = [k for k in records if k not in BENCHMARK_NAMES], records[over].days.index

    def log_returns(label: str) -> Array:
        # A variant with other assets may have other closes. It keeps its value between them.
        growth = records[label].growth
        rows = np.maximum(growth.index.searchsorted(dates, side="right") - 1, 0)
        rows[[0, -1]] = 0, -1
        return np.diff(np.log(growth.to_numpy()[rows]))

    found = luck(np.array([*map(log_returns, labels)]), log_returns(over), records[over].years)
    return pd.DataFrame(np.column_stack([annual[labels] - annual[over], *found]), labels, columns)
