"""Writes portfolios' steps: each table's rows are gathered, and inserted in one go."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..schemas.book import Book, BookedDay, OrderStatus
from ..schemas.decision import BlackLittermanDetail, Decision, MultiPeriodDetail, with_cash
from ..schemas.errors import RefusedOption
from ..schemas.live import LiveDay
from ..schemas.progress import PortfolioState, Step
from ..schemas.watch import Watched
from .database import Database, utc_now
from .limits import write_checks
from .migrations import current_format
from .records import book_records

Row = dict[str, Any]
_ROWS_AT_ONCE = 500_000  # of covariances; bounds the memory of a wide catch-up


@dataclass(frozen=True)
class Advance:
    """One portfolio's new steps, and what they were made with."""

    portfolio: str
    steps: Sequence[Step]
    kind: Literal["paper", "live"]
    settings: str
    vintage: int
    watched: Watched | None = None


def check_follows(name: str, state: PortfolioState, steps: Sequence[Step]) -> None:
    """Refuse steps that would repeat or rewrite what is stored, whatever the caller believes."""
    days = [state.book.date] if state.book else []
    days += [step.day.book.date for step in steps if step.day]
    last = state.last_decision
    decided = [(last.as_of, last.revision)] if last else []
    decided += [(step.decision.as_of, step.decision.revision) for step in steps if step.decision]
    if days != sorted(set(days)) or decided != sorted(set(decided)):
        raise ValueError(f"The steps of {name} do not follow those that are stored.")
    if last and last.has_fills and any(as_of == last.as_of for as_of, _ in decided[1:]):
        raise RefusedOption(
            f"{name}: orders of {last.as_of:%Y-%m-%d} have filled, so that decision cannot be "
            "redone. The next close brings a new one."
        )


def write_steps(database: Database, run_id: str, advances: Sequence[Advance]) -> None:
    """Write the steps of all `advances`, inside a transaction."""
    first_id: int = database.value("next_decision_id")
    tables: dict[str, list[Row]] = defaultdict(list)
    decisions: list[Decision] = []
    settings: list[Row] = []
    for advance in advances:
        digest = hashlib.sha256(advance.settings.encode()).hexdigest()
        stamp = {"portfolio": advance.portfolio, "kind": advance.kind, "vintage": advance.vintage}
        for step in advance.steps:
            if step.day:
                for table, rows in _day_rows(step.day):
                    tables[table] += [stamp | row for row in rows]
            if step.decision:
                keys = {"decision_id": first_id + len(decisions), "settings_digest": digest}
                for table, rows in _decision_rows(step.decision, step.report):
                    tables[table] += [row | stamp | keys for row in rows]
                decisions.append(step.decision)
                settings.append({"digest": digest, "settings": advance.settings})

    now = utc_now()
    for table, rows in tables.items():
        database.insert(table, rows, run_id=run_id, decided_at=now)
    database.run_over(settings, "keep_settings")
    _write_covariances(database, decisions, first_id)
    write_checks(database, run_id, {a.portfolio: a.watched for a in advances if a.watched})
    if tables["reports"]:
        database.run("seal_reports")
    for advance in advances:
        live_days = [step.day for step in advance.steps if isinstance(step.day, LiveDay)]
        book_records(database, advance.portfolio, live_days)
    set_statuses(database, {each.portfolio: _statuses(each.steps) for each in advances})
    for advance in advances:
        _supersede(database, advance)


def set_statuses(database: Database, statuses: Mapping[str, Mapping[str, OrderStatus]]) -> None:
    """`statuses` are by portfolio, and then by order id."""
    rows = [
        {"portfolio": portfolio, "order_id": order_id, "status": status}
        for portfolio, orders in statuses.items()
        for order_id, status in orders.items()
    ]
    database.run_over(rows, "set_statuses")


def _supersede(database: Database, advance: Advance) -> None:
    for step in advance.steps:
        if step.decision and step.decision.revision:
            redone = {"as_of": step.decision.as_of.date(), "revision": step.decision.revision}
            database.run("supersede", portfolio=advance.portfolio, **redone)
            database.run("cancel_superseded_orders")


def _statuses(steps: Sequence[Step]) -> dict[str, OrderStatus]:
    """Where each order stands after the last step. A fill completes it unless a status differs."""
    statuses: dict[str, OrderStatus] = {}
    for step in steps:
        for fill in step.day.fills if step.day else ():
            if fill.order_id:
                statuses[fill.order_id] = "filled"
        statuses.update(step.statuses)
        for order in step.decision.orders if step.decision else ():
            statuses[order.order_id] = order.status
    return statuses


def _day_rows(day: BookedDay) -> Iterator[tuple[str, list[Row]]]:
    book = day.book
    figures = {"cash": book.cash, "nav": book.nav, "has_gains": day.gains is not None}
    yield "days", [{**vars(day), **figures, "date": book.date}]
    yield "gains", [{**vars(gain), "date": book.date} for gain in day.gains or ()]
    yield "group_days", [{**vars(group), "date": book.date} for group in day.groups]
    yield "positions", [{**row, "date": book.date} for row in _holdings(book)]
    yield "paper_fills", [vars(fill) for fill in day.fills]


