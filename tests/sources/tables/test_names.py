"""Which series a file holds: by its ids, its header rows, and its words in other languages."""

import numpy as np
import pandas as pd
import pytest
from exports import days, export, pull_file, random_prices, said, wide

from trimtab.schemas.errors import DataError

CLOSE, OTHER = [100, 101, 99, 100.5, 102], [50, 52, 51, 53, 54]


def prices(pull):
    return wide(pull, "price").to_dict("list")


@pytest.mark.parametrize("id_", ["PERMNO", "gvkey", "ISIN", "CUSIP"])
def test_a_security_is_followed_by_its_id_and_takes_its_latest_name(tmp_path, id_):
    text = export(f"Date,{id_},Ticker,Close", [101] * 5, ["FB"] * 2 + ["META"] * 3, CLOSE)
    text += export("", [102] * 5, ["B"] * 5, OTHER)
    assert prices(pull_file(tmp_path, text)) == {"META": CLOSE, "B": OTHER}
    assert list(pull_file(tmp_path, text, ignore_columns=[id_]).series) == ["FB", "META", "B"]
    assert prices(pull_file(tmp_path, text, columns=[id_])) == {"101": CLOSE, "102": OTHER}


def test_ids_that_pandas_wrote_as_floats_are_ids(tmp_path):
    text = export("Date,PERMNO,PRC", [101.0] * 5, CLOSE) + export("", [102.0] * 5, OTHER)
    assert prices(pull_file(tmp_path, text)) == {"101": CLOSE, "102": OTHER}


def test_a_ticker_that_passes_to_another_security_joins_no_prices(tmp_path):
    pull = pull_file(tmp_path, export("Date,PERMNO,Ticker,Close", [1, 1, 2, 2, 2], "AAAAA", CLOSE))
    assert wide(pull).count().to_dict() == {"A (1)": 1, "A": 2}


@pytest.mark.parametrize(
    "header",
    [
        "Date,Alder,Birch\n,Total return index,Price index",
        "Date,Alder,Birch\n,Close,NAV",
        "Date,Alder,Birch\n,Close,Close",
        ",Alder,Birch\nSource,Bloomberg,Reuters",
        ",Alder,Birch\nProvider,MSCI,FTSE",
        ",Alder,Birch\n,Total return net,Index 2015=100",
        ",Alder,Birch\n,Source: MSCI,Source: FTSE",
        ",EQ,FI\n,Alder,Birch",
        "ISIN,US1,US2\nFonds,Alder,Birch",
        "Title,One,Two\nMnemonic,Alder,Birch",
        "Title,First fund,Second fund\nUnits,Index,Index\nSeries ID,Alder,Birch\nSource,RBA,ASX",
    ],
)
def test_a_subtitle_or_a_source_line_is_no_name(tmp_path, header):
    pull = pull_file(tmp_path, export(header, CLOSE, OTHER))
    assert prices(pull) == {"Alder": CLOSE, "Birch": OTHER}


def test_a_column_of_remarks_does_not_change_which_row_has_the_names(tmp_path):
    text = export(",ABC.D.EUR,Remarks\n,A long title,checked", CLOSE, ["checked"] * 5)
    assert prices(pull_file(tmp_path, text)) == {"ABC.D.EUR": CLOSE}


def test_an_index_beside_a_fund_is_a_series_of_its_own(tmp_path):
    pull = pull_file(tmp_path, export("Date,Fund,Index Close", CLOSE, OTHER))
    assert prices(pull) == {"Fund": CLOSE, "Index Close": OTHER}


@pytest.mark.parametrize("names", ["LOW,NAV", "HD,LOW", "NAV,SPY", "LOW,OPEN", "HIGH,LOW"])
def test_a_ticker_that_is_also_a_field_is_a_ticker(tmp_path, names):
    first, second = names.split(",")
    for text in (
        export(f"Date,{names}", CLOSE, OTHER),
        export(f"Price,Close,Close\nTicker,{names}\nDate,,", CLOSE, OTHER),
        export("Date,Ticker,Close", [first] * 5, CLOSE) + export("", [second] * 5, OTHER),
    ):
        assert prices(pull_file(tmp_path, text)) == {first: CLOSE, second: OTHER}


