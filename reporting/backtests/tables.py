"""A backtest's tables with a row for each variant, and the sentences that go with them."""

from __future__ import annotations

import math
from dataclasses import replace

from ...schemas.backtests import POLICY
from ..layout import Column, Panel, bars
from ..words import MISSING, change, count, listing, number, percent
from .results import Results

SIGNIFICANT = 0.05
_DAYS_IN_A_YEAR = 360  # A whole year's closes can span less than 365 days.


def headline(results: Results) -> str:
    """What the best variant earned, and whether luck could explain its lead."""
    best, tried = results.ranked[0], len(results.variants)
    row = results.measures.loc[best].to_dict()
    subject = (
        f"The best of {tried:,} variants ({results.names[best]})" if tried > 1 else "The portfolio"
    )
    days = _days(results)
    span = "a year" if days >= _DAYS_IN_A_YEAR else f"in {count(days, 'day')}"
    said = f"{subject} earned {_earned(results, best)} {span} after costs"
    if results.benchmark not in results.growth:
        return f"{said}."
    said += f", against {_earned(results, results.benchmark)} for {_benchmark(results)}."
    if round(row["lead"], 4) <= 0 or math.isnan(chance := row.get("lead_p", math.nan)):
        return said
    often = f"{chance:.0%}" if chance >= 0.01 else "under 1%"
    who = f"the best of {tried:,} variants" if tried > 1 else "a strategy"
    verdict = "is unlikely to be luck" if chance < SIGNIFICANT else "could be luck"
    return f"{said} That lead {verdict}: with no skill, {who} leads by as much {often} of the time."


def returns_and_risk(results: Results) -> Panel:
    labels = list(results.names)
    totals = [results.growth[k].iloc[-1] - 1 if k in results.growth else None for k in labels]
    columns = [
        Column("Total return", [percent(each) for each in totals], "extra"),
        Column("Return a year", results.column(labels, "annual_return", ",.1%")),
        Column("Volatility", results.column(labels, "volatility", ".1%")),
        Column("Sharpe ratio", results.column(labels, "sharpe_ratio", ".2f")),
        Column("Deepest fall", results.column(labels, "max_drawdown", ".1%")),
    ]
    caption = cash_sentence(results)
    if (days := _days(results)) < _DAYS_IN_A_YEAR:
        caption += f" Figures for a year are scaled up from only {count(days, 'day')}."
    return results.table("Return and risk", labels, columns, caption)


def cash_sentence(results: Results) -> str:
    free = [k for k in results.variants if results.settings[k]["cash_rate"] is None]
    if not free:
        [rate] = results.values(results.variants[:1], "annual_cash_return")
        return f"Sharpe ratios are over cash, which earned {percent(rate)} a year."
    whose = "" if free == results.variants else f" of {listing([results.names[k] for k in free])}"
    return f"The Sharpe ratios{whose} assume that cash earns nothing. Set cash_rate to count it."


def leads(results: Results) -> Panel | None:
    if results.benchmark not in results.growth:
        return None
    labels, title = results.variants, f"Lead over {_benchmark(results)}"
    columns = [Column("Lead a year", results.column(labels, "lead", "+,.1%"))]
    ends = list(zip(*(results.values(labels, m) for m in ("lead_low", "lead_high")), strict=True))
    if math.isnan(ends[0][0]):
        caption = "There are too few returns to tell a lead from luck."
        return results.table(title, labels, columns, caption)
    columns += [
        Column("95% interval", [f"{change(low)} to {change(high)}" for low, high in ends]),
        Column("p-value", [p_value(each) for each in results.values(labels, "lead_p")]),
    ]
    caption = f"A p-value under {SIGNIFICANT} means that a lead is unlikely to be luck."
    if len(labels) > 1:
        caption += f" It allows for the {len(labels):,} variants tried, and the intervals do not."
    caption += " A lead can also be the reward for more risk."
    return results.table(title, labels, columns, caption)


def costs(results: Results) -> Panel:
    labels = [label for label in results.growth if label != POLICY]
    currency = results.settings[labels[0]]["currency"]
    is_shared = all(each["currency"] == currency for each in results.settings.values())
    points = results.values(labels, "annual_cost_bps")
    columns = [
        Column("Basis points a year", results.column(labels, "annual_cost_bps", ",.1f")),
        *([bars(points, [None] * len(labels))] if any(points) else []),
        Column("Turnover a year", results.column(labels, "annual_turnover", ",.0%")),
        Column(
            f"Paid in all, {currency}" if currency and is_shared else "Paid in all",
            results.column(labels, "costs", ",.0f"),
        ),
    ]
    caption = "Turnover is buys plus sells, as a share of the NAV."
    if not any(points):
        caption += " Trading was free: set trading.cost_bps to charge for it."
    else:
        caption += " The first purchase is no turnover, but its cost counts."
    return replace(results.table("", labels, columns, caption), wide=True)


def flagged_dates(results: Results) -> Panel | None:
    """How many decisions of each variant were blocked, derisked or warned of, if any was."""
    labels = results.variants
    headings = {"blocked_dates": "Blocked", "derisked_dates": "Derisked", "warned_dates": "Warned"}
    if not any(any(results.values(labels, measure)) for measure in headings):
        return None
    columns = [
        Column("Decisions", [f"{len(results.weights[label]):,}" for label in labels]),
        *(Column(text, results.column(labels, key, ",.0f")) for key, text in headings.items()),
    ]
    return replace(results.table("", labels, columns), wide=True)


def p_value(chance: float) -> str:
    if math.isnan(chance):
        return MISSING
    return "<0.001" if chance < 0.001 else number(chance, ".3f")


def _days(results: Results) -> int:
    dates = results.growth[results.variants[0]].index
    return (dates[-1] - dates[0]).days


def _earned(results: Results, label: str) -> str:
    """The return a year, or the whole return of a shorter backtest."""
    if _days(results) < _DAYS_IN_A_YEAR:
        return percent(results.growth[label].iloc[-1] - 1)
    return percent(results.values([label], "annual_return")[0])


def _benchmark(results: Results) -> str:
    return "the benchmark" if results.benchmark == POLICY else "equal weights"
