"""Fills the templates. Every value is escaped, so a user's text stays text."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from .words import short, showable

_TEMPLATES = Path(__file__).with_name("templates")


def render(template: str, **values: Any) -> str:
    """The file `template` of `templates/`, filled with `values`."""
    return _with_charts().get_template(template).render(values)


def render_without_charts(template: str, **values: Any) -> str:
    """`render`, for a template that uses nothing of `parts.html`. It imports no numpy."""
    return _environment().get_template(template).render(values)


@cache
def _with_charts() -> Environment:
    from .charts import GRID, Plot
    from .layout import Bar

    environment = _environment()
    environment.tests["plot"] = lambda value: isinstance(value, Plot)
    environment.tests["bar"] = lambda value: isinstance(value, Bar)
    environment.globals["grid"] = GRID  # pyright: ignore[reportArgumentType]
    return environment


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        finalize=lambda value: showable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["short"] = short
    style = " ".join((_TEMPLATES / "page.css").read_text("utf-8").split())
    # The page's security policy admits this style sheet, by its hash, and nothing else at all.
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    environment.globals |= {"style": Markup(style), "style_hash": digest}  # pyright: ignore[reportAttributeAccessIssue]
    return environment
