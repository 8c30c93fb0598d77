"""Times the commands that only read, beside `python -c "import duckdb"`.

    python benchmarks/commands.py [--config trimtab.toml] [--repeats 9]

Each time is the wall time of a whole process, and the median of the rounds. In a round the peer
and the commands take turns. Without --config, the workspace is a new demo.
"""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

TRIMTAB = [sys.executable, "-m", "trimtab"]
PEER = [sys.executable, "-c", "import duckdb"]
COMMANDS = [["status"], ["orders"], ["sql", "from performance"], ["report"]]
OTHER_FORMATS = [[*each, "--format", form] for each in COMMANDS[:3] for form in ("csv", "json")]


def rows(
    config: Path | None = None, repeats: int = 9, commands: list[list[str]] = COMMANDS
) -> list[tuple[str, float, float]]:
    """Each command, its seconds, and the peer's seconds."""
    with TemporaryDirectory() as folder:
        if config is None:
            subprocess.run([*TRIMTAB, "demo", folder], check=True, capture_output=True)
            config = Path(folder) / "trimtab.toml"
        programs = [PEER, *([*TRIMTAB, *command, "-c", str(config)] for command in commands)]
        for program in programs:  # so that the disk's cache and the bytecode are warm
            seconds(program)
        rounds = [[seconds(program) for program in programs] for _ in range(repeats)]
    peer, *own = (median(times) for times in zip(*rounds, strict=True))
    names = [f"trimtab {shlex.join(command)}" for command in commands]
    return [(name, taken, peer) for name, taken in zip(names, own, strict=True)]


def seconds(program: list[str]) -> float:
    # An installed package has its bytecode, so a checkout may write its own.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    done = subprocess.run(program, capture_output=True, text=True, env=environment)
    taken = time.perf_counter() - start
    # A status that calls for a person has still done its work, and printed its table.
    if done.returncode and not done.stdout:
        raise RuntimeError(f"{shlex.join(program)} failed: {done.stderr}")
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, help="the settings of a workspace that has run")
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    print(f"{'command':46}{'ms':>6}{'peer':>6}{'ratio':>7}")
    for name, taken, peer in rows(options.config, options.repeats, COMMANDS + OTHER_FORMATS):
        print(f"{name:46}{taken * 1000:6.0f}{peer * 1000:6.0f}{taken / peer:7.2f}")


if __name__ == "__main__":
    main()
