"""Writes the references of settings and views from the code: `make docs`."""

from __future__ import annotations

import inspect
import json
import re
import tempfile
import types
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trimtab.schemas.settings.validation import tables_in
from trimtab.settings.workspace import Settings
from trimtab.warehouse.snapshot import plain_query

Model = type[BaseModel]

GENERATED = "<!-- Written by `make docs` from the code. Edit the code, not this page. -->"
WORDS = {str: "text", int: "integer", float: "number", bool: "boolean", date: "date", Path: "path"}
SETTINGS_INTRODUCTION = """\
Every key of `trimtab.toml`. `trimtab init` writes a file to start from, and `trimtab check`
validates it. An unknown key is an error.

- Shares, weights and returns are decimals: 0.05 is 5%.
- Paths are relative to the settings file.
- A key that ends in `_env` names the environment variable that holds a secret.
- The tables after `portfolios.NAME` go inside it, as in `[portfolios.pension.limits]`.
- Where a type lists a shared key again, its own row holds."""

VIEW_FILES = Path(__file__).parents[1] / "warehouse/sql/views"
TOPICS = {
    "market": "Market data",
    "decisions": "Decisions",
    "strategies": "Black-Litterman and multi-period plans",
    "books": "Orders and holdings",
    "runs": "Runs and backtests",
    "brokers": "Brokers",
    "limits": "Limits and stress tests",
    "periods": "Returns by period",
}
COLUMNS = """
    SELECT view_name, v.comment, column_name, c.comment
    FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid
    WHERE v.schema_name = 'main' AND NOT v.internal ORDER BY view_name, column_index
"""
MACROS = """
    SELECT function_name, parameters, comment FROM duckdb_functions()
    WHERE schema_name = 'main' AND NOT internal
"""
COMMON_FROM = 3  # views that must share a column and its meaning
VIEWS_INTRODUCTION = """\
Every view of [the warehouse](../guides/warehouse.md). `trimtab sql "describe orders"` gives the
order and types of a view's columns. Later releases may add columns, so name those that a script
needs.

Returns, weights and shares are decimals: 0.05 is 5%. Money is in the portfolio's base currency
unless a column says otherwise, and times are in UTC."""
# Each column's comment gives its unit, for those who read it in DuckDB. The page gives them once.
UNITS = re.compile(r", (in the base currency|in UTC|as a decimal)(?=[.;:])")


def pages() -> dict[str, str]:
    return {"settings.md": settings_page(), "views.md": views_page()}


def settings_page() -> str:
    return _page("Settings", SETTINGS_INTRODUCTION, _tables_under(Settings, "", set()))


def views_page() -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "w.duckdb"
        columns, macros = (plain_query(path, sql).rows for sql in (COLUMNS, MACROS))
    common = _common_columns([row[2:] for row in columns])
    sections = {
        name: [f"### {name}({', '.join(parameters)})", about] for name, parameters, about in macros
    }
    for (view, about), rows in groupby(columns, key=lambda row: row[:2]):
        sections[view] = [f"### {view}", about, *_columns([row[2:] for row in rows], common)]

    parts = ["## Common columns", _column_table(sorted(common.items()))]
    for file in sorted(VIEW_FILES.glob("*.sql")):
        parts.append(f"## {TOPICS[file.stem.partition('_')[2]]}")
        for name in re.findall(r"^CREATE OR REPLACE \w+ main\.(\w+)", file.read_text(), re.M):
            parts += sections.pop(name)
    assert not sections, f"no file defines {list(sections)}"
    return _page("Views", VIEWS_INTRODUCTION, parts)


def _common_columns(columns: Sequence[tuple[str, str]]) -> dict[str, str]:
    """The usual meaning of each column that many views have."""
    common: dict[str, str] = {}
    for (name, meaning), views in Counter(columns).most_common():
        if views >= COMMON_FROM:
            common.setdefault(name, meaning)
    return common


