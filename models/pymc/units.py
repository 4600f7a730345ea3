"""`Units`: a model's lifetimes, and the family's parameters for any unit, seen or imagined."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pytensor.graph import ancestors

from lifebayes.core.arguments import Floats, number
from lifebayes.core.errors import InputError, unknown
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.pymc.evaluation import constant, evaluator
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.observe import ModelledLifetimes, ObservedLifetimes, family_of
from lifebayes.models.pymc.row_graph import RowGraph
from lifebayes.models.regression.covariates import label

UNIT = "unit"
_PROBES = 3
_PROBE_SD = 0.3
"""Rows are compared at so many random points, this near the model's start, where it is well defined."""
_JITTER = 1e-3
"""Added to those points, so that rows which read different variables differ, however those start."""
_INTEGERS = np.iinfo(np.int32)
"""What a `pm.Data` of whole numbers is sure to hold."""


class _WithParameters(NamedTuple):
    lifetimes: ModelledLifetimes
    params: list[Array]
    """Each is a scalar, or has an entry for each row."""


def observations(graph: Graph) -> dict[str, _WithParameters]:
    """Each variable that holds lifetimes, with its parameters."""
    by_name = {}
    for rv in graph.model.observed_RVs:
        is_ours = isinstance(rv.owner.op, ObservedLifetimes)
        observed = _from_observe(graph, rv) if is_ours else _from_plain_pymc(graph, rv)
        if observed:
            by_name[rv.name] = observed
    return by_name


def _from_observe(graph: Graph, rv: Array) -> _WithParameters:
    observation = rv.owner.op.observation
    if not np.array_equal(graph.observed[rv.name], observation.units.rows.seen):
        raise InputError(
            f"The values of {rv.name} are no longer the data that lb.observe was given. "
            "Call it again with the new data."
        )
    params = list(rv.owner.op.dist_params(rv.owner))
    if observation.spreads:  # undo the indexing that spread each row over its units
        params = [p if all(p.broadcastable) else p.owner.inputs[0] for p in params]
    _require_lengths(graph, rv.name, [p for p in params if p.ndim])
    return _WithParameters(observation, params)


