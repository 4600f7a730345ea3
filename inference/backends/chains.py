"""Runs chains side by side; and NUTS through nutpie's extension, or else its Python interface."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import wait
from contextlib import closing
from threading import Event
from typing import NamedTuple

from lifebayes.core.cores import thread_pool, usable_cores
from lifebayes.core.errors import InputError
from lifebayes.inference.backends.llvm import compiler
from lifebayes.inference.backends.nutpie_extension import ExtensionChain
from lifebayes.inference.backends.nuts_chain import POLL_SECONDS, ChainDraws, NutsJob, SamplingError
from lifebayes.inference.backends.switch import uses_machine_code
from lifebayes.inference.fallbacks import note_backend_failure

__all__ = ["ChainDraws", "NutsJob", "Report", "SamplingError", "run_nuts", "run_side_by_side"]

Report = Callable[[int], None] | None
"""Is told the steps that all chains have made so far."""
_PYTHON_INTERFACE = "nutpie's Python interface"


class NutsRun(NamedTuple):
    """The draws of each chain, and a note for the user if the first way in has failed."""

    chains: list[ChainDraws]
    fallback_note: str | None = None


def run_nuts(jobs: Sequence[NutsJob], report: Report, meanwhile: Callable[[], object]) -> NutsRun:
    """Run a chain for each job. Raises `SamplingError` if NUTS cannot sample the density.

    `meanwhile` is work that will be needed anyway, and may be done while the chains run.
    """
    llvm_has_failed = any(job.density.fallback_note for job in jobs)
    if not uses_machine_code() or llvm_has_failed:
        return NutsRun(_through_python(jobs, report))

    failing_part = "machine code"
    try:
        copy = compiler.compile_copy()
        failing_part = "nutpie's extension"
        chains = [ExtensionChain(job, copy, counts_steps=report is not None) for job in jobs]
        run_side_by_side([chain.steps() for chain in chains], report, meanwhile)
        return NutsRun([chain.draws() for chain in chains])
    except SamplingError:
        raise
    except Exception as error:
        note = note_backend_failure(failing_part, _PYTHON_INTERFACE, error)
        return NutsRun(_through_python(jobs, report), note)


def _through_python(jobs: Sequence[NutsJob], report: Report) -> list[ChainDraws]:
    try:
        from lifebayes.inference.backends.nutpie_python import PythonChain  # a slow import
    except ImportError as error:
        raise InputError(
            f"NUTS needs nutpie, which cannot be imported ({error}). Install nutpie again, or use "
            "method='metropolis', 'quadrature' or 'importance', which do without it."
        ) from error

    chains = [PythonChain(job, counts_steps=report is not None) for job in jobs]
    run_side_by_side([chain.steps() for chain in chains], report)
    return [chain.draws() for chain in chains]


def run_side_by_side(
    chains: Sequence[Generator[int]], report: Report, meanwhile: Callable[[], object] | None = None
) -> None:
    """Run the chains to their ends, with as many at once as there are cores.

    Each yields the steps that it has made, and stops when it is closed. An interrupt, or an error in
    one chain, stops them all.
    """
    steps_done = [0] * len(chains)
    must_stop = Event()

    def run(number: int) -> None:
        with closing(chains[number]) as chain:
            while not must_stop.is_set():
                steps = next(chain, None)
                if steps is None:
                    return
                steps_done[number] = steps

    pool = thread_pool(len(chains))
    try:
        running = {pool.submit(run, number) for number in range(len(chains))}
        if meanwhile and usable_cores() > 1:
            meanwhile()
        while running:
            finished, running = wait(running, timeout=POLL_SECONDS)
            for future in finished:
                future.result()
            if report:
                report(sum(steps_done))
    finally:
        must_stop.set()
        pool.shutdown(cancel_futures=True)
