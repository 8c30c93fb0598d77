"""The arithmetic of Yoshizumi, Mizuno, Takano and Nishiyama's comparison of three forecasts.

A *record* holds daily portfolio returns in percent, the paper's unit, as an array
(sessions, models, gammas).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arch.bootstrap import StationaryBootstrap

from ...models.forecast.fit import FittedModel, fit_models
from ...models.optimisation.mandate import long_only
from ...models.strategies.mean_variance import efficient_weights
from ...models.trading.fills import affordable, settle
from ...schemas.arrays import Array
from ...schemas.decision import Horizon
from ...schemas.errors import DataError
from ...schemas.settings.forecast import ForecastSettings

MODELS = {
    "mean-cov": ForecastSettings(mean="sample", covariance="sample"),
    "VAR-cov": ForecastSettings(mean="var", covariance="sample"),
    "VAR-DCC": ForecastSettings(mean="var", covariance="dcc"),
}
WINDOWS = (250, 750, 1000)
GAMMAS = np.concatenate([np.arange(10) / 1000, np.arange(1, 10) / 100, np.arange(1, 11) / 10])
# The paper does not say where "middling" begins and ends. Its grid has three decades.
BANDS = {"low": GAMMAS < 0.01, "middling": (GAMMAS >= 0.01) & (GAMMAS < 0.1), "high": GAMMAS >= 0.1}
FIRST_SESSION, LAST_SESSION = pd.Timestamp("2012-11-05"), pd.Timestamp("2013-10-31")
SESSIONS = 250
COST_BPS = 5
RESAMPLES, MEAN_BLOCK, CONFIDENCE = 2000, 10, 0.95


@dataclass(frozen=True)
class Sample:
    """The returns (dates, assets) that a run reads: the sessions that it earns come last."""

    returns: pd.DataFrame
    sessions: int
    on_paper_dates: bool
    left_out: tuple[str, ...]  # series that lack some of these dates

    @property
    def earned(self) -> pd.DataFrame:
        return self.returns.tail(self.sessions)

    def windows(self, length: int) -> Iterator[pd.DataFrame]:
        """The window of each decision. `next_close` needs one more than the paper, at the start."""
        for end in range(len(self.returns) - self.sessions - 1, len(self.returns)):
            yield self.returns.iloc[end - length : end]


def choose_sample(returns: pd.DataFrame, origin: str, sessions: int = SESSIONS) -> Sample:
    """The last `sessions` of the paper's year if `returns` cover it, or else of `returns`."""
    needed = max(WINDOWS) + sessions + 1
    paper = returns.loc[:LAST_SESSION].tail(needed)
    on_paper_dates = _fault(paper, needed) is None and all(
        date in returns.index for date in (FIRST_SESSION, LAST_SESSION)
    )
    span = paper if on_paper_dates else returns.tail(needed)
    if fault := _fault(span, needed):
        raise DataError(
            f"{origin} {fault}. The var-dcc study needs {needed:,} daily returns of two series "
            "or more, with none missing. Give --data such a file."
        )
    whole = span.dropna(axis="columns")
    return Sample(whole, sessions, on_paper_dates, tuple(span.columns.difference(whole.columns)))


def _fault(span: pd.DataFrame, needed: int) -> str | None:
    if len(span) < needed:
        return f"has only {len(span):,} dates"
    if span.index[-1] - span.index[0] > pd.Timedelta(days=3 * needed):
        return "is not daily"
    if (whole := span.notna().all().sum()) < 2:
        return f"has {whole} series with no gap since {span.index[0]:%Y-%m-%d}"
    return None


def fit_all(window: pd.DataFrame) -> list[FittedModel]:
    """Each of `MODELS` on one window."""
    return [fit_models(window, settings) for settings in MODELS.values()]


def weights_of(fits: list[FittedModel], step: int) -> Array:
    """(models, gammas, assets): the weights for the return `step` sessions after the window."""
    return np.array([frontier(*fit.moments(Horizon(step, step)), fit.assets) for fit in fits])


