"""Reads a portfolio back: where it stands, its past, and any one decision."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.book import Book, Order
from ..schemas.decision import RiskFigure
from ..schemas.progress import LastDecision, PortfolioState, Timeline
from ..schemas.stored import StoredDecision
from .database import Database


def portfolio_state(database: Database, name: str) -> PortfolioState:
    book = last_decision = kind = None
    corrections = {}
    for day, cash, day_kind, vintage in database.rows("last_day", portfolio=name):
        positions = database.rows("positions", portfolio=name, date=day)
        book = _book(day, cash, positions, database.value("has_held", portfolio=name, date=day))
        corrections = dict(database.rows("corrected_closes", date=day, vintage=vintage))
        kind = day_kind
    for as_of, revision, outcome, decision_kind, has_fills in database.rows(
        "last_decision", portfolio=name
    ):
        last_decision = LastDecision(pd.Timestamp(as_of), revision, outcome, has_fills)
        kind = decision_kind
    open_orders = as_orders(database.rows("open_orders", portfolio=name))
    return PortfolioState(book, open_orders, last_decision, kind, corrections)


def timeline(database: Database, name: str) -> Timeline:
    forecasts = database.frame("timeline_forecasts", portfolio=name)
    return Timeline(
        performance=database.frame("timeline_performance", portfolio=name).set_index("date"),
        weights=_wide(database.frame("timeline_weights", portfolio=name), "weight").fillna(0.0),
        annual_var=database.frame("timeline_annual_var", portfolio=name).set_index("as_of"),
        means=_wide(forecasts, "mean"),
        volatilities=_wide(forecasts, "volatility"),
    )


def stored_decision(database: Database, name: str, as_of: pd.Timestamp) -> StoredDecision | None:
    found = database.rows("decision", portfolio=name, as_of=as_of.date())
    if not found:
        return None
    decision_id, settings, vintage, book_date, cash, age, revision, outcome = found[0]

    def rows(statement: str) -> list[tuple[Any, ...]]:
        return database.rows(statement, decision_id=decision_id)

    has_held = database.value("has_held", portfolio=name, date=book_date)
    mean = pd.Series(dict(rows("decision_means")), dtype=float)
    weights = pd.Series(dict(rows("decision_weights")), dtype=float)
    triangle = database.frame("decision_covariances", decision_id=decision_id)
    return StoredDecision(
        as_of=as_of,
        revision=revision,
        settings=settings,
        vintage=vintage,
        book=_book(book_date, cash, rows("decision_holdings"), has_held),
        age=age,
        outcome=outcome,
        mean=mean,
        covariance=_symmetric(triangle, mean.index),
        weights=None if weights.empty else weights,
        figures=tuple(RiskFigure(*row) for row in rows("decision_figures")),
        orders=as_orders(rows("decision_orders")),
    )


def as_orders(rows: Iterable[tuple[Any, ...]]) -> tuple[Order, ...]:
    """Orders from rows whose columns are their fields, in order."""
    return tuple(Order(order_id, pd.Timestamp(as_of), *rest) for order_id, as_of, *rest in rows)


def _book(day: date, cash: float, holdings: list[tuple[Any, ...]], has_held: bool) -> Book:
    values = {asset: value for asset, value, _ in holdings if value is not None}
    quantities = {asset: quantity for asset, _, quantity in holdings if quantity is not None}
    return Book(pd.Timestamp(day), cash, values, quantities, has_held)


def _wide(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    return frame.pivot(index="as_of", columns="asset", values=column).rename_axis(columns=None)


def _symmetric(triangle: pd.DataFrame, assets: pd.Index) -> pd.DataFrame:
    a, b = (assets.get_indexer(pd.Index(triangle[side])) for side in ("asset_a", "asset_b"))
    matrix = np.empty((len(assets), len(assets)))
    matrix[a, b] = matrix[b, a] = triangle["covariance"].to_numpy()
    return pd.DataFrame(matrix, assets, assets)
