"""How the solver uses the processor: one BLAS thread, and independent parts of a large step side by side.

BLAS's own threads spin while they wait, and do nothing for the factorisations of middling size that take most of the
time. Whole parts share out better, and the result does not depend on how many cores there are.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import TypeVar

import numpy as np

from certify.machine import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

LARGE = 150  # the order of a matrix from which its products outlast the start of a thread

_limits: ContextVar[ExitStack | None] = ContextVar("limits", default=None)


def count() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers that, as it does in a sweep's workers."""
    cores = usable_cores()
    wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(wanted)) if wanted.isdecimal() and len(wanted) < 9 and int(wanted) else cores


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item], order: int) -> list[Result]:
    """The function of each item, in threads if it works on matrices of a large order."""
    items = list(items)
    if order < LARGE or (threads := min(len(items), count())) < 2:
        return list(map(function, items))
    from concurrent.futures import ThreadPoolExecutor

    handling = np.geterr()

    def call(item: Item) -> Result:
        with np.errstate(**handling):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(call, items))


def _limit(stack: ExitStack) -> None:
    from threadpoolctl import threadpool_limits

    stack.enter_context(threadpool_limits(1))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with ExitStack() as stack:
        _limit(stack)
        stack.callback(_limits.reset, _limits.set(stack))
        yield


def scipy_linalg() -> ModuleType:
    """Imported when first needed. SciPy brings a BLAS of its own, which an earlier limit has not seen."""
    known = "scipy.linalg" in sys.modules
    import scipy.linalg

    if not known and (stack := _limits.get()) is not None:
        _limit(stack)
    return scipy.linalg