def frontier(mean: Array, covariance: Array, assets: Sequence[str]) -> list[Array]:
    """What `mean_variance` holds at each of `GAMMAS`: long-only, fully invested, at no cost."""
    limits = long_only(assets)
    # At gamma 0 the paper holds one asset. Where two means tie, `mean_variance` would hold both.
    richest = np.eye(len(assets))[mean.argmax()]
    return [richest, *(efficient_weights(limits, mean, covariance, g) for g in GAMMAS[1:].tolist())]


def same_close_record(weights: Array, returns: Array) -> Array:
    """What `weights` (sessions, models, gammas, assets) earn if bought, for free, at once."""
    return 100 * np.einsum("smga,sa->smg", weights, returns)


def next_close_record(weights: Array, returns: Array, cost_bps: float) -> Array:
    """What a book earns whose orders are sized at one close and fill, at a cost, at the next.

    `weights[s]` is decided at the close before `returns[s]`. The first session, which the book
    spends in cash and ends by buying its first holdings, is left out of the record.
    """
    rate = np.full(weights.shape[-1], cost_bps / 10_000)
    values, cash = np.zeros(weights.shape[1:]), np.ones(weights.shape[1:-1])
    navs = [cash]
    for target, growth in zip(weights, 1 + returns, strict=True):
        orders = target * navs[-1][..., None] - values
        # An order's units are fixed, so its worth moves with the day's return.
        trades = affordable(orders * growth, cash, rate)
        values, cash, _ = settle(values * growth, cash, trades, rate)
        navs.append(cash + values.sum(-1))
    return 100 * (np.array(navs[2:]) / navs[1:-1] - 1)


def frontiers(record: Array) -> pd.DataFrame:
    """The realised mean and variance of each model at each gamma."""
    index = pd.MultiIndex.from_product([list(MODELS), GAMMAS.tolist()], names=["model", "gamma"])
    moments = {"mean": record.mean(0).ravel(), "variance": record.var(0).ravel()}
    return pd.DataFrame(moments, index).reset_index()


def differences(record: Array) -> pd.DataFrame:
    """VAR-DCC less each rival, by gamma and averaged over each band, with bootstrap intervals.

    The `objective` is what the weights aimed at: `(1 - gamma) mean - gamma variance`. All models
    are resampled on the same dates, in blocks, which keeps volatility's clusters together.
    """
    sessions, rivals = len(record), list(MODELS)[:-1]
    bootstrap = StationaryBootstrap(MEAN_BLOCK, np.arange(sessions), seed=0)
    draws = [np.bincount(rows[0], minlength=sessions) for rows, _ in bootstrap.bootstrap(RESAMPLES)]
    shares = np.vstack([np.ones(sessions), *draws]) / sessions  # the sample itself comes first
    mean = np.tensordot(shares, record, 1)
    variance = np.tensordot(shares, record**2, 1) - mean**2
    measures = {"mean": mean, "variance": variance}
    measures["objective"] = (1 - GAMMAS) * mean - GAMMAS * variance

    averages = np.vstack([np.eye(len(GAMMAS)), *(band / band.sum() for band in BANDS.values())])
    labels = [*(f"{gamma:g}" for gamma in GAMMAS), *BANDS]
    columns = {}
    for name, values in measures.items():
        gaps = ((values[:, -1:] - values[:, :-1]) @ averages.T).reshape(len(values), -1)
        low, high = np.quantile(gaps[1:], [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)
        columns |= {name: gaps[0], f"{name}_low": low, f"{name}_high": high}
        if name == "objective":
            columns["objective_error"] = gaps[1:].std(axis=0, ddof=1)
    index = pd.MultiIndex.from_product([rivals, labels], names=["rival", "gamma"])
    return pd.DataFrame(columns, index).reset_index()


def above_frontier(points: pd.DataFrame, rival: pd.DataFrame) -> np.ndarray:
    """Whether each of `points` has more mean than the `rival` frontier gets from no more variance.

    This is how the paper reads its plots. Both frames have a `mean` and a `variance`.
    """
    ordered = rival.sort_values("variance")
    best = np.interp(points["variance"], ordered["variance"], ordered["mean"].cummax(), -np.inf)
    return points["mean"].to_numpy() > best + 1e-9
