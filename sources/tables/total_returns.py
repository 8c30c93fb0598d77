"""The dividends and splits that a raw price lacks, from the columns beside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.data import Note
from ..cells.vocabulary import Role

STATED: tuple[Role, ...] = ("previous", "change", "return")  # a later one overrules an earlier
EVIDENCE: tuple[Role, ...] = ("dividend", "gain", "split", "divisor", "factor", *STATED)

_LARGE = np.log(1.2)  # a split or a payout that is larger must show in the price
_MOST_INCOME = 0.2  # a year, if it comes on nearly every row
_MOST_REGULAR_DIVIDEND = 0.12  # a year. More, on row after row, is one dividend repeated
_NOISE = 1e-6  # of single precision


def total_returns(
    days: np.ndarray, prices: np.ndarray, beside: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[Note]]:
    """One series' return on the rows where it differs from the price's, and NaN on the others.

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
    price_rounding = min(_last_place(price), 0.01) / price[1:]
    returns = _with_payouts(price, years, priced, beside, notes)

    for role in (role for role in STATED if role in beside):
        unit = _last_place(beside[role])
        if role == "previous":
            unit = min(unit, 0.01)
            stated = np.where(np.diff(priced, prepend=-1) == 1, beside[role][priced], np.nan)
            readings = [(price / stated - 1, (unit / 2 / stated)[1:])]
        else:  # decimals, or else percent
            readings = [(_compounded(beside[role] / by, priced), unit / by) for by in (1, 100)]
        found = _best_reading(readings, plain, years, price_rounding)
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
        if role == "return" and own[0] > -1 and own[0] != 0:  # A first 0 only fills the cell.
            result[priced[0]] = own[0]

    if (changed := returns != plain).any():
        notes.append(Note("returns include the dividends and splits that the file's columns show."))
    result[priced[1:]] = np.where(changed, returns, np.nan)
    return result, notes


def _compounded(returns: np.ndarray, priced: np.ndarray) -> np.ndarray:
    """The returns of the rows that have a price. A row without one is compounded into the next."""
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

    def steps(role: Role) -> np.ndarray:
        if role not in beside:
            return np.ones(len(growth))
        levels = _cumulative(beside[role])[priced]
        return _as_shown(np.nan_to_num(levels[1:] / levels[:-1], nan=1.0), growth)

    if "divisor" in beside or "factor" not in beside:
        growth = growth * steps("divisor" if "divisor" in beside else "split")
    factors = steps("factor")
    growth = growth * factors
    # A factor with small steps has the dividends in it. One without may have only the splits.
    has_dividends = ((factors != 1) & (np.abs(np.log(factors)) < _LARGE)).any()
    payouts = [beside[role] for role in ("dividend", "gain") if role in beside]
    if payouts and not has_dividends:
        paid = np.diff(np.nansum(payouts, axis=0).cumsum()[priced]) / price[1:] * (factors == 1)
        if doubt := _doubt_dividends(paid, growth, years):
            notes.append(Note(f"the dividends {doubt}, and are not in the returns.", "warning"))
        elif paid.any() and _is_adjusted(price, int(np.flatnonzero(paid)[-1]) + 1):
            notes.append(Note("the closes are adjusted already, so no dividend is added."))
        else:
            growth = growth * (1 + paid)
    return growth - 1


def _cumulative(ratios: np.ndarray) -> np.ndarray:
    """A running product. Some vendors write that, and others only each event, on its own day."""
    marked = ~np.isnan(ratios) & (ratios != 1)
    is_running = marked[0] or (marked[1:] & (ratios[1:] == ratios[:-1])).any()
    return ratios if is_running else np.nancumprod(ratios)


def _as_shown(ratios: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """What to multiply each row's `growth` by, given the vendor's ratios of splits or payouts.

    One vendor writes two for one as 2 and another as 0.5, and many have adjusted the closes
    already. Where a ratio is large enough, the price shows which it is.
    """
    stated, moves = np.log(ratios), np.log(growth)
    large = np.abs(stated) > np.clip(8 * np.median(np.abs(moves)), 0.02, _LARGE)
    shown = np.where(np.abs(moves) > np.abs(stated) / 2, -np.sign(stated * moves), 0)
    if large.any() and not shown[large].any():
        return np.ones(len(ratios))
    # The small ones are payouts or bonus shares, which add to the return.
    return ratios ** np.where(large, shown, -1 if np.sign(stated[~large]).sum() < 0 else 1)


def _doubt_dividends(paid: np.ndarray, growth: np.ndarray, years: np.ndarray) -> str | None:
    """Why `paid`, as a share of each row's price, cannot be what was paid on that row."""
    pays = paid > 0
    in_a_row = np.count_nonzero(pays[1:] & pays[:-1])
    too_much = paid.sum() > _MOST_REGULAR_DIVIDEND * years[pays].sum()
    if in_a_row > max(2, pays.sum() / 2) and too_much:
        return "look like a yearly rate, or like the last one repeated"
    large = np.log1p(paid) > _LARGE
    hidden = large & (np.log(growth) > -np.log1p(paid) / 4)
    if 2 * hidden.sum() > large.sum():
        return "are too large for the prices, as if in cents"
    return None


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
    """The last decimal place that nearly all `numbers` are printed to, such as 0.01."""
    known = numbers[np.isfinite(numbers) & (numbers != 0)]
    for decimals in range(0 if len(known) >= 10 else 2, 10):  # A few may be round by chance.
        finer = ~np.isclose(known, known.round(decimals), rtol=1e-12, atol=0)
        if finer.sum() <= len(known) / 10:
            return 10.0**-decimals
    return 1e-10