@pytest.mark.parametrize(
    "header",
    [
        "Datum / Date,Eröffnung / Open,Hoch / High,Tief / Low,Schluss / Close",
        "日期Date,开盘Open,最高High,最低Low,收盘Close",
        '"日付\nDate","始値\nOpen","高値\nHigh","安値\nLow","終値\nClose"',
        "日付,始値,高値,安値,終値\nDate,Open,High,Low,Close",
        "Data,Deschidere,Maxim,Minim,Închidere\n,Open,High,Low,Close",
        ",Opening,High,Low,Closing\nDate,Price,Price,Price,Price",
        "Tarih,Açılış,Yüksek,Düşük,Şimdi",
        "Ngày,Mở cửa,Cao nhất,Thấp nhất,Đóng cửa",
        "วันที่,เปิด,สูงสุด,ต่ำสุด,ปิด",
        "Date,Open,High,Low,Settlement",
        "DATE,OPEN,HIGH,LOW,LTP",
    ],
)
def test_the_close_is_found_under_its_other_names(tmp_path, header):
    text = export(header, OTHER, OTHER, OTHER, CLOSE)
    assert prices(pull_file(tmp_path, text)) == {"mine": CLOSE}


@pytest.mark.parametrize(
    "word", ["Settlement", "Senast", "NAV per Unit", "收盘Close", "Market Price NAV", "prccd"]
)
def test_a_rare_word_for_the_close_still_names_its_series(tmp_path, word):
    def read(header, *columns, **settings):
        return prices(pull_file(tmp_path, export(f"Date,{header}", *columns), **settings))

    assert read(word, CLOSE) == read(f"{word},Volume", CLOSE, OTHER) == {word: CLOSE}
    for other in ("Benchmark", "Price"):
        assert read(f"{word},{other}", CLOSE, OTHER) == {word: CLOSE, other: OTHER}
    header = f"Açılış,Yüksek,Düşük,{word}"
    assert read(header, OTHER, OTHER, OTHER, CLOSE, columns=[word]) == {word: CLOSE}


@pytest.mark.parametrize("header", ["Stock Code,Name", "股票代码,名称", "gvkey,conm"])
def test_a_rare_word_for_a_code_does_not_displace_the_names(tmp_path, header):
    text = export(f"Date,{header},Close", [7203] * 5, ["Alder"] * 5, CLOSE)
    text += export("", [6758] * 5, ["Birch"] * 5, OTHER)
    assert prices(pull_file(tmp_path, text)) == {"Alder": CLOSE, "Birch": OTHER}


@pytest.mark.parametrize(("header", "cell"), [("Company", "Alder"), ("Stock Code", 7203)])
def test_nor_the_sources_name_for_a_lone_instrument(tmp_path, header, cell):
    text = export(f"Date,{header},Close", [cell] * 5, CLOSE)
    assert prices(pull_file(tmp_path, text)) == {"mine": CLOSE}


def test_an_id_that_numbers_the_rows_joins_no_series(tmp_path):
    april = [f"2024-04-0{day}" for day in range(1, 9)]
    text = export("Date,id,Ticker,Close", range(5), "AAAAA", CLOSE)
    text += export("", range(8), "B" * 8, [50] * 8, dates=april)
    assert list(pull_file(tmp_path, text).series) == ["A", "B"]


def test_text_under_split_in_a_wide_table_is_skipped(tmp_path):
    text = export("Date,A,B,Split", CLOSE, OTHER, ["train"] * 4 + ["test"])
    assert prices(pull_file(tmp_path, text)) == {"A": CLOSE, "B": OTHER}


def test_the_value_traded_is_no_price(tmp_path):
    text = export("Date,High,Low,LTP,Value", CLOSE, CLOSE, CLOSE, np.multiply(OTHER, 10_000))
    assert prices(pull_file(tmp_path, text)) == {"mine": CLOSE}


def test_a_nav_between_its_high_and_low_is_one_instrument(tmp_path):
    text = export("Date,HIGH,LOW,NAV", np.add(CLOSE, 1), np.add(CLOSE, -1), CLOSE)
    assert prices(pull_file(tmp_path, text)) == {"mine": CLOSE}


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["H31.4.26", "R1.5.7"], ["2019-04-26", "2019-05-07"]),
        (["平成31年4月26日", "令和元年5月7日"], ["2019-04-26", "2019-05-07"]),
        (["S63/12/28", "H01/01/09"], ["1988-12-28", "1989-01-09"]),
        (["1871.09", "1871.1"], ["1871-09-30", "1871-10-31"]),
        ([-172800.0, -86400.0], ["1969-12-30", "1969-12-31"]),
        ([-86400000, 0, 86400000], ["1969-12-31", "1970-01-01", "1970-01-02"]),
    ],
)
def test_eras_decimal_months_and_times_before_1970(tmp_path, written, expected):
    assert days(pull_file(tmp_path, export("Date,A", CLOSE, dates=written))) == expected


