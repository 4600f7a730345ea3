"""Checks the arguments of a study, and spells them out as cells."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.core.arguments import number, share, whole
from lifebayes.core.errors import InputError, unknown
from lifebayes.core.public import inner
from lifebayes.distributions.family import Family
from lifebayes.distributions.operators import expressions
from lifebayes.models.specify import make_target
from lifebayes.results.functions import of_life_by_name
from lifebayes.studies.cell import Cell
from lifebayes.studies.censoring.samples import rows_taken
from lifebayes.studies.censoring.schemes import Complete, OwnScheme, Scheme
from lifebayes.studies.estimators.definitions import Estimator, OwnEstimator, default_name
from lifebayes.studies.estimators.outcomes import require_suited
from lifebayes.studies.user_functions import takes

MAX_ROWS = 2_000_000
"""The longest data set that keeps a worker under 1 GB."""


def cells_of(
    family: str | Family,
    truth: Any,
    sizes: Any,
    estimators: Any,
    scheme: Any,
    known: Any,
    quantities: Any,
    level: float,
    replications: int,
    seed: int,
) -> list[Cell]:
    """A cell for each truth, scheme and size. See `run`."""
    family = expressions.family(family)
    truths = _distinct("truth", [_truth(family, one) for one in _listed(truth)])
    schemes = list(map(_scheme, _listed(Complete() if scheme is None else scheme)))
    _distinct("scheme", list(map(str, schemes)))
    units = _distinct("sizes", [whole("A sample size", n) for n in _listed(sizes)])
    shared = (
        _estimators(estimators),
        of_life_by_name(quantities, family.parameters),
        share("level", level),
        whole("replications", replications, 2),
        whole("seed", seed, 0),
    )
    held = _known(family, known)
    cells = [
        Cell(family, values, held, n, plan, *shared)
        for values, plan, n in itertools.product(truths, schemes, units)
    ]
    for cell in cells:
        _check(cell)
    return cells


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range) or np.ndim(given) else [given]


def _distinct(name: str, items: list[Any]) -> list[Any]:
    if not items:
        raise InputError(f"{name} is empty. Give at least one.")
    for i, item in enumerate(items):
        if item in items[:i]:
            raise InputError(f"{name} holds {item!r} twice. Remove one.")
    return items


def _scheme(given: Any) -> Scheme:
    if isinstance(given, Scheme):
        return given
    if not takes(given, "lives", "rng"):
        raise InputError(
            f"The scheme is {given!r}, but it must be one such as lb.study.TypeII(share=0.4), or a "
            "function (lives, rng) that returns Lifetimes."
        )
    return OwnScheme(given)


def _estimator(given: Any) -> Estimator:
    if isinstance(given, Estimator):
        return given
    if not takes(given, "data"):
        raise InputError(
            f"The estimator is {given!r}, but it must be one such as lb.study.MLE(), or a function of "
            "Lifetimes that returns a dict of estimates."
        )
    return OwnEstimator(given)


def _truth(family: Family, given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(
            f"The truth is {given!r}, but it must be a dict with a value for each of "
            f"{', '.join(family.parameters)}, or a list of such dicts."
        )
    values = {p: number(f"The true {p}", v) for p, v in inner(family).bind((), given).items()}
    family(**values)
    return values


def _known(family: Family, given: Any) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        raise InputError(
            f"known is {given!r}, but it must list names alone. They are held at their true values."
        )
    names = _listed(given)
    for name in names:
        if name not in family.parameters:
            raise unknown("parameter in known:", name, family.parameters)
    for pair in inner(family).confounded_pairs:
        if not set(pair) & set(names):
            raise InputError(
                f"In {family.name} the data determine only {pair[0]}^{pair[1]}, so the two cannot both "
                f"be estimated. Add one to known, such as known=[{pair[1]!r}]."
            )
    return tuple(name for name in family.parameters if name in names)


def _estimators(given: Any) -> dict[str, Estimator]:
    if isinstance(given, Mapping):
        pairs = [(str(name), _estimator(one)) for name, one in given.items()]
    else:
        pairs = [(default_name(one), one) for one in map(_estimator, _listed(given))]
    named = dict(pairs)
    if not pairs or len(named) < len(pairs):
        raise InputError(
            f"The estimators are named {[name for name, _ in pairs]}, but there must be at least "
            "one, and no name twice. Give a dict from names to estimators."
        )
    return named


def _check(cell: Cell) -> None:
    rows = rows_taken(cell.scheme, cell.n)
    if rows > MAX_ROWS:
        raise InputError(
            f"A sample of {cell.n:,} units takes {rows:,} rows, but the limit is {MAX_ROWS:,}. "
            "Choose a smaller size."
        )
    for estimator in cell.estimators.values():
        priors = getattr(estimator, "priors", None)
        target = make_target(inner(cell.family), (), priors, cell.fixed)
        require_suited(estimator, target, cell.level)
        ordered = {
            name: float(x)
            for name, x in target.parameters.in_sorted_order(dict(cell.truth)).items()
        }
        if ordered != cell.truth:
            raise InputError(f"A fit puts like parts in order, so write this truth as {ordered}.")
    twice = {name: np.full((2, 1), value) for name, value in cell.truth.items()}
    for name, function in cell.quantities.items():
        number(f"At {dict(cell.truth)}, the true {name}", function(dict(cell.truth)))
        if np.shape(function(twice)) != (2, 1):
            raise InputError(
                f"The quantity {name!r} must give one value for each element of the distribution's "
                "parameters, which come as arrays. Write it with NumPy."
            )
