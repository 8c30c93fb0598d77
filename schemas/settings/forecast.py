"""A portfolio's `forecast`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Table

Criterion = Literal["aic", "bic"]
StaticCovariance = Literal["sample", "ledoit_wolf", "ewma"]


def _order_or_criterion(value: Any) -> Any:
    # pydantic would report one fault for each member of the union.
    if value not in ("aic", "bic") and not (isinstance(value, int) and value >= 1):
        raise ValueError(f'it must be a whole number from 1, or "aic" or "bic", not {value!r}')
    return value


class ForecastSettings(Table):
    """The models of the mean and the covariance."""

    mean: Literal["var", "sample"] = "var"
    """A vector autoregression, or the window's average."""
    covariance: Literal["dcc", "sample", "ledoit_wolf", "ewma", "blend"] = "dcc"
    """DCC-GARCH; the sample, shrunk or exponentially weighted covariance; or a blend of speeds."""
    window: int | None = Field(default=None, ge=2)
    """Periods to fit on. Default: 1,000 days, 260 weeks or 60 months."""
    expanding: bool = False
    """Fit on all history, with `window` as the least that is needed."""
    lags: Annotated[int | Criterion, BeforeValidator(_order_or_criterion)] = 1
    """The VAR's order, or the criterion that picks one from 0 to 10."""
    ridge: float = Field(default=0.0, ge=0)
    """Shrinks the VAR's coefficients, for many assets. 1 halves them if assets are uncorrelated."""
    volatility: Literal["garch", "gjr", "egarch"] = "garch"
    """Each asset's variance under `dcc`. `gjr` and `egarch` tell falls from rises."""
    distribution: Literal["normal", "t"] = "normal"
    """Each asset's errors under `dcc`: normal, or Student-t with fitted degrees of freedom."""
    half_life: float = Field(default=60.0, ge=1)
    """Under `ewma`, the periods after which a residual counts half as much."""
    fallback: StaticCovariance | None = None
    """The covariance to use, with a warning, when `dcc` does not converge. Default: stop."""

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        needs = [
            (("lags", "ridge"), self.mean == "var", 'mean = "var"'),
            (
                ("volatility", "distribution", "fallback"),
                self.covariance == "dcc",
                'covariance = "dcc"',
            ),
            (("half_life",), "ewma" in (self.covariance, self.fallback), 'covariance = "ewma"'),
        ]
        faults = [
            f"{key} has no effect without {need}. Remove it, or set that"
            for keys, met, need in needs
            for key in keys
            if not met and getattr(self, key) != type(self).model_fields[key].default
        ]
        if self.ridge and isinstance(self.lags, str):
            faults.append(f'"{self.lags}" cannot judge a VAR with a ridge. Give lags a number')
        if faults:
            raise ValueError(". ".join(faults))
        return self
