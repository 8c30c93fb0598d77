import io

import openpyxl
import pytest
from exports import pull_file, said, wide

from trimtab.schemas.errors import DataError


def rows(header, first, second):
    return f"{header}\n2024-01-30,{first}\n2024-01-31,{second}\n"


def prices(pull):
    """Each series' last price, and its currency."""
    last = wide(pull, "price").iloc[-1]
    return [(last[name], info.currency) for name, info in pull.series.items()]


PENCE = {
    "a sign": rows("Date,VOD", "2000.0p", "2500.0p"),
    "a sign on some rows": rows("Date,VOD", "2000.0p", "2500.0"),
    "a code in the cell": rows("Date,VOD", "GBX 2000", "GBX 2500"),
    "a currency column": rows("Date,Ticker,Close,Currency", "VOD,2000,GBp", "VOD,2500,GBX"),
    "a broker's name for it": rows("Date,Symbol,Price,CurrencyPrimary", "V,2000,GBp", "V,2500,GBp"),
    "a column of any name": rows("Date,Close,Quote", "2000,GBX", "2500,GBX"),
    "a unit beside pounds": rows("Date,Close,Ccy,Unit", "2000,GBP,pence", "2500,GBP,pence"),
    "a sign beside pounds": rows("Date,Close,Currency", "2000p,GBP", "2500p,GBP"),
    "not the account's": rows("Date,NAV,Base Currency,Currency", "2000,USD,GBp", "2500,USD,GBp"),
    "a header": rows("Date,Close (GBp)", "2000", "2500"),
    "a header's last word": rows("Date,Open GBX,Close GBX", "1,2000", "1,2500"),
    "a series' header": rows("Date,Vodafone (p)", "2000", "2500"),
    "a row of units": rows("Date,VOD\n,GBX", "2000", "2500"),
    "a title": rows("LSE - Delayed price. Currency in GBp\nDate,Close", "2000", "2500"),
    "a title in two cells": rows("Currency,GBp\n\nDate,Open,Close", "1,2000", "1,2500"),
    "only the adjusted close": rows("Date,Close,Adj Close", "2000,1600p", "2500,2000p"),
}


@pytest.mark.parametrize("mark", PENCE)
def test_pence_are_taken_to_pounds_wherever_they_are_marked(tmp_path, mark):
    pull = pull_file(tmp_path, PENCE[mark])
    assert prices(pull) == [(25, "GBP")]
    assert wide(pull).iloc[-1].tolist() == [0.25]
    assert "minor units are taken to GBP" in said(pull)


@pytest.mark.parametrize(
    ("code", "right"),
    [
        ("ZAc", (25, "ZAR")),
        ("ILA", (25, "ILS")),
        ("USX", (25, "USD")),
        ("KWF", (2.5, "KWD")),
        ("GBP", (2500, "GBP")),
        ("US Dollar", (2500, "USD")),
        ("PHP", (2500, "PHP")),
    ],
)
def test_each_unit_has_its_own_size(tmp_path, code, right):
    text = rows("Date,Close,Currency", f"2000,{code}", f"2500,{code}")
    assert prices(pull_file(tmp_path, text)) == [right]


@pytest.mark.parametrize(
    "text",
    [
        rows("Date,VOD,SPY", "2000p,$400", "2500p,USD 500"),
        rows("Date,VOD,SPY\nCurrency,GBp,USD", "2000,400", "2500,500"),
        rows("Date,VOD,VOD Ccy,SPY,SPY Ccy", "2000,GBp,400,USD", "2500,GBp,500,USD"),
        rows(",VOD,,SPY,\nDate,Close,Currency,Close,Currency", "1,GBp,1,USD", "2500,GBp,500,USD"),
        rows("Date,Ticker,Close,Ccy", "V,2000,GBp", "V,2500,GBp") + "2024-01-31,S,500,USD\n",
    ],
)
def test_each_series_keeps_its_own_mark(tmp_path, text):
    assert prices(pull_file(tmp_path, text)) == [(25, "GBP"), (500, "USD")]


@pytest.mark.parametrize(
    "header",
    [
        "Date,GBX,USD",
        "Date,Close (GBX),Close (SPY),Volume (GBX)",
        "Price,Close,Close\nTicker,GBX,SPY",
        "Date,Bonds EUR,Bonds USD",
    ],
)
def test_a_ticker_or_a_funds_name_is_no_mark(tmp_path, header):
    more = ",7" * ("Volume" in header)
    pull = pull_file(tmp_path, rows(header, f"40,50{more}", f"41,51{more}"))
    assert prices(pull) == [(41, None), (51, None)]


