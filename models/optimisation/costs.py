"""What trading and short positions cost, as a part of an objective."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...schemas.arrays import Array


@dataclass(frozen=True, eq=False)
class Costs:
    """`trading'|t| + impact'|t|^1.5 + borrowing'max(-w, 0)`, for weights `w` and trades `t`.

    Each is (assets,), or None where nothing is charged. A number scales them all.
    """

    trading: Array | None = None
    impact: Array | None = None
    borrowing: Array | None = None

    def __bool__(self) -> bool:
        return not (self.trading is None and self.impact is None and self.borrowing is None)

    def __mul__(self, factor: float) -> Costs:
        if not (self and factor):
            return FREE
        parts = (self.trading, self.impact, self.borrowing)
        return Costs(*(None if part is None else factor * part for part in parts))

    def __truediv__(self, divisor: float) -> Costs:
        return self * (1 / divisor)

    def of(self, weights: Array, held: Array) -> float:
        trades = np.abs(weights - held)
        rates = (self.trading, self.impact, self.borrowing)
        amounts = (trades, trades**1.5, np.maximum(-weights, 0))
        return sum(float(r @ a) for r, a in zip(rates, amounts, strict=True) if r is not None)

    def expression(self, weights: Any, held: Array) -> Any:
        """`of`, for cvxpy's `weights`."""
        import cvxpy as cp

        total = self._proportional(weights, weights - held)
        if self.impact is not None:
            total += self.impact @ cp.power(cp.abs(weights - held), 1.5)
        return total

    def scaled_expression(self, scaled: Any, held: Array, scale: Any) -> tuple[Any, list[Any]]:
        """`scale` times the cost of the weights `scaled / scale`, and the constraints it needs."""
        import cvxpy as cp

        trades = scaled - held * scale
        total = self._proportional(scaled, trades)
        if self.impact is None:
            return total, []
        # `d^1.5 / sqrt(k) <= c` is `s² <= d k` and `d² <= s c`: two rotated cones.
        d, s, c = (cp.Variable(len(held)) for _ in range(3))
        cones = [
            cp.abs(trades) <= d,
            cp.SOC(d + scale, cp.vstack([2 * s, d - scale]), axis=0),
            cp.SOC(s + c, cp.vstack([2 * d, s - c]), axis=0),
        ]
        return total + self.impact @ c, cones

    def _proportional(self, weights: Any, trades: Any) -> Any:
        import cvxpy as cp

        total = 0.0
        if self.trading is not None:
            total += self.trading @ cp.abs(trades)
        if self.borrowing is not None:
            total += self.borrowing @ cp.neg(weights)
        return total


FREE = Costs()


def charged(rates: Array | list[float]) -> Array | None:
    """`rates` as a part of `Costs`."""
    return np.asarray(rates, float) if np.count_nonzero(rates) else None
