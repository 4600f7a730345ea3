"""How many cores the process may use, and the bound that a user sets with `cores=`.

`os.cpu_count()` counts the machine's cores, of which a scheduler or a container may grant only a
few. `joblib.cpu_count` knows that too, but a fit has no other reason to wait for joblib's import.
"""

import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

from lifebayes.core.arguments import whole

_CONTROL_GROUPS = Path("/sys/fs/cgroup")
"""Where Linux shows a container its own quota."""
_BOUND: ContextVar[int | None] = ContextVar("cores", default=None)


def usable_cores() -> int:
    """How many things may run at once: the cores that are granted, within any `cores=` in force."""
    return _BOUND.get() or _granted_cores()


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """Bound `usable_cores` and BLAS's threads within the block. None keeps the bound in force."""
    bound = usable_cores()
    if cores is not None:
        bound = min(bound, whole("cores", cores))
    # BLAS sees the affinity by itself, but neither a quota nor our bound.
    blas_needs_telling = bound < _cores_in_affinity()
    token = _BOUND.set(bound)
    try:
        with _bounded_blas(bound) if blas_needs_telling else nullcontext():
            yield
    finally:
        _BOUND.reset(token)


def thread_pool(most: int) -> ThreadPoolExecutor:
    """A pool of at most so many threads. Each counts as one core, so pools do not multiply."""
    return ThreadPoolExecutor(min(most, usable_cores()), initializer=_BOUND.set, initargs=(1,))


def _bounded_blas(bound: int) -> AbstractContextManager[object]:
    """Lowers the number of BLAS's threads, and never raises it."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    threads = [library["num_threads"] for library in blas.info()]
    return blas.limit(limits=min([bound, *threads]))


def _granted_cores() -> int:
    limits = [_cores_in_affinity(), _cores_in_quota(), _cores_allowed_to_joblib()]
    return max(1, min(limit for limit in limits if limit is not None))


def _cores_in_affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _cores_in_quota() -> int | None:
    """A control group's CPU time for each period, over that period, rounded up."""
    version_2 = ["cpu.max"]
    version_1 = ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]
    for names in (version_2, version_1):
        try:
            text = " ".join((_CONTROL_GROUPS / name).read_text() for name in names)
            quota, period = map(int, text.split())
        except (OSError, ValueError):  # there is no such file, or the quota is "max"
            continue
        if quota > 0 and period > 0:  # version 1 writes -1 for no quota
            return math.ceil(quota / period)
    return None


def _cores_allowed_to_joblib() -> int | None:
    """A study's workers are joblib's, so its users' way to limit them holds here too."""
    text = os.environ.get("LOKY_MAX_CPU_COUNT", "")
    return int(text) if text.isdecimal() else None
