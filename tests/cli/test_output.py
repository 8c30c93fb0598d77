import csv
import io
import json

import numpy as np
import pandas as pd
import pytest

from trimtab.cli.output import print_table

FRAME = pd.DataFrame(
    {
        "date": pd.to_datetime(["2020-01-02", None]),
        "name": ["=1+1", "x\r=2+2 [red]"],
        "value": [-0.1234567890123, np.nan],
    }
)


def test_csv_keeps_every_digit_and_runs_no_formula(capsys):
    print_table(FRAME, "csv")
    assert list(csv.reader(io.StringIO(capsys.readouterr().out))) == [
        ["date", "name", "value"],
        ["2020-01-02", "'=1+1", "-0.1234567890123"],
        ["", "x\\x0d=2+2 [red]", ""],
    ]


def test_json_keeps_text_as_it_is_and_drops_no_column(capsys):
    print_table(FRAME.set_axis(["a", "b", "a"], axis="columns"), "json")
    assert json.loads(capsys.readouterr().out)[1] == {"a": None, "b": "x\r=2+2 [red]", "a_": None}


def test_a_wide_table_cuts_nothing_short(capsys):
    print_table(pd.DataFrame([[123_456_789.0] * 30 + ["[red]"]]))
    shown = capsys.readouterr().out
    assert shown.count("123,456,789.00") == 30 and "[red]" in shown


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([0.5, 0.123456789, -1e-17], ["0.500000", "0.123457", "0.000000"]),
        ([1_250_000.0, 980.5], ["1,250,000.00", "980.50"]),
        ([3120.25, 0.000002], ["3120.250000", "0.000002"]),
        ([100.0, 25.0], ["100", "25"]),
        ([1e-9, 2.5e-12], ["1.00000e-09", "2.50000e-12"]),
    ],
)
def test_a_column_of_numbers_has_one_format(values, shown, capsys):
    print_table(pd.DataFrame({"x": values}))
    assert capsys.readouterr().out.split()[1:] == shown


def test_prices_keep_their_digits_and_line_up(capsys):
    print_table(
        pd.DataFrame({"price": [205.5, 1710.98, 0.00005, None]}), "table", {"price": ",.8g"}
    )
    assert capsys.readouterr().out.split() == ["price", "205.50000", "1,710.98000", "0.00005"]
