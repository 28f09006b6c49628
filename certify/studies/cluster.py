"""The pool that runs calls on a Dask cluster."""

from __future__ import annotations

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from certify.doors.reading import quote
from certify.studies.pools import Pool, PoolLost
from proofs.errors import InputError

CONNECT_SECONDS = 10
_CLIENT_LOGS = ("client", "batched", "core", "comm", "comm.tcp", "utils", "utils_comm")


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address, self._width = client, address, 64

    def width(self) -> int:
        with suppress(Exception):  # a lost scheduler shows in the calls themselves
            self._width = max(self._width, 2 * self.threads())
        return self._width

    def threads(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return sum(self._client.nthreads().values())
        except Exception:
            raise self._lost() from None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
        local: futures.Future[Any] = futures.Future()

        def finish(remote: Any) -> None:
            try:
                local.set_result(remote.result())
            except BaseException as error:  # Dask's cancellation is no `Exception`
                cut_off = remote.cancelled() or isinstance(error, OSError) or self._client.status != "running"
                local.set_exception(self._lost() if cut_off and remote.status != "error" else error)

        # One opaque argument, since Dask would look for tasks inside tuples and lists.
        call = pickle.dumps((function, arguments))
        try:
            if self._client.status != "running":  # or the call would wait for a scheduler that may never return
                raise ConnectionError
            self._client.submit(_unpack, call, pure=False).add_done_callback(finish)
        except Exception:
            local.set_exception(self._lost())
        return local

    def _lost(self) -> PoolLost:
        return PoolLost(
            f"the Dask scheduler at {quote(self._address)} stopped, was cut off, or cancelled the work;"
            " the finished points are saved, and the same sweep resumes after them"
        )


def _unpack(call: bytes) -> Any:
    function, arguments = pickle.loads(call)
    return function(*arguments)


@contextmanager
def _no_logs() -> Iterator[None]:
    """Dask's client logs a lost connection with tracebacks, from its own threads. `PoolLost` says it once."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    with ExitStack() as stack:
        for log in (logging.getLogger(f"distributed.{name}") for name in _CLIENT_LOGS):
            log.addFilter(drop)
            stack.callback(log.removeFilter, drop)
        yield


@contextmanager
def connect(address: str, progress: Callable[[str], None]) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a sweep on a scheduler needs Dask: install qkd-certify[dask], as by pip install '.[dask]'"
        ) from None
    if not address.strip():
        raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    with _no_logs():
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {quote(address)}: {error}") from None
        try:
            pool = _Cluster(client, address)
            if not pool.threads():
                progress("waiting for the scheduler to get a worker")
            yield pool
        finally:
            with suppress(Exception):  # a failed goodbye to a lost scheduler must not hide the results
                client.close()
