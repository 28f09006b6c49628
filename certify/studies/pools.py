"""Running calls side by side, and the pool of local processes. `cluster.py` has the pool on Dask.

Threads would not do: FLINT's precision is process-wide, so one process proves one certificate at a time.
`multiprocessing` would re-run a user's script, and lose every running call when one worker dies.
"""

from __future__ import annotations

import itertools
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

from certify.errors import SolverError
from certify.machine import usable_cores
from proofs.errors import InputError, VerificationError

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

Tag = TypeVar("Tag")


class PoolLost(InputError):
    """The pool can run no more calls. That is no fault of any one call."""


class Pool(Protocol):
    def width(self) -> int:
        """How many calls to keep submitted."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]: ...


def run(pool: Pool, function: Callable[..., Any], calls: Iterable[tuple[Tag, Any]]) -> Iterator[tuple[Tag, Any]]:
    """For each (tag, arguments), as it finishes: (tag, the result), or (tag, a `VerificationError`) if it failed.

    `PoolLost` is raised once every result that did arrive has been handed on.
    """
    waiting, running = iter(calls), dict[futures.Future[Any], Tag]()
    while True:
        for tag, arguments in itertools.islice(waiting, max(pool.width() - len(running), 0)):
            running[pool.submit(function, *arguments)] = tag
        if not running:
            return
        done = futures.wait(running, return_when=futures.FIRST_COMPLETED).done
        for future in sorted(done, key=lambda future: isinstance(future.exception(), PoolLost)):
            try:
                result = future.result()
            except PoolLost:
                raise
            except VerificationError as error:
                result = error
            except MemoryError:
                result = InputError("out of memory; lower the cutoff or the number of jobs")
            except Exception as error:
                result = SolverError(f"the worker failed with {type(error).__name__}: {error}")
            yield running.pop(future), result


def count_jobs(jobs: int | None) -> int:
    if jobs is None:
        return usable_cores()
    if not isinstance(jobs, int) or not 1 <= jobs <= 1024:
        raise InputError(f"jobs = {jobs!r} must be a whole number in [1, 1024]")
    return jobs


class _Processes:
    """Each call waits in a thread for one process. Processes start when needed, and a dead one is replaced."""

    def __init__(self, jobs: int) -> None:
        self._jobs, self._threads = jobs, futures.ThreadPoolExecutor(jobs)
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._started: list[subprocess.Popen[bytes]] = []

    def width(self) -> int:
        return self._jobs

    def submit(self, function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        worker = self._start() if self._idle.empty() else self._idle.get()
        return self._threads.submit(self._call, worker, pickle.dumps((function, arguments)))

    def _start(self) -> subprocess.Popen[bytes]:
        # With -P and this process's own path, a folder under scrutiny cannot supply the verifier's code.
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
        environment.pop("QKD_CERTIFY_PASSPHRASE", None)
        command = [sys.executable, "-P", "-m", "certify.studies.worker"]
        try:  # in a group of its own, so that Ctrl-C reaches only this process
            worker = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, process_group=0
            )
        except OSError as error:
            raise InputError(f"cannot start a worker process: {error.strerror}; lower the number of jobs") from None
        self._started.append(worker)
        return worker

    def _call(self, worker: subprocess.Popen[bytes], call: bytes) -> Any:
        assert worker.stdin is not None and worker.stdout is not None
        try:
            pickle.dump(call, worker.stdin)
            worker.stdin.flush()
            result = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                worker.wait(1)
            status = _stop(worker)
            cause = f"signal {-status}; memory may have run out" if status < 0 else f"exit status {status}"
            raise SolverError(f"the worker process died ({cause})") from None
        self._idle.put(worker)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        for worker in self._started:
            worker.kill()
        self._threads.shutdown()
        for worker in self._started:
            _stop(worker)


def _stop(worker: subprocess.Popen[bytes]) -> int:
    worker.kill()
    for pipe in filter(None, (worker.stdin, worker.stdout)):
        with suppress(OSError):
            pipe.close()
    return worker.wait()


@contextmanager
def processes(jobs: int | None) -> Iterator[Pool]:
    pool = _Processes(count_jobs(jobs))
    try:
        yield pool
    finally:
        pool.close()
