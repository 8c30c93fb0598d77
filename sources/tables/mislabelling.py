"""Notices numbers that are probably not what `values` says they are."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np

from ...schemas.data import Note
from ...schemas.errors import DataError, list_faults
from ...schemas.periods import PERIODS_PER_YEAR
from ...schemas.settings.sources import FileForm, Values
from ...schemas.text import some
from ..cells.vocabulary import role_of
from ..wording import setting
from .dated_rows import Findings
from .quotes import Quotes
from .spacing import Spacing

# Annual volatilities. Bitcoin's, measured as here, is about 0.6, and a short bond fund's 0.01.
MOST_VOLATILITY = 2.0
LEAST_VOLATILITY = 0.008
MOST_RISKLESS_RETURN = 0.3  # a year, of a series that never falls
MOST_YIELD = 60.0  # in percent
MOST_RATE = 25.0  # a series above this is taken for a price, whatever its name
ENOUGH_ROWS = 20

_YIELD_NAME = re.compile(
    r"^(DGS\d+(MO)?|GS\d+M?|DTB\d\w*|TB\dMS|DFII\d+|DFF|EFFR|FEDFUNDS|SOFR|SONIA|ESTR|DAAA|DBAA"
    r"|T10Y\d\w|RIF[LS]\w+|MORTGAGE\d+US|IR[L3]T\w+|\^(IRX|FVX|TNX|TYX)|USGG\w+( Index)?)(\.\w+)*$"
    r"|LIBOR|EURIBOR|(?-i:(T|H|SH|ST|N|W|PR|C)IBOR)"
    r"|(?<!high.)(?<!dividend.)(?<![a-z])yields?(?![a-z])(?!.*(fund|etf|index))"
    r"|(interest|bill|policy|funds|deposit|swap|repo|cash|bank|free).rate"
    r"|^(rendite|rendement|rendimento|taux|ytm|yld.ytm.mid|tona|saron|eonia|€str|fed.funds)$"
    r"|zins(satz|sätze|(en)?$)|umlaufs?rendite|利回り|金利|利率(?!债)|国债收益率|到期收益率|금리"
    r"|(taux|tipos?|tasas?|tasso|taxa) (d.|de |di )(int[eé]r|juros)|(?<![\d ]) ?% ?p\.? ?a\b"
    r"|per.?cent per an"
    # A money fund may be named after its benchmark, so that alone is not enough.
    r"|^(?!.*(fund|etf|index|compounded))(?=.*(\b(SONIA|SOFR|€STR|ESTR|SARON|CORRA)\b|overnight))"
    r"(?=.*\b(rate|average|fixing|term|\d\d?.?[mw])\b)"
    # A maturity and little else, as in "10 Yr" or "US 3M T-Bill". 3M alone is a company.
    r"|^(?!3M$)((US|UST|DE|UK|GB|JP|JGB|Bund|Gilt|Treasury).?)?"
    r"\d\d?.?(y|yr|years?|m|mo|months?|wk|weeks?|年)(=RR|.(Treasury|T.?Bill|Bund|Gilt|JGB))?$",
    re.IGNORECASE,
)

Doubt = tuple[str, Values]  # what is seen, and the label that would fit it


def check_label(
    numbers: Mapping[str, np.ndarray],
    spacings: Mapping[str, Spacing],
    quotes: Quotes,
    form: FileForm,
    origin: str,
    findings: Findings,
) -> dict[str, str]:
    """Return an error message for each series whose numbers do not fit `form.values`.

    Raises if the whole file is in doubt.
    """
    if form.trust_values:
        return {}
    in_percent, headers = quotes.in_percent, quotes.headers
    finite = {name: x for name, all_ in numbers.items() if len(x := all_[np.isfinite(all_)])}
    periods = {name: PERIODS_PER_YEAR[spacing] for name, spacing in spacings.items()}
    doubts: dict[Doubt, list[str]] = {}
    for name, x in finite.items():
        header = headers.get(name, name)
        if form.values == "prices":
            names = [name, header, origin if len(finite) == 1 else ""]
            doubt = _doubt_prices(x, periods[name], names, name in in_percent)
        elif form.values == "yield":
            doubt = _doubt_yields(x, name in in_percent)
        elif re.search(r"(?<![a-z])(log|ln).?ret", f"{name} {header}", re.IGNORECASE):
            doubt = "the name suggests log returns, which you must make simple ones", form.values
        else:
            doubt = _doubt_returns(x, periods[name], form.values, name in in_percent, header)
        if doubt:
            doubts.setdefault(doubt, []).append(name)
    if form.values == "percent" and not doubts and not in_percent:
        doubts = _too_calm(finite, periods)
    if doubts:
        faults = [
            f"{some(names)}: {seen}. If so, set {setting('values', fitting)}."
            for (seen, fitting), names in doubts.items()
        ]
        heading = f'{origin} is read with values = "{form.values}", which is probably wrong:'
        cure = f"If the label is right, set {setting('trust_values', True)}."
        if sum(map(len, doubts.values())) < len(finite):
            cure += " Series of two kinds need two sources, each with its own `columns`."
        doubted = {name for names in doubts.values() for name in names}
        if 2 * len(doubted) >= len(finite):  # Any other of that size may be a rate as well.
            doubted |= {name for name, x in finite.items() if np.median(x) < MOST_RATE}
        refusal = f"{list_faults(heading, faults)}\n{cure}"
        if form.values != "prices" or len(doubted) == len(finite):
            raise DataError(refusal)
        return {name: refusal for name in finite if name in doubted}
    if form.values == "percent":
        findings.notes += _calm_among_others(_risky(finite, periods), in_percent)
    elif form.values == "prices":
        findings.notes += _possible_yields(finite, periods, headers)
    return {}


def _volatility(x: np.ndarray, periods: int) -> float:
    """The annual volatility, from the median move, so that one wrong value does not count."""
    moves = np.abs(x[x != 0])
    return float(1.4826 * np.median(moves) * np.sqrt(periods)) if len(moves) else 0.0


def _wanders(x: np.ndarray) -> bool:
    """Whether each value stays near the one before, as levels do and returns do not."""
    return bool(np.median(np.abs(np.diff(x))) <= 0.5 * np.median(np.abs(x - np.median(x))))


def _persistence(x: np.ndarray) -> float:
    """The correlation of each value with the one before: near 1 for levels, and 0 for returns."""
    x = x - x.mean()
    return float(x[1:] @ x[:-1] / (x @ x)) if x.any() else 1.0


def _as_returns(x: np.ndarray, periods: int) -> Values:
    return "percent" if x.min() <= -1 or _volatility(x, periods) > MOST_VOLATILITY else "returns"


def _doubt_prices(x: np.ndarray, periods: int, names: list[str], signed: bool) -> Doubt | None:
    falls = np.count_nonzero(x < 0)
    if x.min() >= MOST_RATE and not signed:
        return None
    if np.median(np.abs(x)) < MOST_RATE:
        if any(_YIELD_NAME.search(name) for name in names):
            return "the name and the size are those of a yield, not a price", "yield"
        if len(x) >= ENOUGH_ROWS and not falls and _moves_like_a_rate(x, periods):
            return "it moves like a rate of interest, and unlike a price", "yield"
    level = (signed or falls) and len(x) >= ENOUGH_ROWS and _wanders(x)
    if signed:
        if level or not falls:
            return "percent signs suggest a yield, not a price", "yield"
        return "percent signs suggest returns, not prices", "percent"
    if falls >= 0.1 * len(x) and (falls > 1 or np.abs(x).max() < 0.5):
        if level:
            return "long runs below zero suggest a yield or a spread, not a price", "yield"
        return "many are negative, like returns and unlike prices", _as_returns(x, periods)
    around_one = abs(np.median(x) - 1) < 0.05 and _volatility(x - 1, periods) > 0.02
    # Over a short span a price may seem not to wander, so more is asked.
    jumps = len(x) >= 3 * ENOUGH_ROWS or (len(x) >= 30 and _persistence(x) < 0.25)
    if around_one and jumps and not _wanders(x):
        return "they jump around 1, like returns with 1 added, which you must take off", "returns"
    return None


def _moves_like_a_rate(x: np.ndarray, periods: int) -> bool:
    return _rests_between_steps(x) or _moves_regardless_of_level(x, periods)


def _rests_between_steps(x: np.ndarray) -> bool:
    """Detect an overnight rate, which moves when the central bank does, by quarter points."""
    changes = np.diff(x)
    moves = np.abs(changes)
    steps = changes[moves > max(0.09, 20 * np.median(moves))]
    if not 0 < len(steps) < 0.15 * len(x) or moves.max() > 1.55 or np.median(moves) >= 0.01:
        return False
    in_quarters = steps[np.abs(steps - (4 * steps).round() / 4) < 0.03]
    # A share that seldom trades also moves in steps, but it turns far more often than a bank.
    turns = np.count_nonzero(np.diff(np.sign(in_quarters)))
    explains_most = np.abs(steps).sum() > 0.6 * moves.sum() and 2 * len(in_quarters) >= len(steps)
    return bool(explains_most and turns <= 1 + len(in_quarters) / 4)


def _moves_regardless_of_level(x: np.ndarray, periods: int) -> bool:
    """Detect a rate that has been near zero, or decades of a bond's yield.

    A price moves in proportion to its level. A rate moves by nearly as much when it is low.
    """
    moves, low = np.abs(np.diff(x)), np.minimum(x[1:], x[:-1])
    bottom, top = np.quantile(low, [0.1, 0.9])
    never_grows = _never_grows(x, periods)
    if len(x) < 3 * ENOUGH_ROWS or x.max() > MOST_RATE or bottom <= 0:
        return False
    # Citigroup in 2008 passes the other tests with a range of 16 to 1, and Japan's shares with 2.
    if top < (3 if never_grows else 25) * bottom:
        return False
    below, above = low <= bottom, low >= top
    rise = low[above].mean() / low[below].mean()
    calm_when_high = np.median(moves[above]) < 0.01 * top  # unlike a penny share
    slower = moves[above].mean() < moves[below].mean() * rise**0.6
    return bool(slower and (never_grows or calm_when_high))


def _never_grows(x: np.ndarray, periods: int) -> bool:
    return len(x) > 20 * periods and x[-1] < 2 * x[0] and np.allclose(x, x.round(2))


def _may_be_a_yield(x: np.ndarray, periods: int) -> bool:
    """Whether `x` has the size and the volatility of a bond's yield. So may a cheap share."""
    if len(x) < ENOUGH_ROWS or not 0 < x.min() <= x.max() < 20 or x[0] in (1, 10):
        return False
    points = np.diff(x).std() * np.sqrt(periods)  # a year
    # Bond funds are calmer for their level, and exchange rates have more decimals.
    lively = np.diff(np.log(x)).std() * np.sqrt(periods) > 0.12
    fits = x.max() < 10 and 0.3 < points < 1.5 and lively and np.allclose(x, x.round(3), rtol=1e-7)
    return bool(fits) or _never_grows(x, periods)