def test_a_workbook_marks_pence_by_its_number_format(tmp_path):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Date", "VOD", "SAP"], ["2024-01-30", 2000.5, 90], ["2024-01-31", 2500, 91]):
        book.active.append(row)
    for _, pence, euros in book.active.iter_rows(min_row=2):
        pence.number_format, euros.number_format = '0.00"p"', "#,##0.00\\ [$€-407]"
    book.save(file)
    assert prices(pull_file(tmp_path, file.getvalue())) == [(25, "GBP"), (91, "EUR")]


@pytest.mark.parametrize("cell", ["2500", "2500p"])
@pytest.mark.parametrize("currency", ["GBp", "GBX"])
def test_the_settings_may_say_pence_and_they_count_once(tmp_path, cell, currency):
    pull = pull_file(tmp_path, rows("Date,VOD", cell, cell), currency=currency)
    assert prices(pull) == [(25, "GBP")]


def test_the_settings_say_which_dollar_and_may_not_contradict_the_file(tmp_path):
    assert prices(pull_file(tmp_path, rows("Date,A", "$1", "$2"), currency="CAD")) == [(2, "CAD")]
    with pytest.raises(DataError, match=r'marks A as \$, but .* currency = "EUR"'):
        pull_file(tmp_path, None, currency="EUR")


REFUSED = {
    "no currency that trimtab knows": rows("Date,Close,Currency", "1,Local", "2,Local"),
    '"840", which is no currency': rows("Date,Ticker,Close,Ccy", "A,1,840", "A,2,840"),
    "no unit that trimtab knows": rows("Date,Close,Unit", "1,USD thousands", "2,USD thousands"),
    'but values is "prices"': rows("Date,Close,Unit", "99,%", "98,%"),
    'line 3: "Multiplier" is "100"': rows("Date,Price,Multiplier", "5,1", "6,100"),
    'line 2: "Multiplier:" is "1000"': rows("Date,A\nMultiplier:,1000", "5", "6"),
    '"Scale" is "0.01"': rows("Date,Close,Scale", "500,0.01", "600,0.01"),
    '"Unit" is "100"': rows("Date,Ticker,NAV,Unit", "A,500,100", "A,600,100"),
    '"Quote" is "Cents"': rows("Date,Close,Quote", "500,Cents", "600,Cents"),
    'cents." is not the price of one unit': rows("Date,Close (US cents)", "500", "600"),
    '000." is not the price of one unit': rows("Date,Close ('000)", "5", "6"),
    "holds no price": rows("Date,Ticker,Value,Type", "A,50,Price", "A,0.4,Dividend"),
    '"Price Type" is "Bid" and others': rows("Date,Price,Price Type", "50,Bid", "51,Ask"),
    '"Account" is "11" and others': rows("Date,Ticker,NAV,Account", "A,50,11", "A,51,12"),
    '"LevelOfDetail" is': rows("Date,Symbol,Price,LevelOfDetail", "A,5,SUMMARY", "A,6,LOT"),
    "marked as GBP, GBp, which disagree": rows("Date,Close,Currency", "£1,GBp", "£2,GBp"),
    "marked as EUR, USD, which disagree": rows("Date,Close (EUR),Adj Close (USD)", "1,1", "2,2"),
    "which series each is for": rows("Date,A,Ccy,B,Ccy", "1,USD,1,EUR", "2,USD,2,EUR"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_column_that_changes_a_rows_meaning_is_never_skipped(tmp_path, cause):
    with pytest.raises(DataError, match=cause):
        pull_file(tmp_path, REFUSED[cause])


def test_such_columns_pass_where_they_change_nothing_or_the_settings_say_so(tmp_path):
    header = "Date,Symbol,Price,Multiplier,Account,LevelOfDetail,Unit,Units"
    text = rows(header, "A,40,1,U1,SUMMARY,pts,7", "A,50,1,U1,SUMMARY,pts,9")
    text += "2024-01-31,A,50,1,U1,LOT,pts,2\n"
    assert prices(pull_file(tmp_path, text)) == [(50, None)]
    pull = pull_file(tmp_path, text.replace("pts", "barrel"), ignore_columns=["unit"])
    assert prices(pull) == [(50, None)]


def test_an_exports_splits_and_dividends_are_announced_in_whole_units(tmp_path):
    text = rows("Date,Close,Adj Close,Dividends,Stock Splits", "2000p,990,0,0", "990p,990,10,2")
    (action,) = pull_file(tmp_path, text, prefix="my_").actions
    assert (action.asset, action.date.day, action.dividend, action.split) == ("my_mine", 31, 0.1, 2)
