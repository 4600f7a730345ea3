"""`Operator`: a way to make a family from others, and all that it implies for a model.

Code outside `distributions/` asks for these traits, and never for an operator's name. So a new
operator is a subclass, and an entry in `expressions.OPERATORS`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.law import Law

# These are the classes of `definition`, which imports this module: a definition holds its operator.
type Definition = Any
type Kind = Any
type Part = Any

Modes = tuple[str | None, ...]
"""For each part, the failure mode of the data that it describes, if any."""


class Composition(NamedTuple):
    """The parameters and the formula that an operator gives to a family."""

    kinds: dict[str, Kind]
    """All of the parameters, in their order."""
    own: tuple[str, ...]
    """Those that the operator adds, as its `law` takes them."""
    parts: tuple[Part, ...]
    formula: str
    confounded: tuple[str, str] | None = None


class Subpopulation(NamedTuple):
    """A class of units, to which each unit belongs with some probability."""

    label: str
    alone: dict[str, float]
    """The values of the shares at which every unit is in it."""


class Operator:
    """The defaults are those of a plain family, which has no parts."""

    name: str = ""
    fewest_parts: int = 1
    most_parts: int = 1
    parameter: str | None = None
    """The one parameter that it adds with a meaning in the field, such as a mixture's weight."""

    is_generator: bool = False
    """Whether it only reshapes a distribution, so that the result is fitted like a plain family."""
    is_field_model: bool = False
    """Whether it models how units fail in the field, so that each part gets priors of its own."""
    some_never_fail: bool = False
    has_mass_at_zero: bool = False
    """Whether some units fail at time 0."""
    has_onset: bool = False
    """Whether its `parameter` is an age before which nothing fails."""
    parts_share_failures: bool = False
    """Whether each failure comes from just one of its parts."""
    parts_are_populations: bool = False
    """Whether each unit belongs to one of its parts, which have `shares`."""
    takes_modes: bool = False
    """Whether its parts can be named for the data's failure modes."""
    inverts_time: bool = False
    """Whether its parts describe 1 / T."""
    has_unbounded_likelihood: bool = False
    can_mimic_its_parts: bool = False
    """Whether a change in one parameter may be nearly undone by the others, so that the
    log-likelihood is far from a parabola."""
    susceptible_share: str | None = None
    """The parameter that is the share of units that can fail."""

    # Making the family

    def objections(self, parts: Sequence[Definition], modes: Modes) -> Iterator[str]:
        """The rules of composition that these parts break, each with its remedy."""
        if not self.fewest_parts <= len(parts) <= self.most_parts:
            yield self._arity_rule()
        if any(modes) and not self.takes_modes:
            yield "only the parts of competing have names. Leave them out"

    def _arity_rule(self) -> str:
        if self.most_parts == 1:
            return "it takes 1 family"
        if self.fewest_parts == self.most_parts:
            return f"it takes {self.most_parts} families"
        return f"it takes {self.fewest_parts} to {self.most_parts} families"

    def example(self, base: str = "weibull") -> str:
        """An expression for a message, with `base` as its first part."""
        parts = [base] + ["weibull"] * (self.fewest_parts - 1)
        return f"{self.name}({', '.join(parts)})"

    def composition(self, name: str, parts: Sequence[Definition], modes: Modes) -> Composition:
        """The parameters and the formula of the family `name`, which it makes from these parts."""
        raise NotImplementedError

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        """The law that it makes from its parts' laws and its own parameters."""
        raise NotImplementedError

    def law_without(
        self, node: Part, dropped: Sequence[str], xp: Namespace, values: Mapping[str, Array]
    ) -> Law:
        """The law of `node` with some failure modes designed out."""
        raise NotImplementedError

    # Classes of units

    def law_of_susceptible(self, node: Part, xp: Namespace, values: Mapping[str, Array]) -> Law:
        """Where `some_never_fail`, the law of the other units. By default it is the first part's."""
        return node.parts()[0].law(xp, values)

    def subpopulations(self, node: Part) -> list[Subpopulation]:
        """The classes of units in whose `shares` the likelihood is linear, if there are any."""
        return []

    def shares(self, node: Part, values: Mapping[str, Array]) -> list[Array]:
        """The share of all units in each of the `subpopulations`."""
        raise NotImplementedError

    def weights(self, node: Part, shares: Sequence[Array]) -> dict[str, Array]:
        """Where `parts_are_populations`, the parameters that give these `shares`."""
        raise NotImplementedError

    def share_prior(self, node: Part) -> tuple[float, float]:
        """If its `parameter` is a share, the shapes of the beta law that is its default prior."""
        return (1, 1)


NO_OPERATOR = Operator()
