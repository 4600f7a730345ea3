"""`read_bugs`, and the steps from a script's text to its PyMC model."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from lifebayes.core.errors import AnalysisWarning
from lifebayes.models.bugs.builder import build
from lifebayes.models.bugs.plan import plan
from lifebayes.models.bugs.script import load
from lifebayes.models.bugs.starts import starts
from lifebayes.models.bugs.unrolling import unroll


@dataclass(frozen=True)
class NodeElement:
    """An unknown under its BUGS name, and its place in the row of a PyMC variable's elements."""

    label: str
    variable: str
    position: int


@dataclass(frozen=True)
class Reading:
    """A script's model, its unknowns by node with the stochastic ones first, and what was noticed."""

    model: pm.Model
    nodes: dict[str, list[NodeElement]]
    notes: list[str]
    warnings: list[str]


def read_bugs(source: Any, data: Any = None, inits: Any = None) -> pm.Model:
    """The PyMC model of a BUGS script, for `lb.sample`. Text is parsed, and never run.

    Parameters
    ----------
    source
        A path or an open file with `model { ... }`. The data and the starts may stand in it too.
    data
        A file of lists or rectangular tables, a dict of numbers and arrays, or a list of those. They
        replace the script's own data of the same names. NA is None or NaN in a dict.
    inits
        The same, with a list or a dict for each chain. They replace the script's own starts.

    Returns
    -------
    pymc.Model
        With a variable for each node that the data leave unknown.

    Examples
    --------
    >>> import io
    >>> import lifebayes as lb
    >>> script = "model { rate ~ dgamma(2, 1); for (i in 1:3) { t[i] ~ dexp(rate) } }"
    >>> model = lb.read_bugs(io.StringIO(script), data={"t": [0.5, 1.2, 2.0]})
    >>> [variable.name for variable in model.free_RVs]
    ['rate']
    """
    reading = read(source, data, inits)
    for text in reading.warnings:
        warnings.warn(text, AnalysisWarning, stacklevel=2)
    return reading.model


def read(source: Any, data: Any, inits: Any) -> Reading:
    """Parse; run the loops and all that the data fix; order the rest; build it; check the starts."""
    script = load(source, data, inits)
    graph = unroll(script)
    built = build(graph, plan(graph, script))
    if found := starts(script, graph, built):
        built.model.lifebayes_starts = found
    rows = []
    for name in built.shown:
        node, elements = built.variables[name].node, built.variables[name].elements.ravel()
        for position in np.flatnonzero(np.isnan(graph.known[node][elements])).tolist():
            rows.append((node not in script.stochastic, node, elements[position], name, position))
    nodes: dict[str, list[NodeElement]] = {}
    for _, node, element, name, position in sorted(rows):
        nodes.setdefault(node, []).append(NodeElement(graph.label(node, element), name, position))
    return Reading(built.model, nodes, script.notes + built.notes, script.warnings)
