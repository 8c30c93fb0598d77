"""Validates settings, and says in the file's own terms what is wrong with them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..errors import SettingsError, list_faults, suggest

Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model],
    values: Mapping[str, Any],
    origin: str,
    folder: Path,
    text: str = "",
    *,
    stored: bool = False,
) -> Model:
    """`values` as a `model`. `origin` names where they came from, and `text` gives line numbers.

    `stored` settings are those of a past decision, which later checks do not refuse.
    """
    try:
        return model.model_validate(values, context={"folder": folder, "stored": stored})
    except ValidationError as error:
        faults = [_describe(model, values, fault, text) for fault in error.errors()]
        heading = f"{origin} has wrong settings:"
        raise SettingsError(list_faults(heading, list(dict.fromkeys(faults)))) from None


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The tables that a field of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def _describe(
    model: type[BaseModel], values: Mapping[str, Any], fault: ErrorDetails, text: str
) -> str:
    keys = _keys_written(values, fault)
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        cause = f"unknown key. {suggest(keys[-1], _keys_allowed(model, fault['loc'][:-1]))}"
    elif kind == "missing":
        cause = "this key is required. Add it."
    elif kind == "union_tag_invalid":
        known = re.findall(r"'([^']+)'", context["expected_tags"])
        cause = f'unknown type "{context["tag"]}". {suggest(context["tag"], known)}'
    elif kind == "union_tag_not_found":
        cause = 'it needs a type. Add type = "...".'
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        cause = "it must be a table, written as { key = value, ... }."
    elif kind == "value_error":
        cause = str(context["error"])
        cause += "" if cause.endswith((".", "?")) else "."
    else:
        cause = f"{fault['msg'].replace('Input should', 'it must')}, not {fault['input']!r}."
    place = ", ".join(filter(None, [_line_of(keys, text), ".".join(keys)]))
    return f"{place}: {cause}" if place else cause


def _keys_written(values: Any, fault: ErrorDetails) -> list[str]:
    """The fault's path as the user wrote it: pydantic adds the names of union members."""
    keys: list[str] = []
    for part in fault["loc"]:
        in_table = isinstance(values, Mapping) and part in values
        in_list = isinstance(values, list) and isinstance(part, int) and part < len(values)
        if in_table or in_list:
            keys.append(str(part))
            values = values[part]  # pyright: ignore[reportArgumentType, reportCallIssue]
    if fault["type"] == "missing":
        keys.append(str(fault["loc"][-1]))
    return keys


def _keys_allowed(model: type[BaseModel], location: tuple[int | str, ...]) -> set[str]:
    tables = [model]
    for part in location:
        tagged = [
            table
            for table in tables
            if "type" in table.model_fields
            and part in get_args(table.model_fields["type"].annotation)
        ]
        nested = [
            inner
            for table in tables
            if part in table.model_fields
            for inner in tables_in(table.model_fields[str(part)].annotation)
        ]
        tables = tagged or nested or tables
    return {key for table in tables for key, f in table.model_fields.items() if not f.exclude}


def _line_of(keys: list[str], text: str) -> str:
    """The line where the keys, in order, are last seen."""
    position = None
    for key in keys:
        pattern = re.compile(rf"^[^#\n]*?(?<![\w-])({re.escape(key)})[\"']?\s*[=.\]]", re.MULTILINE)
        line_start = 0 if position is None else text.rfind("\n", 0, position) + 1
        if match := pattern.search(text, line_start):
            position = match.start(1)
    return "" if position is None else f"line {text.count(chr(10), 0, position) + 1}"
