"""`Target`: all that an algorithm of `inference/` may ask of a model.

It is a log density on coordinates that are free of bounds and of units. `FactoredTarget` is that
of the models that we build, and `PyMCTarget` that of a user's own.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol, Self

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.models.likelihoods.protocol import Likelihood
from lifebayes.models.parameters.protocol import Parameters
from lifebayes.models.values import Lift


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What is known of a density before it is explored. Algorithms choose their effort by it."""

    one_peak: bool
    """It is known to have no second peak."""
    likelihood_has_one_peak: bool
    """Only a prior that contradicts the data could give it a second peak."""
    may_have_flat_regions: bool
    """Some of it may lie far from every peak, as where a part fades out."""
    is_intricate: bool = False
    """NUTS suits it poorly: a part may vanish, or a term is an integral."""
    smooth: bool = True
    """A climb can end at a peak, and not at an edge or on a spike with no bound."""
    has_plain_likelihood: bool
    """`without_priors` leaves the likelihood alone, and that has a bound."""
    has_evidence: bool
    """Its priors have their constants, so that its integral is the marginal likelihood."""
    exact_formula: bool
    """There is no need to look for rounding in it."""
    has_integrals: bool = False
    """A term is a numerical integral, which is slow to compile."""
    is_traceable: bool
    """It is written against a `Namespace`, and not for PyTensor alone."""
    unchecked: str = ""
    """Why no second method can serve, if none can."""


class Target(Protocol):
    """The log posterior of a model on one data set, or on each data set of a batch."""

    @property
    def parameters(self) -> Parameters: ...

    @property
    def likelihood(self) -> Likelihood: ...

    @property
    def traits(self) -> Traits: ...

    @property
    def size(self) -> int:
        """The number of coordinates."""

    @property
    def batch(self) -> int:
        """The number of data sets."""

    @property
    def cost(self) -> int:
        """The number of terms that the density at one point takes."""

    def log_density(self, z: Floats, which: Array = None) -> Floats:
        """The log posterior density at `z` (problems, points, coordinates), up to the evidence.

        With no priors it is the log-likelihood. `which` gives each problem's data set; by default
        they match one to one. NaN marks parameters that float64 cannot hold.
        """

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        """The same at one point, in a namespace that compiles. `effects` are those of any groups."""

    @property
    def structure(self) -> Hashable:
        """What two targets share if they differ only in the numbers that pass through a `Lift`.

        Compiled code is reused on the strength of it, so it must hold all else that the density reads.
        """

    def starts(self, levels: tuple[float, ...]) -> Floats:
        """(data sets, points, coordinates): where a search may start, with coordinates at these `levels`."""

    def cancels(self, z: Floats) -> Array:
        """Whether the density at each point is smooth and yet wrong, since huge terms cancel in it."""

    def without_priors(self) -> Self:
        """The likelihood alone."""

    def widened(self, factor: float) -> Self:
        """With every prior so many times as wide."""

    def with_likelihood(self, likelihood: Any) -> Self:
        """With another likelihood of the same kind."""

    def uncondensed(self) -> Self:
        """With every row of the data, if a short sum stands in for them. Otherwise the very same."""
