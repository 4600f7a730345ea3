"""`pm.Truncated`, with a start that lies strictly inside the bounds.

PyMC's own start may be on a bound, as for a half-Cauchy, or outside both.
"""

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point, support_point
from pymc.distributions.truncated import TruncatedRV

from lifebayes.distributions.backends.namespace import Array


class _StartingInside(TruncatedRV):
    pass


@_support_point.register(_StartingInside)
def _start(op: Any, rv: Array, *inputs: Array) -> Array:
    *parameters, lower, upper = inputs
    usual = support_point(op.base_rv_op.make_node(*parameters).default_output())
    if rv.dtype.startswith("int"):
        return pt.clip(usual, lower, upper).astype(rv.dtype)
    middle = pt.switch(pt.isinf(upper), lower + 1, (lower + upper) / 2)
    middle = pt.switch(pt.isinf(lower), upper - 1, middle)
    return pt.switch((usual > lower) & (usual < upper), usual, middle)


def truncated(
    dist: Array, lower: Array | None, upper: Array | None, size: tuple[int, ...]
) -> Array:
    """`dist` between the bounds, of which None is an open one."""
    if lower is None and upper is None:
        return dist
    rv = pm.Truncated.dist(dist, lower, upper, size=size)
    if not isinstance(op := rv.owner.op, TruncatedRV):  # the normal has a class of its own
        return rv
    own = _StartingInside(
        inputs=op.inner_inputs,
        outputs=op.inner_outputs,
        base_rv_op=op.base_rv_op,
        max_n_steps=op.max_n_steps,
        ndim_supp=0,
    )
    return own(*rv.owner.inputs)
