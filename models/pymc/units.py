"""`Units`: a model's lifetimes, and the family's parameters for any unit, seen or imagined."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pytensor.graph import ancestors
from pytensor.tensor.basic import Join
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import SpecifyShape

from lifebayes.core.arguments import Floats, number
from lifebayes.core.errors import InputError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.pymc.evaluation import constant, evaluator
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.observe import Observation, ObservedLifetimes, family_of
from lifebayes.models.regression.covariates import label

UNIT = "unit"


def observations(graph: Graph) -> dict[str, tuple[Observation, list[Array]]]:
    """Each variable that holds lifetimes, with its parameters: scalars, or one for each row."""
    found = {}
    for rv in graph.model.observed_RVs:
        op, time = rv.owner.op, graph.observed[rv.name]
        if isinstance(op, ObservedLifetimes):
            observation, params = op.observation, list(rv.owner.op.dist_params(rv.owner))
            if not np.array_equal(time, observation.units[0].seen):
                raise InputError(
                    f"The values of {rv.name} are no longer the data that lb.observe was given. "
                    "Call it again with the new data."
                )
            if observation.spreads:
                params = [p if all(p.broadcastable) else p.owner.inputs[0] for p in params]
            _require_lengths(graph, rv.name, [p for p in params if p.ndim])
            found[rv.name] = observation, params
            continue
        dist, *limits = rv.owner.inputs if isinstance(op, CensoredRV) else (rv, -np.inf, np.inf)
        bounds = graph.of_x(list(map(pt.as_tensor, limits)))
        if (family := family_of(dist)) and time.ndim == 1 and graph.x not in ancestors(bounds):
            low, high = map(constant, bounds)
            ends = np.where(time <= low, 0, time), np.where(time >= high, np.inf, time)
            data = Lifetimes.from_intervals(*ends)
            found[rv.name] = Observation(family, data), list(dist.owner.op.dist_params(dist.owner))
    return found


def _require_lengths(graph: Graph, name: str, vectors: list[Array]) -> None:
    try:
        if vectors:
            evaluator(graph.x, graph.of_x(vectors))(graph.typical)
    except (AssertionError, ValueError, IndexError) as error:
        raise InputError(
            f"The parameters of {name} no longer fit its data ({str(error).splitlines()[0]}). If "
            "pm.set_data changed a length, build the model again with the new data."
        ) from None


class Units:
    """A unit is told by its `columns`.

    These are the values of each `pm.Data` that the parameters read row by row. If rows differ in any
    other way, `UNIT` is the first row that is like this one in those ways.
    """

    def __init__(
        self, graph: Graph, name: str, observation: Observation, params: list[Array]
    ) -> None:
        self.graph, self.name, self.observation = graph, name, observation
        self.size, self._row = len(observation.data), pt.lvector("row")
        self._inputs: dict[str, Array] = {}
        self._known: dict[str, Array] = {}
        self._others: list[Array] = []
        self._taken: dict[Array, Array] = {}
        params = graph.of_x([self._take(p) if p.ndim else p for p in params])
        self._evaluate = evaluator(graph.x, params, self._row, *self._inputs.values())
        # A value can stand in for a row's only if nothing else about the row was made from it.
        entangled = {
            v.name
            for v in ancestors([o.owner.inputs[0] for o in self._others], graph.model.free_RVs)
        }
        self.settable = [n for n in self._known if n.partition("[")[0] not in entangled]

    def _take(self, value: Array) -> Array:
        """`value[row]`, with the indexing pushed down to the data as far as each step is row by row."""
        if value.broadcastable[0]:
            return value
        if value not in self._taken:
            self._taken[value] = self._lifted(value)
        return self._taken[value]

    def _lifted(self, value: Array) -> Array:
        if any(value is data for data in self.graph.model.data_vars) and value.ndim <= 2:
            return self._column(value)
        op: Any
        op, inputs = (value.owner.op, value.owner.inputs) if value.owner else (None, [])
        op = (
            op.core_op
            if isinstance(op, Blockwise) and value.ndim <= 2 and isinstance(op.core_op, Dot)
            else op
        )
        kind = type(op).__name__
        if value in self.graph.model.free_RVs:
            pass
        elif isinstance(op, Elemwise) and len(value.owner.outputs) == 1:
            return op(*map(self._take, inputs))
        elif isinstance(op, SpecifyShape) or kind in ("ViewOp", "TypeCastingOp"):
            return self._take(inputs[0])
        elif isinstance(op, DimShuffle) and op.new_order[0] == 0:
            return self._take(inputs[0]).dimshuffle(op.new_order)
        elif isinstance(op, CAReduce) and op.axis is not None and 0 not in op.axis:
            return op(self._take(inputs[0]))
        elif isinstance(op, Dot) and inputs[0].ndim == 2 and inputs[1].ndim == 2:
            return (self._take(inputs[0])[:, :, None] * inputs[1]).sum(axis=1)
        elif isinstance(op, Join) and getattr(op, "axis", 0) == 1:
            return pt.join(
                1, *[self._take(part) + pt.zeros_like(self._row)[:, None] for part in inputs]
            )
        elif kind == "Alloc" and all(inputs[0].broadcastable) and value.ndim == 1:
            return pt.atleast_1d(inputs[0])
        elif kind == "Subtensor" and _keeps_rows(op):
            return op(self._take(inputs[0]), *inputs[1:])
        elif kind.startswith("AdvancedSubtensor") and _gathers(op, inputs):
            return inputs[0][self._take(inputs[1])]
        self._others.append(taken := value[self._row])
        return taken

    def _column(self, data: Array) -> Array:
        known, ticks = np.asarray(data.data), None
        if known.ndim == 2:
            dims = self.graph.model.named_vars_to_dims.get(data.name) or [None, None]
            ticks = self.graph.model.coords.get(dims[1]) or range(known.shape[1])
        names = [data.name] if ticks is None else [f"{data.name}[{tick}]" for tick in ticks]
        for name, column in zip(names, known.reshape(len(known), -1).T, strict=True):
            self._known[name], self._inputs[name] = column, pt.vector(name, dtype=data.dtype)
        columns = [self._inputs[name] for name in names]
        return columns[0] if ticks is None else pt.stack(columns, axis=1)

    @cached_property
    def columns(self) -> Columns:
        """Those of the data's rows."""
        if not self._others:
            return dict(self._known)
        graph, rng = self.graph, np.random.default_rng(0)
        x = graph.backward(graph.start + rng.normal(0, 0.3, (3, len(graph.start))))
        x += rng.random(x.shape) * 1e-3  # rows that read different discrete variables differ too
        outputs = graph.of_x(self._others)
        found = evaluator(graph.x, outputs, self._row)(x, np.arange(self.size))
        marks = np.hstack([np.moveaxis(a, 1, 0).reshape(self.size, -1) for a in found], dtype=float)
        if graph.model.discrete_value_vars and graph.x in ancestors(outputs):
            marks = np.arange(self.size)[:, None]
        _, first, like = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        return self._known | ({UNIT: first[like]} if len(first) > 1 else {})

    def parameters(self, x: Floats, columns: Columns) -> list[Floats]:
        """At points (points, size), for units in flat `columns`: each is (units or 1, points)."""
        count = len(next(iter(columns.values()), [0]))
        row = np.asarray(columns.get(UNIT, np.zeros(count)), dtype="int64")
        given = [np.asarray(columns[name], dtype=v.dtype) for name, v in self._inputs.items()]
        return [p.reshape(len(x), -1).T for p in self._evaluate(x, row, *given, width=count)]

    @cached_property
    def _table(self) -> dict[str, Array]:
        """The data's covariates, which pick out rows. One that a `pm.Data` repeats is set instead."""
        frame = self.observation.data.covariates
        found = {} if frame is None else {str(n): column.to_numpy() for n, column in frame.items()}
        design = self.observation.design
        return {
            name: np.array([label(value) for value in column])
            for name, column in found.items()
            if not (name in self.settable and np.array_equal(column, self._known[name]))
            and not (design and name in design.variables)
        }

    @cached_property
    def names(self) -> list[str]:
        """What a user may give to say which unit a figure is for."""
        design, inputs = self.observation.design, self.observation.inputs.values()
        known = [
            *(design.variables if design else ()),
            *(n for n in self._known if n not in inputs),
        ]
        return list(dict.fromkeys([*known, *self._table, UNIT])) if self.columns else []

    def chosen(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
        """The columns of the one unit that is meant, and whether it lies outside the data."""
        design, outside = self.observation.design, False
        rows, values = np.ones(self.size, dtype=bool), dict[str, Any]()
        if design and (
            stated := {n: np.asarray(v, object) for n, v in given.items() if n in design.variables}
        ):
            x, outside = design.at(stated)
            values = dict(zip(self.observation.inputs.values(), x, strict=True))
        for name, value in given.items():
            if name in self._table:
                rows &= self._table[name] == label(value)
            elif name == UNIT and name not in self._known and self._labels:
                rows &= np.array(self._labels) == label(value)
            elif name == UNIT and name not in self._known:
                rows &= np.arange(self.size) == self._whole(name, value, 0, self.size - 1)
            elif name in self.settable:
                known = self._known[name]
                values[name] = number(name, value)
                if name in self._indexes:
                    self._whole(name, value, int(known.min()), int(known.max()))
                elif known.dtype.kind != "f":
                    self._whole(name, value, -(2**31), 2**31 - 1)
                outside = outside or not known.min() <= values[name] <= known.max()
            elif name in self._known:
                rows &= self._known[name] == number(name, value)
        if not rows.any():
            asked = ", ".join(f"{n} = {v}" for n, v in given.items() if n not in values)
            raise InputError(
                f"No row of the data has {asked}. For other values, hold the covariate in a pm.Data "
                "that the parameters read row by row, and give that one's name and value."
            )
        unit = {name: column[rows] for name, column in self.columns.items() if name not in values}
        if differing := [name for name, column in unit.items() if (column != column[0]).any()]:
            raise InputError(
                f"The parameters of {self.name} vary by {', '.join(differing)}, so say which unit this "
                f"is for: a row of the data, as in covariates={{'unit': 0}}, or values of "
                f"{', '.join(self.names[:-1]) or 'covariates that you hold in pm.Data'}."
            )
        return {name: column[0] for name, column in unit.items()} | values, bool(outside)

    @cached_property
    def _labels(self) -> list[str]:
        """The rows' names, if the user gave the model a coordinate `unit`."""
        model = self.graph.model
        ticks, dims = model.coords.get(UNIT) or (), model.named_vars_to_dims.get(self.name, ())
        is_ours = UNIT in dims and isinstance(model[self.name].owner.op, ObservedLifetimes)
        return list(map(label, ticks)) if len(ticks) == self.size and not is_ours else []

    @cached_property
    def _indexes(self) -> set[str]:
        """The columns that pick an element of an array."""
        gathers = [
            v.owner
            for v in self._taken.values()
            if v.owner and "AdvancedSubtensor" in str(type(v.owner.op))
        ]
        return {v.name for v in ancestors([node.inputs[1] for node in gathers])} & set(self._known)

    @staticmethod
    def _whole(name: str, value: Any, low: int, high: int) -> int:
        found = number(name, value)
        if not (found == round(found) and low <= found <= high):
            raise InputError(
                f"{name} is {found:g}, but the model needs it whole, from {low} to {high}."
            )
        return int(found)

    def conditions(self) -> dict[str, Array]:
        """For each row, the fewest things that a user could give to mean it."""
        frame, kinds = self.observation.data.covariates, self._kinds(self.columns.values())
        own = {
            name: self._known[name]
            for name in self.names
            if name in self._known and name not in self._table
        }
        listed = {} if frame is None else {str(n): column.to_numpy() for n, column in frame.items()}
        for choice in (own, *({**own, n: c} for n, c in listed.items()), own | listed):
            together = self._kinds([*self.columns.values(), *choice.values()])
            if choice and self._kinds(choice.values()) == together == kinds:
                return choice
        marks = np.column_stack(list(self.columns.values()))
        _, first, like = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        return {UNIT: np.array(self._labels)[first[like]] if self._labels else first[like]}

    @staticmethod
    def _kinds(columns: Any) -> int:
        return len(set(zip(*columns, strict=True)))


def _keeps_rows(op: Any) -> bool:
    return bool(op.idx_list) and op.idx_list[0] == slice(None)


def _gathers(op: Any, inputs: list[Array]) -> bool:
    """Whether it is array[index], for one vector of whole numbers."""
    first = getattr(op, "idx_list", (0,))[0]
    return len(inputs) == 2 and first == 0 and inputs[1].ndim == 1 and "int" in inputs[1].dtype


def units_of(graph: Graph, name: str | None) -> Units | str:
    """The lifetimes that a fit's life figures describe, or else why there are none."""
    found = observations(graph)
    if name is not None and name not in found:
        raise unknown("variable of lifetimes", name, found)
    if name is None and len(found) > 1:
        return (
            f"This model observes several sets of lifetimes: {', '.join(found)}. Say which one is "
            f"meant, as in lb.from_draws(model, fit.idata, lifetimes={next(iter(found))!r})."
        )
    if not found:
        return "This model observes no lifetimes. Add them with lb.observe, for life figures."
    name = name or next(iter(found))
    return Units(graph, name, *found[name])
