"""Metropolis's algorithm on a compiled density. It holds no lock, so chains run on all cores."""

import time
from collections.abc import Generator
from typing import Any

import numba
import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.inference.backends.llvm.compiler import Native

_BEST_RATE = 0.44  # of acceptance, along one axis of a normal


def chain(
    density: Native, numbers: Floats, start: Floats, seed: int, tune: int, trace: Floats
) -> Generator[int]:
    """Fills `trace` with each step's point and share of moves accepted, and counts the steps so far.

    One coordinate moves at a time, and each tunes the length of its own moves.
    """
    u, scale, done, steps = start.copy(), np.full(len(start), 2.4), 0, 8
    normals, bars = np.random.default_rng(seed).spawn(2)
    while done < len(trace):
        part, began = trace[done : done + steps], time.perf_counter()
        step, shape = done + np.arange(len(part)), (len(part), len(u))
        gain = np.where(step < tune / 2, 0.3, 0.03) * (step < tune)
        luck = normals.standard_normal(shape), bars.standard_exponential(shape)
        _advance(density.function, numbers, u, scale, gain, *luck, part)
        steps *= 2 if time.perf_counter() - began < 0.05 else 1  # which changes no draw
        yield (done := done + len(part))


@numba.njit(nogil=True, cache=True)
def _advance(
    density: Any,
    numbers: Any,
    u: Any,
    scale: Any,
    gain: Floats,
    moves: Floats,
    bars: Floats,
    trace: Floats,
) -> None:
    size = len(u)
    found: Any = np.empty(1)
    unused: Any = np.empty(size)
    failed = density(size, u.ctypes, unused.ctypes, found.ctypes, numbers.ctypes)
    here = -np.inf if failed else found[0]
    for step in range(len(trace)):
        accepted = 0
        for i in range(size):
            before = u[i]
            u[i] += scale[i] * moves[step, i]
            failed = density(size, u.ctypes, unused.ctypes, found.ctypes, numbers.ctypes)
            taken = not failed and found[0] - here > -bars[step, i]
            if taken:
                here, accepted = found[0], accepted + 1
            else:
                u[i] = before
            scale[i] *= np.exp(gain[step] * (taken - _BEST_RATE))
        for i in range(size):
            trace[step, i] = u[i]
        trace[step, size] = accepted / size
