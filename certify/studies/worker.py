"""A worker process: pickled calls come in on standard input, and their results go out on standard output.

It ends as soon as its input closes, even in the middle of a call, so it never outlives a killed parent.
"""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
from typing import Any


def _listen(calls: queue.SimpleQueue[bytes]) -> None:
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def serve() -> None:
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library's printing must not mix with the results
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        result: Any
        try:
            function, arguments = pickle.loads(calls.get())
            result = function(*arguments)
        except Exception as error:
            result = error
        try:
            results.write(pickle.dumps(result))
            results.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    serve()
