"""Puts the pieces of a plan into a PyMC model."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.distributions import log_mass
from lifebayes.models.bugs.evaluation import Integers, Value
from lifebayes.models.bugs.parameters import (
    Ends,
    ends,
    law_of,
    numbers,
    overlap,
    parameters,
    support,
)
from lifebayes.models.bugs.plan import PlatePiece
from lifebayes.models.bugs.syntax import refusal
from lifebayes.models.bugs.tensors import TensorPart, Tensors
from lifebayes.models.bugs.truncation import truncated
from lifebayes.models.bugs.unrolling import Plate, UnrolledScript, logical_value
from lifebayes.models.pymc.observe import observe


@dataclass
class ScriptVariable:
    """A variable of the PyMC model: the line that it comes from, and what it holds of which node."""

    line: int
    node: str
    elements: Integers


@dataclass
class Built:
    model: pm.Model
    variables: dict[str, ScriptVariable] = field(default_factory=dict)
    shown: list[str] = field(default_factory=list)
    """The variables that between them hold each unknown element once."""
    notes: list[str] = field(default_factory=list)


def build(graph: UnrolledScript, pieces: list[PlatePiece]) -> Built:
    with pm.Model(model=None) as model:
        builder = _Builder(graph, pieces, Built(model))
        for piece in pieces:
            getattr(builder, piece.kind)(piece.plate, piece.which)
    return builder.built


class _Builder:
    def __init__(self, graph: UnrolledScript, pieces: list[PlatePiece], built: Built) -> None:
        self.graph, self.built, self.model, self.tensors = graph, built, built.model, Tensors(graph)
        self.to_come = Counter(piece.plate.name for piece in pieces if piece.kind != "evidence")
        self.evidence_of = Counter(piece.plate.name for piece in pieces if piece.kind == "evidence")

    def logical(self, plate: Plate, which: Integers) -> None:
        value = logical_value(plate, self.tensors.evaluator(plate, which))
        elements = self._arranged(plate, which)
        self._keep(plate, TensorPart(_full(_shaped(value, elements), elements.shape), elements))

    def latent(self, plate: Plate, which: Integers) -> None:
        """A censored node is truncated here, and `evidence` has the probability of its bounds."""
        law, statement, evaluate = (
            law_of(plate),
            plate.statement,
            self.tensors.evaluator(plate, which),
        )
        elements, values = self._arranged(plate, which), parameters(plate, evaluate)
        size = elements.shape[:-1] if law.vector else elements.shape
        bounds = overlap(
            *(ends(plate, b, evaluate) for b in (statement.censoring, statement.truncation))
        )
        plain = all(end is None for end in bounds) or all(value.numeric for value in values)
        make = law.prior if law.prior and plain else law.make
        dist = make(*(_batched(value, size) for value in values), size=size)
        bounds = self._clamped(plate, values, bounds)
        lower, upper = (None if end is None else _batched(Value(end), size) for end in bounds)
        if statement.distribution == "dflat" and (lower is not None or upper is not None):
            if upper is not None or not isinstance(bounds[0], np.ndarray) or bounds[0].any():
                raise refusal(plate.line, "the only bounds that dflat takes are T(0,). Use dunif.")
            dist = pm.HalfFlat.dist(size=size)
        else:
            dist = truncated(dist, lower, upper, size)
        name = self._name(plate, elements, alone=self._is_all(plate.name, elements))
        dims = self._dims(name, plate.name, elements)
        self._keep(plate, TensorPart(self.model.register_rv(dist, name, dims=dims), elements))

    def evidence(self, plate: Plate, which: Integers) -> None:
        law, elements = law_of(plate), plate.elements[which]
        evaluate, alone = self.tensors.evaluator(plate, which), self.evidence_of[plate.name] == 1
        values = parameters(plate, evaluate)
        if law.is_likelihood:
            pm.Potential(self._name(plate, elements, alone), as_float(values[0].spread(len(which))))
        elif law.lifetime and (lives := self._lifetimes(plate, which)) is not None:
            dist = law.make(*(as_float(value.data) for value in values))
            observe(self._name(plate, elements, alone), dist, lives)
        else:
            missing = np.isnan(self.graph.known[plate.name][plate.by_pass[which, 0]])
            if not missing.all():
                self._observed(plate, which[~missing], alone)
            if missing.any():
                self._censored(plate, which[missing])

    def _lifetimes(self, plate: Plate, which: Integers) -> Lifetimes | None:
        """The rows as lifetimes, unless they have an upper or unknown truncation, or a failure at 0."""
        evaluate, statement = self.graph.evaluator(plate, which), plate.statement
        entry, limit = numbers(ends(plate, statement.truncation, evaluate), len(which))
        lower, upper = numbers(ends(plate, statement.censoring, evaluate), len(which))
        if np.isnan(entry).any() or (limit != np.inf).any():
            return None
        ages, entry = self.graph.known[plate.name][plate.elements[which]], np.maximum(entry, 0)
        lower = np.where(np.isnan(ages), np.maximum(lower, entry), ages)
        upper, place = np.where(np.isnan(ages), upper, ages), {"element": plate.elements[which] + 1}
        try:
            return (
                Lifetimes.from_intervals(lower, upper, entry=entry, covariates=place)
                if upper.all()
                else None
            )
        except InputError:
            return None

    def _observed(self, plate: Plate, which: Integers, alone: bool) -> None:
        law, evaluate = law_of(plate), self.tensors.evaluator(plate, which)
        values, elements = parameters(plate, evaluate), plate.elements[which]
        dist = law.make(*(as_float(value.data) for value in values), size=(len(which),))
        bounds = ends(plate, plate.statement.truncation, evaluate)
        dist = truncated(dist, *self._clamped(plate, values, bounds), (len(which),))
        data = self.graph.known[plate.name][elements].astype("int64" if law.discrete else float)
        self.model.register_rv(dist, self._name(plate, elements, alone), observed=data)

    def _censored(self, plate: Plate, which: Integers) -> None:
        law, statement, evaluate = (
            law_of(plate),
            plate.statement,
            self.tensors.evaluator(plate, which),
        )
        dist = law.make(*(as_float(value.data) for value in parameters(plate, evaluate)))
        truncation = ends(plate, statement.truncation, evaluate)
        inside = overlap(ends(plate, statement.censoring, evaluate), truncation)
        term = log_mass(dist, *inside, law.discrete) - log_mass(dist, *truncation, law.discrete)
        name = self._register(f"{plate.name}_censored", plate, plate.elements[which])
        pm.Potential(name, _full(term, (len(which),)))

    def _clamped(self, plate: Plate, values: list[Value], bounds: Ends) -> Ends:
        """Bounds within the distribution's own range, which a sampler's coordinate must not leave."""
        if law_of(plate).discrete or all(end is None for end in bounds):
            return bounds
        return overlap(bounds, support(plate, values))

    def _is_all(self, node: str, elements: Integers) -> bool:
        return np.array_equal(elements.ravel(), np.arange(len(self.graph.known[node])))

    def _arranged(self, plate: Plate, which: Integers) -> Integers:
        """The elements, in their array's shape if they are all of it."""
        elements, shape = plate.elements[which], self.graph.shapes[plate.name]
        core = elements.shape[1:]
        if self._is_all(plate.name, elements) and shape[len(shape) - len(core) :] == core:
            return elements.reshape(shape)
        return np.asarray(elements[0]) if len(which) == 1 else elements

    def _keep(self, plate: Plate, part: TensorPart) -> None:
        """Hold a part. With the last of an array's, record the array if it has no gaps or data."""
        node, parts = plate.name, self.tensors.parts[plate.name]
        parts.append(part)
        self.to_come[node] -= 1
        if self.to_come[node]:
            return
        known = self.graph.known[node]
        unknown = sum(own.elements.size for own in parts)
        everything = np.arange(len(known)).reshape(self.graph.shapes[node])
        whole = unknown == np.isnan(known).sum() and not self.evidence_of[node]
        if whole and len(known) <= limits.MAX_RECORDED:
            parts[:] = [TensorPart(self._whole(node, everything), everything)]
        for own in parts:
            is_free = own.tensor in self.model.free_RVs  # as `b <- a` is, under another name
            if not is_free or self.built.variables[own.tensor.name].node != node:
                if unknown > limits.MAX_RECORDED:
                    note = f"The draws of {node} are not kept: it has {unknown:,} elements."
                    self.built.notes += [note] * (note not in self.built.notes)
                    continue
                name = self._name(
                    plate, own.elements, alone=len(parts) == 1 and not self.evidence_of[node]
                )
                dims = self._dims(name, node, own.elements)
                own.tensor = pm.Deterministic(name, own.tensor, dims=dims)
            self.built.shown.append(own.tensor.name)

    def _whole(self, node: str, everything: Integers) -> Array:
        first = self.tensors.parts[node][0]
        if np.array_equal(first.elements, everything):
            return first.tensor
        return self.tensors.gather(node, everything)

    def _name(self, plate: Plate, elements: Integers, alone: bool) -> str:
        """The node's own name, or one such as x_3 or x_21_to_23 for a part of it."""
        node = plate.name
        if not alone:
            first, last = (
                "_".join(str(i + 1) for i in np.unravel_index(end, self.graph.shapes[node]))
                for end in (elements.min(), elements.max())
            )
            node += f"_{first or 'value'}" + f"_to_{last}" * (first != last)
        return self._register(node, plate, elements)

    def _register(self, name: str, plate: Plate, elements: Integers) -> str:
        taken = {"chain", "draw", *self.built.variables, *self.model.coords}
        while name in taken or (name != plate.name and name in self.graph.shapes):
            name += "_"
        self.built.variables[name] = ScriptVariable(plate.line, plate.name, elements)
        return name

    def _is_named_by_axes(self, node: str, elements: Integers) -> bool:
        return elements.shape == self.graph.shapes[node] and self._is_all(node, elements)

    def _dims(self, name: str, node: str, elements: Integers) -> tuple[str, ...]:
        """Axes that are labelled with BUGS's indexes, which count from 1."""
        shape, dims = self.graph.shapes[node], []
        for axis, size in enumerate(elements.shape):
            labels: list[int] | list[str] = list(range(1, size + 1))
            if elements.ndim == 1 and not self._is_named_by_axes(node, elements):
                places = np.transpose(np.unravel_index(elements, shape)) + 1
                labels = (
                    [",".join(map(str, p)) for p in places]
                    if len(shape) > 1
                    else places[:, 0].tolist()
                )
            dims.append(f"{name} index" + f" {axis + 1}" * (elements.ndim > 1))
            self.model.add_coord(dims[-1], labels)
        return tuple(dims)


def _batched(value: Value, size: tuple[int, ...]) -> Array:
    """A value, with its axis for the passes in the shape `size`."""
    data = value.data
    if value.varies and len(size) != 1:
        data = data.reshape((*size, *value.core))
    return as_float(data)


def _shaped(value: Value, elements: Integers) -> Array:
    return _batched(value, elements.shape[: elements.ndim - len(value.core)])


def _full(tensor: Array, shape: tuple[int, ...]) -> Array:
    if tensor.type.shape == shape:
        return tensor
    return pt.specify_shape(pt.broadcast_to(tensor, shape), shape)
