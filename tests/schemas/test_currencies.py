import pytest

from trimtab.schemas.currencies import unit_of


@pytest.mark.parametrize(
    ("code", "unit"),
    [
        ("GBP", ("GBP", 1)),
        ("gbp", ("GBP", 1)),
        ("GBp", ("GBP", 100)),
        ("GBx", ("GBP", 100)),
        ("Pence", ("GBP", 100)),
        ("ZAc", ("ZAR", 100)),
        ("ILA", ("ILS", 100)),
        ("KWF", ("KWD", 1000)),
        ("MWk", None),
        ("dollars", None),
        ("", None),
    ],
)
def test_a_code_names_its_currency_and_how_many_make_one(code, unit):
    assert unit_of(code) == unit
