"""Files as vendors, brokers and programs lay them out. All numbers are made up."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import days, pull_file, random_prices, said, wide

from trimtab.schemas.errors import DataError, SettingsError

# Each has returns from 100 to 110, and a last raw price of 55.
EXPORTS = {
    "yahoo": "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-30,1,2,1,51,100,9\n"
    "2024-01-31,1,2,1,55,110,9\n",
    "yahoo's page": "Date\tOpen\tClose*\tAdj Close**\nJan 31, 2024\t1\t55\t110\n"
    "Jan 30, 2024\t1\t51\t100\n*Close price adjusted for splits.\n",
    "quantmod": '"Index","SPY.Open","SPY.Close","SPY.Volume","SPY.Adjusted"\n'
    "2024-01-30,1,51,9,100\n2024-01-31,1,55,9,110\n",
    "tiingo": "date,close,high,adjClose,adjHigh,divCash,splitFactor\n"
    "2024-01-30T00:00:00.000Z,51,2,100,2,0,1\n2024-01-31T00:00:00.000Z,55,2,110,2,0,1\n",
    "alpha vantage": "timestamp,1. open,4. close,5. adjusted close,7. dividend amount\n"
    "2024-01-31,1,55,110,0\n2024-01-30,1,51,100,0\n",
    "german": "Datum;Eröffnung;Schlusskurs;Bereinigter Schlusskurs;Umsatz\n"
    "30.01.2024;1,5;51,00;100,00;1.200\n31.01.2024;1,5;55,00;110,00;1.300\n",
    "japanese": "ファンド\n基準日,基準価額(円),基準価額（分配金再投資）(円),純資産総額（億円）\n"
    "2024年1月30日,51,100,0.1\n2024年1月31日,55,110,0.1\n",
    "with its symbol": "Date,Symbol,Series,Open,Close,Adj Close\n30-Jan-2024,TCS,EQ,1,51,100\n"
    "31-Jan-2024,TCS,EQ,1,55,110\n",
    "lined up": "Date        Open  Close  Adj Close\n2024-01-30     1     51        100\n"
    "2024-01-31           55        110\n",
}
# Each has a last price of 55, after 50.
PLAIN_EXPORTS = {
    "nasdaq": "Date,Close/Last,Volume,Open\n01/31/2024,$55.00,9,$1\n01/30/2024,$50.00,9,$1\n",
    "investing": '"Datum","Zuletzt","Eröffn.","Vol.","+/- %"\n'
    '"31.01.2024","55,00","1,0","1,2M","10,00%"\n"30.01.2024","50,00","1,0","3,4K","0,1%"\n',
    "fund house": "Fund:,Global Equity\nAs of:,2024-02-01\n\nAs Of,NAV per Share,Ex-Dividends,"
    "Shares Outstanding\n31-Jan-24,55,--,1000\n30-Jan-24,50,--,1000\n\n"
    '"Past performance is no guide.\nSee the prospectus, page 12."\n',
    "french": "Date;Valeur liquidative (EUR)\n30 janv. 2024;50,00 €\n31 janv. 2024;55,00 €\n",
    "no header": "2024-01-30,50\n2024-01-31,55\n",
    "dated title": "2024-02-01\n\nDate,Close\n2024-01-30,50\n2024-01-31,55\n",
    "stooq's text": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>\nA.US,D,20240130,000000,1,50\n"
    "A.US,D,20240131,000000,1,55\n",
    "start and end": "Start Date,End Date,Price\n2024-01-29,2024-01-30,50\n"
    "2024-01-30,2024-01-31,55\n",
}
# In each, A goes from 100 to 110 and B from 50 to 40.
PANELS = {
    "yfinance": "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2024-01-30,100,50,1,1\n"
    "2024-01-31,110,40,1,1\n",
    "yfinance by ticker": "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n"
    "2024-01-30,1,100,1,50\n2024-01-31,1,110,1,40\n",
    "yfinance with empty lines": "Price,Close,Close\n\nTicker,A,B\n\nDate,,\n\n"
    "2024-01-30,100,50\n\n2024-01-31,110,40\n",
    "merged cells": ",A,,B,\nDate,Open,Close,Open,Close\n2024-01-30,1,100,1,50\n"
    "2024-01-31,1,110,1,40\n",
    "joined names": "Date,Close_A,Close_B,Volume_A,Volume_B\n2024-01-30,100,50,9,9\n"
    "2024-01-31,110,40,9,9\n",
    "bloomberg": ",A,B\nDates,PX_LAST,PX_LAST\n1/30/2024,100,50\n1/31/2024,110,40\n",
    "side by side": "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2024-01-30,100,,2024-01-31,40\n"
    "2024-01-31,110,,2024-01-30,50\n",
    "side by side, of two lengths": "Date,A,Date.1,B\n2024-01-30,100,2024-01-29,\n"
    "2024-01-31,110,2024-01-30,50\n,,2024-01-31,40\n",
    "long": "date,ticker,value\n2024-01-30,A,100\n2024-01-30,B,50\n2024-01-31,A,110\n"
    "2024-01-31,B,40\n",
    "long with all fields": "Name,Symbol,Date,Open,Close,Volume,Currency\nAy,A,2024-01-30,1,100,9,"
    "USD\nAy,A,2024-01-31,1,110,9,USD\nBe,B,2024-01-30,1,50,9,USD\nBe,B,2024-01-31,1,40,9,USD\n",
    "long in unknown words": "Pvm;Rahasto;Arvo\n30.1.2024;A;100\n30.1.2024;B;50\n31.1.2024;A;110\n"
    "31.1.2024;B;40\n",
    "long with a slip of case": "date,asset,close\n2024-01-30,A,100\n2024-01-31,a,110\n"
    "2024-01-30,B,50\n2024-01-31,B,40\n",
    "long with no header": "2024-01-30,A,100\n2024-01-30,B,50\n2024-01-31,A,110\n2024-01-31,B,40\n",
    "pandas' index": ",Date,A,B\n0,2024-01-30,100,50\n1,2024-01-31,110,40\n",
    "parts of the date": "Date,Year,Weekday,A,B,Note\n2024-01-30,2024,Tue,100,50,ok\n"
    "2024-01-31,2024,Wed,110,40,\n",
    "R's table": '"A","B"\n"2024-01-30",100,50\n"2024-01-31",110,40\n',
    "R's spaces": '"A" "B"\n"2024-01-30" 100 50\n"2024-01-31" 110 40\n',
    "units": "Date,A,B\n,USD,USD\n2024-01-30,100,50\n2024-01-31,110,40\n",
    "groups": ",Equity,Bonds\nDate,A,B\n2024-01-30,100,50\n2024-01-31,110,40\n",
    "weights above": "Date,A,B\nWeight,0.6,0.4\n2024-01-30,100,50\n2024-01-31,110,40\n",
    "two files joined": "Date,A,B\n2024-01-30,100,50\nDate,A,B\n2024-01-31,110,40\n",
    "comments and totals": "# export\nDate,A,B\n2024-01-30,100,50\n# checked\n"
    "2024-01-31,110,40\nTotal,210,90\nSource: a vendor, 2024\n",
    "date last": "A,B,Date\n100,50,45321\n110,40,45322\n",
    "markdown": "| Date | A | B |\n|---|---|---|\n| 2024-01-30 | 100 | 50 |\n"
    "| 2024-01-31 | 110 | 40 |\n",
    "pandas' print": "              A     B\nDate\n2024-01-29  NaN      \n"
    "2024-01-30  100  50.0\n2024-01-31  110  40.0\n",
    "lined up with a hole": "Date           A     B\n29 Jan 2024           \n"
    "30 Jan 2024  100    50\n31 Jan 2024  110    40\n",
    "lined up with names of two words": "Date        Symbol  Name       Close\n"
    "2024-01-30  A       Small Cap    100\n2024-01-31  A       Small Cap    110\n"
    "2024-01-30  B       Gold          50\n2024-01-31  B       Gold          40\n",
    "remarks and a duplicate": "Date,A,B,Src\n2024-01-30,100,50,x\n2024-01-30,100,50,x\n"
    "2024-01-31,110,40,y\n2024-01-31,110,40,y\n",
    "zeros before launch": "Date,A,B\n2024-01-29,0,0\n2024-01-30,100,50\n2024-01-31,110,40\n",
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_returns_come_from_the_adjusted_close_and_sizes_from_the_raw_one(tmp_path, kind):
    pull = pull_file(tmp_path, EXPORTS[kind])
    assert wide(pull).loc["2024-01-31"].to_dict() == pytest.approx({"mine": 0.1})
    assert wide(pull, "price")["mine"].tolist() == [51, 55]


@pytest.mark.parametrize("kind", PLAIN_EXPORTS)
def test_an_export_of_one_instrument_is_named_by_its_source(tmp_path, kind):
    pull = pull_file(tmp_path, PLAIN_EXPORTS[kind])
    assert wide(pull, "price").to_dict("list") == {"mine": [50, 55]}
    assert days(pull) == ["2024-01-30", "2024-01-31"]


@pytest.mark.parametrize("kind", PANELS)
def test_every_layout_of_a_panel_gives_the_same_series(tmp_path, kind):
    pull = pull_file(tmp_path, PANELS[kind])
    assert wide(pull, "level").to_dict("list") == {"A": [100, 110], "B": [50, 40]}
    assert days(pull) == ["2024-01-30", "2024-01-31"]


@pytest.mark.parametrize(
    "names",
    [
        ["LOW", "NAV", "AAPL", "MSFT", "XOM"],
        ["Value", "Growth"],
        ["NA", "NULL", "0700"],
        ["7203", "6758"],
        ["Fund", "Index"],
        ["NAV (Fund A)", "NAV (Fund B)"],
        ["Adj Close (SPY)", "Close (IEF)"],
        ["Close (AAA)", "NAV (BBB)", "Price"],
        ["SPY Close", "IEF Close"],
        ["High Yield", "Cash"],
        ["a'); DROP TABLE x;--", "<script>"],
    ],
)
def test_a_series_may_be_called_anything(tmp_path, names):
    prices = random_prices(assets=names, first=20)
    pull = pull_file(tmp_path, prices.to_csv())
    assert wide(pull, "level").to_dict("list") == prices.to_dict("list")


def test_tickers_in_brackets_tell_instruments_apart_and_currencies_do_not(tmp_path):
    rows = "\n2024-01-30,100,90,50,40\n2024-01-31,110,99,51,44\n"
    two = pull_file(tmp_path, "Date,Close (SPY),Adj Close (SPY),Close (IEF),Adj Close (IEF)" + rows)
    assert wide(two, "level").to_dict("list") == {"IEF": [40, 44], "SPY": [90, 99]}
    assert wide(two, "price").to_dict("list") == {"IEF": [50, 51], "SPY": [100, 110]}
    one = pull_file(tmp_path, "Date,Close (USD),Adj Close (USD),Open (EUR),Low (GBP)" + rows)
    assert wide(one, "level").to_numpy().tolist() == [[90], [99]]


def test_tickers_of_a_long_file_stay_text(tmp_path):
    rows = [f"2024-01-{day},{code},{day}" for day in (30, 31) for code in ("0700", "0005")]
    pull = pull_file(tmp_path, "\n".join(["date,code,close", *rows]))
    assert list(pull.series) == ["0700", "0005"]
    assert pull.observations["asset"].tolist() == ["0005", "0005", "0700", "0700"]


def test_an_empty_cell_of_a_lined_up_file_is_found_by_its_position(tmp_path):
    text = "Date          A    B\n2024-01-29   10   20\n2024-01-30        21\n2024-01-31   11\n"
    levels = wide(pull_file(tmp_path, text), "level")
    assert levels.fillna(0).to_dict("list") == {"A": [10, 0, 11], "B": [20, 21, 0]}


@pytest.mark.parametrize(
    ("text", "settings", "levels"),
    [
        (PANELS["units"], {"columns": ["b"]}, {"B": [50, 40]}),
        (PANELS["long"], {"columns": ["B"]}, {"B": [50, 40]}),
        (PANELS["yfinance"], {"columns": ["B"]}, {"B": [50, 40]}),
        (PANELS["yfinance"], {"columns": ["Open", "A"]}, {"A": [1, 1]}),
        (EXPORTS["yahoo"], {"columns": ["Close"]}, {"mine": [51, 55]}),
        ("Date,A,B\n2024-01-30,1,oops\n2024-01-31,2,-4\n", {"columns": ["A"]}, {"A": [1, 2]}),
        ("Date,Bid,Ask\n2024-01-30,1,2\n", {"columns": ["Date", "Ask"]}, {"Ask": [2]}),
        ("Date,A\n2024-01-30,1\n\nOld\nDate,B\n2024-01-30,2\n", {"table": "old"}, {"B": [2]}),
    ],
)
def test_settings_choose_what_is_read(tmp_path, text, settings, levels):
    assert wide(pull_file(tmp_path, text, **settings), "level").to_dict("list") == levels


def test_an_export_in_an_unknown_language_is_not_taken_for_four_assets(tmp_path):
    close = random_prices(60)["AAA"]
    ends = pd.DataFrame({"Avaus": close.shift(), "Päätös": close}).dropna()
    text = ends.assign(Ylin=ends.max(axis=1) + 0.2, Alin=ends.min(axis=1) - 0.2).to_csv()
    with pytest.raises(DataError, match=r"one instrument.*columns ="):
        pull_file(tmp_path, text)
    assert list(pull_file(tmp_path, text, columns=["Päätös"]).series) == ["Päätös"]


def test_tickers_below_their_fields_may_be_numbers(tmp_path):
    pull = pull_file(tmp_path, "Date,Close,Close\n,7203,0700.HK\n2024-01-30,100,50\n")
    assert wide(pull, "level").to_dict("list") == {"7203": [100], "0700.HK": [50]}


def test_an_unknown_column_suggests_the_nearest(tmp_path):
    with pytest.raises(SettingsError, match='Did you mean "BBB"'):
        pull_file(tmp_path, random_prices().to_csv(), columns=["BBC"])


def test_an_empty_adjusted_close_is_not_replaced_in_silence(tmp_path):
    pull = pull_file(tmp_path, "Date,Close,Adj Close\n2024-01-30,50,\n2024-01-31,55,\n")
    assert [note.level for note in pull.notes if "lack dividends" in note.message] == ["warning"]


def test_skipped_rows_are_named(tmp_path):
    notes = said(pull_file(tmp_path, PANELS["comments and totals"]))
    for words in ("line 1: no date, above", "line 4: no date, among", "lines 6, 7: no date, below"):
        assert words in notes


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("Date,A\n", "no rows with a date"),
        ("Date,A\n2024-01-30,NA\n", "no numbers"),
        ("A,B\n10000,10077\n10100,10050\n10020,10060\n", "no rows with a date"),
        ("2024-01-30,1,2\n2024-01-31,1,2\n", "no name for column 2, 3"),
        ("Date,A,A\n2024-01-30,1,2\n", 'more than one column called "A"'),
        ("Date,Open,High,Low\n2024-01-30,1,2,1\n", "not clear which column"),
        ("Date,Close (USD),Close (EUR),Volume\n2024-01-30,1,2,1\n", "not clear which column"),
        ("Date,Id,X,Y\n2024-01-30,A,1,2\n2024-01-30,B,1,2\n", "not clear which column"),
        ("Date,A\n2024-01-30,1,234.5\n2024-01-31,1,235.5\n", "line 2: there are more cells"),
        ("Date,A,B\n2024-01-29,9,8\n2024-01-30,9,8\n2024-01-31,1,001,8\n", "line 4: there are"),
        ("Date,A,B\n2024-01-29,100,50\n2024-01-30,101,51\n2024-01-31,10", "line 4: there are 2"),
        ('Date,A,Note\n2024-01-29,1,"open\n2024-01-30,2,\n2024-01-31,3,\n', "quotation mark"),
        ("Date,A\n2024-01-30,1\n\nDate,B\n2024-01-31,2\n", "several tables"),
        ("Date,A\n2024-01-30,1\n,2\n", "line 3: the date is missing"),
        ("Date,A\n2024-01-2O,1\n2024-01-30,2\n", 'line 2: "2024-01-2O" is not a date'),
        ("Date,A\n2024-01-30,1\n2024-01-3l,2\n", 'line 3: "2024-01-3l" is not a date'),
        ("Date A B\n2024-01-29 100 5\n2024-01-30 1 50000\n2024-01-31 7\n", "which is missing"),
        ("Date,A,B\n2024-01-30,12.5x,1\n2024-01-31,12.6x,1\n", '"12.5x" is not a number'),
        ("date,ticker,close\n2024-01-30,A,1\n2024-01-30,,2\n", "names no series"),
        ("Date,Close,Date,Close\n2024-01-30,1,2024-01-31,2\n", "side by side"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        ('{"chart": []}', "JSON"),
        (b"PK\x03\x04 cut", "cut short"),
        (gzip.compress(b"Date,A\n2024-01-30,1\n")[:-6], "cut short"),
        (b"PAR1 cut", "Parquet"),
        (b"\xd0\xcf\x11\xe0 cut", "xls"),
        ("Date,Zürich,Genève,Köln\n2024-01-30,1,2,3\n".encode() + b"\xe9", "line 3: this is not"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(tmp_path, content, words):
    with pytest.raises(DataError, match=words):
        pull_file(tmp_path, content)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "prices.csv").touch()
    with pytest.raises(DataError, match=r'does not exist.*Did you mean "prices\.csv"'):
        pull_file(tmp_path, None, "price.csv")


@pytest.mark.parametrize(
    ("encoding", "header", "settings"),
    [
        ("cp1252", "Date,Société Générale", {}),
        ("cp932", "Date,日経平均", {}),
        ("gb18030", "日期,沪深指数", {}),
        ("cp949", "날짜,코스피", {}),
        ("cp1251", "Дата,Газпром", {}),
        ("utf-16-be", "Date,Größe", {}),
        ("utf-32", "Date,Größe", {}),
        ("cp1250", "Data,Żabka", {"encoding": "cp1250"}),
    ],
)
def test_names_survive_their_encoding(tmp_path, encoding, header, settings):
    pull = pull_file(tmp_path, f"{header}\n2024-01-30,1\n".encode(encoding), **settings)
    assert list(pull.series) == header.split(",")[1:]


def test_a_workbook_needs_a_sheet_named_only_if_several_have_dated_rows(tmp_path):
    def save(*names):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            pd.DataFrame({"Exported": ["2024-02-01"]}).to_excel(book, sheet_name="Cover")
            for name in names:
                random_prices(assets=[name]).to_excel(book, sheet_name=name)

    save("Funds")
    assert list(pull_file(tmp_path, None, "book.xlsx").series) == ["Funds"]
    save("Funds", "Indices")
    with pytest.raises(DataError, match=r'"Funds", "Indices".*sheet = "Funds"'):
        pull_file(tmp_path, None, "book.xlsx")
    assert list(pull_file(tmp_path, None, "book.xlsx", sheet="indices").series) == ["Indices"]
    with pytest.raises(SettingsError, match='Did you mean "Indices"'):
        pull_file(tmp_path, None, "book.xlsx", sheet="Indexes")


@pytest.mark.parametrize("values", ["returns", "percent"])
def test_a_cell_shown_as_a_percentage_is_read_as_it_is_shown(tmp_path, values):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.append(["Date", "A"])
    book.active.append([pd.Timestamp("2024-01-31").date(), 0.0123])
    book.active["B2"].number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")
    returns = wide(pull_file(tmp_path, None, "book.xlsx", values=values))
    assert returns.loc["2024-01-31", "A"] == pytest.approx(0.0123)


@pytest.mark.parametrize("name", ["data.xlsx", "data.parquet"])
def test_two_header_rows_survive_pandas_own_formats(tmp_path, name):
    closes = random_prices()
    table = pd.concat({"Adj Close": closes / 2, "Close": closes}, axis=1, names=["Price", "Ticker"])
    (table.to_excel if name.endswith("xlsx") else table.to_parquet)(tmp_path / name)
    pull = pull_file(tmp_path, None, name)
    np.testing.assert_allclose(wide(pull, "level"), closes / 2)
    np.testing.assert_allclose(wide(pull, "price"), closes)


def test_parquet_keeps_the_local_date_and_whole_months(tmp_path):
    prices = random_prices(3)
    assert (
        days(pull_file(tmp_path, prices.tz_localize("Asia/Tokyo").to_parquet()))[0] == "2021-03-01"
    )
    prices.index = pd.period_range("2020-01", periods=3, freq="M")
    assert days(pull_file(tmp_path, prices.to_parquet()))[1] == "2020-02-29"


def test_a_zip_may_hold_notes_beside_its_data(tmp_path):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("readme.txt", "Prices as exported.")
        archive.writestr("empty.txt", "")
        archive.writestr("__MACOSX/._prices.csv", b"\0\5\x16\7")
        archive.writestr("export/prices.csv", random_prices().to_csv())
    assert list(pull_file(tmp_path, content.getvalue()).series) == ["AAA", "BBB"]
