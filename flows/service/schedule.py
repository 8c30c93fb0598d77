"""Keeps the daily flow on its schedule: the deployment, its runner, and a watch on the settings."""

from __future__ import annotations

import asyncio
import hashlib
import signal
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

from ...tasks.alerts import remember_alerts, send_notice

# isort: split
import httpx
from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from ...schemas.errors import SettingsError
from ...schemas.text import slug
from ...settings.load import load_settings
from ...settings.workspace import Settings
from ..daily import daily_rebalance
from ..rebalance.crashes import crashed_in_warehouse, report_crashes
from .sending import send_waiting_orders
from .server import ServerUnavailable

BROKEN_SETTINGS = "Broken settings"
STOPPED = "Scheduler stopped"
POLL_SECONDS = 5


def keep_schedule(settings: Settings, tell: Callable[[str], None]) -> None:
    """Run the daily flow on schedule until SIGTERM or Ctrl-C. `tell` gets lines for a person."""
    scheduler = _Scheduler(settings, tell)
    try:
        asyncio.run(scheduler.run())
    except Exception as error:
        cause = error
        while isinstance(cause, ExceptionGroup):
            cause = cause.exceptions[0]
        # The runner gives up on a server with a RuntimeError.
        if not isinstance(cause, httpx.HTTPError | RuntimeError | OSError):
            scheduler.alert(STOPPED, f"A bug in trimtab stopped `trimtab serve`: {cause!r}")
            raise
        message = (
            f"Prefect's server is gone or keeps failing ({type(cause).__name__}), and nothing will "
            "run. See that it is up and its disk has room, then start `trimtab serve` again."
        )
        scheduler.alert(STOPPED, message)
        raise ServerUnavailable(message) from None
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])


def deployment_name(config: Path) -> str:
    """Differs between workspaces, which may share a server."""
    digest = hashlib.sha256(bytes(config.resolve())).hexdigest()[:6]
    return f"{slug(config.resolve().parent.name)}-{digest}"


