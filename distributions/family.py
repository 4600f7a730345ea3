"""`Family`: named parameters and a law. Also the register of families."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.data.arguments import floats
from lifebayes.data.errors import InputError
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.law import Law
from lifebayes.distributions.namespace import NUMPY, Array


@dataclass(frozen=True)
class Kind:
    """A parameter's domain, and how it changes with the unit of time.

    Its unit is time^`power`, or time^(`power`·p) if `times` names another parameter p. The only
    real-valued kind is a location in log time. `spread` is the sd of its default prior, on the
    log scale.
    """

    power: float = 0
    times: str | None = None
    positive: bool = True
    spread: float = 3.0

    def exponent(self, values: Mapping[str, Array]) -> Array:
        return self.power * values[self.times] if self.times else self.power


SHAPE = Kind(spread=1.5)
SCALE = Kind(power=1)
RATE = Kind(power=-1)
LOG_SCALE = Kind(power=1, positive=False)


@dataclass(eq=False)
class Family:
    """A family of lifetime distributions. Call it with parameters to get one of them."""

    name: str
    _kinds: dict[str, Kind] = field(repr=False)
    _law: Callable[..., Law] = field(repr=False)
    formula: str = ""
    bugs: str | None = None
    """Its name in OpenBUGS, where the parameters come in the same order."""
    _confounded: tuple[str, str] | None = field(default=None, repr=False)
    """Two parameters that the data cannot tell apart."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in order."""
        return tuple(self._kinds)

    @cached_property
    def pymc(self) -> Any:
        """The PyMC distribution class."""
        from lifebayes.distributions.pymc_factory import make_class

        return make_class(self)

    def __call__(self, *ordered: ArrayLike, **named: ArrayLike) -> Distribution:
        values = {name: floats(name, v) for name, v in self._bind(ordered, named).items()}
        for name, value in values.items():
            self._check(name, value)
        try:
            np.broadcast(*values.values())
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items())
            raise InputError(f"The parameters' shapes do not broadcast: {shapes}.") from None
        return self._unchecked(values)

    def _unchecked(self, values: Mapping[str, Array], shift: Array = 0.0) -> Distribution:
        """The distribution at `values`, with its times multiplied by exp(`shift`)."""
        return Distribution(self.name, self._law, {p: values[p] for p in self._kinds}, shift)

    def _bind(self, ordered: tuple[Any, ...], named: Mapping[str, Any]) -> dict[str, Any]:
        given = [*self.parameters[: len(ordered)], *named]
        if len(ordered) > len(self._kinds) or sorted(given) != sorted(self._kinds):
            raise InputError(
                f"{self.name} takes the parameters {', '.join(self._kinds)}, each once, but got "
                f"{len(ordered)} by position and {', '.join(named) or 'none'} by name."
            )
        values = dict(zip(self._kinds, ordered, strict=False)) | dict(named)
        return {name: values[name] for name in self._kinds}

    def _check(self, name: str, value: Array) -> None:
        value, positive = np.asarray(value), self._kinds[name].positive
        bad = ~np.isfinite(value) | (positive & (value <= 0))
        if bad.any():
            raise InputError(
                f"{name} is {value[bad][0]:g}, but in {self.name} it must be a finite number"
                f"{' above 0' * positive}."
            )

    def _fingerprint(self) -> list[float]:
        """Values that tell a user's family from another of the same name."""
        values = {name: 0.7 + 0.3 * i for i, name in enumerate(self._kinds)}
        with np.errstate(all="ignore"):
            found = self._law(NUMPY, **values).log_cumhaz(np.array([-3.0, -1.0, 0.2, 1.1]))
        return [float(f"{value:.9g}") for value in found]

    def __reduce_ex__(self, protocol: Any) -> Any:
        from lifebayes.distributions.catalogue import BUILT_IN, family

        if self.name in BUILT_IN and self is REGISTER[self.name]:
            return family, (self.name,)
        return super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "pymc"}


REGISTER: dict[str, Family] = {}


def declare(
    *kinds: Kind, bugs: str | None = None, confounded: tuple[str, str] | None = None
) -> Callable[[Callable[..., Law]], Callable[..., Law]]:
    """Register a function (xp, *parameters) -> Law as a family, with a kind for each parameter."""

    def register(law: Callable[..., Law]) -> Callable[..., Law]:
        names = list(inspect.signature(law).parameters)[1:]
        REGISTER[law.__name__] = Family(
            law.__name__,
            dict(zip(names, kinds, strict=True)),
            law,
            inspect.getdoc(law) or "",
            bugs,
            confounded,
        )
        return law

    return register
