"""The dividends and splits that a raw price lacks, from the columns beside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.data import Note
from ..cells.vocabulary import Role

STATED: tuple[Role, ...] = ("previous", "change", "return")  # a later one overrules an earlier
EVIDENCE: tuple[Role, ...] = ("dividend", "split", "divisor", "factor", *STATED)

_LARGE = np.log(1.2)  # a split that is larger must show in the price
_MOST_INCOME = 0.2  # a year, if it comes on nearly every row
_MOST_REGULAR_DIVIDEND = 0.12  # the same, in a column that may hold the yearly rate
_NOISE = 1e-6  # of single precision


def total_returns(
    days: np.ndarray, prices: np.ndarray, beside: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[Note]]:
    """One series' return on each row where it is not that of the price; elsewhere NaN.

    The rows are in order of date, and `beside` has their other numbers by role.
    """
    result, notes = np.full(len(days), np.nan), []
    priced = np.flatnonzero(~np.isnan(prices))
    if len(priced) < 2:
        return result, notes
    dates, price = days[priced].astype("M8[D]"), prices[priced]
    plain, years = price[1:] / price[:-1] - 1, np.diff(dates).astype(float) / 365
    weekdays = np.busday_count(dates[:-1], dates[1:])
    after_gap = weekdays > 1.5 * max(np.median(weekdays), 1)
    returns = _with_payouts(price, years, priced, beside, notes)

    for role in (role for role in STATED if role in beside):
        unit = _last_place(beside[role])
        if role == "previous":
            stated = np.where(np.diff(priced, prepend=-1) == 1, beside[role][priced], np.nan)
            readings = [(price / stated - 1, (unit / 2 / stated)[1:])]
        else:  # decimals, or else percent
            readings = [(_compounded(beside[role] / by, priced), unit / by) for by in (1, 100)]
        found = _best_reading(readings, plain, years, _last_place(price) / price[1:])
        if found is None:
            name = "previous close" if role == "previous" else "return"
            notes.append(Note(f"the file's own {name} does not match the prices, and is not used."))
            continue
        own, differs = found
        # After a row that is left out, the vendor's figure covers one day and the price covers two.
        doubted = differs & after_gap & ~_undoes_a_jump(own[1:], plain)
        if role == "return" or (differs & ~doubted).any():  # Then more may be a dividend.
            doubted &= own[1:] < plain
        if doubted.any():
            message = (
                f"the file's own return on {dates[1:][doubted][-1]} is not that of the price, "
                "which is used. If a row before it is missing, add it."
            )
            notes.append(Note(message, "warning"))
        returns = np.where(differs & ~doubted, own[1:], returns)
        if role == "return" and own[0] > -1:
            result[priced[0]] = own[0]

    if (changed := returns != plain).any():
        notes.append(Note("returns include the dividends and splits that the file's columns show."))
    result[priced[1:]] = np.where(changed, returns, np.nan)
    return result, notes


def _compounded(returns: np.ndarray, priced: np.ndarray) -> np.ndarray:
    """The return on each row that has a price, with those of any rows before it that have none."""
    result = returns[priced]
    for row in np.flatnonzero(np.diff(priced) > 1) + 1:
        between = np.nanprod(1 + returns[priced[row - 1] + 1 : priced[row]])
        result[row] = between * (1 + result[row]) - 1
    return result


def _with_payouts(
    price: np.ndarray,
    years: np.ndarray,
    priced: np.ndarray,
    beside: Mapping[str, np.ndarray],
    notes: list[Note],
) -> np.ndarray:
    """Add dividends, splits and factors to the returns, even from rows that have no price."""
    growth = price[1:] / price[:-1]

    def step(levels: np.ndarray) -> np.ndarray:
        ratio = np.nan_to_num(levels[priced][1:] / levels[priced][:-1], nan=1.0)
        # Many vendors' closes have the splits taken out already, and then show none.
        shows = np.abs(np.log(growth * ratio)) < np.abs(np.log(growth))
        return np.where(shows | (np.abs(np.log(ratio)) < _LARGE), ratio, 1.0)

    if "divisor" in beside:
        growth = growth * step(1 / beside["divisor"])
    elif "split" in beside and "factor" not in beside:
        growth = growth * step(np.nancumprod(beside["split"]))
    if "factor" in beside:
        return growth * step(beside["factor"]) - 1
    if "dividend" in beside:
        paid = np.diff(np.nancumsum(beside["dividend"])[priced]) / price[1:]
        is_a_rate = (paid > 0).mean() > 0.9 and paid.sum() > _MOST_REGULAR_DIVIDEND * years.sum()
        if is_a_rate and len(paid) > 3:
            message = "the dividends look like a yearly rate, and are not added to the returns."
            notes.append(Note(message, "warning"))
        elif paid.any() and _is_adjusted(price, int(np.flatnonzero(paid)[-1]) + 1):
            notes.append(Note("the closes are adjusted already, so no dividend is added."))
        else:
            growth = growth * (1 + paid)
    return growth - 1


def _is_adjusted(price: np.ndarray, ex_date: int) -> bool:
    """Whether prices are in whole cents from the last dividend on, and in odd digits before it."""
    in_cents = np.abs(price - price.round(2)) < _NOISE * price / 5
    return bool(in_cents[ex_date:].all() and ex_date > 3 and in_cents[:ex_date].mean() < 0.2)


def _best_reading(
    readings: Sequence[tuple[np.ndarray, float | np.ndarray]],
    plain: np.ndarray,
    years: np.ndarray,
    price_rounding: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The returns that fit the prices best, and where they differ by more than their rounding.

    None if they are something else, such as the year to date, or daily returns in a weekly file.
    """
    best, best_score = None, 0.0
    for own, rounding in readings:
        if not (known := own[1:] > -1).any():
            continue
        excess, slack = own[1:] - plain, rounding + _NOISE
        agrees = (np.abs(excess) <= slack) | (np.abs(own[1:] - np.log1p(plain)) <= slack)
        near = agrees | (np.abs(excess) <= slack + price_rounding)
        income = (excess > 0) & (excess < _MOST_INCOME * years)
        explained = near | income | _undoes_a_jump(own[1:], plain)
        # A price that never moves, as a money fund's, fits all. Then decimals come first.
        score = 1 + (near[known].mean() if plain.any() else 0)
        fits = explained[known].mean() >= 0.9 or (plain.any() and near[known].mean() >= 0.6)
        if fits and score > best_score:
            best, best_score = (own, known & ~agrees), score
    return best


def _undoes_a_jump(own: np.ndarray, plain: np.ndarray) -> np.ndarray:
    jump = np.abs(np.log1p(plain))
    return (jump > _LARGE) & (np.abs(own) < jump / 3)


def _last_place(numbers: np.ndarray) -> float:
    """The last decimal place that `numbers` are printed to, such as 0.01. It is never coarser."""
    known = numbers[np.isfinite(numbers)]
    exact = (d for d in range(2, 10) if np.allclose(known, known.round(d), rtol=1e-12, atol=0))
    return 10.0 ** -next(exact, 10)
