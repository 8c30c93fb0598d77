"""How far the search under `max_holdings` is from the optimum of a mixed-integer solver.

    python benchmarks/holdings.py [--data FOLDER] [--seconds 20]

Least variance on a sample covariance, with a least position of 2%, at the ends of three years. The
peer is SCIP. Where it runs out of time, the gap is to the best weights that it found.
"""

import time
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import speed  # isort: split  (It keeps linear algebra to one thread.)

from trimtab import api

WINDOW, LEAST = 500, 0.02
YEARS = ("2012", "2014", "2016")


def scip(covariance: np.ndarray, most: int, seconds: float) -> tuple[np.ndarray, bool]:
    """The weights, and whether they are proved to be the best."""
    weights, held = cp.Variable(len(covariance)), cp.Variable(len(covariance), boolean=True)
    within = [cp.sum(weights) == 1, weights <= held, weights >= LEAST * held, cp.sum(held) <= most]
    root = np.linalg.cholesky(covariance / covariance.diagonal().mean()).T
    problem = cp.Problem(cp.Minimize(cp.norm(10 * root @ weights)), within)
    problem.solve(cp.SCIP, scip_params={"limits/time": seconds})
    return np.asarray(weights.value), problem.status == cp.OPTIMAL


def compare(returns: pd.DataFrame, most: int, seconds: float) -> str:
    gaps, proved, own, peer = [], 0, 0.0, 0.0
    for year in YEARS:
        window = returns.loc[:year].tail(WINDOW)
        covariance, start = np.cov(window.T, ddof=0), time.process_time()
        ours = api.decide(
            window,
            strategy="min_variance",
            forecast={"mean": "sample", "covariance": "sample", "window": WINDOW},
            limits={"max_holdings": most, "min_position": LEAST},
        ).weights[window.columns]
        middle = time.process_time()
        theirs, is_best = scip(covariance, most, seconds)
        own, peer = own + middle - start, peer + time.process_time() - middle
        gaps.append(np.sqrt(ours @ covariance @ ours / (theirs @ covariance @ theirs)) - 1)
        proved += is_best
    times = f"{own / len(YEARS):.2f} s | {peer / len(YEARS):.1f} s"
    span = f"{min(gaps):+.2%} to {max(gaps):+.2%}"
    return f"| {most} of {returns.shape[1]} | {span} | {proved} of {len(YEARS)} | {times} |"


def main() -> None:
    parser = speed.options_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for SCIP, on each problem")
    options, stocks = parser.parse_args(), speed.panels(speed.data_folder(parser))[2].loc["2010":]
    stocks = stocks.loc[:, stocks.abs().max() < 0.15]  # so that no real move must be accepted
    print("| Holdings | Volatility over SCIP's | SCIP proved its own | trimtab | SCIP |")
    for count, most in ((20, 4), (40, 5), (100, 8), (200, 10)):
        print(compare(stocks.iloc[:, :count], most, options.seconds), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # cvxpy warns when SCIP runs out of time.
    main()
