"""The PyTensor form of the array namespace."""

from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from lifebayes.distributions.namespace import Array, Namespace, State

_ELEMENTWISE = (
    *("exp", "expm1", "log", "log1p", "sqrt", "sinh", "arcsinh", "abs", "zeros_like"),
    *("gammaln", "gammainc", "gammaincc", "erfc", "erfcx", "ndtri_exp", "softplus", "log1mexp"),
)


def as_float(x: Array) -> Array:
    """`x` as a float64 tensor. PyTensor would take the log of a plain 2 in single precision."""
    return pt.as_tensor_variable(x).astype("float64")


def _in_double(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *arguments: function(*map(as_float, arguments))


def _iterate(step: Callable[..., State], state: State, n: int) -> State:
    history = pytensor.scan(step, outputs_info=list(state), n_steps=n, return_updates=False)
    return tuple(item[-1] for item in history)


class _PyTensor(Namespace):
    def __init__(self) -> None:
        for name in _ELEMENTWISE:
            setattr(self, name, _in_double(getattr(pt, name)))
        self.where = lambda condition, a, b: pt.switch(condition, as_float(a), as_float(b))
        self.constant, self.iterate = disconnected_grad, _iterate


PYTENSOR: Namespace = _PyTensor()
