"""Makes entries and positions of rows whose kind is known, the same way for every layout."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd

from ...schemas.settings.base import CASH
from ...schemas.statements import Flow, Income, IncomeKind, Position, Trade, Transfer
from ..cells.vocabulary import fold
from ..wording import quoted
from .draft import Draft
from .meanings import money
from .reorganisations import Leg, pair_legs
from .rows import Money, Row, RowFault

OPTION, BOND = 100.0, 0.01  # what quantity times price is multiplied by
REORGANISATIONS = ("split", "reverse_split", "spin_off", "ticker_change")
# As the exchanges, Schwab and Fidelity write an option's symbol.
_OPTION_SYMBOL = re.compile(r".+\d{6}[CP][\d.]+|.+ \d\d/\d\d/\d{4} [\d.]+ [CP]")
_CUSIP = re.compile(r"\d{3}[\dA-Z]{5}\d")
_INCOME = ("dividend", "interest", "fee", "tax")
_DIRECTIONS = {"buy": 1, "sell": -1, "cancel_buy": -1, "cancel_sell": 1}


def kinds_of(**words: str) -> dict[str, str]:
    """A broker's words for each kind of row, written with commas between them."""
    return {fold(each): kind for kind, text in words.items() for each in text.lower().split(",")}


def is_option(row: Row) -> bool:
    return _OPTION_SYMBOL.fullmatch(row.text("asset")) is not None


def unknown_kind(words: str) -> RowFault:
    if not words:
        return RowFault("the row does not say what it is. Fill in its kind")
    return RowFault(
        f"{quoted(words)} is not a kind of row that trimtab knows. Say what it is under "
        "statements.kinds: a flow, a dividend, interest, a fee, or one to ignore"
    )


