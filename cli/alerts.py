"""`trimtab alerts test`."""

from __future__ import annotations

from typing import Literal

from .options import DEFAULT_CONFIG, Config, Format


def alerts(
    action: Literal["test"], /, *, config: Config = DEFAULT_CONFIG, format: Format = "table"
) -> int:
    """Send a test message to each address of `[alerts]`, and one heartbeat.

    Run it with the environment variables that the scheduled runs have.

    Args:
        action: What to do.
    """
    from ..schemas.errors import DataError
    from ..schemas.plain_table import PlainTable
    from ..settings.load import load_settings
    from ..tasks.alerts import send_test
    from .output import print_table, say

    deliveries = send_test(load_settings(config))
    rows = [[each.variable, "failed" if each.fault else "sent"] for each in deliveries]
    print_table(PlainTable(["variable", "result"], rows), format)
    faults = [each.fault for each in deliveries if each.fault]
    for fault in faults:
        say(fault, "red")
    if len(faults) < len(deliveries):
        say("Now see that it has arrived: a service can accept a message and show nothing.")
    return DataError.exit_code if faults else 0
