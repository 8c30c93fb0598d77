"""Dates as people write them. The order of day and month is settled for a column as a whole."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...schemas.errors import DataError
from ...schemas.settings.sources import FileForm
from ..wording import quoted, setting
from .vocabulary import month_number

ORDERS = ("day first", "month first", "year first")
FIRST_YEAR, LAST_YEAR = 1700, 2200
SERIAL_ZERO = date(1899, 12, 30)
# One order of day and month is taken if the others space the rows this much less evenly.
CLEARLY_UNEVEN = 20

_TIME = re.compile(
    r"(?:T|,?\s+)(\d{1,2})(?::|(?<=\d{4} \d\d)\.(?=\d\d\.\d\d$))(\d\d)"  # Italy writes 17.30.00
    r"(?:[:.]\d\d(?:[.,]\d+)?)?(?: ?([AP]M))?"
    r"(?: ?(Z|UTC|GMT))?(?:(?: (?=.\d\d:?\d\d))?([+-])(\d\d?):?(\d\d)?)?"
    r"(?: (?!NAT)[A-Z]{1,4}T)?(?: ?[\[(][\w/ ]+[\])])?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|\s*\(\w{1,3}\)$", re.I)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b|[日일]$", re.IGNORECASE)
_PLAIN = re.compile(r"([12][7890]\d\d)([-/]?)(0\d|1[012])\2(\d\d)")
_THREE = re.compile(r"(\d{1,4})(?:[-/.年년] ?| )(\d\d?)(?:[-/.月월] ?| )(\d{4}|\d\d?)\.?")
_MONTH = re.compile(r"(\d{4})[-/.,Mm年년] ?(\d\d?)[月월]?|(\d\d?)[-/.](\d{4})")
_YEAR_LAST = re.compile(
    r"^(\w{3} \w{3} +\d\d?)( \d\d:\d\d:\d\d(?: [A-Z]{3,4})?)( \d{4})$"
)  # Java's
_ERA_ZERO = {"R": 2018, "令和": 2018, "H": 1988, "平成": 1988, "S": 1925, "昭和": 1925}
_ERA_ZERO |= {"民國": 1911, "": 1911}  # Taiwan writes 2024 as 113
_ERA = re.compile(
    r"^([RHS]|令和|平成|昭和|民國|(?=1[01]\d/\d\d/\d\d$))\.? ?(\d{1,3}|元)"
    r"(?=[-./]\d+[-./]|年|\.\d\d?$)"
)
# Formats for counts of seconds and of milliseconds, which near 1970 look like other dates.
UNIX_FORMATS = {"Unix time": 1, "Unix time in milliseconds": 1000}
_NUMBER = re.compile(r"(\d+)(?:[.,](\d+))?")
_SCIENTIFIC = re.compile(r"\d[.,]\d+[eE]\+?0?[457]")  # as numpy saves 20240131


class Written(NamedTuple):
    """One cell that has the shape of a date."""

    shape: str
    days: tuple[date | None, ...]  # in each of ORDERS; None where there is no such day
    clock: timedelta | None = None
    offset: timedelta | None = None  # from UTC, where the cell states it


@dataclass(frozen=True)
class Dates:
    days: np.ndarray  # datetime64[D]; NaT where a cell gives no date
    description: str
    whole_months: bool  # no cell names a day


def recognise(text: str, date_format: str | None = None) -> Written | None:
    """`text` as a date, if it has the shape of one."""
    if len(text) > 60:
        return None
    if date_format in UNIX_FORMATS:
        count = as_count(text)
        return None if count is None else _unix(count // UNIX_FORMATS[date_format])
    if not date_format and (plain := _PLAIN.fullmatch(text)):  # most dates, and quick
        return _certain("year-month-day", _day(int(plain[1]), int(plain[3]), int(plain[4])))
    text = unicodedata.normalize("NFKC", text).lstrip("'")
    text = _ERA.sub(_western_year, _YEAR_LAST.sub(r"\1\3\2", text))
    clock = offset = None
    day = text
    if time := _TIME.search(text):
        day, (clock, offset) = text[: time.start()], _clock(time)
    if date_format and (given := _as_given(text, date_format) or _as_given(day, date_format)):
        return given._replace(clock=clock, offset=offset)
    written = _from_digits(day) or _from_words(day)
    if written and date_format and written.shape != "year-month-day":
        return Written(date_format, (None,) * 3)
    return written._replace(clock=clock, offset=offset) if written and time else written


def as_count(text: str) -> int | None:
    return int(found[1]) if (found := re.fullmatch(r"(-?[0-9]{1,13})(\.0)?", text)) else None


def is_bare_number(text: str) -> bool:
    """Whether a date written as `text` could as well be a price or a volume."""
    return bool(_NUMBER.fullmatch(text) or _SCIENTIFIC.fullmatch(text))


def read_dates(
    texts: Sequence[str], form: FileForm, origin: str, evenly_spaced: bool = False
) -> Dates:
    """The dates in a column's distinct `texts`, in the file's order. Months end on their last day.

    With `evenly_spaced`, the spacing of the rows may settle the order of day and month.
    """
    cells = [recognise(text, form.date_format) or Written("", (None,) * 3) for text in texts]
    ordinals = np.array([[day.toordinal() if day else 0 for day in c.days] for c in cells]).T
    by_order = np.where(
        ordinals, np.datetime64("0000-12-31") + ordinals.astype("m8[D]"), np.datetime64("NaT", "D")
    )
    order = _settle_order(by_order, texts, origin, evenly_spaced)
    days = by_order[order].copy()
    shapes = pd.Series([cell.shape for cell in cells])
    _check_not_half_converted(days, (shapes == "numbers").to_numpy(), origin)
    _check_serials_are_excels(days[(shapes == "Excel serial").to_numpy()], origin)
    if any(re.fullmatch(r"\d{4}[.,]10", text) for text in texts):  # Then 2021.1 may be January.
        days[[re.fullmatch(r"\d{4}[.,]1", text) is not None for text in texts]] = None
    whole = shapes.isin(["month", "year"]).to_numpy()
    if whole.any():
        # A month or a year among days is a summary, and would count its days twice.
        usual = shapes.mode()[0]
        days[(shapes != usual).to_numpy() if usual in ("month", "year") else whole] = None
    names = [ORDERS[order] if shape == "numbers" else shape for shape in shapes.unique() if shape]
    return Dates(_market_days(days, cells, form, origin), ", ".join(names), bool(whole.all()))


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day) if FIRST_YEAR <= year <= LAST_YEAR else None
    except (ValueError, OverflowError):
        return None


def _year(digits: str) -> int:
    """Two digits are the latest such year that is not beyond the next."""
    if len(digits) != 2:
        return int(digits)
    latest = date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _western_year(era: re.Match[str]) -> str:
    return str(_ERA_ZERO[era[1]] + int(era[2].replace("元", "1")))


def _certain(shape: str, day: date | None) -> Written:
    return Written(shape, (day,) * 3)


def _month(year: int, month: int) -> Written:
    following = _day(year + month // 12, month % 12 + 1, 1) if 1 <= month <= 12 else None
    return _certain("month", following - timedelta(1) if following else None)


def _unix(count: int) -> Written:
    day, seconds = divmod(count, 86_400)
    days = (date(1970, 1, 1) + timedelta(day) if abs(day) < 84_000 else None,) * 3
    return Written("Unix time", days, timedelta(seconds=seconds), timedelta(0))


def _open_order(a: str, b: str, c: str) -> Written:
    year_first = _day(_year(a), int(b), int(c)) if len(c) <= 2 else None
    year = _year(c)
    return Written("numbers", (_day(year, int(b), int(a)), _day(year, int(a), int(b)), year_first))


def _from_digits(text: str) -> Written | None:
    text = _FILLER.sub("", _WEEKDAY.sub("", text))
    if match := _THREE.fullmatch(text):
        a, b, c = match.groups()
        if len(a) == 4:
            return _certain("year-month-day", _day(int(a), int(b), int(c)))
        return _open_order(a, b, c) if len(a) <= 2 else None
    # As a number, October loses its zero. Then 2020.2 is no month, so a file that has one stops.
    if match := _MONTH.fullmatch(f"{text}0" if re.fullmatch(r"\d{4}[.,]\d", text) else text):
        month = _month(int(match[1] or match[4]), int(match[2] or match[3]))
        if month.days[0]:
            return month
    if _SCIENTIFIC.fullmatch(text):
        text = f"{float(text.replace(',', '.')):f}"
    match = _NUMBER.fullmatch(text)
    return _from_number(match[1], float(f"0.{match[2] or 0}")) if match else None


def _from_number(digits: str, fraction: float) -> Written | None:
    number, length = int(digits), len(digits)
    if length == 5 and number < 73_000:
        return _certain("Excel serial", SERIAL_ZERO + timedelta(number))
    if length in (9, 10, 12, 13):
        return _unix(number // (1000 if length > 10 else 1))
    if fraction:
        return None
    if length == 8:
        if day := _day(number // 10_000, number // 100 % 100, number % 100):
            return _certain("year-month-day", day)
        return _open_order(digits[:2], digits[2:4], digits[4:])
    if length == 6 and (month := _month(number // 100, number % 100)).days[0]:
        return month
    if length == 4 and (day := _day(number, 12, 31)):
        return _certain("year", day)
    return None


def _from_words(text: str) -> Written | None:
    text = _FILLER.sub("", _WEEKDAY.sub("", text))
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or re.search(r"[^\w\s,./'-]", text) or not (month := month_number(words[0])):
        return None
    lengths = [len(number) for number in numbers]
    if lengths in ([2], [4]):
        return _month(_year(numbers[0]), month)
    if len(numbers) != 2 or max(lengths) > 4 or (lengths[0] == 4 and text[0].isalpha()):
        return None
    day, year = reversed(numbers) if lengths[0] == 4 else numbers
    return _certain("month name", _day(_year(year), month, int(day)))


def _as_given(text: str, date_format: str) -> Written | None:
    try:
        read = datetime.strptime(text, date_format)
    except ValueError:
        return None
    year = _year(f"{read:%y}") if "%y" in date_format else read.year
    if re.search("%[dj]", date_format):
        return _certain(date_format, _day(year, read.month, read.day))
    return _month(year, read.month if re.search("%[mbB]", date_format) else 12)


def _clock(time: re.Match[str]) -> tuple[timedelta, timedelta | None]:
    hour, minute, half, utc, sign, hours, minutes = time.groups()
    hour = int(hour)
    if half:
        hour %= 12
        if half.upper() == "PM":
            hour += 12
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
    if sign == "-":
        offset = -offset
    stated = offset if utc or sign else None
    return timedelta(hours=hour, minutes=int(minute)), stated


def _settle_order(by_order: np.ndarray, texts: Sequence[str], origin: str, even: bool) -> int:
    """The order that reads the most cells. Cells that it cannot read are then faults."""
    counts = (~np.isnat(by_order)).sum(axis=1)
    best = {by_order[i].tobytes(): i for i in (2, 1, 0) if counts[i] == counts.max()}
    orders = sorted(best.values())
    if even and len(orders) > 1:
        unevenness = {i: _unevenness(by_order[i]) for i in orders}
        orders = [i for i in orders if unevenness[i] <= CLEARLY_UNEVEN * min(unevenness.values())]
    if len(orders) == 1:
        return orders[0]
    one, other = by_order[orders[0]], by_order[orders[1]]
    differ = one.view("i8") != other.view("i8")
    if (partial := differ & (np.isnat(one) | np.isnat(other))).any():
        raise DataError(
            f"{origin} mixes dates that are {ORDERS[orders[0]]} and {ORDERS[orders[1]]}, as in "
            f"{quoted(texts[int(partial.argmax())])}. Write them all as 2024-01-31."
        )
    at = int(differ.argmax())
    choices = [setting("date_format", _pattern(texts[at], order)) for order in orders]
    raise DataError(
        f"{origin}: the dates are ambiguous. {quoted(texts[at])} may be {one[at]} or {other[at]}, "
        f"and no other row settles it. Set {' or '.join(choices)}, or write dates as 2024-01-31."
    )


def _unevenness(days: np.ndarray) -> float:
    gaps = np.diff(np.unique(days[~np.isnat(days)])).astype(float)
    return float(gaps.max() / np.median(gaps)) if len(gaps) >= 12 else np.inf


def _pattern(example: str, order: int) -> str:
    match = re.search(r"\d\d?(\D*)\d\d?(\D*)(\d{4}|\d\d?)", example)
    first, second, year = match.groups() if match else ("/", "/", "2000")
    y = "%Y" if len(year) == 4 else "%y"
    a, b, c = [("%d", "%m", y), ("%m", "%d", y), (y, "%m", "%d")][order]
    return f"{a}{first}{b}{second}{c}"


def _check_not_half_converted(days: np.ndarray, as_text: np.ndarray, origin: str) -> None:
    """Detect days and months that a spreadsheet has swapped. It leaves days over 12 as text."""
    if as_text.all() or not as_text.any():
        return
    index = pd.DatetimeIndex(days)
    in_order = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if not in_order and np.array_equal(index.day > 12, as_text):
        raise DataError(
            f"{origin}: only the dates up to the 12th were converted, so a spreadsheet has swapped "
            "their days and months. Use the file as it was exported, before it was opened."
        )


def _check_serials_are_excels(days: np.ndarray, origin: str) -> None:
    """R, Stata, SAS and old Macs count days from other years, which shifts the working week."""
    weekdays = set(pd.DatetimeIndex(days).day_of_week)
    if len(weekdays) >= 4 and 5 in weekdays and 0 not in weekdays:
        raise DataError(
            f"{origin}: as Excel's serial numbers, the dates start on {days.min()} and fall on "
            "Saturdays but never on Mondays. They probably count days from another year, as in R, "
            "Stata or SAS. Write them as 2024-01-31."
        )


def _are_eves_of_months(days: np.ndarray, stamped: list[tuple[int, timedelta, timedelta]]) -> bool:
    """Whether each row is at what may be midnight on the 1st, in a zone east of Greenwich."""
    index = pd.DatetimeIndex(days).dropna()
    late = all(
        not offset and clock >= timedelta(hours=11) and not clock % timedelta(minutes=30)
        for _, clock, offset in stamped
    )
    return bool(late and index.is_month_end.all() and (index.day_of_week >= 5).any())


def _market_days(days: np.ndarray, cells: list[Written], form: FileForm, origin: str) -> np.ndarray:
    """Dates as written, or as in the market's own zone where that is given."""
    stamped = [
        (i, cell.clock, cell.offset)
        for i, cell in enumerate(cells)
        if cell.clock is not None and cell.offset is not None and not np.isnat(days[i])
    ]
    if form.timezone:
        zone = ZoneInfo(form.timezone)
        # Midnight in UTC on every row is how many programs write a plain date.
        if any(clock or offset for _, clock, offset in stamped):
            for i, clock, offset in stamped:
                midnight = datetime.combine(days[i].item(), datetime.min.time(), UTC)
                days[i] = (midnight + clock - offset).astimezone(zone).date()
    elif any(clock for _, clock, _ in stamped):
        weekdays = set(pd.DatetimeIndex(days).day_of_week)
        shifted = (6 in weekdays and 4 not in weekdays) or (5 in weekdays and 0 not in weekdays)
        if shifted or _are_eves_of_months(days, stamped):
            raise DataError(
                f"{origin}: the times put rows on weekends, so they are probably not in the "
                f"market's own time zone. Name that zone, as {setting('timezone', 'Asia/Tokyo')}."
            )
    return days
