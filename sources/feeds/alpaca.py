"""`type = "alpaca"`."""

from __future__ import annotations

import json
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlencode

from ...schemas.errors import DataError, SourceUnavailable
from ...schemas.settings.secrets import BaseUrl, SecretName, secret
from .vendors import Bar, VendorSource, understanding

if TYPE_CHECKING:
    from ...schemas.data import Pull

Json = dict[str, Any]

_SYMBOLS_AT_ONCE = 100  # keeps an address short
_ACTIONS = "forward_split,reverse_split,stock_dividend,cash_dividend"
# Actions are chosen by the day that they are processed, which for a dividend is when it is paid.
_LONGEST_UNPAID = timedelta(days=120)


class AlpacaSource(VendorSource):
    """Alpaca's daily bars of American shares and ETFs."""

    type: Literal["alpaca"]
    key_env: SecretName = "APCA_API_KEY_ID"
    """Holds the key's id."""
    secret_env: SecretName = "APCA_API_SECRET_KEY"
    """Holds the secret key."""
    feed: Literal["sip", "iex"] = "sip"
    """All American exchanges, or IEX alone, whose last trade is not the official close."""
    base_url: BaseUrl = "https://data.alpaca.markets"
    """The service's address."""

    def read(self, name: str) -> Pull:
        from ...schemas.data import Note

        keys = {
            "APCA-API-KEY-ID": secret(self.key_env, "key_env", f"sources.{name}"),
            "APCA-API-SECRET-KEY": secret(self.secret_env, "secret_env", f"sources.{name}"),
        }
        service = _Service(self.base_url, keys, [ticker.upper() for ticker in self.tickers])
        raw, adjusted = (service.closes(self.feed, adjustment) for adjustment in ("raw", "all"))
        bars = {t: _bars(t, raw[t.upper()], adjusted[t.upper()]) for t in self.tickers}
        notes = []
        if days := [bar.date for own in bars.values() for bar in own]:
            try:
                actions = service.actions(min(days), max(days))
            except DataError as error:
                cause = "The prices stand, but no new split or dividend is known."
                actions, notes = [], [Note(f"{error} {cause}", "warning")]
            for ticker, own in bars.items():
                _announce(own, [each for each in actions if each.ticker == ticker.upper()])
        every = [bar for own in bars.values() for bar in own]
        pull = self.pull_of(name, "Alpaca", every, service.replies)
        return replace(pull, notes=(*pull.notes, *notes), actions=None if notes else pull.actions)


@dataclass
class _Service:
    base_url: str
    keys: dict[str, str] = field(repr=False)
    symbols: list[str]
    replies: list[bytes] = field(default_factory=list)

    def closes(self, feed: str, adjustment: str) -> dict[str, dict[str, float]]:
        """By symbol and date. A bar is stamped with New York's midnight, so UTC has its date."""
        query = {"timeframe": "1Day", "start": "1970-01-01", "feed": feed, "limit": 10_000}
        closes: dict[str, dict[str, float]] = {symbol: {} for symbol in self.symbols}
        what = "Alpaca's prices"
        with understanding(what):
            for page in self._pages("/v2/stocks/bars", query | {"adjustment": adjustment}, what):
                for symbol, bars in (page["bars"] or {}).items():
                    closes[symbol] |= {bar["t"][:10]: bar["c"] for bar in bars}
        return closes

    def actions(self, first: str, last: str) -> list[Bar]:
        """Each split and each dividend, as a bar with no prices."""
        what = "Alpaca's corporate actions"
        with understanding(what):
            end = date.fromisoformat(last) + _LONGEST_UNPAID
            query = {"types": _ACTIONS, "start": first, "end": end, "limit": 1000}
            return [
                Bar(row["ex_date"][:10], row["symbol"], None, None, **terms)
                for page in self._pages("/v1/corporate-actions", query, what)
                for kind, rows in page["corporate_actions"].items()
                for row in rows
                if (terms := _terms(kind, row))
            ]

    def _pages(self, path: str, query: Json, what: str) -> Iterator[Json]:
        from .download import download_json

        for first in range(0, len(self.symbols), _SYMBOLS_AT_ONCE):
            asked = query | {"symbols": ",".join(self.symbols[first : first + _SYMBOLS_AT_ONCE])}
            seen = set()
            while True:
                url = f"{self.base_url}{path}?{urlencode(asked)}"
                self.replies.append(download_json(url, what, self.keys, "key_env and secret_env"))
                page = json.loads(self.replies[-1])
                yield page
                if not (token := page["next_page_token"]):
                    break
                if token in seen:
                    raise SourceUnavailable(f"{what} repeat a page without end. Try again later.")
                seen.add(token)
                asked["page_token"] = token


def _terms(kind: str, row: Json) -> dict[str, float]:
    if kind in ("forward_splits", "reverse_splits"):
        return {"split": float(row["new_rate"]) / float(row["old_rate"])}
    if kind == "stock_dividends":
        return {"split": 1 + float(row["rate"])}
    if kind == "cash_dividends" and row.get("currency") in (None, "", "USD"):
        return {"dividend": float(row["rate"])}
    return {}


def _bars(ticker: str, raw: dict[str, float], adjusted: dict[str, float]) -> list[Bar]:
    if odd := raw.keys() ^ adjusted.keys():
        raise SourceUnavailable(
            f"Alpaca has only one of the raw and the adjusted close of {ticker} on {min(odd)}. "
            "Try again later."
        )
    return [Bar(day, ticker, raw[day], adjusted[day]) for day in sorted(raw)]


def _announce(bars: list[Bar], actions: list[Bar]) -> None:
    """Put each action on the first bar from its ex-date on."""
    for action in actions:
        at = bisect_left(bars, action.date, key=lambda bar: bar.date)
        if at < len(bars) and action.date >= bars[0].date:
            dividend, split = bars[at].dividend + action.dividend, bars[at].split * action.split
            bars[at] = bars[at]._replace(dividend=dividend, split=split)
