"""The geometry of every chart; `templates/parts.html` turns it into SVG.

No plotting library is used, for two reasons. A catch-up stores hundreds of reports of five charts
each, and one chart of three 200-point lines cost 63 ms and 23 kB in matplotlib 3.11, and 20 ms and
31 kB in pygal 3.1. And their text shrinks with the picture. Here only the marks stretch, on a grid
of whole numbers; labels are placed in percent, and keep their size on a phone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..schemas.arrays import Array
from .axes import Axis, date_axis, log_axis, number_axis

GRID = (1000, 500)
BUCKETS = 100

# Adapted from Paul Tol's schemes for colour-blind readers.
PALETTE = ("#36a", "#e73", "#098", "#a37", "#cb4", "#6ce", "#328", "#e9a")
BLUE, ORANGE, TEAL = PALETTE[:3]
RED, GREY, PALE = "#c31", "#89929b", "#d9dde1"
_RAMP = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (215, 200, 30)])


@dataclass(frozen=True)
class Curve:
    """Values against numbers or dates. A value that is not finite leaves a gap."""

    name: str
    x: Any
    y: Any
    colour: str
    style: str = "line"  # or dashed, points, line_points


@dataclass(frozen=True)
class Band:
    """The area between two curves."""

    name: str
    x: Any
    lower: Array
    upper: Array
    colour: str


@dataclass(frozen=True)
class Mark:
    """A curve or a band, as an SVG path on the grid."""

    name: str
    colour: str
    style: str  # a curve's, or band
    path: str
    dots: str


@dataclass(frozen=True)
class Plot:
    """A chart that is ready to draw."""

    x: Axis
    y: Axis
    marks: tuple[Mark, ...]
    x_label: str = ""
    y_label: str = ""

    @property
    def legend(self) -> list[Mark]:
        return [mark for mark in self.marks if mark.name]


def plot(
    curves: Sequence[Curve] = (),
    bands: Sequence[Band] = (),
    *,
    x_label: str = "",
    y_label: str = "",
    x_percent: bool = False,
    y_percent: bool = False,
    from_zero: bool = False,
    y_log: bool = False,
) -> Plot:
    """Lay `curves` over `bands`, on axes that hold them all."""
    traces = [_trace(curve) for curve in curves] + [_outline(band) for band in bands]
    if y_log:
        traces = [(x, np.log10(y)) for x, y in traces]
    xs = np.concatenate([[], *(x[np.isfinite(x + y)] for x, y in traces)])
    ys = np.concatenate([[0] if from_zero else [], *(y[np.isfinite(x + y)] for x, y in traces)])
    if any(_are_dates(each.x) for each in (*curves, *bands)):
        x_axis = date_axis(*_extent(xs))
    else:
        x_axis = number_axis(*_extent(xs), percent=x_percent)
    y_axis = log_axis(*_extent(ys)) if y_log else number_axis(*_extent(ys), percent=y_percent)
    marks = [
        _mark(each, GRID[0] * x_axis.share(x), GRID[1] * (1 - y_axis.share(y)))
        for each, (x, y) in zip((*curves, *bands), traces, strict=True)
    ]
    return Plot(x_axis, y_axis, tuple(marks), x_label, y_label)


def stacked(x: Any, layers: Mapping[str, Any], colour_of: Mapping[str, str] | None = None) -> Plot:
    """Shares of a whole, such as weights, piled up in order. Negative ones pile down from zero.

    A missing share counts as zero. A long series is averaged over short spans, which keeps each
    total. Layers that `colour_of` leaves out take the usual colours.
    """
    shares = np.nan_to_num(np.array([*layers.values()], float).reshape(len(layers), len(x)))
    if len(x) > 2 * BUCKETS:
        starts = np.linspace(0, len(x), 2 * BUCKETS, endpoint=False).astype(int)
        shares = np.add.reduceat(shares, starts, axis=1) / np.diff(starts, append=len(x))
        x = pd.Index(x)[np.linspace(0, len(x) - 1, 2 * BUCKETS).round().astype(int)]
    given = colour_of or {}
    free = iter(colours(sum(name not in given for name in layers)))
    bands, top, bottom = [], np.zeros(len(x)), np.zeros(len(x))
    for name, share in zip(layers, shares.round(9), strict=True):
        colour = given.get(name) or next(free)
        is_long, is_short = (share > 0).any(), (share < 0).any()
        if is_long or not is_short:
            bands.append(Band(name, x, top, top := top + np.maximum(share, 0), colour))
        if is_short:
            above, bottom = bottom, bottom + np.minimum(share, 0)
            bands.append(Band("" if is_long else name, x, bottom, above, colour))
    return plot(bands=bands, y_percent=True, from_zero=True)


def colours(how_many: int) -> list[str]:
    """Distinct colours, or shades in order where there are too many to tell apart."""
    if how_many <= len(PALETTE):
        return list(PALETTE[:how_many])
    stops, places = np.linspace(0, 1, len(_RAMP)), np.linspace(0, 1, how_many)
    channels = [np.interp(places, stops, channel).astype(int) for channel in _RAMP.T]
    return [f"#{r:02x}{g:02x}{b:02x}" for r, g, b in zip(*channels, strict=True)]


def extremes(values: Array) -> np.ndarray:
    """The places to keep of a long series: its ends, and each bucket's low, high and first gap."""
    if len(values) <= 2 * BUCKETS:
        return np.arange(len(values))
    size = -(-len(values) // BUCKETS)
    buckets = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    known = np.isfinite(buckets)
    lows = np.where(known, buckets, np.inf).argmin(1)
    highs = np.where(known, buckets, -np.inf).argmax(1)
    starts, gaps = size * np.arange(len(buckets)), ~known.all(1)
    kept = [starts + lows, starts + highs, (starts + known.argmin(1))[gaps], [0, len(values) - 1]]
    return np.unique(np.concatenate(kept))


def _trace(curve: Curve) -> tuple[Array, Array]:
    x, y = _numbers(curve.x), np.asarray(curve.y, float)
    # Only a plain line that runs left to right looks the same with fewer points.
    if curve.style in ("line", "dashed") and (np.diff(x) >= 0).all():
        kept = extremes(y)
        x, y = x[kept], y[kept]
    return x, np.where(np.isfinite(y), y, np.nan)


def _outline(band: Band) -> tuple[Array, Array]:
    x = _numbers(band.x)
    kept = np.union1d(extremes(band.lower), extremes(band.upper))
    back = kept[::-1]
    return np.r_[x[kept], x[back]], np.r_[band.upper[kept], band.lower[back]]


def _are_dates(x: Any) -> bool:
    return pd.api.types.infer_dtype(x) in ("datetime64", "datetime", "date")


def _numbers(x: Any) -> Array:
    """Numbers as they are; dates as days since 1970."""
    if _are_dates(x):
        return (pd.DatetimeIndex(x).values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return np.asarray(x, float)


def _extent(values: Array) -> tuple[float, float]:
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


def _mark(shape: Curve | Band, x: Array, y: Array) -> Mark:
    style = shape.style if isinstance(shape, Curve) else "band"
    known = np.isfinite(x + y)
    points = np.column_stack([x[known], y[known]]).round().astype(int)
    runs = np.split(points, np.flatnonzero(np.diff(np.flatnonzero(known)) > 1) + 1)
    lines = [run for run in runs if len(run) > 1 and style != "points"]
    # A point between two gaps has no line to show it.
    dots = points if "points" in style else [run[0] for run in runs if len(run) == 1]
    return Mark(
        shape.name,
        shape.colour,
        style,
        path="".join(map(_path, lines)),
        dots="".join(f"M{across} {down}h0" for across, down in dots),
    )


def _path(points: np.ndarray) -> str:
    """Relative steps, less the points within level stretches: the shortest way to write them."""
    level = np.diff(points[:, 1]) == 0
    turns = np.diff(np.sign(np.diff(points[:, 0]))) != 0
    corners = points[np.r_[True, ~(level[:-1] & level[1:]) | turns, True]]
    steps = " ".join(map(str, np.diff(corners, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{corners[0, 0]} {corners[0, 1]}l{steps}"
