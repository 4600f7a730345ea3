"""`Definition`: a family's named parameters, and the law that they give."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, floats, quietly
from lifebayes.data.errors import InputError
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.law import Law
from lifebayes.distributions.namespace import NUMPY, Array

POSITIVE, REAL = (0.0, math.inf), (-math.inf, math.inf)


@dataclass(frozen=True)
class Kind:
    """A parameter's open `domain`, and how it changes with the unit of time.

    Its unit is time^`power`, or time^(`power`·p) if `times` names another parameter p. A real one
    with a power is a location in log time. `spread` is the sd of its default prior, on the log scale.
    """

    power: float = 0
    times: str | None = None
    domain: tuple[float, float] = POSITIVE
    spread: float = 3.0

    def __post_init__(self) -> None:
        if self.domain not in (POSITIVE, REAL) and not (self.is_bounded and not self.power):
            raise ValueError(
                f"A domain is positive, real, or a finite range with no unit, but got {self}."
            )

    @property
    def is_bounded(self) -> bool:
        return -math.inf < self.domain[0] < self.domain[1] < math.inf

    @property
    def positive(self) -> bool:
        return self.domain[0] >= 0

    def exponent(self, values: Mapping[str, Array]) -> Array:
        return self.power * values[self.times] if self.times else self.power


@dataclass(frozen=True, eq=False)
class Definition:
    """`law` takes a namespace, and the parameters by name."""

    name: str
    kinds: dict[str, Kind]
    law: Callable[..., Law]
    formula: str
    confounded: tuple[str, str] | None = None
    """Two parameters that the data cannot tell apart."""
    log_concave: bool = False
    """Whether log life has a location, a scale and a log-concave density. Then the likelihood has one
    peak under any censoring and regression, though not with delayed entry."""

    @property
    def built_in(self) -> bool:
        return self.law.__module__ == "lifebayes.distributions.catalogue"

    def at(self, values: Mapping[str, Array], shift: Array = 0.0) -> Distribution:
        """The distribution at unchecked `values`, with its times multiplied by exp(`shift`)."""
        return Distribution(self.name, self.law, {p: values[p] for p in self.kinds}, shift)

    def bind(self, ordered: tuple[Any, ...], named: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of a call, by name and in order."""
        given = [*list(self.kinds)[: len(ordered)], *named]
        if len(ordered) > len(self.kinds) or sorted(given) != sorted(self.kinds):
            raise InputError(
                f"{self.name} takes the parameters {', '.join(self.kinds)}, each once, but got "
                f"{len(ordered)} by position and {', '.join(named) or 'none'} by name."
            )
        values = dict(zip(self.kinds, ordered, strict=False)) | dict(named)
        return {name: values[name] for name in self.kinds}

    def checked(self, given: Mapping[str, Any]) -> dict[str, Floats]:
        """Some or all of the parameters, as arrays that lie in their domains and broadcast."""
        values = {name: floats(name, value) for name, value in given.items()}
        for name, value in values.items():
            low, high = self.kinds[name].domain
            if np.any(bad := ~((value > low) & (value < high))):
                rule = f" above {low:g}" * (low > -np.inf) + f" and below {high:g}" * (
                    high < np.inf
                )
                raise InputError(
                    f"{name} is {value[bad][0]:g}, but in {self.name} it must be a finite number{rule}."
                )
        try:
            np.broadcast(*values.values())
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items())
            raise InputError(f"The parameters' shapes do not broadcast: {shapes}.") from None
        return values

    @quietly
    def fingerprint(self) -> list[float]:
        """Values that tell a user's family from another of the same name."""
        values = {name: 0.7 + 0.3 * i for i, name in enumerate(self.kinds)}
        found = self.law(NUMPY, **values).log_cumhaz(np.array([-3.0, -1.0, 0.2, 1.1]))
        return [float(f"{value:.9g}") for value in found]
