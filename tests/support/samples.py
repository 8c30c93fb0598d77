"""Plain readers and made-up data for tests, independent of trimtab's own readers."""

import io
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from trimtab.schemas.data import History
from trimtab.schemas.settings.validation import validate
from trimtab.settings.portfolio import Portfolio

SIX = "data/french/202406/6_Portfolios_2x3_daily_CSV.zip"


@cache
def french_daily(path):
    """The first table of a zipped daily French file, as decimals."""
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode("latin-1").splitlines()
    first = next(i for i, line in enumerate(lines) if line.startswith(","))
    last = next(i for i in range(first + 1, len(lines)) if not lines[i].strip()[:8].isdigit())
    frame = pd.read_csv(io.StringIO("\n".join(lines[first:last])), index_col=0)
    frame.index = pd.to_datetime(frame.index.astype(str), format="%Y%m%d")
    return frame.rename(columns=str.strip) / 100


def random_returns(days=900, assets=("A", "B", "C"), seed=0, end="2020-12-31"):
    """Correlated weekday returns with clustered volatility."""
    rng = np.random.default_rng(seed)
    shocks = 0.6 * rng.standard_normal((days, 1)) + 0.8 * rng.standard_normal((days, len(assets)))
    variance, rows = np.ones(len(assets)), []
    for shock in shocks:
        rows.append(np.sqrt(variance) * shock)
        variance = 0.05 + 0.08 * rows[-1] ** 2 + 0.87 * variance
    values = 0.0003 + np.array(rows) * np.linspace(0.006, 0.012, len(assets))
    return pd.DataFrame(values, pd.bdate_range(end=end, periods=days), list(assets))


def portfolio(**keys):
    """A portfolio's settings from the keys that a user would write."""
    return validate(Portfolio, {"assets": ["all"], **keys}, "test", Path())


def history(returns, window=None, risk_window=2520, periods_per_year=252, **fields):
    """The history of a decision on the last date of `returns`."""
    returns = returns.sort_index(axis=1)
    fields.setdefault("prices", {})
    fields.setdefault("instruments", {asset: asset for asset in returns})
    return History(
        as_of=returns.index[-1],
        assets=list(returns),
        dates=returns.index.to_numpy(),
        window=returns.tail(window or len(returns)).to_numpy(),
        risk_window=returns.tail(risk_window).to_numpy(),
        periods_per_year=periods_per_year,
        **fields,
    )


def french_monthly(path):
    """The first table of a monthly French file, as decimals, with NaN where a value is missing."""
    lines = path.read_text("latin-1").splitlines()
    first = next(i for i, line in enumerate(lines) if line.lstrip().startswith(","))
    last = next(i for i in range(first + 1, len(lines)) if not lines[i].strip()[:6].isdigit())
    frame = pd.read_csv(io.StringIO("\n".join(lines[first:last])), index_col=0)
    frame.index = pd.to_datetime(frame.index.astype(str), format="%Y%m") + pd.offsets.MonthEnd(0)
    return frame.where(frame > -99).rename(columns=str.strip) / 100
