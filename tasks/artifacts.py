"""Leaves a decision's weights, verdict and orders in Prefect, for its UI to show.

All are Markdown: in a table artifact, one of Prefect's two UIs would read an asset's name as markup
and the other would show the escapes.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Self

import httpx
from prefect.artifacts import create_markdown_artifact

from ..reporting.orders import exact_decimals
from ..schemas.decision import Decision
from ..schemas.settings.base import CASH
from ..schemas.text import printable, slug
from .journal import log

_AT_ONCE = 3  # enough to keep the server busy while this process computes


class Artifacts:
    """Publishes in the background, so that the run does not wait for Prefect's server each time."""

    def __init__(self) -> None:
        self._sender = ThreadPoolExecutor(_AT_ONCE, "artifacts")
        self._sent: list[Future[None]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        """Wait until all are sent, unless the run is being stopped."""
        try:
            if error is None:
                for each in self._sent:
                    each.result()
        finally:
            self._sender.shutdown(wait=False, cancel_futures=True)

    def publish(self, name: str, decision: Decision) -> None:
        context = copy_context()  # of the flow run, and of its log
        self._sent.append(self._sender.submit(context.run, publish_artifacts, name, decision))


def publish_artifacts(name: str, decision: Decision) -> None:
    """The decision is stored by now, so a server that fails here costs only a warning."""
    # Prefect's keys allow no underscore. Two dashes for it keep `a_b` apart from `a-b`.
    key = slug(name).replace("_", "--")
    try:
        for kind, write in [("verdict", _verdict), ("weights", _weights), ("orders", _orders)]:
            about = f"{kind.title()}: {_literal(name)}, as of {decision.as_of:%Y-%m-%d}"
            create_markdown_artifact(write(decision), f"{key}-{kind}", about)
    except httpx.HTTPError as error:
        log(f"Prefect did not take the artifacts: {type(error).__name__}.", "WARNING")


def _verdict(decision: Decision) -> str:
    verdict = decision.verdict
    rows = [(each.method, each.horizon, f"{each.value_at_risk:.2%}") for each in verdict.figures]
    figures = _table(["Method", "Horizon"], [f"VaR at {verdict.confidence * 100:g}%"], rows)
    return f"**{_literal(verdict.outcome)}**: {_literal(verdict.message)}\n\n{figures}"


def _weights(decision: Decision) -> str:
    if decision.weights is None:
        return "No weights: the risk check blocked them."
    held, target = decision.held.align(decision.weights, fill_value=0.0)
    shares = [*zip(held.index, held, target, strict=True), (CASH, 1 - held.sum(), 1 - target.sum())]
    rows = [(asset, f"{before:z.2%}", f"{after:z.2%}") for asset, before, after in shares]
    return _table(["Asset"], ["Held", "Target"], rows)


def _orders(decision: Decision) -> str:
    units = f",.{exact_decimals([order.quantity or 0.0 for order in decision.orders])}f"
    rows = [
        (
            order.order_id,
            order.side,
            order.asset,
            f"{order.notional:,.2f}",
            "" if order.quantity is None else format(order.quantity, units),
        )
        for order in decision.orders
    ]
    return (
        _table(["Order", "Side", "Asset"], ["Notional", "Quantity"], rows) if rows else "No orders."
    )


def _table(words: list[str], numbers: list[str], rows: Iterable[Sequence[str]]) -> str:
    """`words` and `numbers` head the columns that are set left and right."""
    rule = [":--"] * len(words) + ["--:"] * len(numbers)
    lines = [words + numbers, rule, *(map(_literal, row) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _literal(text: str) -> str:
    """`text` as Markdown that shows just that text."""
    return re.sub(r"([\\`*_\[\]<>|~&#!$@:])", r"\\\1", " ".join(printable(text).split()))
