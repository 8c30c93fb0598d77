"""What Interactive Brokers' rows mean, in a Flex query and in an activity statement alike."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from ....schemas.statements import Exchange, Flow, Income, Trade
from ...wording import quoted
from ..draft import Draft
from ..movements import BOND, Movements, is_option, kinds_of
from ..rows import Money, Row, RowFault

CASH_KINDS = kinds_of(
    flow="Deposits/Withdrawals",
    dividend="Dividends, Payment In Lieu Of Dividends",
    tax="Withholding Tax, 871(m) Withholding",
    interest="Interest, Broker Interest Paid, Broker Interest Received, Bond Interest Paid, "
    "Bond Interest Received",
    fee="Fees, Other Fees, Advisor Fees, Broker Fees, Commission Adjustments",
)
# Classes of asset, by their code in a Flex query and their name in an activity statement.
_CLASSES = kinds_of(
    shares="STK, Stocks, FUND, Mutual Funds, WAR, Warrants, CRYPTO, CMDTY, IOPT",
    option="OPT, Equity and Index Options",
    bond="BOND, Bonds, BILL, Treasury Bills",
    currency="CASH, Forex",
)
_PAIR = re.compile(r"([A-Z]{3})\.([A-Z]{3})")
_SECURITY = re.compile(r"([^()]+?) ?\(([A-Z\d]{8,12})\)")  # "VT(US9220427424) CASH DIVIDEND"
_ACTION = re.compile(r"(.*) \(([^(),]+), .*, ([A-Z\d]*)\)")  # ends with the row's own security
_ACTIONS = {
    "spin_off": r"SPINOFF|RIGHTS ISSUE",
    "split": r"SPLIT|STOCK DIVIDEND",
    "ticker_change": r"CHANGE|MERGE|TENDERED|CONVERT",
}


@dataclass
class Account:
    """Reads one account's rows. Commissions are negative, and quantities have signs."""

    draft: Draft
    movements: Movements = field(init=False)
    _balances: list[tuple[Row, pd.Timestamp]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.movements = Movements(self.draft, fee_sign=-1)

    def trade(self, row: Row) -> None:
        pair, kind = _PAIR.fullmatch(row.text("asset")), _asset_class(row)
        if kind == "currency" or (not kind and pair and pair[2] == row.text("currency")):
            return self._exchange(row, pair)
        if not self.draft.asset(row):
            raise RowFault(
                "the trade names no security, and may be an exchange of currencies. Add the "
                "fields Symbol and Asset Class to the query"
            )
        side, codes = row.text("side").upper(), row.text("codes").split(";")
        is_cancellation = "CA." in side or "Ca" in codes or "Cancel" in row.text("trade_type")
        quantity = row.number("quantity") or 0.0
        if is_cancellation and row.text("id"):
            row.cells["id"] += "/cancelled"
        elif side and not is_cancellation and (quantity > 0) != side.startswith("BUY"):
            raise RowFault(f"the side is {quoted(side)}, but the quantity is {quantity:g}")
        if not (row.text("gross") or kind or row.text("multiplier")) and is_option(row):
            raise RowFault("an option needs its multiplier. Add that field to the query")
        self.movements.trade(_in_units(row), "trade", is_cancellation)
        if taxes := row.money("taxes"):
            self.movements.income(row, "tax", taxes, "tax")

    def cash(self, row: Row) -> None:
        if not row.text("currency"):
            raise RowFault("the currency is missing. Add that field to the query")
        if (security := _SECURITY.match(row.text("description"))) and not row.text("asset"):
            row.cells.update(asset=security[1], isin=row.text("isin") or security[2])
        self.movements.read_by_words(row, CASH_KINDS)

    def position(self, row: Row, date: pd.Timestamp) -> None:
        if row.text("side").casefold() == "short":
            names = [name for name in ("quantity", "value") if row.text(name)]
            row = row.having(**{name: -abs(row.number(name) or 0.0) for name in names})
        self.movements.position(_in_units(row), date)

    def transfer(self, row: Row) -> None:
        quantity, cash = row.number("quantity") or 0.0, row.number("cash") or 0.0
        if quantity > 0 and row.text("direction").upper() == "OUT":
            raise RowFault("this transfer out has a positive quantity. Record it on its own")
        if quantity:
            self.movements.read(_in_units(row), "transfer")
        if cash or not quantity:
            self.movements.read(row.having(quantity=0.0, amount=cash), "flow")

    def corporate_action(self, row: Row) -> None:
        words = row.text("description")
        if (parts := _ACTION.fullmatch(words)) and not row.text("asset"):
            row.cells.update(asset=parts[2], isin=parts[3])
        event = parts[1] if parts else words
        quantity, paid = row.number("quantity") or 0.0, row.money("proceeds")
        kind = next((k for k, pattern in _ACTIONS.items() if re.search(pattern, event.upper())), "")
        is_for_shares = re.search(r"\d FOR \d", event.upper()) is not None
        if quantity and not is_for_shares and ((paid and paid.amount) or "DELISTED" in event):
            amount = paid.amount if paid else 0.0
            return self.movements.trade(_in_units(row).having(amount=amount), "trade")
        if quantity and not kind:
            raise RowFault(f"the corporate action {quoted(event)} is not one that trimtab knows")
        if quantity:
            self.movements.leg(_in_units(row), kind, event)
        if paid and paid.amount:
            self.movements.income(row, "dividend", paid, "cash")
        elif not quantity:
            self.draft.pass_over(row.line, "it moves neither money nor shares")

    def balance(self, row: Row, date: pd.Timestamp) -> None:
        """A line of the cash report, with the fields `opening` and `balance`."""
        if not row.text("balance"):
            raise RowFault("the cash report lacks the ending cash. Add that field to the query")
        self._balances.append((row, date))

    def finish(self, base_currency: str) -> None:
        self.movements.finish()
        for date in sorted({date for _, date in self._balances}):
            rows = [row for row, day in self._balances if day == date]
            own = [row for row in rows if not row.text("currency").upper().startswith("BASE")]
            for row in rows if not own else ():  # an account in one currency has only the summary
                row.cells["currency"] = base_currency
            for row in rows if own else ():
                if all(row is not each for each in own):
                    self.draft.pass_over(row.line, "a total in the base currency")
            self.draft.read(own or rows, lambda row, date=date: self._hold_cash(row, date))

    def _hold_cash(self, row: Row, date: pd.Timestamp) -> None:
        closing, opening = row.money("balance"), row.money("opening")
        if closing is None:
            raise RowFault("the ending cash is missing. Export the file again")
        self.draft.hold_cash(row.line, date, closing)
        if opening is None or len({day for _, day in self._balances}) > 1:
            return
        change = self._cash_changes().get(closing.currency, 0.0)
        if abs(gap := closing.amount - opening.amount - change) > 0.05:
            self.draft.notes.append(
                f"{self.draft.origin}, line {row.line}: the rows leave {gap:,.2f} "
                f"{closing.currency or 'of cash'} unexplained between the opening and the closing "
                "cash. The statement may lack a section."
            )

    def _cash_changes(self) -> dict[str | None, float]:
        changes: dict[str | None, float] = defaultdict(float)
        for entry in self.draft.entries:
            if isinstance(entry, Trade):
                changes[entry.currency] -= entry.gross
                changes[entry.fee_currency or entry.currency] -= entry.fee
            elif isinstance(entry, Flow | Income | Exchange):
                changes[entry.currency] += entry.amount
            if isinstance(entry, Exchange):
                changes[entry.other_currency] += entry.other_amount
        return changes

    def _exchange(self, row: Row, pair: re.Match[str] | None) -> None:
        quantity, price, gross = row.number("quantity"), row.number("price"), row.number("gross")
        if not pair or not quantity or not (price or gross):
            raise RowFault("an exchange needs its pair, its quantity and its price. Add them")
        paid = abs(gross or quantity * (price or 0.0))
        exchange = Exchange(
            **self.movements.common(row, pair[1]),
            amount=quantity,
            other_amount=-paid if quantity > 0 else paid,
            other_currency=pair[2],
        )
        self.draft.add(exchange)
        fee = row.money("fee", "fee_currency") or Money(0.0, None)
        if fee.amount and not row.text("fee_currency"):
            raise RowFault("the commission's currency is missing. Add that field to the query")
        if fee.amount:
            common = self.movements.common(row, fee.currency, "fee")
            self.draft.add(Income(**common, kind="fee", amount=fee.amount))


def one_level(rows: Sequence[Row], levels: Sequence[str], draft: Draft) -> list[Row]:
    """Each security's rows at one level of detail, the first of `levels` that it has.

    The other levels repeat the same trades or positions.
    """
    securities: dict[tuple[str, ...], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in draft.own_rows(rows):
        level = re.sub("[^A-Z]", "", row.text("level").upper()) or levels[0]
        if level in levels:
            securities[row.text("asset", "isin", "cusip"), row.text("held_on")][level].append(row)
        elif level in ("SYMBOLSUMMARY", "ASSETSUMMARY", "CLOSEDLOT", "WASHSALE", "LOT"):
            draft.pass_over(row.line, "a summary or a tax lot of other rows")
            if row.text("asset"):
                securities[row.text("asset"), row.text("held_on")][""].append(row)
        else:
            draft.fault(row.line, f"the level {quoted(row.text('level'))} is not known")
    chosen = []
    for listed in securities.values():
        if (best := next((level for level in levels if level in listed), None)) is None:
            draft.fault(listed[""][0].line, "only a summary is listed. Export the executions")
            continue
        chosen += listed[best]
        for level in set(listed) - {best, ""}:
            for row in listed[level]:
                draft.pass_over(row.line, f"listed at two levels, and counted as {best.lower()}")
            draft.read(listed[level][:1], lambda _, a=listed[level], b=listed[best]: _agree(a, b))
    return sorted(chosen, key=lambda row: (row.line, row.index))


def _agree(rows: Sequence[Row], counted: Sequence[Row]) -> None:
    one, other = (sum(row.number("quantity") or 0.0 for row in each) for each in (rows, counted))
    if abs(one - other) > 1e-3:
        raise RowFault(
            f"{rows[0].text('asset', 'isin')} adds up to {one:,.10g} at this level, and to "
            f"{other:,.10g} at that of line {counted[0].line}. Export one level only"
        )


def _asset_class(row: Row) -> str:
    """Empty if it is not stated."""
    words = row.text("class").partition(" - ")[0]  # "Stocks - Held with Interactive Brokers"
    kind = _CLASSES.get(" ".join(words.lower().split()), "")
    is_leveraged = not words and not is_option(row) and (row.number("multiplier") or 1) != 1
    if (words and not kind) or is_leveraged:
        raise RowFault(
            f"{quoted(words or row.text('asset'))} is no share, fund, bond or option. A book "
            "cannot hold futures or contracts for difference, which are not paid for in full"
        )
    return kind


def _in_units(row: Row) -> Row:
    """A bond's multiplier is stated as 1, though it is priced per 100."""
    kind = _asset_class(row)
    if kind == "shares" and not row.text("multiplier"):
        return row.having(multiplier=1.0)
    return row.having(multiplier=BOND) if kind == "bond" else row
