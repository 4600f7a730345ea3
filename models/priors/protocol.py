"""`Density`: all that one kind of prior means.

A `Prior` is a plain record, which a user states and a saved fit keeps. Its `Density` is the one home of
its mathematics: the log density that our algorithms read, the variable in a PyMC model, the draws and
the words. Nothing else asks which kind a prior is.

A distribution of one parameter alone gives `kernel`, `quantile` and `pymc`, and the rest follows. A prior
that depends on other parameters overrides the methods that are handed their values, as those in
`on_coordinate.py` do. Parameters come in the order of `SlotParameters.in_order`, so such a prior is
stated as the law of one parameter given those before it.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.definition import POSITIVE, Kind
from lifebayes.models.priors import Prior
from lifebayes.models.values import Lift, Values


class Placed(NamedTuple):
    """A parameter at a coordinate."""

    value: Array
    log_value: Array
    """None where no prior reads it."""
    log_slope: Array
    """The log of its slope in the coordinate, but for any stretch."""
    log_stretch: Array
    """None if the slot has no `Stretch`."""


class FreeParameter(Protocol):
    """What a density may read of the `Slot` that holds it."""

    @property
    def name(self) -> str: ...

    @property
    def kind(self) -> Kind: ...

    @property
    def prior(self) -> Prior | None: ...

    def origin(self, values: Mapping[str, Array], log_time: Array) -> Array: ...


class Site(NamedTuple):
    """A parameter within its model."""

    slot: FreeParameter
    log_time: Array
    """The log of the model's reference time."""
    values: Values
    """Of the parameters before it at least, as arrays over draws or as PyMC variables."""

    @property
    def name(self) -> str:
        return self.slot.name

    @property
    def value(self) -> Array:
        return self.values[self.slot.name]


@dataclass(frozen=True)
class Density:
    """exp(constant + kernel(x, log x, *numbers)) on its support."""

    constant: Array
    numbers: tuple[Array, ...]
    support: tuple[float, float] = POSITIVE

    proper: ClassVar[bool] = True
    """Whether it integrates to 1, and so can be drawn from."""
    plain: ClassVar[bool] = True
    """Whether it is a proper distribution of the parameter alone, and so has quantiles."""
    light: ClassVar[bool] = True
    """Whether a plain one is known to have every moment."""

    # The log density

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        """The part of the log density that depends on the parameter, in any namespace."""
        return 0.0

    def log_terms(
        self, placed: Placed, coordinate: Array, values: Values, lift: Lift
    ) -> tuple[Array, ...]:
        """The terms that add up to the parameter's log density, given the `values` before it."""
        constant = lift(self.constant)
        numbers = [lift(number) for number in self.numbers]
        return constant, self.kernel(placed.value, placed.log_value, *numbers)

    @property
    def structure(self) -> Hashable:
        """All that `log_terms` reads, but for the numbers that pass through its `lift`."""
        return type(self), self.kernel

    @quietly
    def pdf(self, x: Array) -> Array:
        """For a plain one."""
        low, high = self.support
        inside = np.exp(self.constant + self.kernel(x, NUMPY.log(x), *self.numbers))
        return np.where((x > low) & (x < high), inside, 0.0)

    # In a PyMC model

    def pymc(self, pm: Any, name: str) -> Array:
        """Add a parameter that depends on no other to the current model."""
        raise NotImplementedError

    def add_to_model(self, pm: Any, site: Site) -> Array:
        """Add the parameter to the current model, with whatever is sampled in its place."""
        return self.pymc(pm, site.name)

    def sampled_name(self, name: str) -> str:
        """The name of the free variable that PyMC samples."""
        return name

    def sampled_value(self, site: Site) -> Floats:
        """That free variable's value."""
        return site.value

    def sampled_log_density(self, site: Site) -> Floats:
        """That free variable's log density, as PyMC gives it."""
        x = site.value
        return self.constant + self.kernel(x, np.log(x), *self.numbers) + np.zeros_like(x)

    # Draws

    def quantile(self, p: float) -> float:
        """For a plain one."""
        raise NotImplementedError

    def draw(self, site: Site, size: int, rng: np.random.Generator) -> Floats:
        """So many values of the parameter, each given a draw of those before it."""
        return np.array([self.quantile(p) for p in rng.random(size)])

    # Words

    def words(self, site: Site) -> str:
        """As a summary prints it."""
        return str(site.slot.prior)

    # Its extent

    def range_within(self, domain: tuple[float, float]) -> tuple[float, float]:
        """The values that it leaves to a parameter with this domain."""
        return self.support

    @property
    def coordinate_sd(self) -> Array:
        """Its sd, if it is a normal around 0 on the coordinate. Otherwise None."""
        return None

    @property
    def curved(self) -> bool:
        """For one with a finite range, whether it is known to prefer some of it to the rest."""
        return False

    # Others like it

    def widened(self, factor: float, lean: Array, domain: tuple[float, float]) -> Density:
        """So many times as wide. `lean` is the part of its slope in log θ that is meant to stay."""
        return self

    def take(self, index: Array) -> Self:
        """For some of the data sets of a batch."""

        def of_those(number: Array) -> Array:
            return number[index] if np.ndim(number) else number

        numbers = tuple(of_those(number) for number in self.numbers)
        return replace(self, constant=of_those(self.constant), numbers=numbers)
