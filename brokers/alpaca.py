"""Alpaca's trading API: it reads the account, and takes orders."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any, ClassVar, Literal, Self
from urllib.parse import quote, urlsplit
from zoneinfo import ZoneInfo

import pandas as pd
from pydantic import model_validator

from ..schemas import statements as st
from ..schemas.sending import BrokerStatus, Conditions, Sending, Ticket
from ..schemas.settings.secrets import BaseUrl, SecretName, secret
from .base import BrokerError, Dealer, DealerSettings, NoAnswer, Reader, Reading
from .connection import Connection, Reply

PAPER_HOST, REAL_HOST = "https://paper-api.alpaca.markets", "https://api.alpaca.markets"

Json = dict[str, Any]

_NEW_YORK, _CURRENCY = ZoneInfo("America/New_York"), "USD"
_LAST_CALL = timedelta(minutes=12)  # Orders for the close are rejected from 10 minutes before it,
_EARLIEST_CLOSE, _REOPENS = time(13), time(19)  # and until the evening.
_OVERLAP = timedelta(days=3)  # of one reading with the last, for activities that are listed late
_ENDED = ("canceled", "expired", "replaced")
_ENDED_FOR_THE_DAY = ("done_for_day", "calculated")
_KINDS = {
    activity: kind
    for kind, activities in {
        "flow": "CSD CSW ACATC JNLC",
        "dividend": "DIV DIVCGL DIVCGS DIVROC DIVTXEX CGD",
        "interest": "INT",
        "fee": "FEE CFEE DIVFEE PTC PTR",
        "tax": "DIVFT DIVNRA DIVTW INTNRA INTTW",
        "transfer": "ACATS JNLS FOPT",
        "split": "SPLIT SPIN",
        "ticker_change": "NC",
    }.items()
    for activity in activities.split()
}


class AlpacaSettings(DealerSettings):
    """Alpaca. Each run first syncs positions, cash, fills and income, and may send its orders."""

    currency: ClassVar[str] = _CURRENCY

    type: Literal["alpaca"]
    key_env: SecretName = "APCA_API_KEY_ID"
    """Holds the key's id."""
    secret_env: SecretName = "APCA_API_SECRET_KEY"
    """Holds the secret key."""
    base_url: BaseUrl | None = None
    """Default: Alpaca's paper address, or with `real_money` its live one."""

    @property
    def host(self) -> str:
        return self.base_url or (REAL_HOST if self.real_money else PAPER_HOST)

    @model_validator(mode="after")
    def _real_money_is_explicit(self) -> Self:
        name = (urlsplit(self.host).hostname or "").rstrip(".")
        if f"https://{name}" == REAL_HOST and not self.real_money:
            raise ValueError("base_url is the host for real money: add real_money = true")
        return self

    def connect(self) -> Alpaca:
        return Alpaca(self)


