"""GJR and EGARCH variances and Student-t errors, fitted by `arch`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from arch.univariate import EGARCH, GARCH, Normal, StudentsT, ZeroMean

from ...schemas.arrays import Array
from .volatility import Kind, Margins, anchored_omega, mean_size

Distribution = Literal["normal", "t"]

MOST_ITERATIONS = 300
SHORT_WINDOW = 500  # Below this, rival optima are common enough to try every start.
LEAST_DEGREES_OF_FREEDOM = 2.5  # Nearer 2, the variance is a huge multiple of anything observed.
LEAST_ANCHORED_FREEDOM = 4.0  # Fatter tails fit only with a variance far above the window's.
_STARTS = ((0.05, 0.9), (0.2, 0.3))  # (alpha, beta), after arch's own
_NAMES = ("omega", "alpha[1]", "gamma[1]", "beta[1]", "nu")


class _Egarch(EGARCH):
    """With `alpha >= 0`. Short windows often favour a model in which big shocks calm things."""

    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        omega, _, *others = super().bounds(resids)
        return [omega, (0.0, np.inf), *others]


class _StudentsT(StudentsT):
    def bounds(self, resids: Any) -> list[tuple[float, float]]:
        return [(LEAST_DEGREES_OF_FREEDOM, super().bounds(resids)[0][1])]


class _Anchor(NamedTuple):
    """What holds a long-run variance at 1."""

    kind: Kind
    most_persistence: float
    freedom: float | None  # EGARCH's omega depends on it, so the fit leaves it as it is.

    def omega(self, parameters: Array) -> float:
        """The omega that goes with arch's other parameters of the variance."""
        gamma = 0.0 if self.kind == "garch" else parameters[2]
        size = mean_size(self.freedom)
        return anchored_omega(self.kind, parameters[1], gamma, parameters[-1], size)

    def hold(self, process: Any, errors: Any) -> None:
        """Make arch's `process` ignore the omega that it is given, and limit its persistence."""
        recursion, (loadings, floors) = process.compute_variance, process.constraints()
        floors[-1] = -self.most_persistence  # arch's last constraint is on persistence.
        process.constraints = lambda: (loadings, floors)
        process.compute_variance = lambda parameters, *others: recursion(
            np.append(self.omega(parameters), parameters[1:]), *others
        )
        if self.freedom is not None:
            errors.bounds = lambda resids: [(self.freedom, self.freedom)]


def fit_with_arch(
    residuals: Array,
    kind: Kind,
    distribution: Distribution,
    anchor: float = 0.0,
    freedom: Array | None = None,
) -> Margins:
    """Fit each row of `residuals` (assets, T). The pre-sample variance is the mean of `u²`.

    With an `anchor`, so is the long-run variance. Persistence is then at most the anchor, and
    EGARCH's Student-t errors keep the given degrees of `freedom`.
    """
    given: list[float | None] = [None] * len(residuals)
    if kind == "egarch" and freedom is not None:
        given = np.maximum(freedom, LEAST_ANCHORED_FREEDOM).tolist()
    anchors = [_Anchor(kind, anchor, nu) if anchor else None for nu in given]
    scale = np.mean(residuals**2, axis=1)
    # arch needs unit variance. Its optimiser magnifies the last bits, which change with the units.
    scaled = np.round(residuals / np.sqrt(scale)[:, None], 7)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Each result is judged by `_is_sound`.
        found = [
            _best_fit(series, kind, distribution, each)
            for series, each in zip(scaled, anchors, strict=True)
        ]
    omega, alpha, gamma, beta, nu, loglik = np.transpose(found)
    omega = omega + (1 - beta) * np.log(scale) if kind == "egarch" else omega * scale
    return Margins(
        np.array([omega, alpha, gamma, beta]),
        degrees_of_freedom=nu.copy() if distribution == "t" else None,
        loglik=loglik - residuals.shape[1] / 2 * np.log(scale),
        converged=np.isfinite(loglik),
    )


def _best_fit(
    series: Array, kind: Kind, distribution: Distribution, anchor: _Anchor | None
) -> list[float]:
    """The values of `_NAMES` and the log-likelihood; NaN if no start leads to a sound fit."""
    sound = (fit for fit in _fits(series, kind, distribution, anchor) if _is_sound(fit, kind))
    if len(series) < SHORT_WINDOW:
        best = max(sound, key=lambda fit: fit.loglikelihood, default=None)
    else:
        best = next(sound, None)
    if best is None:
        return [np.nan] * (len(_NAMES) + 1)
    omega, *others = (best.params.get(name, 0.0) for name in _NAMES)
    if anchor:
        omega = anchor.omega(best.params.drop("nu", errors="ignore").to_numpy())
    return [omega, *others, best.loglikelihood]


def _fits(
    series: Array, kind: Kind, distribution: Distribution, anchor: _Anchor | None
) -> Iterator[Any]:
    process = _Egarch(o=1) if kind == "egarch" else GARCH(o=int(kind == "gjr"))
    errors = _StudentsT() if distribution == "t" else Normal()
    if anchor:
        anchor.hold(process, errors)
    model = ZeroMean(series, volatility=process, distribution=errors, rescale=False)
    starts: list[Array | None] = [None]
    for alpha, beta in _STARTS:
        variance = {
            "garch": [1 - alpha - beta, alpha, beta],
            "gjr": [1 - alpha - beta, alpha, 0.0, beta],
            "egarch": [0.0, 2 * alpha, 0.0, beta],
        }[kind]
        degrees_of_freedom = [(anchor and anchor.freedom) or 8.0] if distribution == "t" else []
        starts.append(np.array(variance + degrees_of_freedom))
    for start in starts:
        yield model.fit(
            starting_values=start,
            backcast=1.0,
            disp="off",
            show_warning=False,
            options={"maxiter": MOST_ITERATIONS},
        )


def _is_sound(fit: Any, kind: Kind) -> bool:
    """arch also reports success where its optimiser is stranded, far from any optimum."""
    constant_variance = -fit.nobs / 2 * (np.log(2 * np.pi) + 1)
    # Student-t errors stop short of the normal, which may cost a little on thin tails.
    if fit.convergence_flag or not fit.loglikelihood > constant_variance - 0.002 * fit.nobs:
        return False
    if kind != "egarch":
        return True
    # The recursion must forget its start, or the last variance is an accident of the first.
    _, alpha, gamma, beta = (fit.params[name] for name in _NAMES[:4])
    z = fit.std_resid
    return bool(np.log(np.abs(beta - (alpha * np.abs(z) + gamma * z) / 2)).mean() < 0)
