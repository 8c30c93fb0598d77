"""The top of a report: is all well?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

from ..schemas.data import LATE, Note
from ..schemas.decision import Decision, Outcome
from ..schemas.settings.portfolio import PortfolioSettings
from .words import count, day, listing

Tone = Literal["good", "plain", "caution", "stop"]

LONG_WEEKEND_DAYS = 4
_MOST_WARNINGS = 3
_MOST_LETTERS = 240
_VERDICTS: dict[Outcome, tuple[Tone, str]] = {
    "pass": ("good", "Within the risk limit"),
    "no_limit": ("plain", "No risk limit is set"),
    "not_checked": ("caution", "Risk was not checked"),
    "derisk": ("caution", "Risk was cut to meet the limit"),
    "warn": ("stop", "Over the risk limit, and not blocked"),
    "block": ("stop", "Blocked: do not trade"),
}


@dataclass(frozen=True)
class Check:
    """One line under the headline."""

    subject: str
    tone: Tone
    text: str
    link: str = ""  # the words of a link to the notes


@dataclass(frozen=True)
class Status:
    tone: Tone
    headline: str
    checks: tuple[Check, ...]


def status(
    portfolio: PortfolioSettings, decision: Decision, data_age_days: int, notes: Sequence[Note]
) -> Status:
    """All is well only within the limit, on fresh data and with no warning."""
    tone, headline = _VERDICTS[decision.verdict.outcome]
    warnings = [note.message for note in notes if note.level == "warning"]
    # Only a live book counts sessions, and so knows a holiday from a delay.
    is_fresh = decision.age <= 1 if portfolio.book == "live" else data_age_days <= LONG_WEEKEND_DAYS
    checks = [
        Check("Risk", tone, decision.verdict.message),
        *data_and_notes(_of_data(decision, data_age_days, notes), is_fresh, notes),
    ]
    if tone in ("good", "plain") and warnings:
        tone, headline = "caution", f"{headline}, with {count(len(warnings), 'warning')}"
    elif tone in ("good", "plain") and not is_fresh:
        # Not amber: a paper book on French's data is weeks behind every morning.
        tone, headline = "plain", f"{headline}; the data is old"
    elif tone == "good":
        headline = "All is well"
    return Status(tone, headline, tuple(checks))


def data_and_notes(of_data: str, is_fresh: bool, notes: Sequence[Note]) -> list[Check]:
    """The line on the data, which speaks for late sources, and the notes that belong on top."""
    others = [note for note in notes if note.topic != LATE]
    return [
        Check("Data", "good" if is_fresh and len(others) == len(notes) else "caution", of_data),
        *(Check(note.subject, "plain", note.message) for note in others if note.subject),
        *_warnings([note.message for note in others if note.level == "warning"]),
    ]


def unsaid(notes: Sequence[Note], top: Status) -> list[Note]:
    """The notes that the top of the page does not give in full."""
    said = {check.text for check in top.checks}
    return [note for note in notes if note.topic != LATE and note.message not in said]


def _warnings(warnings: list[str]) -> list[Check]:
    """The first few warnings, cut short where they would crowd out the orders."""
    checks = [
        Check("Warning", "caution", f"{text[:_MOST_LETTERS].rsplit(' ', 1)[0]} …", "Read on")
        if len(text) > _MOST_LETTERS
        else Check("Warning", "caution", text)
        for text in warnings[:_MOST_WARNINGS]
    ]
    if len(warnings) > len(checks):
        checks[-1] = replace(checks[-1], link=f"See {len(warnings) - len(checks):,} more")
    return checks


def data_age(as_of: date, age_days: int, notes: Sequence[Note]) -> str:
    if late := [note.message for note in notes if note.topic == LATE]:
        return " ".join(late)
    if age_days <= 0:
        return "Up to the close of the day this was written."
    made = day(as_of + timedelta(age_days))
    return f"{count(age_days, 'day')} old when this was written, on {made}."


def _of_data(decision: Decision, age_days: int, notes: Sequence[Note]) -> str:
    text = data_age(decision.as_of, age_days, notes)
    if decision.age > 1:
        text += f" {count(decision.age, 'session')} had closed since."
    if decision.stand_ins:
        since = day(min(decision.stand_ins.values()))
        text += f" Funds stand in for {listing(sorted(decision.stand_ins), 2)} from {since}."
    return text
