"""Evaluates PyTensor graphs in NumPy. That compiles nothing, and on many points is nearly as quick."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile.mode import Mode
from pytensor.graph import Apply, FunctionGraph, node_rewriter, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.scalar.math import Log1mexp, Softplus
from pytensor.tensor.elemwise import Elemwise

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array

BY_NUMPY = Mode("py", "fast_compile")
_CELLS = 250_000


@node_rewriter([Elemwise])
def _as_ufuncs(_: FunctionGraph, node: Apply) -> list[Array] | None:
    """PyTensor would loop over the elements of these two in Python."""
    x, kind = node.inputs[0], node.op.scalar_op
    if x.dtype != "float64":
        return None
    if isinstance(kind, Softplus):
        return [pt.maximum(x, 0) + pt.log1p(pt.exp(-pt.abs(x)))]
    if isinstance(kind, Log1mexp):
        return [pt.switch(x < -0.7, pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x)))]
    return None


def _function(inputs: list[Array], outputs: list[Array]) -> Callable[..., list[Array]]:
    mode = Mode("py", in2out(_as_ufuncs))
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


@quietly
def constant(value: Array) -> Array:
    """The value of a graph that has no inputs."""
    return np.asarray(value.data if hasattr(value, "data") else _function([], [value])()[0])


def unchecked(logp: Array) -> Array:
    """A log density that is -inf where PyMC's would raise an error."""
    graph = FunctionGraph(outputs=[logp], copy_inputs=False)
    in2out(local_check_parameter_to_ninf_switch).rewrite(graph)
    return graph.outputs[0]


def evaluator(point: Array, outputs: Sequence[Array], *more: Array) -> Callable[..., list[Array]]:
    """A function from (points, size), and any `more` inputs, to each output as (points, ...)."""
    many = pt.dmatrix("points", shape=(None, *point.type.shape))
    batched = vectorize_graph(list(outputs), {point: many})
    function = _function([many, *more], batched)

    @quietly
    def evaluate(points: Floats, *others: Array, width: int = 1) -> list[Array]:
        step, parts = max(1, _CELLS // max(width, points.shape[1])), []
        for chunk in np.split(points, range(step, len(points), step)):
            found = zip(function(chunk, *others), outputs, strict=True)
            parts.append(
                [np.broadcast_to(a, (len(chunk), *a.shape[a.ndim - o.ndim :])) for a, o in found]
            )
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    return evaluate
