"""Rejection sampling: independent draws from a posterior that quadrature has mapped."""

import itertools
from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.inference.quadrature.integration import Quadrature
from lifebayes.inference.quadrature.lattice import Cubic, Lattice, cubic_weights, stretch

_MARGIN = 1.25
"""The envelope is so many times a cell's highest corner, since the density may bulge inside."""
_MAX_EXCESS = 2e-3
"""The share of the probability that may rise above the envelope: the error that quadrature may have."""
_FEWEST_JUDGED = 1000
"""That share is taken of at least so many draws, so that one stray point does not fail a small batch."""
_MOST_TRIES = 200_000
"""At a time, to bound the memory."""
_REFINEMENT = 1.5


def independent_draws(quadrature: Quadrature, size: int, rng: np.random.Generator) -> Floats:
    """(size, coordinates), by rejection from an envelope that is constant on each cell."""
    lattice = quadrature.lattice
    while (draws := _rejection(lattice, size, rng)) is None:
        axes = tuple(replace(axis, step=axis.step / _REFINEMENT) for axis in lattice.axes)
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
    for axis in range(envelope.ndim):  # from nodes to the highest corner of each cell
        envelope = np.maximum(np.delete(envelope, 0, axis), np.delete(envelope, -1, axis))
    cumulative = envelope.cumsum()
    tries_per_draw = cumulative[-1]  # since the weights add up to 1
    kept = []
    missing = size
    while missing > 0:
        # A few to spare, so that one round usually does.
        tries = min(int(1.05 * missing * tries_per_draw) + 50, _MOST_TRIES)
        cell = np.searchsorted(cumulative, rng.random(tries) * cumulative[-1])
        corner = np.transpose(np.unravel_index(cell, envelope.shape))
        z, log_volume = _place(lattice, corner + rng.random(corner.shape))
        log_weight = lattice.target.log_density(z[None])[0] + log_volume - lattice.log_evidence[0]
        ratio = np.nan_to_num(np.exp(log_weight) / envelope.ravel()[cell])
        excess = np.maximum(ratio - 1, 0).sum()
        if excess > _MAX_EXCESS * max(ratio.sum(), _FEWEST_JUDGED):
            return None
        accepted = z[rng.random(tries) < ratio]
        kept.append(accepted)
        missing -= len(accepted)
    return np.concatenate(kept)[:size]


def _place(lattice: Lattice, position: Floats) -> tuple[Floats, Floats]:
    """The points at fractional node numbers, and the log volume of a cell at each."""
    z = np.empty(position.shape)
    log_volume = np.zeros(len(position))
    earlier_axes: list[Cubic] = []
    for depth, axis in enumerate(lattice.axes):
        centre = _between_rows(lattice.centres[depth][0], earlier_axes)
        log_width = _between_rows(lattice.log_widths[depth][0], earlier_axes)
        distance, log_slope = stretch(axis.u[0] + axis.step * position[:, depth])
        z[:, lattice.order[depth]] = centre + np.exp(log_width) * distance
        log_volume += log_width + log_slope + np.log(axis.step)
        earlier_axes.append(cubic_weights(position[:, depth], len(axis.u)))
    return z, log_volume


def _between_rows(by_row: Floats, axes: list[Cubic]) -> Floats:
    """What is known for each row, interpolated along each of the `axes` that number the rows."""
    total = np.zeros(())
    for corner in itertools.product(range(4), repeat=len(axes)):
        chosen = list(zip(axes, corner, strict=True))
        row = tuple(axis.nodes[:, i] for axis, i in chosen)
        weight = np.prod([axis.weights[:, i] for axis, i in chosen], axis=0)
        total = total + weight * by_row[row]
    return total
