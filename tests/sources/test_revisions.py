import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import pull_file, random_prices
from hypothesis import given, settings
from hypothesis import strategies as st

from trimtab.sources.revisions import find_changes

PRICES = random_prices(60)
DAY = PRICES.index


class Store:
    """The warehouse's rule, plainly: the newest row of each asset and date wins."""

    def __init__(self, folder, frame, **keys):
        self.folder, self.rows = folder, pd.DataFrame()
        self.pull(frame, **keys)

    def pull(self, frame, same_identity=True, **keys):
        pull = pull_file(self.folder, frame.to_csv(), **keys)
        changes = find_changes(self.rows, pull, same_identity)
        rows = pd.concat([self.rows, changes.rows]) if len(self.rows) else changes.rows
        rows = rows.drop_duplicates(["asset", "date"], keep="last")
        self.rows = rows[~rows["withdrawn"]].sort_values(["asset", "date"], ignore_index=True)
        return changes

    def growth(self, asset="AAA"):
        return (1 + self.rows["simple_return"][self.rows["asset"] == asset]).prod()


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path, PRICES)


def export(adjusted, raw=PRICES["AAA"]):
    return pd.DataFrame({"Close": raw, "Adj Close": adjusted}).dropna()


def counts(changes):
    return len(changes.rows), changes.added, changes.revised


def test_an_unchanged_pull_gives_no_rows(store):
    assert counts(store.pull(PRICES)) == (0, 0, 0)
    assert counts(store.pull(PRICES[::-1][["BBB", "AAA"]])) == (0, 0, 0)


def test_new_dates_at_either_end_are_no_revision(tmp_path):
    store = Store(tmp_path, PRICES[5:-3])
    changes = store.pull(PRICES)
    assert (changes.added, changes.revised) == (16, 0)
    assert store.growth() == pytest.approx(PRICES["AAA"].iloc[-1] / PRICES["AAA"].iloc[0])


@pytest.mark.parametrize("shorter", [PRICES[10:], PRICES[:-10], PRICES[["BBB"]], PRICES[30:31]])
def test_a_shorter_pull_deletes_nothing(store, shorter):
    assert counts(store.pull(shorter)) == (0, 0, 0)


def test_a_pull_that_ends_early_or_lacks_a_series_says_so(store):
    messages = [note.message for note in store.pull(PRICES[["BBB"]][:-1]).notes]
    assert "lacks AAA" in messages[0]
    assert "ends earlier in BBB" in messages[1]


@pytest.mark.parametrize(("row", "revised"), [(0, 1), (30, 2), (59, 1)])
def test_a_correction_of_one_cent_is_a_revision(store, row, revised):
    corrected = PRICES.copy()
    corrected.iloc[row, 0] = round(corrected.iloc[row, 0] + 0.01, 2)
    assert store.pull(corrected).revised == revised
    stored = store.rows["simple_return"][store.rows["asset"] == "AAA"]
    np.testing.assert_allclose(stored, corrected["AAA"].pct_change(), atol=1e-15)


def test_a_deleted_price_is_withdrawn_so_that_nothing_counts_twice(store):
    before = store.growth()
    changes = store.pull(PRICES.drop(DAY[20]))
    assert changes.rows["date"][changes.rows["withdrawn"]].tolist() == [DAY[20]] * 2
    assert changes.revised == 4
    assert store.growth() == pytest.approx(before)


@pytest.mark.parametrize("factor", [0.5, 0.1, 0.9937, 0.9999, 100])
@pytest.mark.parametrize("decimals", [2, 6])
def test_a_rebased_history_adds_no_rows(tmp_path, factor, decimals):
    true = PRICES["AAA"] * np.pi / 3
    store = Store(tmp_path, export(true.round(decimals)))
    rebased = export((true * factor).round(decimals))
    assert counts(store.pull(rebased)) == (0, 0, 0)


