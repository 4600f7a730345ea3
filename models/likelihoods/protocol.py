"""What every likelihood offers. Results ask these protocols, and never which kind of model they have.

A kind of model is a `Likelihood` with its `ModelData`. If it is also a `SummedLikelihood`, then
`FactoredTarget` gives it priors, and with them every method and estimator.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.backends.namespace import Array, Namespace
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.family import Family
from lifebayes.distributions.law import Law
from lifebayes.models.effects.protocol import UnitLaw
from lifebayes.models.likelihoods.row_sums import Predictors, RowSums
from lifebayes.models.likelihoods.rows import Block, Rows
from lifebayes.models.likelihoods.terms import Columns
from lifebayes.models.observation.plan import ObservationPlan
from lifebayes.models.regression.groups import Groups
from lifebayes.models.regression.predictors import Regression
from lifebayes.models.values import Lift, Values


class Record(NamedTuple):
    """What a saved fit keeps of a likelihood. It holds no code."""

    description: dict[str, Any]
    """Plain values, which are written as JSON."""
    arrays: dict[str, dict[str, Any]]
    """By the netCDF group that they go into, and then by name."""
    section: str | None = None
    """The key of the JSON under which the model is described. None is the top level."""


class ModelData(Protocol):
    """One data set as a model reads it. If it has no lifetimes, asking for them raises `InputError`."""

    @property
    def missing(self) -> str:
        """Why there are no lifetimes to describe, if there are none."""

    @property
    def data(self) -> Lifetimes: ...

    @property
    def family(self) -> Family:
        """The family that the data were read for."""

    @property
    def rows(self) -> Rows: ...

    @property
    def plan(self) -> ObservationPlan:
        """How the units were watched."""

    @property
    def design(self) -> Regression | None:
        """The formulas that turn covariates into columns, if we made them."""

    @property
    def groups(self) -> Groups | None:
        """The groups whose effects we added."""

    @property
    def why_no_groups(self) -> str:
        """What to tell a user who asks for the effects of groups, if there are none."""

    @property
    def varies(self) -> bool:
        """Whether units differ in their lives' distribution."""

    @property
    def needs_covariates(self) -> bool:
        """Whether a life figure must say which unit it is for. A new group needs no saying."""

    @property
    def covariates(self) -> list[str]:
        """The names by which a user can say which unit a figure is for."""

    def conditions(self) -> dict[str, Array]:
        """For each row, the covariates that tell it from the others."""

    def columns_at(self, given: Mapping[str, Array]) -> tuple[Columns, Array]:
        """The columns of units with the `given` covariates, and which of them lie outside the data."""

    @property
    def doubts(self) -> list[str]:
        """Other readings of the data that would change the likelihood."""

    @property
    def other_evidence(self) -> list[str]:
        """What the likelihood has besides the lifetimes."""

    @property
    def may_hide_units(self) -> list[str]:
        """The part of that which may stand for further units."""


class Likelihood(Protocol):
    """What a model says of its data and of new units, at given `values` of its parameters."""

    @property
    def kind(self) -> str:
        """The key under which `results/storage/` finds how to give a fit to ArviZ."""

    @property
    def name(self) -> str:
        """For messages, such as "weibull"."""

    @property
    def heading(self) -> str:
        """What a report puts before the family's name."""

    @property
    def family(self) -> Definition: ...

    @property
    def observed(self) -> ModelData:
        """The data set. A batch has none."""

    def by_unit(self, values: Values, rows: Rows) -> Floats:
        """The log-likelihood of one unit of each row: (rows, points), for flat `values`."""

    def for_units(self, values: Values, columns: Columns) -> UnitLaw:
        """The law of units with these columns. Every term and prediction learns here how units differ."""

    def lives(self, values: Values, columns: Columns) -> Distribution:
        """The lives of some units. These make the first axis, and those of `values` follow."""

    def simulate(self, values: Values, rng: np.random.Generator) -> Lifetimes:
        """A data set like the real one, at one point. Its `notes` say what was assumed."""

    def with_law(self, law: Callable[..., Law]) -> Self:
        """With another function from the family's parameters to a law, as when a mode is designed out."""

    def notes(self, stated: frozenset[str]) -> list[str]:
        """What a reader needs to know to interpret the parameters, of which some were `stated`."""

    def record(self, draws: Mapping[str, Floats]) -> Record:
        """Enough to build this likelihood again, or to know it when a user does."""


class Summation(Protocol):
    """A way to sum a likelihood's terms at many points."""

    @property
    def room(self) -> int:
        """The number of points to take at once."""

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        """(problems, points), where `sets` gives each problem's data set."""


class SummedLikelihood(Likelihood, Summation, Protocol):
    """A likelihood that is a weighted sum of terms, and can be had apart from any prior."""

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The rows, by their kind of term."""

    @property
    def coefficients(self) -> Mapping[str, list[str]]:
        """The names of the coefficients of each predictor."""

    @property
    def varying(self) -> Mapping[str, str]:
        """The coefficients that move one of the family's parameters, each with that parameter."""

    @property
    def row_sums(self) -> RowSums: ...

    def terms(self, xp: Namespace, values: Values, block: Block) -> Array:
        """The log-likelihood of one unit of each of the block's rows."""

    def terms_at(self, xp: Namespace, values: Values, block: Block, at: Predictors) -> Array:
        """The same, where the rows' predictors are known."""

    def graph(self, xp: Namespace, values: Values, lift: Lift) -> Array:
        """The whole sum at one point, in a namespace that compiles."""

    @property
    def structure(self) -> Hashable:
        """All that `graph` reads, but for the numbers that pass through its `lift`."""

    # What is known of its shape: see `Traits`

    @property
    def has_one_peak(self) -> bool: ...

    @property
    def is_bounded(self) -> bool: ...

    @property
    def is_intricate(self) -> bool: ...

    @property
    def has_integrals(self) -> bool: ...

    def is_simple(self, free: int) -> bool:
        """Whether one climb finds its peak, with so many `free` parameters besides coefficients."""

    def cancels(self, values: Values, points: int) -> Array:
        """Whether huge terms cancel to a wrong result, at `values` of shape (points, 1)."""

    def rough_slopes(self) -> Floats:
        """A quick estimate of the main predictor's coefficients, from which a search can start."""

    # Other likelihoods made from this one

    def holding(self, blocks: tuple[Block, ...]) -> Self:
        """The same model on the rows of other data sets."""

    def with_terms(self, blocks: tuple[Block, ...]) -> Self:
        """Another sum over the same data, such as a distance estimator maximises."""

    def uncondensed(self) -> Self:
        """With every row, if a short sum stands in for them. Otherwise the very same."""

    def pooled(self) -> Self:
        """With no effects of groups."""
