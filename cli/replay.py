"""`trimtab replay`."""

from __future__ import annotations

from datetime import date
from typing import Annotated

from .options import DAY, DEFAULT_CONFIG, Config, Format


def replay(
    portfolio: str,
    /,
    *,
    as_of: Annotated[date, DAY],
    latest_data: bool = False,
    config: Config = DEFAULT_CONFIG,
    format: Format = "table",
) -> int:
    """Recompute a past decision from the data and settings of that time, and compare.

    Parameters
    ----------
    portfolio
        The portfolio.
    as_of
        The date of the decision.
    latest_data
        Use today's revised data instead. A difference is then no error.
    """
    from ..flows.rebalance.replay import replay_decision
    from ..schemas.errors import BUG_EXIT_CODE
    from ..settings.load import load_settings
    from .output import print_table, say

    table, corrections = replay_decision(load_settings(config), portfolio, as_of, latest_data)
    print_table(table, format)
    different = int((~table["same"]).sum())
    if not different:
        say(f"The replay matches the decision of {as_of}.")
        if corrections:
            say(f"trimtab has been corrected since. {' '.join(corrections)}", "yellow")
    elif latest_data:
        say(f"On the latest data, {different} of its figures would differ.")
    else:
        cause = "trimtab, a library or your own strategy's code has changed since."
        if corrections:
            cause = f"trimtab has been corrected since. {' '.join(corrections)}"
        say(
            f"{different} figures differ from the decision of {as_of}, on the same data and "
            f"settings. {cause}",
            "red",
        )
    return BUG_EXIT_CODE if different and not latest_data else 0
