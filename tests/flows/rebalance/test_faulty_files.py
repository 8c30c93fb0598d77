"""Daily runs on a file with a broken column, a row for the open session, or a withdrawn row."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from workspaces import DATES, PRICES, SOURCE, Workspace

pytestmark = pytest.mark.usefixtures("prefect_api")

CHEAP = """
strategy = { type = "equal_weight" }
forecast = { mean = "sample", covariance = "sample", window = 250 }
"""


def test_a_broken_column_stops_only_the_portfolios_that_use_it(tmp_path):
    keys = f'assets = ["A", "B"]{CHEAP}[portfolios.all]\nassets = ["funds"]{CHEAP}'
    space = Workspace(tmp_path, keys, PRICES[:-1])
    space("run")
    broken = PRICES.astype(object)
    broken.loc[DATES[-30], "C"] = "see note"
    space.set_prices(broken)
    assert f'C on {DATES[-30]}: "see note" is not a number' in space("run", code=3).err
    latest = space.sql("select portfolio, max(as_of)::varchar from decisions group by 1")
    assert dict(latest.to_numpy()) == {"p": DATES[-1], "all": DATES[-2]}
    assert space.count("revisions") == 0
    assert space.count("returns where asset = 'C'") == len(DATES) - 2
    space("check", code=3)
    space.set_keys(f'assets = ["A", "B"]{CHEAP}')
    assert "see note" in "".join(space("check")[1:])


def test_a_row_for_the_open_session_is_left_out(tmp_path):
    days = pd.date_range(end=datetime.now(UTC).date(), periods=len(PRICES))
    space = Workspace(tmp_path, CHEAP, PRICES.set_axis(days), f'{SOURCE}calendar = "24/7"\n')
    header, *rows = (tmp_path / "funds.csv").read_text().splitlines(keepends=True)
    running = "14:05" + rows[-1][10:]
    rows[-1] = rows[-1][:10] + ",0" * len(PRICES.columns) + "\n"  # Nothing has traded yet.
    (tmp_path / "funds.csv").write_text("".join([header, running, *reversed(rows)]))
    space("run")
    assert space.sql("select as_of from decisions")["as_of"].tolist() == [days[-2]]


def test_the_next_run_goes_on_from_a_booked_close_that_was_withdrawn(tmp_path):
    keys = f'start = {DATES[-4]}\nbenchmark = "A"{CHEAP}'
    wrong = PRICES[:-1].copy()
    wrong.iloc[-1] *= 1.01
    space = Workspace(tmp_path, keys, wrong)
    space("run")
    space.set_prices(PRICES.drop(DATES[-2]))
    assert "has since been withdrawn" in space("run").err
    last = space.sql("select * from performance order by date").iloc[-1]
    held = space.sql(f"select asset, value from positions where date = '{DATES[-2]}'")
    earned = PRICES.iloc[-1] / wrong.iloc[-1] - 1
    before = held.set_index("asset")["value"]
    assert last["nav"] + last["cost"] == pytest.approx(
        before.sum() + (before * earned).sum(), 1e-12
    )
    assert last["benchmark_return"] == pytest.approx(earned["A"], 1e-9)
    for date in DATES[-2:]:
        space("replay", "p", "--as-of", date)
