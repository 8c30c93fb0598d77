"""The stand-in's HTTP server: keys, the rate limit, routing, and replies that get lost."""

from __future__ import annotations

import json
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from . import data, trading
from .account import Account
from .market import Refusal


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    body: bytes = b""
    status: int | None = None  # of its reply, once it has been handled


class StandIn:
    """Serves `account` on a free port of 127.0.0.1 while it is entered. Attributes set faults."""

    def __init__(self, account: Account) -> None:
        self.account = account
        self.key, self.secret = f"PK{secrets.token_hex(9).upper()}", secrets.token_hex(20)
        self.requests: list[Request] = []

        self.page_size = 10_000  # the most rows in a page, whatever is asked for
        self.rate_limit, self.rate_seconds = 200, 60.0
        self.failures: list[int] = []  # statuses with which the next requests are turned away
        self.lost_orders = 0  # so many of the next orders never arrive
        self.lost_replies = 0  # so many are accepted, and then the line goes dead
        self.on_request: Callable[[Request], None] | None = None  # before and after handling

        self._window, self._count = 0.0, 0
        self._server = _Server(self)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    @property
    def environment(self) -> dict[str, str]:
        return {"APCA_API_KEY_ID": self.key, "APCA_API_SECRET_KEY": self.secret}

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def answer(self, request: Request, keys: tuple[object, object]) -> tuple[Any, dict] | None:
        """The reply's body and headers, or None to hang up."""
        with self.account.lock:
            is_order = request.method == "POST"
            if is_order and self.lost_orders:
                self.lost_orders -= 1
                return None
            self.requests.append(request)
            if self.on_request:
                self.on_request(request)
            try:
                self._admit(keys)
                body = self._route(request)
                request.status = 204 if body is None else 200
            except Refusal as refusal:
                request.status = refusal.status
                body = {"code": refusal.status * 100_000 + 10_000, "message": str(refusal)}
            except (KeyError, ValueError, TypeError, ArithmeticError) as error:
                request.status = 422
                body = {"code": 40_010_001, "message": f"invalid request: {error!r}"}
            if self.on_request:
                self.on_request(request)
            if is_order and request.status == 200 and self.lost_replies:
                self.lost_replies -= 1
                return None
            return body, {
                "X-RateLimit-Limit": self.rate_limit,
                "X-RateLimit-Remaining": max(self.rate_limit - self._count, 0),
                "X-RateLimit-Reset": math.ceil(self._window + self.rate_seconds),
            }

    def _admit(self, keys: tuple[object, object]) -> None:
        if keys != (self.key, self.secret):
            raise Refusal(401, "request is not authorized")
        if time.time() >= self._window + self.rate_seconds:
            self._window, self._count = time.time(), 0
        self._count += 1
        if self._count > self.rate_limit:
            raise Refusal(429, "too many requests")
        if self.failures:
            raise Refusal(self.failures.pop(0), "the request failed")

    def _route(self, request: Request) -> Any:
        account, query, most = self.account, request.query, self.page_size
        match request.method, request.path.split("/")[1:]:
            case "GET", ["v2", "account"]:
                return trading.show_account(account, query)
            case "GET", ["v2", "account", "activities"]:
                return trading.list_activities(account, query, most)
            case "GET", ["v2", "positions"]:
                return trading.list_positions(account, query)
            case "GET", ["v2", "clock"]:
                return trading.show_clock(account, query)
            case "GET", ["v2", "calendar"]:
                return trading.list_calendar(account, query)
            case "GET", ["v2", "orders"]:
                return self._then_settle(trading.list_orders(account, query, most))
            case "GET", ["v2", "orders", order_id]:
                return self._then_settle(trading.show_order(account, order_id))
            case "GET", ["v2", "orders:by_client_order_id"]:
                return self._then_settle(trading.show_order_by_client_id(account, query))
            case "POST", ["v2", "orders"]:
                return trading.create_order(account, json.loads(request.body))
            case "DELETE", ["v2", "orders", order_id]:
                return trading.cancel_order(account, order_id)
            case "GET", ["v2", "stocks", "bars"]:
                return data.list_bars(account, query, most)
            case "GET", ["v1", "corporate-actions"]:
                return data.list_corporate_actions(account, query, most)
        raise Refusal(404, "endpoint not found")

    def _then_settle(self, reply: Any) -> Any:
        """A cancellation is still pending at the first look."""
        self.account.settle_cancels()
        return reply


class _Server(ThreadingHTTPServer):
    def __init__(self, stand_in: StandIn) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.stand_in = stand_in


class _Handler(BaseHTTPRequestHandler):
    def handle(self) -> None:
        with suppress(ConnectionError):  # The client was killed.
            super().handle()

    def do_GET(self) -> None:
        assert isinstance(self.server, _Server)
        address = urlsplit(self.path)
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, unquote(address.path), dict(parse_qsl(address.query)), sent)
        keys = self.headers.get("APCA-API-KEY-ID"), self.headers.get("APCA-API-SECRET-KEY")
        reply = self.server.stand_in.answer(request, keys)
        if reply is None or request.status is None:
            return
        body = b"" if reply[0] is None else json.dumps(reply[0]).encode()
        self.send_response(request.status)
        headers = {"Content-Type": "application/json", "Content-Length": len(body), **reply[1]}
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_DELETE = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
