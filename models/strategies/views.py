"""Turns the views in the settings into Black and Litterman's `P` and `Q`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...schemas.arrays import Array
from ...schemas.data import History, Note
from ...schemas.errors import DataError, SettingsError
from ...schemas.settings.strategies import BlackLitterman, View
from ..optimisation.names import Groups, members
from ..optimisation.problem import Problem


@dataclass(frozen=True)
class Views:
    """Statements that `picks @ mu = returns`, in annual decimals."""

    words: list[str]
    picks: Array  # (views, assets)
    returns: Array  # (views,)
    confidences: Array  # (views,)
    notes: tuple[Note, ...] = ()


def views_in_force(problem: Problem, settings: BlackLitterman) -> Views:
    """The views that count at this close."""
    history = problem.history
    if not isinstance(settings.views, str):
        return _stated(settings.views, settings.confidence, history, problem.portfolio.groups)
    per_period = _momentum(history) if settings.views == "momentum" else problem.mean
    return Views(
        [f"{asset} ({settings.views})" for asset in history.assets],
        np.eye(len(per_period)),
        history.periods_per_year * per_period,
        np.full(len(per_period), settings.confidence),
    )


def momentum(returns: Array, periods_per_year: int) -> Array:
    """The last twelve months' return without the latest month, as a compound rate per period."""
    span = returns[-periods_per_year : -round(periods_per_year / 12)]
    return np.expm1(np.log1p(span).mean(axis=0))


def _momentum(history: History) -> Array:
    year = history.periods_per_year
    returns = max(history.returns, history.risk_returns, key=len)
    if len(returns) < year:
        raise DataError(
            f"Momentum needs a year of returns, {year} periods, and the windows hold "
            f"{len(returns)} on {history.as_of:%Y-%m-%d}. Lengthen forecast.window."
        )
    return momentum(returns[history.assets].to_numpy(), year)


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
            notes.append(Note(f"The view on {_words(view)} waits for its assets to join."))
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
                f"strategy.views: the views before it already settle {views.words[last]}. "
                "Remove one of them."
            )


def _words(view: View) -> str:
    return view.asset if view.over is None else f"{view.asset} over {view.over}"
