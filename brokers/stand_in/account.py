"""The stand-in's account: cash, shares, orders and activities, on a clock that its owner moves."""

from __future__ import annotations

import threading
import uuid
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import ROUND_UP, Decimal
from typing import Any

from .market import NEW_YORK, Dividend, Market, Refusal, new_york, stamp

CENT = Decimal("0.01")
_LAST_CALL = timedelta(minutes=10)  # before the close, for orders that take part in it
_SALES_FEE = Decimal("0.0000278")  # of the proceeds, charged the next morning
_ENDED = {"filled", "canceled", "expired", "rejected"}


@dataclass
class Order:
    id: str
    client_order_id: str
    symbol: str
    side: str
    qty: Decimal
    time_in_force: str
    limit_price: Decimal | None
    submitted_at: datetime
    status: str = "accepted"
    filled_qty: Decimal = Decimal(0)
    filled_value: Decimal = Decimal(0)

    @property
    def is_working(self) -> bool:
        return self.status not in _ENDED

    @property
    def left(self) -> Decimal:
        return self.qty - self.filled_qty


def text(number: Decimal) -> str:
    return f"{number.normalize():f}"


class Account:
    """A cash account, or with `margin` one that lends that much. Set an attribute for a fault."""

    def __init__(self, market: Market, now: datetime, cash: float = 0, margin: float = 0) -> None:
        self.market, self.now, self.opened_at = market, now, now
        self.id, self.number = str(uuid.uuid4()), f"PA{uuid.uuid4().hex[:10].upper()}"
        self.cash, self.margin = Decimal(0), Decimal(str(margin))
        self.shares: dict[str, Decimal] = defaultdict(Decimal)
        self.orders: dict[str, Order] = {}  # by the broker's id, oldest first
        self.activities: list[dict[str, Any]] = []
        self.lock = threading.RLock()

        self.blocked = False
        self.takes_closing_orders = True
        self.untradable: set[str] = set()  # refused at once
        self.rejected_later: set[str] = set()  # accepted, and then rejected by the exchange
        self.fill_share: dict[str, float] = {}  # of an order, the part that finds a match
        self.fills_while_cancelling: set[str] = set()
        self.cancels_hang = False

        self._owed: list[tuple[date, Dividend, Decimal]] = []
        self._sold = Decimal(0)
        if cash:
            self.transfer(cash)

    def transfer(self, amount: float) -> None:
        """A deposit, or if negative a withdrawal."""
        self.post("CSD" if amount > 0 else "CSW", Decimal(str(amount)))

    def post(self, kind: str, amount: Decimal, **details: str) -> None:
        """An activity other than a fill."""
        with self.lock:
            self.cash += amount
            day = self.now.astimezone(NEW_YORK).date()
            self._note(
                {"activity_type": kind, "date": str(day), "net_amount": text(amount)}
                | {"created_at": stamp(self.now), "currency": "USD", "status": "executed"}
                | details
            )

    @property
    def working(self) -> list[Order]:
        return [order for order in self.orders.values() if order.is_working]

    @property
    def buying_power(self) -> Decimal:
        """A sale adds to it only once it has executed."""
        buys = (order for order in self.working if order.side == "buy")
        return self.cash + self.margin - sum(order.left * self._worst(order) for order in buys)

    def available(self, symbol: str) -> Decimal:
        sales = (o.left for o in self.working if o.symbol == symbol and o.side == "sell")
        return self.shares[symbol] - sum(sales)

    def submit(self, order: Order) -> None:
        self._check(order)
        self.orders[order.id] = order
        if self.market.is_open(self.now):
            self._trade(order, closing=False)

    def cancel(self, order: Order) -> None:
        """Only a request: `settle_cancels` decides what becomes of it."""
        if not order.is_working or (order.time_in_force == "cls" and self._is_past_last_call()):
            raise Refusal(422, f"order is not cancelable in status {order.status}")
        order.status = "pending_cancel"

    def settle_cancels(self) -> None:
        for order in self.working:
            if order.status == "pending_cancel" and not self.cancels_hang:
                if order.symbol in self.fills_while_cancelling:
                    self._fill(order, order.left, self.market.price(order.symbol, self.now))
                else:
                    order.status = "canceled"

    def advance(self, to: datetime) -> None:
        """Let time pass, with every opening and close on the way."""
        with self.lock:
            self.settle_cancels()
            for day in self.market.sessions(self.now.astimezone(NEW_YORK).date()):
                opens, shuts = self.market.opens(day), self.market.shuts(day)
                if self.now < opens <= to:
                    self.now = opens
                    self._open(day)
                if self.now < shuts <= to:
                    self.now = shuts
                    self._close()
                if shuts >= to:
                    break
            self.now = max(self.now, to)

    def _check(self, order: Order) -> None:
        if any(each.client_order_id == order.client_order_id for each in self.orders.values()):
            raise Refusal(422, "client_order_id must be unique")
        if self.blocked:
            raise Refusal(403, "account is not authorized to trade")
        if order.symbol not in self.market.closes or order.symbol in self.untradable:
            raise Refusal(422, f'asset "{order.symbol}" is not tradable')
        if order.qty <= 0:
            raise Refusal(422, "qty must be > 0")
        if order.qty % 1 and (order.time_in_force != "day" or order.limit_price):
            raise Refusal(422, "fractional orders must be market orders for the day")
        if order.limit_price and order.limit_price % (CENT if order.limit_price >= 1 else CENT**2):
            raise Refusal(422, "sub-penny increment does not fulfill minimum pricing criteria")
        if order.time_in_force == "cls" and not self.takes_closing_orders:
            raise Refusal(403, "account is not allowed to submit cls orders")
        if order.time_in_force == "cls" and self._is_past_last_call():
            raise Refusal(422, "cls orders are not accepted from 15:50 to 19:00")
        if any(o.symbol == order.symbol and o.side != order.side for o in self.working):
            raise Refusal(403, "potential wash trade detected: an opposite order exists")
        if order.side == "sell" and order.qty > self.available(order.symbol):
            raise Refusal(403, "insufficient qty available for order")
        if order.side == "buy" and order.qty * self._worst(order) > self.buying_power:
            raise Refusal(403, "insufficient buying power")

    def _is_past_last_call(self) -> bool:
        today = self.now.astimezone(NEW_YORK).date()
        return next(self.market.sessions(today)) == today and (
            self.market.shuts(today) - _LAST_CALL <= self.now < new_york(today, "19:00")
        )

    def _worst(self, order: Order) -> Decimal:
        return order.limit_price or self.market.price(order.symbol, self.now)

    def _open(self, day: date) -> None:
        if self._sold:
            fee = (self._sold * _SALES_FEE).quantize(CENT, ROUND_UP)
            self.post("FEE", -fee, activity_sub_type="REG")
            self._sold = Decimal(0)
        for dividend in self.market.dividends:
            if dividend.ex_date == day and (held := self.shares[dividend.symbol]):
                self._owed.append((dividend.payable_date or day, dividend, held))
        for due, dividend, held in self._owed:
            if due <= day:
                rate = Decimal(str(dividend.rate))
                details = {"qty": text(held), "per_share_amount": text(rate)}
                self.post("DIV", (held * rate).quantize(CENT), symbol=dividend.symbol, **details)
        self._owed = [owed for owed in self._owed if owed[0] > day]
        for split in self.market.splits:
            if split.ex_date == day:
                self._split(split.symbol, Decimal(str(split.ratio)))
        for order in self.working:
            self._trade(order, closing=False)

    def _split(self, symbol: str, ratio: Decimal) -> None:
        """Two activities: one takes the old shares away, and one brings the new."""
        for order in self.working:
            if order.symbol == symbol:
                order.status = "canceled"
        if held := self.shares[symbol]:
            self.shares[symbol] = held * ratio
            details = {"symbol": symbol, "group_id": str(uuid.uuid4())}
            for change in (-held, held * ratio):
                self.post("SPLIT", Decimal(0), qty=text(change), **details)

    def _close(self) -> None:
        for order in sorted(self.working, key=lambda order: order.side == "buy"):
            self._trade(order, closing=True)
            if order.is_working:
                order.status = "canceled" if order.time_in_force == "cls" else "expired"

    def _trade(self, order: Order, closing: bool) -> None:
        if order.symbol in self.rejected_later:
            order.status = "rejected"
            return
        if order.status == "accepted":
            order.status = "new"
        price, limit = self.market.price(order.symbol, self.now), order.limit_price
        beyond = limit is not None and (price > limit if order.side == "buy" else price < limit)
        if beyond or (order.time_in_force == "cls" and not closing):
            return
        share = Decimal(str(self.fill_share.get(order.symbol, 1)))
        matched = order.qty if share == 1 else order.qty * share // 1
        if matched > order.filled_qty:
            self._fill(order, matched - order.filled_qty, price)

    def _fill(self, order: Order, qty: Decimal, price: Decimal) -> None:
        value, sign = (qty * price).quantize(CENT), 1 if order.side == "buy" else -1
        self.cash -= sign * value
        self.shares[order.symbol] += sign * qty
        self._sold += value if order.side == "sell" else 0
        order.filled_qty += qty
        order.filled_value += qty * price
        order.status = "partially_filled" if order.left else "filled"
        self._note(
            {
                "activity_type": "FILL",
                "type": "partial_fill" if order.left else "fill",
                "transaction_time": stamp(self.now),
                "order_id": order.id,
                "order_status": order.status,
                "symbol": order.symbol,
                "side": order.side,
                "qty": text(qty),
                "price": text(price),
                "cum_qty": text(order.filled_qty),
                "leaves_qty": text(order.left),
            }
        )

    def _note(self, activity: dict[str, Any]) -> None:
        when = f"{self.now.astimezone(NEW_YORK):%Y%m%d%H%M%S}{len(self.activities) % 1000:03}"
        self.activities.append({"id": f"{when}::{uuid.uuid4()}", **activity})