def _decision_rows(decision: Decision, report: str | None) -> Iterator[tuple[str, list[Row]]]:
    forecast, verdict = decision.forecast, decision.verdict
    yield "decisions", [_summary(decision)]
    yield "holdings", _holdings(decision.book)
    volatilities = np.sqrt(np.maximum(np.diag(forecast.covariance.to_numpy()), 0))
    volatility = dict(zip(forecast.covariance.index, volatilities, strict=True))
    yield "forecasts", _by_asset(mean=_plain(forecast.mean), volatility=volatility)
    yield "parameters", [{**vars(each), "parameter": each.name} for each in forecast.parameters]
    yield "weights", _weights(decision)
    yield "risk_figures", [vars(figure) for figure in verdict.figures]
    yield "tails", [vars(tail) for tail in decision.tails]
    if verdict.contributions is not None:
        yield "risk_contributions", _indexed_by_asset(verdict.contributions)
    for weights, tests in (("held", decision.held_stress), ("after_orders", decision.stress)):
        rows = [{**vars(each), "weights": weights, "scenario_kind": each.kind} for each in tests]
        yield "decision_stress", rows
    yield "stand_ins", _by_asset(first_date=decision.stand_ins)
    yield "orders", [{**vars(order), "place": i} for i, order in enumerate(decision.orders)]
    yield "reports", [] if report is None else [{"html": report}]
    yield from _detail_rows(decision.proposal.detail)


def _summary(decision: Decision) -> Row:
    return {
        **vars(decision.verdict),
        "as_of": decision.as_of,
        "revision": decision.revision,
        "superseded": False,
        "age": decision.age,
        "made_in_format": current_format(),
        "book_date": decision.book.date,
        "cash": decision.book.cash,
        "nav": decision.book.nav,
        "first_period": decision.forecast.horizon.first,
        "last_period": decision.forecast.horizon.last,
        "notes": [note.message for note in decision.notes],
    }


def _detail_rows(
    detail: BlackLittermanDetail | MultiPeriodDetail | None,
) -> Iterator[tuple[str, list[Row]]]:
    if isinstance(detail, BlackLittermanDetail):
        assets = _indexed_by_asset(detail.assets)
        yield "black_litterman", [{**row, "delta": detail.delta} for row in assets]
        views = _records(detail.views)
        yield "black_litterman_views", [{**row, "statement": row["view"]} for row in views]
    elif isinstance(detail, MultiPeriodDetail):
        yield "multi_period_plans", [vars(detail)]
        yield "multi_period_rules", _records(detail.rule)
        yield "multi_period_fans", _records(detail.fan)


def _weights(decision: Decision) -> list[Row]:
    return _by_asset(
        weight={} if decision.weights is None else with_cash(decision.weights, always=True),
        proposed=with_cash(decision.proposal.weights, always=True),
        held=with_cash(decision.held, always=True),
        expected=with_cash(decision.expected, always=True),
    )


def _write_covariances(database: Database, decisions: Sequence[Decision], first_id: int) -> None:
    """As arrays: a row at a time would be too slow for hundreds of assets."""
    last_id = first_id + len(decisions) - 1
    parts: list[tuple[np.ndarray, ...]] = []
    for decision_id, decision in enumerate(decisions, first_id):
        matrix = decision.forecast.covariance
        a, b = np.triu_indices(len(matrix))
        names = matrix.index.to_numpy(object)
        parts.append((np.full(len(a), decision_id), names[a], names[b], matrix.to_numpy()[a, b]))
        if sum(len(part[0]) for part in parts) >= _ROWS_AT_ONCE or decision_id == last_id:
            columns = map(np.concatenate, zip(*parts, strict=True))
            headings = ("decision_id", "asset_a", "asset_b", "covariance")
            database.insert("covariances", pd.DataFrame(dict(zip(headings, columns, strict=True))))
            parts = []


def _holdings(book: Book) -> list[Row]:
    return _by_asset(value=book.values, quantity=book.quantities)


def _by_asset(**columns: Mapping[str, Any]) -> list[Row]:
    assets = dict.fromkeys(asset for column in columns.values() for asset in column)
    return [
        {"asset": asset, **{name: column.get(asset) for name, column in columns.items()}}
        for asset in assets
    ]


def _plain(series: pd.Series) -> dict[str, float]:
    return dict(zip(series.index.tolist(), series.tolist(), strict=True))


def _records(frame: pd.DataFrame) -> list[Row]:
    names = frame.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy().tolist()]


def _indexed_by_asset(frame: pd.DataFrame) -> list[Row]:
    rows = zip(frame.index.tolist(), _records(frame), strict=True)
    return [{**row, "asset": asset} for asset, row in rows]
