import shlex
import tomllib
from pathlib import Path

import yaml
from prefect.flows import load_flow_from_entrypoint

from trimtab.cli.app import app
from trimtab.schemas.settings.operations import ScheduleSettings
from trimtab.tasks import NO_TELEMETRY

ROOT = Path(__file__).parents[2]


def read(name):
    return (ROOT / name).read_text()


def test_the_work_pool_gets_the_daily_flow_on_the_default_schedule_with_no_telemetry():
    [deployment] = yaml.safe_load(read("deploy/prefect.yaml"))["deployments"]
    flow = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
    assert list(deployment["parameters"]) == flow.parameters.required
    assert [ScheduleSettings(**each).model_dump() for each in deployment["schedules"]] == [
        ScheduleSettings().model_dump()
    ]
    assert deployment["work_pool"]["job_variables"]["env"] == NO_TELEMETRY


def test_the_unit_and_the_container_start_a_command_that_exists():
    [start] = [x for x in read("deploy/trimtab.service").splitlines() if x.startswith("ExecStart=")]
    service = yaml.safe_load(read("deploy/compose.yaml"))["services"]["trimtab"]
    for arguments in (shlex.split(start)[1:], service["command"]):
        assert app.parse_args(arguments, exit_on_error=False)[0].__name__ == "serve"


def test_the_image_is_built_from_every_package():
    packages = tomllib.loads(read("pyproject.toml"))["tool"]["setuptools"]["packages"]
    folders = {package.split(".")[1] for package in packages if "." in package}
    let_in = {line[1:] for line in read(".dockerignore").splitlines() if line.startswith("!")}
    assert folders <= let_in
