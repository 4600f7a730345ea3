"""Expressions as tensors, from the parts of each array that are built so far."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import as_float
from lifebayes.models.bugs.distributions import log_mass
from lifebayes.models.bugs.evaluation import Evaluator, Integers, Passes, Value
from lifebayes.models.bugs.parameters import law_of, parameters
from lifebayes.models.bugs.ranges import range_of
from lifebayes.models.bugs.syntax import Expression, refusal
from lifebayes.models.bugs.unrolling import Plate, UnrolledScript


@dataclass
class TensorPart:
    """A tensor, and an array of its shape that says which elements it holds."""

    tensor: Array
    elements: Integers


class Tensors:
    def __init__(self, graph: UnrolledScript) -> None:
        self.graph = graph
        self.parts: dict[str, list[TensorPart]] = defaultdict(list)

    def evaluator(self, plate: Plate, which: Integers) -> Evaluator:
        return _TensorEvaluator(self, plate.line, plate.passes.take(which))

    def gather(self, name: str, elements: Integers) -> Array:
        """Elements of an array, in the shape in which they are asked for; numbers if all are fixed."""
        known = np.asarray(self.graph.known[name][elements])
        fixed = ~np.isnan(known)
        if fixed.all():
            return known
        parts = [part for part in self.parts[name] if np.isin(part.elements, elements).any()]
        if len(parts) == 1 and np.array_equal(parts[0].elements, elements):
            return as_float(parts[0].tensor)
        held = np.concatenate([part.elements.ravel() for part in parts] + [elements[fixed]])
        place = np.zeros(len(self.graph.known[name]), np.intp)
        place[held] = np.arange(len(held))
        rows = [as_float(part.tensor).ravel() for part in parts] + [known[fixed]] * bool(
            fixed.any()
        )
        row = pt.concatenate(rows) if len(rows) > 1 else rows[0]
        return pt.specify_shape(row[place[elements]], elements.shape)


class _TensorEvaluator(Evaluator):
    def __init__(self, tensors: Tensors, line: int, passes: Passes) -> None:
        super().__init__(tensors.graph, line, passes)
        self.tensors, self.graph = tensors, tensors.graph

    def fetch(self, name: str, elements: Value) -> Array:
        return self.tensors.gather(name, elements.data)

    def check_unknown_index(self, index: Expression, size: int, what: str) -> None:
        found = range_of(self.graph, index, Evaluator(self.graph, self.line, self.passes))
        if not (found.whole and found.low >= 1 and found.high <= size):
            raise refusal(
                self.line,
                f"{what} depends on an unknown node, and may not be a whole number from 1 to {size}. "
                f"Draw it from dcat, or hold it there with max(1, min({size}, round(...))).",
            )

    def of_a_node(self, function: str, name: str, elements: Value, at: Value) -> Array:
        found, order = [], []
        wanted = elements.spread(len(self.passes))
        for plate, which, own in self.graph.defining(function, name, wanted, self.line):
            law, values = law_of(plate), parameters(plate, self.tensors.evaluator(plate, which))
            dist = law.make(*(as_float(value.data) for value in values))
            x = as_float(at.data[own] if at.varies and len(own) < len(wanted) else at.data)
            if function == "cumulative":
                log = log_mass(dist, None, x, law.discrete)
            elif function == "density":
                log = pm.logp(dist, x, warn_rvs=False)
            elif function == "hrf":
                log = pm.logp(dist, x, warn_rvs=False) - log_mass(dist, x, None, law.discrete)
            else:
                log = log_mass(dist, x, None, discrete=False)
            if len(own) == len(wanted):
                return pt.exp(log)
            found.append(pt.broadcast_to(pt.exp(log), own.shape))
            order.append(own)
        return pt.concatenate(found)[np.argsort(np.concatenate(order))]
