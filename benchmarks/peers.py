"""The backtests of `headlines.py` as a user would write them without trimtab.

Each gives the wealth at the end, from 1. Run as a script, it is the short program that the command
`trimtab backtest` is timed against:

    python benchmarks/peers.py FRENCH_ZIP FIRST LAST
"""

import io
import json
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd

GAMMAS = [*(i / 1000 for i in range(10)), *(i / 100 for i in range(1, 10))]
GAMMAS += [i / 10 for i in range(1, 11)]


def cvxportfolio_least_variance(
    returns: pd.DataFrame, first: str, last: str, own_estimate: bool
) -> float:
    """Daily, at most 20% in an asset, on a year's sample covariance, at 5 basis points.

    Its `own_estimate` goes by the calendar, so that a window has about 250 days. Otherwise it is
    handed the covariances of exactly 250, worked out by pandas.
    """
    import cvxportfolio as cvx

    if own_estimate:
        year = pd.Timedelta(days=363)
        covariance = cvx.forecast.HistoricalFactorizedCovariance(rolling=year, kelly=False)
    else:
        rows = returns.loc[:last].tail(251 + len(returns.loc[first:last]))
        covariance = rows.shift().rolling(250).cov(ddof=0).dropna()
    limits = [cvx.LongOnly(), cvx.MaxWeights(0.2), cvx.NoCash()]
    policy = cvx.SinglePeriodOptimization(-1e4 * cvx.FullCovariance(covariance), limits)
    data = cvx.UserProvidedMarketData(
        returns.assign(USDOLLAR=0.0), cash_key="USDOLLAR", min_history=pd.Timedelta(0)
    )
    simulator = cvx.MarketSimulator(market_data=data, costs=[cvx.TransactionCost(a=5e-4, b=None)])
    after = returns.index[returns.index > last][0]
    return float(simulator.backtest(policy, first, after, initial_value=1.0).v.iloc[-1])


def bt_equal_weights(returns: pd.DataFrame, first: str, last: str) -> float:
    """Equal weights, restored at the last close of each month."""
    import bt

    start = returns.index[returns.index < first][-1]
    prices = (1 + returns.loc[start:last]).cumprod()
    monthly = bt.algos.RunMonthly(run_on_end_of_period=True)
    steps = [monthly, bt.algos.SelectAll(), bt.algos.WeighEqually(), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("equal", steps), prices, integer_positions=False)
    return float(bt.run(test, progress_bar=False).prices.iloc[-1, 0]) / 100


def skfolio_least_variance(
    returns: pd.DataFrame, first: str, last: str, window: int, max_weight: float
) -> float:
    """A daily walk forward on the sample covariance, at no cost."""
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import MeanRisk

    rows = returns.loc[:last].tail(window + len(returns.loc[first:last]))
    walk = WalkForward(test_size=1, train_size=window)
    earned = cross_val_predict(MeanRisk(max_weights=max_weight), rows, cv=walk).returns
    return float(np.prod(1 + earned))


def multigarch_grid(french_zip: str, first: str, last: str) -> list[float]:
    """Daily VAR(1) and DCC-GARCH on 1,000 days, and mean-variance weights at each of `GAMMAS`."""
    import cvxpy as cp
    from multigarch import DCC

    with zipfile.ZipFile(french_zip) as archive:
        text = archive.read(archive.namelist()[0]).decode("latin-1").replace("\r", "")
    table = text[text.index("\n,") :].split("\n\n")[0]
    frame = pd.read_csv(io.StringIO(table), index_col=0, parse_dates=True, date_format="%Y%m%d")
    percent, assets = frame.to_numpy(), frame.shape[1]

    weights = cp.Variable(assets, nonneg=True)
    root, reward = cp.Parameter((assets, assets)), cp.Parameter(assets)
    objective = cp.Minimize(cp.sum_squares(root @ weights) - reward @ weights)
    problem = cp.Problem(objective, [cp.sum(weights) == 1])

    wealth = np.ones(len(GAMMAS))
    for day in np.flatnonzero((frame.index >= first) & (frame.index <= last)):
        window = percent[day - 1000 : day]
        design = np.column_stack([np.ones(len(window)), window])
        fitted = design @ np.linalg.lstsq(design[:-1], window[1:])[0]
        with warnings.catch_warnings(action="ignore"):
            model = DCC(n_jobs=1, low_memory=True).fit(window[1:] - fitted[:-1])
        upper = np.linalg.cholesky(model.forecast(1)[0]).T
        for place, gamma in enumerate(GAMMAS):
            root.value, reward.value = np.sqrt(gamma) * upper, (1 - gamma) * fitted[-1]
            problem.solve(solver=cp.CLARABEL)
            wealth[place] *= 1 + weights.value @ percent[day] / 100
    return wealth.tolist()


if __name__ == "__main__":
    print(json.dumps(multigarch_grid(*sys.argv[1:])))
