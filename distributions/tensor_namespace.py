"""The PyTensor form of the array namespace."""

from collections.abc import Callable

import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.scan.utils import until

from lifebayes.distributions import kernels
from lifebayes.distributions.namespace import SETTLED, SHARED, SPECIAL, Array, Namespace, State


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
    compiled = has_axes = True

    def __init__(self) -> None:
        for name in (*SHARED, *SPECIAL, "softplus", "log1mexp"):
            setattr(self, name, _in_double(getattr(pt, name)))
        self.where = lambda condition, a, b: pt.switch(condition, as_float(a), as_float(b))
        self.constant, self.iterate = disconnected_grad, _iterate
        self.log_gamma_tail, self.log_beta_tail = _in_double(self._gamma), _in_double(self._beta)
        self.gammainc = _in_double(lambda a, x: self._incomplete_gamma(a, x, lower=True))
        self.gammaincc = _in_double(lambda a, x: self._incomplete_gamma(a, x, lower=False))
        self.betainc = _in_double(self._incomplete_beta)
        self.generalized_gamma_rate = _in_double(kernels.generalized_gamma_rate)

    def either(self, condition: Array, a: Array, b: Array) -> Array:
        weight = as_float(condition)
        return weight * a + (1 - weight) * b

    def _tail(self, left: Array, front: Array, rate: Array) -> tuple[Array, Array, Array]:
        return left, self.where(front - rate > -1e-300, -1e-300, front - rate), rate

    def _gamma(self, a: Array, log_x: Array) -> tuple[Array, Array, Array]:
        left = log_x < pt.log1p(a)
        rate = kernels.gamma_rate(as_float(left), pt.log(a), log_x)
        return self._tail(left, self.log_gamma_front(a, log_x), rate)

    def _beta(
        self, a: Array, b: Array, log_x: Array, log_rest: Array
    ) -> tuple[Array, Array, Array]:
        left = log_x - log_rest < pt.log1p(a) - pt.log1p(b)
        rate = kernels.beta_rate(as_float(left), pt.log(a), pt.log(b), log_x - log_rest)
        return self._tail(left, self.log_beta_front(a, b, log_x, log_rest), rate)

    def _incomplete_gamma(self, a: Array, x: Array, *, lower: bool) -> Array:
        end = pt.eq(x, 0) | pt.isinf(x)
        left, tail, _ = self._gamma(a, pt.log(self.where(end, 1.0, x)))
        inside = self.where(left if lower else ~left, pt.exp(tail), -pt.expm1(tail))
        return self.where(end, x > 0 if lower else x <= 0, inside)

    def _incomplete_beta(self, a: Array, b: Array, x: Array) -> Array:
        end = pt.eq(x, 0) | pt.eq(x, 1)
        safe = self.where(end, 0.5, x)
        left, tail, _ = self._beta(a, b, pt.log(safe), pt.log1p(-safe))
        return self.where(end, x > 0, self.where(left, pt.exp(tail), -pt.expm1(tail)))


PYTENSOR: Namespace = _PyTensor()
