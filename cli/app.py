"""The `trimtab` command: its subcommands, and the exit code for each way of ending."""

from __future__ import annotations

import atexit
import gc
import sys
from functools import cache
from importlib.metadata import version

from cyclopts import App, CycloptsError, Parameter

from ..schemas.errors import SettingsError, TrimtabError
from .streams import guard_streams, leave_ascii_locale

# Each command's `module:function`. It returns its exit code, or None for 0. The help loads every
# module, so a command imports what is heavy only when it runs.
COMMANDS = {
    "demo": "workspace:demo",
    "init": "workspace:init",
    "check": "workspace:check",
    "preview": "preview:preview",
    "run": "run:run",
    "serve": "serve:serve",
    "status": "status:status",
    "alerts": "alerts:alerts",
    "orders": "orders:orders",
    "approve": "sending:approve",
    "send": "sending:send",
    "halt": "sending:halt",
    "resume": "sending:resume",
    "report": "report:report",
    "sql": "query:sql",
    "runs": "query:runs",
    "logs": "query:logs",
    "record": "record:record",
    "replay": "replay:replay",
    "backtest": "backtest:backtest",
    "forecasts": "forecasts:forecasts",
    "study": "study:study",
    "backup": "backup:backup",
    "restore": "backup:restore",
}

app = App(
    name="trimtab",
    help="Rebalance portfolios daily, check their annual VaR, and keep it all in DuckDB.",
    version=lambda: version("trimtab"),
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for _place, (_name, _command) in enumerate(COMMANDS.items()):
    app.command(f"{__package__}.{_command}", name=_name, sort_key=_place)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit. Only a bug gets as far as a traceback."""
    if arguments is None:
        leave_ascii_locale()
        guard_streams()
        arguments = sys.argv[1:]
        # At exit Python would search every module for garbage: a tenth of a quick command's time.
        atexit.register(gc.freeze)
    if not arguments or arguments[0] not in COMMANDS:
        _load_every_command()
    sys.exit(_exit_code(arguments))


@cache
def _load_every_command() -> None:
    """For the help and for tab completion. A command that is run loads only itself."""
    for name in COMMANDS:
        _ = app[name]
    app.register_install_completion_command(add_to_startup=False)


def _exit_code(arguments: list[str]) -> int:
    try:
        code = app(arguments, exit_on_error=False)
        sys.stdout.flush()
    except CycloptsError:
        return SettingsError.exit_code
    except TrimtabError as error:
        from .output import say

        say(str(error), style="red")
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return code or 0
