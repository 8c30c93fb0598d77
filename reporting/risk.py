"""A report's risk: the VaR figures against the limit, over time, and where the risk comes from."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from ..schemas.decision import Decision, Verdict
from .charts import BLUE, GREY, ORANGE, RED, TEAL, Curve, plot
from .layout import Cell, Column, Panel, Table, bars
from .positions import aligned, largest
from .words import amounts, count, money, percent

_METHODS = {
    "conditional": ("Conditional", "follows today's volatility", ORANGE),
    "guarded": ("Guarded", "allows for estimation error", BLUE),
    "lagged": ("Lagged", "counts lagged correlation", TEAL),
    "sqrt_time": ("Square root of time", "takes periods as independent", GREY),
}


def value_at_risk(decision: Decision, currency: str | None) -> Panel:
    """The annual figures beside the limit, and in the caption the others."""
    verdict, nav = decision.verdict, decision.book.nav
    title = f"Annual value at risk, at {100 * verdict.confidence:g}% confidence"
    annual = {each.method: each for each in verdict.figures if each.horizon == "year"}
    remarks = [
        f"One-day VaR is {percent(each.value_at_risk, 2)}, "
        f"or {money(each.value_at_risk * nav, currency)}."
        for each in verdict.figures
        if each.horizon == "day" and not decision.tails
    ]
    if not annual:
        return Panel(title, None, " ".join([verdict.message, *remarks]))
    figures = [annual[method] for method in _METHODS if method in annual]
    names = [Cell(_METHODS[f.method][0], aside=_METHODS[f.method][1]) for f in figures]
    shares = [figure.value_at_risk for figure in figures]
    table = Table(
        [
            Column("Method", names, "text"),
            Column("Volatility", [percent(figure.volatility) for figure in figures], "extra"),
            Column(currency or "Amount", amounts([share * nav for share in shares]), "extra"),
            Column("VaR", [percent(share, 2) for share in shares]),
            bars(shares, [verdict.max_allowed] * len(shares)),
        ]
    )
    return Panel(title, table, " ".join([*_reading(verdict), *remarks]))


def var_over_time(annual_var: pd.DataFrame) -> Panel | None:
    if annual_var["guarded"].count() < 2:
        return None
    curves = [
        Curve(name, annual_var.index, annual_var[method], colour)
        for method, (name, _, colour) in _METHODS.items()
        if method in annual_var and annual_var[method].count()
    ]
    if annual_var["max_allowed"].count():
        curves.append(Curve("Limit", annual_var.index, annual_var["max_allowed"], RED, "dashed"))
    return Panel("Annual VaR over time", plot(curves, y_percent=True, from_zero=True))


def risk_sources(decision: Decision, period: str) -> Panel | None:
    """Each asset's share of the annual variance, beside its share of the money."""
    parts = decision.verdict.contributions
    if parts is None:
        return None
    names = parts.index.tolist()
    same_day, lagged = parts["same_day"].to_numpy(float), parts["lagged"].to_numpy(float)
    effect = decision.verdict.lag_effect
    lagged = (same_day + lagged) / effect.bias - same_day
    variance = same_day.sum() + lagged.sum()
    if not variance > 0:
        return None
    risky = np.abs(same_day) + np.abs(lagged) > 1e-9 * variance
    places = [i for i in largest(np.abs(same_day + lagged)) if risky[i]]
    others = int(risky.sum()) - len(places)

    def rows(values: Array) -> list[float]:
        shown = values[places].tolist()
        if others:
            shown.append(values.sum() - values[places].sum())
        return shown

    weights, shares = rows(aligned(decision.expected, names)), rows((same_day + lagged) / variance)
    labels: list[str | Cell] = [names[i] for i in places]
    blank = []  # The others get no bar.
    if others:
        labels.append(Cell(count(others, "other"), "quiet"))
        blank.append(np.nan)
    table = Table(
        [
            Column("Asset", labels, "text"),
            Column("Weight", list(map(percent, weights)), "extra"),
            Column(f"Same {period}", list(map(percent, rows(same_day / variance)))),
            Column("Lagged", list(map(percent, rows(lagged / variance)))),
            Column("Share of risk", list(map(percent, shares))),
            bars(shares[: len(places)] + blank, weights[: len(places)] + blank),
        ]
    )
    share = lagged.sum() / same_day.sum()
    caption = (
        "Shares of the annual variance; ticks show the weights. Lagged correlation "
        f"{'adds' if share >= 0 else 'takes away'} {percent(abs(share), 0)} of the same-{period} "
        "part, once the estimator's bias is removed. That is "
        f"{'within' if effect.low <= share <= effect.high else 'beyond'} chance: independent "
        f"returns would show from {percent(-effect.low, 0)} less to {percent(effect.high, 0)} more."
    )
    return Panel("Where the risk comes from", table, caption, wide=True)


def _reading(verdict: Verdict) -> list[str]:
    weights = "the blocked proposal" if verdict.outcome == "block" else "what the orders lead to"
    sentences = [
        f"For {weights}. If a method is right, one year in {1 / (1 - verdict.confidence):,.0f} "
        "loses more than its figure, and may lose far more."
    ]
    if verdict.max_allowed is not None:
        limit = percent(verdict.max_allowed, 2)
        sentences.append(
            f"The tick is the limit, {limit}, which applies to the {verdict.method} figure."
        )
    if verdict.proposed_var is not None:
        sentences.append(f"The strategy's own proposal had {percent(verdict.proposed_var, 2)}.")
    if verdict.held_var is not None:
        sentences.append(f"The present holdings have {percent(verdict.held_var, 2)}.")
    return [*sentences, verdict.filled] if verdict.filled else sentences
