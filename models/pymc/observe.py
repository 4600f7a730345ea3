"""`observe`: the one likelihood as an observed variable of a PyMC model."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import findings, reading_warnings
from lifebayes.data.reading import as_lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR, as_float
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.family import Family
from lifebayes.models.effects.protocol import Effect, UnitLaw
from lifebayes.models.likelihoods.censored_data import rows_for
from lifebayes.models.likelihoods.rows import Rows, SeenUnits
from lifebayes.models.regression.predictors import Regression

_MAX_UNITS = 10_000_000
"""At this many, each of the arrays that the model keeps by unit takes 80 MB."""
_SHAPES = Mode("py", RewriteDatabaseQuery(["fast_compile", "ShapeOpt"]))  # so that nothing is drawn


@dataclass(frozen=True, eq=False)
class ModelledLifetimes:
    """Lifetimes under a family. Its variable has an entry for each unit that was seen for any time."""

    family: Family
    data: Lifetimes
    effect: Effect | None = None
    """If there is one, its predictor follows the family's parameters as a last one."""
    design: Regression | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    """For each column of the `design`, the `pm.Data` that holds it."""

    @cached_property
    def rows(self) -> Rows:
        return rows_for(inner(self.family), self.data, {})

    @cached_property
    def units(self) -> SeenUnits:
        """A row for each entry, and its number among all the units."""
        return self.rows.observed()

    @cached_property
    def row_of(self) -> Array:
        """The row of the data that each entry comes from."""
        return np.repeat(np.arange(len(self.data)), self.data.count.astype(int))[self.units.numbers]

    @cached_property
    def spreads(self) -> bool:
        """Whether entries differ from rows, so that a parameter by row must be spread over them."""
        return not np.array_equal(self.row_of, np.arange(len(self.data)))

    def unit_law(self, family: Definition, params: Sequence[Array]) -> UnitLaw:
        """The law that the variable's parameters give."""
        own = dict(zip(family.kinds, params, strict=False))
        return UnitLaw(family, own, self.effect, params[-1] if self.effect else None)

    def logp(self, time: Array, params: tuple[Array, ...]) -> Array:
        """Each entry's term. The units of one row share theirs, unless `time` has been changed."""
        units = self.units.rows
        entries = len(units.count)
        is_as_given = isinstance(time, Constant) and np.array_equal(time.data, units.seen)
        if is_as_given:
            _, evaluated, shares = np.unique(self.row_of, return_index=True, return_inverse=True)
        else:
            evaluated = shares = np.arange(entries)

        # All the terms are laid end to end, after a 0 for the rows that lack an addition.
        definition = inner(self.family)
        terms = [pt.zeros(1, dtype="float64")]
        length = 1
        places: dict[str, Array] = {}  # of each row's main term, and of each kind of addition
        for index, block in units.take(evaluated).split():
            if block.term.is_main and not is_as_given:
                log_time = definition.axis.to_line(PYTENSOR, time[index])
                block = replace(block, y=(log_time, *block.y[1:]))
            has_every_entry = len(index) == entries
            own = [
                param if has_every_entry or all(param.broadcastable) else param[evaluated[index]]
                for param in params
            ]
            terms.append(block.terms(self.unit_law(definition, own).law(PYTENSOR)))
            layer = "main" if block.term.is_main else block.kind
            place = places.setdefault(layer, np.zeros(len(evaluated), dtype=int))
            place[index] = length + np.arange(len(index))
            length += len(index)

        is_one_block = len(terms) == 2 and len(evaluated) == entries
        if is_one_block:
            total = terms[-1]
        else:
            layers = [pt.concatenate(terms)[place[shares]] for place in places.values()]
            total = reduce(pt.add, layers)
        return self.family.pymc.rv_type.checked(total, params)


class ObservedLifetimes:
    """Mixed into a family's random variable, to give it the terms of a `ModelledLifetimes`."""

    observation: ModelledLifetimes

    def __reduce__(self) -> Any:
        return _blank_op, (self.observation,), self.__getstate__()


@_logprob.register(ObservedLifetimes)
def _observed_logp(
    op: ObservedLifetimes, values: Any, rng: Any, size: Any, *params: Array, **_: Any
) -> Any:
    return op.observation.logp(values[0], tuple(map(as_float, params)))


def _rv_type(observation: ModelledLifetimes) -> Any:
    """A subclass of the family's random variable, made for these lifetimes alone."""
    base = observation.family.pymc.rv_type
    entry = observation.units.rows.entry
    name = base.__name__.removesuffix("RV")
    count = len(observation.family.parameters)
    if observation.effect:
        name = observation.effect.prefix + name
        count += 1
    body = {
        "observation": observation,
        "survived": entry if entry.any() else None,
        "limit": observation.units.rows.limit,
        "extended_signature": f"[rng],[size]{',()' * count}->[rng],()",
        "_print_name": (name, f"\\operatorname{{{name}}}"),
    }
    return type(base)(f"Observed{base.__name__}", (ObservedLifetimes, base), body)


def _blank_op(observation: ModelledLifetimes) -> Any:
    return object.__new__(_rv_type(observation))


def family_of(dist: Any) -> Family | None:
    """The family of a random variable, if it is one of ours."""
    return getattr(getattr(getattr(dist, "owner", None), "op", None), "family", None)


