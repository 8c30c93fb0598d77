import subprocess
import sys

from commands import trimtab_process

from trimtab.cli.app import COMMANDS


def test_the_help_describes_every_command_though_each_is_loaded_late():
    shown = trimtab_process("--help").out
    assert all(f" {name} " in shown for name in [*COMMANDS, "--install-completion"])
    assert "List what is left to trade" in shown


def test_the_help_loads_no_orchestrator_or_solver():
    command = [sys.executable, "-X", "importtime", "-m", "trimtab", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "cyclopts" in imported and not imported & {"prefect", "cvxpy", "numba"}
