"""How often real data is held as suspect, and how often a planted fault is caught.

    python benchmarks/false_alarms.py [--data FOLDER] [--list]

Each real panel is judged as one portfolio, over its whole history. Faults are then planted, with a
fixed seed, in portfolios of five series drawn from a panel.
"""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, wti

from trimtab.models.market.checks.jumps import has_stood
from trimtab.models.market.checks.suspects import find_suspects
from trimtab.models.market.series import Observations, Series
from trimtab.schemas.data import MarketData
from trimtab.schemas.settings.market import MarketSettings
from trimtab.sources.feeds.file import FileSource
from trimtab.sources.pull import pull_source

PANELS = {
    "French's six portfolios": ("french/202406/6_Portfolios_2x3_daily_CSV.zip", "percent"),
    "French's 30 industries": ("french/202605/30_Industry_Portfolios_daily_CSV.zip", "percent"),
    "37 funds": ("panels/ETFs_TotalReturnIndices.csv", "prices"),
    "20 stocks": ("panels/sp500_dataset.csv.gz", "prices"),
    "431 stocks and cash": ("panels/cvxportfolio_sp500_returns.csv.gz", "returns"),
    "NASDAQ": ("fred/NASDAQCOM.csv", "prices"),
    "Yen per dollar": ("fred/DEXJPUS.csv", "prices"),
}
PLANTED_IN = ("French's six portfolios", "37 funds", "20 stocks")
# The factors by which returns are falsified: the newest, and those of OLD_ROWS before.
FAULTS = {
    "Prices x 10": (10,),
    "Prices halved": (1 / 2,),
    "Prices x 2/3": (2 / 3,),
    "Prices +20%": (1.2,),
    "+20%, then back": (1.2, 1 / 1.2),
    "+10%, then back": (1.1, 1 / 1.1),
}
TRIALS, PORTFOLIO_SIZE, HISTORY_ROWS, OLD_ROWS = 200, 5, 1500, 30


def read(path: Path, values: str) -> list[Series]:
    source = FileSource.model_validate({"type": "file", "path": path, "values": values})
    pull = pull_source("panel", source)
    observations = Observations(MarketData(pull.observations, pull.series))
    portfolio = MarketSettings(assets=["panel"])
    return [observations.series(name, portfolio, {"panel": source}) for name in pull.series]


def real_panels(folder: Path) -> Iterator[tuple[str, list[Series]]]:
    for title, (path, values) in PANELS.items():
        yield title, read(folder / path, values)
    columns = [sp500.load()["Adj Close"], nasdaq.load()["Adj Close"], wti.load().iloc[:, 0]]
    demo = pd.concat(columns, axis=1, keys=["SP500", "NASDAQ", "WTI"], sort=True)
    with tempfile.TemporaryDirectory() as scratch:
        demo.to_csv(path := Path(scratch, "demo.csv"))
        yield "The demo's three series", read(path, "prices")


def alarms(panel: list[Series], when_new: bool = False) -> dict[tuple[str, int], str]:
    """Each value that would have to be accepted: at the data's end, or in daily runs."""
    series = {each.name: each for each in panel}
    return {
        (f.series, f.day): f.text
        for f in find_suspects(panel, series)
        if when_new or not (f.jump and has_stood(rows := series[f.series], f.day, rows.days[-1]))
    }


def share_caught(panel: list[Series], factors: tuple[float, ...], age: int) -> float:
    rng, caught = np.random.default_rng(0), 0
    for _ in range(TRIALS):
        chosen = [panel[place] for place in rng.choice(len(panel), PORTFOLIO_SIZE, replace=False)]
        days = chosen[0].days
        last = rng.integers(HISTORY_ROWS, len(days))
        target, *others = (
            s.rows((s.days > days[last - HISTORY_ROWS]) & (s.days <= days[last])) for s in chosen
        )
        returns, end = target.returns.copy(), len(target.days) - age
        planted = slice(end - len(factors), end)
        returns[planted] = (1 + returns[planted]) * factors - 1
        found = alarms([replace(target, returns=returns), *others])
        caught += (target.name, target.days[planted][0]) in found
    return caught / TRIALS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    shared = os.environ.get("TRIMTAB_SHARED")
    default = shared and Path(shared, "data")
    parser.add_argument("--data", type=Path, default=default, required=not shared)
    parser.add_argument("--list", action="store_true", help="print each alarm")
    arguments = parser.parse_args()
    panels = dict(real_panels(arguments.data))

    print("| Panel | Returns | Stops when new | Stops when old |\n| --- | ---: | ---: | ---: |")
    found = {title: alarms(panel, when_new=True) for title, panel in panels.items()}
    for title, panel in panels.items():
        returns = sum(np.isfinite(series.returns).sum() for series in panel)
        old = alarms(panel)
        found[title] |= {key: f"{text} It stops when old." for key, text in old.items()}
        print(f"| {title} | {returns:,} | {len(found[title])} | {len(old)} |")

    print(f"\n| Planted fault, new / old | {' | '.join(PLANTED_IN)} |")
    print(f"| --- |{' ---: |' * len(PLANTED_IN)}")
    for fault, factors in FAULTS.items():
        shares = [
            " / ".join(f"{share_caught(panels[title], factors, age):.0%}" for age in (0, OLD_ROWS))
            for title in PLANTED_IN
        ]
        print(f"| {fault} | {' | '.join(shares)} |")
    if arguments.list:
        print("", *(text for each in found.values() for text in each.values()), sep="\n")


if __name__ == "__main__":
    main()
