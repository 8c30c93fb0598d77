import re
import subprocess
import sys
from pathlib import Path

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


def test_disturbed_runs_end_with_the_decisions_and_orders_of_calm_ones(shared, prefect_api):
    command = [sys.executable, SOAK, "--days", "4", "--kills", "6", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stdout + done.stderr
    counts = {what: int(count) for count, what in re.findall(r"(?m)^ +(\d+)  (.+)$", done.stdout)}
    assert counts["kill -9"] == 6
    happened = [
        "decisions",
        "orders",
        "revised returns",
        "outage",
        "overlap",
        "full disk",
        "client",
    ]
    assert all(counts[what] for what in [*happened, "runs marked crashed"]), counts
