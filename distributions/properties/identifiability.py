"""Finds the parameters that no amount of data can tell apart, from the family alone.

They are identified if the derivatives of log H in them, over a range of times, have full rank.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Definition

_LOG_CUMHAZ = np.linspace(-9, 2, 40)[:, None, None]
_OFFSETS = 0.01 * np.array([-3, -2, -1, 1, 2, 3])
_WEIGHTS = np.array([-1, 9, -45, 45, -9, 1]) / 0.6
"""With the offsets, the central difference of the sixth order."""
_NOISE = 1e-9
_GAP = 1e3
"""A singular value counts as 0 if it is below that noise, and so many times below the next."""
_ZERO = 1e-5
"""A smaller component of a direction is the error of the differences. It is a rule of thumb."""
_POINTS = 3
"""The sets of parameters tried, since the rank could fall at one of them by chance."""
_LARGEST_DENOMINATOR = 12


class Tangle(NamedTuple):
    """Parameters that can change together and leave the distribution as it is."""

    names: list[str]
    surplus: list[str]
    """With these fixed, the others are identified."""
    products: list[dict[str, Fraction]]
    """What is identified, if that is products of powers: the exponents of each."""


@quietly
def tangles(family: Definition, fixed: Mapping[str, float]) -> list[Tangle]:
    """Empty if the parameters that are not `fixed` are identified."""
    free = [name for name in family.kinds if name not in fixed]
    if len(free) < 2:
        return []
    # Only a value such as 1 or 2 makes a special case. An extreme one would hide the others' effect.
    special = {
        p: x for p, x in fixed.items() if not family.kinds[p].power and 2 * x in range(-8, 9)
    }
    spaces = []
    for point in range(_POINTS):
        level = _level_directions(family, family.ordinary(point) | special, free)
        if not len(level):
            return []
        spaces.append(_reduced(level[:, ::-1])[:, ::-1])
    if len({space.shape for space in spaces}) > 1:
        return []
    moves = np.abs(spaces[0]) > _ZERO
    tangled = []
    linked = np.linalg.matrix_power(moves @ moves.T, len(moves))
    for rows in np.unique(linked, axis=0):
        columns = moves[rows].any(axis=0)
        names = [name for name, inside in zip(free, columns, strict=True) if inside]
        first, *others = (space[rows][:, columns] for space in spaces)
        logged = all(family.kinds[p].positive and not family.kinds[p].is_bounded for p in names)
        steady = logged and np.allclose(first, others, rtol=0, atol=_ZERO)
        across: Iterable[Floats] = _reduced(np.linalg.svd(first)[2][len(first) :]) if steady else []
        products = [
            {
                p: Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)
                for p, x in zip(names, row, strict=True)
                if abs(x) > _ZERO
            }
            for row in across
        ]
        surplus = [free[np.flatnonzero(row)[-1]] for row in moves[rows][::-1]]
        tangled.append(Tangle(names, surplus, products))
    return tangled


def _level_directions(family: Definition, values: dict[str, float], free: list[str]) -> Floats:
    """Rows that span the changes which leave H alone: in the log of a positive parameter."""
    y = family.law(NUMPY, **values).log_time(_LOG_CUMHAZ)
    moved = {}
    for name, axis in zip(free, np.eye(len(free)), strict=True):
        kind = family.kinds[name]
        x = values[name]
        step = np.outer(axis, _OFFSETS)
        width = np.ptp(kind.domain) / 4 if kind.is_bounded else 1.0
        moved[name] = (
            x * np.exp(step) if kind.positive and not kind.is_bounded else x + width * step
        )
    slopes = family.law(NUMPY, **values | moved).log_cumhaz(y) @ _WEIGHTS
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    if len(slopes) < 2 * len(free):
        return np.empty((0, len(free)))
    _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
    rank = int(np.sum(sizes > _NOISE * sizes[0]))
    return directions[rank:] if np.all(_GAP * sizes[rank:] < sizes[rank - 1]) else directions[:0]


def _reduced(rows: Floats) -> Floats:
    """The reduced row echelon form."""
    rows = rows.copy()
    done = 0
    for j in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, j]).max() > _ZERO:
            best = done + np.abs(rows[done:, j]).argmax()
            pivot = rows[best] / rows[best, j]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, j], pivot)
            rows[done] = pivot
            done = done + 1
    return rows
