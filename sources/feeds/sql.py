"""`type = "sql"`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import unquote

from pydantic import Field

from ...schemas.errors import DataError, SettingsError, SourceUnavailable
from ...schemas.paths import expand_home
from ...schemas.settings.secrets import SecretName, secret
from ...schemas.settings.sources import Source, TableForm

if TYPE_CHECKING:
    import pandas as pd
    from sqlalchemy import URL, Connection, Engine

    from ...schemas.data import Pull

CONNECT_SECONDS = 15
_PASSWORDS = r"(?i)://[^:/]*:(.*)@|(?:pass\w*|pwd|token|secret\w*|key)(?:=|%3D)(.*?)(?:[&;]|%3B|$)"


class SqlSource(TableForm, Source):
    """A query of your own database, through SQLAlchemy. Its result may be long or wide."""

    type: Literal["sql"]
    url_env: SecretName
    """Holds the database's URL, such as `postgresql://reader:password@host/prices` or
    `sqlite:///prices.db`."""
    query: str = Field(min_length=1)
    """One statement that returns the whole history."""

    def read(self, name: str) -> Pull:
        from sqlalchemy.exc import SQLAlchemyError

        from .parts import join_parts, read_frame

        place = f"sources.{name}"
        url = secret(self.url_env, "url_env", place, is_header=False)
        engine = _engine(url, self.folder, place)
        # Nothing is chained to these errors: a driver may repeat what it was given.
        try:
            connection = engine.connect()
        except Exception as error:
            raise SourceUnavailable(
                f"The database of {name} cannot be reached: {_words(error, url)}. Check that it "
                f"is up, and the URL that {place}.url_env names."
            ) from None
        try:
            with connection:
                frame = _result(connection, self.query, f"The query of {name}")
        except SQLAlchemyError as error:
            if getattr(error, "connection_invalidated", False):
                raise SourceUnavailable(f"The database of {name} hung up. Try again.") from None
            raise DataError(
                f"The query of {name} failed: {_words(error, url)}. Correct {place}.query."
            ) from None
        part = read_frame(frame, f"The query of {name}", name, self, self)
        return join_parts(name, self, [part], query=" ".join(self.query.split()))


def _engine(text: str, folder: Path, place: str) -> Engine:
    from sqlalchemy import NullPool, create_engine, make_url
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(re.sub("^postgres://", "postgresql://", text))
        if url.password is not None and text.partition("://")[2].partition(":")[2].count("@") > 1:
            raise ValueError("part of the password would be taken for the host")
        if url.get_backend_name() == "sqlite":
            url = _existing_file(url, folder, place)
        options = {}
        if url.get_driver_name().startswith("psycopg") and "connect_timeout" not in url.query:
            options["connect_timeout"] = CONNECT_SECONDS
        return create_engine(url, poolclass=NullPool, connect_args=options)
    except ImportError as error:
        raise SettingsError(
            f"{place}: this database needs the package {error.name}. Install it beside trimtab."
        ) from None
    except (ArgumentError, ValueError, TypeError):
        raise SettingsError(
            f"{place}.url_env names no URL that SQLAlchemy knows. Write it as "
            "postgresql://user:password@host/database, with any @ in the password as %40."
        ) from None


def _existing_file(url: URL, folder: Path, place: str) -> URL:
    """Its path is relative to the settings. SQLite would make a file that is missing."""
    if url.database in (None, "", ":memory:") or "uri" in url.query:
        return url
    file = folder / expand_home(Path(str(url.database)))
    if not file.is_file():
        raise SourceUnavailable(f"{file} does not exist. Correct the URL of {place}.url_env.")
    return url.set(database=str(file))


def _result(connection: Connection, query: str, origin: str) -> pd.DataFrame:
    """Nothing is committed, and the databases that can be told so refuse to write."""
    import pandas as pd

    from ..formats.limits import check_limit

    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    elif connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    # With no parameters, a driver takes no % or : for a placeholder.
    result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
    names, rows = list(result.keys()), []
    for batch in result.partitions(100_000):
        rows += map(tuple, batch)
        check_limit(origin, "cells", len(rows) * len(names))
    return pd.DataFrame(rows, columns=names, dtype=object)


def _words(error: Exception, url: str) -> str:
    """What the driver said, on one line and without any password."""
    text = str(getattr(error, "orig", None) or error).replace(url, "***")
    for hidden in filter(None, (each for found in re.findall(_PASSWORDS, url) for each in found)):
        text = text.replace(hidden, "***").replace(unquote(hidden), "***")
    return " ".join(text.split())[:500].rstrip(".")
