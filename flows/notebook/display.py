"""How results show in a notebook: as HTML, as plots, and as saved reports."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...reporting.words import MISSING, number
from ...schemas.errors import SettingsError
from ..report_files import save_files
from .arguments import file_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BACKTEST_COLUMNS = {
    "annual_return": ("Return a year", ",.1%"),
    "volatility": ("Volatility", ".1%"),
    "sharpe_ratio": ("Sharpe ratio", ".2f"),
    "max_drawdown": ("Deepest fall", ".1%"),
    "annual_turnover": ("Turnover a year", ",.0%"),
}


class Report:
    """A page that is drawn only when it is asked for, or when its result is pickled."""

    def __init__(self, draw: Callable[[], str]) -> None:
        self._draw = draw

    def __reduce__(self) -> tuple[Any, ...]:
        return Report, (partial(str, self._draw()),)

    def save(self, path: str | Path) -> Path:
        file = file_path(path)
        save_files(file.parent, {file.name: self._draw()})
        return file


def html(heading: str, *parts: str | pd.DataFrame | None, notes: Iterable[str]) -> str:
    """Paragraphs and tables under a heading. All text is escaped."""
    shown = [f"<h4>{escape(heading)}</h4>"]
    for part in parts:
        if isinstance(part, str):
            shown.append(f"<p>{escape(part)}</p>")
        elif part is not None and not part.empty:
            shown.append(part.to_html(index=False, border=0, max_rows=60, na_rep=MISSING))
    if items := "".join(f"<li>{escape(note)}</li>" for note in notes):
        shown.append(f"<ul>{items}</ul>")
    # Both classes tell Jupyter that two dollar signs are no formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(shown)}</div>'


def formatted(table: pd.DataFrame, formats: Mapping[str, str]) -> pd.DataFrame:
    """`table`, with the columns that `formats` names written as text."""
    present = {name: spec for name, spec in formats.items() if name in table}
    return table.assign(**{n: [number(x, spec) for x in table[n]] for n, spec in present.items()})


def backtest_table(summary: pd.DataFrame) -> pd.DataFrame:
    """The main columns of a backtest's summary, under headings for people."""
    figures = formatted(summary, {name: spec for name, (_, spec) in _BACKTEST_COLUMNS.items()})
    headings = {"variant_name": ""} | {name: text for name, (text, _) in _BACKTEST_COLUMNS.items()}
    return figures[list(headings)].rename(columns=headings)


def plot_weights(weights: pd.Series, title: str, ax: Axes | None) -> Axes:
    ax = ax or _new_axes(height=max(2.0, 0.8 + 0.25 * len(weights)))
    ordered = weights.sort_values()
    ax.barh(range(len(ordered)), ordered.to_numpy())
    ax.set_yticks(range(len(ordered)), [_as_text(str(name)) for name in ordered.index])
    ax.xaxis.set_major_formatter("{x:.0%}")
    ax.set_title(title)
    return ax


def plot_growth(growth: Mapping[str, pd.Series], ax: Axes | None) -> Axes:
    ax = ax or _new_axes(height=4.5)
    lines = [ax.plot(each.index, each.to_numpy())[0] for each in growth.values()]
    ax.legend(lines, [_as_text(name) for name in growth], ncols=1 + len(lines) // 10)
    ax.set_title("Growth of 1, after costs")
    ax.grid(axis="y", alpha=0.3)
    return ax


def _new_axes(height: float) -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise SettingsError("Plots need matplotlib. Install it: pip install matplotlib") from None
    return pyplot.subplots(figsize=(9, height), layout="constrained")[1]


def _as_text(name: str) -> str:
    """matplotlib would take what lies between two dollar signs as a formula."""
    return name.replace("$", r"\$")
