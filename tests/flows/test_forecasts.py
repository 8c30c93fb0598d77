import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from workspaces import DATES, PRICES, Workspace

SAMPLE = 'forecast = {{ mean = "sample", covariance = "sample", window = {} }}\n'
RETURNS = PRICES.pct_change().iloc[1:]


def scores(space, *arguments):
    ended = space("forecasts", "p", *arguments, "--format", "csv")
    return pd.read_csv(io.StringIO(ended.out), index_col="model"), ended.err


def plain_loglik(returns, window, periods, count):
    logliks = []
    for end in range(len(returns) - count * periods, len(returns), periods):
        past, outcome = returns.iloc[end - window : end], returns.iloc[end : end + periods].sum()
        law = stats.multivariate_normal(periods * past.mean(), periods * past.cov(ddof=0))
        logliks.append(law.logpdf(outcome))
    return np.mean(logliks)


@pytest.mark.parametrize(("keys", "periods"), [("", 1), ('rebalance = "weekly"', 5)])
def test_each_forecast_is_scored_on_the_returns_after_its_window(tmp_path, keys, periods):
    space = Workspace(tmp_path, SAMPLE.format(200) + keys)
    table, _ = scores(space, "--from", DATES[-30 * periods - 9], "--to", DATES[-10])
    own = table.loc["sample + sample"]
    assert (len(table), own["forecasts"], own["in_use"], own["loglik_gain"]) == (7, 30, True, 0)
    assert own["loglik"] == pytest.approx(plain_loglik(RETURNS[:-9], 200, periods, 30))
    assert (table.drop("sample + sample").filter(like="_se") > 0).all(axis=None)


def test_a_monthly_model_of_daily_prices_is_scored_on_months(tmp_path):
    space = Workspace(tmp_path, SAMPLE.format(12) + 'frequency = "monthly"')
    table, said = scores(space)
    months, own = PRICES.resample("ME").last().pct_change(), table.loc["sample + sample"]
    assert own["loglik"] == pytest.approx(plain_loglik(months, 12, 1, own["forecasts"]))
    assert "sample + dcc is left out" in said and "sample + blend" in table.index


def test_the_table_fits_a_terminal_and_says_what_to_do(tmp_path):
    space = Workspace(tmp_path, SAMPLE.format(15))
    out = space("forecasts", "p", "--from", DATES[-300]).out
    assert max(map(len, out.splitlines())) <= 80 and "sample + sample *" in out
    assert "by over two standard errors" in " ".join(out.split())
    assert "earlier --from" in space("forecasts", "p", "--from", DATES[-5], code=3).err
    assert "--horizon" in space("forecasts", "p", "--horizon", 100, code=3).err
