"""One BLAS thread while solving, and no more threads of the solver's own than it was given cores."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from certify.solver import cores

LATE_SCIPY = """
from threadpoolctl import threadpool_info
from certify.solver import cores
with cores.one_blas_thread():
    cores.scipy_linalg()
    print(max((pool["num_threads"] for pool in threadpool_info()), default=1))
"""


def test_the_limit_reaches_a_blas_that_loads_later():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", LATE_SCIPY], env=environment, text=True).strip() == "1"


@pytest.mark.parametrize(("setting", "expected"), [("1", 1), ("2,1", 2), ("99", 4), ("0", 4), ("many", 4), ("", 4)])
def test_a_worker_keeps_to_its_share_of_the_cores(setting, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert cores.count() == expected


def test_large_parts_run_at_the_same_time_with_the_callers_handling_of_errors(monkeypatch):
    monkeypatch.setattr(cores, "count", lambda: 2)
    meeting = threading.Barrier(2, timeout=60)

    def part(item):
        meeting.wait()
        return item, np.geterr()["over"]

    with np.errstate(over="ignore"):
        assert cores.side_by_side(part, "ab", cores.LARGE) == [("a", "ignore"), ("b", "ignore")]
    assert set(cores.side_by_side(lambda _: threading.get_ident(), "ab", cores.LARGE - 1)) == {threading.get_ident()}
