"""Turns the views in the settings into Black and Litterman's `P` and `Q`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import (
    Field,
)

from ...schemas.arrays import Array
from ...schemas.data import History, Note
from ...schemas.errors import DataError, SettingsError
from ...schemas.settings.base import Date, Table
from ...schemas.settings.strategy import Groups, members
from ..optimisation.problem import Problem


class View(Table):
    """What you expect of an asset or a group, alone or against another."""

    asset: str
    """An asset, or a group: the average of its assets."""
    over: str | None = None
    """The asset or group that it is compared with, for a relative view."""
    annual_return: float = Field(ge=-1, le=1)
    """The expected return a year, or the margin over `over`, as a decimal."""
    confidence: float | None = Field(default=None, ge=0, le=1)
    """From 0 (ignored) to 1 (certain). Default: the strategy's `confidence`."""
    expires: Date | None = None
    """The last `as_of` on which the view counts."""


@dataclass(frozen=True)
class Views:
    """Statements that `picks @ mu = returns`, in annual decimals."""

    words: list[str]
    picks: Array  # (views, assets)
    returns: Array  # (views,)
    confidences: Array  # (views,)
    notes: tuple[Note, ...] = ()


def views_in_force(
    problem: Problem, views: list[View] | Literal["momentum", "forecast"], confidence: float
) -> Views:
    """The views that count at this close."""
    history = problem.history
    if not isinstance(views, str):
        return _stated(views, confidence, history, problem.portfolio.groups)
    per_period = _momentum(history) if views == "momentum" else problem.mean
    return Views(
        [f"{asset} ({views})" for asset in history.assets],
        np.eye(len(per_period)),
        history.periods_per_year * per_period,
        np.full(len(per_period), confidence),
    )


def momentum(returns: Array, periods_per_year: int) -> Array:
    """The last twelve months' return without the latest month, as a compound rate per period."""
    span = returns[-periods_per_year : -round(periods_per_year / 12)]
    return np.expm1(np.log1p(span).mean(axis=0))


def _momentum(history: History) -> Array:
    year = history.periods_per_year
    returns = max(history.window, history.risk_window, key=len)
    if len(returns) < year:
        raise DataError(
            f"Momentum needs a year of returns, {year} periods, and the windows hold "
            f"{len(returns)} on {history.as_of:%Y-%m-%d}. Lengthen forecast.window."
        )
    return momentum(returns, year)


def _stated(views: Sequence[View], confidence: float, history: History, groups: Groups) -> Views:
    def average(name: str) -> Array:
        picked = np.isin(history.assets, members(name, groups))
        return picked / max(picked.sum(), 1)

    kept, picks, notes = [], [], []
    for view in views:
        sides = [average(name) for name in (view.asset, view.over) if name is not None]
        if view.expires and history.as_of.date() > view.expires:
            notes.append(Note(f"The view on {_words(view)} expired on {view.expires}."))
        elif not all(side.any() for side in sides):
            names = [name for name in (view.asset, view.over) if name is not None]
            lapsed = any({*members(name, groups)} <= {*history.delisted} for name in names)
            state = "lapsed with a delisting" if lapsed else "waits for its assets to join"
            notes.append(Note(f"The view on {_words(view)} {state}."))
        else:
            kept.append(view)
            picks.append(sides[0] - sum(sides[1:]))
    stated = Views(
        [_words(view) for view in kept],
        np.reshape(picks, (len(kept), len(history.assets))),
        np.array([view.annual_return for view in kept]),
        np.array([confidence if view.confidence is None else view.confidence for view in kept]),
        tuple(notes),
    )
    _refuse_overlap(stated)
    return stated


def _refuse_overlap(views: Views) -> None:
    # Omega gives such views one and the same error, so their difference would count as certain.
    counted = np.flatnonzero(views.confidences > 0)
    for rank, last in enumerate(counted, start=1):
        if np.linalg.matrix_rank(views.picks[counted[:rank]]) < rank:
            raise SettingsError(
                f"strategy.views: earlier views already determine {views.words[last]}. Remove one "
                "of them."
            )


def _words(view: View) -> str:
    return view.asset if view.over is None else f"{view.asset} over {view.over}"
