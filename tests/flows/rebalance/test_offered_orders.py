"""A run offers only orders that are open and still right."""

import json

import pytest
from workspaces import DATES, PRICES, Workspace

pytestmark = pytest.mark.usefixtures("prefect_api")

FIXED = 'strategy = { type = "equal_weight" }\n'


def test_a_paper_book_that_catches_up_past_its_decision_offers_no_filled_order(tmp_path):
    space = Workspace(tmp_path, f'{FIXED}start = {DATES[-3]}\nrebalance = "yearly"')
    space.set_prices(PRICES.iloc[:-1])
    ended = space("run", "--format", "json")
    assert space.count("orders where status = 'filled'") == 3
    assert [row["side"] for row in json.loads(ended.out)] == [None] * 3
    assert "no order is open" in ended.err


def test_a_close_that_was_cut_short_withholds_a_live_books_orders(tmp_path):
    keys = 'book = "live"\ncarried = ["Harbour"]\ntrading = { max_age = 100000 }'
    space, held = Workspace(tmp_path, FIXED + keys), tmp_path / "held.csv"
    held.write_text(f"date,asset,value\n{DATES[-1]},CASH,90000\n{DATES[-1]},Harbour,10000\n")
    cut = PRICES.copy()
    cut.iloc[-1, -1] = int(cut.iloc[-1, -1])
    space.set_prices(cut)
    space("record", "holdings", "p", held)
    space("run")
    assert space.sql("select sum(notional) from orders").iloc[0, 0] == pytest.approx(90_000)
    assert "the VaR leave it out" in space.sql("select html from reports").iloc[0, 0]

    space.set_prices(PRICES)
    assert "trimtab run p --redo" in space("run", code=3).err
    assert json.loads(space("orders", "--format", "json", code=3).out) == []
