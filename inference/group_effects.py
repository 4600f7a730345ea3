"""Adaptive Gauss-Hermite quadrature of the group effects, which leaves a target of few coordinates.

Given the other parameters, each effect is a problem in one dimension. Its mode is found by Newton's
method in a bracket, and a rule is centred and scaled there. SciPy's root finders and integrators would
take the groups and the points one at a time.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.inference.optimisation.newton import Peak, tempered
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.protocol import SummedLikelihood
from lifebayes.models.likelihoods.row_sums import CHUNK, MAIN, Piece, on_all_cores
from lifebayes.models.likelihoods.rows import GROUP
from lifebayes.models.parameters.slot_parameters import SlotParameters
from lifebayes.models.target import Target, Traits
from lifebayes.models.values import Lift, Values

_DIFFERENCE = 1e-4
"""The step in an effect for its derivatives: the fourth root of float64's precision."""
_NUDGE = 1e-3
"""The step in a coordinate for the change that it makes to the modes."""
_NEAR_THE_MODE = 0.3
"""In standard deviations. From here a plain Newton step is safe, and enough for a rough mode."""
_AT_THE_MODE = 1e-4
"""In standard deviations. From here one more step leaves too little for a climb to notice."""
_CREEPING = 0.4
"""Newton's steps shrink faster than by this factor, unless they are on an exponential wall."""
_GRID = np.sinh(np.linspace(-3.2, 3.2, 65))
"""In standard deviations, for drawing an effect."""
_LOWEST_LOG = -300
"""A floor for log densities on that grid, so that their differences have finite exponentials."""
_NODES_AT_ONCE = 9
"""It bounds the memory of one evaluation."""
_RULES = (5, 9, 16, 28, 48, 96)
"""The numbers of nodes to try in turn. The last stands for the exact integral."""
_RULE_ERROR = 0.004
"""The error of the log density that a rule may have at the peak. More is allowed where it is lower."""
_GROUP_SD_STARTS = (-4, -2.5, -1, 0.5)
"""Values of its coordinate, from groups that hardly differ to groups that differ widely."""


@dataclass(frozen=True)
class Effects:
    """The normal distribution that each effect nearly has, given the other coordinates z.

    It joins the prior to a parabola for the group's likelihood, so it suits groups whose data decide
    their effects as well as groups that only borrow.
    """

    information: Floats
    """The curvature of each parabola."""
    pull: Floats
    """The slope of each parabola at an effect of 0, where z is 0."""
    change: Floats
    """(coordinates, groups): how that slope changes with z."""

    def at(
        self, xp: Namespace, z: Array, sd: Array, lift: Lift = np.asarray
    ) -> tuple[Array, Array]:
        """The means and sds (..., groups), for z (..., coordinates) and the groups' `sd`."""
        variance = sd * sd / (1 + sd * sd * lift(self.information))
        pull = lift(self.pull)
        for i, change in enumerate(self.change):
            pull = pull + z.T[i][..., None] * lift(change)
        return variance * pull, xp.sqrt(variance)


class _GroupedRows(NamedTuple):
    """One block of the likelihood, with its rows in order of group."""

    piece: Piece
    groups: Array
    """Those that have rows in it."""
    first_rows: Array
    row_counts: Array


class _Modes(NamedTuple):
    """For each (point, group), the normal approximation to the effect."""

    mode: Floats
    width: Floats
    information: Floats
    """The part of its precision that comes from the group's data."""


class _AtNodes(NamedTuple):
    """Each effect's distribution, given some points, at the nodes of a rule."""

    points: slice
    """Which of all the points these are."""
    effects: Floats
    """(nodes, points, groups)"""
    log_density: Floats
    """Of the group's data and its effect together: (nodes, points, groups)."""
    width: Floats
    """The rule's scale: (points, groups)."""


