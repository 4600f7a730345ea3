"""The PyTensor form of the array namespace."""

from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.scan.utils import until

from lifebayes.distributions.namespace import SETTLED, Array, Namespace, State

_ELEMENTWISE = (
    *("exp", "expm1", "log", "log1p", "sqrt", "sinh", "arcsinh", "abs", "zeros_like"),
    *("gammaln", "gammainc", "gammaincc", "erfc", "erfcx", "ndtri_exp", "softplus", "log1mexp"),
    *("gammaincinv", "gammainccinv"),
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


class _PyTensor(Namespace):
    compiled = True

    def __init__(self) -> None:
        for name in _ELEMENTWISE:
            setattr(self, name, _in_double(getattr(pt, name)))
        self.where = lambda condition, a, b: pt.switch(condition, as_float(a), as_float(b))
        self.constant, self.iterate = disconnected_grad, _iterate

    def differenced(self, function: Callable[[Array], Array], x: Array, step: Array) -> Array:
        # A Taylor polynomial about x itself. `offset` is 0, so only derivatives see its terms.
        fixed, h = disconnected_grad(as_float(x)), disconnected_grad(as_float(step))
        f = {k: function(fixed + k * h) for k in (-2, -1, 1, 2)} | {0: function(fixed)}
        slope = (8 * (f[1] - f[-1]) - (f[2] - f[-2])) / (12 * h)
        bend = (f[1] - 2 * f[0] + f[-1]) / (h * h)
        offset = x - fixed
        return f[0] + offset * (slope + offset * bend / 2)


PYTENSOR: Namespace = _PyTensor()