class _Scheduler:
    client: PrefectClient
    deployment_id: UUID

    def __init__(self, settings: Settings, tell: Callable[[str], None]) -> None:
        self.settings = settings  # the last that were valid
        self.broken = False  # whether the file is, now
        self.tell = tell
        # The schedule stays on after a stop, so that a missed run is there to be caught up. There
        # is no concurrency limit in Prefect, since a killed run would never free its slot.
        self.runner = Runner(
            query_seconds=POLL_SECONDS, prefetch_seconds=0, limit=1, pause_on_shutdown=False
        )

    async def run(self) -> None:
        remember_alerts(self.settings)
        async with get_client() as self.client:
            await self._register(self.settings)
            if _sending_times(self.settings):
                await self._register_sending(self.settings)
            await self._report_orphans()
            if await self._keep_one_late_run() or await self._repeat_interrupted_run():
                self.tell("A scheduled run was missed. Catching up now.")
            # Ctrl-C reaches a run's process too, which must be stopped once, by the runner. So runs
            # inherit a blocked signal from this thread, and the threads made above receive it.
            asyncio.get_running_loop().add_signal_handler(signal.SIGINT, self.runner.handle_sigterm)
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            watch = asyncio.create_task(self._watch())
            running = asyncio.create_task(self.runner.start(webserver=False))
            ended, _ = await asyncio.wait([watch, running], return_when=asyncio.FIRST_COMPLETED)
            watch.cancel()
            ended.pop().result()

    async def _watch(self) -> None:
        seen = followed = None
        while True:
            await asyncio.sleep(POLL_SECONDS / 2)
            before, seen = seen, _content(self.settings.file)
            with suppress(httpx.HTTPError):  # The runner judges when a server is gone for good.
                # Only a file that has come to rest: an editor may be half-way through saving it.
                if seen == before and seen != followed:
                    await self._follow_settings()
                    followed = seen
                await self._keep_one_late_run()

    async def _follow_settings(self) -> None:
        """Each run reads the settings for itself. Only the schedule must be passed on."""
        try:
            settings = await asyncio.to_thread(load_settings, self.settings.file)
        except SettingsError as error:
            message = f"{error}\nRuns will fail until it is mended."
            self.tell(message)
            if not self.broken:
                await asyncio.to_thread(self.alert, BROKEN_SETTINGS, message)
            self.broken = True
            return
        if self.broken:
            self.tell("The settings are valid again.")
        old, new = self.settings.schedule, settings.schedule
        if (old.cron, old.timezone) != (new.cron, new.timezone):
            await self._register(settings)
        if _sending_times(self.settings) != _sending_times(settings):
            await self._register_sending(settings)
        self.settings, self.broken = settings, False
        remember_alerts(settings)

    async def _register(self, settings: Settings) -> None:
        schedule, since = settings.schedule, datetime.now(UTC)
        deployment = RunnerDeployment.from_flow(
            daily_rebalance,
            name=deployment_name(settings.file),
            schedule=Cron(schedule.cron, timezone=schedule.timezone),
            parameters={"config": str(settings.file)},
            version=version("trimtab"),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        self.deployment_id = await self.runner.aadd_deployment(deployment)
        # Registering deletes the coming runs, and one that fell due before Prefect had made them
        # again would be skipped.
        await self.client.request(
            "POST",
            "/deployments/{id}/schedule",
            path_params={"id": self.deployment_id},
            json={"start_time": since.isoformat()},
        )
        coming = [run.expected_start_time for run in await self._runs(StateType.SCHEDULED)]
        if first := min((time for time in coming if time and time >= since), default=None):
            self.tell(f"Next run: {first.astimezone(ZoneInfo(schedule.timezone)):%a %F %H:%M %Z}")

    async def _register_sending(self, settings: Settings) -> None:
        """A late or repeated sending does no harm, so it needs none of the daily run's care."""
        times = _sending_times(settings)
        deployment = RunnerDeployment.from_flow(
            send_waiting_orders,
            name=deployment_name(settings.file),
            schedules=[Cron(times[0], timezone=times[1])] if times else [],
            parameters={"config": str(settings.file)},
            version=version("trimtab"),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        await self.runner.aadd_deployment(deployment)
        if times:
            self.tell(f'Orders that wait are sent at "{times[0]}", {times[1]}.')

    async def _report_orphans(self) -> None:
        """Nothing runs yet, so a run that seems to was killed with the last `serve`."""
        config = self.settings.file
        orphans = await self._runs(StateType.PENDING, StateType.RUNNING, StateType.CANCELLING)
        run_ids = [str(run.id) for run in orphans]
        run_ids += await asyncio.to_thread(crashed_in_warehouse, config)
        for warning in await asyncio.to_thread(report_crashes, config, run_ids):
            self.tell(warning)

    async def _keep_one_late_run(self) -> bool:
        """Cancel the scheduled runs that are due, but for the last. Returns whether any was due."""
        now = datetime.now(UTC)
        late = [
            run
            for run in await self._runs(StateType.SCHEDULED)
            if run.auto_scheduled and run.expected_start_time and run.expected_start_time < now
        ]
        for run in late[1:]:
            state = Cancelled(name="Skipped", message="A later run catches up for this one.")
            await self.client.set_flow_run_state(run.id, state)
        return bool(late)

    async def _repeat_interrupted_run(self) -> bool:
        """Start a run if the last was a scheduled one that was cut off, as by a reboot."""
        cut_off = (StateType.CRASHED, StateType.CANCELLED)
        last = (await self._runs(*cut_off, StateType.COMPLETED, StateType.FAILED))[:1]
        # The new run is not a scheduled one, so a crash that recurs cannot loop.
        if again := any(run.auto_scheduled and run.state_type in cut_off for run in last):
            await self.client.create_flow_run_from_deployment(self.deployment_id)
        return again

    async def _runs(self, *states: StateType) -> list[FlowRun]:
        """The deployment's runs in these states, the latest first."""
        wanted = {
            "deployment_id": {"any_": [self.deployment_id]},
            "state": {"type": {"any_": list(states)}},
        }
        return await self.client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        )

    def alert(self, heading: str, message: str) -> None:
        for warning in send_notice(self.settings.alerts, heading, message):
            self.tell(warning)


def _sending_times(settings: Settings) -> tuple[str, str] | None:
    if any(portfolio.sends for portfolio in settings.portfolios.values()):
        return settings.schedule.send_cron, settings.schedule.timezone
    return None


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        return str(error).encode()
