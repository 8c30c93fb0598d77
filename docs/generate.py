"""Writes the references of settings and views from the code: `make docs`."""

from __future__ import annotations

import json
import tempfile
import types
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trimtab.schemas.settings.validation import tables_in
from trimtab.settings.workspace import Settings
from trimtab.warehouse.snapshot import query

GENERATED = "<!-- Written by `make docs` from the code. Edit the code, not this page. -->"
WORDS = {str: "text", int: "whole number", float: "number", bool: "true, false", date: "date"}
COLUMNS = """
    SELECT view_name, v.comment AS about, column_name, data_type, c.comment
    FROM duckdb_views() v JOIN duckdb_columns() c ON c.table_oid = v.view_oid
    WHERE v.schema_name = 'main' AND NOT v.internal ORDER BY view_name, column_index
"""
MACROS = """
    SELECT function_name, parameters, comment FROM duckdb_functions()
    WHERE schema_name = 'main' AND NOT internal ORDER BY function_name
"""


def pages() -> dict[str, str]:
    return {"settings.md": settings_page(), "views.md": views_page()}


def settings_page() -> str:
    introduction = (
        "Every key of `trimtab.toml`. Paths are relative to that file, and an unknown key is an "
        "error. Shares, weights and returns are decimals: 0.05 is 5%. `trimtab check` validates "
        "the file, and [the examples](../../examples) show whole ones."
    )
    sections = _nested(Settings, "", set())
    return "\n\n".join(["# Settings", GENERATED, introduction, *sections]) + "\n"


def views_page() -> str:
    with tempfile.TemporaryDirectory() as folder:
        columns, macros = (query(Path(folder) / "w.duckdb", sql) for sql in (COLUMNS, MACROS))
    parts = [
        "# Views",
        GENERATED,
        "Every view of [the warehouse](../guides/warehouse.md). Later releases may add views and "
        "columns, so name the columns that a script needs.",
    ]
    for (view, about), rows in columns.groupby(["view_name", "about"]):
        cells = [(f"`{r.column_name}`", r.data_type, r.comment) for r in rows.itertuples()]
        parts += [f"## {view}", about, _table(("Column", "Type", "Meaning"), cells)]
    for macro in macros.itertuples():
        parts += [f"## {macro.function_name}({', '.join(macro.parameters)})", macro.comment]
    return "\n\n".join(parts) + "\n"


def _nested(parent: type[BaseModel], path: str, seen: set[type]) -> Iterator[str]:
    for key, field in parent.model_fields.items():
        suffix = {dict: ".NAME", list: "[]"}.get(get_origin(field.annotation), "")
        place = f"{path}.{key}{suffix}".lstrip(".")
        tables = [table for table in tables_in(field.annotation) if table not in seen]
        seen.update(tables)
        for table in tables:
            tag = table.model_fields.get("type")
            kind = f", type = {_values(tag.annotation)}" if tag else ""
            yield f"## `{place.removeprefix('portfolios.NAME.')}`{kind}"
            yield _prose(table.__doc__)
            rows = [
                (f"`{name}`", _values(each.annotation), _default(each), _prose(each.description))
                for name, each in table.model_fields.items()
                if name != "type" and not each.exclude
            ]
            if rows:
                yield _table(("Key", "Value", "Default", "Meaning"), rows)
            yield from _nested(table, place, seen)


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
    return "path" if annotation is Path else WORDS.get(annotation, "text")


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


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / "reference" / name).write_text(text, encoding="utf-8")
