"""`trimtab forecasts`."""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter, validators

from .options import DEFAULT_CONFIG, FIRST_DAY, LAST_DAY, Config, Format

if TYPE_CHECKING:
    from ..flows.forecasts import Comparison


def forecasts(
    portfolio: str,
    /,
    *,
    first: Annotated[date | None, FIRST_DAY, Parameter(name="--from")] = None,
    last: Annotated[date | None, LAST_DAY, Parameter(name="--to")] = None,
    horizon: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> None:
    """Score the forecast models out of sample on a portfolio's assets, with standard errors.

    Parameters
    ----------
    portfolio
        The portfolio.
    first
        The first date to forecast. Default: five years back, or more for weeks and months.
    last
        The last date to forecast. Default: the latest close.
    horizon
        The periods that each forecast covers. Default: those between two rebalancing dates.
    """
    from ..flows.forecasts import compare_forecasts
    from ..reporting.words import PERIOD
    from ..settings.load import load_settings
    from .output import print_table, progress_bar, say

    settings = load_settings(config)
    with progress_bar() as progress:
        done = compare_forecasts(settings, portfolio, (first, last), horizon, progress, say)
    if format == "table":
        _print_scores(done, PERIOD[settings.portfolio(portfolio).frequency])
    else:
        print_table(done.table.assign(first_date=done.first, last_date=done.last), format)
    for model, reason in done.left_out.items():
        say(f"{model} is left out. {reason}", "yellow")


def _print_scores(done: Comparison, period: str) -> None:
    from .output import print_columns, print_paragraph

    rows = done.table.to_dict("records")

    def difference(name: str, form: str) -> list[str]:
        return [
            ""
            if row["model"] == done.baseline
            else f"{row[name]:+{form}} ({row[name + '_se']:{form}})"
            for row in rows
        ]

    span = f"{done.periods} {period}s" if done.periods > 1 else f"one {period}"
    print_columns(
        f"{rows[0]['forecasts']:,} forecasts of {span}, "
        f"{done.first:%Y-%m-%d} to {done.last:%Y-%m-%d}",
        [
            ["Mean + covariance", *(row["model"] + " *" * row["in_use"] for row in rows)],
            ["Likelihood gain", *difference("loglik_gain", ".3f")],
            ["Least-variance volatility", *(f"{row['volatility']:.2%}" for row in rows)],
            ["Change", *difference("volatility_change", ".2%")],
            ["Realised over forecast", *(f"{row['realised_over_forecast']:.2f}" for row in rows)],
        ],
    )
    whose = ", the model in use (*)" if done.baseline == done.own else ""
    print_paragraph(
        f"Gains and changes are from {done.baseline}{whose}, with standard errors in brackets. "
        "A gain is in log-likelihood per forecast, and higher is better. The least-variance "
        "portfolio has no limits, and its risk should be low and as forecast (1.00).",
        "dim",
    )
    print()
    print_paragraph(_conclusion(done))


def _conclusion(done: Comparison) -> str:
    best = done.table.iloc[0]
    if best["model"] == done.baseline:
        return f"No model has a higher likelihood than {done.baseline}."
    if best["loglik_gain"] <= 2 * best["loglik_gain_se"]:
        return f"{best['model']} scores best, but its lead is within two standard errors."
    return (
        f"{best['model']} scores best, by over two standard errors. To use it, set "
        f'mean = "{best["mean"]}" and covariance = "{best["covariance"]}" in forecast.'
    )