def _from_plain_pymc(graph: Graph, rv: Array) -> _WithParameters | None:
    """One of our families, observed as it is or under `pm.Censored` with known limits."""
    time = graph.observed[rv.name]
    is_censored = isinstance(rv.owner.op, CensoredRV)
    dist, *limits = rv.owner.inputs if is_censored else (rv, -np.inf, np.inf)
    bounds = graph.of_x([pt.as_tensor(limit) for limit in limits])
    family = family_of(dist)
    if family is None or time.ndim != 1 or graph.x in ancestors(bounds):
        return None
    low, high = map(constant, bounds)
    lower = np.where(time <= low, 0, time)
    upper = np.where(time >= high, np.inf, time)
    data = Lifetimes.from_intervals(lower, upper)
    return _WithParameters(
        ModelledLifetimes(family, data), list(dist.owner.op.dist_params(dist.owner))
    )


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
        self, graph: Graph, name: str, observation: ModelledLifetimes, params: list[Array]
    ) -> None:
        self.graph = graph
        self.name = name
        self.observation = observation
        self.size = len(observation.data)
        self._rows = RowGraph(graph.model)
        params = graph.of_x([self._rows.take(param) if param.ndim else param for param in params])
        self._known = self._rows.known
        self._evaluate = evaluator(graph.x, params, self._rows.row, *self._rows.inputs.values())
        self.settable = self._rows.settable()

    @cached_property
    def columns(self) -> Columns:
        """Those of the data's rows."""
        columns = dict(self._known)
        if self._rows.indexed:
            first_alike = _first_alike(self._marks())
            if first_alike.any():
                columns[UNIT] = first_alike
        return columns

    def _marks(self) -> Array:
        """(rows, any): equal for two rows only if they are alike in all that no column tells."""
        graph = self.graph
        rng = np.random.default_rng(0)
        x = graph.backward(graph.start + rng.normal(0, _PROBE_SD, (_PROBES, len(graph.start))))
        x += rng.random(x.shape) * _JITTER
        outputs = graph.of_x(self._rows.indexed)
        if graph.model.discrete_value_vars and graph.x in ancestors(outputs):
            return np.arange(self.size)[:, None]
        values = evaluator(graph.x, outputs, self._rows.row)(x, np.arange(self.size))
        by_row = [np.moveaxis(value, 1, 0).reshape(self.size, -1) for value in values]
        return np.hstack(by_row, dtype=float)

    def parameters(self, x: Floats, columns: Columns) -> list[Floats]:
        """At points (points, size), for units in flat `columns`: each is (units or 1, points)."""
        count = len(next(iter(columns.values()), [0]))
        row = np.asarray(columns.get(UNIT, np.zeros(count)), dtype="int64")
        given = [
            np.asarray(columns[name], dtype=variable.dtype)
            for name, variable in self._rows.inputs.items()
        ]
        params = self._evaluate(x, row, *given, width=count)
        return [param.reshape(len(x), -1).T for param in params]

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        frame = self.observation.data.covariates
        if frame is None:
            return {}
        return {str(name): column.to_numpy() for name, column in frame.items()}

    @cached_property
    def _in_formulas(self) -> list[str]:
        """The covariates that the formulas of `build_model` read."""
        design = self.observation.design
        return design.variables if design else []

    @cached_property
    def _table(self) -> dict[str, Array]:
        """The data's covariates, which pick out rows. One that a `pm.Data` repeats is set instead."""
        table = {}
        for name, column in self._covariates.items():
            is_repeated = name in self.settable and np.array_equal(column, self._known[name])
            if not is_repeated and name not in self._in_formulas:
                table[name] = np.array([label(value) for value in column])
        return table

    @cached_property
    def names(self) -> list[str]:
        """What a user may give to say which unit a figure is for."""
        if not self.columns:
            return []
        own_data = [name for name in self._known if name not in self.observation.inputs.values()]
        return list(dict.fromkeys([*self._in_formulas, *own_data, *self._table, UNIT]))

    def chosen(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
        """The columns of the one unit that is meant, and whether it lies outside the data."""
        values, outside = self._through_formulas(given)
        rows = np.ones(self.size, dtype=bool)
        for name, value in given.items():
            if name in self.settable and name not in self._table:
                known = self._known[name]
                values[name] = self._value_to_set(name, value)
                outside = outside or not known.min() <= values[name] <= known.max()
            else:
                rows &= self._rows_with(name, value)
        if not rows.any():
            asked = ", ".join(f"{n} = {v}" for n, v in given.items() if n not in values)
            raise InputError(
                f"No row of the data has {asked}. For other values, hold the covariate in a pm.Data "
                "that the parameters read row by row, and give that one's name and value."
            )
        unit = {name: column[rows] for name, column in self.columns.items() if name not in values}
        differing = [name for name, column in unit.items() if (column != column[0]).any()]
        if differing:
            raise InputError(
                f"The parameters of {self.name} vary by {', '.join(differing)}, so say which unit this "
                f"is for: a row of the data, as in covariates={{'unit': 0}}, or values of "
                f"{', '.join(self.names[:-1]) or 'covariates that you hold in pm.Data'}."
            )
        return {name: column[0] for name, column in unit.items()} | values, bool(outside)

    def _through_formulas(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        """The centred columns that the `given` covariates make, and whether those lie outside the data."""
        design = self.observation.design
        stated = {
            name: np.asarray(value, object)
            for name, value in given.items()
            if name in self._in_formulas
        }
        if design is None or not stated:
            return {}, False
        x, outside = design.at(stated)
        return dict(zip(self.observation.inputs.values(), x, strict=True)), outside

    def _value_to_set(self, name: str, value: Any) -> float:
        known = self._known[name]
        if name in self._indexes:
            _whole(name, value, int(known.min()), int(known.max()))
        elif known.dtype.kind != "f":
            _whole(name, value, _INTEGERS.min, _INTEGERS.max)
        return number(name, value)

    def _rows_with(self, name: str, value: Any) -> Array:
        """Which rows have this value. All of them, if the name picks out none."""
        if name in self._table:
            return self._table[name] == label(value)
        if name in self._known:
            return self._known[name] == number(name, value)
        if name == UNIT and self._labels:
            return np.array(self._labels) == label(value)
        if name == UNIT:
            return np.arange(self.size) == _whole(name, value, 0, self.size - 1)
        return np.ones(self.size, dtype=bool)

    @cached_property
    def _labels(self) -> list[str]:
        """The rows' names, if the user gave the model a coordinate `unit`."""
        model = self.graph.model
        ticks = model.coords.get(UNIT) or ()
        dims = model.named_vars_to_dims.get(self.name, ())
        is_ours = UNIT in dims and isinstance(model[self.name].owner.op, ObservedLifetimes)
        return list(map(label, ticks)) if len(ticks) == self.size and not is_ours else []

    @cached_property
    def _indexes(self) -> set[str]:
        return self._rows.indexes()

    def conditions(self) -> dict[str, Array]:
        """For each row, the fewest things that a user could give to mean it."""
        own = {
            name: self._known[name]
            for name in self.names
            if name in self._known and name not in self._table
        }
        with_one_more = [own | {name: column} for name, column in self._covariates.items()]
        kinds = _distinct_rows(self.columns.values())
        for choice in (own, *with_one_more, own | self._covariates):
            together = _distinct_rows([*self.columns.values(), *choice.values()])
            divides_rows_alike = _distinct_rows(choice.values()) == together == kinds
            if choice and divides_rows_alike:
                return choice
        first_alike = _first_alike(np.column_stack(list(self.columns.values())))
        return {UNIT: np.array(self._labels)[first_alike] if self._labels else first_alike}


def _first_alike(marks: Array) -> Array:
    """For each row, the number of the first row that has the same marks."""
    _, first, kind = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    return first[kind]


def _distinct_rows(columns: Iterable[Array]) -> int:
    return len(set(zip(*columns, strict=True)))


def _whole(name: str, value: Any, low: int, high: int) -> int:
    given = number(name, value)
    if not (given == round(given) and low <= given <= high):
        raise InputError(
            f"{name} is {given:g}, but the model needs it whole, from {low} to {high}."
        )
    return int(given)


def units_of(graph: Graph, name: str | None) -> Units | str:
    """The lifetimes that a fit's life figures describe, or else why there are none."""
    observed = observations(graph)
    if name is not None and name not in observed:
        raise unknown("variable of lifetimes", name, observed)
    if name is None and len(observed) > 1:
        return (
            f"This model observes several sets of lifetimes: {', '.join(observed)}. Say which one is "
            f"meant, as in lb.from_draws(model, fit.idata, lifetimes={next(iter(observed))!r})."
        )
    if not observed:
        return "This model observes no lifetimes. Add them with lb.observe, for life figures."
    name = name or next(iter(observed))
    return Units(graph, name, *observed[name])
