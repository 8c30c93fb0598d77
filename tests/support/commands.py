"""Runs `trimtab` as a user would."""

import contextlib
import io
import subprocess
import sys
from typing import NamedTuple

from trimtab.cli.app import main

TRIMTAB = [sys.executable, "-m", "trimtab"]


class Ended(NamedTuple):
    code: int
    out: str
    err: str


def trimtab(*arguments):
    """Run a command in this process, which spares the imports."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            return Ended(end.code, out.getvalue(), err.getvalue())
    raise AssertionError("main() must exit")


def trimtab_process(*arguments, **options):
    """Run a command in a process of its own."""
    command = [*TRIMTAB, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    return Ended(done.returncode, done.stdout, done.stderr)
