"""How much is read before a file is refused. All are well above real use."""

from __future__ import annotations

from ...schemas.errors import DataError

LIMITS = {
    "bytes": 500_000_000,
    "bytes unpacked": 1_000_000_000,
    "columns": 20_000,
    "cells": 100_000_000,
    "rows without a date": 10_000,
}


def check_limit(origin: str, unit: str, count: int) -> None:
    if count > LIMITS[unit]:
        raise DataError(
            f"{origin} has more than {LIMITS[unit]:,} {unit}, which is the limit. "
            "Cut it down to the data that you use, or split it into several sources."
        )
