"""`trimtab send`, `approve`, `halt` and `resume`. None of them needs Prefect's server."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from ..schemas.errors import DataError, SettingsError, TrimtabError
from ..schemas.plain_table import PlainTable
from .options import DEFAULT_CONFIG, Config
from .output import print_table, say

if TYPE_CHECKING:
    from ..flows.live.broker.approve import Proposal
    from ..settings.workspace import Settings


def send(
    *portfolios: Annotated[str, Parameter(help="The portfolios. Default: all that send.")],
    config: Config = DEFAULT_CONFIG,
) -> int:
    """Sync with the broker, and send the orders that may go now. It is safe to repeat."""
    from ..settings.load import load_settings
    from .run import alerting

    with alerting(config, wanted=True):
        settings = load_settings(config)
    return send_now(settings, list(portfolios))


def approve(
    portfolio: str, /, *, yes: bool = False, by: str | None = None, config: Config = DEFAULT_CONFIG
) -> int:
    """Show the waiting orders, ask for your approval, and send those that may go now.

    Args:
        portfolio: The portfolio.
        yes: Approve without being asked.
        by: Who approves. Default: your user name.
    """
    from ..flows.live.broker import approve as approvals
    from ..flows.live.broker.halt import user_name
    from ..flows.live.broker.link import Link
    from ..settings.load import load_settings
    from ..warehouse.store import open_store

    settings = load_settings(config)
    settings.portfolio(portfolio)
    with open_store(settings.warehouse.path, on_wait=say) as store:
        proposal = approvals.propose(Link(store, settings, portfolio))
    if proposal is None:
        say(f"No order of {portfolio} is waiting to be sent.")
        return 0
    _show(portfolio, proposal)
    # The warehouse is free meanwhile: a person who walks away must not hold up the next run.
    if not (yes or _is_confirmed()):
        raise SettingsError("Nothing was approved. Type yes, or give --yes.")
    who = f"{by} (as {user_name()})" if by else user_name()
    with open_store(settings.warehouse.path, on_wait=say) as store:
        approvals.approve(Link(store, settings, portfolio), proposal, who)
    say(f"Approved by {who}.")
    return send_now(settings, [portfolio])


def halt(*, config: Config = DEFAULT_CONFIG) -> int:
    """Stop all sending until `trimtab resume`, and cancel trimtab's orders at the broker."""
    from ..flows.live.broker import halt as halting

    halting.halt(config)
    say(halting.halted(config) or "")

    from ..brokers.base import DealerSettings
    from ..flows.live.broker.cancel import cancel_working, require_ended
    from ..settings.load import load_settings

    try:
        settings = load_settings(config)
    except SettingsError as error:
        raise SettingsError(
            f"{error}\nSo no working order was cancelled. Mend that and halt again, or cancel "
            "them on the broker's own site."
        ) from None
    code = 0
    for name, portfolio in settings.portfolios.items():
        if isinstance(portfolio.broker, DealerSettings):
            try:
                ended = cancel_working(portfolio.broker.connect())
                for line in [order.outcome for order in ended] or ["No order was working."]:
                    say(f"{name}: {line}")
                require_ended(ended)
            except TrimtabError as error:
                say(f"{name}: orders may still be working. {error}", "red")
                code = DataError.exit_code
    return code


def resume(*, config: Config = DEFAULT_CONFIG) -> None:
    """Allow sending again after `trimtab halt`. It sends nothing itself."""
    from ..flows.live.broker import halt as halting
    from ..settings.load import load_outline

    load_outline(config)
    if halting.halted(config) is None:
        return say("Sending was not halted.")
    halting.resume(config)
    say(
        "Sending is allowed again. Orders that the halt cancelled stay so: "
        "`trimtab run PORTFOLIO --redo` writes new ones."
    )


def send_now(settings: Settings, names: list[str]) -> int:
    from ..flows.live.broker.notices import send_workspace
    from ..tasks import journal
    from .run import show_line

    with journal.writing(listeners=(show_line,)):
        notices = send_workspace(settings, names)
    return min((notice.exit_code for notice in notices if notice.exit_code), default=0)


def _show(name: str, proposal: Proposal) -> None:
    rows = [
        [ticket.side, ticket.quantity, ticket.symbol, ticket.terms, ticket.quantity * price]
        for ticket, price in proposal.tickets
    ]
    table = PlainTable(["side", "quantity", "symbol", "terms", "value"], rows)
    title = f"The orders of {name}, sized at the close of {proposal.as_of}, for {proposal.account}"
    print_table(table, "table", {"quantity": ",.0f", "value": ",.2f"}, title)
    sys.stdout.flush()


def _is_confirmed() -> bool:
    say("Approve these orders? Type yes:")
    return sys.stdin.readline().strip().lower() in ("y", "yes")
