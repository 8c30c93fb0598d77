"""The last stage: one message on all that needs a person, with the news of the limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from ...schemas.progress import Notice, RunResult
from ...schemas.watch import Breach
from ...tasks import journal
from ...tasks.alerts import BREACHES, send_alerts
from ...tasks.journal import log, log_warnings
from .run import Run


def alert(run: Run) -> None:
    result = run.rightful_result
    for fault in result.source_faults:
        log(fault, "ERROR")
    if run.request.dry_run or not (result.portfolios or result.source_faults):
        return
    journal.current().flush()
    news = _news(run, result)
    result = replace(result, notices=(*_notices(news), *result.notices))
    log_warnings(send_alerts(run.settings.alerts, result, lambda: run.store.mark_told(news)))
    for each in result.portfolios:
        if each.portfolio in run.synced:
            run.store.outbox(each.portfolio).acknowledge()


def _news(run: Run, result: RunResult) -> list[Breach]:
    """The breaches that have begun or ended since a person was last told."""
    statuses = {each.portfolio: each.status for each in result.portfolios}
    return [
        breach
        for breach in run.store.breach_news(run.id)
        if (status := statuses.get(breach.portfolio))
        # Data that has stopped a portfolio has an alert already.
        if not (breach.change == "unchecked" and status in ("refused", "failed"))
    ]


def _notices(news: Sequence[Breach]) -> list[Notice]:
    return [
        Notice(BREACHES[change], portfolio, "\n".join(each.message for each in group))
        for (portfolio, change), group in groupby(news, lambda each: (each.portfolio, each.change))
    ]
