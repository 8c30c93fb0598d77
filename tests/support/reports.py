"""Made-up decisions and documents for the pages to show, and a plain reader of those pages."""

import re
from dataclasses import dataclass, replace
from html import unescape

import numpy as np
import pandas as pd
from samples import portfolio

from trimtab.reporting.decision_page import render_report
from trimtab.schemas.book import Book, Order
from trimtab.schemas.decision import (
    BlackLittermanDetail,
    Decision,
    Forecast,
    Horizon,
    MultiPeriodDetail,
    Parameter,
    RiskFigure,
    Target,
    Verdict,
)
from trimtab.schemas.document import Chart, DataTable, Document, Finding, Line, Section
from trimtab.schemas.progress import Timeline

AS_OF = pd.Timestamp("2024-06-28")
SIX = ("BIG HiBM", "BIG LoBM", "ME1 BM2", "ME2 BM2", "SMALL HiBM", "SMALL LoBM")
HOSTILE = (
    "<script>alert(1)</script>",
    "\"><img src=x onerror='alert(2)'>",
    "a'); DROP TABLE x;--",
    "</svg></style>{{ 7 * 7 }}&amp;\x01\u202e",
    "W" * 120,
    "Global Aggregate Investment Grade Corporate Bond Index Fund, Hedged, Accumulating",
)


@dataclass(frozen=True)
class Case:
    """The arguments of one report."""

    settings: dict
    decision: Decision
    timeline: Timeline

    def html(self, name="pension", data_age_days=1, notes=(), checks=()):
        settings = portfolio(**self.settings)
        return render_report(
            name,
            settings,
            self.decision,
            self.timeline,
            data_age_days=data_age_days,
            notes=notes,
            checks=checks,
        )

    def but(self, **fields):
        return replace(self, decision=replace(self.decision, **fields))

    def judged(self, outcome, **fields):
        """The same proposal under another verdict."""
        message = f"The verdict is {outcome}."
        verdict = replace(self.decision.verdict, outcome=outcome, message=message, **fields)
        if outcome == "not_checked":
            verdict = replace(verdict, figures=(), contributions=None, held_var=None)
        if outcome == "block":
            return self.but(verdict=verdict, weights=None, orders=())
        return self.but(verdict=verdict)


def case(assets=SIX, days=250, *, invested=1.0, short=0.0, **settings):
    """A daily portfolio whose targets wander, on the last of `days` decisions."""
    rng, assets = np.random.default_rng(1), list(assets)
    dates, shape = pd.bdate_range(end=AS_OF, periods=days), (days, len(assets))

    def wander(size):
        noise = pd.DataFrame(size * rng.standard_normal(shape), dates, assets)
        return noise.ewm(span=40).sum() / 20

    weights = np.exp(wander(4))
    weights = weights.div(weights.sum(axis=1), axis=0) * (invested + short)
    weights[assets[-1]] -= short
    means, volatilities = 3e-4 + wander(2e-3), 0.01 * np.exp(wander(2))
    returns = rng.normal(4e-4, 0.009, days)
    returns[0] = 0
    benchmark = 0.8 * returns + rng.normal(0, 0.003, days) * (returns != 0)
    nav = 1e6 * np.cumprod(1 + returns)
    guarded = 0.3 * np.exp(wander(0.5).iloc[:, 0])
    annual_var = {"sqrt_time": 0.8 * guarded, "lagged": 0.6 * guarded, "guarded": guarded}
    timeline = Timeline(
        pd.DataFrame({"nav": nav, "simple_return": returns, "benchmark_return": benchmark}, dates),
        weights,
        pd.DataFrame({**annual_var, "max_allowed": 0.4}),
        means,
        volatilities,
    )
    target = weights.iloc[-1]
    held = weights.iloc[-2] * (1 + rng.normal(0, 0.005, len(assets))) if days > 1 else 0 * target
    held *= invested / held.sum() if days > 1 else 1
    decision = Decision(
        as_of=AS_OF,
        forecast=_forecast(means.iloc[-1], volatilities.iloc[-1], rng),
        proposal=Target(target),
        verdict=_verdict(timeline.annual_var.iloc[-1], target),
        weights=target,
        held=held,
        expected=target,
        book=Book(AS_OF, nav[-1] * (1 - held.sum()), (nav[-1] * held[held != 0]).to_dict()),
        orders=_orders(nav[-1] * (target - held), settings.get("traded_as", {})),
    )
    return Case(settings, decision, timeline)


