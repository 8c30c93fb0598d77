"""From a broker's file, as it was saved, to a `Statement`."""

from __future__ import annotations

import pandas as pd

from ...schemas.errors import DataError
from ...schemas.live import RecordKind
from ...schemas.settings.sources import FileForm
from ...schemas.settings.statements import StatementSettings
from ...schemas.statements import Statement


def read_statement(
    payload: bytes,
    origin: str,
    settings: StatementSettings,
    form: FileForm | None = None,
    *,
    held_on: pd.Timestamp | None = None,
    only: RecordKind | None = None,
) -> Statement:
    """All that the file says of one account, or a `DataError` with every row that is at fault.

    `form` settles what the file leaves open. `held_on` (the flag `--date`) dates positions that
    the file does not date, as Vanguard's. `only` is for `record fills`, `record cash` and `record
    holdings`: a file in trimtab's own columns is then taken to be of that kind.
    """
    raise DataError(f"{origin} is in no layout that trimtab knows.")
