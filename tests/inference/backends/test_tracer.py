"""The tracer gives NumPy's answer, or refuses. It never passes over what it does not know."""

import operator

import numpy as np
import pytest

from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.inference.backends.calling_convention import DensitySource, packed
from lifebayes.inference.backends.llvm.compiler import compile_density
from lifebayes.inference.backends.llvm.trace import UntraceableError

POINT = np.array([0.7, 0.2, -1.1, 0.4])  # a parameter and three group effects
TIMES = np.array([0.5, 1.5, 2.25, 3.0, 4.75, 6.0])
GROUPS = np.array([2.0, 0, 1, 1, 0, 2])


def source_of(function):
    """`function` takes the namespace, the parameter, two columns of data, and the effects."""

    def graph(xp, u, effects, lift):
        value = function(xp, u[0], lift(TIMES), lift(GROUPS), effects)
        return value + u[0] + (effects * effects).sum()

    return DensitySource(graph, parameters=1, effects=3, with_gradient=True)


KNOWN = {
    "sums": lambda xp, x, t, g, e: (x * t).sum(axis=-1) + (x / t).sum(0) + x.sum(),
    "in place": lambda xp, x, t, g, e: operator.iadd(x * t, t).sum(),
    "casts": lambda xp, x, t, g, e: ((t > x).astype("float64") * t.astype(float)).sum(),
    "groups": lambda xp, x, t, g, e: (t * (x * e)[g.ravel().astype("int64")]).sum(),
    "new axis": lambda xp, x, t, g, e: (x[..., None] * t).sum(),
    "matrix": lambda xp, x, t, g, e: t.reshape((2, 3))[1, 0] * x,
}


@pytest.mark.parametrize("function", KNOWN.values(), ids=KNOWN)
def test_what_it_knows_is_numpys(function):
    source = source_of(function)
    gradient, value = np.empty(4), np.empty(1)
    arrays = (POINT, gradient, value, packed([], [TIMES, GROUPS]))
    density = compile_density(source)
    assert density.function(4, *(array.ctypes.data for array in arrays)) == 0

    def by_numpy(u):
        return source.graph(NUMPY, u[:1], u[1:], np.asarray)

    slopes = [(by_numpy(POINT + h) - by_numpy(POINT - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    assert value[0] == pytest.approx(by_numpy(POINT), rel=1e-14)
    assert gradient == pytest.approx(slopes, abs=1e-7)


UNKNOWN = {
    "where=": lambda xp, x, t, g, e: np.add(t, x, where=False).sum(),
    "dtype=": lambda xp, x, t, g, e: np.multiply(t, x, dtype="float32").sum(),
    "out=": lambda xp, x, t, g, e: np.exp(x, out=np.empty((), object)),
    "keyword of a primitive": lambda xp, x, t, g, e: xp.exp(x, dtype="float32"),
    "keyword of a derived function": lambda xp, x, t, g, e: xp.abs(x, where=False),
    "positional out": lambda xp, x, t, g, e: xp.exp(x, x),
    "outer": lambda xp, x, t, g, e: np.multiply.outer(t, t).sum(),
    "reduce": lambda xp, x, t, g, e: np.add.reduce(t),
    "accumulate": lambda xp, x, t, g, e: np.add.accumulate(t).sum(),
    "ufunc": lambda xp, x, t, g, e: np.floor(x),
    "equality": lambda xp, x, t, g, e: xp.where(x == 1, x, 0.0),
    "dot": lambda xp, x, t, g, e: np.dot(t, t).sum(),
    "flip": lambda xp, x, t, g, e: (np.flip(t) * g).sum(),
    "method": lambda xp, x, t, g, e: t.cumsum().sum(),
    "axis": lambda xp, x, t, g, e: t.sum(axis=1),
    "keepdims": lambda xp, x, t, g, e: t.sum(keepdims=True),
    "sum of conditions": lambda xp, x, t, g, e: (t > x).sum(),
    "single precision": lambda xp, x, t, g, e: x.astype("float32"),
    "truncated parameter": lambda xp, x, t, g, e: x.astype("int64"),
    "truncated column": lambda xp, x, t, g, e: (x * t.astype("int64")).sum(),
    "sum of a truncated column": lambda xp, x, t, g, e: t.astype("int64").sum(),
    "cast to bool": lambda xp, x, t, g, e: t.astype(bool).sum(),
    "casting=": lambda xp, x, t, g, e: x.astype(float, casting="no"),
    "plain float": lambda xp, x, t, g, e: float(x),
    "element": lambda xp, x, t, g, e: t[0].sum(),
    "slice": lambda xp, x, t, g, e: t[1:].sum(),
    "list of rows": lambda xp, x, t, g, e: t[[0, 2]].sum(),
    "column with a new axis": lambda xp, x, t, g, e: (t[:, None] * t).sum(),
    "mask": lambda xp, x, t, g, e: e[e > 0].sum(),
    "floats as an index": lambda xp, x, t, g, e: e[g].sum(),
    "index into the data": lambda xp, x, t, g, e: t[g.astype("int64")].sum(),
    "assignment": lambda xp, x, t, g, e: operator.setitem(t, 0, x),
    "iteration": lambda xp, x, t, g, e: next(iter(t)),
    "length": lambda xp, x, t, g, e: len(t),
    "branch": lambda xp, x, t, g, e: x if x > 0 else -x,
    "ravel's order": lambda xp, x, t, g, e: t.ravel("F").sum(),
    "reshape's order": lambda xp, x, t, g, e: t.reshape((2, 3), order="F")[1, 0],
    "reshape to another size": lambda xp, x, t, g, e: t.reshape((2, 4))[1, 3],
    "reshape of a result": lambda xp, x, t, g, e: (t * x).reshape((2, 3))[1, 0],
    "condition as a number": lambda xp, x, t, g, e: (x > 0) * x,
    "number as a condition": lambda xp, x, t, g, e: xp.where(x, x, 0.0),
    "bits of a number": lambda xp, x, t, g, e: xp.where((x > 0) & 2, x, 0.0),
    "complex constant": lambda xp, x, t, g, e: x * 1j,
    "array of exponents": lambda xp, x, t, g, e: x ** np.arange(2),
    "column as the value": lambda xp, x, t, g, e: t * x,
    "operation with no instruction": lambda xp, x, t, g, e: xp.node("cbrt", t).sum(),
    "operation with no derivative": lambda xp, x, t, g, e: xp.node("psi", x),
    "kernel of four arguments": lambda xp, x, t, g, e: xp.log_rate(0, x > 0, x, x, x, x),
}


@pytest.mark.parametrize("function", UNKNOWN.values(), ids=UNKNOWN)
def test_what_it_does_not_know_is_refused(function):
    with pytest.raises(UntraceableError):
        compile_density(source_of(function))
