"""The splits and dividends that a price export announces beside its closes."""

from __future__ import annotations

import numpy as np

from ...schemas.data import Action
from ...schemas.settings.sources import DecimalMark
from ..cells.vocabulary import names_dividends, names_splits
from .layout import Choice
from .observations import Quotes


def find_actions(choice: Choice, quotes: Quotes, decimal: DecimalMark) -> list[Action]:
    """A cell that is no plain amount or ratio announces nothing, so a live book stops to ask."""
    paid = next((c for c in choice.fields if names_dividends(c.name)), None)
    split = next((c for c in choice.fields if names_splits(c.name)), None)
    if paid is None and split is None:
        return []
    rows = quotes.frame.assign(dividend=0.0, split=1.0)
    for key, column in (("dividend", paid), ("split", split)):
        if column is not None and not column.numbers.percent.any():
            cells = column.numbers.values(decimal)[rows.index]
            rows[key] = np.where(np.isfinite(cells) & (cells > 0), cells, rows[key])
    rows = rows[(rows["dividend"] != 0) | (rows["split"] != 1)]
    return [
        Action(quotes.names[row["code"]], row["date"], row["dividend"], row["split"])
        for row in rows.to_dict("records")
    ]
