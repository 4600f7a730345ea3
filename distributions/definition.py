"""`Definition`: a family's named parameters, and the law that they give."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats, floats, quietly
from lifebayes.core.errors import InputError
from lifebayes.distributions.axis import LOG_AXIS, Axis
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.protocol import NO_OPERATOR, Operator

POSITIVE = (0.0, math.inf)
REAL = (-math.inf, math.inf)
_MOST_FOR_ONE_CLIMB = 2
_GOLDEN_STEP = 0.618034
"""Multiples of the golden ratio spread evenly over (0, 1), and never fall into a simple ratio."""
_STEP_BETWEEN_SETS = 0.377
_FINGERPRINT_LOG_TIMES = np.array([-3.0, -1.0, 0.2, 1.1])


class SubModel(NamedTuple):
    """A special case of a family."""

    label: str
    family: Any
    """A `Family`."""
    fixed: dict[str, float]
    """The values at which some of that family's parameters are held."""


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
        is_plain_range = self.is_bounded and not self.power
        if self.domain not in (POSITIVE, REAL) and not is_plain_range:
            raise ValueError(
                f"A domain is positive, real, or a finite range with no unit, but got {self}."
            )

    @property
    def is_bounded(self) -> bool:
        low, high = self.domain
        return -math.inf < low < high < math.inf

    @property
    def positive(self) -> bool:
        low, _ = self.domain
        return low >= 0

    def within(self, share: float) -> float:
        """The value that lies this share of the way through a bounded domain."""
        low, high = self.domain
        return low + share * (high - low)

    def limits(self, above: str = ">", below: str = "<") -> list[str]:
        """The finite ends of the domain in words, such as "> 0"."""
        ends = zip((above, below), self.domain, strict=True)
        return [f"{relation} {end:g}" for relation, end in ends if math.isfinite(end)]

    def exponent(self, values: Mapping[str, Array]) -> Array:
        return self.power * values[self.times] if self.times else self.power


