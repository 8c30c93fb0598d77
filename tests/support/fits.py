"""Short ways to fit a forecast model and read it."""

import pandas as pd

from trimtab.models.forecast.fit import fit_models
from trimtab.schemas.decision import Horizon
from trimtab.schemas.settings.forecast import ForecastSettings


def fit(returns, **keys):
    """The model for the `forecast` keys that a user would write."""
    return fit_models(returns, ForecastSettings(**keys))


def by_asset(model, *names):
    """(assets, names): the parameters that a decision would store."""
    stored = {(p.asset, p.name): p.value for p in model.forecast(Horizon()).parameters}
    rows = [[stored[asset, name] for name in names] for asset in model.assets]
    return pd.DataFrame(rows, list(model.assets), list(names))


def of_model(model):
    """The stored parameters that belong to no one asset."""
    return {p.name: p.value for p in model.forecast(Horizon()).parameters if p.asset is None}


def dated(values):
    """`values` as a frame of named assets on weekdays."""
    frame = pd.DataFrame(values).rename(columns=lambda c: c if isinstance(c, str) else f"S{c:03}")
    return frame.set_axis(pd.bdate_range(end="2020-12-31", periods=len(frame)))
