"""What a pandas user types into `trimtab.api`."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from commands import trimtab
from markets import prices_of
from samples import random_returns

from trimtab import api

RETURNS = random_returns(days=900, end="2016-12-30")
SAMPLE = {"mean": "sample", "covariance": "sample", "window": 250}
EQUAL = {"forecast": SAMPLE, "strategy": "equal_weight", "fill": "same_close"}


def earned(first, last, returns=RETURNS, **keys):
    dates = api.backtest(returns, first, last, **EQUAL | keys).returns["date"]
    return f"{dates.iloc[0]:%Y-%m-%d}", f"{dates.iloc[-1]:%Y-%m-%d}"


@pytest.mark.parametrize(
    ("period", "days"),
    [
        *((q, ("2016-07-01", "2016-09-30")) for q in ("2016Q3", "2016-q3", "3Q2016", "Q3 2016")),
        ("2016-W10", ("2016-03-07", "2016-03-11")),
        (pd.Period("2016Q3"), ("2016-07-01", "2016-09-30")),
        *(
            (month, ("2016-09-01", "2016-09-30"))
            for month in ("2016-09", "2016/9", "Sep 2016", 201609, np.datetime64("2016-09"))
        ),
        *((year, ("2016-01-01", "2016-12-30")) for year in ("2016", 2016, np.int64(2016))),
        *(
            (day, ("2016-09-14", "2016-09-14"))
            for day in (
                "2016-09-14 16:00",
                "14 Sep 2016",
                "9/14/2016",
                20160914,
                datetime.date(2016, 9, 14),
                np.datetime64("2016-09-14", "ns"),
                pd.Timestamp("2016-09-14", tz="Australia/Sydney"),
            )
        ),
    ],
    ids=repr,
)
def test_a_period_counts_in_full(period, days):
    assert earned(period, period) == days


@pytest.mark.parametrize(
    "when", ["01/02/2016", "1/2/16", "Sep", "2016-13", "", pd.NaT, 2016.0, 7, ["2016"]]
)
def test_what_is_no_one_date_is_a_data_error(when):
    with pytest.raises(api.DataError, match="last is"):
        earned("2016", when)


@pytest.mark.parametrize("frequency", ["MS", "BME", "ME"])
def test_the_last_monthly_row_is_earned_whatever_its_day(frequency):
    monthly = RETURNS.tail(90).set_axis(pd.date_range("2009-11-01", periods=90, freq=frequency))
    keys = {"forecast": SAMPLE | {"window": 36}}
    assert earned(*monthly.index[[-4, -1]], monthly, **keys) == ("2017-01-31", "2017-04-30")


def test_the_command_takes_periods_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices_of(RETURNS).to_csv("p.csv", index_label="date")
    (tmp_path / "trimtab.toml").write_text(
        '[sources.p]\ntype = "file"\npath = "p.csv"\n[portfolios.p]\nassets = ["p"]\n'
        'strategy = "equal_weight"\nforecast = { mean = "sample", covariance = "sample", '
        "window = 250 }\n"
    )
    ended = trimtab("backtest", "p", "--from", "2016-Q3", "--to", "2016-10", "--workers", "1")
    assert ended.code == 0, ended.err
    assert "1 Jul 2016 to 31 Oct 2016" in " ".join(ended.out.split())
    query = "select min(date), max(date) from backtest_returns"
    assert "2016-07-01,2016-10-31" in trimtab("sql", query, "--format", "csv").out


def test_numbers_name_assets_and_series_hold_weights_and_money():
    returns = RETURNS.set_axis([7203, 6758, 9984], axis="columns")
    made = api.decide(
        returns,
        assets=returns.columns[:2],
        holdings=pd.Series([np.float32(70), 30], [7203, "CASH"]),
        forecast=SAMPLE | {"window": np.int64(250)},
        strategy={"type": "fixed", "weights": pd.Series([0.4, 0.6], [7203, 6758], "float32")},
        groups={"cars": np.array([7203])},
        trading={"min_order": np.float64(1)},
    )
    assert made.weights.to_dict() == pytest.approx({"7203": 0.4, "6758": 0.6}, abs=1e-12)
    assert made.orders.to_numpy().tolist() == [
        ["7203", "sell", pytest.approx(30)],
        ["6758", "buy", pytest.approx(60)],
    ]
    own = {"type": "custom", "function": lambda inputs, best: {best[0]: 1}}
    options = {"options": {"best": pd.Series([9984])}}
    assert api.decide(returns, forecast=SAMPLE, strategy=own | options).weights["9984"] == 1


def test_a_grid_may_be_numpys():
    vary = {"forecast.window": np.array([100, 200]), "limits.max_weight": np.linspace(0.5, 1, 1)}
    done = api.backtest(RETURNS, "2016-12", "2016-12", vary=vary, **EQUAL)
    assert done.summary["variant"][1] == '{"forecast.window": 200, "limits.max_weight": 0.5}'
    with pytest.raises(api.SettingsError, match="list of values"):
        api.backtest(RETURNS, "2016-12", "2016-12", vary={"forecast.window": 100})


@pytest.mark.parametrize(
    "holdings",
    [np.ones(3), {"A": "many"}, {"A": np.nan}, {"A": None}, pd.Series([1.0, 2.0], ["A", "A"]), {}],
    ids=["array", "text", "nan", "none", "twice", "empty"],
)
def test_unclear_holdings_are_a_data_error(holdings):
    with pytest.raises(api.DataError):
        api.decide(RETURNS, holdings=holdings, **EQUAL)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda r: r.rename_axis("date").reset_index(),
        lambda r: r.set_axis(r.index.strftime("%Y-%m-%d")),
        lambda r: r.astype(object),
        lambda r: r.convert_dtypes(),
        lambda r: pd.concat({"Close": r}, axis="columns"),
        lambda r: r.tz_localize("Australia/Sydney"),
        lambda r: r.tz_localize("America/New_York").tz_convert("UTC"),
        lambda r: r.set_axis(r.index + pd.Timedelta(hours=21)).tz_localize("UTC"),
    ],
)
def test_other_shapes_of_a_frame_give_the_same_decision(shaped):
    made, plain = (api.decide(each, forecast=SAMPLE) for each in (shaped(RETURNS), RETURNS))
    assert made.as_of == plain.as_of and made.weights.equals(plain.weights)


@pytest.mark.parametrize(
    "returns",
    [RETURNS.to_numpy(), RETURNS.stack(), RETURNS.resample("QE").sum(), RETURNS.iloc[:0], None],
    ids=["array", "long", "quarterly", "empty", "none"],
)
def test_what_is_no_frame_of_returns_is_a_data_error(returns):
    with pytest.raises(api.DataError):
        api.decide(returns)


@pytest.mark.parametrize("zone", ["Australia/Sydney", "Asia/Kolkata", "Europe/London"])
@pytest.mark.parametrize("rows", ["B", "W-FRI", "MS"])
def test_an_index_converted_to_utc_is_not_dated_a_day_early(zone, rows):
    local = RETURNS.resample(rows).sum().tz_localize(zone)
    with pytest.raises(api.DataError, match="tz_convert"):
        api.decide(local.tz_convert("UTC"))


def test_a_market_that_trades_on_sundays_may_have_closing_times():
    closes = RETURNS.set_axis(RETURNS.index - pd.Timedelta(hours=9)).tz_localize("Asia/Riyadh")
    assert api.decide(closes, **EQUAL).as_of == pd.Timestamp("2016-12-29")


@pytest.mark.parametrize("columns", [["A"], ["A", "B", "C"]])
def test_blank_newest_returns_are_noted(columns):
    returns = RETURNS.copy()
    returns.loc["2016-12-29":, columns] = np.nan
    made, done = api.decide(returns, **EQUAL), api.backtest(returns, "2016-12", "2016", **EQUAL)
    assert made.as_of == pd.Timestamp("2016-12-28")
    for notes in (made.notes, done.notes):
        assert "up to 2016-12-30" in notes[0] and "is 2016-12-28" in notes[0]
    assert not any("blank" in note for note in api.decide(RETURNS, **EQUAL).notes)


def test_read_gives_what_preview_shows(tmp_path):
    file = tmp_path / "prices.csv"
    prices_of(RETURNS).to_csv(file, sep=";", decimal=",", date_format="%d.%m.%Y")
    returns = api.read(file)
    shown = pd.read_csv(io.StringIO(trimtab("preview", file, "--format", "csv").out))
    assert returns.stack().tolist() == pytest.approx(shown["simple_return"].tolist(), abs=1e-14)
    assert returns.to_numpy() == pytest.approx(RETURNS.tail(len(returns)).to_numpy())
    assert api.read(str(file), columns=pd.Index(["B"])).columns.tolist() == ["B"]
    with pytest.raises(api.DataError, match=r"nothing\.csv"):
        api.read(tmp_path / "nothing.csv")
    with pytest.raises(api.SettingsError, match="sheet"):
        api.read(file, shet="a")


def test_a_date_that_is_left_out_goes_as_far_as_the_data_allows():
    assert earned(None, None, RETURNS.tail(255)) == ("2016-12-26", "2016-12-30")


@pytest.mark.parametrize(
    ("rows", "ends", "last", "warned_of"),
    [
        ("B", "2016-12-27", "2016", "2016-12-27"),
        ("B", "2016-12-30", "2016", None),  # a Friday
        ("W-FRI", "2016-12-23", "2016-12-30", "2016-12-23"),
        ("W-FRI", "2016-12-30", "2016-12-29", None),
        ("ME", "2016-11-30", "2016", "2016-11-30"),
        ("ME", "2016-12-31", "2016-12-30", "2016-11-30"),
        ("ME", "2016-12-31", "2016-11", None),
    ],
)
def test_a_backtest_that_ends_before_its_last_date_says_so(rows, ends, last, warned_of):
    returns = RETURNS.tail(300).set_axis(pd.date_range(end=ends, periods=300, freq=rows))
    notes = api.backtest(returns, "2016-11", last, **EQUAL).notes
    assert [note[21:31] for note in notes] == ([warned_of] if warned_of else [])


def test_a_benchmark_and_a_cash_rate_may_be_series_and_are_not_bought():
    bills = pd.Series(0.00213, pd.period_range("2010-01", "2016-12", freq="M"))
    keys = {"benchmark": RETURNS.C, "cash_rate": bills, **EQUAL}
    done = api.backtest(RETURNS[["A", "B"]], "2016-12", **keys)
    index = RETURNS.C["2016-12"]
    assert set(done.weights["asset"]) == {"A", "B"}
    assert done.summary["annual_return"][1] == pytest.approx((1 + index).prod() ** (252 / 22) - 1)
    assert done.summary["annual_cash_return"][0] == pytest.approx(12 * 0.00213, rel=0.05)
    numbered = RETURNS.set_axis([1, 2, 3], axis="columns")
    again = api.backtest(numbered, "2016-12", assets=[1, 2], benchmark=3, **EQUAL)
    assert again.summary["lead"][0] == pytest.approx(done.summary["lead"][0])


def test_the_cure_for_prices_or_percent_works_as_it_is_given():
    for values, frame in {"prices": prices_of(RETURNS), "percent": 100 * RETURNS}.items():
        with pytest.raises(api.DataError, match=f'values = "{values}"'):
            api.decide(frame, **EQUAL)
        made = api.decide(frame, values=values, **EQUAL)
        assert made.mean.tolist() == pytest.approx(RETURNS.tail(250).mean().tolist())


def test_a_column_with_no_numbers_is_not_left_out_in_silence():
    returns = RETURNS.assign(FAILED=np.nan)
    for result in (api.decide(returns, **EQUAL), api.backtest(returns, "2016-12", **EQUAL)):
        assert "no numbers for FAILED" in result.notes[0]
    assert not api.decide(returns, assets=["A", "B"], **EQUAL).notes


def test_days_that_end_at_a_second_to_midnight_are_not_dated_a_day_late():
    local = RETURNS.set_axis(RETURNS.index + pd.Timedelta("23:59:59")).tz_localize(
        "America/New_York"
    )
    assert api.decide(local, **EQUAL).as_of == pd.Timestamp("2016-12-30")
    with pytest.raises(api.DataError, match="tz_convert"):
        api.decide(local.tz_convert("UTC"), **EQUAL)


def test_what_is_no_files_name_is_a_data_error(tmp_path):
    for use in (api.read, api.decide(RETURNS, **EQUAL).save_report):
        for path in (io.StringIO(), tmp_path):
            with pytest.raises(api.DataError, match="name of a file"):
                use(path)


def test_a_path_in_the_home_of_no_user_is_a_data_error():
    with pytest.raises(api.DataError, match=r"funds\.csv"):
        api.read("~no-such-user/funds.csv")