def test_single_precision_noise_is_no_revision(tmp_path):
    true = PRICES["AAA"] * np.pi / 3
    store = Store(tmp_path, export(true.astype("float32").astype(float)))
    assert counts(store.pull(export((true * 0.99).astype("float32").astype(float)))) == (0, 0, 0)


def test_dividend_after_dividend_adds_only_the_new_rows(tmp_path):
    adjusted = PRICES["AAA"].copy()
    store = Store(tmp_path, export(adjusted[:30]))
    for last in (35, 40, 45):
        adjusted.iloc[: last - 2] *= 0.9913
        assert counts(store.pull(export(adjusted[:last].round(2)))) == (5, 5, 0)
        assert counts(store.pull(export(adjusted[:last].round(2)))) == (0, 0, 0)
    adjusted.iloc[42] += 0.01
    assert store.pull(export(adjusted[:45].round(2))).revised == 2


def test_a_real_change_shows_through_a_rebase(tmp_path):
    store = Store(tmp_path, export(PRICES["AAA"]))
    rebased = PRICES["AAA"] * 0.97
    rebased.iloc[:20] *= 0.995  # a dividend that had been missed
    changes = store.pull(export(rebased.round(2)))
    assert changes.rows["date"].tolist() == [DAY[20]]
    assert changes.revised == 1


def test_a_rebase_with_no_raw_close_stores_only_the_price_that_sizes_orders(store):
    changes = store.pull((PRICES / 2).round(2))
    assert counts(changes) == (2, 0, 0)
    assert changes.rows["price"].tolist() == (PRICES.iloc[-1] / 2).round(2).tolist()
    assert counts(store.pull((PRICES / 2).round(2))) == (0, 0, 0)


def test_a_changed_raw_price_is_stored_and_is_no_revision(tmp_path):
    store = Store(tmp_path, export(PRICES["AAA"] * 0.9))
    before = store.rows["simple_return"].copy()
    assert counts(store.pull(export(PRICES["AAA"] * 0.45, PRICES["AAA"] / 2))) == (60, 0, 0)
    pd.testing.assert_series_equal(store.rows["simple_return"], before, check_exact=True)


def test_returns_and_yields_are_revised_by_any_change(tmp_path):
    returns = PRICES.pct_change().round(4)
    store = Store(tmp_path, returns, values="returns")
    returns.iloc[5, 0] += 0.0001
    returns.iloc[9, 1] = np.nan
    assert counts(store.pull(returns, values="returns")) == (2, 0, 2)
    store = Store(tmp_path, PRICES / 20, values="yield")
    assert counts(store.pull(PRICES / 21, values="yield")) == (120, 0, 120)


def test_a_changed_identity_never_mixes_two_meanings(store):
    store.pull(PRICES[["AAA"]][10:], same_identity=False)
    assert set(store.rows["asset"]) == {"AAA"}
    assert store.rows["date"].iloc[0] == DAY[10]
    assert np.isnan(store.rows["simple_return"].iloc[0])


windows = st.tuples(st.integers(0, 8), st.integers(14, 22), st.sets(st.integers(0, 22), max_size=4))


@settings(max_examples=25)
@given(st.lists(windows, min_size=2, max_size=4))
def test_whatever_rows_come_and_go_the_stored_returns_chain_from_first_price_to_last(pulls):
    frames = [PRICES[["AAA"]][a:b].drop(DAY[list(out)], errors="ignore") for a, b, out in pulls]
    with tempfile.TemporaryDirectory() as folder:
        store = Store(Path(folder), frames[0])
        for frame in frames[1:]:
            store.pull(frame)
        assert store.pull(frames[-1]).rows.empty
    rows = store.rows
    assert rows["since"][1:].tolist() == rows["date"][:-1].tolist()
    first, last = PRICES["AAA"][rows["date"].iloc[[0, -1]]]
    assert store.growth() == pytest.approx(last / first)
