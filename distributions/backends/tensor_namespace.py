"""The PyTensor form of the array namespace."""

from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.scan.utils import until
from pytensor.tensor.elemwise import Elemwise

from lifebayes.distributions.backends.compiled_namespace import Compiled
from lifebayes.distributions.backends.namespace import (
    SETTLED,
    SHARED,
    SPECIAL,
    Array,
    Namespace,
    State,
)


def as_float(x: Array) -> Array:
    """`x` as a float64 tensor. PyTensor would take the log of a plain 2 in single precision."""
    return pt.as_tensor_variable(x).astype("float64")


def _in_double(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *arguments: function(*map(as_float, arguments))


def _iterate(step: Callable[..., State], state: State, n: int) -> State:
    def advance(*previous: Array) -> tuple[list[Array], until]:
        following = step(*previous)
        return list(following), until(~pt.any(pt.abs(following[0] - previous[0]) > SETTLED))

    history = pytensor.scan(advance, outputs_info=list(state), n_steps=n, return_updates=False)
    return tuple(item[-1] for item in history)


class _PyTensor(Compiled):
    has_axes = True

    def __init__(self) -> None:
        super().__init__(_in_double)
        for name in (*SHARED, *SPECIAL, "softplus", "log1mexp"):
            setattr(self, name, _in_double(getattr(pt, name)))
        self.where = lambda condition, a, b: pt.switch(condition, as_float(a), as_float(b))
        self.constant = disconnected_grad
        self.iterate = _iterate

    def either(self, condition: Array, a: Array, b: Array) -> Array:
        weight = as_float(condition)
        return weight * a + (1 - weight) * b

    def log_rate(self, kind: int, side: Array, *arguments: Array) -> Array:
        # The kernels need Numba, and every other graph must be possible without it.
        from lifebayes.distributions.backends.tensor_kernels import LogRate

        return Elemwise(LogRate(kind))(*map(as_float, (side, *arguments)))


PYTENSOR: Namespace = _PyTensor()
