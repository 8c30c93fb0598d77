"""Compares a stored decision with the same decision, made again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..schemas.data import History
from ..schemas.decision import Decision, with_cash
from ..schemas.settings.portfolio import PortfolioSettings
from ..schemas.stored import StoredDecision

# On one machine a replay is exact. These allow for another processor's last digits.
_TOLERANCES = {"mean": 1e-9, "volatility": 1e-7, "correlation": 1e-5}
_OF_CAPITAL = 1e-5  # weights and VaR, and orders as a share of the NAV


def compare(stored: StoredDecision, again: Decision) -> pd.DataFrame:
    """item, name, stored, replayed, same. What one side lacks is NaN, and differs."""
    before = dict(_figures(stored.mean, stored.covariance, stored.weights, stored))
    after = dict(_figures(again.forecast.mean, again.forecast.covariance, again.weights, again))
    outcome = again.verdict.outcome
    rows = [("verdict", f"{stored.outcome} / {outcome}", np.nan, np.nan, stored.outcome == outcome)]
    for item, name in dict.fromkeys([*before, *after]):
        absent = 0.0 if item == "order" else np.nan
        old, new = before.get((item, name), absent), after.get((item, name), absent)
        tolerance = _TOLERANCES.get(item, _OF_CAPITAL) * (stored.book.nav if item == "order" else 1)
        same = bool(abs(old - new) <= tolerance)
        if item == "price":  # It makes the quantity. An order that one side lacks shows already.
            same = not abs(old / new - 1) > _OF_CAPITAL
        if item not in ("correlation", "price") or not same:  # They are too many to list.
            rows.append((item, name, old, new, same))
    return pd.DataFrame(rows, columns=["item", "name", "stored", "replayed", "same"])


def corrections_behind(
    compared: pd.DataFrame,
    stored: StoredDecision,
    portfolio: PortfolioSettings,
    again: Decision | None = None,
) -> list[str]:
    """The corrections since `stored` was made that could explain what differs in `compared`."""
    differing = compared[~compared["same"]]
    if stored.made_in_format > 1 or differing.empty:
        return []
    items, corrections = set(differing["item"]), []
    fitted = again.forecast.parameters if again else ()
    if guarded := [each.asset for each in fitted if each.name == "guarded" and each.asset]:
        corrections.append(
            f"The GARCH volatility of {', '.join(guarded)} used to fade away, grow without reason "
            "or ignore shocks. A guard now sets its long-run variance to the window's."
        )
    if not items & {"mean", "volatility", "correlation"}:
        if portfolio.strategy.type == "multi_period":
            corrections.append(
                "A multi-period plan used to ignore the VaR limit, the cap on later turnover, and "
                "the move to cash once its target is in reach. It now plans for all three, and no "
                "longer eases off so far that it stops just short of the target."
            )
        if portfolio.trading.band:
            corrections.append(
                "A band used to leave cash idle, or a purchase unpaid for. The trades that it lets "
                "through now keep the portfolio invested."
            )
        if portfolio.book == "live" and stored.book.cash < 0:
            corrections.append(
                "The book was short of cash. Sales used to be rounded down even then, and now "
                "cover the whole shortfall."
            )
        traded = {portfolio.traded_as.get(asset, asset) for asset in stored.mean.index}
        shorts = {name for name, value in stored.book.values.items() if value < 0}
        if portfolio.book == "live" and shorts - traded:
            corrections.append(
                "Sales used to be rounded down even when they paid for buying back a short "
                "position that is no longer an asset. They now pay for all of it."
            )
    orders = differing[differing["item"] == "order"]
    if ((orders["replayed"] == 0) & (orders["stored"].abs() < 1)).any():
        corrections.append(
            "An order for less than 1.00 at a broker, or a cent on paper, is dropped."
        )
    return corrections


def corrections_of_history(
    history: History,
    padded: Sequence[str],
    portfolio: PortfolioSettings,
    cut_back: Sequence[str] = (),
) -> list[str]:
    """The corrections since format 1 that change which returns this decision sees."""
    corrections = []
    if padded:
        corrections.append(
            f"The repeated values before the start of {', '.join(padded)} used to count as "
            "returns. They are now left out as padding."
        )
    if cut_back:
        corrections.append(
            f"The last published day of {', '.join(cut_back)} used to count twice, since its fund "
            "has no close on that day. The fund now stands in from its own close before."
        )
    if history.var_periods > len(history.risk_window):
        corrections.append(
            "The annual VaR used to reach back only as far as the youngest asset. Every asset now "
            "keeps its own history."
        )
    if history.periods_per_year != portfolio.periods_per_year:
        corrections.append(
            f"A year used to be {portfolio.periods_per_year} rows. It now follows the data, which "
            f"has {history.periods_per_year}, and so does the default risk window."
        )
    return corrections


def _figures(
    mean: pd.Series,
    covariance: pd.DataFrame,
    weights: pd.Series | None,
    decision: StoredDecision | Decision,
) -> Iterator[tuple[tuple[str, str], float]]:
    assets = sorted(mean.index)
    matrix = covariance.loc[assets, assets].to_numpy()
    volatility = np.sqrt(np.diag(matrix))
    yield from ((("mean", asset), mean[asset]) for asset in assets)
    yield from ((("volatility", a), v) for a, v in zip(assets, volatility, strict=True))
    for i, j in zip(*np.triu_indices(len(assets), 1), strict=True):
        pair = f"{assets[i]} / {assets[j]}"
        yield ("correlation", pair), matrix[i, j] / (volatility[i] * volatility[j])
    if weights is not None:
        yield from ((("weight", asset), weight) for asset, weight in with_cash(weights).items())
    figures = decision.verdict.figures if isinstance(decision, Decision) else decision.figures
    yield from ((("value_at_risk", each.method), each.value_at_risk) for each in figures)
    for order in decision.orders:
        yield ("order", order.asset), order.notional * (1 if order.side == "buy" else -1)
        if order.price is not None:
            yield ("price", order.asset), order.price
