import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trimtab.reporting.axes import date_axis, number_axis
from trimtab.reporting.charts import (
    BUCKETS,
    GRID,
    ORANGE,
    PALE,
    Band,
    Curve,
    colours,
    extremes,
    plot,
    stacked,
)
from trimtab.reporting.layout import Bar, bars
from trimtab.reporting.words import number

UNITS = {"%": 0.01, "k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12, "": 1}


def value_of(label):
    digits, unit = re.fullmatch(r"([−\d,.]+)(.*)", label).groups()
    return float(digits.replace("−", "-").replace(",", "")) * UNITS[unit]


def points_of(chart, path):
    """What a reader would read off the axes for each corner of an SVG path."""
    runs = [np.array(re.findall(r"-?\d+", run), int).reshape(-1, 2) for run in path.split("M")[1:]]
    across, down = (np.concatenate([run.cumsum(0) for run in runs]) / GRID).T
    return (
        chart.x.low + across * (chart.x.high - chart.x.low),
        chart.y.high - down * (chart.y.high - chart.y.low),
    )


@given(st.floats(-1e3, 1e3), st.floats(0, 1e3), st.integers(-8, 10), st.booleans())
def test_a_number_axis_holds_its_range_and_each_label_is_its_value(low, span, power, percent):
    low, high = low * 10.0**power, (low + span) * 10.0**power
    axis = number_axis(low, high, percent=percent)
    slack = 1e-3 * (axis.high - axis.low)
    assert axis.low <= low <= high <= axis.high
    assert 2 <= len(axis.labels) <= 6
    for value, label in axis.labels.items():
        assert value_of(label) == pytest.approx(value, abs=slack)


@given(st.dates(date(1789, 1, 1), date(2100, 1, 1)), st.integers(0, 120) | st.integers(0, 90_000))
def test_a_date_axis_has_a_few_ticks_that_name_their_dates(first, days):
    low = (first - date(1970, 1, 1)).days
    axis = date_axis(low, low + days)
    assert 2 <= len(axis.labels) <= 5
    for value, label in axis.labels.items():
        when = date(1970, 1, 1) + timedelta(value)
        assert axis.low <= value <= axis.high
        months = (f"{when:%b}", str(when.year) * (when.month == 1)) if when.day == 1 else ()
        assert label in (f"{when.day} {when:%b}", *months)


@given(st.integers(1, 30_000), st.integers(0, 100))
def test_thinning_keeps_the_ends_and_the_extremes(length, seed):
    values = np.random.default_rng(seed).standard_t(3, length)
    kept = extremes(values)
    assert {0, length - 1, values.argmin(), values.argmax()} <= set(kept) <= set(range(length))
    assert len(kept) <= 2 * BUCKETS + 2


def test_one_bad_day_in_forty_years_is_drawn_where_it_happened():
    dates, values = pd.bdate_range("1980-01-01", periods=10_000), np.zeros(10_000)
    values[dates.get_loc("1987-10-19")] = -0.2
    chart = plot([Curve("", dates, values, "#000")])
    x, y = points_of(chart, chart.marks[0].path)
    assert y.min() == pytest.approx(-0.2)
    assert x[y.argmin()] == pytest.approx((date(1987, 10, 19) - date(1970, 1, 1)).days, abs=8)


@pytest.mark.parametrize("length", [10, 5000])
@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_missing_value_leaves_a_gap(length, missing):
    values = np.arange(length, dtype=float)
    values[length // 2 + 1] = missing
    assert plot([Curve("", range(length), values, "#000")]).marks[0].path.count("M") == 2


def test_a_value_between_two_gaps_is_a_dot():
    (mark,) = plot([Curve("", [0, 1, 2], [np.nan, 1, np.nan], "#000")]).marks
    assert (mark.path, mark.dots.count("M")) == ("", 1)


def test_a_curve_that_turns_back_keeps_every_point():
    angles = np.linspace(0, 2 * np.pi, 601)
    chart = plot([Curve("", np.cos(angles), np.sin(angles), "#000")])
    x, y = points_of(chart, chart.marks[0].path)
    assert len(x) > 2 * BUCKETS + 2
    assert np.hypot(x, y) == pytest.approx(1, abs=0.005)


def test_a_band_encloses_the_area_between_its_edges():
    chart = plot(bands=[Band("", [0, 1, 2, 4], np.ones(4), np.array([1, 3, 3, 1.0]), "#000")])
    x, y = points_of(chart, chart.marks[0].path)
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(5)


def test_dates_are_drawn_alike_in_any_form():
    index = pd.DatetimeIndex(["2020-01-31", "2020-06-30", "2022-01-31"])
    forms = [index, index.as_unit("s"), index.to_numpy(), list(index), index.date, pd.Series(index)]
    charts = [plot([Curve("", form, [1, 3, 2], "#000")]) for form in forms]
    assert all(chart == charts[0] for chart in charts)
    assert "2021" in charts[0].x.labels.values()


@pytest.mark.parametrize("how_many", [1, 8, 9, 87])
def test_no_two_lines_share_a_colour(how_many):
    assert len(set(colours(how_many))) == how_many


def test_a_short_bar_runs_left_from_zero():
    assert bars([0.6, -0.2], [0.8, None]).cells == [Bar(20, 60, 100), Bar(0, 20, None)]


@pytest.mark.parametrize(
    ("value", "spec", "shown"),
    [(-1e-9, ".1%", "0.0%"), (1e-9, "+.2f", "0.00"), (-0.25, ".0%", "−25%"), (np.nan, "f", "–")],
)
def test_nothing_is_shown_as_minus_zero_or_nan(value, spec, shown):
    assert number(value, spec) == shown


def corners(mark):
    numbers = np.array(re.findall(r"-?\d+", mark.path), int).reshape(-1, 2)
    return numbers.cumsum(axis=0)


def test_stacked_shares_pile_up_from_zero_and_shorts_pile_down():
    layers = {"A": [0.5, 0.5], "B": [-0.5, -0.5], "C": [1.0, 1.0], "late": [np.nan, np.nan]}
    drawn = stacked([0, 1], layers, {"C": PALE})
    span = drawn.y.high - drawn.y.low
    heights = {m.name: drawn.y.high - span * corners(m)[:, 1] / 500 for m in drawn.marks}
    reach = {name: (each.min(), each.max()) for name, each in heights.items()}
    assert reach == {"A": (0, 0.5), "B": (-0.5, 0), "C": (0.5, 1.5), "late": (1.5, 1.5)}
    assert [mark.colour for mark in drawn.marks][1:3] == [ORANGE, PALE]


def test_a_long_stack_is_averaged_and_keeps_its_total():
    flicker = np.arange(4000) % 2
    dates = pd.date_range("2000-01-01", periods=4000)
    lower, upper = stacked(dates, {"A": flicker, "B": 1 - flicker}).marks
    assert set(corners(lower)[:, 1]) == {250, 500} and set(corners(upper)[:, 1]) == {0, 250}
    assert set(corners(upper)[:, 0]) == {0, 1000}