def _columns(columns: Sequence[tuple[str, str]], common: dict[str, str]) -> Iterator[str]:
    if shared := [name for name, meaning in columns if common.get(name) == meaning]:
        yield f"Common columns: {_names(shared)}."
    if own := [column for column in columns if column[0] not in shared]:
        yield _column_table(own)


def _column_table(columns: Iterable[tuple[str, str]]) -> str:
    """Neighbours with one meaning share a row."""
    rows = [
        (_names(name for name, _ in alike), UNITS.sub("", meaning))
        for meaning, alike in groupby(columns, key=lambda column: column[1])
    ]
    return _table(("Column", "Meaning"), rows)


def _tables_under(parent: Model, path: str, seen: set[Model]) -> Iterator[str]:
    for key, field in parent.model_fields.items():
        tables = [table for table in tables_in(field.annotation) if table not in seen]
        if not tables:
            continue
        seen.update(tables)
        suffix = {dict: ".NAME", list: "[]"}.get(get_origin(field.annotation), "")
        place = f"{path}.{key}{suffix}".lstrip(".")
        yield f"## `{place.removeprefix('portfolios.NAME.')}`"
        if len(tables) > 1:
            yield from _types(tables)
        else:
            yield _prose(tables[0].__doc__)
            yield _key_table(_keys(tables[0]))
        for table in tables:
            yield from _tables_under(table, place, seen)


def _types(tables: Sequence[Model]) -> Iterator[str]:
    """Tables that are told apart by `type`. Keys that several of them inherit stand once."""
    tags = {table: _values(table.model_fields["type"].annotation) for table in tables}
    yield _table(("`type`", "Meaning"), [(tags[each], _prose(each.__doc__)) for each in tables])
    keys: dict[tuple[Model, ...], dict[str, FieldInfo]] = defaultdict(dict)
    for table in tables:
        for name, field in _keys(table).items():
            origin = next(base for base in table.__mro__ if name in inspect.get_annotations(base))
            keys[tuple(each for each in tables if issubclass(each, origin))][name] = field
    for heirs in sorted(keys, key=lambda heirs: -len(heirs)):
        names = ", ".join(tags[table].replace('"', "") for table in heirs)
        yield f"### Keys of {'every type' if len(heirs) == len(tables) else names}"
        yield _key_table(keys[heirs])


def _keys(table: Model) -> dict[str, FieldInfo]:
    """Without `type`, and without the optional tables that have a section to themselves."""

    def is_listed(field: FieldInfo) -> bool:
        is_table = next(tables_in(field.annotation), None) is field.annotation
        return not field.exclude and (field.is_required() or not is_table)

    return {k: field for k, field in table.model_fields.items() if k != "type" and is_listed(field)}


def _key_table(keys: dict[str, FieldInfo]) -> str:
    """A table whose keys have no defaults has no column for them."""
    rows = [
        (f"`{name}`", _values(field.annotation), _default(field), _prose(field.description))
        for name, field in keys.items()
    ]
    if any(default for _, _, default, _ in rows):
        return _table(("Key", "Value", "Default", "Meaning"), rows)
    return _table(("Key", "Value", "Meaning"), [(*row[:2], row[3]) for row in rows])


def _values(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _values(arguments[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in arguments)
    if origin in (Union, types.UnionType):
        return " or ".join(dict.fromkeys(_values(a) for a in arguments if a is not type(None)))
    if origin in (list, tuple):
        return "list"
    if origin is dict or any(tables_in(annotation)):
        return "table"
    return WORDS.get(annotation, "text")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel):
        value = getattr(value, "type", None)
    return "" if value in (None, "", [], {}) else f"`{json.dumps(value, default=str)}`"


def _prose(text: str | None) -> str:
    assert text, "every table and key needs a docstring"
    return " ".join(text.split())


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    lines = [
        "| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in [header, *rows]
    ]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def _page(title: str, introduction: str, parts: Iterable[str]) -> str:
    return "\n\n".join([f"# {title}", GENERATED, introduction, *parts]) + "\n"


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / "reference" / name).write_text(text, encoding="utf-8")
