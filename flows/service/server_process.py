"""A workspace's Prefect server, as a process that lives for as long as some command uses it.

`server.py` starts it as `python -m`, with two open descriptors: the socket to listen on, and the
lock that says a server is running.
"""

from __future__ import annotations

import asyncio
import fcntl
import gc
import os
import socket
import sys
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

USERS_LOCK = "users.lock"
STOP_SECONDS = 60


def main(listener: int, running_lock: int) -> None:
    """Serve until the last user has gone. The working directory is Prefect's home."""
    unused = threading.Event()
    threading.Thread(target=_watch_users, args=(unused,), daemon=True).start()
    try:
        asyncio.run(_serve(socket.socket(fileno=listener), unused))
    finally:
        # Before the users' lock goes, or a waiting command could join a server that has stopped.
        os.close(running_lock)


def _watch_users(unused: threading.Event) -> None:
    """Each user holds a shared lock, which the kernel frees however that user ends."""
    # Never closed: from here on, a newcomer waits for this process to end and starts its own.
    fcntl.flock(os.open(USERS_LOCK, os.O_RDWR), fcntl.LOCK_EX)
    unused.set()
    time.sleep(STOP_SECONDS)
    os._exit(1)


async def _serve(listener: socket.socket, unused: threading.Event) -> None:
    gc.disable()  # Collecting while so many classes are built finds nothing, and slows the start.
    import uvicorn

    config = uvicorn.Config(
        _app(), log_config=None, access_log=False, lifespan="on", timeout_graceful_shutdown=10
    )
    server = uvicorn.Server(config)
    gc.freeze()
    gc.enable()

    def stop_when_unused() -> None:
        unused.wait()
        server.should_exit = True

    threading.Thread(target=stop_when_unused, daemon=True).start()
    if not unused.is_set():
        await server.serve([listener])


def _app() -> Any:
    """Prefect's own app, kept off the network and made to empty its queue before it stops."""
    from prefect.server.api.collections import KNOWN_VIEWS
    from prefect.server.api.server import create_app
    from prefect.server.utilities.messaging.memory import METRICS

    # Some pages of the UI make it fetch a catalogue from GitHub. With no address, it uses its own.
    KNOWN_VIEWS.update(dict.fromkeys(KNOWN_VIEWS, ""))
    app = create_app()
    services = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: Any) -> AsyncIterator[None]:
        async with services(app):
            yield
            events, deadline = METRICS["events"], time.monotonic() + STOP_SECONDS / 2
            while events["consumed"] < events["published"] and time.monotonic() < deadline:
                await asyncio.sleep(0.02)

    app.router.lifespan_context = lifespan
    return app


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
    os._exit(0)  # All is flushed, and unloading Prefect would keep the command waiting.
