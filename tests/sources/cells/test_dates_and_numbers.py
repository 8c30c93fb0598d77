from datetime import date

import pandas as pd
import pytest
from exports import days, pull_file, random_prices, said, wide

from trimtab.schemas.errors import DataError


def dated(*texts):
    return "Date\tA\n" + "".join(f"{text}\t{100 + i}\n" for i, text in enumerate(texts))


def numbers(*texts, separator="\t"):
    rows = (f'2024-01-{15 + i}{separator}"{text}"\n' for i, text in enumerate(texts))
    return f"Date{separator}A\n" + "".join(rows)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31", "2024/1/31", "2024.01.31", "20240131", "20240131.0", "2.0240131E+07"),
        *("31/01/2024", "1/31/2024", "31.01.2024", "31. 1. 2024", "1/31/24", "31012024"),
        *("31 Jan 2024", "Jan 31, 2024", "31-JAN-24", "31Jan2024", "2024-Jan-31"),
        *("Wednesday, January 31st, 2024", "31. Januar 2024", "31 de enero de 2024"),
        *("31 gen 2024", "31 sty 2024", "31 января 2024", "2024年1月31日", "2024년 1월 31일"),
        *("2024/01/31(水)", "２０２４／０１／３１", "45322", "45322.66667", "1706659200"),
        *("1706659200000", "2024-01-31 16:00", "1/31/2024 4:00:00 PM", "2024-01-31T00:00:00Z"),
        *("2024-01-31 00:00:00+09:00", "2024-01-31 23:30:00-05:00", "2024-01-31 16:00:00 EST"),
        *("R6.1.31", "令和6年1月31日", "31/01/2024 17.30.00", "Wed Jan 31 00:00:00 EST 2024"),
        *("2024-01", "202401", "01/2024", "Jan 2024", "Jan-24", "2024M01", "2024年1月"),
    ],
)
def test_every_way_to_write_a_date_gives_the_same_day(tmp_path, text):
    assert days(pull_file(tmp_path, dated(text))) == ["2024-01-31"]


def test_one_row_settles_day_and_month_for_the_whole_column(tmp_path):
    assert days(pull_file(tmp_path, dated("11/03/2024", "12/03/2024", "13/03/2024")))[0] == (
        "2024-03-11"
    )
    assert days(pull_file(tmp_path, dated("11/12/2024", "11/13/2024")))[0] == "2024-11-12"


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_first_days_of_months_are_settled_by_their_spacing(tmp_path, pattern):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    pull = pull_file(tmp_path, dated(*months.strftime(pattern)))
    assert days(pull) == list((months + pd.offsets.MonthEnd()).strftime("%Y-%m-%d"))


def test_ambiguous_dates_are_refused_with_the_setting_that_settles_them(tmp_path):
    text = dated("01/02/2024", "02/02/2024", "05/02/2024")
    with pytest.raises(DataError, match=r'"01/02/2024" may be.*"%d/%m/%Y".*"%m/%d/%Y"'):
        pull_file(tmp_path, text)
    assert days(pull_file(tmp_path, text, date_format="%d/%m/%Y"))[-1] == "2024-02-05"


def test_a_date_format_is_never_overruled(tmp_path):
    with pytest.raises(DataError, match='line 3: "01/13/2024" is not a date'):
        pull_file(tmp_path, dated("01/12/2024", "01/13/2024"), date_format="%d/%m/%Y")
    assert days(pull_file(tmp_path, dated("240131"), date_format="%y%m%d")) == ["2024-01-31"]


def test_two_digit_years_are_never_far_in_the_future(tmp_path):
    assert days(pull_file(tmp_path, dated("31-Jan-62"))) == ["1962-01-31"]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["13/01/2024", "01/14/2024"], "mixes dates"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], 'line 4: "01/15/2024" is not a date'),
        (["2023-02-27", "2023-02-28", "2023-02-29"], 'line 4: "2023-02-29" is not a date'),
        (["2024-11-03", "2024-12-03", "13/03/2024", "14/03/2024"], "swapped"),
        (["2024-01-30", "2024-01-31", "2024-01", "2024-02-01"], 'line 4: "2024-01" is not'),
        (["2024-01-31 10:00", "2024-01-31 11:00"], "one value on a date"),
        (["2024-01-30", "2024-01-31", "2062-02-01"], "line 4.*future"),
    ],
)
def test_dates_that_do_not_fit_together_are_refused(tmp_path, texts, words):
    with pytest.raises(DataError, match=words):
        pull_file(tmp_path, dated(*texts))


