"""Interactive Brokers' Flex Web Service: it fetches a statement, and takes no orders."""

from __future__ import annotations

import time
from typing import Annotated, Literal
from xml.etree import ElementTree

from pydantic import BeforeValidator, Field

from ..schemas.settings.secrets import BaseUrl, SecretName, secret
from .base import Broker, BrokerError, BrokerSettings, Reader, Reading
from .connection import Connection

HOST = "https://ndcdyn.interactivebrokers.com"
# Seconds before each further try. It allows one request a second, and ten a minute.
WAITS = (2.0, 5.0, 10.0, 15.0, 30.0, 60.0)

_PATH = "/AccountManagement/FlexWebService"
_TRY_LATER = {"1001", "1004", "1005", "1006", "1007", "1008", "1009", "1018", "1019", "1021"}
_NEW_TOKEN = "Make a new token in Client Portal, and put it in the variable of broker.token_env."
_CURES = {"1012": _NEW_TOKEN, "1015": _NEW_TOKEN, "1014": "Check broker.query_id."}


class FlexSettings(BrokerSettings):
    """Interactive Brokers. Each run first fetches an Activity Flex Query, and records it."""

    type: Literal["ibkr_flex"]
    query_id: Annotated[str, BeforeValidator(str), Field(pattern=r"^\d+$")]
    """The number of the Flex Query."""
    token_env: SecretName = "IBKR_FLEX_TOKEN"
    """Holds the Flex Web Service's token."""
    base_url: BaseUrl = HOST
    """The service's address."""

    def connect(self) -> Flex:
        return Flex(self)


class Flex(Broker):
    def __init__(self, settings: FlexSettings) -> None:
        self._token, self._query = secret(settings.token_env, "token_env"), settings.query_id
        self._http = Connection("Interactive Brokers", settings.base_url, [self._token], {})

    def read_account(self, reader: Reader, bookmark: str | None) -> Reading:
        """The query's whole period, each time: what is recorded already counts once."""
        notice = _notice(self._fetch("SendRequest", self._query))
        if not (reference := notice.get("ReferenceCode")):
            raise BrokerError(
                f"{self._http.where} gave no reference for a statement. Check broker.base_url."
            )
        # The notice names an address too, which is passed over: the token goes to one host only.
        content = self._fetch("GetStatement", reference)
        return Reading(reader.read_file(content, f"Flex query {self._query}"))

    def _fetch(self, action: str, about: str) -> bytes:
        """Errors come under status 200, and many mean only that the statement is not ready."""
        waits, query = iter(WAITS), {"v": 3, "t": self._token, "q": about}
        while True:
            reply = self._http.ask("GET", f"{_PATH}/{action}", query)
            if reply.status != 200:
                raise BrokerError(
                    f"{self._http.where} answered HTTP {reply.status}. Check broker.base_url."
                )
            notice = _notice(reply.body)
            if not (code := notice.get("ErrorCode")):
                return reply.body
            if code in _TRY_LATER and (wait := next(waits, None)) is not None:
                time.sleep(wait)
                continue
            said = self._http.quoted(f"{code}, {notice.get('ErrorMessage', '')}")
            other = "Try again later." if code in _TRY_LATER else "Check the Flex Web Service."
            raise BrokerError(
                f"{self._http.where} gave no statement: error {said}. {_CURES.get(code, other)}"
            )


def _notice(body: bytes) -> dict[str, str]:
    """The fields of the service's own short reply. Empty for anything else, such as a statement."""
    if b"<FlexStatementResponse" not in body[:200]:
        return {}
    try:
        return {field.tag: (field.text or "").strip() for field in ElementTree.fromstring(body)}
    except ElementTree.ParseError:
        return {}
