"""Reads the settings file."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..schemas.errors import SettingsError
from ..schemas.paths import expand_home
from .outline import Outline, outline_of, recall, remember

if TYPE_CHECKING:
    from .workspace import Settings

MOST_LEVELS = 50  # of tables and lists within each other


def load_outline(path: Path) -> Outline:
    """The outline of the settings in `path`. It raises what `load_settings` would, and is quick."""
    path = expand_home(path).absolute()
    return recall(path, _read_text(path)) or outline_of(load_settings(path))


def load_settings(path: Path) -> Settings:
    """The validated settings in `path`, or one `SettingsError` that lists every fault."""
    # Imported here, so that `load_outline` does without them.
    from ..schemas.settings.validation import validate
    from .workspace import Settings

    path = expand_home(path).absolute()
    text = _read_text(path)
    document = _parse(text, path)
    if "file" in document:
        raise SettingsError(f'{path}: "file" is not a setting. Files go in [sources.NAME].')
    settings = validate(Settings, {**document, "file": path}, str(path), path.parent, text)
    remember(settings, text)
    return settings


def read_document(path: Path) -> dict[str, Any]:
    """The tables in `path`, not yet validated."""
    return _parse(_read_text(path), path)


def _parse(text: str, path: Path) -> dict[str, Any]:
    import tomllib

    too_deep = f"{path} has tables or lists more than {MOST_LEVELS} levels deep. Flatten them."
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}. {_cure(error, text)}") from None
    except RecursionError:
        raise SettingsError(too_deep) from None
    except ValueError:
        raise SettingsError(f"{path} has a number of thousands of digits. Correct it.") from None
    level: list[Any] = [document]
    for _ in range(MOST_LEVELS + 1):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for each in inner for value in each if isinstance(value, dict | list)]
    if level:
        raise SettingsError(too_deep)
    return document


def _cure(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if "\\" in line:
        return (
            "A backslash has a special meaning between double quotes. In a path, write / between "
            "folders. Put other text that has a backslash between single quotes."
        )
    return "Correct that line; text needs quotes, and so does a key with a space or a dot in it."


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise SettingsError(
            f"{path} does not exist. Write one with `trimtab init`, or name yours with --config."
        ) from None
    except OSError as error:
        raise SettingsError(
            f"{path} cannot be read: {error.strerror}. Give --config a readable settings file."
        ) from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise SettingsError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
