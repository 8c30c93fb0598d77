"""What a backtested variant did, and the measures of it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ...schemas.data import Note
from ...schemas.periods import PERIODS_PER_YEAR
from ...schemas.settings.base import CASH
from ...schemas.settings.portfolio import PortfolioSettings
from ..backtest import CHECKS, Stretch
from ..books.paper import Figures
from ..market.market import Market
from ..risk.breaches import annual_breaches, christoffersen, kupiec
from ..trading.timing import holding_horizon


@dataclass(frozen=True)
class TrackRecord:
    """One variant, from the close at which its book opens in cash."""

    portfolio: PortfolioSettings
    closes_per_year: int
    days: pd.DataFrame  # by date: nav, simple_return, turnover, cost, cash_return
    weights: pd.DataFrame  # by as_of: a column for each asset and CASH; NaN where there is none
    checks: pd.DataFrame  # by as_of: blocked, fell_back, and the VaR by each method
    notes: tuple[Note, ...] = ()  # on its data
    warnings: tuple[str, ...] = ()  # on its decisions

    @property
    def growth(self) -> pd.Series:
        """The value of one unit of capital, which starts before the first purchase's cost."""
        growth = self.days["nav"] / self.portfolio.capital
        growth.iloc[0] = 1.0
        return growth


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
    return TrackRecord(
        portfolio,
        _closes_per_year(market),
        pd.DataFrame(days, closes, list(Figures._fields)),
        pd.DataFrame(np.column_stack([weights, cash]), as_of, [*market.assets, CASH]),
        checks,
        market.backtest_notes(as_of[0]),
        tuple(_summed_warnings(stretches)),
    )


def _summed_warnings(stretches: Sequence[Stretch]) -> Iterator[str]:
    by_stage = defaultdict(list)
    for stage, date, message in (each for stretch in stretches for each in stretch.warnings):
        by_stage[stage].append((date, message))
    for stage, [(date, message), *later] in by_stage.items():
        more = f" and on {len(later):,} later date{'s' if later[1:] else ''}" if later else ""
        yield f"The {stage} had a warning on {date:%Y-%m-%d}{more}: {message}"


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
    return TrackRecord(portfolio, _closes_per_year(market), days, pd.DataFrame(), no_checks)


def summary_table(labels: list[str], records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """A row of headline measures for each label. One with no record has `stopped`, and no more."""
    rows = pd.DataFrame([_measures(each) for each in records.values()], list(records))
    table = rows.reindex(labels).rename_axis("variant").reset_index()
    return table.assign(stopped=[label not in records for label in labels])


def returns_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """variant, date, simple_return, nav, turnover, cost: the dates whose return is earned."""
    columns = ["simple_return", "nav", "turnover", "cost"]
    frames = {label: each.days.iloc[1:][columns] for label, each in records.items()}
    return pd.concat(frames, names=["variant", "date"]).reset_index()


def weights_table(records: Mapping[str, TrackRecord]) -> pd.DataFrame:
    """variant, as_of, asset, weight: the targets that the risk check let through."""
    frames = []
    for label, each in records.items():
        values = each.weights.to_numpy()
        rows, places = np.nonzero(~np.isnan(values))
        columns = {"as_of": each.weights.index[rows], "asset": each.weights.columns[places]}
        frames.append(pd.DataFrame({"variant": label, **columns, "weight": values[rows, places]}))
    return pd.concat(frames, ignore_index=True)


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
            _traded(each)[["sqrt_time", "lagged", "guarded"]],
            each.days["simple_return"].iloc[1:],
            each.closes_per_year,
        )
        for label, each in records.items()
    }
    table = pd.concat(tables, names=["variant", None]).reset_index("variant")
    return table[table["checks"] > 0].reset_index(drop=True)


def measures_table(
    summary: pd.DataFrame, daily: pd.DataFrame, annual: pd.DataFrame
) -> pd.DataFrame:
    """The three tables as one of variant, measure, value."""
    parts = [summary.set_index("variant"), daily.set_index("variant").add_prefix("daily_var_")]
    for method, rows in annual.groupby("method"):
        parts.append(rows.drop(columns="method").set_index("variant").add_prefix(f"{method}_var_"))
    wide = pd.concat(parts, axis="columns").astype(float).reset_index()
    return wide.melt("variant", var_name="measure").dropna()


def _closes_per_year(market: Market) -> int:
    """252, 52 or 12, unless the data has over 5% more or fewer, as on a seven-day market."""
    usual = PERIODS_PER_YEAR[market.frequency]
    recent = market.dates[-5 * usual - 1 :]
    seen = (len(recent) - 1) * 365.25 / (recent[-1] - recent[0]).days
    return round(seen) if abs(seen / usual - 1) > 0.05 else usual


def _traded(record: TrackRecord) -> pd.DataFrame:
    """A blocked decision's VaR is of weights that were never held."""
    return record.checks[record.checks["blocked"] == 0]


def _measures(record: TrackRecord) -> dict[str, float]:
    days, growth, per_year = record.days, record.growth, record.closes_per_year
    returns = growth.pct_change().iloc[1:]
    years = len(returns) / per_year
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
    }
