"""The flow that sends orders at the hours when the market takes them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...tasks.alerts import last_good_alerts, send_notice

# isort: split
from prefect import State, flow
from prefect.client.schemas.objects import FlowRun
from prefect.logging.loggers import flow_run_logger
from prefect.states import Completed, Failed

from ...schemas.errors import TrimtabError
from ...settings.load import load_settings
from ...tasks.journal import log
from ..live.broker.notices import NOT_SENT, send_workspace
from ..rebalance.time_limit import time_limit


def _after_crash(flow: Any, flow_run: FlowRun, state: State) -> None:
    """Prefect calls it from the process that survives."""
    alerts = last_good_alerts(Path(flow_run.parameters["config"]))
    message = (
        "trimtab was killed while sending orders. Run `trimtab send` to send the rest. No order "
        "will go twice."
    )
    for warning in send_notice(alerts, NOT_SENT, message):
        flow_run_logger(flow_run).warning(warning)


@flow(name="trimtab send", persist_result=False, on_crashed=[_after_crash])
def send_waiting_orders(config: str) -> State:
    """Sync each account that takes orders, and send those that may go now.

    Args:
        config: The path of the settings file, which is read anew on each run.
    """
    try:
        settings = load_settings(Path(config))
        if not any(portfolio.sends for portfolio in settings.portfolios.values()):
            return Completed(message="No portfolio sends its orders.")
        with time_limit(settings.schedule.time_limit_minutes):
            notices = send_workspace(settings, None)
    except TrimtabError as error:
        for warning in send_notice(last_good_alerts(Path(config)), NOT_SENT, str(error)):
            log(warning, "WARNING")
        return Failed(message=str(error))
    ending = Failed if any(notice.exit_code for notice in notices) else Completed
    return ending(message="\n".join(f"{each.portfolio}: {each.message}" for each in notices))
