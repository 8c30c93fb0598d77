"""GJR and EGARCH variances and Student-t errors, fitted by `arch`."""

from __future__ import annotations

import warnings
from typing import Any, Literal

import numpy as np
from arch import arch_model

from .compiled import Array
from .volatility import Kind, Margins

Distribution = Literal["normal", "t"]

MOST_ITERATIONS = 300
_NAMES = ("omega", "alpha[1]", "gamma[1]", "beta[1]", "nu")


def fit_with_arch(residuals: Array, kind: Kind, distribution: Distribution) -> Margins:
    """Fit each row of `residuals` (assets, T). The pre-sample variance is the mean of `u²`."""
    periods = residuals.shape[1]
    scale = np.mean(residuals**2, axis=1)
    # arch needs unit variance. Its optimiser magnifies the last bits, which change with the units.
    scaled = np.round(residuals / np.sqrt(scale)[:, None], 8)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # The result is judged below.
        fits = [_best_fit(series, kind, distribution) for series in scaled]
    omega, alpha, gamma, beta, nu = np.array(
        [[fit.params.get(name, 0.0) for fit in fits] for name in _NAMES]
    )
    omega = omega + (1 - beta) * np.log(scale) if kind == "egarch" else omega * scale
    return Margins(
        np.array([omega, alpha, gamma, beta]),
        degrees_of_freedom=nu if distribution == "t" else None,
        loglik=np.array([fit.loglikelihood for fit in fits]) - periods / 2 * np.log(scale),
        converged=np.array([_converged(fit) for fit in fits]),
    )


def _best_fit(series: Array, kind: Kind, distribution: Distribution) -> Any:
    model = arch_model(
        series,
        mean="Zero",
        vol="EGARCH" if kind == "egarch" else "GARCH",
        o=int(kind != "garch"),
        dist=distribution,
        rescale=False,
    )
    options = {"maxiter": MOST_ITERATIONS}
    return model.fit(disp="off", show_warning=False, backcast=1.0, options=options)


def _converged(fit: Any) -> bool:
    return fit.convergence_flag == 0
