import re
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError
from statement_files import changes, events, held, read

from trimtab.schemas.errors import DataError

LEDGER = """Depotauszug
Buchung;Vorgang;ISIN;Stück;Kurs;Spesen;Betrag;Saldo
05.03.2026;Ausschüttung März;IE00B4L5Y983;;;;12,50;4.002,50
03.03.2026;Kauf;IE00B4L5Y983;10;100,50;5,00;-1.010,00;3.990,00
02.03.2026;Einzahlung;;;;;5.000,00;5.000,00
Summe;;;;;;4.002,50;
"""
NAMES = ["date", "kind", "asset", "quantity", "price", "fee", "amount", "balance"]
COLUMNS = dict(zip(NAMES, LEDGER.splitlines()[1].split(";"), strict=True))
POSITIONS = {"asset": "Titel", "quantity": "Bestand", "value": "Wert"}
SETTINGS = {
    "layouts": [
        {"columns": COLUMNS, "currency": "EUR", "date_format": "%d.%m.%Y"},
        {"columns": POSITIONS, "every_row": "position", "currency": "EUR"},
    ],
    "kinds": {"Kauf": "buy", "Einzahlung": "deposit", "Ausschüttung": "dividend"},
    "symbols": {"IE00B4L5Y983": "IWDA", "Konto": "CASH"},
}


def test_a_custodians_ledger_is_read_as_the_settings_describe_it():
    statement = read(LEDGER, **SETTINGS)
    assert events(statement) == [
        ("03-02", "flow", 5000, "EUR"),
        ("03-03", "trade", "IWDA", 10, 100.5, 5, "EUR"),
        ("03-05", "dividend", "IWDA", 12.5, "EUR"),
    ]
    assert held(statement) == ("03-05", None, {"EUR": 4002.5})


def test_each_file_is_read_by_the_layout_that_fits_it():
    text = "Titel;Bestand;Wert\nIE00B4L5Y983;10;1.020,00\nKonto;;4.002,50\nPrivat;;90,00\n"
    statement = read(text, held_on="2026-03-05", **SETTINGS)
    assert held(statement) == ("03-05", {"IWDA": 10, "Privat": None}, {"EUR": 4002.5})
    with pytest.raises(DataError, match="--date"):
        read(text, **SETTINGS)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Einzahlung", "Übertrag", r'line 5: "Übertrag" .* statements\.kinds'),
        ("3.990,00", "3.900,00", "line 3: the balance is not"),
        (";4.002,50;\n", ";4.102,50;\n", "line 6: the total is 4,102.50"),
        ("100,50", "10050", "line 4: .*Check its units"),
        ("-1.010,00", "1.010,00", "line 4: this purchase brings in"),
    ],
)
def test_a_row_that_does_not_add_up_refuses_the_file(old, new, words):
    with pytest.raises(DataError, match=words):
        read(LEDGER.replace(old, new), **SETTINGS)


def test_amounts_without_signs_take_their_direction_from_the_kind():
    layout = {"columns": {"date": "Day", "kind": "What", "amount": "Sum"}}
    text = "Day,What,Sum\n2026-03-02,Withdrawal,50\n2026-03-03,Fee,2\n"
    with pytest.raises(DataError, match='amounts = "unsigned"'):
        read(text, layouts=[layout])
    statement = read(text, layouts=[layout | {"amounts": "unsigned"}])
    assert events(statement) == [("03-02", "flow", -50, None), ("03-03", "fee", None, -2, None)]


def test_a_layout_must_say_what_its_rows_are():
    with pytest.raises(ValidationError, match="every_row"):
        read(LEDGER, layouts=[{"columns": POSITIONS}])


def test_the_manuals_layout_reads_the_manuals_file():
    page = (Path(__file__).parents[3] / "docs/guides/statements.md").read_text()
    file, settings = re.search(r"```csv\n(.*?)```\s+```toml\n(.*?)```", page, re.S).groups()
    statement = read(file, **tomllib.loads(settings)["portfolios"]["pension"]["statements"])
    assert changes(statement) == {"IWDA": 10, "EUR": 3990}
