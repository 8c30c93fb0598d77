"""GARCH and DCC written straight from their definitions: slow twins of the compiled kernels."""

import numpy as np
from scipy.signal import lfilter


def var_residuals(returns):
    """(T - 1, assets): what a VAR(1) with an intercept leaves of `returns` (T, assets)."""
    design = np.column_stack([np.ones(len(returns) - 1), returns[:-1]])
    return returns[1:] - design @ np.linalg.lstsq(design, returns[1:])[0]


def garch_variances(u, omega, alpha, beta):
    """(T + 1,): the variance of each residual, and of the next."""
    before = np.mean(u**2)
    return lfilter([1], [1, -beta], omega + alpha * np.append(before, u**2), zi=[beta * before])[0]


def garch_loglik(u, omega, alpha, beta):
    h = garch_variances(u, omega, alpha, beta)[:-1]
    return -0.5 * np.sum(np.log(2 * np.pi * h) + u**2 / h)


def standardise(residuals, coefficients):
    """`residuals` (T, assets) over their volatility, given each one's omega, alpha and beta."""
    pairs = zip(residuals.T, coefficients, strict=True)
    return np.column_stack([u / np.sqrt(garch_variances(u, *own)[:-1]) for u, own in pairs])


def dcc_correlations(z, a, b, target=None):
    """(T + 1, assets, assets): the correlation of each row of `z`, and of the next."""
    target = np.corrcoef(z.T) if target is None else target
    news = (1 - a - b) * target + a * z[:, :, None] * z[:, None, :]
    q = lfilter([1], [1, -b], np.concatenate([[target], news]), axis=0)
    roots = np.sqrt(np.einsum("tii->ti", q))
    return q / roots[:, :, None] / roots[:, None, :]


def dcc_loglik(z, a, b, target=None):
    """What the correlations add to the sum of the assets' own log-likelihoods."""
    r = dcc_correlations(z, a, b, target)[:-1]
    form = np.sum(z * np.linalg.solve(r, z[..., None])[..., 0])
    return -0.5 * (np.linalg.slogdet(r)[1].sum() + form - np.sum(z**2))


def derivatives(function, point, size=2e-5):
    """The gradient and Hessian of `function`, by central differences."""
    steps = size * np.eye(len(point))

    def gradient(x):
        return np.array([function(x + step) - function(x - step) for step in steps]) / (2 * size)

    rows = [gradient(point + step) - gradient(point - step) for step in steps]
    return gradient(point), np.array(rows) / (2 * size)
