"""A portfolio's `forecast`."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from .base import Table


class ForecastSettings(Table):
    """The models of the mean and the covariance."""

    mean: Literal["var", "sample"] = "var"
    """A vector autoregression, or the window's average."""
    covariance: Literal["dcc", "sample", "ledoit_wolf", "ewma"] = "dcc"
    """DCC-GARCH, or the sample, shrunk or exponentially weighted covariance of the residuals."""
    window: int | None = Field(None, ge=2)
    """Periods to fit on. Default: 1,000 days, 260 weeks or 60 months."""
    expanding: bool = False
    """Fit on all history, with `window` as the least that is needed."""
