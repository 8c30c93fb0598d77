"""A process that adds decisions to a warehouse, as a run does, and says how far it is.

Arguments: the warehouse, the number of decisions to end with, and optionally a limit on the size
of any file that it writes, in bytes.
"""

import resource
import sys
import uuid
from datetime import UTC, datetime
from pathlib import Path

from stored import DATES, save, step

from trimtab.schemas.errors import WarehouseError
from trimtab.schemas.progress import LogLine
from trimtab.warehouse.store import open_store


def run(path, decisions, report_size=20_000, say=lambda word: None):
    run_id = str(uuid.uuid4())
    with open_store(path, on_wait=lambda _: say("waiting")) as store:
        store.begin_run(run_id, "run")
        store.log(run_id, [LogLine(datetime.now(UTC), "INFO", "start", "It began.")])
        say("began")
        last = store.portfolio_state("p").last_decision
        for day in range(DATES.get_loc(last.as_of) + 1 if last else 0, decisions):
            save(store, [step(day, report="x" * report_size)])
            say("saved")
        store.finish_run(run_id, "completed", "Done.")
        say("publishing")


if __name__ == "__main__":
    for size in sys.argv[3:]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), int(size)))
    try:
        run(Path(sys.argv[1]), int(sys.argv[2]), 400_000 if sys.argv[3:] else 20_000, print)
    except WarehouseError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
