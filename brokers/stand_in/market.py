"""The stand-in's market: closes as they were quoted, dividends, splits and trading hours."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")


class Refusal(Exception):
    """A request that is answered with an error."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Dividend:
    symbol: str
    ex_date: date
    rate: float  # for each share held at the close before
    payable_date: date | None = None  # default: the ex-date


@dataclass(frozen=True)
class Split:
    symbol: str
    ex_date: date
    ratio: float  # new shares for each old one


def new_york(day: date, clock: str) -> datetime:
    return datetime.combine(day, time.fromisoformat(clock), NEW_YORK)


def stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def moment_of(text: str) -> datetime:
    """A time in a query. A bare date is midnight, UTC."""
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


class Market:
    """Its sessions are the dates of the closes, and after the last of those every weekday."""

    def __init__(
        self,
        closes: Mapping[str, Mapping[date, float]],
        dividends: Sequence[Dividend] = (),
        splits: Sequence[Split] = (),
        half_days: Collection[date] = (),
    ) -> None:
        self.closes = {symbol: dict(sorted(own.items())) for symbol, own in closes.items()}
        self.dividends, self.splits, self.half_days = list(dividends), list(splits), half_days
        self._days = {day for own in closes.values() for day in own}
        self._last = max(self._days)

    def sessions(self, first: date) -> Iterator[date]:
        """Every session from `first` on, without end."""
        day = first
        while True:
            if day in self._days or (day > self._last and day.weekday() < 5):
                yield day
            day += timedelta(days=1)

    def opens(self, day: date) -> datetime:
        return new_york(day, "09:30")

    def shuts(self, day: date) -> datetime:
        return new_york(day, "13:00" if day in self.half_days else "16:00")

    def session_at(self, now: datetime) -> date:
        """The session that is open, or else the next one."""
        today = now.astimezone(NEW_YORK).date()
        return next(day for day in self.sessions(today) if self.shuts(day) > now)

    def is_open(self, now: datetime) -> bool:
        return self.opens(self.session_at(now)) <= now

    def price(self, symbol: str, now: datetime) -> Decimal:
        """The last close. A session trades at that, less any split, until its own close."""
        day, close = next(
            (day, close)
            for day, close in reversed(self.closes[symbol].items())
            if self.shuts(day) <= now
        )
        for split in self.splits:
            if split.symbol == symbol and split.ex_date > day and self.opens(split.ex_date) <= now:
                close = round(close / split.ratio, 2)
        return Decimal(str(close))

    def history(self, symbol: str, now: datetime, adjust: Collection[str]) -> dict[date, float]:
        """Closes up to `now`. A session that is still open has one too, as at Alpaca."""
        closes = {d: c for d, c in self.closes.get(symbol, {}).items() if self.shuts(d) <= now}
        if closes and self.is_open(now):
            closes[self.session_at(now)] = float(self.price(symbol, now))
        ratios = {each.ex_date: each.ratio for each in self.splits if each.symbol == symbol}
        rates = {each.ex_date: each.rate for each in self.dividends if each.symbol == symbol}
        adjusted, factor, later = {}, 1.0, date.max
        for day, close in reversed(closes.items()):
            if later in ratios and "split" in adjust:
                factor /= ratios[later]
            if later in rates and "dividend" in adjust:
                factor *= 1 - rates[later] / close
            adjusted[day], later = round(close * factor, 4), day
        return dict(reversed(adjusted.items()))
