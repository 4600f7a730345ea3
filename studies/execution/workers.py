"""Runs chunks in this process, on local processes or on a Dask cluster, and yields them in order."""

import pickle
from collections import deque
from collections.abc import Generator, Iterable
from functools import cache
from importlib.metadata import version
from types import ModuleType
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from lifebayes.core.errors import InputError
from lifebayes.inference.backends.switch import carrying_backend
from lifebayes.studies.cell import Cell
from lifebayes.studies.tally import Tally

Tallies = Generator[Tally]
Chunks = Iterable[tuple[int, int]]
"""Each as the number of its cell and its first replication."""
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


@cache
def _blas() -> ThreadpoolController:
    """Several BLAS threads would sum in another order, so they are held to one everywhere."""
    return ThreadpoolController()


@cache
def _release() -> str:
    return version("lifebayes")


def here(cells: list[Cell], chunks: Chunks) -> Tallies:
    """In this process."""
    with _blas().limit(limits=1):
        for number, first in chunks:
            yield cells[number].simulate(first)


def pack(cell: Cell, modules: Iterable[ModuleType]) -> bytes:
    """The cell's `simulate` with the user's own code inside, which a worker may be unable to import."""
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(carrying_backend(cell.simulate))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"A function of yours cannot be sent to a worker: {error}. Keep such objects "
            "out of it, or use workers=1."
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _work(release: str, packed: bytes, first: int) -> Tally:
    if release != _release():
        raise InputError(
            f"A worker has lifebayes {_release()}, but this is {release}. Install the same on all."
        )
    _blas().limit(limits=1)  # not restored, since a worker's other threads may be in a chunk
    simulate = pickle.loads(packed)
    return simulate(first)


def on_processes(cells: list[bytes], chunks: Chunks, workers: int) -> Tallies:
    """On local processes."""
    from joblib import Parallel, delayed

    pool = Parallel(workers, backend="loky", return_as="generator", batch_size=1)
    yield from pool(delayed(_work)(_release(), cells[number], first) for number, first in chunks)


def on_cluster(cells: list[bytes], chunks: Chunks, address: str) -> Tallies:
    """On a Dask cluster, whose scheduler runs the chunks of a lost worker again."""
    with _connect(address) as client:
        waiting: deque[Any] = deque()
        ahead = max(64, 4 * sum(client.nthreads().values()))
        for number, first in chunks:
            waiting.append(client.submit(_work, _release(), cells[number], first, pure=False))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. Install lifebayes with its dask extra."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with `dask "
            "scheduler`, and give the address that it prints."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The scheduler at {address!r} has had no worker for {_WORKER_SECONDS} s. Start some "
            f"with `dask worker {address}`."
        ) from None
    return client
