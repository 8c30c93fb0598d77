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


def test_the_container_and_its_build_get_the_proxy_and_the_certificates():
    service = yaml.safe_load(read("deploy/compose.yaml"))["services"]["trimtab"]
    proxy = {case(f"{x}_proxy") for x in ("http", "https", "no") for case in (str.upper, str.lower)}
    assert proxy <= service["environment"].keys() & service["build"]["args"].keys()
    added = yaml.safe_load(read("deploy/compose.ca.yaml"))
    [secret], service = added["secrets"], added["services"]["trimtab"]
    assert service["secrets"] == service["build"]["secrets"] == [secret]
    variables = ("REQUESTS_CA_BUNDLE", "SSL_CERT_FILE")
    assert service["environment"] == dict.fromkeys(variables, f"/run/secrets/{secret}")
    assert f"type=secret,id={secret} " in read("deploy/Dockerfile")
