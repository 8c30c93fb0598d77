"""What `soak.py` and `daily_run.py` share: French's data as of any day, and cheap daily runs."""

from __future__ import annotations

import argparse
import gc
import io
import multiprocessing
import os
import resource
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.process import BaseProcess
from pathlib import Path

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import pandas as pd  # noqa: E402

from trimtab.cli.app import main as trimtab  # noqa: E402

DATASET = "6_Portfolios_2x3_daily"
FORK = multiprocessing.get_context("fork")


def add_data_option(parser: argparse.ArgumentParser, flag: str, default: str, what: str) -> None:
    folder = os.environ.get("TRIMTAB_SHARED")
    path = Path(folder, "data/french", default) if folder else None
    parser.add_argument(flag, type=Path, default=path, required=path is None, help=what)


def read_french(path: Path) -> pd.DataFrame:
    """The first table of a daily French file, zipped or not, in percent."""
    raw = path.read_bytes()
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            raw = archive.read(archive.namelist()[0])
    rows: dict[str, list[float]] = {}
    for line in raw.decode("latin-1").splitlines():
        day, *cells = line.split(",")
        if day.isdigit():
            rows[day] = [float(cell) for cell in cells]
        elif rows:
            break
    return pd.DataFrame(rows.values(), pd.to_datetime(list(rows)))


class Mirror:
    """French's library on loopback. It serves whatever was last published."""

    def __init__(self, file: Path, url: str) -> None:
        self.file = file
        self.source = (
            f'[sources.ff6]\ntype = "french"\ndataset = "{DATASET}"\nbase_url = "{url}"\n'
            "max_lag_days = 0\n"
        )

    def publish(self, percent: pd.DataFrame) -> None:
        table = percent.to_csv(
            header=False, date_format="%Y%m%d", float_format="%7.2f", lineterminator="\r\n"
        )
        text = (
            "This file was created by trimtab's benchmarks, from one of Ken French's.\r\n\r\n"
            "Missing data are indicated by -99.99 or -999.\r\n\r\n"
            "  Average Value Weighted Returns -- Daily\r\n"
            f",SMALL LoBM,ME1 BM2,SMALL HiBM,BIG LoBM,ME2 BM2,BIG HiBM\r\n{table}\r\n"
        )
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"{DATASET}.CSV", text)
        self.file.write_bytes(content.getvalue())


class _OneFile(SimpleHTTPRequestHandler):
    def translate_path(self, path: str) -> str:
        return self.directory

    def log_message(self, *_: object, **__: object) -> None:
        pass


@contextmanager
def mirror(folder: Path) -> Iterator[Mirror]:
    """It has a process of its own, since the one that forks runs should have no busy thread."""
    file = folder / "published.zip"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_OneFile, directory=str(file))) as server:
        server.handle_error = lambda *_: None  # A killed run hangs up in mid-answer.
        process = FORK.Process(target=server.serve_forever, daemon=True)
        process.start()
        try:
            yield Mirror(file, f"http://127.0.0.1:{server.server_port}/")
        finally:
            process.kill()


def workspace(folder: Path, settings: str) -> Path:
    """The settings file of a new workspace."""
    folder.mkdir()
    (folder / "trimtab.toml").write_text(settings)
    return folder / "trimtab.toml"


def warm_up(folder: Path, mirror: Mirror, percent: pd.DataFrame) -> None:
    """Make one run in this process, so that its forks have every import and kernel at hand."""
    mirror.publish(percent.tail(1100))
    config = workspace(folder / "warm-up", f'{mirror.source}[portfolios.p]\nassets = ["ff6"]')
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), suppress(SystemExit):
        trimtab(["run", "--config", str(config)])
    gc.freeze()


def start_run(config: Path, log: str = "run.log", file_limit: int | None = None) -> BaseProcess:
    """`trimtab run` in a fork of this process. No file of it may outgrow `file_limit` bytes."""
    config.with_name(log).write_text("")

    def run() -> None:
        output = os.open(config.with_name(log), os.O_WRONLY)
        os.dup2(output, 1)
        os.dup2(output, 2)
        if file_limit:
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_limit, file_limit))
        trimtab(["run", "--config", str(config)])

    process = FORK.Process(target=run)
    process.start()
    return process


def exit_code(process: BaseProcess) -> int | None:
    process.join()
    return process.exitcode
