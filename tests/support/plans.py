"""Problems for the multi-period strategy, which needs a fitted model to simulate."""

from dataclasses import replace

from problems import problem

from trimtab.models.forecast.fit import fit_models
from trimtab.schemas.decision import Horizon


def planning_problem(returns, held=None, *, first=1, nav=1e6, strategy=None, **keys):
    """The problem on the last date of `returns`. Its weights earn from period `first` on."""
    bare = problem(returns, held, strategy={"type": "multi_period", **(strategy or {})}, **keys)
    model = fit_models(bare.history.returns, bare.portfolio.forecast)
    horizon = Horizon(first, first)
    return replace(bare, prediction=model.predict(horizon), horizon=horizon, nav=nav)