@dataclass
class Movements:
    """Reads rows into a draft. `finish` ends the work, since some events take two rows.

    A row's `amount` is the change in cash, after `accrued` interest and any field named `*fee`.
    `gross` is the same before them, and its sign is not used.
    """

    draft: Draft
    is_signed: bool = True  # else the kind says which way an amount goes
    is_own: bool = False  # not a broker's known layout, so no habit may be assumed
    fee_sign: int = 1  # -1 where a cost is written as negative
    _legs: list[Leg] = field(default_factory=list)

    def read_by_words(self, row: Row, known: Mapping[str, str], by_start: bool = False) -> None:
        """Read a row by the words in its field `kind`."""
        if kind := self.draft.kind(row.text("kind"), known, by_start):
            self.read(row, kind)
        elif any(row.number(name) for name in ("quantity", "amount", "gross", "fee", "value")):
            raise unknown_kind(row.text("kind"))
        else:
            self.draft.pass_over(row.line, "it moves neither money nor shares")

    def read(self, row: Row, kind: str) -> None:
        if kind == "ignore":
            self.draft.pass_over(row.line, "the settings say to ignore it")
        elif kind == "sweep":
            self.draft.pass_over(row.line, "cash moved within the account")
        elif kind in (*_DIRECTIONS, "trade", "expiry"):
            self.trade(row, kind)
        elif kind in _INCOME:
            self._income(row, cast(IncomeKind, kind))
        elif kind in ("deposit", "withdrawal", "flow", "transfer"):
            self._flow(row, kind)
        elif kind in REORGANISATIONS:
            self.leg(row, kind)
        else:
            self.position(row, row.date(), is_cash=kind == "cash")

    def finish(self) -> None:
        pair_legs(self._legs, self.draft)

    def trade(self, row: Row, kind: str, is_cancellation: bool = False) -> None:
        asset, written = self._asset(row), row.number("quantity")
        is_cancellation = is_cancellation or kind.startswith("cancel")
        fee = self._fee(row, kind)
        if asset == CASH:
            self.draft.pass_over(row.line, "a sweep fund, which is cash")
            return self.income(row, "fee", Money(-fee.amount, fee.currency), "fee")
        if written is None:
            raise RowFault("quantity is missing")
        if written == 0 or (written < 0 and kind == "buy"):
            raise RowFault(f"the quantity is {written:g}, and must be positive")
        quantity = abs(written) * _DIRECTIONS[kind] if kind in _DIRECTIONS else written
        price = Money(0.0, None) if kind == "expiry" else row.money("price")
        accrued = row.number("accrued") or 0.0
        interest = -abs(accrued) if quantity > 0 else abs(accrued)
        gross = self._gross(row, quantity, fee, interest)
        if price is None and gross is None:
            raise RowFault("the trade has neither a price nor an amount. Export the file with them")
        if price and (price.amount < 0 or (price.amount == 0 and self.is_own)):
            raise RowFault(f"the price is {price.amount:g}, and must be positive")
        currency = _one_currency(row, price, gross)
        quantity *= self._multiplier(row, quantity, price, gross)
        each = price.amount if price else 0.0
        if gross and (not price or abs(abs(quantity) * each - gross.amount) > 0.005):
            each = gross.amount / abs(quantity)  # the price was rounded, and the cash is exact
        trade = Trade(
            **self.common(row, currency),
            asset=asset,
            quantity=quantity,
            price=each,
            fee=fee.amount + 0.0,
            fee_currency=fee.currency if fee.amount and fee.currency != currency else None,
            order_ref=row.text("order_id") or None,
            is_cancellation=is_cancellation,
        )
        self.draft.add(trade, ids_are_unique=self.is_own)
        self.income(row, "interest", Money(interest, currency), "interest")

    def income(self, row: Row, kind: IncomeKind, paid: Money, part: str = "") -> None:
        """Add income, unless it is zero. `part` makes its id differ from the row's main entry's."""
        if paid.amount:
            asset = self.draft.asset(row)
            common = self.common(row, paid.currency, part)
            asset = None if asset == CASH else asset
            self.draft.add(Income(**common, kind=kind, amount=paid.amount, asset=asset))

    def leg(self, row: Row, kind: str, event: str = "") -> None:
        """One side of a reorganisation. Legs of one `event` belong together."""
        if row.number("amount"):
            raise RowFault("the row changes both shares and cash. Record each on a row of its own")
        if not (quantity := row.number("quantity")):
            raise RowFault("the quantity is missing. Export the file with it")
        # These take effect when the market next opens, which is the day that they are posted.
        common = self.common(row, None) | {"date": row.date("posted", "date")}
        quantity *= self._multiplier(row, quantity, None, None, may_be_bond=False)
        self._legs.append(Leg(common, kind, event, self._asset(row), quantity))

    def position(self, row: Row, date: pd.Timestamp, is_cash: bool = False) -> float:
        """Read a position or a balance, and give its value."""
        asset = CASH if is_cash else self._asset(row)
        quantity, value = row.number("quantity"), row.money("value")
        if quantity is None and value is None:
            raise RowFault(f"{asset} needs a quantity or a value")
        self.draft.list_positions(date)
        if asset == CASH:
            cash = value or cast(Money, row.money("quantity"))
            # A quantity of 0 or 1 only fills the cell.
            is_one_amount = quantity in (None, 0, 1, row.number("value") or quantity)
            if self.is_own and cash.currency and not is_one_amount:
                raise RowFault(f"this cash has two amounts. Keep the one in {cash.currency}")
            self.draft.hold_cash(row.line, date, cash)
            return cash.amount
        if quantity:
            size = value and Money(abs(value.amount), value.currency)
            price = row.money("price") if value else None
            quantity *= self._multiplier(row, quantity, price, size, slack=0.05)
        position = Position(
            line=row.line,
            asset=asset,
            quantity=quantity,
            value=value.amount if value else None,
            currency=_one_currency(row, value),
        )
        self.draft.hold(date, position)
        return position.value or 0.0

    def common(self, row: Row, currency: str | None, part: str = "") -> dict[str, Any]:
        """The fields that every entry has."""
        identifier = row.text("id")
        return {
            "line": row.line,
            "date": row.date(),
            "currency": currency,
            "id": (f"{identifier}/{part}" if part else identifier) if identifier else None,
            "description": row.text("description", "kind"),
        }

    def _income(self, row: Row, kind: IncomeKind) -> None:
        if row.number("quantity") and not self.is_own:
            raise RowFault(f"this {kind} also has a quantity. Record the shares on their own row")
        paid = self._amount(row, goes_out=kind in ("fee", "tax"))
        if not paid.amount:
            self.draft.pass_over(row.line, "an amount of nothing")
        self.income(row, kind, paid)

    def _flow(self, row: Row, kind: str) -> None:
        asset, quantity = self.draft.asset(row), row.number("quantity")
        if quantity and asset not in (None, CASH):
            return self._transfer(row, kind, quantity)
        in_sweep_fund = asset == CASH and quantity and not row.number("amount")
        paid = row.money("quantity") if in_sweep_fund else None
        paid = paid or self._amount(row, goes_out=kind == "withdrawal")
        if kind == "withdrawal" and paid.amount > 0 and self.is_own:
            raise RowFault(
                "this withdrawal is positive, where amounts have signs. Write it as negative, or "
                'give its layout amounts = "unsigned"'
            )
        if not paid.amount:
            return self.draft.pass_over(row.line, "an amount of nothing")
        fee = self._fee(row, kind)
        # The amount is after the fee, which is a cost and no part of the flow.
        amount = paid.amount + (fee.amount if fee.currency in (None, paid.currency) else 0.0)
        self.draft.add(Flow(**self.common(row, paid.currency), amount=amount))
        self.income(row, "fee", Money(-fee.amount, fee.currency or paid.currency), "fee")

    def _transfer(self, row: Row, kind: str, quantity: float) -> None:
        if kind != "transfer":
            raise RowFault('the row moves shares. If they are a transfer, give it kind "transfer"')
        value = row.money("value") or row.money("amount")
        size = Money(abs(value.amount), value.currency) if value and value.amount else None
        quantity *= self._multiplier(row, quantity, row.money("price") if size else None, size)
        transfer = Transfer(
            **self.common(row, _one_currency(row, size)),
            asset=self._asset(row),
            quantity=quantity,
            value=size and (size.amount if quantity > 0 else -size.amount),
        )
        self.draft.add(transfer)

    def _asset(self, row: Row) -> str:
        if asset := self.draft.asset(row):
            return asset
        raise RowFault("the asset is missing. Export the file with symbols, ISINs or CUSIPs")

    def _amount(self, row: Row, goes_out: bool) -> Money:
        if (paid := row.money("amount")) is None:
            raise RowFault("the amount is missing")
        if not self.is_signed and paid.amount < 0:
            raise RowFault('the amount is negative, but the layout has amounts = "unsigned"')
        return Money(-paid.amount, paid.currency) if goes_out and not self.is_signed else paid

    def _fee(self, row: Row, kind: str) -> Money:
        names = [name for name in row.cells if name.endswith("fee")]
        fees = [fee for name in names if (fee := row.money(name, "fee_currency"))]
        amount = self.fee_sign * sum(fee.amount for fee in fees)
        if amount < 0 and self.is_own:
            raise RowFault("the fee is negative, but others are not. Give them one sign")
        amount = -abs(amount) if kind.startswith("cancel") else amount
        return Money(amount, fees[0].currency if fees else None)

    def _gross(self, row: Row, quantity: float, fee: Money, interest: float) -> Money | None:
        """What the units themselves cost or brought, without a sign, if the row says."""
        net, gross = row.money("amount"), row.money("gross")
        if net is None:
            return gross and Money(abs(gross.amount), gross.currency)
        price = row.money("price") if self.is_own else None
        if price and abs(abs(net.amount) - abs(quantity * price.amount)) < 0.005:
            fee = Money(0.0, None)  # this file's amounts are before fees
        change = net.amount if self.is_signed or quantity < 0 else -net.amount
        change += (fee.amount if fee.currency in (None, net.currency) else 0.0) - interest
        if change * quantity > 0 and abs(change) > 0.005:
            side, way = ("purchase", "brings in") if quantity > 0 else ("sale", "pays out")
            raise RowFault(f"this {side} {way} {money(abs(net.amount), net.currency)}. Check signs")
        return Money(abs(change), net.currency)

    def _multiplier(
        self,
        row: Row,
        quantity: float,
        price: Money | None,
        gross: Money | None,
        slack: float = 0.0,
        may_be_bond: bool = True,
    ) -> float:
        """The row's multiplier, which its price and its amount must bear out."""
        stated = row.number("multiplier")
        if stated is not None and stated <= 0:
            raise RowFault(f"the multiplier is {stated:g}, and must be positive")
        usual = stated or (OPTION if is_option(row) and not self.is_own else 1.0)
        is_open = not (stated or self.is_own)
        if not (price and price.amount and gross):
            if is_open and may_be_bond and _CUSIP.fullmatch(row.text("asset")):
                raise RowFault(
                    f"without a price and an amount, {row.text('asset')} may count shares or a "
                    "bond's face value. Record it in trimtab's own columns"
                )
            return usual
        for multiplier in (usual, OPTION, BOND) if is_open else (usual,):
            units = abs(quantity) * multiplier
            # Files round a price to the cent, and a quantity to three places.
            rounding = 0.02 + 0.005 * units + 0.0005 * price.amount
            if abs(units * price.amount - gross.amount) <= rounding + slack * gross.amount:
                return multiplier
        raise RowFault(
            f"{abs(quantity):,.10g} at {price.amount:,.10g} is "
            f"{abs(quantity) * usual * price.amount:,.2f}, but the row's amount gives "
            f"{gross.amount:,.2f} before fees. Check its units, or export the file again"
        )


def check_total(row: Row, name: str, parts: Iterable[float]) -> str | None:
    """What is wrong, if a stated total is not the sum of its parts, each rounded to the cent."""
    stated, parts = row.number(name), list(parts)
    if stated is None or abs(stated - sum(parts)) <= 0.011 + 0.005 * len(parts):
        return None
    return f"the total is {stated:,.2f}, but the rows above it add up to {sum(parts):,.2f}"


def _one_currency(row: Row, *amounts: Money | None) -> str | None:
    unit = row.unit()
    stated = {each.currency for each in (*amounts, unit) if each and each.currency}
    if len(stated) > 1:
        both = " and ".join(sorted(stated))
        raise RowFault(f"the row mixes {both}. Give its price and its amount in one currency")
    return next(iter(stated), None)
