"""Publishers' own files, against pandas told exactly how to read each one."""

import io

import numpy as np
import pandas as pd
import pytest
from exports import wide
from mirror import Mirror
from samples import SIX, french_daily

from trimtab.schemas.errors import DataError, SettingsError
from trimtab.sources.feeds import publishers
from trimtab.sources.feeds.file import FileSource
from trimtab.sources.feeds.fred import FredSource
from trimtab.sources.feeds.french import FrenchSource
from trimtab.sources.pull import pull_source, returns_table

# Each file's column of adjusted prices (None for all columns), and what pandas must be told.
PRICES = {
    "fred/BAMLCC0A0CMTRIV.csv": (None, {"na_values": "."}),
    "fred/DEXJPUS.csv": (None, {"na_values": "."}),
    "fred/new/DEXJPUS.csv": (None, {}),
    "investing/S&P 500 Historical Data.csv": ("Price", {"thousands": ","}),
    "japan/253425.csv": ("基準価額（分配金再投資）(円)", {"encoding": "cp932", "skiprows": 1}),
    "panels/ETFs_TotalReturnIndices.csv": (None, {}),
    "panels/sp500_dataset.csv.gz": (None, {}),
    "stooq/^spx_d.csv": ("Close", {}),
    "stooq/wig20_d.csv": ("Zamkniecie", {}),
    "yahoo/^GSPC.csv": ("Adj Close", {}),
    "yahoo/^N225.csv": ("Adj Close", {}),
    "yahoo/yfinance_2row_TLT.csv": ("Adj Close", {"skiprows": [1]}),
    "yahoo/yfinance_3row_FTSE.csv": ("Close", {"skiprows": [1, 2]}),
}


def pull(shared, name, **settings):
    return pull_source("mine", FileSource(type="file", path=shared / "data" / name, **settings))


def assert_same(read, expected):
    assert list(read) == list(expected)
    assert read.index.equals(expected.index)
    np.testing.assert_allclose(read, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", PRICES)
def test_real_prices_need_no_setting(shared, name):
    column, options = PRICES[name]
    table = pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True, **options)
    prices = (table[column].to_frame("mine") if column else table).sort_index()
    read = pull(shared, name)
    assert_same(wide(read), prices.apply(lambda each: each.dropna().pct_change()))
    assert {info.frequency for info in read.series.values()} == {"daily"}
    assert all(note.level == "info" for note in read.notes)


@pytest.mark.parametrize(
    ("name", "values", "scale"),
    [
        ("panels/cvxportfolio_sp500_returns.csv.gz", "returns", 1),
        ("french/202010/6_Portfolios_2x3_daily.CSV", "percent", 100),
    ],
)
def test_real_returns_need_only_their_label(shared, name, values, scale):
    expected = pd.read_csv(shared / "data" / name, index_col=0, parse_dates=True) / scale
    assert_same(returns_table(shared / "data" / name, values=values), expected)


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("french/202010/6_Portfolios_2x3_daily.CSV", "returns", "percent"),
        ("fred/DGS10.csv", "prices", "yield"),
        ("fred/new/DEXJPUS.csv", "percent", "prices"),
        ("yahoo/^GSPC.csv", "returns", "prices"),
    ],
)
def test_a_real_file_under_the_wrong_label_is_refused(shared, name, wrong, right):
    with pytest.raises(DataError, match=f'set values = "{right}"'):
        pull(shared, name, values=wrong)


def test_a_real_yield_is_read_and_is_refused_as_a_price_under_any_name(shared, tmp_path):
    read = pull(shared, "fred/DGS10.csv", values="yield")
    assert read.observations["level"].iloc[0] == pytest.approx(0.0406)
    (tmp_path / "a.csv").write_bytes(read.payloads[0].replace(b"DGS10", b"Bonds"))
    with pytest.raises(DataError, match="moves like a rate"):
        pull(shared, tmp_path / "a.csv")


