"""The study of Nakagawa's risk-based portfolios with Black-Litterman views."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ...schemas.document import Document
from ...schemas.errors import DataError, LimitsError, SettingsError
from ...sources.pull import returns_table
from ..monthly import monthly_sample
from .cash import cash_beside, read_cash
from .experiment import WINDOW, choose_assets, find_stocks, hold_for_a_month
from .page import write_up

LEAST_MONTHS = WINDOW + 24
QUICK_MONTHS = WINDOW + 48


def run_study(
    data: Path | None,
    quick: bool,
    progress: Callable[[str, int, int], None],
    cash: Path | None = None,
) -> Document:
    """The paper's tables and plots, on the stock and bond funds in `data`.

    Sharpe ratios take off the rate in the file `cash`, or else that of a bill fund in `data`.
    """
    if data is None:
        raise SettingsError(
            "The risk-based study needs stocks and bonds, and French's library has no bonds. "
            f"Give --data a file with the prices of 2 to {WINDOW - 1} stock and bond funds."
        )
    given = returns_table(data)
    table = choose_assets(given, data.name)
    sample = monthly_sample(table, data.name, LEAST_MONTHS, QUICK_MONTHS if quick else None)
    held = sample.returns.index[WINDOW:]
    rate = read_cash(cash, held) if cash else cash_beside(given, data.name, held)
    stocks, rows, months = find_stocks(sample.returns), range(WINDOW, len(sample.returns)), []
    for row in rows:
        try:
            months.append(hold_for_a_month(sample.returns, row, stocks))
        except LimitsError as error:
            raise DataError(
                f"{data.name}: in the {WINDOW} months before {sample.returns.index[row]:%Y-%m}, a "
                "series or a mix of them has no risk. Leave out cash and duplicated series."
            ) from error
        progress("Months", len(months), len(rows))
    return write_up(sample, stocks, pd.concat(months), rate)
