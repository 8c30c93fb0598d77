"""Finds a user's own function, of a strategy or a source, and says where it failed."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import sys
import traceback
from contextlib import suppress
from functools import reduce
from importlib.machinery import ModuleSpec
from importlib.util import cache_from_source, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import SettingsError, suggest


def check_name(name: str) -> str:
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in [*module.split("."), *attribute.split(".")]):
        raise ValueError('write "module:function", such as "mine:weights" for mine.py')
    return name


def describe_failure(error: BaseException) -> str:
    """An exception in a user's code, with the line of that code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is trimtab's own call
    own = (__file__, importlib.__file__, "<frozen")
    files = [frame.filename for frame in frames if not frame.filename.startswith(own)]
    lines = [frame.lineno for frame in frames if files and frame.filename == files[0]]
    place = f" ({files[0]}, line {lines[-1]})" if files else ""
    return f"{type(error).__name__}: {error}{place}"


def find_function(name: str, folder: Path | None) -> Any:
    """What `module:function` names, with the module in `folder` or on the Python path."""
    module_name, _, attribute = name.partition(":")
    try:
        module = _import(module_name, folder)
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name
        if missing and f"{module_name}.".startswith(f"{missing}."):
            raise SettingsError(
                f'there is no module "{module_name}". Put {module_name.replace(".", "/")}.py '
                "beside the settings file, or install it."
            ) from None
        raise SettingsError(
            f"{module_name} cannot be imported. Correct it: {describe_failure(error)}."
        ) from None
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise SettingsError(
            f'{module_name} has no function "{attribute}". {suggest(attribute, functions)}'
        ) from None


def _import(name: str, folder: Path | None) -> ModuleType:
    """The module beside the settings if there is one, or else the one on the Python path."""
    stem = (folder or Path()).joinpath(*name.split("."))
    file = next((f for f in (stem.with_suffix(".py"), stem / "__init__.py") if f.is_file()), None)
    if folder is None or file is None:
        return importlib.import_module(name)
    # A long-lived worker must not serve another workspace's module of this name, or an old edit.
    version = hashlib.sha256(bytes(file) + file.read_bytes()).hexdigest()[:16]
    package = f"_trimtab_workspace_{version}"
    if package not in sys.modules:
        spec = ModuleSpec(package, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[package] = module_from_spec(spec)
        # Cached bytecode is trusted by size and whole seconds, which a quick edit can leave alike.
        with suppress(OSError):
            Path(cache_from_source(str(file))).unlink()
        importlib.invalidate_caches()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for the files beside it that it imports
    return importlib.import_module(f"{package}.{name}")
