"""A report's model diagnostics: the fitted values and tests that a person would check."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..schemas.decision import Forecast
from ..schemas.settings.forecast import ForecastSettings
from .layout import Column, Panel, Table
from .positions import MOST_ROWS
from .words import MISSING, listing, number, percent

Show = Callable[[float], str]
Values = dict[tuple[str | None, str], float]

_LEVEL = 0.01  # of each test, shared among the assets where each has its own
_FAILURES = {
    "whiteness_p_value": "Returns{} depend on earlier ones in a way that the model misses.",
    "arch_lm_p_value": "The volatility{} clusters in a way that the model misses.",
}


def _yes_or_no(flag: float) -> str:
    return "yes" if flag else "no"


def _decimals(digits: int) -> Show:
    return lambda value: number(value, f",.{digits}f")


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


# By the parameter's name. The warehouse's `model_fits` has the rest, such as the VAR's matrix.
_WHOLE_MODEL: dict[str, tuple[str, Show]] = {
    "converged": ("The fit converged", _yes_or_no),
    "fallback": ("The fallback covariance was used", _yes_or_no),
    "stable": ("The mean model is stable", _yes_or_no),
    "lags": ("Lags in the mean", _decimals(0)),
    "whiteness_p_value": ("Whiteness of the residuals, p", _p_value),
    "a": ("Correlation's response to news, a", _decimals(4)),
    "b": ("Correlation's memory, b", _decimals(4)),
    "shrinkage": ("Shrinkage", percent),
    "common_level": ("Recent variance of all components, over the usual", _decimals(2)),
    "loglik": ("Log-likelihood", _decimals(1)),
}
_BY_ASSET: dict[str, tuple[str, Show]] = {
    "alpha": ("Alpha", _decimals(3)),
    "gamma": ("Gamma", _decimals(3)),
    "beta": ("Beta", _decimals(3)),
    "variance_ratio": ("Variance, over the window's", _decimals(2)),
    "guarded": ("Guarded", _yes_or_no),
    "degrees_of_freedom": ("Degrees of freedom", _decimals(1)),
    "whiteness_p_value": ("Whiteness, p", _p_value),
    "arch_lm_p_value": ("ARCH-LM, p", _p_value),
}
_COVARIANCES = {
    "blend": "blended",
    "sample": "sample",
    "ledoit_wolf": "Ledoit-Wolf",
    "ewma": "exponentially weighted",
}


def diagnostics(
    settings: ForecastSettings, forecast: Forecast, by_size: list[str]
) -> list[Panel | None]:
    """The whole model's values, then those of the largest positions."""
    values = {(each.asset, each.name): each.value for each in forecast.parameters}
    names = [name for name in by_size if name in forecast.mean.index]
    return [_whole_model(settings, values), _by_asset(names, values)]


def model_name(settings: ForecastSettings, lags: int, fell_back: bool) -> str:
    """Such as `VAR(1) and DCC-GARCH`."""
    mean = f"VAR({lags})" if lags else "the sample mean"
    kind = settings.fallback if fell_back and settings.fallback else settings.covariance
    if kind == "dcc":
        return f"{mean} and DCC-{settings.volatility.upper()}"
    return f"{mean} and the {_COVARIANCES[kind]} covariance"


def _failures(values: Values) -> Iterator[str]:
    for test, sentence in _FAILURES.items():
        p_values = {asset: value for (asset, name), value in values.items() if name == test}
        if failed := [asset for asset, p in p_values.items() if p < _LEVEL / len(p_values)]:
            named = [asset for asset in failed if asset is not None]
            yield sentence.format(f" of {listing(named)}" if named else "")


def _whole_model(settings: ForecastSettings, values: Values) -> Panel:
    rows = {}
    for name, (label, show) in _WHOLE_MODEL.items():
        if (None, name) in values:
            rows[label] = show(values[None, name])
    table = Table([Column("", list(rows), "text"), Column("", list(rows.values()))])
    caption = " ".join(_failures(values))
    if caption:
        caption += " That is common with years of daily returns, and needs no action by itself."
    fell_back = bool(values.get((None, "fallback")))
    name = model_name(settings, int(values.get((None, "lags"), 0)), fell_back)
    return Panel("", table, caption, fold=f"The fit of {name}")


def _by_asset(names: list[str], values: Values) -> Panel | None:
    shown = names[:MOST_ROWS]
    columns = [
        Column(label, [show(values[a, name]) if (a, name) in values else MISSING for a in shown])
        for name, (label, show) in _BY_ASSET.items()
        if any((asset, name) in values for asset in shown)
    ]
    if not columns:
        return None
    caption = "The residuals were not tested on this date."
    if (shown[0], "arch_lm_p_value") in values:
        caption = (
            "A small p means that the model leaves a pattern in its residuals: in their level "
            "(whiteness) or in their size (ARCH-LM)."
        )
    if len(shown) < len(names):
        caption += f" The {len(shown)} largest positions of {len(names):,} are shown."
    table = Table([Column("Asset", shown, "text"), *columns])
    return Panel("", table, caption, fold="Each asset's fit")
