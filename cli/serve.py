"""`trimtab serve`."""

from __future__ import annotations

import signal
from contextlib import suppress

from .options import DEFAULT_CONFIG, Config


def serve(
    *, config: Config = DEFAULT_CONFIG, host: str | None = None, port: int | None = None
) -> None:
    """Run on the schedule, and serve Prefect's web page, until stopped.

    With PREFECT_API_URL set, it uses that server and starts none.

    Parameters
    ----------
    host
        The IP address to listen on (default: 127.0.0.1). Any that other machines can reach needs
        user:password in PREFECT_SERVER_API_AUTH_STRING.
    port
        The port to listen on (default: 4200), or 0 for any free one.
    """
    from ..flows.service.serve import serve_workspace
    from ..settings.load import load_settings
    from .output import say

    settings = load_settings(config)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            serve_workspace(settings, host, port, say)
    finally:
        signal.signal(signal.SIGTERM, before)
    say("Stopped.")