def _possible_yields(
    series: Mapping[str, np.ndarray], periods: Mapping[str, int], headers: Mapping[str, str]
) -> list[Note]:
    """Warn of series that may be yields, unless they are called closes or are few among many."""
    names = [
        name
        for name, x in series.items()
        if _may_be_a_yield(x, periods[name])
        and role_of(headers.get(name, name)) not in ("adjusted", "close")
    ]
    message = (
        f"{some(names)}: the size and the moves may be those of a yield. If so, set "
        f"{setting('values', 'yield')}. If these are prices, set {setting('trust_values', True)}."
    )
    return [Note(message, "warning")] if names and 5 * len(names) >= len(series) else []


def _doubt_returns(
    x: np.ndarray, periods: int, values: Values, signed: bool, header: str
) -> Doubt | None:
    decimals = x / 100 if values == "percent" else x
    enough, never_falls = len(x) >= ENOUGH_ROWS, decimals.min() >= 0 and len(x) > 1
    usual = np.median(decimals) if never_falls else 0.0
    steady = enough and usual * periods > MOST_RISKLESS_RETURN and np.ptp(x) > 0
    if usual > 0.5 or steady:
        if signed:
            return "they never fall below zero, like a yield and unlike returns", "yield"
        return "they never fall below zero, like prices or yields and unlike returns", "prices"
    # Cash also stays near its last return, but that return is small.
    if enough and _persistence(x) > 0.8 and _volatility(decimals, periods) > 0.15 and _wanders(x):
        seen = "each is close to the last, like cumulative returns, which you must make an index"
        return seen, "prices"
    most = MOST_VOLATILITY * (1 if enough else 2) / (4 if "%" in header else 1)
    if values == "returns" and not signed and len(x) > 2 and _volatility(x, periods) > most:
        return "they move too much for decimal returns, and may be percent", "percent"
    return None