@dataclass(frozen=True, eq=False)
class Part:
    """A family inside an expression, with the name that each of its parameters has there."""

    definition: "Definition"
    names: dict[str, str]
    mode: str | None = None
    """The failure mode that it describes, if it has one of the data's."""

    def law(self, xp: Namespace, values: Mapping[str, Array]) -> Law:
        return self.definition.law(xp, **{own: values[name] for own, name in self.names.items()})

    @property
    def operator(self) -> Operator:
        return self.definition.operator

    @property
    def own(self) -> str:
        """The name here of its operator's `parameter`, such as a mixture's weight, or ""."""
        return self.names[self.operator.parameter] if self.operator.parameter else ""

    def populations(self) -> list["Part"]:
        """The parts of a mixture, with those of nested mixtures in their places; or else itself."""
        if not self.operator.parts_are_populations:
            return [self]
        return [population for part in self.parts() for population in part.populations()]

    def shares(self, values: Mapping[str, Array]) -> list[Array]:
        """The share of all units in each of its operator's subpopulations."""
        return self.operator.shares(self, values)

    def parts(self) -> list["Part"]:
        """The families that it is made from, with the names that their parameters have here."""
        parts = []
        for part in self.definition.parts:
            names = {own: self.names[name] for own, name in part.names.items()}
            parts.append(Part(part.definition, names, part.mode or self.mode))
        return parts

    def walk(self) -> Iterator["Part"]:
        yield self
        for part in self.parts():
            yield from part.walk()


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
    operator: Operator = NO_OPERATOR
    """What made it from its `parts`, if it is an expression."""
    parts: tuple[Part, ...] = ()
    nested: Callable[[], list[SubModel]] = list
    axis: Axis = LOG_AXIS
    source: str = ""
    """Where the family comes from, for its docstring."""
    scipy: str = ""
    """The same distribution, as a call of one in `scipy.stats`."""

    def sub_models(self) -> list[SubModel]:
        """The special cases of a generated family, each at an inner point of its parameters' range."""
        return self.nested()

    @property
    def is_generated(self) -> bool:
        """Whether its own operator is a generator."""
        return self.operator.is_generator

    @property
    def is_field_model(self) -> bool:
        return any(operator.is_field_model for operator in self.operators)

    def is_simple(self, free: int) -> bool:
        """Whether one climb finds the peak, with so many `free` parameters. Three, a family made of
        others, or a user's formula need a wider search."""
        return self.built_in and not self.parts and free <= _MOST_FOR_ONE_CLIMB

    def walk(self) -> Iterator[Part]:
        """Itself, and then every family inside it."""
        return self.as_part().walk()

    def as_part(self) -> Part:
        return Part(self, {name: name for name in self.kinds})

    @cached_property
    def operators(self) -> tuple[Operator, ...]:
        """Those that made it and the families inside it. A plain family has none."""
        return tuple(part.operator for part in self.walk() if part.definition.parts)

    @property
    def some_never_fail(self) -> bool:
        """Whether this holds of it, or of a family inside it. So too for the next four."""
        return any(operator.some_never_fail for operator in self.operators)

    @property
    def has_mass_at_zero(self) -> bool:
        return any(operator.has_mass_at_zero for operator in self.operators)

    @property
    def has_populations(self) -> bool:
        return any(operator.parts_are_populations for operator in self.operators)

    @property
    def splits_failures(self) -> bool:
        """Whether different failures can come from different parts."""
        return any(operator.parts_share_failures for operator in self.operators)

    @property
    def has_unbounded_likelihood(self) -> bool:
        return any(operator.has_unbounded_likelihood for operator in self.operators)

    @property
    def has_mass_at_an_end(self) -> bool:
        """Whether some lives are 0 or infinite, so that some quantiles are too."""
        return self.some_never_fail or self.has_mass_at_zero

    @property
    def has_latent_parts(self) -> bool:
        """Whether its own parts share the failures, and the data do not say which has which."""
        return self.operator.parts_share_failures and len(self.parts) > 1 and not self.modes

    @property
    def has_only_named_modes(self) -> bool:
        """Whether it is nothing but plain families that compete as the data's modes."""
        return bool(self.modes) and all(operator.takes_modes for operator in self.operators)

    @property
    def has_overlapping_parts(self) -> bool:
        """Whether parts or parameters can mimic each other, with no modes to tell them apart."""
        return any(
            part.operator.can_mimic_its_parts and not part.definition.modes for part in self.walk()
        )

    @property
    def subdivided_part(self) -> Part | None:
        """The outermost part with classes of units. One whose parts are populations goes first."""
        divided = [part for part in self.walk() if part.operator.subpopulations(part)]
        mixed = [part for part in divided if part.operator.parts_are_populations]
        return next(iter(mixed or divided), None)

    @cached_property
    def thresholds(self) -> list[str]:
        """The parameters that are an age before which nothing fails."""
        return [part.own for part in self.walk() if part.operator.has_onset]

    @cached_property
    def modes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(part.mode for part in self.walk() if part.mode))

    @property
    def awaits_modes(self) -> bool:
        """Whether it is to get a part for each mode of the data."""
        inside = (part.definition for part in self.walk())
        return any(one.operator.takes_modes and len(one.parts) == 1 for one in inside)

    @property
    def confounded_pairs(self) -> list[tuple[str, str]]:
        pairs = []
        for part in self.walk():
            if part.definition.confounded:
                first, second = part.definition.confounded
                pairs.append((part.names[first], part.names[second]))
        return pairs

    @property
    def built_in(self) -> bool:
        if self.parts:
            return all(part.definition.built_in for part in self.parts)
        return self.law.__module__ == "lifebayes.distributions.catalogue"

    def ordinary(self, number: int = 0) -> dict[str, float]:
        """One of many sets of parameters that are moderate, and in no special relation."""
        places = np.arange(1, len(self.kinds) + 1)
        shares = (_STEP_BETWEEN_SETS * number + _GOLDEN_STEP * places) % 1
        values = {}
        for (name, kind), share in zip(self.kinds.items(), shares, strict=True):
            if kind.is_bounded:
                values[name] = kind.within(0.15 + 0.7 * share)  # in the middle 70%
            else:
                values[name] = 0.55 * 4**share  # from 0.55 to 2.2
        return values

    def at(self, values: Mapping[str, Array], shift: Array = 0.0) -> Distribution:
        """The distribution at unchecked `values`, moved by `shift` along its axis."""
        return Distribution(
            self.name, self.law, {p: values[p] for p in self.kinds}, shift, self.axis
        )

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
            self._require_in_domain(name, value)
        try:
            np.broadcast(*values.values())
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items())
            raise InputError(f"The parameters' shapes do not broadcast: {shapes}.") from None
        return values

    def _require_in_domain(self, name: str, value: Floats) -> None:
        kind = self.kinds[name]
        low, high = kind.domain
        bad = ~((value > low) & (value < high))
        if np.any(bad):
            limits = " and ".join(kind.limits("above", "below"))
            rule = f"a finite number {limits}".rstrip()
            raise InputError(f"{name} is {value[bad][0]:g}, but in {self.name} it must be {rule}.")

    @quietly
    def fingerprint(self) -> list[float]:
        """Values that tell a user's family from another of the same name.

        Saved fits and checkpoints hold them, so the arbitrary points must stay as they are.
        """
        values = {}
        for place, (name, kind) in enumerate(self.kinds.items()):
            values[name] = kind.within(1 / 2.3) if kind.is_bounded else 0.7 + 0.3 * place
        log_cumhaz = self.law(NUMPY, **values).log_cumhaz(_FINGERPRINT_LOG_TIMES)
        return [float(f"{value:.9g}") for value in log_cumhaz]