@dataclass(frozen=True)
class Collapsed:
    """The `Target` of all but the group effects, by Gauss-Hermite rules around their modes."""

    batch: ClassVar[int] = 1

    whole: FactoredTarget
    nodes: int = 9
    near: Effects | None = None
    """Where to look for the modes. With it they are found less finely, too roughly for a climb."""

    @cached_property
    def _outer(self) -> FactoredTarget:
        """It has the right coordinates, though its density lacks the effects."""
        return self.whole.with_parameters(groups=())

    @property
    def parameters(self) -> SlotParameters:
        return self._outer.parameters

    @property
    def likelihood(self) -> SummedLikelihood:
        return self.whole.likelihood

    @property
    def traits(self) -> Traits:
        return self.whole.traits

    @property
    def size(self) -> int:
        return self.parameters.size

    @property
    def cost(self) -> int:
        newton_steps = 2 if self.near else 5  # as a rule; each takes three evaluations
        return self.whole.cost * (self.nodes + 3 * newton_steps)

    @property
    def structure(self) -> Hashable:
        return self.whole.structure

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        """Chains sample the effects too, so this is the density of the `whole`."""
        return self.whole.log_density_graph(xp, z, effects, lift)

    def starts(self, levels: tuple[float, ...]) -> Floats:
        """Each point is costly, so where the pooled model has one peak, start only from that."""
        if not self.traits.one_peak:
            return self._outer.starts(levels)
        names = self.parameters.names
        pooled = find_peak(self.whole.pooled()).z.repeat(len(_GROUP_SD_STARTS), axis=0)
        if "group_sd" not in names:
            return pooled[None, :1]
        return np.insert(pooled, names.index("group_sd"), _GROUP_SD_STARTS, axis=1)[None]

    def cancels(self, z: Floats) -> Array:
        return self._outer.cancels(z)

    def without_priors(self) -> Self:
        return type(self)(self.whole.without_priors())

    def widened(self, factor: float) -> Self:
        return type(self)(self.whole.widened(factor))

    def with_likelihood(self, likelihood: Any) -> Self:
        return type(self)(self.whole.with_likelihood(likelihood))

    def uncondensed(self) -> Self:
        full = self.whole.uncondensed()
        return self if full is self.whole else type(self)(full)

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        nodes, log_weights = self._rule

        def integrated(at: _AtNodes) -> Floats:
            terms = at.log_density + log_weights
            top = terms.max(axis=0)
            by_group = top + np.log(np.exp(terms - top).sum(axis=0) * at.width)
            return by_group.sum(axis=1)

        flat = z.reshape(-1, self.size)
        total = self.parameters.log_prior(flat) + self._over(flat, nodes, integrated)
        return np.where(total < np.inf, total, -np.inf).reshape(z.shape[:2])

    # The effects themselves

    @quietly
    def rough_effects(self, z: Floats, rng: np.random.Generator) -> Floats:
        """(points, groups): one of the rule's nodes for each, which gives them the right means."""
        nodes, log_weights = self._rule
        # The greatest of log weights plus Gumbel noise is a draw in proportion to the weights.
        noise = rng.gumbel(size=(len(z), self.nodes, self._group_count))

        def drawn(at: _AtNodes) -> Floats:
            node = (at.log_density + log_weights + noise[at.points].swapaxes(0, 1)).argmax(axis=0)
            return np.take_along_axis(at.effects, node[None], 0)[0]

        return self._over(z, nodes, drawn)

    @quietly
    def draw_effects(self, z: Floats, rng: np.random.Generator) -> Floats:
        """(points, groups), given each point, by a fine grid on which the log density is straight."""
        for_cell, for_place = rng.random((2, len(z), self._group_count))

        def drawn(at: _AtNodes) -> Floats:
            log_density = np.maximum(at.log_density - at.log_density.max(axis=0), _LOWEST_LOG)
            rises = np.diff(log_density, axis=0) + 1e-12  # never 0, since it divides
            gaps = np.diff(at.effects, axis=0)
            mass = (np.exp(log_density[:-1]) * gaps * np.expm1(rises) / rises).cumsum(axis=0)
            cell = (mass < for_cell[at.points] * mass[-1]).sum(axis=0, keepdims=True)
            start, rise, gap = (
                np.take_along_axis(by_cell, cell, 0)[0] for by_cell in (at.effects, rises, gaps)
            )
            return start + gap * np.log1p(for_place[at.points] * np.expm1(rise)) / rise

        return self._over(z, _GRID, drawn)

    @quietly
    def effects(self, at: Floats) -> Effects:
        """The effects' approximate distribution, at its best near the point `at`."""
        z = at + np.r_[np.zeros((1, self.size)), _NUDGE * np.eye(self.size)]
        values = self.parameters.values(z)
        modes = self._modes(z, values, near=None)
        information = modes.information[0]
        pull = modes.mode * (information + 1 / np.asarray(values["group_sd"])[..., None] ** 2)
        change = (pull[1:] - pull[0]) / _NUDGE
        return Effects(information, pull[0] - at @ change, change)

    def prepared(self, peaks: Peak) -> "Collapsed":
        """Quicker near the first peak, and with as many nodes as the posterior's bulk needs."""
        two_sds = 2 * tempered(peaks.basis)[0].T
        probes = (peaks.z[0] + np.r_[0 * two_sds[:1], two_sds, -two_sds])[None]
        near = self.effects(peaks.z[0])
        exact = replace(self, nodes=_RULES[-1]).log_density(probes)[0]
        weight = np.exp((exact - exact[0]) / 2)
        for nodes in _RULES:
            quicker = replace(self, near=near, nodes=nodes)
            error = np.abs(quicker.log_density(probes)[0] - exact)
            if not (weight * error > _RULE_ERROR).any():
                break
        return quicker

    # The integration

    @property
    def _group_count(self) -> int:
        return len(self.whole.parameters.groups)

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """The nodes, and the log of the weights that they give a density."""
        nodes, weights = hermegauss(self.nodes)
        return nodes, (np.log(weights) + nodes**2 / 2)[:, None, None]

    @cached_property
    def _by_group(self) -> list[_GroupedRows]:
        grouped = []
        for block in self.likelihood.blocks:
            order = np.argsort(block.columns[GROUP], kind="stable")
            block = block.map(itemgetter(order))
            groups, first_rows, row_counts = np.unique(
                block.columns[GROUP].astype(int), return_index=True, return_counts=True
            )
            piece = Piece.of(block, self.likelihood.coefficients)
            grouped.append(_GroupedRows(piece, groups, first_rows, row_counts))
        return grouped

    def _loglik(self, values: Values, effects: Floats) -> Floats:
        """Of each group, at `effects` (nodes, points, groups), for `values` (points)."""
        total = np.zeros(effects.shape)
        against_rows = {name: np.asarray(x)[..., None] for name, x in values.items()}
        for piece, groups, first_rows, row_counts in self._by_group:
            predictors = piece.predictors(piece.slopes(values))
            shift = effects[..., groups].repeat(row_counts, axis=-1)
            predictors[MAIN] = shift + predictors[MAIN] if MAIN in predictors else shift
            terms = self.likelihood.terms_at(NUMPY, against_rows, piece.block, predictors)
            total[..., groups] += np.add.reduceat(terms * piece.block.weight, first_rows, axis=-1)
        return np.where(total < np.inf, total, -np.inf)

    def _modes(self, z: Floats, values: Values, near: Effects | None) -> _Modes:
        """By Newton steps in a bracket: roughly from `near`, or else finely from 0."""
        sd = (values["group_sd"] + np.zeros(len(z)))[:, None]
        if near:
            mode, _ = near.at(NUMPY, z, sd)
        else:
            mode = np.zeros((len(z), self._group_count))
        tolerance = _NEAR_THE_MODE if near else _AT_THE_MODE
        most_steps = 8 if near else 30
        low = mode - np.inf
        high = mode + np.inf
        last_step = 0 * mode
        for _ in range(most_steps):
            around = mode + _DIFFERENCE * np.reshape([-1, 0, 1], (3, 1, 1))
            below, here, above = self._loglik(values, around)
            information = np.maximum(np.nan_to_num(2 * here - below - above), 0) / _DIFFERENCE**2
            slope = (above - below) / (2 * _DIFFERENCE) - mode / sd**2
            slope = np.where(np.isfinite(slope), slope, 1e300)  # larger effects overflow less
            width = sd / np.sqrt(1 + sd * sd * information)
            low = np.where(slope > 0, mode, low)
            high = np.where(slope > 0, high, mode)

            newton_step = slope * width**2
            longest = 1 + 2 * np.abs(last_step)
            step = np.clip(newton_step, -longest, longest)
            # Newton creeps down an exponential wall, so a step that does not shrink is doubled.
            step = np.where(step * last_step > _CREEPING * last_step**2, last_step * 2, step)
            is_in_bracket = (mode + step >= low) & (mode + step <= high)
            step = np.where(is_in_bracket, step, (low + high) / 2 - mode)
            sds_left = np.abs(slope * width)
            last_step = np.where(sds_left < _NEAR_THE_MODE, newton_step, step)
            mode = mode + last_step
            if not (sds_left > tolerance).any():
                break
        return _Modes(mode, width, information)

    def _over(self, z: Floats, nodes: Floats, use: Callable[[_AtNodes], Floats]) -> Floats:
        """Apply `use` to a few of the points `z` at a time, and join its results."""
        rounds = -(-len(nodes) // _NODES_AT_ONCE)

        def work(points: slice) -> Floats:
            values = self.parameters.values(z[points])
            modes = self._modes(z[points], values, self.near)
            effects = modes.mode + modes.width * nodes[:, None, None]
            sd = np.asarray(values["group_sd"])[..., None]
            log_prior = -((effects / sd) ** 2) / 2 - np.log(sd) - LOG_SQRT_2PI
            loglik = [self._loglik(values, some) for some in np.array_split(effects, rounds)]
            return use(_AtNodes(points, effects, np.concatenate(loglik) + log_prior, modes.width))

        at_once = max(1, 4 * CHUNK // (self.whole.cost * min(len(nodes), _NODES_AT_ONCE)))
        parts = [slice(i, i + at_once) for i in range(0, len(z), at_once)]
        return np.concatenate(on_all_cores(work, parts, len(z) * self.cost))


def collapse(target: Target) -> Target:
    """The target with its group effects, if it has any, integrated out."""
    if isinstance(target, FactoredTarget) and target.parameters.groups:
        return Collapsed(target)
    return target
