"""What some strategies can show of their reasoning: views, or the fan of wealth."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..schemas.decision import BlackLittermanDetail, MultiPeriodDetail, Target
from .charts import BLUE, RED, Band, Curve, plot
from .layout import Column, Group, Panel, Table
from .positions import MOST_ROWS, VISIBLE, aligned, largest
from .words import change, money, number, percent, short

_FAN_SHADES = ("#d3e0f0", "#a9c2e0", "#86a8d3", "#6690c6")


def strategy_group(proposal: Target, currency: str | None) -> Group | None:
    detail = proposal.detail
    if isinstance(detail, BlackLittermanDetail):
        panels = [_views(detail.views), _posterior(detail, proposal.weights)]
        return Group("Prior, views and posterior", panels)
    if isinstance(detail, MultiPeriodDetail):
        return Group("The plan", [_fan(detail), _score(detail, currency)])
    return None


def strategy_reasons(proposal: Target, currency: str | None) -> list[str]:
    """The gist of `strategy_group`, for the first screen."""
    detail = proposal.detail
    if isinstance(detail, BlackLittermanDetail) and not detail.views.empty:
        names, prior = detail.assets.index.tolist(), detail.assets["prior_weight"].to_numpy(float)
        weights = aligned(proposal.weights, names)
        i = int(np.abs(weights - prior).argmax())
        if abs(weights[i] - prior[i]) >= VISIBLE:
            tilt = f"from {percent(prior[i])} to {percent(weights[i])}"
            return [f"The views move {short(names[i])} furthest from its prior weight, {tilt}."]
    if isinstance(detail, MultiPeriodDetail) and detail.target_wealth is not None:
        chance, target = _chance(detail.chance_of_target), money(detail.target_wealth, currency)
        reason = f"The plan reaches {target} on {chance} of the model's simulated paths"
        if detail.chance_if_mean_lower is not None:
            lower = _chance(detail.chance_if_mean_lower)
            reason += f", or on {lower} if the mean return is one standard error lower"
        return [f"{reason}."]
    return []


def _views(views: pd.DataFrame) -> Panel:
    if views.empty:
        return Panel("Views", None, "No view is in force, so the prior stands.")
    surprise = np.abs((views["view_return"] - views["implied_return"]).to_numpy(float))
    shown = views.iloc[sorted(largest(surprise))]
    table = Table(
        [
            Column("View", shown["view"].tolist(), "text"),
            Column("Prior implies", list(map(change, shown["implied_return"]))),
            Column("View says", list(map(change, shown["view_return"]))),
            Column("Confidence", [percent(each, 0) for each in shown["confidence"]]),
        ]
    )
    caption = "Annual returns."
    if len(views) > MOST_ROWS:
        caption += f" The {MOST_ROWS} of {len(views):,} views furthest from the prior are shown."
    return Panel("Views", table, caption)


def _posterior(detail: BlackLittermanDetail, weights: pd.Series) -> Panel:
    assets = detail.assets.assign(weight=aligned(weights, detail.assets.index.tolist()))
    shown = assets.iloc[largest(np.abs((assets["weight"] - assets["prior_weight"]).to_numpy()))]
    table = Table(
        [
            Column("Asset", shown.index.tolist(), "text"),
            Column("Prior return", list(map(change, shown["implied_return"]))),
            Column("With views", list(map(change, shown["posterior_return"]))),
            Column("Prior weight", list(map(percent, shown["prior_weight"]))),
            Column("With views", list(map(percent, shown["weight"]))),
        ]
    )
    caption = (
        "Annual returns: those that the prior weights imply at a risk aversion (delta) of "
        f"{number(detail.delta, '.3g')}, and the posterior."
    )
    if len(assets) > MOST_ROWS:
        caption += f" The {MOST_ROWS} of {len(assets):,} weights that moved most are shown."
    return Panel("What the views change", table, caption)


def _fan(detail: MultiPeriodDetail) -> Panel:
    fan = detail.fan.pivot(index="years", columns="quantile", values="wealth")
    years, levels, wealth = fan.index.to_numpy(), fan.columns.to_numpy(float), fan.to_numpy()
    pairs = len(levels) // 2
    bands = [
        Band(f"{100 * levels[i]:g} to {levels[~i]:.0%}", years, wealth[:, i], wealth[:, ~i], shade)
        for i, shade in zip(range(pairs), _FAN_SHADES, strict=False)
    ]
    curves = [Curve("Median", years, wealth[:, pairs], BLUE)] if len(levels) % 2 else []
    if detail.target_wealth is not None:
        curves.append(Curve("Target", years[[0, -1]], [detail.target_wealth] * 2, RED, "dashed"))
    caption = (
        "The NAV on simulated paths, if the portfolio decides again on each of its dates, within "
        "its limits and after costs."
    )
    return Panel("The fan of wealth", plot(curves, bands, x_label="Years from now"), caption)


def _chance(share: float | None) -> str:
    """In whole percent, since a simulation is no more exact. Only certainty shows as 0% or 100%."""
    if share is not None and 0 < share < 0.01:
        return "under 1%"
    if share is not None and 0.99 < share < 1:
        return "over 99%"
    return percent(share, 0)


def _score(detail: MultiPeriodDetail, currency: str | None) -> Panel:
    if detail.target_wealth is None:
        measure, show = "Expected utility", lambda value: number(value, ".6g")
        rows = {}
    else:
        measure, show = "Expected shortfall", lambda value: money(value, currency)
        chances = {
            "Chance of reaching it": detail.chance_of_target,
            "If the mean is one standard error lower": detail.chance_if_mean_lower,
            "Chance of 99% of the target or more": detail.chance_within_1_percent,
        }
        rows = {"Target": show(detail.target_wealth)}
        rows |= {name: _chance(each) for name, each in chances.items() if each is not None}
    rows[measure] = show(detail.score)
    rows["Its standard error"] = show(detail.standard_error)
    rows["With the best constant weights"] = show(detail.constant_score)
    table = Table([Column("", list(rows), "text"), Column("", list(rows.values()))])
    caption = "Today's weights are the first step of a rule that adapts along the way."
    if detail.used_constant:
        caption = "The fitted rule did no better on fresh paths, so today uses the constant one."
    if detail.target_wealth is not None:
        caption += " Decisions take less risk as the target nears, so some paths end just short."
    caption += " These figures take the model as true."
    if detail.mean_error is not None:
        caption += f" The mean return's standard error is {percent(detail.mean_error)} a year."
    return Panel("How it scores", table, " ".join([caption, *detail.caveats]))
