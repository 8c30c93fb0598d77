import pandas as pd
import pytest

from trimtab.schemas.errors import DataError
from trimtab.schemas.settings.sources import FileForm
from trimtab.sources.statements.own_files import read_records

REQUIRED = {"date": "date", "asset": "text", "quantity": "number"}
OPTIONAL = {"fee": "number", "fill_id": "text"}


def read(folder, content, **form):
    path = folder / "fills.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_records(path, REQUIRED, OPTIONAL, FileForm(**form))


@pytest.mark.parametrize(
    "content",
    [
        "date,asset,quantity\n2024-01-31,0700,1200.5\n2024-01-31,NA,-3\n",
        "DATE;Asset;Quantity\n31.01.2024;0700;1.200,5\n31.01.2024;NA;(3)\n".encode("utf-16"),
        "Account,U123\nDate,2024-02-01\n\nSymbol,Settle Date,Trade Date,Qty,Venue\n0700,2/2/2024,"
        '1/31/2024,"1,200.5",X\nNA,2/2/2024,1/31/2024,-3,X\nTotal,,,"1,197.5",\n',
        "date        asset  quantity\n2024-01-31  0700     1200.5\n2024-01-31  NA           -3\n",
        "date,asset,quantity\n45322,0700,1200.5\n\n45322,NA,-3,\n",
    ],
)
def test_records_are_read_as_forgivingly_as_market_data(tmp_path, content):
    assert read(tmp_path, content).drop(columns="line").to_dict("list") == {
        "date": [pd.Timestamp("2024-01-31")] * 2,
        "asset": ["0700", "NA"],
        "quantity": [1200.5, -3],
    }


def test_identical_rows_are_kept_and_an_empty_fee_is_not_zero(tmp_path):
    text = "Fills\ndate,asset,quantity,Fee,Fill ID\n" + "2024-01-31,A,1,,\n" * 2
    records = read(tmp_path, text + "2024-01-30,A,1,0,007\n")
    assert records["line"].tolist() == [3, 4, 5]
    assert records["fee"].fillna(-1).tolist() == [-1, -1, 0]
    assert records["fill_id"].fillna("none").tolist() == ["none", "none", "007"]


def test_a_workbooks_numbers_stay_whole_as_text(tmp_path):
    row = {"date": pd.Timestamp("2024-01-31"), "asset": 7203, "quantity": 1.234, "fill_id": 12}
    pd.DataFrame([row]).to_excel(tmp_path / "fills.xlsx", index=False)
    records = read_records(tmp_path / "fills.xlsx", REQUIRED, OPTIONAL)
    assert records.iloc[0].tolist() == [row["date"], "7203", 1.234, "12", 2]


def test_the_form_settles_what_is_ambiguous(tmp_path):
    text = "date;asset;quantity\n01/02/2024;A;1.000\n"
    records = read(tmp_path, text, date_format="%d/%m/%Y", decimal=",")
    assert records.iloc[0].tolist() == [pd.Timestamp("2024-02-01"), "A", 1000, 2]


HEADER, GOOD = "date,asset,quantity,fee\n", "2024-01-31,A,1,0\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,asset,quantty\n2024-01-31,A,1\n", 'no column "quantity". Did you mean "quantty"'),
        ("date,asset,quantity,Quantity\n2024-01-31,A,1,2\n", "more than one column"),
        (HEADER, "no rows"),
        (HEADER + "01/02/2024,A,1,0\n", "--date-format"),
        (HEADER + '2024-01-31,A,"1,000",0\n', "--decimal"),
        (HEADER + "2024-01-31,A,1,000,0\n", "line 2: there are more cells"),
        (HEADER + "2024-01-31,,ten,#REF!\n", '(?s)asset is missing.*"ten".*#REF!'),
        (HEADER + GOOD + "pending,A,1,0\n", 'line 3: "pending" is not a date'),
        (HEADER + GOOD + "\n,B,1,0\n", "line 4: the date is missing"),
        (HEADER + GOOD + ",SUM,1,0\n" + GOOD, "line 3: the date is missing"),
        (HEADER + GOOD + ",B,1,0\n,C,1,0\n", "(?s)line 3.*line 4"),
        (HEADER + GOOD + "2024-02-30,B,,\n", 'line 3: "2024-02-30"'),
        (HEADER + "2024-01,A,1,0\n", "day"),
        (HEADER + GOOD + "\ndate,kind,amount,note\n2024-01-31,B,5,0\n", "another table"),
    ],
)
def test_no_row_is_ever_lost_or_guessed(tmp_path, text, words):
    with pytest.raises(DataError, match=words):
        read(tmp_path, text)
