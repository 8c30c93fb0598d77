"""One DuckDB connection, spoken to by the names of statements."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import duckdb

from ..schemas.errors import SettingsError, WarehouseError
from ..schemas.paths import unfit_for_duckdb
from .statements import statement

if TYPE_CHECKING:  # The commands that only read cannot wait for pandas to load.
    import pandas as pd

    Rows = pd.DataFrame | Sequence[Mapping[str, Any]]

_CONFIG: dict[str, Any] = {
    "storage_compatibility_version": "v1.0.0",  # DuckDB 1.x refuses the default format
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "enable_external_access": False,  # read-only alone would still allow `COPY TO`
    "python_enable_replacements": False,  # or a query could read this program's variables
}
_FAILURES = (
    OSError,
    duckdb.IOException,
    duckdb.FatalException,
    duckdb.TransactionException,
    duckdb.SerializationException,
    duckdb.OutOfMemoryException,
)


def utc_now() -> datetime:
    """The time as the warehouse keeps it: UTC, with no zone attached."""
    return datetime.now(UTC).replace(tzinfo=None)


@contextmanager
def disk_failures(path: Path) -> Iterator[None]:
    """Turn a failure of the disk, or of a file on it, into a stop that a person can act on."""
    try:
        yield
    except _FAILURES as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise WarehouseError(
            f"{path} cannot be read or written: {cause}. Check the free space and permissions "
            "there, and run again. If the file is damaged, `trimtab restore` a backup or the "
            "published warehouse."
        ) from None


class Database:
    """A DuckDB file, or an empty database in memory. Threads take turns."""

    def __init__(self, file: Path | None, *, read_only: bool = False) -> None:
        self.file = file or Path(":memory:")
        if file and (cause := unfit_for_duckdb(file)):
            raise SettingsError(f"{cause}. Rename that folder, or if it is TMPDIR, set another.")
        self._turn = threading.RLock()
        self._in_transaction = False
        with disk_failures(self.file):
            self._connection = duckdb.connect(self.file, read_only, _CONFIG)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.connection() as connection:
            connection.close()

    def reopened_read_only(self) -> Database:
        """Close this connection, and give one that can only read."""
        self._connection.close()
        return Database(self.file, read_only=True)

    @contextmanager
    def connection(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """The connection, which no other thread may use meanwhile."""
        with self._turn, disk_failures(self.file):
            yield self._connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written inside lands together, or not at all. Transactions may nest."""
        with self.connection() as connection:
            if self._in_transaction:
                yield
                return
            connection.begin()
            self._in_transaction = True
            try:
                yield
            except BaseException:
                with suppress(duckdb.Error):  # the first failure is the one to tell of
                    connection.rollback()
                raise
            finally:
                self._in_transaction = False
            connection.commit()

    def rows(self, name: str, /, **parameters: Any) -> list[tuple[Any, ...]]:
        """Run the statement called `name`, and give its rows."""
        with self.connection() as connection:
            return connection.execute(statement(name), parameters).fetchall()

    run = rows

    def value(self, name: str, /, **parameters: Any) -> Any:
        """The one value that a statement gives."""
        return self.rows(name, **parameters)[0][0]

    def mappings(self, name: str, /, **parameters: Any) -> list[dict[str, Any]]:
        """A statement's rows, each by the names of its columns."""
        with self.connection() as connection:
            rows = self.rows(name, **parameters)
            names = [column[0] for column in connection.description]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def frame(self, name: str, /, **parameters: Any) -> pd.DataFrame:
        with self.connection() as connection:
            return connection.execute(statement(name), parameters).df()

    def run_over(self, incoming: Rows, name: str, /, **parameters: Any) -> None:
        """Run a statement that reads the table `incoming`, unless that has no rows."""
        import pandas as pd

        if len(incoming):
            with self.connection() as connection:
                connection.register("incoming", pd.DataFrame(incoming))
                self.run(name, **parameters)
                connection.unregister("incoming")

    def insert(self, table: str, rows: Rows, /, **shared: Any) -> None:
        """Add `rows` in one go, each with the values in `shared`. NaN is stored as NULL."""
        import pandas as pd

        if len(rows):
            with self.connection() as connection:
                columns = connection.table(f"_store.{table}").columns
                frame = pd.DataFrame(rows).assign(**shared)[columns]
                connection.from_df(frame).insert_into(f"_store.{table}")
