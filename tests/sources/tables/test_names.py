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
        "Datum / Date,Eröffnung / Open,Hoch / High,Schluss / Close",
        "日期Date,开盘Open,最高High,收盘Close",
        '"日付\nDate","始値\nOpen","高値\nHigh","終値\nClose"',
        "日付,始値,高値,終値\nDate,Open,High,Close",
        "Data,Deschidere,Maxim,Închidere\n,Open,High,Close",
        ",Opening,High,Closing\nDate,Price,Price,Price",
        "Tarih,Açılış,Yüksek,Şimdi",
        "Ngày,Mở cửa,Cao nhất,Đóng cửa",
        "วันที่,เปิด,สูงสุด,ปิด",
        "Date,Open,High,Settlement",
        "DATE,OPEN,HIGH,LTP",
    ],
)
def test_the_close_is_found_under_its_other_names(tmp_path, header):
    assert prices(pull_file(tmp_path, export(header, OTHER, OTHER, CLOSE))) == {"mine": CLOSE}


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


@pytest.mark.parametrize("label", ["16:00", "3:59 PM ET", "Today", "Latest", "3/11/24 (intraday)"])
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


def test_cheap_shares_are_not_taken_for_rates(tmp_path, shared):
    shares = pd.read_csv(shared / "data/panels/sp500_dataset.csv.gz", index_col=0)[:2500]
    assert len(pull_file(tmp_path, (15 * shares / shares.max()).round(2).to_csv()).series) == 20
