"""What a year of daily reports adds to the warehouse.

    python benchmarks/report_size.py [--data 6_Portfolios_2x3_daily_CSV.zip]

A real `trimtab run` catches up French's six portfolios over two years, and the second year is
measured, since its reports carry full charts. Exits 1 if that year takes 50 MB or more.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

BUDGET_MB = 50
SIX = "data/french/202406/6_Portfolios_2x3_daily_CSV.zip"
START, MIDDLE, END = "2022-01-03", "2022-12-30", "2023-12-29"
SETTINGS = """
[sources.ff6]
type = "french"
path = {path}
max_lag_days = 0

[portfolios.six]
assets = ["ff6"]
start = {start}
limits = {{ max_weight = 0.5 }}
risk = {{ max_annual_var = 0.6 }}
trading = {{ cost_bps = 5 }}
"""


def catch_up(folder: Path, as_of: str) -> float:
    """Run up to `as_of`, and return the warehouse's size in MB."""
    command = [sys.executable, "-m", "trimtab", "run", "--as-of", as_of]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return (folder / "warehouse.duckdb").stat().st_size / 1e6


def main() -> int:
    shared = os.environ.get("TRIMTAB_SHARED")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data", type=Path, default=shared and Path(shared) / SIX, required=not shared
    )
    path = json.dumps(str(parser.parse_args().data.resolve()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trimtab.toml").write_text(SETTINGS.format(path=path, start=START))
        before, after = catch_up(folder, MIDDLE), catch_up(folder, END)
        with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as warehouse:
            query = "SELECT strlen(html) FROM reports WHERE as_of > ?"
            sizes = [size for (size,) in warehouse.execute(query, [MIDDLE]).fetchall()]
    print(f"Reports in the year        {len(sizes)}")
    print(f"The largest report         {max(sizes) / 1e3:.1f} kB")
    print(f"All of them                {sum(sizes) / 1e6:.1f} MB")
    print(f"Growth of the warehouse    {after - before:.1f} MB, of a budget of {BUDGET_MB}")
    return int(max(after - before, sum(sizes) / 1e6) >= BUDGET_MB)


if __name__ == "__main__":
    sys.exit(main())
