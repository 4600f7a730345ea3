"""What the namespaces that compile have in common: gamma and beta functions made of the `kernels`."""

import math
from collections.abc import Callable
from functools import partial

from lifebayes.distributions.backends.namespace import (
    BETA,
    GAMMA,
    GENERALIZED_GAMMA,
    Array,
    Namespace,
)


class Compiled(Namespace):
    compiled = True

    def __init__(self, typed: Callable[[Callable[..., Array]], Callable[..., Array]]) -> None:
        """`typed` makes a function take plain numbers too."""
        self.log_gamma_tail = typed(self._gamma)
        self.log_beta_tail = typed(self._beta)
        self.gammainc = typed(partial(self._incomplete_gamma, lower=True))
        self.gammaincc = typed(partial(self._incomplete_gamma, lower=False))
        self.betainc = typed(self._incomplete_beta)
        self.generalized_gamma_rate = partial(self.log_rate, GENERALIZED_GAMMA)

    def log_rate(self, kind: int, side: Array, *arguments: Array) -> Array:
        """`kernels.evaluate`"""
        raise NotImplementedError

    def _tail(self, left: Array, front: Array, rate: Array) -> tuple[Array, Array, Array]:
        return left, self.where(front - rate > -1e-300, -1e-300, front - rate), rate

    def _gamma(self, a: Array, log_x: Array) -> tuple[Array, Array, Array]:
        left = log_x < self.log1p(a)
        rate = self.log_rate(GAMMA, left, self.log(a), log_x)
        return self._tail(left, self.log_gamma_front(a, log_x), rate)

    def _beta(
        self, a: Array, b: Array, log_x: Array, log_rest: Array
    ) -> tuple[Array, Array, Array]:
        left = log_x - log_rest < self.log1p(a) - self.log1p(b)
        rate = self.log_rate(BETA, left, self.log(a), self.log(b), log_x - log_rest)
        return self._tail(left, self.log_beta_front(a, b, log_x, log_rest), rate)

    def _incomplete_gamma(self, a: Array, x: Array, *, lower: bool) -> Array:
        end = ((x <= 0) & (x >= 0)) | (x >= math.inf)
        left, tail, _ = self._gamma(a, self.log(self.where(end, 1.0, x)))
        inside = self.where(left if lower else ~left, self.exp(tail), -self.expm1(tail))
        return self.where(end, self.where(x > 0 if lower else x <= 0, 1.0, 0.0), inside)

    def _incomplete_beta(self, a: Array, b: Array, x: Array) -> Array:
        end = ((x <= 0) & (x >= 0)) | ((x <= 1) & (x >= 1))
        safe = self.where(end, 0.5, x)
        left, tail, _ = self._beta(a, b, self.log(safe), self.log1p(-safe))
        return self.where(
            end, self.where(x > 0, 1.0, 0.0), self.where(left, self.exp(tail), -self.expm1(tail))
        )