def _risky(series: Mapping[str, np.ndarray], periods: Mapping[str, int]) -> dict[str, float]:
    """The volatility of each series of percent that often falls."""
    return {
        name: _volatility(x / 100, periods[name])
        for name, x in series.items()
        if len(x) >= ENOUGH_ROWS / 2 and np.mean(x < 0) >= 0.2
    }


def _calm_among_others(risky: Mapping[str, float], in_percent: Collection[str]) -> list[Note]:
    """One column of decimals among percent looks like a fund of bills, so it gets a warning."""
    calm = [n for n, v in risky.items() if v < LEAST_VOLATILITY / 2 and n not in in_percent]
    message = (
        f"{some(calm)}: the moves are very small for percent. Decimals need a source of their "
        f"own, with {setting('values', 'returns')}. If they are right, set "
        f"{setting('trust_values', True)}."
    )
    return [Note(message, "warning")] if calm else []


def _too_calm(
    series: Mapping[str, np.ndarray], periods: Mapping[str, int]
) -> dict[Doubt, list[str]]:
    """Detect decimals that are labelled as percent. Cash is as calm, but it seldom falls."""
    risky = _risky(series, periods)
    if not risky or np.median(list(risky.values())) >= LEAST_VOLATILITY:
        return {}
    return {("they move too little for percent, and may be decimals", "returns"): list(series)}


def _doubt_yields(x: np.ndarray, signed: bool) -> Doubt | None:
    if np.median(x) > MOST_YIELD:
        return "they are too high for a yield in percent, and may be prices", "prices"
    if len(x) >= ENOUGH_ROWS and np.mean(x < 0) >= 0.2 and not _wanders(x):
        return "they jump around zero, like returns and unlike a yield", _as_returns(x, 252)
    # Yields near zero are real, but no publisher quotes them to more than three places.
    fine = np.mean(np.abs(x - x.round(3)) > 1e-7) > 0.5
    if not signed and np.abs(x).max() < 0.25 and fine:
        return "they look like decimals, which you must multiply by 100", "yield"
    return None
