"""Adaptive Metropolis-within-Gibbs, on a compiled density: a random walk in one coordinate at a time.

The inner loop is compiled by Numba and holds no lock, so chains run side by side.
"""

import time
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.backends.calling_convention import CompiledDensity

_BEST_ACCEPTANCE = 0.44
_BEST_SCALE = 2.4
"""With that rate, the optimum for a random walk along one axis of a standard normal."""
_EARLY_GAIN = 0.3
_LATE_GAIN = 0.03
"""How strongly the log scale follows each move's fate, in the two halves of the tuning. The first
finds its size, and the second lets it settle."""
_FIRST_BATCH = 8
_BATCH_SECONDS = 0.05
"""Batches of steps double until they take so long, which keeps progress and interrupts prompt. Their
lengths change no draw."""


def chain(
    density: CompiledDensity,
    numbers: Floats,
    start: Floats,
    seed: int,
    tune: int,
    points: Floats,
    accepted: Floats,
) -> Generator[int]:
    """Fills in each step's point and its share of moves accepted, and yields the steps so far."""
    u = start.copy()
    scales = np.full(len(u), _BEST_SCALE)
    move_rng, threshold_rng = np.random.default_rng(seed).spawn(2)
    done = 0
    batch_length = _FIRST_BATCH
    while done < len(points):
        began = time.perf_counter()
        batch = slice(done, min(done + batch_length, len(points)))
        gains = _gains(np.arange(batch.start, batch.stop), tune)
        shape = (len(gains), len(u))
        moves = move_rng.standard_normal(shape)
        log_uniforms = -threshold_rng.standard_exponential(shape)
        _advance(
            density.function,
            numbers,
            u,
            scales,
            gains,
            moves,
            log_uniforms,
            points[batch],
            accepted[batch],
        )
        if time.perf_counter() - began < _BATCH_SECONDS:
            batch_length *= 2
        done = batch.stop
        yield done


def _gains(steps: Any, tune: int) -> Floats:
    """0 once the tuning is over, since only a walk that stays the same keeps the posterior."""
    return np.select([steps < tune / 2, steps < tune], [_EARLY_GAIN, _LATE_GAIN], 0.0)


def _compiled_if_possible(function: Callable[..., None]) -> Callable[..., None]:
    """Numba cannot be imported if LLVM cannot, and then Python runs the same lines."""
    try:
        import numba
    except (ImportError, OSError):
        return function
    return numba.njit(nogil=True, cache=True)(function)


@_compiled_if_possible
def _advance(
    density: Any,
    numbers: Any,
    u: Any,
    scales: Floats,
    gains: Floats,
    moves: Floats,
    log_uniforms: Floats,
    points: Floats,
    accepted: Floats,
) -> None:
    """Makes a batch of steps. It changes `u` and `scales` in place."""
    size = len(u)
    value: Any = np.empty(1)
    no_gradient: Any = np.empty(size)
    failed = density(size, u.ctypes, no_gradient.ctypes, value.ctypes, numbers.ctypes)
    log_density = -np.inf if failed else value[0]
    for step in range(len(points)):
        moves_taken = 0
        for i in range(size):
            before = u[i]
            u[i] += scales[i] * moves[step, i]
            failed = density(size, u.ctypes, no_gradient.ctypes, value.ctypes, numbers.ctypes)
            is_taken = not failed and value[0] - log_density > log_uniforms[step, i]
            if is_taken:
                log_density = value[0]
                moves_taken += 1
            else:
                u[i] = before
            scales[i] *= np.exp(gains[step] * (is_taken - _BEST_ACCEPTANCE))
        for i in range(size):
            points[step, i] = u[i]
        accepted[step] = moves_taken / size
