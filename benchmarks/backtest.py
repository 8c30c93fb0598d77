"""How `trimtab backtest` scales: with ten times the dates, and with two cores against one.

It times the whole command, start-up included, on French's six portfolios with daily VAR-DCC refits.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIX = "data/french/202406/6_Portfolios_2x3_daily_CSV.zip"
SETTINGS = """
[sources.ff6]
type = "french"
path = '{data}'

[portfolios.six]
assets = ["ff6"]
limits = {{ max_weight = 0.5 }}
trading = {{ cost_bps = 5 }}
"""


def seconds(config: Path, years: int, workers: int, repeats: int) -> float:
    """The best wall time, held to `workers` cores."""
    span = ["--from", f"{2024 - years}-01-01", "--to", "2023-12-31", "--workers", str(workers)]
    command = [sys.executable, "-m", "trimtab", "backtest", "six", "-c", config, *span]
    cores = sorted(os.sched_getaffinity(0))[:workers]
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(
            command,
            check=True,
            capture_output=True,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="French's 6_Portfolios_2x3_daily file")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    if not (options.data or os.environ.get("TRIMTAB_SHARED")):
        parser.error("give --data, or set TRIMTAB_SHARED")
    data = options.data or Path(os.environ["TRIMTAB_SHARED"]) / SIX
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "trimtab.toml"
        config.write_text(SETTINGS.format(data=data.resolve()))
        seconds(config, 1, 1, 1)  # Compiles the kernels, and stores the data.
        short, long, both = (
            seconds(config, years, workers, options.repeats)
            for years, workers in ((4, 1), (40, 1), (40, 2))
        )
    print(f"4 years, one core:   {short:6.1f} s")
    print(f"40 years, one core:  {long:6.1f} s   {long / short:.1f} times the time (at most 11)")
    print(f"40 years, two cores: {both:6.1f} s   {long / both:.2f} times faster (at least 1.6)")


if __name__ == "__main__":
    main()
