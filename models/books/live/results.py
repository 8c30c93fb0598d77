"""A live day's return, and the parts that add up to it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from ....schemas.book import Book, Gain, GainKind
from ....schemas.live import Balance, Intake, LiveDay
from ....schemas.settings.base import CASH


def _sums() -> dict:
    return defaultdict(float)


@dataclass
class Activity:
    """What some records came to, in money."""

    intake: Intake = field(default_factory=Intake)
    net_flow: float = 0.0
    traded: float = 0.0
    cost: float = 0.0
    invested: dict[str, float] = field(default_factory=_sums)  # put into each instrument
    income: dict[str | None, float] = field(default_factory=_sums)  # by instrument
    fees: dict[str | None, float] = field(default_factory=_sums)  # likewise; negative if paid
    # Of the trades that moved the book: what they gained against the close, and their fees.
    # What shares or foreign cash that are recorded late have gained since they came counts too.
    trading_gain: dict[str, float] = field(default_factory=_sums)
    trading_cost: float = 0.0


def live_day(
    before: Book | None,
    book: Book,
    activity: Activity,
    benchmark: float,
    foreign_cash: Mapping[str, Balance],
) -> LiveDay:
    held, traded = _weights(before.nav if before else 0.0, book.nav, activity)
    gains = _gains(before, book, activity, held, traded)
    traded_from = book.nav + activity.cost - min(activity.net_flow, 0.0)  # sales pay a withdrawal
    counts = before and not before.is_new and traded_from > 0
    return LiveDay(
        book,
        simple_return=sum(gain.contribution for gain in gains),
        turnover=max(activity.traded, 0.0) / traded_from if counts else 0.0,
        cost=activity.cost,
        benchmark_return=benchmark if before else 0.0,
        net_flow=activity.net_flow,
        intake=activity.intake,
        foreign_cash=foreign_cash,
        gains=gains,
    )


def _weights(opening: float, closing: float, activity: Activity) -> tuple[float, float]:
    """What one unit of money adds to the return: if the holdings made it, and if the trades did.

    A deposit may be traded on its day. So what the opening holdings earned, over the previous NAV,
    is linked with what the trades gained against the close, over the NAV with the deposit.
    """
    if opening <= 0:
        paid_in = opening + activity.net_flow
        return (1 / paid_in, 1 / paid_in) if paid_in > 0 else (0.0, 0.0)
    before_trades = closing - sum(activity.trading_gain.values()) + activity.trading_cost
    if activity.net_flow <= 0 or before_trades <= 0:
        return 1 / opening, 1 / opening
    growth = (before_trades - activity.net_flow) / opening
    return 1 / opening, growth / before_trades


def _gains(
    before: Book | None, book: Book, activity: Activity, held: float, traded: float
) -> tuple[Gain, ...]:
    def gain(kind: GainKind, asset: str | None, amount: float, by_trades: float = 0.0) -> Gain:
        return Gain(kind, asset, amount, (amount - by_trades) * held + by_trades * traded)

    start, gains = before.values if before else {}, []
    for name in sorted({*start, *book.values, *activity.invested}):
        amount = book.values.get(name, 0.0) - start.get(name, 0.0) - activity.invested.get(name, 0)
        gains.append(gain("market", name, amount, activity.trading_gain.get(name, 0.0)))
    gains += [gain("income", name, amount) for name, amount in activity.income.items()]
    gains += [gain("fee", name, amount) for name, amount in activity.fees.items()]
    gains.append(gain("cost", None, -activity.cost, -activity.trading_cost))
    # What is left: exchange rates, and the cash that a snapshot found.
    total = book.nav - (before.nav if before else 0.0) - activity.net_flow
    left = total - sum(each.amount for each in gains)
    gains.append(gain("cash", None, left, activity.trading_gain.get(CASH, 0.0)))
    return tuple(
        each for each in gains if abs(each.amount) > 1e-8 or abs(each.contribution) > 1e-15
    )
