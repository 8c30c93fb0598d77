"""Counts how often a fit's few starting points miss an optimum that a dense grid of them finds.

python benchmarks/optima.py [--data FOLDER]
"""

import math
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
import pandas as pd
from speed import data_folder, options_parser, panels

from trimtab.models.forecast.kernels import dcc_likelihood, garch
from trimtab.models.forecast.kernels.newton import searches_from
from trimtab.models.forecast.kernels.variances import conditional_variances

DRAWS = 450
ALPHAS = (0, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.4, 0.7)
BETAS = (0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.93, 0.96, 0.98, 0.99, 0.998)
GRID = np.array([(1 - a - b, a, b) for a in ALPHAS for b in BETAS if a + b < 0.9995])


def windows(sources: list[pd.DataFrame], length: int) -> Iterator[np.ndarray]:
    """Demeaned windows (assets, length) of two to six assets, drawn at random."""
    rng = np.random.default_rng(length)
    for draw in range(DRAWS):
        source = sources[draw % len(sources)]
        end, assets = rng.integers(length, len(source)), rng.integers(2, 7)
        values = source.iloc[end - length : end].sample(assets, axis=1, random_state=rng)
        yield np.ascontiguousarray((values - values.mean()).to_numpy().T)


def garch_shortfalls(residuals: np.ndarray) -> np.ndarray:
    found = best = garch.fit_garch(residuals).loglik
    # Eight at a time, as in a fit: among more, a search that starts badly is sooner given up.
    for starts in np.resize(GRID, (math.ceil(len(GRID) / 8), 8, 3)):
        with patch.object(garch, "_SEARCHES", searches_from(starts, logarithmic=False)):
            best = np.maximum(best, garch.fit_garch(residuals).loglik)
    return best - found


def dcc_shortfall(residuals: np.ndarray) -> float:
    variances = conditional_variances("garch", garch.fit_garch(residuals).coefficients, residuals)
    z = residuals / np.sqrt(variances[:, :-1])
    problem = z, np.corrcoef(z)
    found = dcc_likelihood.maximise_likelihood(*problem).objective
    starts = searches_from(GRID[GRID[:, 1] > 0][::2], logarithmic=True)
    with patch.multiple(dcc_likelihood, _SEARCHES=starts, DECISIVE_GAIN=np.inf):
        return max(found - dcc_likelihood.maximise_likelihood(*problem).objective, 0) / 2


def main() -> None:
    parser = options_parser(__doc__)
    sources = list(panels(data_folder(parser)))
    print(f"{'Stage':<7}{'window':>7}{'fits':>7}{'missed by over 0.01':>21}{'by at most':>12}")
    for length in (60, 250, 1000):
        drawn = list(windows(sources, length))
        stages = {
            "GARCH": np.concatenate([garch_shortfalls(each) for each in drawn]),
            "DCC": np.array([dcc_shortfall(each) for each in drawn]),
        }
        for stage, gaps in stages.items():
            print(f"{stage:<7}{length:>7}{len(gaps):>7}{sum(gaps > 0.01):>21}{gaps.max():>12.2f}")


if __name__ == "__main__":
    main()
