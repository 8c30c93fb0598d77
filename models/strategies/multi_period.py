"""Today's step of a rule that is optimised over paths of the portfolio's forecast model."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ...schemas.settings.base import Date
from ..optimisation.problem import Problem, Proposal, Strategy

_KEYS_OF = {"crra": ("gamma", "horizon_years"), "shortfall": ("target_wealth", "target_date")}


class MultiPeriod(Strategy):
    """Today's step of a rule optimised over simulated paths. It may hold cash."""

    # Its plan would not foresee these, and would promise what is not traded.
    refuses = (
        "limits.max_tracking_error",
        "limits.max_holdings",
        "limits.min_position",
        "trading.speed",
        "trading.impact_bps",
        "trading.asset_impact_bps",
        "trading.borrow_bps",
        "trading.asset_borrow_bps",
    )
    keeps_to_var = True

    type: Literal["multi_period"]
    objective: Literal["crra", "shortfall"] = "crra"
    """Expected CRRA utility, or the expected shortfall below a target."""
    gamma: float = Field(default=5.0, gt=0, le=50)
    """For `crra`: relative risk aversion. 1 is log utility."""
    horizon_years: float = Field(default=2.0, gt=0, le=50)
    """For `crra`: how far ahead every decision plans."""
    target_wealth: float | None = Field(default=None, gt=0)
    """For `shortfall`, required: the NAV to reach, in the base currency."""
    target_date: Date | None = None
    """For `shortfall`, required: when to reach it."""
    steps: int = Field(default=8, ge=1, le=40)
    """How many times the plan trades on the way, at most: never more often than `rebalance`."""
    paths: int = Field(default=4096, ge=1024, le=65_536)
    """Paths to fit the rule on, a power of two. It is scored on as many fresh ones."""

    @field_validator("paths")
    @classmethod
    def _a_power_of_two(cls, paths: int) -> int:
        if paths.bit_count() != 1:
            below = 1 << (paths.bit_length() - 1)
            raise ValueError(f"Sobol paths come in powers of two. Use {below} or {2 * below}")
        return paths

    @model_validator(mode="after")
    def _keys_suit_the_objective(self) -> Self:
        faults = [
            f'{key} belongs to objective = "{objective}". Remove it, or change the objective'
            for objective, keys in _KEYS_OF.items()
            for key in keys
            if objective != self.objective and key in self.model_fields_set
        ]
        faults += [
            f'objective = "{self.objective}" needs {key}'
            for key in _KEYS_OF[self.objective]
            if getattr(self, key) is None
        ]
        if faults:
            raise ValueError("; ".join(faults))
        return self

    @property
    def own_cash(self) -> float:
        return 1.0

    def propose(self, problem: Problem) -> Proposal:
        from ..multi_period.today import Aim, first_step  # Its kernels take a while to load.

        return first_step(problem, Aim(**self.model_dump(exclude={"type", "objective"})))
