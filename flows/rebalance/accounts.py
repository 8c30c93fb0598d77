"""The two stages that deal with brokers: sync before anything is decided, and send after."""

from __future__ import annotations

from ...schemas.data import Note
from ...schemas.progress import PortfolioResult
from ...tasks import journal
from ...tasks.stage import stage
from ..live.broker.link import Link
from ..live.broker.notices import send_and_tell
from ..live.broker.send import send_orders
from ..live.broker.sync import sync_account
from .outcome import stopped
from .publish import finish
from .run import Run


def sync(run: Run) -> None:
    """Record what each account has done. A portfolio whose account cannot be read ends here."""
    for link in _links(run):
        with journal.writing(portfolio=link.name):
            try:
                stage("sync")(sync_account)(link)
            except Exception as error:
                last = run.store.portfolio_state(link.name).last_decision
                result = PortfolioResult(link.name, "refused", "", as_of=last and last.as_of)
                finish(run, [stopped(result, error)])
                continue
        # A redone report takes the place of one that told of the orders before it.
        setbacks = link.outbox.setbacks(dates=2 if run.request.redo else 1)
        run.synced[link.name] = [Note(each.outcome, "warning") for each in setbacks]


def send(run: Run) -> None:
    """Send the orders that may go, and cancel those that were replaced."""
    for link in _links(run):
        is_wanted = not (run.request.dry_run or run.results[link.name].is_wrong_command)
        if link.name in run.synced and is_wanted:
            run.notices += send_and_tell(link, stage("send")(send_orders))


def _links(run: Run) -> list[Link]:
    names = [name for name in run.names if run.settings.portfolios[name].broker]
    return [Link(run.store, run.settings, name) for name in names]
