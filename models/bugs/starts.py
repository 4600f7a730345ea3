"""The chains' starts, by the names of the PyMC model, each checked to have a density."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.basic import out2in

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.models.bugs.builder import Built
from lifebayes.models.bugs.lists import Listing
from lifebayes.models.bugs.script import Script
from lifebayes.models.bugs.syntax import refusal
from lifebayes.models.bugs.unrolling import UnrolledScript

type Start = dict[str, Floats]

_INTERPRETED = Mode("py", out2in(local_check_parameter_to_ninf_switch))
"""For a graph that runs once or twice, any other rewrite costs more than it saves."""


def starts(script: Script, graph: UnrolledScript, built: Built) -> list[Start]:
    """A start for each list. With no list, PyMC's own start is checked."""
    model = built.model
    terms = [*model.basic_RVs, *model.potentials]
    found, lists = [], list[Listing | None](script.starts) or [None]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        density = _function(model.value_vars, model.logp(terms, sum=False))
        for listing in lists:
            start = _given(script, graph, built, listing) if listing else {}
            _fill(model, start)
            logps = density(*_point(model, start, transformed=True))
            for term, logp in zip(terms, logps, strict=True):
                if not np.isfinite(logp).all():
                    raise _impossible(graph, built, term.name, logp, listing)
            found.append(start)
    return found if script.starts else []


def _function(inputs: list[Any], outputs: list[Any]) -> Any:
    return pytensor.function(inputs, outputs, mode=_INTERPRETED, on_unused_input="ignore")


def _point(model: pm.Model, start: Start, transformed: bool) -> list[Floats]:
    """The value of each free variable: the one given, or else PyMC's."""
    expressions = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies={model[name]: values for name, values in start.items()},
        jitter_rvs=set(),
        default_strategy="support_point",
        return_transformed=transformed,
    )
    return list(_function([], expressions)())


def _fill(model: pm.Model, start: Start) -> None:
    """Put PyMC's start in place of each NA, and give counts their type."""
    partial = {name: start.pop(name) for name in list(start) if np.isnan(start[name]).any()}
    start.update({name: values.astype(model[name].dtype) for name, values in start.items()})
    if partial:
        for rv, default in zip(
            model.free_RVs, _point(model, start, transformed=False), strict=True
        ):
            if (values := partial.get(rv.name)) is not None:
                start[rv.name] = np.where(np.isnan(values), default, values).astype(rv.dtype)


def _given(script: Script, graph: UnrolledScript, built: Built, listing: Listing) -> Start:
    start = {}
    for node, given in listing.arrays.items():
        if node not in script.stochastic or node not in graph.shapes:
            raise InputError(
                f"{given.place}: a start is given for {node or 'an unnamed vector'}, but only a node to "
                "the left of ~ takes one. Check the name; if the list holds data, write `Data` on a "
                "line above it."
            )
        if given.abridged or given.values.shape != graph.shapes[node]:
            has, wanted = (
                "×".join(map(str, s)) or "1" for s in (given.values.shape, graph.shapes[node])
            )
            raise InputError(
                f"{given.place}: the start of {node} has {has} value(s), but {node} is "
                f"{f'an array of {wanted}' if graph.shapes[node] else 'one number'}. Give each a value "
                "or NA."
            )
        values = given.values.ravel()
        stochastic = np.zeros(len(values), bool)
        for plate in graph.plates:
            if plate.name == node and plate.law:
                stochastic[plate.elements] = True
        if (
            extra := np.flatnonzero(~np.isnan(values) & ~(stochastic & np.isnan(graph.known[node])))
        ).size:
            raise InputError(
                f"{given.place}: a start is given for {graph.label(node, extra[0])}, which is data or "
                "not stochastic. Write NA in its place."
            )
        for rv in built.model.free_RVs:
            variable = built.variables[rv.name]
            if variable.node == node and not np.isnan(own := values[variable.elements]).all():
                if rv.dtype.startswith("int") and (odd := own % 1 > 0).any():
                    raise InputError(
                        f"{given.place}: the start of {node} is {np.extract(odd, own)[0]:g}, but it "
                        "must be a whole number. Correct it."
                    )
                start[rv.name] = np.asarray(own)
    return start


def _impossible(
    graph: UnrolledScript, built: Built, name: str, logp: Floats, listing: Listing | None
) -> InputError:
    variable = built.variables[name]
    label = variable.node
    if logp.shape == variable.elements.shape:
        label = graph.label(label, np.extract(~np.isfinite(logp), variable.elements)[0])
    where = f"the start ({listing.place.removeprefix('The ')})" if listing else "the default start"
    return refusal(
        variable.line,
        f"{label} has no positive, finite density at {where}. Give starts strictly inside the "
        "priors' ranges, at which its parameters are valid and its data are possible.",
    )
