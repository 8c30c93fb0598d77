"""Reads the `.sql` files: named statements, migrations and views."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby
from pathlib import Path

_FOLDER = Path(__file__).with_name("sql")
_VIEW = re.compile(r"((?:^-- .*\n)+)CREATE OR REPLACE VIEW (main\.\w+) AS\n((?s:.*?))^FROM", re.M)
_COLUMN = re.compile(r"(\w+),? -- (.*)")


def statement(name: str) -> str:
    """The statement that stands under `-- name: NAME` in `sql/statements/`."""
    return _statements()[name]


def migrations() -> list[str]:
    """The scripts that lead from each format to the next, starting from an empty file.

    The files that start with one number, such as `002_income.sql`, are together one script.
    """
    formats = groupby(_files("migrations"), key=lambda file: file.name.partition("_")[0])
    return ["\n".join(file.read_text("utf-8") for file in files) for _, files in formats]


@cache
def views() -> str:
    """One script that creates every view, and turns the comments in its source into COMMENTs."""
    script = "\n".join(_read("views"))
    return "\n".join([script, *_comments(script)])


@cache
def _statements() -> dict[str, str]:
    parts = re.split(r"^-- name: (\w+)\n", "\n".join(_read("statements")), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _files(folder: str) -> list[Path]:
    return sorted((_FOLDER / folder).glob("*.sql"))


def _read(folder: str) -> list[str]:
    return [file.read_text("utf-8") for file in _files(folder)]


def _comments(script: str) -> Iterator[str]:
    # COMMENT takes no parameters; all of this text is from the package's own files.
    for heading, view, columns in _VIEW.findall(script.replace("'", "''")):
        purpose = " ".join(line.removeprefix("-- ") for line in heading.splitlines())
        yield f"COMMENT ON VIEW {view} IS '{purpose}';"
        for column, meaning in _COLUMN.findall(columns):
            yield f"COMMENT ON COLUMN {view}.\"{column}\" IS '{meaning}';"
