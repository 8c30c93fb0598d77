"""Reads portfolios back: where they stand, their past, and any one decision.

A statement costs much the same for fifty portfolios as for one, so they are read together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.decision import RiskFigure
from ..schemas.progress import LastDecision, PortfolioState, Timeline
from ..schemas.stored import StoredDecision
from ..schemas.watch import LimitCheck
from .database import Database


def portfolio_states(database: Database, names: Collection[str]) -> dict[str, PortfolioState]:
    def by_portfolio(statement: str) -> dict[str, list[tuple[Any, ...]]]:
        found = defaultdict(list)
        for row in database.rows(statement, portfolios=list(names)):
            found[row[0]].append(row[1:])
        return found

    @cache
    def corrected_closes(day: date, vintage: int) -> dict[str, float]:
        return dict(database.rows("corrected_closes", date=day, vintage=vintage))

    @cache
    def withdrawn_closes(day: date, vintage: int) -> dict[str, float]:
        return {
            asset: growth / corrected_closes(stands, vintage).get(asset, 1.0)
            for asset, stands, growth in database.rows(
                "withdrawn_closes", date=day, vintage=vintage
            )
        }

    days, positions = by_portfolio("last_days"), by_portfolio("last_positions")
    decisions, orders = by_portfolio("last_decisions"), by_portfolio("open_orders")
    moves, states = by_portfolio("moves_first_seen"), {}
    checks, reported = by_portfolio("latest_checks"), by_portfolio("has_close_report")
    is_partial = any(row[-1] == "partial" for rows in orders.values() for row in rows)
    rest = database.mappings("remaining_orders") if is_partial else []
    remaining = {(row["portfolio"], row["order_id"]): row for row in rest}
    for name in names:
        book = last_decision = kind = None
        corrections, withdrawn = {}, {}
        if name in days:
            day, cash, kind, vintage, has_held, opened = days[name][0]
            book = _book(day, cash, positions[name], has_held, opened)
            corrections, withdrawn = corrected_closes(day, vintage), withdrawn_closes(day, vintage)
        if name in decisions:
            as_of, revision, outcome, kind, has_fills = decisions[name][0]
            last_decision = LastDecision(pd.Timestamp(as_of), revision, outcome, has_fills)
        open_orders = as_orders(orders[name])
        seen = {(asset, pd.Timestamp(day)): pd.Timestamp(end) for asset, day, end in moves[name]}
        states[name] = PortfolioState(
            book,
            open_orders,
            last_decision,
            kind,
            corrections,
            seen,
            unfilled=tuple(_unfilled(o, remaining.get((name, o.order_id))) for o in open_orders),
            checks=tuple(LimitCheck(*row) for row in checks[name]),
            has_close_report=name in reported,
            withdrawn=withdrawn,
        )
    return states


def _unfilled(order: Order, rest: dict[str, Any] | None) -> Order:
    return replace(order, notional=rest["notional"], quantity=rest["quantity"]) if rest else order


def timelines(database: Database, names: Collection[str]) -> dict[str, Timeline]:
    def by_portfolio(statement: str, dates: str) -> dict[str, pd.DataFrame]:
        frame = database.frame(statement, portfolios=list(names)).set_index(dates)
        rows = frame.groupby("portfolio").indices
        frame = frame.drop(columns="portfolio")
        return {name: frame.take(np.asarray(rows.get(name, []), int)) for name in names}

    performance = by_portfolio("timeline_performance", "date")
    weights = by_portfolio("timeline_weights", "as_of")
    annual_var = by_portfolio("timeline_annual_var", "as_of")
    forecasts = by_portfolio("timeline_forecasts", "as_of")
    return {
        name: Timeline(
            performance=performance[name],
            weights=_wide(weights[name], "weight", missing=0.0),
            annual_var=annual_var[name],
            means=_wide(forecasts[name], "mean"),
            volatilities=_wide(forecasts[name], "volatility"),
        )
        for name in names
    }


def stored_decision(database: Database, name: str, as_of: pd.Timestamp) -> StoredDecision | None:
    found = database.rows("decision", portfolio=name, as_of=as_of.date())
    if not found:
        return None
    decision_id, settings, vintage, book_date, cash, age, revision, outcome, made_in = found[0]

    def rows(statement: str) -> list[tuple[Any, ...]]:
        return database.rows(statement, decision_id=decision_id)

    has_held = database.value("has_held", portfolio=name, date=book_date)
    opened = database.value("opened", portfolio=name) or book_date
    mean = pd.Series(dict(rows("decision_means")), dtype=float)
    weights = pd.Series(dict(rows("decision_weights")), dtype=float)
    triangle = database.frame("decision_covariances", decision_id=decision_id)
    return StoredDecision(
        as_of=as_of,
        revision=revision,
        settings=settings,
        vintage=vintage,
        book=_book(book_date, cash, rows("decision_holdings"), has_held, opened),
        age=age,
        outcome=outcome,
        made_in_format=made_in,
        mean=mean,
        covariance=_symmetric(triangle, mean.index),
        weights=None if weights.empty else weights,
        figures=tuple(RiskFigure(*row) for row in rows("decision_figures")),
        orders=as_orders(rows("decision_orders")),
    )


def as_orders(rows: Iterable[tuple[Any, ...]]) -> tuple[Order, ...]:
    """Orders from rows whose columns are their fields, in order."""
    return tuple(Order(order_id, pd.Timestamp(as_of), *rest) for order_id, as_of, *rest in rows)


def _book(
    day: date, cash: float, holdings: list[tuple[Any, ...]], has_held: bool, opened: date
) -> Book:
    values = {asset: value for asset, value, _ in holdings if value is not None}
    quantities = {asset: quantity for asset, _, quantity in holdings if quantity is not None}
    return Book(pd.Timestamp(day), cash, values, quantities, has_held, pd.Timestamp(opened))


def _wide(frame: pd.DataFrame, column: str, missing: float = np.nan) -> pd.DataFrame:
    """One row for each date and one column for each asset. `pivot` takes several times as long."""
    rows, dates = frame.index.factorize(sort=True)
    columns, assets = frame["asset"].factorize(sort=True)
    table = np.full((len(dates), len(assets)), missing)
    table[rows, columns] = frame[column].to_numpy()
    return pd.DataFrame(table, dates, assets)


def _symmetric(triangle: pd.DataFrame, assets: pd.Index) -> pd.DataFrame:
    a, b = (assets.get_indexer(pd.Index(triangle[side])) for side in ("asset_a", "asset_b"))
    matrix = np.empty((len(assets), len(assets)))
    matrix[a, b] = matrix[b, a] = triangle["covariance"].to_numpy()
    return pd.DataFrame(matrix, assets, assets)
