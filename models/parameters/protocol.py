"""`Parameters`: what algorithms and results may ask of any model's unknowns."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Prior
from lifebayes.models.values import Function, Values

ArrayVariable = tuple[tuple[int, ...], dict[str, Function]]
"""The shape of a variable, and each of its elements by label."""


class Parameters(Protocol):
    """Names, priors, and the map between parameters and coordinates.

    A point `z` has a coordinate for each slot, followed by one for the effect of each group.
    """

    # Names

    @property
    def slots(self) -> tuple[Slot, ...]:
        """One for each coordinate but those of the groups, with its range and its prior."""

    @property
    def names(self) -> list[str]:
        """The free parameters. They may outnumber the slots, as on a simplex."""

    @property
    def fixed(self) -> Mapping[str, float]:
        """The parameters that are held at a value."""

    @property
    def slopes(self) -> Mapping[str, float]:
        """The regression coefficients, each with the mean of its covariate."""

    @property
    def groups(self) -> tuple[str, ...]:
        """The labels of the groups that have an effect."""

    @property
    def aliases(self) -> Mapping[str, str]:
        """Other spellings of names, which earlier releases used."""

    @property
    def have_family_names(self) -> bool:
        """Whether the family's parameters are among them, under the names that the family gives."""

    # The map to coordinates

    def values(self, z: Floats, which: Array = None) -> Values:
        """The parameters, fixed ones included, at points whose last axis is the coordinates.

        In a batch, `which` gives the data set of each entry of the first axis.
        """

    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        """The inverse of `values`, for the coordinates of the slots."""

    @property
    def are_sorted(self) -> bool:
        """Whether `values` puts like parts in order, since their labels could switch."""

    def folded(self, z: Floats) -> Floats:
        """The points with like parts in order."""

    @property
    def baseline(self) -> list[int]:
        """The slots that are not regression coefficients."""

    @property
    def shapes(self) -> list[int]:
        """Those of them that have no unit. A search for peaks tries many levels of each."""

    # Priors

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each free parameter."""

    @property
    def improper(self) -> list[str]:
        """The parameters whose priors are improper."""

    @property
    def have_defaults(self) -> bool:
        """Whether a prior that the user leaves out gets a default."""

    @property
    def never_widened(self) -> str:
        """The start of a sentence on the priors that `Target.widened` leaves as they are."""

    def prior_extent(self) -> tuple[Floats, Floats]:
        """Roughly, the prior's median and sd on each coordinate. For a vague one, 0 and `VAGUE_WIDTH`."""

    def narrowing(self, values: Values) -> Array:
        """What the log density gains when the priors count twice. A uniform one is left alone."""

    def prior_texts(self) -> dict[str, str]:
        """Each parameter's prior or fixed value in words, in the order in which they are listed."""

    # What is reported

    @property
    def reported(self) -> dict[str, Function]:
        """The rows of a summary."""

    @property
    def shown(self) -> list[str]:
        """The parameters that figures and messages show by default."""

    @property
    def arrays(self) -> Mapping[str, ArrayVariable]:
        """Variables that can be asked for whole, by name."""

    def is_costly(self, function: Function) -> bool:
        """Whether a function is better judged from draws than evaluated on a whole lattice."""

    def words(self, z: Floats) -> str:
        """A point's parameters, for a message."""

    def notes(self) -> list[str]:
        """What a reader of a summary needs to know of its rows."""

    def record(self) -> dict[str, Any]:
        """What a saved fit keeps of them, as plain values."""


VAGUE_WIDTH = 4.0
"""The sd that stands in for a vague prior's. On a log scale it spans a factor of 3,000 either way."""


def shapes_first(parameters: Parameters) -> Array:
    """The numbers of the slots, with the shapes first: they decide how well the others are known."""
    is_later = [bool(slot.kind.power) or not slot.kind.positive for slot in parameters.slots]
    return np.argsort(is_later, kind="stable")


@quietly
def coordinates_of_starts(parameters: Parameters, starts: Sequence[Mapping[str, float]]) -> Floats:
    """The distinct points among a user's starts. What one leaves out is at coordinate 0."""
    size = len(parameters.slots) + len(parameters.groups)
    usual = parameters.values(np.zeros(size))
    points = {tuple(parameters.coordinates(usual | dict(start))) for start in starts if start}
    return np.array(sorted(points)).reshape(-1, size)
