"""Damaged files are read or refused with trimtab's own errors.

TRIMTAB_FUZZ=100 runs a hundred times as many.
"""

import io
import os
import random
import re
import zipfile

import numpy as np
import pytest
from exports import export, random_prices
from statement_files import read

from trimtab.schemas.errors import TrimtabError
from trimtab.schemas.settings.sources import FileForm
from trimtab.sources.tables.reading import read_market_file

ROUNDS = int(os.environ.get("TRIMTAB_FUZZ", "1"))
MARKS = [*(bytes([mark]) for mark in b',;"\n\r\t -.0%<>&(\0\xff'), b""]
CELLS = [
    each.encode()
    for each in (
        *("", "0", "-1", "1e999", "1e-320", "1e308", "nan", "inf", "9" * 30, "²", "١٢", "5%", "€5"),
        *("0000-00-00", "9999-12-31", "1700-01-01", "2024-02-30", "2021.1", "R6.1.31", "16:00"),
        *("2024-03-05T25:61+99:99", "Date", "Close", "Ticker", "RET", "ISIN", "Currency", "Total"),
    )
]
PRICES = random_prices(8)
MADE_UP = [
    PRICES.to_csv().encode(),
    PRICES.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16"),
    PRICES.to_string().encode(),
    PRICES.to_parquet(),
    export("Price,Close,Close\nTicker,A,B\nDate,,", PRICES["AAA"], PRICES["BBB"]).encode(),
    export(
        "Date,ISIN,Ticker,Currency,Close,Prev Close,Dividend,Split",
        *("11111", "AABBB", ["GBp"] * 5, PRICES["AAA"][1:], PRICES["AAA"], "00100", "11121"),
    ).encode(),
]


def damaged(content, chance):
    """`content` with a few bytes, cells or lines changed. A workbook is damaged within its zip."""
    if zipfile.is_zipfile(io.BytesIO(content)) and chance.random() < 0.9:
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, damaged(part, chance) if "sheet1" in name else part)
        return packed.getvalue()
    for _ in range(chance.randint(1, 3)):
        at, lines = chance.randrange(len(content) + 1), content.splitlines(True) or [b""]
        cells = re.findall(rb'[^,;"<>=\r\n]+', content) or [b"0"]
        start = chance.randrange(len(lines))
        stop = start + chance.choice([1, 2, len(lines)])
        cell, other = chance.choice(cells), chance.choice([*CELLS, *chance.choices(cells, k=9)])
        content = chance.choice(
            [
                content[:at] + chance.choice(MARKS) + content[at + chance.choice([0, 1, 9]) :],
                content[:at] + content[at:].replace(cell, other, 1),
                content.replace(cell, other),
                b"".join(lines[:start] + lines[stop:]),
                b"".join(lines[:stop] + lines[start:]),
            ]
        )
    return content


def outcomes(samples, reader, times):
    """Whether each damaged sample was read. Any error but trimtab's own fails the test."""
    for seed in range(times * ROUNDS * len(samples)):
        chance = random.Random(seed)
        content = damaged(samples[seed % len(samples)], chance)
        try:
            reader(content, chance)
        except TrimtabError:
            yield False
        except Exception as error:
            error.add_note(f"seed {seed}: {content[:2000]!r}")
            raise
        else:
            yield True


def read_market(content, chance):
    values = chance.choice(["prices"] * 5 + ["returns", "percent", "yield"])
    form = FileForm(values=values, trust_values=chance.random() < 0.3)
    rows = read_market_file(content, "file", "name", form).observed.observations
    assert not rows.duplicated(["asset", "date"]).any() and rows["date"].notna().all()
    assert not (np.isinf(rows["level"]) | (rows["price"] <= 0) | (rows["simple_return"] < -1)).any()


def read_account(content, chance):
    read(content, chance.choice([None] * 5 + ["fills", "cash", "holdings"]), held_on="2026-11-27")


def small_files(*folders):
    files = sorted(file for folder in folders for file in folder.rglob("*.*"))
    return [f.read_bytes() for f in files if f.stat().st_size < 10_000 and "expected" not in f.name]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_market_data(shared):
    samples = [*MADE_UP, *small_files(shared / "cases/files")]
    assert set(outcomes(samples, read_market, 6)) == {True, False}


def test_damaged_statements(shared):
    samples = small_files(shared / "cases/statements", shared / "data/statements")
    assert set(outcomes(samples, read_account, 5)) == {True, False}
