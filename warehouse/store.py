"""The one way to write a warehouse: `with open_store(path) as store`."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import pandas as pd

from ..schemas.book import Order, OrderStatus
from ..schemas.data import Changes, MarketData, Pull, SeriesInfo
from ..schemas.errors import WarehouseError
from ..schemas.live import LiveRecords
from ..schemas.progress import LogLine, PortfolioResult, PortfolioState, Step, Timeline
from ..schemas.stored import StoredDecision
from ..schemas.watch import Breach
from . import limits, market, portfolios, publishing
from .database import Database, utc_now
from .files import Files
from .opening import OnWait, connect, locked, scratch_copy
from .outbox import Outbox
from .records import BookRecords
from .steps import Advance, check_follows, set_statuses, write_steps

RunStatus = Literal["running", "completed", "blocked", "failed", "crashed", "refused"]
_RETIRED = "It is no longer in the settings."


@contextmanager
def open_store(path: Path, *, scratch: bool = False, on_wait: OnWait = None) -> Iterator[Store]:
    """Lock the warehouse at `path`, and publish it on the way out, after an exception too.

    A `scratch` store is a copy that is thrown away.
    """
    files = Files(path)
    if scratch:
        with scratch_copy(files, on_wait) as database:
            yield Store(database, None)
    else:
        with locked(files, on_wait), open_locked(files) as store:
            yield store


@contextmanager
def open_locked(files: Files) -> Iterator[Store]:
    """`open_store`, for one who already holds the lock."""
    with connect(files) as database:
        store = Store(database, files)

        def finish() -> None:
            store.publish()
            files.unpublished.unlink()

        if not files.snapshot.exists():
            store.publish()  # so that queries have something to read meanwhile
        try:
            yield store
        except BaseException:
            with suppress(WarehouseError):  # the first failure is the one to tell of
                finish()
            raise
        finish()


class Store:
    """A warehouse that is open for writing. Each method is one transaction, from any thread."""

    def __init__(self, database: Database, files: Files | None) -> None:
        self._database = database
        self._files = files
        self._run_id: str | None = None
        # Whoever began these would still hold the lock, were they alive.
        database.run("mark_crashed")
        self.crashed_runs: list[str] = [run_id for (run_id,) in database.rows("new_crashes")]
        """The runs found to have crashed since a run last began."""

    def atomically(self) -> AbstractContextManager[None]:
        """Make one transaction of all the calls inside."""
        return self._database.transaction()

    def publish(self) -> None:
        """Let people and queries see what has been written so far."""
        if self._files is None:
            return
        with self._database.connection():
            if (folder := publishing.keep_foreign_changes(self._files)) and self._run_id:
                message = (
                    f"{self._files.published.name} was changed outside trimtab, and is replaced. "
                    f"The changed file is kept in {folder}. Open it with `duckdb -readonly`."
                )
                self.log(self._run_id, [LogLine(datetime.now(UTC), "WARNING", "publish", message)])
            publishing.publish(self._database, self._files)

    def begin_run(self, run_id: str, command: str) -> None:
        with self._database.transaction():
            self._database.run("acknowledge_crashes")
            self._database.run("forget_run", run_id=run_id)
            self._database.run("begin_run", run_id=run_id, command=command, now=utc_now())
        self._run_id = run_id

    def log(self, run_id: str, lines: Sequence[LogLine]) -> None:
        rows = [
            {**vars(line), "logged_at": _in_utc(line.logged_at), "message": _text(line.message)}
            for line in lines
        ]
        self._database.insert("logs", rows, run_id=run_id)

    def finish_run(self, run_id: str, status: RunStatus, message: str) -> None:
        self._database.run(
            "finish_run", run_id=run_id, status=status, message=_text(message), now=utc_now()
        )

    def observations(self, source: str) -> pd.DataFrame:
        """All that is stored of one source, at the latest vintage."""
        return self._database.frame("observations", source=source)

    def identity(self, source: str) -> str | None:
        """The identity of a source's latest pull; None if it was never pulled."""
        return self._database.value("identity", source=source)

    def add_pull(self, run_id: str, pull: Pull, changes: Changes) -> None:
        with self._database.transaction():
            if self._files:
                market.keep_payloads(self._files.payloads, pull)
            market.add_pull(self._database, run_id, pull, changes)

    def market_data(self, sources: Collection[str], vintage: int | None = None) -> MarketData:
        """The series of `sources`, as known at `vintage` or else now."""
        with self._database.connection():
            return market.market_data(self._database, sources, vintage)

    def series(self, sources: Collection[str]) -> dict[str, SeriesInfo]:
        """The series of each source's latest pull."""
        with self._database.connection():
            return market.series_at(self._database, sources, self._database.value("latest_vintage"))

    def retire_sources(self, keep: Collection[str]) -> None:
        """Show only the sources in `keep` in `returns`. The others stay stored, for replay."""
        with self._database.transaction():
            for statement in ("retire_sources", "reinstate_sources"):
                self._database.run(statement, keep=list(keep), now=utc_now())

    def portfolio_state(self, name: str) -> PortfolioState:
        return self.portfolio_states([name])[name]

    def portfolio_states(self, names: Collection[str]) -> dict[str, PortfolioState]:
        with self._database.connection():
            return portfolios.portfolio_states(self._database, names)

    def timelines(self, names: Collection[str]) -> dict[str, Timeline]:
        with self._database.connection():
            return portfolios.timelines(self._database, names)

    def stored_decision(self, name: str, as_of: pd.Timestamp) -> StoredDecision | None:
        """The decision that stands for `as_of`, if there is one."""
        with self._database.connection():
            return portfolios.stored_decision(self._database, name, as_of)

    def save_steps(
        self,
        run_id: str,
        name: str,
        steps: Sequence[Step],
        *,
        kind: Literal["paper", "live"],
        settings: str,
        vintage: int,
    ) -> None:
        self.save_advances(run_id, [Advance(name, steps, kind, settings, vintage)])

    def save_advances(self, run_id: str, advances: Sequence[Advance]) -> None:
        """Store several portfolios' steps, all or none. They must follow those that are stored."""
        with self._database.transaction():
            states = self.portfolio_states([each.portfolio for each in advances])
            for each in advances:
                check_follows(each.portfolio, states[each.portfolio], each.steps)
            write_steps(self._database, run_id, advances)

    def breach_news(self, run_id: str) -> list[Breach]:
        """The changes in breaches that still need an alert, by portfolio and then by kind."""
        return [Breach(*row) for row in self._database.rows("breach_news", run_id=run_id)]

    def mark_told(self, news: Sequence[Breach]) -> None:
        limits.mark_told(self._database, news)

    def live_records(self, name: str) -> LiveRecords:
        with self._database.connection():
            return self.records(name).to_follow()

    def records(self, name: str) -> BookRecords:
        """A live book's records. Write them inside `atomically`."""
        return BookRecords(self._database, name)

    def withheld_orders(self) -> dict[str, str]:
        """Each portfolio whose open orders must not be sent, with the reason and the cure."""
        return dict(self._database.rows("withheld_orders"))

    def orders(self, name: str) -> tuple[Order, ...]:
        """All of a portfolio's orders, oldest first."""
        return portfolios.as_orders(self._database.rows("all_orders", portfolio=name))

    def set_statuses(self, name: str, statuses: Mapping[str, OrderStatus]) -> None:
        set_statuses(self._database, {name: statuses})

    def outbox(self, name: str) -> Outbox:
        """A portfolio's dealings with its broker."""
        return Outbox(self._database, name)

    def retire_portfolios(self, run_id: str, keep: Collection[str]) -> list[str]:
        """Cancel the orders of portfolios not in `keep`, and mark their weights as not current.

        Returns those that had not been retired before.
        """
        with self._database.transaction():
            found = self._database.rows("portfolios_to_retire", keep=list(keep), message=_RETIRED)
            for (name,) in found:
                orders = self.portfolio_state(name).open_orders
                self.set_statuses(name, {order.order_id: "cancelled" for order in orders})
                self.save_result(run_id, PortfolioResult(name, "refused", _RETIRED))
        return [name for (name,) in found]

    def save_result(self, run_id: str, *results: PortfolioResult) -> None:
        with self._database.transaction():
            [(last_id, decision_id)] = self._database.rows("latest_ids")
            rows = [
                {**vars(result), "result_id": result_id, "message": _text(result.message)}
                for result_id, result in enumerate(results, last_id + 1)
            ]
            stamp = {"decision_id": decision_id, "run_id": run_id, "finished_at": utc_now()}
            self._database.insert("results", rows, **stamp)

    def amend_result(self, run_id: str, result: PortfolioResult) -> None:
        """Give a result that is saved already its new message and problem."""
        said = {"message": _text(result.message), "problem": result.problem}
        with self._database.transaction():
            self._database.run("amend_result", run_id=run_id, portfolio=result.portfolio, **said)

    def save_backtest(
        self,
        name: str,
        portfolio: str,
        settings: str,
        returns: pd.DataFrame,
        weights: pd.DataFrame,
        summary: pd.DataFrame,
        notes: pd.DataFrame,
    ) -> None:
        """Store a backtest, in place of any of that name. Frames have their views' columns."""
        header = [{"portfolio": portfolio, "settings": settings, "saved_at": utc_now()}]
        tables = {
            "backtests": header,
            "backtest_returns": returns,
            "backtest_weights": weights,
            "backtest_summaries": summary,
            "backtest_notes": notes,
        }
        with self._database.transaction():
            for table, rows in tables.items():
                self._database.run(f"forget_{table}", backtest=name)
                self._database.insert(table, rows, backtest=name)


def _text(message: str) -> str:
    """A message may quote a file's name that is not UTF-8, and must be stored all the same."""
    return message.encode(errors="backslashreplace").decode()


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
