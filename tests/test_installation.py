import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
NOT_SHIPPED = {"tests", "benchmarks", "docs", "deploy", "examples", ".ci"}


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    return subprocess.check_output(["git", *identity, *arguments], cwd=folder, text=True)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed in a repository of its own."""
    folder = tmp_path_factory.mktemp("repository")
    for name in git(ROOT, "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for command in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "-m", "All"]):
        git(folder, *command)
    return folder


@pytest.mark.usefixtures("prefect_api")
def test_the_wheel_is_whole_and_its_demo_runs_outside_the_checkout(repository, tmp_path):
    subprocess.run([*UV, "build", "--wheel", "-o", tmp_path, repository], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = {n.removeprefix("trimtab/") for n in archive.namelist() if "dist-info" not in n}
    sources = {
        name
        for name in git(repository, "ls-files").splitlines()
        if ("/" in name or name.endswith(".py")) and name.split("/")[0] not in NOT_SHIPPED
    }
    assert shipped == sources

    installed = {}
    for kind, origin in (("wheel", wheel), ("git", f"git+file://{repository}")):
        install = ["pip", "install", "--python", sys.executable, "--no-deps", "--target"]
        subprocess.run([*UV, *install, tmp_path / kind, origin], check=True)
        files = (tmp_path / kind / "trimtab").rglob("*.*")
        installed[kind] = {f.relative_to(tmp_path / kind): f.read_bytes() for f in files}
    assert installed["git"] == installed["wheel"]

    def run(*command):
        variables = {**os.environ, "PYTHONPATH": str(tmp_path / "wheel")}
        return subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)

    assert str(tmp_path) in run(sys.executable, "-c", "import trimtab; print(trimtab.__file__)")
    shown = run(tmp_path / "wheel/bin/trimtab", "demo")
    for words in ("Target weights", "sqrt_time", "lagged", "guarded", "sell", "Report:", " sql "):
        assert words in shown
