"""Problems for the multi-period strategy, which needs a fitted model to simulate."""

from dataclasses import replace

import numpy as np
import pandas as pd
from problems import problem

from trimtab.models.clearance import clear_for_trading
from trimtab.models.forecast.fit import fit_models
from trimtab.models.optimisation.mandate import Mandate
from trimtab.models.strategies.registry import optimise_weights
from trimtab.schemas.book import Book
from trimtab.schemas.decision import Horizon


def planning_problem(returns, held=None, *, first=1, nav=1e6, strategy=None, **keys):
    """The problem on the last date of `returns`. Its weights earn from period `first` on."""
    bare = problem(returns, held, strategy={"type": "multi_period", **(strategy or {})}, **keys)
    model = fit_models(bare.history.returns, bare.portfolio.forecast)
    horizon = Horizon(first, first)
    return replace(bare, prediction=model.predict(horizon), horizon=horizon, nav=nav)


def later(today, periods, nav, held=None, explains=False):
    """`today`'s problem so many `periods` on, with the same model and history but another book."""
    step = {12: pd.offsets.MonthEnd, 252: pd.offsets.BDay}[today.history.periods_per_year]
    history = replace(today.history, as_of=today.history.as_of + step(periods))
    held = {} if held is None else dict(zip(history.assets, held.tolist(), strict=True))
    limits = Mandate(today.portfolio).limits(history, held, has_held=bool(periods and held))
    return replace(today, history=history, nav=nav, held=held, limits=limits, explains=explains)


def really_traded(today, growth):
    """The final NAV on one path of `growth` (periods, assets), with a real decision each period.

    Each goes through the strategy, the sizing of orders and the risk check, which must not block.
    """
    assets, rates = today.history.assets, today.limits.cost_rates
    values = today.nav * today.limits.held
    cash, waiting = today.nav - values.sum(), np.zeros(len(assets))
    for period, grown in enumerate(growth):
        nav = cash + values.sum()
        problem = later(today, period, nav, values / nav)
        held = {asset: value for asset, value in zip(assets, values, strict=True) if value}
        book = Book(problem.history.as_of, cash, held, has_held=not problem.limits.from_cash)
        cleared = clear_for_trading(optimise_weights(problem), problem, book)
        assert cleared.verdict.outcome != "block"
        waiting = np.array([cleared.amounts.get(asset, 0.0) for asset in assets])
        if today.horizon.first == 1:
            values, cash = values + waiting, cash - waiting.sum() - rates @ np.abs(waiting)
        values, cash = values * grown, cash * (1 + today.history.cash_rate)
        if today.horizon.first == 2 and period < len(growth) - 1:
            waiting = waiting * grown
            values, cash = values + waiting, cash - waiting.sum() - rates @ np.abs(waiting)
    return cash + values.sum()


def by_tabled_decisions(today, growth):
    """NAVs (periods + 1, paths) on `growth` (periods, paths) of one asset, traded for free.

    A decision then depends on the date and the NAV alone. So real ones are made at a range of NAVs
    on each date, closely spaced near the target, and each path takes the weight between them.
    """
    target = today.portfolio.strategy.target_wealth
    navs = target * np.array([*(1 - np.geomspace(0.3, 1e-4, 13)), 1, 1.1])
    wealth = [np.full(growth.shape[1], today.nav)]
    for period, grown in enumerate(growth):
        at = navs if period else [today.nav]
        weights = [optimise_weights(later(today, period, nav)).weights[0] for nav in at]
        wealth.append(wealth[-1] * (1 + np.interp(wealth[-1], at, weights) * (grown - 1)))
    return np.array(wealth)