@pytest.mark.parametrize(
    "name",
    [
        "201911/F-F_Research_Data_Factors_daily_CSV.zip",
        "202406/F-F_Momentum_Factor_daily_CSV.zip",
        "202604/F-F_Research_Data_Factors_daily_CSV.zip",
        "202605/30_Industry_Portfolios_daily_CSV.zip",
    ],
)
def test_a_french_file_is_recognised(shared, name):
    path = shared / "data/french" / name
    assert_same(returns_table(path), french_daily(path))


def test_frenchs_odd_forms_are_read(shared):
    text = shared / "data/french/202407/F-F_Research_Data_Factors_daily.txt"
    plain = pd.read_csv(text, sep=r"\s+", skiprows=4, nrows=25795, parse_dates=True)
    assert_same(returns_table(text), plain / 100)
    padded = shared / "data/french/202206/Japan_3_Factors_Daily_CSV.zip"
    plain = pd.read_csv(padded, skiprows=6, index_col=0).astype(float)
    plain.index = pd.to_datetime(plain.index.astype(str).str.strip())
    assert_same(returns_table(padded), plain / 100)
    commas = returns_table(shared / "data/french/202605/F-F_Momentum_Factor_daily_CSV.zip")
    assert commas.iloc[0].to_dict() == pytest.approx({"Mom": 0.0035})
    assert commas.shape == (26152, 1)


@pytest.mark.parametrize(
    ("table", "header", "rows", "frequency"),
    [
        (0, 11, 1074, "monthly"),
        ("equal monthly", 1089, 1074, "monthly"),
        (2, 2167, 89, "yearly"),
        ("Equal Weighted Returns -- Annual", 2260, 89, "yearly"),
    ],
)
def test_every_table_of_returns_is_read(shared, table, header, rows, frequency):
    path = shared / "data/french/201512/49_Industry_Portfolios.CSV"
    lines = path.read_text().splitlines()[header : header + rows + 1]
    plain = pd.read_csv(io.StringIO("\n".join(lines)), index_col=0).rename(columns=str.strip)
    months = [f"{label}12"[:6] for label in plain.index]
    plain.index = pd.to_datetime(months, format="%Y%m") + pd.offsets.MonthEnd()
    read = pull_source("french", FrenchSource(type="french", path=path, table=table))
    assert_same(wide(read), plain.mask(plain == -99.99) / 100)
    assert read.series["Agric"].frequency == frequency


@pytest.mark.parametrize(
    ("table", "words"),
    [
        *((number, "holds no returns") for number in range(4, 10)),
        (10, "(?s)no table.*1: Average Equal Weighted Returns"),
        ("annual", "several tables"),
    ],
)
def test_a_table_that_is_not_one_of_returns_is_refused(shared, table, words):
    with pytest.raises(SettingsError, match=words):
        pull(shared, "french/202412/6_Portfolios_2x3.CSV", table=table)


def test_real_downloads_are_read_whole_and_pandas_datareader_agrees(shared):
    nasdaq = shared / "data/fred/NASDAQCOM.csv"
    with Mirror() as mirror:
        mirror.french("six", shared / SIX)
        mirror.french("monthly", shared / "data/french/201601/F-F_Research_Data_Factors_CSV.zip")
        mirror.fred("NASDAQCOM", nasdaq)
        six = pull_source("a", FrenchSource(type="french", dataset="six", base_url=mirror.url))
        index = pull_source("b", FredSource(type="fred", series=["NASDAQCOM"], base_url=mirror.url))
        keys = {"dataset": "monthly", "base_url": mirror.url, "table": "annual"}
        assert len(wide(pull_source("c", FrenchSource(type="french", **keys)))) == 89
        assert len(publishers.download_french("monthly", mirror.url).tables) == 2
    assert_same(wide(six), french_daily(shared / SIX))
    assert six.payloads == ((shared / SIX).read_bytes(),)
    plain = pd.read_csv(nasdaq, index_col=0, parse_dates=True, na_values=".").dropna()
    assert_same(wide(index), plain.pct_change())
