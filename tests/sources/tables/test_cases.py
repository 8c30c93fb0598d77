"""Small files in real layouts, against the returns that come with them."""

import numpy as np
import pandas as pd
import pytest
from commands import trimtab

from trimtab.schemas.errors import DataError
from trimtab.sources.pull import returns_table

# CRSP prints six decimals, and the price's own return stands where it agrees to those.
CASES = {
    "crsp_split.csv": ("prices", 1e-6),
    "crsp_codes.csv": ("prices", 1e-6),
    "renamed_company.csv": ("returns", 0),
    **dict.fromkeys(
        [
            *("metadata_name.csv", "blank_sheet.xlsx", "unix_before_1970.csv", "clock_row.csv"),
            *("year_dot_month_plain.csv", "bilingual_header.csv", "xml_workbook.xls"),
        ],
        ("prices", 1e-15),
    ),
}


def assert_as_expected(path, values, tolerance):
    rows = pd.read_csv(path.with_suffix(".expected.csv"), dtype={"asset": str}, parse_dates=[0])
    expected = rows.pivot(index="date", columns="asset", values="simple_return")
    read = returns_table(path, values=values).sort_index(axis="columns")
    assert (list(read), list(read.index)) == (list(expected), list(expected.index))
    np.testing.assert_allclose(read, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", CASES)
def test_each_file_gives_its_returns(shared, name):
    assert_as_expected(shared / "cases/files" / name, *CASES[name])


@pytest.mark.parametrize("name", ["crsp_split.csv", "crsp_codes.csv"])
def test_crsps_own_returns_can_be_read_alone(shared, name):
    assert_as_expected(shared / "cases/files" / name, "returns", 0)


def test_an_overnight_rate_is_no_price(shared):
    path = shared / "cases/files/overnight_rate.csv"
    with pytest.raises(DataError, match='values = "yield"'):
        returns_table(path)
    assert "0.71%" in trimtab("preview", path, "--values", "yield").out
