"""One chain of NUTS: what it is asked for, and what it gives, by either way into nutpie.

Each chain has a sampler of its own, since nutpie has no start per chain.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends.calling_convention import CompiledDensity

STATISTICS = (
    "diverging",
    "energy",
    "logp",
    "step_size",
    "n_steps",
    "depth",
    "maxdepth_reached",
    "mean_tree_accept",
)
"""Those of nutpie's that are kept, under its names."""
MAX_TREE_DEPTH = 10
"""Stan's and PyMC's default."""
POLL_SECONDS = 0.1
"""How often a chain tells its progress, and so how soon it obeys an interrupt."""


class SamplingError(Exception):
    """The sampler ran, and could not start or go on with this density. No other way in would help."""


@dataclass(frozen=True)
class NutsJob:
    """What one chain is to do."""

    density: CompiledDensity
    numbers: Floats
    start: Floats
    seed: int
    tune: int
    draws: int
    target_accept: float
    low_rank: bool
    """Whether the mass matrix gets a low-rank part besides its diagonal."""


class ChainDraws(NamedTuple):
    """The steps after tuning: points (step, coordinate) and statistics (step)."""

    points: Floats
    statistics: dict[str, Array]


class NutsChain(ABC):
    """It runs in a thread of nutpie's, for as long as `steps` is iterated."""

    def __init__(self, job: NutsJob, *, counts_steps: bool) -> None:
        self.job = job
        self.on_progress = self._count_steps if counts_steps else None
        self._steps_done = 0

    def steps(self) -> Generator[int]:
        """Starts the chain, and yields the steps made so far. Closing it stops the chain."""
        sampler = self.start()
        try:
            while not self._has_finished(sampler):
                yield self._steps_done
            yield self.job.tune + self.job.draws
        finally:
            # Dropping it is not enough: a traceback, which IPython keeps, would let it run on.
            with suppress(RuntimeError, ValueError):  # it has already finished, or failed
                self.stop(sampler)

    def _has_finished(self, sampler: Any) -> bool:
        try:
            self.wait(sampler, POLL_SECONDS)
        except TimeoutError:
            return False
        except RuntimeError as error:
            raise SamplingError(str(error)) from error
        return True

    def _count_steps(self, chains: Any) -> None:
        self._steps_done = chains[0].finished_draws

    @abstractmethod
    def start(self) -> Any:
        """nutpie's sampler, running."""

    @abstractmethod
    def wait(self, sampler: Any, seconds: float) -> None:
        """Keeps the sampler's results, or raises `TimeoutError` if it is still running."""

    @abstractmethod
    def stop(self, sampler: Any) -> None: ...

    @abstractmethod
    def draws(self) -> ChainDraws:
        """Once `steps` has come to its end."""
