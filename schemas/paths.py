"""What can be wrong with a path, in words that say how to write it instead."""

from __future__ import annotations

import os
import sys
from pathlib import Path

_LONGEST_NAME = 255  # bytes, on every usual file system


def expand_home(path: Path) -> Path:
    """As a shell does it: a leading `~name` stays as it is unless `name` is a user."""
    try:
        return path.expanduser()
    except (RuntimeError, ValueError):
        return path


def path_in(folder: Path, written: Path) -> Path:
    """The path that the settings in `folder` mean, or a `ValueError` with the cure."""
    text, path = str(written), expand_home(written)
    if os.path.lexists(folder / path):
        return folder / path
    if any(character < " " for character in text):
        raise ValueError(
            f"{text!r} holds a control character, since a backslash between double quotes starts "
            "one. Write / between folders"
        )
    try:
        longest = max((len(os.fsencode(part)) for part in written.parts), default=0)
    except UnicodeError:
        raise ValueError(
            f"this machine's locale writes file names in {sys.getfilesystemencoding()}, which "
            "cannot spell this one. Set the environment variable PYTHONUTF8=1"
        ) from None
    if longest > _LONGEST_NAME:
        raise ValueError(f"the name of a file or folder may have at most {_LONGEST_NAME} bytes")
    if "\\" in text:
        raise ValueError(
            f"{text} is written as on Windows. Give the path on this machine, with / between "
            "folders"
        )
    first, *rest = path.parts or ("",)
    if first.startswith("~") and rest and not os.path.lexists(folder / first):
        raise ValueError(
            f'"{first}" means the home of the user "{first[1:]}", and there is no such user. For '
            "your own home, write ~/ at the start"
        )
    return folder / path


def unfit_for_duckdb(file: Path) -> str | None:
    """Why DuckDB cannot keep a database in `file`, if it cannot.

    It follows links, takes `\\` for `/`, and puts the log of a path with `?` in another folder.
    """
    real = os.path.realpath(file)
    for character in "?\\":
        if character in real:
            return f'DuckDB cannot use {real}, because of the "{character}" in it'
    if os.fsencode(real) != real.encode(errors="replace"):
        return f"DuckDB cannot use {real!a}, because that name is not written in UTF-8"
    return None
