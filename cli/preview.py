"""`trimtab preview`: how a file is read, before any settings name it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..schemas.paths import expand_home
from ..schemas.settings.sources import DecimalMark, FileForm, Values
from ..schemas.text import printable
from .options import DEFAULT_CONFIG, Config, Format

if TYPE_CHECKING:
    import pandas as pd

    from ..sources.tables.reading import Reading


def preview(
    file: Path,
    /,
    *,
    values: Values = "prices",
    trust_values: bool = False,
    columns: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    table: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    ignore_columns: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    format: Format = "table",
    config: Annotated[Config, Parameter(show=False)] = DEFAULT_CONFIG,
) -> None:
    """Show how a file of prices, returns or yields is read.

    It needs no settings. Each option is also a key of a source of type "file". As CSV or JSON,
    it prints every return, with the columns date, asset and simple_return.

    Parameters
    ----------
    file
        A file of prices, returns or yields.
    values
        What the numbers are. Returns are decimals, and yields are annual and in percent.
    trust_values
        Believe --values, even if the numbers look like something else.
    columns
        Read only these columns or series.
    table
        Which of several tables: its number from 0, or words of its title.
    sheet
        Which sheet of a workbook, or which file of a zip.
    date_format
        How dates are written, such as %d/%m/%Y.
    timezone
        The market's time zone, for times stamped in another.
    decimal
        The decimal mark.
    encoding
        The encoding of a text file, such as cp1250.
    ignore_columns
        Columns to ignore, if the file is refused because of them.
    """
    from ..schemas.settings.base import CASH
    from ..schemas.settings.validation import validate
    from ..sources.formats.files import read_bytes
    from ..sources.pull import series_name
    from ..sources.tables.reading import read_market_file
    from .output import print_table, say

    keys = {"values": values, "trust_values": trust_values, "columns": columns, "table": table}
    keys |= {"sheet": sheet, "date_format": date_format, "timezone": timezone}
    keys |= {"ignore_columns": ignore_columns or []}
    form = validate(FileForm, keys | {"decimal": decimal, "encoding": encoding}, "preview", Path())
    reading = read_market_file(read_bytes(expand_home(file)), file.name, series_name(file), form)
    observations = reading.observed.observations
    returns = observations[["date", "asset", "simple_return"]].dropna()
    if format == "table":
        _print_account(reading)
    else:
        print_table(returns.sort_values("date", kind="stable"), format)
    for note in reading.notes:
        if format == "table":
            print(printable(f"{note.level}: {note.message}"))
        else:
            say(note.message, "yellow" if note.level == "warning" else None)
    if CASH in reading.observed.spacings:
        say(f"{CASH} is a reserved name: a source of this file needs a prefix.", "yellow")
    if returns.empty and format != "table":
        say("There are no returns: yields have none, and prices need two dates.", "yellow")


def _print_account(reading: Reading) -> None:
    from .output import print_table

    for fact, finding in {**reading.facts, "values": reading.values}.items():
        print(printable(f"{fact + ':':14}{finding}"))
    print()
    percent = dict.fromkeys(["worst", "best"], "+.2%") | dict.fromkeys(["lowest", "highest"], ".2%")
    print_table(_summary(reading), formats=percent)
    if reading.notes:
        print()


def _summary(reading: Reading) -> pd.DataFrame:
    """One row for each series, with enough of its numbers to show a wrong reading."""
    observed = reading.observed
    series = observed.observations.groupby("asset")
    summary = series["date"].agg(first="min", last="max", rows="size")
    summary.insert(0, "frequency", summary.index.map(observed.spacings.get))
    if reading.values == "yield":
        summary = summary.join(series["level"].agg(lowest="min", highest="max"))
    else:
        summary = summary.join(series["simple_return"].agg(worst="min", best="max"))
    if reading.values == "prices":
        summary["last_price"] = series["price"].last()
    if reading.facts["layout"] != "wide":
        summary["returns_from"] = [reading.columns[name][0] for name in summary.index]
        if reading.values == "prices":
            summary["price_from"] = [reading.columns[name][1] for name in summary.index]
    return summary.loc[list(observed.spacings)].reset_index()
