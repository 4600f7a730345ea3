"""`Graph`: a frozen copy of a PyMC model, evaluated at many points."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.model.transform.optimization import freeze_dims_and_data
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import FunctionGraph, ancestors, graph_replace, rewrite_graph
from pytensor.tensor.random.type import RandomType

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.pymc.evaluation import constant, evaluator, unchecked

_OVERHEAD = 100
"""A rule of thumb for the work of a log density with no data, counted in terms."""


@dataclass(frozen=True)
class Variable:
    """A named variable of the model, with a label for each of its elements."""

    name: str
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    labels: list[str]


class Graph:
    """Later changes to the user's model do not reach it.

    A point is one flat vector: `x` holds the free variables as they are, and `u` as PyMC samples them.
    """

    def __init__(self, model: Any) -> None:
        model = _frozen(model)
        self.model = model
        self._held = {
            variable: pt.constant(variable.get_value())
            for variable in ancestors(list(model.named_vars.values()))
            if isinstance(variable, SharedVariable) and not isinstance(variable.type, RandomType)
        }
        self._deterministics: dict[str, Callable[..., list[Array]]] = {}

        # The point as PyMC samples it
        start = _initial_point(model)
        self.sampled = [start[value.name] for value in model.value_vars]
        self.start = np.concatenate([np.ravel(part) for part in self.sampled], dtype=float)
        self.u = pt.dvector("u", shape=self.start.shape)
        self._at_u = _pieces(self.u, model.value_vars, [part.shape for part in self.sampled])

        # The map from that to the free variables, which also shows their shapes
        free = self._replaced(model.replace_rvs_by_values(model.free_RVs), self._at_u)
        self._free_at_u = evaluator(self.u, free)
        shapes = [part.shape[1:] for part in self._free_at_u(self.start[None])]
        self.free = [
            self._variable(rv, shape) for rv, shape in zip(model.free_RVs, shapes, strict=True)
        ]
        self.names = [label for variable in self.free for label in variable.labels]

        # The point as the free variables are
        self.x = pt.dvector("x", shape=(len(self.names),))
        self._at_x = _pieces(self.x, model.free_RVs, shapes)
        self._at_x |= {rv: pt.as_tensor(model.rvs_to_values[rv]) for rv in model.observed_RVs}
        self.typical = self.backward(self.start[None])

    def backward(self, u: Floats) -> Floats:
        """From u to x, each as (points, size)."""
        return _joined(self._free_at_u(u))

    def _replaced(self, outputs: Sequence[Array], inputs: Mapping[Array, Array]) -> list[Array]:
        return graph_replace(list(outputs), {**self._held, **inputs}, strict=False)

    def of_x(self, outputs: Sequence[Array]) -> list[Array]:
        """Variables of the model, as functions of `x`."""
        return self._replaced(outputs, self._at_x)

    def _variable(self, variable: Array, shape: tuple[int, ...]) -> Variable:
        name = variable.name
        dims = []
        ticks = []
        named = self.model.named_vars_to_dims.get(name) or [None] * len(shape)
        for axis, (dim, length) in enumerate(zip(named, shape, strict=True)):
            coords = [str(tick) for tick in self.model.coords.get(dim) or ()]
            are_distinct = len(set(coords)) == length
            ticks.append(coords if are_distinct else [str(i) for i in range(length)])
            dims.append(dim or f"{name}_dim_{axis}")
        labels = [f"{name}[{', '.join(tick)}]" for tick in product(*ticks)] if shape else [name]
        return Variable(name, shape, tuple(dims), labels)

    @cached_property
    def forward(self) -> Callable[[Floats], Floats]:
        """From x to u, each as (points, size)."""
        transforms = [(rv, self.model.rvs_to_transforms[rv]) for rv in self.model.free_RVs]
        parts = [rv if t is None else t.forward(rv, *rv.owner.inputs) for rv, t in transforms]
        evaluate = evaluator(self.x, self.of_x(parts))
        return lambda x: _joined(evaluate(x))

    @cached_property
    def derived(self) -> list[Variable]:
        """The deterministics, but for any that draw random numbers of their own."""
        derived = []
        for variable in self.model.deterministics:
            output = self.of_x([variable])
            if any(isinstance(source.type, RandomType) for source in ancestors(output)):
                continue
            evaluate = evaluator(self.x, output)
            self._deterministics[variable.name] = evaluate
            (at_one_point,) = evaluate(self.typical)
            derived.append(self._variable(variable, at_one_point.shape[1:]))
        return derived

    def deterministic(self, variable: Variable, x: Floats) -> Array:
        """(points, *shape)"""
        return self._deterministics[variable.name](x, width=len(variable.labels))[0]

    @cached_property
    def logp(self) -> Array:
        """The log density of `u`."""
        try:
            logp = self.model.logp()
        except (ValueError, NotImplementedError) as error:
            raise InputError(
                f"PyMC cannot give the model's density ({str(error).splitlines()[0]}). Give every "
                "random parameter a name in the model, and use .dist() only for what is observed."
            ) from error
        return unchecked(self._replaced([logp], self._at_u)[0]).astype("float64")

    def logp_at(self, u: Array) -> Array:
        return graph_replace(self.logp, {self.u: pt.specify_shape(u, self.start.shape)})

    @cached_property
    def has_gradient(self) -> bool:
        try:
            pt.grad(self.logp, self.u)
        except (NotImplementedError, TypeError, ValueError):
            return False
        return True

    @cached_property
    def _density(self) -> Callable[..., list[Array]]:
        graph = FunctionGraph([self.u], [self.logp], copy_inputs=False)
        evaluate = evaluator(self.u, rewrite_graph(graph, ["canonicalize", "stabilize"]).outputs)
        evaluate(
            self.start[None]
        )  # an error here is the model's, and must not pass for a bad point
        return evaluate

    def log_density(self, u: Floats) -> Floats:
        """At (points, size)."""
        density = self._density
        try:
            return density(u, width=self.terms)[0]
        except (ArithmeticError, ValueError, AssertionError):  # such as a failed factorisation
            if len(u) == 1:
                return np.full(1, -np.inf)
            return np.concatenate([self.log_density(half) for half in np.array_split(u, 2)])

    def log_terms(self, variables: Sequence[Array], x: Floats) -> list[Floats]:
        """Each variable's own log density, term by term: (points, ...)."""
        terms = self.model.logp(list(variables), jacobian=False, sum=False)
        outputs = list(map(unchecked, self._replaced(terms, self._at_u)))
        return evaluator(self.u, outputs)(self.forward(x), width=self.terms)

    @cached_property
    def observed(self) -> dict[str, Array]:
        """The data of each observed variable."""
        values = self.of_x(self.model.observed_RVs)
        return {
            rv.name: constant(value)
            for rv, value in zip(self.model.observed_RVs, values, strict=True)
        }

    @cached_property
    def terms(self) -> int:
        """Roughly, the work of one log density."""
        return _OVERHEAD + len(self.start) + sum(data.size for data in self.observed.values())


