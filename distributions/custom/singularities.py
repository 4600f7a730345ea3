"""Carries a user's formula across a value at which it is 0/0, as the alpha-power's is at alpha = 1.

Near that value the formula is replaced by a polynomial in the parameter, through three values on
each side of it. So both the result and its gradient are smooth there, and lose few digits.
"""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lifebayes.distributions.backends.namespace import NUMPY, Array, polynomial
from lifebayes.distributions.custom.forward_mode import Dual
from lifebayes.distributions.definition import Kind

Formula = Callable[..., Dual]
_STEP = 2e-3
"""Between the nodes. At this distance the formula loses three digits, and the polynomial none."""
_NODES = np.array([-3.0, -2, -1, 1, 2, 3])
_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))
_SUSPECTS = (1.0, 0.0, -1.0, 2.0, 0.5)
_TIMES = np.geomspace(1e-3, 1e3, 25)
_PROBE = 1e-4
"""The step to either side of a suspect value, at which the formula should be finite again."""
_LEAST_CUMHAZ = 1e-4
_CONTINUOUS = 0.01
"""A singularity is removable if the values around it agree so closely. It is a rule of thumb."""


@dataclass(frozen=True)
class _Bridged:
    formula: Formula
    name: str
    centre: float | str
    """A number, or another parameter."""

    def __call__(self, t: Dual, /, **params: Dual) -> Dual:
        xp = t.xp
        value = params[self.name].value
        centre = params[self.centre].value if isinstance(self.centre, str) else self.centre
        step = _STEP * centre if isinstance(self.centre, str) else np.float64(_STEP)
        near = xp.abs(value - centre) < step
        if not (xp.compiled or np.any(near)):
            return self.formula(t, **params)
        offset = xp.either(near, (value - centre) / step, 0.0)

        def term(node: Array, coefficients: Array) -> Dual:
            moved = Dual(xp, xp.either(near, centre + step * node, value))
            weight = xp.either(near, polynomial(coefficients, offset), 1 / len(_NODES))
            return Dual(xp, weight) * self.formula(t, **params | {self.name: moved})

        if not xp.has_axes:
            return reduce(operator.add, map(term, _NODES, _LAGRANGE.T))
        column = (-1, *[1] * max(np.ndim(x.value) for x in (t, *params.values())))
        terms = term(_NODES.reshape(column), [row.reshape(column) for row in _LAGRANGE])
        return Dual(xp, terms.value.sum(axis=0), terms.slope.sum(axis=0))


def bridged(formula: Formula, kinds: Mapping[str, Kind], usual: Mapping[str, float]) -> Formula:
    """The formula, with each removable singularity removed. It is tried around the `usual` values."""

    def at(name: str, value: float) -> np.ndarray:
        params = {p: Dual(NUMPY, np.float64(x)) for p, x in {**usual, name: value}.items()}
        return formula(Dual(NUMPY, _TIMES, _TIMES), **params).value

    for name, centre in _suspects(kinds):
        x = usual[centre] if isinstance(centre, str) else centre
        here, below, *others = (at(name, x + step) for step in (0.0, -_PROBE, _PROBE, 2 * _PROBE))
        seen = (below > _LEAST_CUMHAZ) & (np.abs(others / below - 1) < _CONTINUOUS).all(axis=0)
        if seen.any() and not np.isfinite(here[seen]).any():
            formula = _Bridged(formula, name, centre)
    return formula


def _suspects(kinds: Mapping[str, Kind]) -> Iterator[tuple[str, float | str]]:
    for (name, kind), x in itertools.product(kinds.items(), _SUSPECTS):
        if not kind.power and kind.domain[0] < x < kind.domain[1]:
            yield name, x
    for (first, one), (second, other) in itertools.combinations(kinds.items(), 2):
        if one == other and one.positive:
            yield first, second
