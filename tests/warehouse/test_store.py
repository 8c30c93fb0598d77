"""What is stored comes back exactly, and the views show it as promised."""

import gzip
import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from stored import DATES, HOSTILE, decision, details, pull, redo, result, rows, save, step

from trimtab.schemas.errors import SettingsError
from trimtab.schemas.progress import LastDecision, LogLine, PortfolioState, Step
from trimtab.warehouse.files import Files
from trimtab.warehouse.snapshot import query
from trimtab.warehouse.statements import statement
from trimtab.warehouse.store import open_store

PROMISED = {
    "returns": "date asset simple_return source",
    "revisions": "date asset old_return new_return seen_at",
    "forecasts": "portfolio as_of asset mean volatility",
    "covariances": "portfolio as_of asset_a asset_b covariance",
    "model_fits": "portfolio as_of asset parameter value",
    "weights": "portfolio as_of asset weight",
    "latest_weights": "portfolio as_of asset weight is_current",
    "risk_checks": "portfolio as_of method horizon log_mean volatility value_at_risk max_allowed "
    "verdict",
    "orders": "order_id portfolio as_of asset side notional quantity status",
    "positions": "portfolio date asset value",
    "performance": "portfolio date nav simple_return turnover cost",
    "reports": "portfolio as_of html",
    "runs": "run_id status started_at finished_at message",
    "logs": "run_id logged_at level task message",
    "backtest_returns": "backtest variant date simple_return",
    "backtest_weights": "backtest variant as_of asset weight",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "warehouse.duckdb"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """Five decisions of a portfolio with a hostile name; the last holds cash and was redone."""
    path = tmp_path_factory.mktemp("filled") / "warehouse.duckdb"
    views, plan = details()
    steps = [step(0), step(1, detail=views), step(2, detail=plan), step(3, outcome="block")]
    with open_store(path) as store:
        save(store, [*steps, step(4)], HOSTILE)
        save(store, [redo(4, invested=0.75)], HOSTILE)
    return path


def test_the_promised_views_have_the_promised_columns(filled):
    listed = "select table_name, list(column_name order by column_index) from duckdb_columns() "
    found = dict(rows(filled, listed + "where schema_name = 'main' group by all"))
    for view, columns in PROMISED.items():
        assert list(found[view][: len(columns.split())]) == columns.split()


def test_every_view_and_column_has_a_comment_and_main_has_no_tables(filled):
    ours = "where schema_name = 'main' and not internal"
    for catalogue in ("duckdb_views()", "duckdb_columns()", "duckdb_functions()"):
        comments = [text for (text,) in rows(filled, f"select comment from {catalogue} {ours}")]
        assert comments
        assert all(text and text.endswith(".") for text in comments)
    assert rows(filled, f"from duckdb_tables() {ours}") == []


def test_a_decision_comes_back_to_the_last_bit(filled):
    made = decision(2)
    with open_store(filled, scratch=True) as store:
        back = store.stored_decision(HOSTILE, DATES[2])
        assert store.stored_decision(HOSTILE, DATES[3]).weights is None
        assert store.stored_decision(HOSTILE, DATES[4]).revision == 1
        assert store.stored_decision(HOSTILE, DATES[9]) is None
    assert (back.book, back.figures) == (made.book, made.verdict.figures)
    assert (back.settings, back.vintage, back.outcome) == ('{"a": 1}', 1, "pass")
    assert back.orders == tuple(replace(order, status="filled") for order in made.orders)
    assert back.mean.equals(made.forecast.mean)
    assert back.covariance.equals(made.forecast.covariance)
    assert back.weights.equals(made.weights)


def test_the_state_and_timeline_are_those_of_the_standing_decisions(filled):
    with open_store(filled, scratch=True) as store:
        state, timeline = store.portfolio_state(HOSTILE), store.timelines([HOSTILE])[HOSTILE]
        assert store.portfolio_state("other") == PortfolioState()
    again = decision(4, revision=1, invested=0.75)
    last = LastDecision(DATES[4], 1, "pass", has_fills=False)
    book, orders = decision(4).book, again.orders
    assert state == PortfolioState(book, orders, last, "paper", unfilled=orders)
    assert list(timeline.weights.index) == list(DATES[[0, 1, 2, 4]])
    assert timeline.weights.iloc[-1].to_dict() == again.weights.to_dict()
    assert timeline.annual_var["guarded"].iloc[-1] == again.verdict.figures[2].value_at_risk
    assert list(timeline.means.index) == list(timeline.performance.index) == list(DATES[:5])


def test_covariances_have_both_halves_and_agree_with_volatilities(filled):
    matrix = decision(0).forecast.covariance
    shown = query(filled, "from covariances where as_of = ?", [DATES[0]])
    assert len(shown) == 9
    assert all(matrix.at[r.asset_a, r.asset_b] == r.covariance for r in shown.itertuples())
    volatilities = rows(filled, "select asset, volatility from forecasts where as_of = ?", DATES[0])
    assert dict(volatilities) == {name: np.sqrt(matrix.at[name, name]) for name in matrix}


def test_weights_leave_out_blocks_and_show_cash_only_when_there_is_some(filled):
    sql = "select as_of, sum(weight), sum(weight) filter (asset = 'CASH') from weights"
    shown = rows(filled, f"{sql} group by 1 order by 1")
    assert [as_of for as_of, *_ in shown] == list(DATES[[0, 1, 2, 4]])
    assert [total for _, total, _ in shown] == pytest.approx([1] * 4)
    assert [cash for *_, cash in shown] == [None, None, None, pytest.approx(0.25)]


def test_a_redo_supersedes_a_decision_and_keeps_it(filled):
    day = DATES[4]
    kept = rows(
        filled, "select revision, superseded from decisions where as_of = ? order by 1", day
    )
    assert kept == [(0, True), (1, False)]
    assert rows(filled, "select html from reports where as_of = ?", day) == [("<p>again</p>",)]
    statuses = dict(rows(filled, "select order_id, status from orders where as_of = ?", day))
    assert statuses == {
        "4-0-s": "cancelled",
        "4-0-b": "cancelled",
        "4-1-s": "open",
        "4-1-b": "open",
    }
    first = "select asset, target_weight from proposals where superseded and asset <> 'CASH'"
    assert dict(rows(filled, first)) == decision(4).weights.to_dict()


def test_positions_add_up_to_the_nav(filled):
    sql = "select sum(value), any_value(nav) from positions join performance using (date)"
    totals = np.array(rows(filled, f"{sql} group by date"))
    assert totals.shape == (5, 2)
    np.testing.assert_allclose(totals[:, 0], totals[:, 1], rtol=1e-14)


def test_the_details_of_strategies_and_of_trades_can_be_queried(filled):
    for sql, expected in {
        "select distinct delta, annual_posterior_return from black_litterman": (2.5, 0.05),
        "select statement, confidence from black_litterman_views": ("B earns 6%", 0.5),
        "select used_constant, chance_of_target from multi_period_plans": (False, 0.7),
        "select years, asset, weight from multi_period_rules": (0.25, "B", 0.3),
        "select quantile, wealth from multi_period_fans": (0.5, 1.1e6),
        "select distinct lagged_annual_variance from risk_contributions": (0.002,),
        "select distinct parameter, value from model_fits where asset is null": ("a", 0.04),
        "select distinct max_allowed from risk_checks where horizon = 'day'": (None,),
        "select distinct slippage, slippage_cost from slippage": (0.01, 10.0),
    }.items():
        assert rows(filled, sql) == [expected], sql


def test_steps_that_repeat_or_rewrite_the_past_are_refused_whole(path):
    with open_store(path) as store:
        save(store, [step(0), step(1)])
        for again in ([step(1)], [step(2), step(2)], [Step(None, decision(1))], [redo(0)]):
            with pytest.raises(ValueError, match="do not follow"):
                save(store, again)
        save(store, [Step(step(2).day)])
        with pytest.raises(SettingsError, match="have filled"):
            save(store, [redo(1)])
    assert rows(path, "select count(*) from decisions") == [(2,)]


def test_a_failure_late_in_a_save_leaves_none_of_it(path):
    unstorable = replace(step(1), statuses={"0-0-b": None})
    with open_store(path) as store:
        save(store, [step(0)])
        with pytest.raises(Exception, match="NOT NULL"):
            save(store, [unstorable])
    for view in ("forecasts", "covariances", "weights", "risk_checks", "orders", "reports"):
        assert rows(path, f"select distinct as_of from {view}") == [(DATES[0],)]
    assert rows(path, "select date from performance") == [(DATES[0],)]


def test_a_status_outranks_a_fill_and_touches_only_its_own_portfolio(path):
    with open_store(path) as store:
        save(store, [step(0)], "other")
        save(store, [step(0), replace(step(1), statuses={"0-0-b": "partial"})])
    sql = "select portfolio, status from orders where as_of = ? order by portfolio, order_id"
    shown = [("other", "open"), ("other", "open"), ("p", "partial"), ("p", "filled")]
    assert rows(path, sql, DATES[0]) == shown


def test_weights_are_current_only_while_the_last_run_was_clean(path):
    events = [
        ([step(0)], "decided", 0, True),
        ([], "refused", 0, False),
        ([], "nothing_new", 0, True),
        ([], "failed", 0, False),
        ([step(1)], None, 1, True),  # killed before it could save its result
        ([step(2, outcome="block")], "blocked", 1, False),
        ([], "nothing_new", 1, False),
        ([step(3)], "refused", 3, False),  # a catch-up that met bad data
        ([step(4)], "decided", 4, True),
    ]
    with open_store(path) as store:
        for steps, status, day, is_current in events:
            save(store, steps)
            if status:
                store.save_result("run", result(status))
            store.save_result("run", result("failed", "other"))
            store.publish()
            shown = rows(path, "select distinct as_of, is_current from latest_weights")
            assert shown == [(DATES[day], is_current)], status


@pytest.mark.parametrize(
    ("status", "refused", "is_current"),
    [("failed", None, False), ("crashed", "other", False), ("failed", "other", True)],
)
def test_a_run_that_never_reaches_a_portfolio_counts_against_it(path, status, refused, is_current):
    def shown():
        store.publish()
        return rows(path, "select distinct is_current from latest_weights")

    with open_store(path) as store:
        save(store, [step(0)])
        store.begin_run("later", "run")
        if refused:
            store.save_result("later", result("refused", refused))
        store.finish_run("later", status, "It stopped.")
        assert shown() == [(is_current,)]
        store.save_result("clean", result("nothing_new"))
        assert shown() == [(True,)]


def test_the_status_has_portfolios_with_no_decision_and_remembers_the_data_date(path):
    assert query(path, statement("portfolio_status")).empty
    with open_store(path) as store:
        save(store, [step(0)])
        store.save_result("run", result("decided", data_date=DATES[0]))
        store.save_result("run", result("refused", problem="stale", exit_code=3))
        store.save_result("run", result("failed", "other"))
    other, own = query(path, statement("portfolio_status")).itertuples()
    assert (own.as_of, own.data_date, own.open_orders) == (DATES[0], DATES[0], 2)
    assert (own.outcome, own.status, own.problem, own.exit_code) == ("pass", "refused", "stale", 3)
    assert (other.status, other.open_orders, other.as_of) == ("failed", 0, pd.NaT)


def test_revised_returns_keep_what_was_known_at_each_time(path):
    with open_store(path) as store:
        assert store.identity("funds") is None
        store.add_pull(
            "run", *pull({("A", 0): np.nan, ("A", 1): 0.1, ("A", 2): 0.2, ("B", 1): 0.5})
        )
        between = datetime.now(timezone(timedelta(hours=9)))
        store.add_pull("run", *pull({("A", 1): 0.15, ("A", 2): 0.2}, withdrawn=[("A", 2)]))
        then, now = store.market_data(["funds"], 1), store.market_data(["funds"])
        assert store.identity("funds") == "id"
        assert store.observations("funds")["simple_return"].tolist()[1:] == [0.15, 0.5]
    assert (list(then.series), list(now.series), now.vintage) == (["A", "B"], ["A"], 2)
    np.testing.assert_array_equal(then.observations["simple_return"], [np.nan, 0.1, 0.2, 0.5])
    np.testing.assert_array_equal(now.observations["simple_return"], [np.nan, 0.15])
    assert rows(path, "select simple_return from returns") == [(0.15,)]
    revisions = rows(path, "select old_return, new_return from revisions order by date")
    assert revisions == [(0.1, 0.15), (0.2, None)]
    in_utc = between.astimezone(UTC).replace(tzinfo=None)
    for moment in (between, in_utc, str(in_utc)):
        known = rows(path, "select simple_return from returns_known_at(?) order by 1", moment)
        assert known == [(0.1,), (0.2,), (0.5,)]


def test_a_renamed_source_does_not_double_the_returns(path):
    with open_store(path) as store:
        store.add_pull("run", *pull({("A", 1): 0.1}, "old"))
        store.retire_sources(["new"])
        store.add_pull("run", *pull({("A", 1): 0.1}, "new"))
        store.publish()
        for view in ("returns", "returns_known_at(now())"):
            assert rows(path, f"select source from {view}") == [("new",)]
        assert len(store.market_data(["old"], 1).observations) == 1
        store.retire_sources(["old"])
    assert rows(path, "select source from returns") == [("old",)]


def test_a_raw_payload_is_kept_once_under_its_hash(path):
    with open_store(path) as store:
        for day in (1, 2):
            store.add_pull("run", *pull({("A", day): 0.1}, payload=b"as sent"))
    (file,) = Files(path).payloads.iterdir()
    digest = hashlib.sha256(b"as sent").hexdigest()
    assert (file.name, gzip.decompress(file.read_bytes())) == (f"{digest}.gz", b"as sent")
    assert rows(path, "select unnest(payloads) from pulls") == [(digest,)] * 2


def test_a_backtest_replaces_only_the_one_of_its_name(path):
    def frames(value):
        day = {"date": DATES[1], "simple_return": value, "nav": 1, "turnover": 0, "cost": 0}
        parts = (
            day,
            {"as_of": DATES[0], "asset": "A", "weight": value},
            {"measure": "m", "value": value},
            {"as_of": None, "kind": "warning", "topic": "t", "message": str(value)},
        )
        variant = {"variant": '{"gamma": 1}', "variant_name": "gamma 1"}
        return [pd.DataFrame([variant | part]) for part in parts]

    with open_store(path) as store:
        for name, value in (("a", 0.1), ("b", 0.2), ("a", 0.3)):
            store.save_backtest(name, "p", "{}", *frames(value))
    assert rows(path, "select message from backtest_warnings order by 1") == [("0.2",), ("0.3",)]
    joined = "backtests natural join backtest_returns natural join backtest_weights"
    joined += " natural join backtest_summaries"
    sql = f"select backtest, simple_return, weight, value from {joined}"
    assert sorted(rows(path, sql)) == [("a", 0.3, 0.3, 0.3), ("b", 0.2, 0.2, 0.2)]
    assert rows(path, "select distinct variant->>'gamma' from backtest_returns") == [("1",)]


def test_threads_may_log_and_save_at_once_and_times_are_utc(path):
    tokyo = datetime(2024, 1, 2, 9, tzinfo=timezone(timedelta(hours=9)))
    with open_store(path) as store, ThreadPoolExecutor(4) as pool:

        def work(name):
            store.log("run", [LogLine(tokyo, "INFO", "task", "nul \0, lone \udcff", name)])
            save(store, [step(0), step(1)], name)

        list(pool.map(work, "abcd"))
    assert rows(path, "select count(distinct (portfolio, as_of)) from weights") == [(8,)]
    assert rows(path, "select logged_at from logs") == [(pd.Timestamp("2024-01-02"),)] * 4


def test_a_scratch_store_changes_nothing_on_disk(filled, path):
    def contents():
        return {file: file.read_bytes() for file in filled.parent.rglob("*") if file.is_file()}

    before = contents()
    for target in (filled, path):
        with open_store(target, scratch=True) as store:
            store.add_pull("run", *pull({("A", 1): 0.1}))
            save(store, [step(5)], HOSTILE)
            store.publish()
            assert store.portfolio_state(HOSTILE).book.date == DATES[5]
    assert contents() == before
    assert list(path.parent.iterdir()) == []


def test_a_new_report_does_not_rewrite_the_old_ones(path):
    rng = np.random.default_rng(0)
    steps = [step(day, report=rng.bytes(100_000).hex()) for day in range(71)]
    with open_store(path) as store:
        save(store, steps[:70])
    size = path.stat().st_size
    with open_store(path) as store:
        store.save_steps("run", "p", steps[70:], kind="paper", settings="{}", vintage=1)
    # A rewrite needs room for a second copy of all 14 MB.
    assert path.stat().st_size - size < 10e6
    assert [html for (html,) in rows(path, "select html from reports order by as_of")] == [
        each.report for each in steps
    ]
