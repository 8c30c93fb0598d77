"""Nothing after a date, and no order of columns, changes what the market says of that date."""

import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import Feed, market_data, prices_of
from samples import portfolio, random_returns

from trimtab.models.market.calendars import sessions_of, to_days
from trimtab.models.market.market import build_market
from trimtab.schemas.errors import DataError

DAYS = 260


@st.composite
def cases(draw):
    """Feeds with every kind of flaw, and a portfolio of them."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))

    def returns(names, calendar):
        frame = random_returns(DAYS, names, rng.integers(10**6), end="2019-10-31")
        frame = frame[sessions_of(calendar).is_open(to_days(frame.index))]
        for name in names:
            frame.loc[frame.index[: rng.choice([0, 0, 0, 2, 90])], name] = np.nan
        return frame

    def prices(names, calendar):
        frame = prices_of(returns(names, calendar))
        for _ in range(rng.integers(4)):
            row, column = rng.integers(len(frame)), rng.integers(len(names))
            flaw = rng.choice(["gap", "gap", "spike", "frozen", "holiday", "end"])
            rows = slice(row, row + rng.choice([1, 1, 3, 7]))
            if flaw == "spike":
                frame.iloc[row, column] *= rng.choice([0.5, 1.12])
            elif flaw == "end":
                frame.iloc[max(row, 150) :, column] = np.nan
            elif flaw == "holiday":
                frame.iloc[rows] = frame.iloc[row - 1].to_numpy()
            else:
                frame.iloc[rows, column] = np.nan if flaw == "gap" else frame.iloc[row - 1, column]
        return frame

    def named(calendar):
        return draw(st.sampled_from([calendar, calendar, None]))

    index = returns(["I", "J"], draw(st.sampled_from(["XNYS", "XTKS"])))
    if draw(st.booleans()):  # a Saturday, after its week seemed over
        index.loc[pd.Timestamp("2019-08-31")] = 0.01, 0.02
    rate = 0.02 + returns(["R"], "XNYS").fillna(0) / 10
    fund = Feed(prices_of((rate - 0.019) / 10), "prices")
    cash = draw(st.sampled_from([Feed(rate, "yield"), Feed(rate / 252), fund]))
    feeds = {
        "us": Feed(prices(["A", "B", "F", "X"], "XNYS"), "prices", calendar=named("XNYS")),
        "jp": Feed(prices(["N"], "XTKS"), "prices", calendar=named("XTKS"), currency="JPY"),
        "fx": Feed(prices(["Y"], None), "prices"),
        "index": Feed(index.sort_index().iloc[: draw(st.sampled_from([None, -40]))]),
        "cash": cash,
    }
    assets = draw(st.lists(st.sampled_from("ABNIJ"), min_size=1, unique=True))
    frequency = draw(st.sampled_from(["daily", "daily", "weekly", "monthly"]))
    keys = {
        "assets": assets,
        "frequency": frequency,
        "calendar": draw(st.sampled_from([None, "XNYS"])),
        "currency": "USD",
        "exchange_rates": {"Y": "JPY per USD"},
        "cash_rate": draw(st.sampled_from([None, "R"])),
        "benchmark": draw(st.sampled_from([None, None, "B"])),
        "on_delisting": draw(st.sampled_from(["sell", "sell", "stop"])),
        "traded_as": {"I": "F"} if "I" in assets and draw(st.booleans()) else {},
        "excess_over": {"J": "R"} if "J" in assets and draw(st.booleans()) else {},
        "forecast": {
            "window": 2 if frequency == "monthly" else 8,
            "expanding": draw(st.booleans()),
        },
        "risk": {"window": 15},
    }
    return *market_data(**feeds), portfolio(**keys), rng


def outcome(call, *arguments):
    """All that a call gives, to the bit, or its refusal."""
    try:
        result = call(*arguments)
    except DataError as error:
        return type(error), str(error)
    said = dict(vars(result))
    if read_past := said.pop("read_past", None):
        said |= {f"past {key}": value for key, value in vars(read_past()).items()}
    return {
        key: (value.tobytes(), value.shape) if isinstance(value, np.ndarray) else value
        for key, value in said.items()
    }


def all_said(market, date):
    held = list(market.instruments.values())
    return (
        market.dates[market.dates <= date].tolist(),
        outcome(market.history, date),
        outcome(market.close, date, []),
        outcome(market.close, date, [*held, "X"]),
        [market.ends_period(date, cadence) for cadence in ("weekly", "monthly")],
    )


@settings(max_examples=60)
@given(cases())
def test_a_market_built_on_the_day_says_what_one_built_later_says(case):
    data, sources, keys, rng = case
    later = build_market(data, keys, sources, ["X"])
    month_ends = [date for date in later.dates if later.ends_period(date, "monthly")]
    for date in [*rng.choice(later.dates, 4), *month_ends[-3:]]:
        date = pd.Timestamp(date)
        on_the_day = build_market(data, keys, sources, ["X"], until=date)
        assert on_the_day.data_date == date
        assert all_said(on_the_day, date) == all_said(later, date)


@settings(max_examples=15)
@given(cases())
def test_neither_the_order_of_series_nor_pickling_changes_anything(case):
    data, sources, keys, rng = case
    shuffled = replace(
        data,
        observations=data.observations.sample(frac=1, random_state=rng),
        series=dict(reversed(data.series.items())),
    )
    backwards = keys.model_copy(update={"assets": keys.assets[::-1]})
    one = build_market(data, keys, sources, ["X"])
    other = pickle.loads(pickle.dumps(build_market(shuffled, backwards, sources, ["X"])))
    for date in one.dates[::25]:
        assert all_said(one, date) == all_said(other, date)


@settings(max_examples=25)
@given(cases())
def test_the_closes_compound_to_the_change_in_price(case):
    data, sources, keys, _ = case
    market = build_market(
        data, keys.model_copy(update={"benchmark": None, "cash_rate": None}), sources
    )
    closes = [market.close(date, []) for date in market.dates]
    for before, close in pairwise(closes):
        for name in before.prices.keys() & close.prices.keys():
            change = close.prices[name] / before.prices[name] - 1
            assert abs(close.returns[name] - change) < 1e-12
