"""`trimtab status`."""

from __future__ import annotations

from datetime import UTC, datetime

from .options import DEFAULT_CONFIG, Config, Format


def status(*, config: Config = DEFAULT_CONFIG, format: Format = "table") -> int:
    """Show each portfolio's last decision, data age, verdict and open orders.

    The exit code is not 0 when a person is needed: a run is overdue, crashed or failed, data is
    stale or refused, the risk check blocks, or a limit is breached.
    """
    from ..flows.status import workspace_status
    from ..settings.load import load_outline
    from .output import print_table, say

    found = workspace_status(load_outline(config), datetime.now(UTC))
    print_table(found.table, format)
    for trouble in found.troubles:
        say(trouble.message, style="red")
    return found.exit_code
