"""Leaves a decision's weights, verdict and orders in Prefect, for its UI to show."""

from __future__ import annotations

import re
from typing import Any

import httpx
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from ..schemas.decision import Decision
from ..schemas.settings.base import CASH
from ..schemas.text import printable, slug
from .journal import log


def publish_artifacts(name: str, decision: Decision) -> None:
    """The decision is stored by now, so a server that fails here costs only a warning."""
    about = f"{_literal(name)}, as of {decision.as_of:%Y-%m-%d}"
    try:
        create_markdown_artifact(_verdict(decision), _key(name, "verdict"), f"Verdict: {about}")
        for kind, rows in [("weights", _weights(decision)), ("orders", _orders(decision))]:
            if rows:
                create_table_artifact(rows, _key(name, kind), f"{kind.title()}: {about}")
            else:
                # Or the key's latest artifact would be an earlier day's.
                create_markdown_artifact(f"No {kind}.", _key(name, kind), f"No {kind}: {about}")
    except httpx.HTTPError as error:
        log(f"Prefect did not take the artifacts: {type(error).__name__}.", "WARNING")


def _verdict(decision: Decision) -> str:
    verdict = decision.verdict
    lines = [f"**{_literal(verdict.outcome)}**: {_literal(verdict.message)}"]
    if verdict.figures:
        lines += ["", f"| Method | Horizon | VaR at {verdict.confidence * 100:g}% |", "|-|-|-:|"]
        lines += [
            f"| {_literal(each.method)} | {each.horizon} | {each.value_at_risk:.2%} |"
            for each in verdict.figures
        ]
    return "\n".join(lines)


def _weights(decision: Decision) -> list[dict[str, Any]]:
    if decision.weights is None:
        return []
    held, target = decision.held.align(decision.weights, fill_value=0.0)
    rows = [*zip(held.index, held, target, strict=True), (CASH, 1 - held.sum(), 1 - target.sum())]
    return [
        {"asset": asset, "held": _rounded(before, 6), "target": _rounded(after, 6)}
        for asset, before, after in rows
    ]


def _orders(decision: Decision) -> list[dict[str, Any]]:
    return [
        {
            "order_id": order.order_id,
            "side": order.side,
            "asset": order.asset,
            "notional": _rounded(order.notional, 2),
            "quantity": order.quantity,
        }
        for order in decision.orders
    ]


def _rounded(value: float, digits: int) -> float:
    return round(float(value), digits) + 0.0  # no -0.0


def _key(name: str, kind: str) -> str:
    """Prefect's keys allow no underscore. Two dashes for it keep `a_b` apart from `a-b`."""
    return f"{slug(name).replace('_', '--')}-{kind}"


def _literal(text: str) -> str:
    """`text` as Markdown that shows just that text."""
    return re.sub(r"([\\`*_\[\]<>|~&#!$@:])", r"\\\1", " ".join(printable(text).split()))
