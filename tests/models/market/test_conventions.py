"""French's dollars and rounded rate, and FRED's discount rates and monthly averages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import Feed, market, market_data, prices_of
from samples import french_daily, portfolio, random_returns

from trimtab import api
from trimtab.flows.pulls import pull_sources
from trimtab.models.market.conventions import for_replay_of_format_1
from trimtab.models.market.market import build_market
from trimtab.schemas.data import MarketData
from trimtab.schemas.errors import SettingsError, SuspectData
from trimtab.settings.load import load_settings
from trimtab.sources.feeds.file import FileSource
from trimtab.sources.feeds.french import FrenchSource
from trimtab.sources.pull import pull_source
from trimtab.warehouse.store import open_store

T = pd.Timestamp
SHORT = {"window": 40}
FACTORS = "data/french/{}/F-F_Research_Data_Factors_daily_CSV.zip"
JAPAN = "data/french/202206/Japan_3_Factors_Daily_CSV.zip"
MONTHLY = "data/french/201601/F-F_Research_Data_Factors_CSV.zip"
TOTAL = {"assets": ["Mkt-RF"], "excess_over": {"Mkt-RF": "RF"}, "forecast": SHORT}
IN_YEN = {"currency": "JPY", "exchange_rates": {"DEXJPUS": "JPY per USD"}}


def pulled(**sources):
    read = [pull_source(name, source) for name, source in sources.items()]
    rows = pd.concat([pull.observations for pull in read]).sort_values(["asset", "date"])
    return MarketData(rows, {n: info for pull in read for n, info in pull.series.items()}), sources


def opened(read, **keys):
    data, sources = read
    return build_market(data, portfolio(**keys), sources)


def french(path, **keys):
    return FrenchSource(type="french", path=path, **keys)


def japan_in_dollars(shared):
    table = pd.read_csv(shared / JAPAN, skiprows=6, index_col=0) / 100
    return table.set_axis(pd.to_datetime(table.index.astype(str)))


def warnings_of(built):
    return [n.message for n in built.history(built.data_date).notes if n.level == "warning"]


@pytest.fixture(scope="module", params=["french", "file"])
def japan(shared, request):
    kind = {"french": FrenchSource, "file": FileSource}[request.param]
    yen = FileSource(type="file", path=shared / "data/fred/DEXJPUS.csv")
    return pulled(ff=kind(type=request.param, path=shared / JAPAN), fx=yen)


def test_frenchs_japan_is_in_dollars_and_a_rate_takes_it_to_yen(shared, japan):
    with pytest.raises(SettingsError, match=r"ff is in USD.* no exchange rate converts USD to JPY"):
        opened(japan, **TOTAL, currency="JPY")
    built = opened(japan, **TOTAL, **IN_YEN)
    closes = built.dates[built.dates.year == 2021]
    growth = np.prod([1 + built.close(date, ["Mkt-RF"]).returns["Mkt-RF"] for date in closes])

    yen = pd.read_csv(shared / "data/fred/DEXJPUS.csv", index_col=0, na_values=".")["DEXJPUS"]
    first, last = yen.dropna()[:"2020-12-31"].index[-1], yen.dropna()[:"2021-12-31"].index[-1]
    dollars = japan_in_dollars(shared).loc[first:last].iloc[1:]
    assert growth == pytest.approx(
        (1 + dollars["Mkt-RF"] + dollars["RF"]).prod() * yen[last] / yen[first]
    )


def test_the_us_market_fell_in_dollars_in_2022_and_rose_in_yen(shared):
    file, rates = shared / FACTORS.format(202406), shared / "data/fred/DEXJPUS.csv"
    read = pulled(ff=french(file), fx=FileSource(type="file", path=rates))
    built = opened(read, **TOTAL, **IN_YEN)
    closes = built.dates[(built.dates >= "2022-01-01") & (built.dates <= "2022-10-31")]
    growth = np.prod([1 + built.close(date, ["Mkt-RF"]).returns["Mkt-RF"] for date in closes])

    factors = french_daily(file).loc["2021-12-31":"2022-10"]  # FRED has no rate on that first day.
    dollars = (1 + factors["Mkt-RF"] + factors["RF"]).prod()
    yen = pd.read_csv(rates, index_col=0, na_values=".")["DEXJPUS"].dropna()
    assert growth == pytest.approx(dollars * yen["2022-10-31"] / yen["2021-12-30"])
    assert dollars < 1 < growth


def test_a_warehouse_that_did_not_know_frenchs_currency_learns_it_from_the_same_file(
    shared, tmp_path
):
    (tmp_path / "trimtab.toml").write_text(
        f'[sources.ff]\ntype = "french"\npath = "{shared / JAPAN}"\n'
        '[portfolios.yen]\nassets = ["SMB"]\ncurrency = "JPY"\n'
    )
    settings = load_settings(tmp_path / "trimtab.toml")
    pull = pull_source("ff", settings.sources["ff"])
    bare = {name: replace(info, presumed_currency=None) for name, info in pull.series.items()}
    with open_store(settings.warehouse.path, scratch=True) as store:
        pull_sources(store, "before", settings, None, lambda *_: replace(pull, series=bare))
        assert store.market_data(["ff"]).series["SMB"].presumed_currency is None
        pull_sources(store, "after", settings, None)
        with pytest.raises(SettingsError, match="no exchange rate converts USD to JPY"):
            build_market(store.market_data(["ff"]), settings.portfolios["yen"], settings.sources)


def test_frenchs_rate_is_not_paid_on_yen(japan):
    with pytest.raises(SettingsError, match="RF is a rate in USD, but cash is held in JPY"):
        opened(japan, **TOTAL, **IN_YEN, cash_rate="RF")


def test_nothing_is_converted_with_no_base_currency_or_where_the_source_names_it(shared, japan):
    data, sources = japan
    as_published = japan_in_dollars(shared)["SMB"].iloc[-1]
    marked = {**data.series, "HML": replace(data.series["HML"], currency="EUR")}
    stated = {**sources, "ff": sources["ff"].model_copy(update={"currency": "JPY"})}
    for read, keys in [
        (japan, {}),
        (japan, {"currency": "USD"}),
        ((replace(data, series=marked), sources), {}),
        ((data, stated), {"currency": "JPY"}),
    ]:
        built = opened(read, assets=["SMB", "HML"], forecast=SHORT, **keys)
        assert built.close(built.data_date, []).returns["SMB"] == pytest.approx(as_published)


def test_a_daily_rate_of_two_decimals_is_warned_of_and_the_cure_works(shared):
    monthly = french(shared / MONTHLY, prefix="monthly_")
    read = pulled(ff=french(shared / FACTORS.format(202604)), months=monthly)
    [warning] = warnings_of(opened(read, **TOTAL, cash_rate="RF"))
    assert "steps of 2.5% a year" in warning
    assert '"monthly_RF"' in warning

    keys = TOTAL | {"excess_over": {"Mkt-RF": "monthly_RF"}, "cash_rate": "monthly_RF"}
    cured = build_market(read[0], portfolio(**keys), read[1], until=T("2005-12-30"))
    earned = sum(cured.close(day, []).cash_return for day in cured.dates[cured.dates.year == 2003])
    rounded, finer = (french_daily(shared / FACTORS.format(v))["RF"] for v in (202604, 202406))
    assert earned == pytest.approx(finer["2003"].sum(), abs=0.001)
    assert finer["2003"].sum() - rounded["2003"].sum() > 0.005
    assert not warnings_of(cured)


@pytest.mark.parametrize(
    ("vintage", "in_2017", "warned"), [(202406, 0.0082, False), (202604, 0, True)]
)
def test_a_notebook_is_told_of_the_rounded_rate_too(shared, vintage, in_2017, warned):
    factors = french_daily(shared / FACTORS.format(vintage)).loc["2015":"2018"]
    assert (1 + factors["RF"]["2017"]).prod() - 1 == pytest.approx(in_2017, abs=5e-5)
    made = api.decide(factors, **TOTAL, cash_rate="RF", strategy={"type": "equal_weight"})
    assert any("RF is rounded" in note for note in made.notes) == warned


def with_rate(name, level, frequency="daily", **keys):
    returns = random_returns(60)
    prefix = keys.pop("prefix", "")
    rate = Feed(pd.DataFrame({name: level}, returns.index), "yield", frequency, prefix=prefix)
    return market({"all": returns, "rate": rate}, assets=["all"], forecast=SHORT, **keys)


# The US Treasury's bill rates of 2024-11-01: discount and coupon equivalent, each rounded to 0.01%.
@pytest.mark.parametrize(
    ("name", "discount", "published"),
    [
        ("DTB4WK", 0.0457, 0.0465),
        ("DTB3", 0.0441, 0.0452),
        ("us_dtb3", 0.0441, 0.0452),
        ("TB3MS", 0.0441, 0.0452),
        ("DTB6", 0.0430, 0.0445),
        ("DTB1YR", 0.0409, 0.0428),
        ("DGS3MO", 0.0461, 0.0461),
        ("MYDTB3", 0.0461, 0.0461),
    ],
)
def test_a_discount_rate_earns_the_yield_that_the_treasury_publishes(name, discount, published):
    built = with_rate(name, discount, cash_rate=name, prefix="us_")
    history = built.history(built.data_date)
    assert 252 * history.cash_rate == pytest.approx(published, abs=1e-4)
    assert 365 * built.close(built.data_date, []).cash_return == pytest.approx(published, abs=1e-4)
    assert any("discount" in note.message for note in history.notes) == (discount != published)


def test_a_discount_rate_that_is_added_back_and_paid_on_cash_is_converted_once():
    built = with_rate("DTB3", 0.053, cash_rate="DTB3", excess_over={"A": "DTB3"})
    price = 100 - 5.3 * 91 / 360
    close, daily = built.close(built.data_date, []), (100 / price - 1) / 91
    assert close.cash_return == pytest.approx(daily)
    assert close.returns["A"] == pytest.approx(random_returns(60)["A"].iloc[-1] + daily)


def test_a_discount_too_large_to_leave_a_price_is_still_suspect():
    built = with_rate("DTB1YR", [0.05] * 59 + [5.0], cash_rate="DTB1YR")
    with pytest.raises(SuspectData, match=r"DTB1YR is 500\.0% a year"):
        built.history(built.data_date)


def test_a_dollar_rate_on_other_cash_is_warned_of():
    [warning] = warnings_of(with_rate("DGS3MO", 0.05, cash_rate="DGS3MO", currency="EUR"))
    assert "a rate on US dollars, but cash is held in EUR" in warning
    assert not warnings_of(with_rate("DGS3MO", 0.05, cash_rate="DGS3MO", currency="USD"))


@pytest.mark.parametrize(("name", "warned"), [("EXJPUS", True), ("exjpus", True), ("YEN", False)])
def test_a_monthly_average_exchange_rate_is_warned_of(name, warned):
    months = pd.date_range(end="2020-12-31", periods=60, freq="ME")
    stock = Feed(random_returns(60).set_axis(months), frequency="monthly", currency="JPY")
    rate = Feed(prices_of(random_returns(60, [name], 1)).set_axis(months), "prices", "monthly")
    keys = {"currency": "USD", "exchange_rates": {name: "JPY per USD"}, "frequency": "monthly"}
    built = market({"jp": stock, "fx": rate}, assets=["jp"], forecast=SHORT, **keys)
    assert any("average" in w and "DEXJPUS" in w for w in warnings_of(built)) == warned


def test_an_old_decision_on_french_data_is_converted_if_it_can_be_and_else_left(japan):
    data, sources = japan
    bare = {name: replace(info, presumed_currency=None) for name, info in data.series.items()}
    for keys, today, converted in [
        ({"currency": "JPY"}, "now stop the portfolio", False),
        (IN_YEN, "now converted", True),
    ]:
        settings = portfolio(**TOTAL, **keys)
        again, [named] = for_replay_of_format_1(
            replace(data, series=bare), settings, sources, data.series
        )
        assert "in USD, and used to be taken as JPY" in named
        assert today in named
        built = build_market(again, settings, sources, until=T("2021-06-30"))
        assert bool(built.close(built.data_date, []).exchange_rates) == converted
    assert for_replay_of_format_1(data, portfolio(**TOTAL), sources, data.series)[1] == []


def test_an_old_decision_on_a_discount_rate_names_the_correction():
    returns = random_returns(60)
    rates = Feed(pd.DataFrame({"DTB3": 0.05, "DGS3MO": 0.05}, returns.index), "yield")
    data, sources = market_data(all=returns, rates=rates)
    named = [
        for_replay_of_format_1(data, portfolio(assets=["all"], cash_rate=rate), sources, {})[1]
        for rate in rates.frame
    ]
    assert "DTB3 is a discount rate" in named[0][0]
    assert named[1] == []