def test_times_from_another_zone_need_the_markets_own(tmp_path):
    prices = random_prices()
    text = prices.tz_localize("Asia/Tokyo").tz_convert("UTC").to_csv()
    with pytest.raises(DataError, match="timezone ="):
        pull_file(tmp_path, text)
    assert list(wide(pull_file(tmp_path, text, timezone="Asia/Tokyo")).index) == list(prices.index)


def test_midnight_in_utc_is_a_plain_date_in_any_zone(tmp_path):
    pull = pull_file(tmp_path, dated("2024-01-31T00:00:00Z"), timezone="America/New_York")
    assert days(pull) == ["2024-01-31"]


@pytest.mark.parametrize(
    ("texts", "last"),
    [
        (["2024-01-31", "2024-02-29", "2024-03-28"], "2024-03-31"),
        (["2024-01-31", "2024-02-29", "2024-03-28", "2024-04-26"], "2024-03-31"),
        (["2024-01-01", "2024-02-01", "2024-03-01", "2024-04-01", "2024-04-12"], "2024-03-31"),
    ],
)
def test_monthly_rows_end_their_month_and_an_unfinished_one_is_skipped(tmp_path, texts, last):
    pull = pull_file(tmp_path, dated(*texts))
    assert days(pull) == ["2024-01-31", "2024-02-29", last]
    assert pull.series["A"].frequency == "monthly"
    assert ("not a whole month" in said(pull)) == (len(texts) > 3)


def test_no_monthly_row_is_dated_after_today(tmp_path):
    months = pd.period_range(end=date.today(), periods=4, freq="M").astype(str)
    assert days(pull_file(tmp_path, dated(*months)))[-1] <= date.today().isoformat()


@pytest.mark.parametrize(
    "text",
    [
        *("1234.5", "1,234.50", "1.234,5", "1234,5", "1 234,5", "1\u202f234.5", "1'234.50"),
        *("$1,234.50", "1.234,50 €", "USD 1234.5", "R$ 1.234,50", "+1234.5", "1.2345E+03"),
        "１２３４．５",
    ],
)
def test_every_way_to_write_a_number_gives_the_same_price(tmp_path, text):
    assert wide(pull_file(tmp_path, numbers(text)), "price")["A"].tolist() == [1234.5]


@pytest.mark.parametrize("text", ["-1.5%", "(1.5%)", "(1.50)%", "−1,5 %", "1.5-%", "▲1.5%"])
@pytest.mark.parametrize("values", ["returns", "percent"])
def test_a_percent_sign_means_the_same_under_either_label(tmp_path, text, values):
    assert wide(pull_file(tmp_path, numbers(text), values=values))["A"].tolist() == [-0.015]


def test_lakhs_are_read(tmp_path):
    assert wide(pull_file(tmp_path, numbers("1,23,456.7")), "price")["A"].tolist() == [123456.7]


@pytest.mark.parametrize(("text", "separator"), [("1.234", ";"), ("1,234", ";"), ("1,234", ",")])
def test_an_ambiguous_number_is_refused_with_the_setting_that_settles_it(tmp_path, text, separator):
    content = numbers(text, separator=separator)
    with pytest.raises(DataError, match=r"ambiguous.*decimal ="):
        pull_file(tmp_path, content)
    other = "," if text[1] == "." else "."
    assert wide(pull_file(tmp_path, content, decimal=text[1]), "price")["A"].tolist() == [1.234]
    assert wide(pull_file(tmp_path, content, decimal=other), "price")["A"].tolist() == [1234]


def test_one_cell_settles_the_decimal_mark_for_the_whole_table(tmp_path):
    assert wide(pull_file(tmp_path, numbers("1.002", "998,5")), "price")["A"].iloc[0] == 1002
    assert wide(pull_file(tmp_path, numbers("1.002", "0.998")), "price")["A"].iloc[0] == 1.002


@pytest.mark.parametrize(
    "text", ["1,5", "12abc", "1.2.3", "1.5M", "inf", "1e999", "10 20", "0x10", "1_000", "1$5", "5%"]
)
def test_a_cell_that_is_no_number_is_never_read_as_one(tmp_path, text):
    with pytest.raises(DataError, match="line 3: A on 2024-01-16"):
        pull_file(tmp_path, numbers("1.5", text, "1.6"))
