"""Reads the settings file."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import TYPE_CHECKING

from ..schemas.errors import SettingsError
from .outline import Outline, outline_of, recall, remember

if TYPE_CHECKING:
    from .workspace import Settings


def load_outline(path: Path) -> Outline:
    """The outline of the settings in `path`. It raises what `load_settings` would, and is quick."""
    path = path.expanduser().absolute()
    return recall(path, _read_text(path)) or outline_of(load_settings(path))


def load_settings(path: Path) -> Settings:
    """The validated settings in `path`, or one `SettingsError` that lists every fault."""
    # Imported here, so that `load_outline` does without them.
    import tomllib

    from ..schemas.settings.validation import validate
    from .workspace import Settings

    path = path.expanduser().absolute()
    text = _read_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Correct that line; text needs quotes, and so "
            "does a key with a space or a dot in it."
        ) from None
    if "file" in document:
        raise SettingsError(f'{path}: "file" is not a setting. Files go in [sources.NAME].')
    settings = validate(Settings, {**document, "file": path}, str(path), path.parent, text)
    remember(settings, text)
    return settings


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
