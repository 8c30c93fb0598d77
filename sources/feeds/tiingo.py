"""`type = "tiingo"`."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from ...schemas.errors import SourceUnavailable
from ...schemas.settings.secrets import BaseUrl, SecretName, secret
from .vendors import Bar, VendorSource, understanding

if TYPE_CHECKING:
    from ...schemas.data import Pull

KEPT_SECONDS = 6 * 3600  # for which the replies of a pull that ran out of quota serve the next


class TiingoSource(VendorSource):
    """Tiingo's end-of-day prices of shares, ETFs and mutual funds."""

    type: Literal["tiingo"]
    token_env: SecretName = "TIINGO_API_KEY"
    """Holds the API token."""
    base_url: BaseUrl = "https://api.tiingo.com"
    """The service's address."""

    @model_validator(mode="after")
    def _dollars_or_stated(self) -> Self:
        if self.currency is None and any(ticker.isdigit() for ticker in self.tickers):
            raise ValueError("a ticker of digits is not American. Give its currency and calendar")
        return self

    def read(self, name: str) -> Pull:
        """One request for each ticker, since that is what the quota counts."""
        from .download import OverQuota

        token = secret(self.token_env, "token_env", f"sources.{name}")
        kept, fresh = self._kept_replies(), {}
        try:
            for ticker in (ticker for ticker in self.tickers if ticker not in kept):
                fresh[ticker] = self._ask(ticker, token)
            newest = max((_last_date(*each) for each in fresh.items()), default=None)
            for ticker, reply in kept.items():
                if newest is None or _last_date(ticker, reply) < newest:
                    fresh[ticker] = self._ask(ticker, token)
        except OverQuota:
            self._keep(fresh)
            raise SourceUnavailable(
                f"Tiingo's quota of requests is used up, with {len(kept | fresh)} of the "
                f"{len(self.tickers)} tickers of {name} in hand. Run again in an hour, and the "
                "pull goes on from there."
            ) from None
        for ticker in self.tickers:
            with suppress(OSError):
                self._file(ticker).unlink()
        replies = {ticker: fresh.get(ticker) or kept[ticker] for ticker in self.tickers}
        bars = [bar for each in replies.items() for bar in _bars(*each)]
        return self.pull_of(name, "Tiingo", bars, list(replies.values()))

    def _ask(self, ticker: str, token: str) -> bytes:
        from .download import OverQuota, download_json

        url = f"{self.base_url}/tiingo/daily/{ticker}/prices?startDate=1900-01-01&format=json"
        reply = download_json(url, ticker, {"Authorization": f"Token {token}"}, "token_env")
        content = json.loads(reply)
        if isinstance(content, dict) and "detail" in content:  # a refusal, under status 200
            said = " ".join(str(content["detail"]).replace(token, "***").split())[:300]
            if any(word in said.lower() for word in ("allocation", "limit", "quota")):
                raise OverQuota(said)
            raise SourceUnavailable(f"Tiingo gives no prices for {ticker}, and says: {said}")
        return reply

    def _file(self, ticker: str) -> Path:
        digest = hashlib.sha256(f"{self.base_url} {ticker}".encode()).hexdigest()
        return self.folder / ".trimtab" / "tiingo" / f"{digest[:32]}.json"

    def _keep(self, replies: Mapping[str, bytes]) -> None:
        for ticker, reply in replies.items():
            file = self._file(ticker)
            with suppress(OSError):  # It is then asked for again.
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(reply)

    def _kept_replies(self) -> dict[str, bytes]:
        replies = {}
        for ticker in self.tickers:
            file = self._file(ticker)
            with suppress(OSError, ValueError):
                reply = file.read_bytes()
                if time.time() - file.stat().st_mtime < KEPT_SECONDS and json.loads(reply):
                    replies[ticker] = reply
        return replies


def _bars(ticker: str, reply: bytes) -> list[Bar]:
    with understanding(f"{ticker} from Tiingo"):
        return [
            Bar(r["date"][:10], ticker, r["close"], r["adjClose"], r["divCash"], r["splitFactor"])
            for r in json.loads(reply)
        ]


def _last_date(ticker: str, reply: bytes) -> str:
    return max((bar.date for bar in _bars(ticker, reply)), default="")