class Alpaca(Dealer):
    calendar = "XNYS"

    def __init__(self, settings: AlpacaSettings) -> None:
        key, password = (secret(getattr(settings, k), k) for k in ("key_env", "secret_env"))
        headers = {"APCA-API-KEY-ID": key, "APCA-API-SECRET-KEY": password}
        self._http = Connection("Alpaca", settings.host, [key, password], headers)
        self._for_the_close = settings.order_type != "limit"
        self._client_ids: dict[str, str] = {}  # by the broker's ids

    def read_account(self, reader: Reader, bookmark: str | None) -> Reading:
        """The first reading has only holdings. Each later one adds the activities that are new.

        Those holdings are dated as of the last close, and all that follows is dated after it.
        """
        with self._understanding():
            now = _in_new_york((clock := self._get("/v2/clock"))["timestamp"])
            has_closed = _in_new_york(clock["next_close"]).date() > now.date()
            opened = now.date() - timedelta(days=0 if has_closed else 1)
            after = f"{now - _OVERLAP:%F}"
            mark = json.loads(bookmark) if bookmark else {"opened": str(opened), "after": after}
            (account, cash, shares), activities = self._at_rest(mark["after"])
            day, entries = pd.Timestamp(mark.get("dated", opened)), []
            if bookmark:
                now = _in_new_york(self._get("/v2/clock")["timestamp"])  # No activity is later.
                seen, today = set(mark["seen"]), pd.Timestamp(now.date())
                new = [each for each in activities if each["id"] not in seen]
                span = pd.Timestamp(mark["opened"]) + timedelta(days=1), today
                entries = sorted(self._entries(new, reader, *span), key=lambda each: each.date)
                day = max([day, today, *(each.date for each in entries)])
            positions = tuple(
                st.Position(line=line, asset=reader.asset_of(symbol), quantity=quantity)
                for line, (symbol, quantity) in enumerate(shares.items(), start=1)
            )
            mark |= {"after": after, "dated": f"{day:%F}", "seen": [a["id"] for a in activities]}
        statement = st.Statement(
            origin=f"Alpaca at {now:%F %H:%M %Z}",
            layout="Alpaca",
            account=account,
            entries=tuple(entries),
            holdings=(st.Holdings(date=day, positions=positions, cash={_CURRENCY: cash}),),
        )
        return Reading(statement, json.dumps(mark))

    def account(self) -> str:
        with self._understanding():
            return _number(self._get("/v2/account"))

    def conditions(self) -> Conditions:
        with self._understanding():
            clock, account = self._get("/v2/clock"), self._get("/v2/account")
            now, close = _in_new_york(clock["timestamp"]), _in_new_york(clock["next_close"])
            is_between = not clock["is_open"] and _EARLIEST_CLOSE <= now.time() < _REOPENS
            is_shut = self._for_the_close and (is_between or close - now <= _LAST_CALL)
            not_now = "Alpaca takes orders for the next close from 19:00 in New York."
            flags = ("trading_blocked", "account_blocked", "trade_suspended_by_user")
            blocks = [flag for flag in flags if account.get(flag)]
            if account["status"] not in ("ACTIVE", "PAPER_ONLY"):
                blocks.append(self._http.quoted(account["status"]))
            return Conditions(
                now,
                close.date(),
                float(account["buying_power"]),
                not_now if is_shut else None,
                f"Alpaca marks the account as {', '.join(blocks)}." if blocks else None,
            )

    def working_orders(self) -> Mapping[str, Sending]:
        with self._understanding():
            listed = self._pages("/v2/orders", "after_order_id", status="open", limit=500)
            orders = map(self._sending, listed)
            return {each.ticket.order_id: each for each in orders if each.status == "working"}

    def find(self, order_id: str) -> Sending | None:
        with self._understanding():
            reply = self._http.ask(
                "GET", "/v2/orders:by_client_order_id", {"client_order_id": order_id}
            )
            return None if reply.status == 404 else self._sending(self._content(reply))

    def submit(self, ticket: Ticket) -> Sending:
        order = {
            "client_order_id": ticket.order_id,
            "symbol": ticket.symbol,
            "side": ticket.side,
            "qty": f"{ticket.quantity:.15g}",
            "type": "market" if ticket.limit_price is None else "limit",
            "time_in_force": "cls" if ticket.at_close else "day",
        }
        if ticket.limit_price is not None:
            order["limit_price"] = f"{ticket.limit_price:.15g}"
        reply = self._http.once("POST", "/v2/orders", body=json.dumps(order).encode())
        if reply.status in (400, 403, 422):
            # A repeated id is refused in the same way, and then the first order stands.
            return self.find(ticket.order_id) or Sending(ticket, "rejected", 0, self._said(reply))
        with self._understanding():
            return self._sending(self._content(reply))

    def cancel(self, order: Sending) -> None:
        reply = self._http.ask("DELETE", f"/v2/orders/{quote(order.broker_id or '', safe='')}")
        if reply.status not in (200, 204, 422):  # 422: it is too late
            raise self._refusal(reply)

    def _at_rest(self, after: str) -> tuple[tuple[str, float, dict[str, float]], list[Json]]:
        """Read the balances and activities, and repeat if the balances changed meanwhile."""
        before = self._balances()
        for _ in range(5):
            activities = self._pages("/v2/account/activities", "page_token", after=after)
            if (later := self._balances()) == before:
                return later, activities
            before = later
        raise BrokerError("The account at Alpaca kept changing while it was read. Try again later.")

    def _balances(self) -> tuple[str, float, dict[str, float]]:
        account, shares = self._get("/v2/account"), {}
        for each in self._get("/v2/positions"):
            shares[each["symbol"]] = abs(float(each["qty"])) * (1 if each["side"] == "long" else -1)
        return _number(account), float(account["cash"]), shares

    def _entries(
        self, new: list[Json], reader: Reader, first: pd.Timestamp, today: pd.Timestamp
    ) -> Iterator[st.Entry]:
        legs: dict[tuple, list[tuple[Json, Json]]] = defaultdict(list)
        for line, row in enumerate(new, start=1):
            code, moment = row["activity_type"], row.get("transaction_time")
            day = _in_new_york(moment).date() if moment else row["date"][:10]
            # A transfer may be dated when it will settle, though the cash has moved already.
            day = max(first, min(pd.Timestamp(day), today))
            head = {"line": line, "date": day, "id": row["id"], "currency": _CURRENCY}
            asset: Any = reader.asset_of(row["symbol"]) if row.get("symbol") else None
            amount, units = (float(row.get(key) or 0) for key in ("net_amount", "qty"))
            kind: Any = reader.kinds.get(code) or _KINDS.get(code)
            if row.get("activity_sub_type") == "SDIV" and not amount:
                kind = "split"
            if kind == "ignore" or row.get("status") == "canceled" or not (amount or units):
                continue
            if code == "FILL":
                yield self._trade(row, head, asset)
            elif kind in ("flow", "deposit", "withdrawal"):
                yield st.Flow(**head, amount=amount, description=code)
            elif kind in ("dividend", "interest", "fee", "tax"):
                yield st.Income(**head, kind=kind, amount=amount, asset=asset, description=code)
            elif kind == "transfer" and asset:
                yield st.Transfer(**head, asset=asset, quantity=units, description=code)
            elif kind in ("split", "ticker_change") and asset and not amount:
                group = asset if kind == "split" else row.get("group_id")
                legs[kind, code, head["date"], group].append((head, {asset: units}))
            else:
                raise _not_understood(code, head)
        for (kind, code, *_), group in legs.items():
            yield from _from_legs(kind, code, group)

    def _trade(self, row: Json, head: Json, asset: str) -> st.Trade:
        """A trade from a fill. Our order id is looked up, and fees come as separate activities."""
        units = abs(Decimal(row["qty"]))
        paid = (units * Decimal(row["price"])).quantize(Decimal("0.01"))
        if row["order_id"] not in self._client_ids:
            reply = self._http.ask("GET", f"/v2/orders/{quote(row['order_id'], safe='')}")
            if reply.status != 404:
                self._sending(self._content(reply))
        return st.Trade(
            **head,
            asset=asset,
            quantity=float(units) * {"buy": 1, "sell": -1, "sell_short": -1}[row["side"]],
            price=float(paid / units),
            order_ref=self._client_ids.get(row["order_id"]),
        )

    def _sending(self, order: Json) -> Sending:
        self._client_ids[order["id"]] = order["client_order_id"]
        state, filled = order["status"], float(order.get("filled_qty") or 0)
        limit, lasts = order.get("limit_price"), order["time_in_force"]
        ticket = Ticket(
            order["client_order_id"],
            order.get("symbol") or "",
            order.get("side") or "buy",
            float(order.get("qty") or 0),
            float(limit) if limit else None,
            lasts == "cls",
        )
        status: BrokerStatus = state if state in ("filled", "rejected") else "working"
        if state in _ENDED or (state in _ENDED_FOR_THE_DAY and lasts in ("day", "cls")):
            status = "ended" if not filled else "partial" if filled < ticket.quantity else "filled"
        return Sending(ticket, status, filled, self._http.quoted(state), order["id"])

    def _pages(self, path: str, token: str, **query: Any) -> list[Json]:
        """A short page need not be the last, so it asks until one brings nothing new."""
        rows: dict[str, Json] = {}
        while page := [r for r in self._get(path, direction="asc", **query) if r["id"] not in rows]:
            rows |= {row["id"]: row for row in page}
            query[token] = page[-1]["id"]
        return list(rows.values())

    def _get(self, path: str, **query: Any) -> Any:
        return self._content(self._http.ask("GET", path, query))

    def _content(self, reply: Reply) -> Any:
        if reply.status not in (200, 201):
            raise self._refusal(reply)
        return json.loads(reply.body)

    def _refusal(self, reply: Reply) -> BrokerError:
        answered = f"{self._http.where} answered HTTP {reply.status}: {self._said(reply)}."
        if reply.is_passing:
            return NoAnswer(f"{answered} Try again later.")
        keys = "Check the keys: a paper account and a real one each have their own."
        return BrokerError(f"{answered} {keys if reply.status in (401, 403) else ''}".strip())

    def _said(self, reply: Reply) -> str:
        try:
            return self._http.quoted(json.loads(reply.body)["message"])
        except (ValueError, KeyError, TypeError):
            return "no reason given"

    @contextmanager
    def _understanding(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise NoAnswer(
                f"{self._http.where} sent a reply that trimtab does not understand "
                f"({self._http.quoted(repr(error))}). Check broker.base_url, or try again later."
            ) from None


def _from_legs(kind: str, code: str, legs: list[tuple[Json, Json]]) -> Iterator[st.Entry]:
    """Make a split or a ticker change from Alpaca's rows of shares going and arriving."""
    head, net = legs[0][0], defaultdict(float)
    for _, leg in legs:
        for asset, units in leg.items():
            net[asset] += units
    moved = sorted((units, asset) for asset, units in net.items() if units)
    if kind == "split":
        for units, asset in moved:
            yield st.Split(**head, asset=asset, change=units, is_spin_off=code == "SPIN")
    elif len(moved) == 2 and moved[0][0] < 0 < moved[1][0]:
        (gone, old), (come, new) = moved
        yield st.TickerChange(**head, asset=new, quantity=come, old_asset=old, old_quantity=-gone)
    elif moved:
        raise _not_understood(code, head)


def _not_understood(code: str, head: Json) -> BrokerError:
    return BrokerError(
        f"Alpaca lists an activity of type {code} on {head['date']:%Y-%m-%d}, which moves money or "
        "shares in a way that trimtab does not know. Nothing was recorded. Say what it is in "
        f'statements.kinds; or write {code} = "ignore" there, and record the holdings.'
    )


def _number(account: Json) -> str:
    return account.get("account_number") or account["id"]


def _in_new_york(moment: str) -> datetime:
    return datetime.fromisoformat(moment).astimezone(_NEW_YORK)
