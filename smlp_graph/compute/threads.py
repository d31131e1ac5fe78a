"""Runs compiled kernels on all cores.

Kernels release the GIL and run on plain threads. Numba's own thread pool aborts the process
when two Python threads enter it at once, as they do in a Dask worker.
"""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import pairwise
from threading import Lock, RLock
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from smlp_graph.compute.arrays import Ints

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_FEWEST_ROWS_FOR_THREADS = 20_000

_blas_lock, _blas_limit, _blas_users = Lock(), ExitStack(), 0
_warnings_lock = RLock()


def in_slices(work: Callable[[slice], object], rows: int) -> None:
    """Call `work` on slices that together cover `rows` rows."""
    if rows < _FEWEST_ROWS_FOR_THREADS:
        work(slice(0, rows))
        return
    bounds = np.linspace(0, rows, 2 * CORES + 1).astype(int)
    on_all_cores(work, [slice(start, stop) for start, stop in pairwise(bounds)])


def on_all_cores(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    if len(items) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(work, items))


def on_two_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """`map` on two threads. It never runs further ahead, since items and results may be large."""
    with ThreadPoolExecutor(2) as pool:
        running: deque[Future[_Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            del item
            if len(running) == 2:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are thin, and idle BLAS threads would spin on the cores that we use.

    The limit is the whole process's, so it holds until the last thread has left its block.
    """
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Threads take turns: two `catch_warnings` that overlap can leave a filter on for good."""
    with _warnings_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message)
        yield


def grouped_by_source(
    fill: Callable[[Ints, Ints, Any], object], sources: Ints, targets: Ints, out: Any
) -> None:
    """Have `fill(sources, targets, out)` see each source's pairs together, on all cores."""
    sources, targets = np.asarray(sources, np.int32), np.asarray(targets, np.int32)
    if (sources[1:] >= sources[:-1]).all():
        in_slices(lambda rows: fill(sources[rows], targets[rows], out[rows]), len(sources))
        return
    order = np.argsort(sources)
    in_order = np.zeros_like(out)
    grouped_by_source(fill, sources[order], targets[order], in_order)
    out[order] = in_order
