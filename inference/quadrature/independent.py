"""Independent draws from a posterior that quadrature has mapped."""

import itertools
from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.lattice import Lattice, cubic_weights, stretch

_MARGIN = 1.25
_MAX_EXCESS = 2e-3


def independent_draws(quadrature: Quadrature, size: int, rng: np.random.Generator) -> Floats:
    """(size, coordinates), by rejection from an envelope that is constant on each cell."""
    lattice = quadrature.lattice
    while (draws := _rejection(lattice, size, rng)) is None:
        axes = tuple(replace(axis, step=axis.step / 1.5) for axis in lattice.axes)
        if not quadrature.fits(axes):
            raise InputError(
                "This posterior is too irregular for independent draws. Use method='nuts'."
            )
        lattice = quadrature.build(axes)
    return draws


@quietly
def _rejection(lattice: Lattice, size: int, rng: np.random.Generator) -> Floats | None:
    """The draws, or None if the density rises above the envelope inside the cells."""
    envelope = lattice.weight[0] * _MARGIN
    for axis in range(envelope.ndim):
        envelope = np.maximum(np.delete(envelope, 0, axis), np.delete(envelope, -1, axis))
    cumulative = envelope.cumsum()
    kept, found = [], 0
    while found < size:
        tries = min(int(1.05 * (size - found) * cumulative[-1]) + 50, 200_000)
        cell = np.searchsorted(cumulative, rng.random(tries) * cumulative[-1])
        position = np.transpose(np.unravel_index(cell, envelope.shape))
        z, log_size = _place(lattice, position + rng.random(position.shape))
        log_weight = lattice.target.log_density(z[None])[0] + log_size - lattice.log_evidence[0]
        ratio = np.nan_to_num(np.exp(log_weight) / envelope.ravel()[cell])
        if np.maximum(ratio - 1, 0).sum() > _MAX_EXCESS * max(ratio.sum(), 1000):
            return None
        kept.append(z[rng.random(tries) < ratio])
        found += len(kept[-1])
    return np.concatenate(kept)[:size]


def _place(lattice: Lattice, position: Floats) -> tuple[Floats, Floats]:
    """The points at fractional node numbers, and the log volume of a cell at each."""
    z, log_size = np.empty(position.shape), np.zeros(len(position))
    around: list[tuple[Array, Floats]] = []
    for depth, axis in enumerate(lattice.axes):
        centre = log_width = 0.0
        for corner in itertools.product(range(4), repeat=depth):
            chosen = list(zip(around, corner, strict=True))
            node = (0, *[index[:, i] for (index, _), i in chosen])
            share = np.prod([weights[:, i] for (_, weights), i in chosen], axis=0)
            centre = centre + share * lattice.centres[depth][node]
            log_width = log_width + share * lattice.log_widths[depth][node]
        distance, log_slope = stretch(axis.u[0] + axis.step * position[:, depth])
        z[:, lattice.order[depth]] = centre + np.exp(log_width) * distance
        log_size += log_width + log_slope + np.log(axis.step)
        around.append(cubic_weights(position[:, depth], len(axis.u)))
    return z, log_size
