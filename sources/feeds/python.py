"""`type = "python"`."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator

from ...schemas.errors import DataError, SettingsError, SourceUnavailable
from ...schemas.settings.sources import Source, TableForm
from ...schemas.user_code import check_name, describe_failure, find_function

if TYPE_CHECKING:
    from ...schemas.data import Pull

_SECRET_NAME = re.compile(r"key|token|secret|pass|credential|auth|url|dsn", re.IGNORECASE)
_SHORTEST_SECRET = 6


class PythonSource(TableForm, Source):
    """A function of your own, which may call any vendor's library."""

    type: Literal["python"]
    function: Annotated[str, AfterValidator(check_name)]
    """`module:function`, with the module beside the settings file or on the Python path. It takes
    no arguments, and returns the whole history as a DataFrame, wide or long."""

    def read(self, name: str) -> Pull:
        import pandas as pd

        from .parts import join_parts, read_frame

        try:
            function = find_function(self.function, self.folder)
        except SettingsError as error:
            raise SettingsError(f"sources.{name}.function: {_safe(str(error))}") from None
        try:
            frame = function()
        except (Exception, SystemExit) as error:
            raise SourceUnavailable(
                f"{self.function} failed: {_safe(describe_failure(error))}. Try again later, or "
                "correct it."
            ) from None
        if not isinstance(frame, pd.DataFrame | pd.Series):
            raise DataError(
                f"{self.function} returned {type(frame).__name__}. It must return a DataFrame."
            )
        table = frame.to_frame(frame.name or name) if isinstance(frame, pd.Series) else frame
        part = read_frame(table, self.function, name, self, self)
        return join_parts(name, self, [part], origin=self.function)


def _safe(text: str) -> str:
    """A library's error may repeat a key, alone or in the address that it asked."""
    for variable, value in os.environ.items():
        if _SECRET_NAME.search(variable) and len(value) >= _SHORTEST_SECRET:
            text = text.replace(value, "***")
    return re.sub(r"(?<=://)[^\s/]+(?=@)|(?<=\w\?)\S+=\S+", "***", text)
