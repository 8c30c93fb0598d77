"""An order in a broker's terms: its symbol, whole shares and a limit. Imports nothing slow."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import ROUND_DOWN, ROUND_UP, Decimal

from ..schemas.errors import SettingsError
from ..schemas.sending import Ticket

_ISIN_OR_CUSIP = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d|\d{3}[A-Z0-9]{5}\d|[A-Z]\d{4}[A-Z0-9]{3}\d")


def write_ticket(
    order: Mapping, symbols: Mapping[str, str], limit_bps: float | None, at_close: bool
) -> Ticket:
    """`order` has the columns of the view `orders`. Its quantity is rounded down, perhaps to 0."""
    if order["quantity"] is None:
        raise SettingsError(
            f"{order['asset']} has returns and no price, so its order has no quantity for a "
            "broker. Name the fund that stands for it in traded_as."
        )
    return Ticket(
        order["order_id"],
        symbol_of(order["asset"], symbols),
        order["side"],
        whole_shares(order["quantity"]),
        None if limit_bps is None else _limit(order["side"], order["price"], limit_bps),
        at_close,
    )


def whole_shares(quantity: float) -> float:
    return float(max(math.floor(quantity + 1e-6), 0))  # 2.9999999 shares are 3


def symbol_of(asset: str, symbols: Mapping[str, str]) -> str:
    """The broker's symbol, from the setting that maps its symbols, ISINs and CUSIPs to assets."""
    own = [s for s, a in symbols.items() if a == asset and not _ISIN_OR_CUSIP.fullmatch(s)]
    if len(own) > 1 and asset not in own:
        raise SettingsError(
            f"statements.symbols has several symbols for {asset} ({', '.join(own)}), and an order "
            "can name only one. Keep the one that it trades under."
        )
    return own[0] if len(own) == 1 else asset


def _limit(side: str, close: float, bps: float) -> float:
    """In cents, or below 1 in hundredths of one, and never further from `close` than `bps`."""
    away = Decimal(str(bps)) / 10_000
    limit = Decimal(str(close)) * (1 + away if side == "buy" else 1 - away)
    tick = Decimal("0.01" if limit >= 1 else "0.0001")
    return float(limit.quantize(tick, ROUND_DOWN if side == "buy" else ROUND_UP))
