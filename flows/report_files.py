"""Reports and documents as files in the workspace."""

from __future__ import annotations

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from ..schemas.errors import WarehouseError
from ..schemas.text import slug


def report_path(folder: Path, portfolio: str, as_of: date, is_second: bool = False) -> Path:
    """The report's file. `is_second` gives it another name, to keep that day's decision report."""
    return period_path(folder, portfolio, f"{as_of:%Y-%m-%d}{'-limits' if is_second else ''}")


def period_path(folder: Path, portfolio: str, period: str) -> Path:
    return folder / "reports" / slug(portfolio) / f"{period}.html"


def overview_path(folder: Path) -> Path:
    return folder / "reports" / "index.html"


def save_report(
    folder: Path, portfolio: str, as_of: date, html: str, is_second: bool = False
) -> Path:
    path = report_path(folder, portfolio, as_of, is_second)
    save_files(path.parent, {path.name: html})
    return path


def save_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write each file whole or not at all."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            draft = folder / f".{name}.{os.getpid()}"
            try:
                draft.write_text(text, encoding="utf-8")
                draft.replace(folder / name)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise WarehouseError(
            f"{folder} cannot be written: {error.strerror}. Make room there, or give this user "
            "the right to write."
        ) from None