def _pieces(flat: Array, variables: Sequence[Array], shapes: Sequence[Any]) -> dict[Array, Array]:
    """For each variable, its part of the `flat` vector, with its shape and its type."""
    pieces = {}
    start = 0
    for variable, shape in zip(variables, shapes, strict=True):
        end = start + math.prod(shape)
        piece = flat[start:end] if shape else flat[start]
        if len(shape) > 1:
            piece = piece.reshape(shape)
        pieces[variable] = variable.type.filter_variable(piece.astype(variable.dtype))
        start = end
    return pieces


def _joined(parts: list[Array]) -> Floats:
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=float)


def _frozen(model: Any) -> Any:
    if not isinstance(model, pm.model.core.BaseModel):
        raise InputError(
            f"model is a {type(model).__name__}, but it must be a pm.Model. To fit a family to data, "
            "call lb.fit."
        )
    model = model.root
    if not model.free_RVs:
        raise InputError(
            "The model has no free variables, so there is nothing to fit. Add a prior."
        )
    starts = dict(model.rvs_to_initial_values)
    dims = dict(model.named_vars_to_dims)
    try:  # PyMC cannot copy a start that is an expression, or dims of which some are None
        model.rvs_to_initial_values.update(
            {rv: None for rv, start in starts.items() if isinstance(start, pt.TensorVariable)}
        )
        model.named_vars_to_dims.update({name: () for name in dims if None in dims[name]})
        with pm.Model(model=None):
            frozen = freeze_dims_and_data(model)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(
            f"The model's shapes do not fit together ({str(error).splitlines()[0]}). If pm.set_data "
            "changed a length, build the model again with the new data."
        ) from error
    finally:
        model.rvs_to_initial_values.update(starts)
        model.named_vars_to_dims.update(dims)
    frozen.named_vars_to_dims.update(dims)
    order = {name: i for i, name in enumerate(model.named_vars)}
    for variables in (frozen.free_RVs, frozen.observed_RVs, frozen.deterministics):
        variables.sort(key=lambda variable: order[variable.name])
    return frozen


def _initial_point(model: Any) -> dict[str, Array]:
    from pymc.initial_point import make_initial_point_fn

    with np.errstate(all="ignore"):
        return make_initial_point_fn(model=model, return_transformed=True)(0)
