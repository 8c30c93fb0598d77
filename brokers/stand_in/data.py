"""The routes of Alpaca's market data API: daily bars, and corporate actions."""

from __future__ import annotations

import uuid
from base64 import b64decode, b64encode
from collections.abc import Sequence
from datetime import date
from typing import Any

from .account import Account
from .market import NEW_YORK, Dividend, Refusal, Split, moment_of, new_york, stamp
from .trading import Json, Query

_ADJUSTMENTS = {"raw", "split", "dividend", "spin-off", "all"}
_IEX_GAP = 0.02  # The last trade on one small exchange is not the official close.


def list_bars(account: Account, query: Query, most: int) -> Json:
    """Sorted by symbol and then by time, so a page may hold only some of the symbols."""
    adjust = set(query.get("adjustment", "raw").split(","))
    if query["timeframe"] not in ("1Day", "1D") or not adjust <= _ADJUSTMENTS:
        raise Refusal(400, "the stand-in has daily bars, with Alpaca's adjustments")
    if query.get("feed", "sip") not in ("sip", "iex"):
        raise Refusal(400, "invalid feed")
    adjust = _ADJUSTMENTS if "all" in adjust else adjust
    gap = _IEX_GAP if query.get("feed") == "iex" else 0.0
    today = str(account.now.astimezone(NEW_YORK).date())
    start = moment_of(query.get("start", today))
    end = query.get("end", today)
    until = moment_of(f"{end}T23:59:59" if len(end) == len(today) else end)
    rows = [
        (symbol, day, round(close + gap, 4))
        for symbol in sorted(set(query["symbols"].split(",")))
        for day, close in account.market.history(symbol, account.now, adjust).items()
        if start <= new_york(day, "00:00") <= until
    ]
    page, token = _page(rows, query, 1000, 10_000, most)
    bars: dict[str, list[Json]] = {}
    for symbol, day, close in page:
        bar = dict.fromkeys(("o", "h", "l", "c", "vw"), close) | {"v": 1_000_000, "n": 10_000}
        bars.setdefault(symbol, []).append({"t": stamp(new_york(day, "00:00")), **bar})
    return {"bars": bars, "next_page_token": token}


def list_corporate_actions(account: Account, query: Query, most: int) -> Json:
    """Chosen by the day that they are processed, which for a dividend is when it is paid."""
    market, today = account.market, str(account.now.astimezone(NEW_YORK).date())
    first, last = (date.fromisoformat(query.get(key, today)) for key in ("start", "end"))
    symbols = query["symbols"].split(",") if "symbols" in query else market.closes
    actions = [*map(_dividend, market.dividends), *map(_split, market.splits)]
    rows = [
        (kind, action)
        for kind, action in sorted(actions, key=lambda each: each[1]["process_date"])
        if action["symbol"] in symbols
        and str(first) <= action["process_date"] <= str(last)
        and kind in query.get("types", kind).split(",")
    ]
    page, token = _page(rows, query, 100, 1000, most)
    found: dict[str, list[Json]] = {}
    for kind, action in page:
        found.setdefault(f"{kind}s", []).append(action)
    return {"corporate_actions": found, "next_page_token": token}


def _page(
    rows: Sequence[Any], query: Query, default: int, largest: int, most: int
) -> tuple[Sequence[Any], str | None]:
    if not 1 <= (limit := int(query.get("limit", default))) <= largest:
        raise Refusal(400, f"limit must be from 1 to {largest}")
    first = int(b64decode(query["page_token"])) if "page_token" in query else 0
    stop = first + min(limit, most)
    return rows[first:stop], b64encode(str(stop).encode()).decode() if stop < len(rows) else None


def _dividend(dividend: Dividend) -> tuple[str, Json]:
    paid = str(dividend.payable_date or dividend.ex_date)
    details = {"rate": dividend.rate, "special": False, "foreign": False, "cusip": _cusip(dividend)}
    return "cash_dividend", _action(dividend) | details | {
        "process_date": paid,
        "payable_date": paid,
    }


def _split(split: Split) -> tuple[str, Json]:
    if split.ratio > 1:
        details = {"new_rate": split.ratio, "old_rate": 1, "cusip": _cusip(split)}
        return "forward_split", _action(split) | details
    cusips = dict.fromkeys(("old_cusip", "new_cusip"), _cusip(split))
    return "reverse_split", _action(split) | cusips | {"new_rate": 1, "old_rate": 1 / split.ratio}


def _action(action: Dividend | Split) -> Json:
    days = dict.fromkeys(("ex_date", "process_date"), str(action.ex_date))
    return {"id": str(uuid.uuid5(uuid.NAMESPACE_OID, repr(action))), "symbol": action.symbol} | days


def _cusip(action: Dividend | Split) -> str:
    return action.symbol.ljust(9, "0")
