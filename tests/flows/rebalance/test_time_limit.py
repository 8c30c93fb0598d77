import signal
import subprocess
import sys
import time
from contextlib import suppress

import duckdb
import pytest

from trimtab.flows.rebalance.time_limit import TimeLimitExceeded, time_limit


def test_a_run_is_stopped_though_it_catches_every_error():
    with pytest.raises(TimeLimitExceeded, match="time_limit_minutes"), time_limit(0.001):
        while True:
            with suppress(Exception):
                time.sleep(60)


def test_a_lost_interruption_is_repeated_but_tidying_up_is_left_alone():
    tidied = False
    with pytest.raises(TimeLimitExceeded), time_limit(0.005):
        try:
            with suppress(BaseException):
                time.sleep(60)
            time.sleep(60)
        finally:
            time.sleep(1.2)
            tidied = True
    assert tidied


def test_a_query_is_stopped():
    with duckdb.connect() as db, pytest.raises(TimeLimitExceeded), time_limit(0.005):
        db.execute("set threads = 1; select sum(hash(range)) from range(1000000000000)")


def test_a_run_that_ends_in_time_leaves_no_timer_and_keeps_its_own_error():
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(KeyError), time_limit(1):
        raise KeyError
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    assert signal.getsignal(signal.SIGALRM) == handler


def test_native_code_that_never_yields_is_ended_and_shown():
    script = (
        "from trimtab.flows.rebalance.time_limit import time_limit\n"
        "with time_limit(0.005, grace_seconds=0.3):\n"
        "    sum(range(10**15))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == 1
    assert done.stderr.startswith(b"Timeout") and b"line 3" in done.stderr
