import re
import subprocess
import sys
from pathlib import Path

SOAK = Path(__file__).parents[4] / "benchmarks" / "broker_soak.py"


def test_no_kill_sends_an_order_twice_or_parts_the_book_from_the_account(prefect_api):
    command = [sys.executable, SOAK, "--days", "4", "--kills", "6", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stdout + done.stderr
    counts = {what: int(count) for count, what in re.findall(r"(?m)^ +(\d+)  (.+)$", done.stdout)}
    assert counts["kill -9 while sending"] == 3 and counts["kill -9"] >= 5
    assert counts["times that book and account agreed"] == 8 and counts["fills"] > 4
