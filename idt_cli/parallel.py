"""How many cores may be used, and a thread pool that BLAS does not fight."""

import contextlib
import functools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The cores that this process may run on, capped by a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            words = " ".join((cgroup / name).read_text() for name in names).split()
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                return min(cores, math.ceil(quota / period))
    return cores


def start_blas_with_one_thread() -> None:
    """Call before numpy is imported: BLAS then starts no pool of its own."""
    os.environ.update(dict.fromkeys(_BLAS_VARIABLES, "1"))


def single_threaded_blas() -> contextlib.AbstractContextManager[object]:
    """Hold BLAS to one thread: our matrices are small, and results must not depend on cores."""
    if all(os.environ.get(name) == "1" for name in _BLAS_VARIABLES):
        return contextlib.nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")


@functools.cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each freed array back to the system, only to fault it in again.

    It raises its thresholds for doing so to the size of the largest block freed so far, up to
    32 MB. The block is never touched, so this costs nothing, and on other systems does nothing.
    """
    bytes(31 << 20)


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """Like `map` on `workers` threads, reading only a few items ahead so memory stays flat."""
    if workers <= 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