def observe(name: str, dist: Any, data: Any) -> Any:
    """Put lifetimes under one of `lb.distributions` in the current PyMC model.

    Parameters
    ----------
    name
        The variable's name.
    dist
        Such as `lb.distributions.Weibull.dist(shape, scale)`. Each parameter is one number, or has one
        for each row of the data, or for each unit. Spells that `read` joined are kept apart if a
        parameter has one for each row of the table.
    data
        `Lifetimes` in any censoring form, or whatever `read` understands.

    Returns
    -------
    pytensor.tensor.TensorVariable
        The observed variable. It has an entry for each unit, censored or not and with counts written
        out, so LOO covers every unit. Its predictive draws are whole lives, given survival to each
        unit's entry age.

    Examples
    --------
    >>> import lifebayes as lb
    >>> import pymc as pm
    >>> fans = lb.datasets.load("generator_fans")
    >>> with pm.Model() as model:
    ...     shape = pm.Gamma("shape", 2, 1)
    ...     scale = pm.LogNormal("scale", 10, 2)
    ...     lives = lb.observe("lives", lb.distributions.Weibull.dist(shape, scale), fans)
    >>> len(model.coords["unit"])
    70
    """
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("lb.observe adds to a model. Call it inside `with pm.Model():`.")
    family = family_of(dist)
    if family is None:
        raise InputError(
            f"dist is {dist!r}, but it must come from one of our classes, such as "
            "lb.distributions.Weibull.dist(shape, scale) or lb.family(name).pymc.dist(...)."
        )
    if any(dist is known for known in model.basic_RVs):
        raise InputError(
            f"dist is the model's own variable {dist.name!r}. Make it with .dist(...), and no name."
        )
    data = as_lifetimes(data)
    params = [as_float(param) for param in dist.owner.op.dist_params(dist.owner)]
    for doubt in reading_warnings(data, [variable.name for variable in model.data_vars]):
        warnings.warn(doubt, AnalysisWarning, stacklevel=2)
    data, params = _matched(family, data, params)
    return register(name, ModelledLifetimes(family, data), params)


def _matched(family: Family, data: Lifetimes, params: list[Array]) -> tuple[Lifetimes, list[Array]]:
    """The data and the parameters, such that each parameter is a scalar or has an entry per row."""
    shapes = [_shape(p) if p.ndim else () for p in params]
    data = _rows_meant(data, shapes)
    for parameter, shape in zip(family.parameters, shapes, strict=True):
        if shape not in ((), (1,), (len(data),), (data.units,)):
            raise InputError(
                f"{parameter} has the shape {shape}, but the data have {len(data):,} rows and "
                f"{data.units:,} units. Give one number, or one for each row or each unit."
            )
    lengths = [shape[0] if shape else 1 for shape in shapes]
    has_counts = data.units not in (1, len(data))
    if has_counts and data.units in lengths:  # each unit needs a row of its own
        row_of = np.repeat(np.arange(len(data)), data.count.astype(int))
        params = [
            p[row_of] if n == len(data) > 1 else p for p, n in zip(params, lengths, strict=True)
        ]
        data = _written_out(data, row_of)
    params = [p[0] if shape == (1,) else p for p, shape in zip(params, shapes, strict=True)]
    return data, params


def _rows_meant(data: Lifetimes, shapes: list[tuple[int, ...]]) -> Lifetimes:
    """The table's own rows, if the reader joined its spells but a parameter has an entry for each."""
    spells = findings(data).spells
    if spells is None or not {(len(spells),), (spells.units,)} & set(shapes):
        return data
    apart = copy(spells)
    apart.source = data.source
    return apart


def _shape(param: Array) -> tuple[int, ...]:
    if None not in param.type.shape:
        return tuple(param.type.shape)
    return tuple(param.shape.eval(mode=_SHAPES).tolist())


def _written_out(data: Lifetimes, row_of: Array) -> Lifetimes:
    """With a row for each unit."""
    by_unit = Lifetimes.from_intervals(
        data.lower[row_of],
        data.upper[row_of],
        entry=data.entry[row_of],
        mode=None if data.mode is None else data.mode[row_of],
        right_truncation=data.right_truncation[row_of],
        covariates=None if data.covariates is None else data.covariates.iloc[row_of],
        time_unit=data.time_unit,
    )
    by_unit.source = data.source
    by_unit.notes = data.notes
    return by_unit


def register(name: str, observation: ModelledLifetimes, params: list[Array]) -> Any:
    """Add the variable to the current model. Each parameter is a scalar, or has an entry per row."""
    if observation.data.units > _MAX_UNITS:
        raise InputError(
            f"The data have {observation.data.units:,} units, but a PyMC model holds an entry for "
            f"each, up to {_MAX_UNITS:,}. Use lb.fit, which works on the counts."
        )
    model = pm.modelcontext(None)
    units, numbers = observation.units
    if not len(numbers):
        raise InputError("No unit was seen for any time, so there is nothing to observe.")
    numbers_other_units = "unit" in model.coords and model.coords["unit"] != tuple(numbers)
    names_a_variable = name == "unit" or "unit" in model.named_vars
    dim = f"{name}_unit" if numbers_other_units or names_a_variable else "unit"
    model.add_coord(dim, numbers)
    # pm.set_data could otherwise change a length unnoticed.
    params = [pt.specify_shape(p, len(observation.data)) if np.ndim(p) else p for p in params]
    if observation.spreads:
        params = [p[observation.row_of] if np.ndim(p) else p for p in params]
    variable = _rv_type(observation).rv_op(*params, size=(len(numbers),))
    return model.register_rv(variable, name, observed=units.seen, dims=(dim,))
