"""Integrates the group effects out. Given the other parameters, each is a problem in one dimension."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, ClassVar, Self

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.inference.optimisation.newton import Peak, tempered
from lifebayes.inference.optimisation.search import find_peak
from lifebayes.models.factored import FactoredTarget
from lifebayes.models.likelihoods.protocol import SummedLikelihood
from lifebayes.models.likelihoods.row_sums import CHUNK, MAIN, Piece, on_all_cores
from lifebayes.models.likelihoods.terms import GROUP
from lifebayes.models.parameters.slot_parameters import SlotParameters
from lifebayes.models.target import Target, Traits
from lifebayes.models.values import Lift, Values

_DIFFERENCE = 1e-4
_GRID = np.sinh(np.linspace(-3.2, 3.2, 65))  # in standard deviations, for drawing an effect


@dataclass(frozen=True)
class Effects:
    """The normal distribution that each effect nearly has, given the other coordinates z.

    It joins the prior to a parabola for the group's likelihood, so it suits groups whose data decide
    their effects as well as groups that only borrow.
    """

    information: Floats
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
        return self.whole.cost * (self.nodes + (6 if self.near else 15))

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
        pooled = find_peak(self.whole.pooled()).z.repeat(4, axis=0)
        if "group_sd" not in names:
            return pooled[None, :1]
        return np.insert(pooled, names.index("group_sd"), [-4, -2.5, -1, 0.5], axis=1)[None]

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

    @cached_property
    def _by_group(self) -> list[tuple[Piece, Array, Array, Array]]:
        """Each block in order of group, with its groups, and their first rows and numbers of rows."""
        found = []
        for block in self.likelihood.blocks:
            block = block.map(itemgetter(np.argsort(block.columns[GROUP], kind="stable")))
            groups = np.unique(block.columns[GROUP].astype(int), True, return_counts=True)
            found.append((Piece.of(block, self.likelihood.coefficients), *groups))
        return found

    def _loglik(self, values: Values, effects: Floats) -> Floats:
        """Of each group, at `effects` (nodes, points, groups), for `values` (points)."""
        total, own = (
            np.zeros(effects.shape),
            {n: np.asarray(x)[..., None] for n, x in values.items()},
        )
        for piece, groups, first, counts in self._by_group:
            found = piece.predictors(piece.slopes(values))
            shift = effects[..., groups].repeat(counts, axis=-1)
            found[MAIN] = shift + found[MAIN] if MAIN in found else shift
            terms = self.likelihood.terms_at(NUMPY, own, piece.block, found)
            total[..., groups] += np.add.reduceat(terms * piece.block.weight, first, axis=-1)
        return np.where(total < np.inf, total, -np.inf)

    def _modes(self, z: Floats, values: Values) -> tuple[Floats, Floats, Floats]:
        """Each effect's mode, sd and information (points, groups), by Newton steps in a bracket."""
        sd = (values["group_sd"] + np.zeros(len(z)))[:, None]
        mode = np.zeros((len(z), len(self.whole.parameters.groups)))
        if self.near:
            mode = self.near.at(NUMPY, z, sd)[0]
        low, high, last = mode - np.inf, mode + np.inf, 0 * mode
        for _ in range(8 if self.near else 30):
            around = mode + _DIFFERENCE * np.reshape([-1, 0, 1], (3, 1, 1))
            below, here, above = self._loglik(values, around)
            information = np.maximum(np.nan_to_num(2 * here - below - above), 0) / _DIFFERENCE**2
            slope = (above - below) / (2 * _DIFFERENCE) - mode / sd**2
            slope = np.where(np.isfinite(slope), slope, 1e300)  # longer lives overflow less
            width = sd / np.sqrt(1 + sd * sd * information)
            low, high = np.where(slope > 0, mode, low), np.where(slope > 0, high, mode)
            step = np.clip(slope * width**2, -1 - 2 * np.abs(last), 1 + 2 * np.abs(last))
            # Newton creeps down an exponential wall, so a step that does not shrink is doubled.
            step = np.where(step * last > 0.4 * last**2, last * 2, step)
            inside = (mode + step >= low) & (mode + step <= high)
            last = np.where(inside, step, (low + high) / 2 - mode)
            left = np.abs(slope * width)
            last = np.where(left < 0.3, slope * width**2, last)
            mode = mode + last
            if not (left > (0.3 if self.near else 1e-4)).any():
                break
        return mode, width, information

    def _over(self, z: Floats, nodes: Floats, use: Callable[..., Floats], *more: Floats) -> Floats:
        """`use`, for a few points at a time, of the effects at the `nodes`, their log density, their
        sd, and those points' rows of `more`."""

        def work(part: slice) -> Floats:
            values = self.parameters.values(z[part])
            mode, width, _ = self._modes(z[part], values)
            effects, sd = (
                mode + width * nodes[:, None, None],
                np.asarray(values["group_sd"])[..., None],
            )
            prior = -((effects / sd) ** 2) / 2 - np.log(sd) - LOG_SQRT_2PI
            some = np.array_split(effects, -(-len(nodes) // 9))
            density = np.concatenate([self._loglik(values, x) for x in some]) + prior
            return use(effects, density, width, *(x[part] for x in more))

        size = max(1, 4 * CHUNK // (self.whole.cost * min(len(nodes), 9)))
        parts = [slice(i, i + size) for i in range(0, len(z), size)]
        return np.concatenate(on_all_cores(work, parts, len(z) * self.cost))

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        """The nodes, and the log of the weights that they give a density."""
        nodes, weights = hermegauss(self.nodes)
        return nodes, (np.log(weights) + nodes**2 / 2)[:, None, None]

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        def integrated(_: Floats, density: Floats, width: Floats) -> Floats:
            top = (terms := density + self._rule[1]).max(axis=0)
            return (top + np.log(np.exp(terms - top).sum(axis=0) * width)).sum(axis=1)

        flat = z.reshape(-1, self.size)
        total = self.parameters.log_prior(flat) + self._over(flat, self._rule[0], integrated)
        return np.where(total < np.inf, total, -np.inf).reshape(z.shape[:2])

    @quietly
    def rough_effects(self, z: Floats, rng: np.random.Generator) -> Floats:
        """(points, groups): one of the rule's nodes for each, which gives them the right means."""

        def drawn(effects: Floats, density: Floats, _: Floats, luck: Floats) -> Floats:
            best = (density + self._rule[1] + luck.swapaxes(0, 1)).argmax(axis=0)
            return np.take_along_axis(effects, best[None], 0)[0]

        luck = rng.gumbel(size=(len(z), self.nodes, len(self.whole.parameters.groups)))
        return self._over(z, self._rule[0], drawn, luck)

    @quietly
    def draw_effects(self, z: Floats, rng: np.random.Generator) -> Floats:
        """(points, groups), given each point, by a fine grid on which the log density is straight."""

        def drawn(
            effects: Floats, density: Floats, _: Floats, first: Floats, second: Floats
        ) -> Floats:
            density = np.maximum(density - density.max(axis=0), -300)
            rise, gap = np.diff(density, axis=0) + 1e-12, np.diff(effects, axis=0)
            mass = (np.exp(density[:-1]) * gap * np.expm1(rise) / rise).cumsum(axis=0)
            cell = (mass < first * mass[-1]).sum(axis=0, keepdims=True)
            start, rise, gap = (np.take_along_axis(a, cell, 0)[0] for a in (effects, rise, gap))
            return start + gap * np.log1p(second * np.expm1(rise)) / rise

        return self._over(
            z, _GRID, drawn, *rng.random((2, len(z), len(self.whole.parameters.groups)))
        )

    @quietly
    def effects(self, at: Floats) -> Effects:
        """The effects' approximate distribution, at its best near the point `at`."""
        z = at + np.r_[np.zeros((1, self.size)), 1e-3 * np.eye(self.size)]
        values = self.parameters.values(z)
        mode, _, information = replace(self, near=None)._modes(z, values)  # noqa: SLF001
        pull = mode * (information[0] + 1 / np.asarray(values["group_sd"])[..., None] ** 2)
        change = (pull[1:] - pull[0]) / 1e-3
        return Effects(information[0], pull[0] - at @ change, change)

    def prepared(self, peaks: Peak) -> "Collapsed":
        """Quicker near the first peak, and with as many nodes as the posterior's bulk needs."""
        axes = 2 * tempered(peaks.basis)[0].T
        probes = (peaks.z[0] + np.r_[0 * axes[:1], axes, -axes])[None]
        found = replace(self, near=self.effects(peaks.z[0]))
        exact = replace(self, nodes=96).log_density(probes)[0]
        weight = np.exp((exact - exact[0]) / 2)
        for nodes in (5, 9, 16, 28, 48, 96):
            found = replace(found, nodes=nodes)
            if not (weight * np.abs(found.log_density(probes)[0] - exact) > 0.004).any():
                break
        return found


def collapse(target: Target) -> Target:
    """The target with its group effects, if it has any, integrated out."""
    return (
        Collapsed(target)
        if isinstance(target, FactoredTarget) and target.parameters.groups
        else target
    )