def _forecast(mean, volatility, rng):
    loadings = rng.uniform(-0.5, 0.95, len(mean))
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    covariance = pd.DataFrame(correlation * np.outer(volatility, volatility), *[mean.index] * 2)
    own = {"alpha": 0.081, "beta": 0.902, "arch_lm_p_value": 0.0002}
    shared = {"converged": 1, "stable": 1, "lags": 1, "a": 0.0431, "b": 0.9412}
    parameters = (
        *(Parameter(asset, *each) for asset in mean.index for each in own.items()),
        *(Parameter(None, *each) for each in shared.items()),
    )
    return Forecast(mean, covariance, mean, covariance, Horizon(2, 2), parameters)


def _verdict(annual_var, weights):
    methods = ("sqrt_time", "lagged", "guarded")
    figures = [RiskFigure(method, "year", 0.05, 0.2, annual_var[method]) for method in methods]
    return Verdict(
        "pass",
        f"Guarded annual VaR is {annual_var['guarded']:.1%}, within the limit of 40.0%.",
        (*figures, RiskFigure("forecast", "day", 0, 0.01, 0.0164)),
        0.95,
        0.4,
        pd.DataFrame({"same_day": 0.04 * weights, "lagged": -0.01 * weights}),
        held_var=0.31,
    )


def _orders(amounts, funds):
    return tuple(
        Order(
            order_id=f"order-{n}",
            as_of=AS_OF,
            asset=funds.get(asset, asset),
            side="buy" if amount > 0 else "sell",
            notional=abs(amount),
            quantity=abs(amount) / 50,
            price=50.0,
        )
        for n, (asset, amount) in enumerate(amounts.sort_values().items())
    )


def with_views(plain):
    weights = plain.decision.weights
    assets = pd.DataFrame(
        {"prior_weight": 1 / len(weights), "implied_return": 0.04, "posterior_return": 0.055},
        weights.index,
    )
    views = {"view_return": 0.07, "implied_return": 0.04, "confidence": 0.5}
    views = pd.DataFrame({"view": [f"{weights.index[0]} over {weights.index[1]}"], **views})
    return plain.but(proposal=Target(weights, BlackLittermanDetail(2.5, assets, views)))


def with_plan(plain, **fields):
    spreads = {0.05: -1.645, 0.25: -0.674, 0.5: 0, 0.75: 0.674, 0.95: 1.645}
    fan = pd.DataFrame(
        [
            (years, level, 1e6 * np.exp(0.05 * years + 0.1 * z * years**0.5))
            for years in np.arange(0, 2.1, 0.25)
            for level, z in spreads.items()
        ],
        columns=["years", "quantile", "wealth"],
    )
    detail = MultiPeriodDetail(pd.DataFrame(), fan, 16_450, 210, 20_700, False, 1.08e6, 0.63)
    detail = replace(detail, **fields)
    return plain.but(proposal=Target(plain.decision.weights, detail))


def document(names=("mean-cov", "VAR-cov", "VAR-DCC")):
    """A study with each kind of item, and a line for each of `names`."""
    risk, dates = np.linspace(0.1, 0.2, 12), pd.bdate_range("1990-01-01", periods=5000)
    growth = np.exp(np.random.default_rng(0).normal(3e-4, 0.01, (len(names), 5000)).cumsum(1))
    styles = ("line_points", "dashed", "points")
    frontiers = [
        Line(name, risk, (risk - 0.09) ** 0.5 * (0.2 + n / 50), styles[n % 3])
        for n, name in enumerate(names)
    ]
    wealth = [Line(name, dates, path) for name, path in zip(names, growth, strict=True)]
    frame = pd.DataFrame({"model": names, "annual_return": 0.0512345678, "blocked_dates": 3})
    charts = (
        Chart("frontiers", "Frontiers", "Volatility", "Mean", tuple(frontiers), True, True),
        Chart("growth", f"Growth of {names[0]}", "", "Value of 1", tuple(wealth)),
    )
    return Document(
        title=f"A study of {names[0]}",
        introduction="What was run, on which data and over which dates.",
        summary=DataTable("summary", "Results", frame, {"annual_return": ".1%"}),
        sections=(Section("In detail", (f"A paragraph on {names[-1]}.", *charts)),),
        findings=tuple(
            Finding(f"{names[0]} beats the others.", verdict, "It leads at 12 of 29 gammas.")
            for verdict in ("holds", "partly holds", "does not hold")
        ),
    )


def text(html):
    """The words of a piece of HTML, with single spaces between them."""
    return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", html)).split())


def section(html, id):
    return re.search(rf'<section[^>]* id="{id}".*?</section>', html, re.DOTALL)[0]


def figure(html, title):
    return re.search(rf"<h3>{re.escape(title)}.*?</figure>", html, re.DOTALL)[0]


def rows(html):
    """The cells of each row of the tables in `html`, without those that hold only a bar."""
    return [
        [text(cell) for cell in re.findall(r'<t[dh](?! class="bar")\b[^>]*>(.*?)</t[dh]>', row)]
        for row in re.findall(r"<tr>(.*?)</tr>", html, re.DOTALL)
    ]