@pytest.mark.parametrize("written", ["2020.10 2020.11 2020.12 2021.1", "2020.1 2020.2 2020.3"])
def test_a_decimal_month_that_may_be_january_or_a_quarter_is_refused(tmp_path, written):
    with pytest.raises(DataError, match="is not a date like the others"):
        pull_file(tmp_path, export("Date,A", CLOSE, dates=written.split()))


@pytest.mark.parametrize("label", ["16:00", "3:59 PM ET", "Now*", "Last", "3/11/24 (intraday)"])
def test_a_row_for_the_open_session_is_skipped_at_either_end(tmp_path, label):
    header, *rows = export("Date,A", CLOSE).splitlines()
    for lines in ([*rows, f"{label},103"], [f"{label},103", *reversed(rows)]):
        pull = pull_file(tmp_path, "\n".join([header, *lines, ""]))
        assert prices(pull) == {"A": CLOSE} and "Skipped line" in said(pull)


def rates():
    noise = np.random.default_rng(0).normal(0, 1, 1500)
    policy = np.repeat([4.0, 4.25, 4.75, 5.0, 4.5], 60)
    bills = np.interp(np.arange(1500), [0, 500, 1200, 1500], [0.08, 0.1, 5, 5.2])
    return policy, (policy - 0.06 + noise[:300] / 500).round(4), (bills + noise / 80).round(2)


@pytest.mark.parametrize("rate", rates(), ids=["policy", "overnight", "bills"])
def test_a_rate_of_interest_is_no_price_under_any_name(tmp_path, rate):
    text = pd.DataFrame({"XYZ": rate}, random_prices(len(rate)).index).to_csv()
    with pytest.raises(DataError, match=r'XYZ: it moves like a rate.*values = "yield"'):
        pull_file(tmp_path, text)
    assert pull_file(tmp_path, text, trust_values=True).series["XYZ"].kind == "prices"


@pytest.mark.parametrize(
    "name", ["Zins Plus", "国开利率债A", "Overnight Cash", "SOFR Plus", "Tibor", "Renten 3% p.a."]
)
def test_a_fund_that_is_named_after_a_rate_is_a_price(tmp_path, name):
    assert list(pull_file(tmp_path, export(f"Date,{name}", np.divide(CLOSE, 10))).series) == [name]


@pytest.mark.parametrize("name", ["LIBOR3M", "EURIBOR_6M", "TIBOR", "Term SOFR", "X (% p.a.)"])
def test_a_rate_is_known_by_its_name(tmp_path, name):
    with pytest.raises(DataError, match="those of a yield"):
        pull_file(tmp_path, export(f"Date,{name}", np.divide(CLOSE, 20)))


def test_a_share_that_seldom_trades_is_no_policy_rate(tmp_path):
    price = np.repeat([12.25, 12.5, 12.25, 12.75, 12.5, 13, 12.75, 13], 20)
    text = pd.DataFrame({"XYZ": price}, random_prices(len(price)).index).to_csv()
    assert list(pull_file(tmp_path, text).series) == ["XYZ"]


def test_a_bonds_yield_gets_a_warning_and_over_decades_a_refusal(tmp_path, shared):
    file = shared / "data/fred/DGS10.csv"
    rate = pd.read_csv(file, index_col=0, na_values=".").set_axis(["XYZ"], axis=1)
    assert "XYZ: the size and the moves may be" in said(pull_file(tmp_path, rate[-750:].to_csv()))
    exchange_rate = (rate[-750:] * 1.37).round(4)
    assert "may be" not in said(pull_file(tmp_path, exchange_rate.to_csv()))
    with pytest.raises(DataError, match="moves like a rate"):
        pull_file(tmp_path, rate.to_csv())


def test_japans_lost_decades_are_no_yield(tmp_path, shared):
    japan = pd.read_csv(shared / "data/panels/ETFs_TotalReturnIndices.csv", index_col=0)["EWJ"]
    assert list(pull_file(tmp_path, (15 * japan / japan.max()).round(2).to_csv()).series) == ["EWJ"]


def test_cheap_shares_are_not_taken_for_rates(tmp_path, shared):
    shares = pd.read_csv(shared / "data/panels/sp500_dataset.csv.gz", index_col=0)[:2500]
    assert len(pull_file(tmp_path, (15 * shares / shares.max()).round(2).to_csv()).series) == 20
