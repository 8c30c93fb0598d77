"""Made-up pulls, decisions and steps, for tests of the warehouse."""

from dataclasses import replace

import numpy as np
import pandas as pd

from trimtab.schemas.book import Book, BookedDay, Fill, Order
from trimtab.schemas.data import Changes, Note, Pull, SeriesInfo
from trimtab.schemas.decision import (
    BlackLittermanDetail,
    Decision,
    Forecast,
    Horizon,
    MultiPeriodDetail,
    Parameter,
    RiskFigure,
    Target,
    Verdict,
)
from trimtab.schemas.progress import PortfolioResult, Step
from trimtab.warehouse.snapshot import query

HOSTILE = "a'); DROP TABLE x;--"
ASSETS = ("<script>", "B", HOSTILE)
DATES = pd.bdate_range("2020-01-06", periods=3000)


def pull(returns, source="funds", payload=b"raw", withdrawn=()):
    """A pull of `{(asset, day's number): return}`, and changes that add all of it."""
    rows = pd.DataFrame(
        [
            {"date": DATES[day], "asset": asset, "simple_return": value, "since": pd.NaT}
            | {"level": np.nan, "price": np.nan, "withdrawn": (asset, day) in withdrawn}
            for (asset, day), value in sorted(returns.items())
        ]
    )
    series = {asset: SeriesInfo(source, "returns", "daily", "f.csv") for asset, _ in returns}
    observations = rows.drop(columns="withdrawn")
    return Pull(source, observations, series, (payload,), "id"), Changes(rows, len(rows), 0)


def decision(day, assets=ASSETS, outcome="pass", revision=0, invested=1.0, detail=None):
    """A decision whose numbers follow from its day and revision."""
    rng = np.random.default_rng([day, revision])
    as_of, names = DATES[day], list(assets)
    root = rng.normal(0, 0.01, (len(names), len(names)))
    mean = pd.Series(rng.normal(0, 0.001, len(names)), names)
    covariance = pd.DataFrame(root @ root.T, names, names)
    weights = pd.Series(rng.dirichlet(np.ones(len(names))) * invested, names)
    parameters = (Parameter(None, "a", 0.04), *(Parameter(name, "beta", 0.9) for name in names))
    figures = (
        *(
            RiskFigure(m, "year", 0.05, 0.2, rng.random())
            for m in ("sqrt_time", "lagged", "guarded")
        ),
        RiskFigure("forecast", "day", 0.0, 0.01, 0.016),
    )
    parts = pd.DataFrame({"same_day": 0.01, "lagged": 0.002}, names)
    orders = (
        Order(f"{day}-{revision}-s", as_of, names[1], "sell", 500.0),
        Order(f"{day}-{revision}-b", as_of, names[0], "buy", 1000.0, 10.0, 100.0),
    )
    blocked = outcome == "block"
    return Decision(
        as_of=as_of,
        forecast=Forecast(mean, covariance, mean, covariance, Horizon(2, 2), parameters),
        proposal=Target(weights, detail),
        verdict=Verdict(outcome, "In words.", figures, 0.95, 0.4, parts, held_var=0.1),
        weights=None if blocked else weights,
        held=weights * 0.5,
        expected=weights,
        book=Book(
            as_of, rng.random(), (weights * 1e6).to_dict(), {names[0]: 1 / 3}, as_of > DATES[0]
        ),
        orders=() if blocked else orders,
        revision=revision,
        stand_ins={names[0]: as_of},
        notes=(Note("A note."),) if day % 2 else (),
    )


def step(day, report="<p>report</p>", **options):
    """A close that fills the orders of the day before, and decides."""
    made = decision(day, **options)
    buy, sell = list(made.book.values)[:2]
    fills = (
        Fill(f"{day - 1}-0-s", made.as_of, sell, "sell", 500.0, 0.25),
        Fill(f"{day - 1}-0-b", made.as_of, buy, "buy", 1010.0, 0.5, 10.0),
    )
    booked = BookedDay(made.book, 0.001, 0.01, 0.75, fills=fills if day else ())
    return Step(booked, made, report=report)


def redo(day, **options):
    return replace(step(day, revision=1, report="<p>again</p>", **options), day=None)


def save(store, steps, name="p", kind="paper"):
    store.save_steps("run", name, steps, kind=kind, settings='{"a": 1}', vintage=1)


def result(status, name="p", **fields):
    return PortfolioResult(name, status, f"It was {status}.", **fields)


def details():
    """The detail of a Black-Litterman decision, and of a multi-period one."""
    by_asset = {"prior_weight": 1 / 3, "implied_return": 0.04, "posterior_return": 0.05}
    view = {"view": "B earns 6%", "view_return": 0.06, "implied_return": 0.04, "confidence": 0.5}
    rule = pd.DataFrame([{"years": 0.25, "knot": 0, "state": 1.0, "asset": "B", "weight": 0.3}])
    fan = pd.DataFrame([{"years": 1.0, "quantile": 0.5, "wealth": 1.1e6}])
    return (
        BlackLittermanDetail(2.5, pd.DataFrame(by_asset, list(ASSETS)), pd.DataFrame([view])),
        MultiPeriodDetail(rule, fan, 16.5, 0.1, 20.0, False, 1.2e6, 0.7),
    )


def rows(path, sql, *parameters):
    """A query's rows as tuples, with None for NULL."""
    frame = query(path, sql, parameters).astype(object)
    return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]


def stored_columns(path):
    """Every column of the warehouse's private tables, with its type."""
    sql = (
        "select table_name, column_name, data_type, is_nullable from duckdb_columns() "
        "where schema_name = '_store' order by table_name, column_index"
    )
    return rows(path, sql)
