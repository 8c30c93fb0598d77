"""Errors that a person can act on. Each kind carries the exit code that the command ends with."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

BUG_EXIT_CODE = 1


class TrimtabError(Exception):
    """A stop whose message gives the place, the cause and the cure. Never shown as a traceback."""

    exit_code = BUG_EXIT_CODE


class SettingsError(TrimtabError):
    """A wrong command or setting."""

    exit_code = 2


class DataError(TrimtabError):
    """Data that is refused."""

    exit_code = 3


class SourceUnavailable(DataError):
    """A source that is out of reach."""


class StaleData(DataError):
    """Data too old to act on."""


class SuspectData(DataError):
    """A value that must be corrected or accepted before it is used."""


class FitError(DataError):
    """A model that could not be fitted to its window."""


class WrongCommand(TrimtabError):
    """A request that is refused. Nothing is wrong with the portfolio, so its state stays."""


class RefusedOption(WrongCommand, SettingsError):
    """An option that cannot be honoured, such as a `--redo` of orders that have filled."""


class NoSuchClose(WrongCommand, DataError):
    """An `--as-of` that the data has no close for."""


class WarehouseError(TrimtabError):
    """A warehouse that cannot be read or written: locked, full, damaged or too new."""

    exit_code = 3


class LimitsError(TrimtabError):
    """Limits that cannot be met, or a strategy that has no answer within them."""

    exit_code = 4


def unknown_portfolio(file_name: str, name: str, known: Iterable[str]) -> SettingsError:
    return RefusedOption(f'{file_name} has no portfolio "{name}". {suggest(name, known)}')


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the first few."""
    import difflib

    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    if not by_folded:
        return "There are none to choose from."
    options = sorted(by_folded.values())
    more = f" and {len(options) - 15} more" if len(options) > 15 else ""
    return f"Choose from: {', '.join(options[:15])}{more}."


def list_faults(heading: str, faults: Sequence[str], most: int = 50) -> str:
    """One message for many faults, so that a person can mend them all in one go."""
    lines = [heading, *(f"  - {fault}" for fault in faults[:most])]
    if len(faults) > most:
        lines.append(f"  ... and {len(faults) - most:,} more.")
    return "\n".join(lines)
