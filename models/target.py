"""`Target`: the log posterior on unconstrained coordinates, which every method works on."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats, quietly
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.frozen import Distribution
from lifebayes.distributions.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.models.densities import OnCoordinate
from lifebayes.models.likelihood import GROUP, Block, Columns, Rows
from lifebayes.models.priors import Jeffreys
from lifebayes.models.slot import Slot

Values = dict[str, Array]
Function = Callable[[Values], Array]
Lift = Callable[[Any], Array]
"""Passes each number of the data and the priors into the namespace in use."""

_CHUNK = 24_000  # terms evaluated at once, to stay in the processor's cache


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Target:
    """A model and one data set, or a batch of data sets.

    The coordinates are those of `slots`, followed by one for each group.
    """

    family: Definition
    slots: tuple[Slot, ...]
    fixed: Mapping[str, float]
    blocks: tuple[Block, ...]
    log_time: Array
    """The log of the reference time; one for each data set, if there is a batch."""
    slopes: Mapping[str, float] = field(default_factory=dict)
    """The coefficients, each with the mean of its covariate."""
    groups: tuple[str, ...] = ()
    centred: bool = False
    full_blocks: tuple[Block, ...] | None = None
    """The rows themselves, if `blocks` are condensed."""

    @property
    def names(self) -> list[str]:
        return [slot.name for slot in self.slots]

    @property
    def size(self) -> int:
        return len(self.slots) + len(self.groups)

    @property
    def batch(self) -> int:
        return np.size(self.log_time)

    @property
    def rows(self) -> int:
        """The number of terms in the log density of one point."""
        return sum(len(block.weight) for block in self.blocks)

    @property
    def order(self) -> Array:
        """The slots, with the shapes first: they decide how well the others are known."""
        later = [bool(slot.kind.power) or not slot.kind.positive for slot in self.slots]
        return np.argsort(later, kind="stable")

    @property
    def reported(self) -> dict[str, Function]:
        """The rows of a summary: the free parameters, and a regression's intercept."""
        functions: dict[str, Function] = {name: itemgetter(name) for name in self.names}
        if self.slopes and sum(bool(kind.power) for kind in self.family.kinds.values()) == 1:
            functions["Intercept"] = self._intercept
        return functions

    def _intercept(self, values: Values) -> Array:
        """The log of the time scale where every covariate is 0."""
        name, kind = next(item for item in self.family.kinds.items() if item[1].power)
        log_scale = np.log(values[name]) if kind.positive else values[name]
        shift = sum(values[slope] * mean for slope, mean in self.slopes.items())
        return log_scale / kind.exponent(values) - shift

    @property
    def improper(self) -> list[str]:
        """The parameters whose priors are improper."""
        return [slot.name for slot in self.slots if isinstance(slot.prior, Jeffreys)]

    @property
    def structure(self) -> Hashable:
        """What two targets share if they differ only in the numbers that pass through a `Lift`."""
        slots = tuple((s.name, s.transform, s.density and s.density.kernel) for s in self.slots)
        rows = tuple(block.kind for block in self.blocks)
        return self.family, slots, (*self.fixed, *self.slopes), rows, len(self.groups), self.centred

    def without_priors(self) -> "Target":
        return replace(self, slots=tuple(replace(slot, prior=None) for slot in self.slots))

    def pooled(self) -> "Target":
        """The same model with no groups."""
        slots = tuple(slot for slot in self.slots if slot.name != "group_sd")
        return replace(self, slots=slots, groups=())

    def take(self, index: Array) -> "Target":
        """Some of the data sets of a batch, whose `index` is rising."""
        if len(index) == self.batch:
            return self
        blocks = tuple(block.map(lambda a: np.take(a, index, axis=1)) for block in self.blocks)
        return replace(self, blocks=blocks, log_time=self.log_time[index])

    @quietly
    def starts(self, scan: tuple[float, ...]) -> Floats:
        """A coarse grid around the reference time, and the priors' medians, for each data set."""
        own = [slot.name in self.family.kinds for slot in self.slots]
        levels = [scan[: 3 if sum(own) > 4 else None] if scanned else (0.0,) for scanned in own]
        grid = np.array(list(itertools.product(*levels)))
        for i, slot in enumerate(self.slots):
            if slot.transform == "logit" and slot.bounds[0] == 0 and slot.kind.positive:
                origin = 0.0 if slot.kind.times else slot.origin({}, np.mean(self.log_time))
                grid[:, i] += min(0.0, origin - np.log(slot.bounds[1]))
        starts = np.broadcast_to(grid, (self.batch, *grid.shape))
        plain = {s.name: s.density for s in self.slots if s.density and s.density.plain}
        if len(plain) == len(own):
            medians = self.coordinates({name: d.quantile(0.5) for name, d in plain.items()})
            medians = np.broadcast_to(medians, (self.batch, len(own)))[:, None]
            starts = np.concatenate([starts, np.clip(medians, -100, 100)], axis=1)
        return starts

    def uncondensed(self) -> "Target":
        return replace(self, blocks=self.full_blocks or self.blocks, full_blocks=None)

    def constrain(
        self, xp: Namespace, z: Array, raw: Array, log_time: Array, lift: Lift = _same
    ) -> tuple[Values, Array, Array]:
        """The parameters, their log prior density and the log Jacobian.

        z[i] is the coordinate of slot i, and `raw` holds those of the groups.
        """
        values = {name: lift(value) for name, value in self.fixed.items()}
        log_prior = log_jacobian = 0.0
        for i, slot in self.in_order():
            origin = slot.origin(values, log_time)
            if slot.transform == "log":
                log_x = log_slope = z[i] + origin
                x = xp.exp(log_x)
            elif slot.transform == "logit":
                low, log_width = lift(slot.bounds[0]), lift(np.log(np.ptp(slot.bounds)))
                log_above = log_width - xp.softplus(-z[i])
                x, log_x, log_slope = low + xp.exp(log_above), None, log_above - xp.softplus(z[i])
            else:
                x, log_x = lift(slot.step) * z[i] + origin, None
                log_slope = lift(np.log(slot.step))
            values[slot.name], log_jacobian = x, log_jacobian + log_slope
            if density := slot.density:
                constant, *numbers = map(lift, (density.constant, *density.numbers))
                if isinstance(density, OnCoordinate):
                    log_x, constant = z[i], constant - log_slope
                log_prior = log_prior + constant + density.kernel(x, log_x, *numbers)
        if self.groups:
            sd = values["group_sd"]
            standard = raw / sd if self.centred else raw
            values["group_effect"] = raw if self.centred else raw * sd
            log_prior = log_prior - (standard**2).sum(axis=0) / 2 - len(self.groups) * LOG_SQRT_2PI
            if self.centred:
                log_prior = log_prior - len(self.groups) * xp.log(sd)
        return values, log_prior, log_jacobian

    def in_order(self) -> list[tuple[int, Slot]]:
        """A parameter whose unit depends on another comes after it."""
        return sorted(enumerate(self.slots), key=lambda item: item[1].kind.times is not None)

    @quietly
    def coordinates(self, values: Mapping[str, Array]) -> Floats:
        """The inverse of `values`, for the parameters of `slots`."""
        known, z = dict(self.fixed) | dict(values), []
        for slot in self.slots:
            x, (low, high) = known[slot.name], slot.bounds
            if slot.transform == "logit":
                z.append(np.log(x - low) - np.log(high - x))
            else:
                origin, logged = slot.origin(known, self.log_time), slot.transform == "log"
                z.append(np.log(x) - origin if logged else (x - origin) / slot.step)
        return np.stack(np.broadcast_arrays(*z), axis=-1)

    def _unpack(self, z: Floats, which: Array) -> tuple[Values, Array, Array]:
        log_time = self.log_time
        if np.ndim(log_time):
            log_time = log_time[slice(None) if which is None else which]
            log_time = log_time.reshape(-1, *[1] * (z.ndim - 2))
        z = z.transpose(-1, *range(z.ndim - 1))
        return self.constrain(NUMPY, z, z[len(self.slots) :], log_time)

    @quietly
    def values(self, z: Floats, which: Array = None) -> Values:
        """The parameters, fixed ones included, at points whose last axis is the coordinates."""
        return self._unpack(z, which)[0]

    @quietly
    def log_jacobian(self, z: Floats, which: Array = None) -> Array:
        """log |d parameters / d coordinates|."""
        return self._unpack(z, which)[2]

    def for_units(self, values: Values, columns: Columns) -> tuple[Values, Array]:
        """The family's parameters for these units, and the log of the factor on their lives.

        The likelihood and every prediction learn here how units differ.
        """
        parts = [columns[name] * values[name] for name in self.slopes]
        if self.groups:
            parts.append(values["group_effect"][columns[GROUP].ravel().astype("int64")])
        own = {name: values[name] for name in self.family.kinds}
        return own, sum(parts[1:], parts[0]) if parts else None

    def terms(self, xp: Namespace, values: Values, block: Block) -> Array:
        """The log-likelihood of one unit of each of the block's rows."""
        own, shift = self.for_units(values, block.columns)
        return block.terms(self.family.law(xp, **own), shift)

    def log_density_graph(self, xp: Namespace, z: Array, raw: Array, lift: Lift) -> Array:
        """The log posterior density of one point `z`, in any namespace."""
        values, log_prior, log_jacobian = self.constrain(xp, z, raw, lift(self.log_time), lift)
        blocks = [block.map(lift) for block in self.blocks]
        likelihood = sum((b.weight * self.terms(xp, values, b)).sum() for b in blocks)
        return likelihood + log_prior + log_jacobian

    @quietly
    def log_density(self, z: Floats, which: Array = None) -> Floats:
        """The log posterior density at `z` (problems, points, coordinates), up to the evidence.

        With no priors it is the log-likelihood. `which` gives each problem's data set; by default
        they match one to one. NaN marks parameters that float64 cannot hold.
        """
        which = np.arange(len(z)) if which is None else which
        result = np.empty(z.shape[:2])
        for part in self._chunks(*z.shape[:2]):
            sets = which[part[0]]
            values, log_prior, log_jacobian = self._unpack(z[part], sets)
            total = self._log_likelihood(values, sets, turned=len(sets) > z.shape[1])
            if self.slots[0].prior is not None:
                total = total + log_prior + log_jacobian
            # inf - inf comes from a cumulative hazard that overflows, which leaves no density.
            total = np.where(total < np.inf, total, -np.inf)
            for slot in self.slots:
                if slot.kind.positive:
                    x = values[slot.name]
                    total = np.where((x > 1e-304) & (x < 1e304), total, np.nan)
            result[part] = total
        return result

    def _log_likelihood(self, values: Values, sets: Array, *, turned: bool) -> Array:
        """(problems, points). NumPy is quick only along the last axis, so `turned` swaps them."""
        if turned:
            values = {k: v.swapaxes(-1, -2).copy() if np.ndim(v) else v for k, v in values.items()}

        def arranged(column: Array) -> Array:
            column = column[:, None] if column.ndim == 1 else column.take(sets, axis=1)
            return column[:, None, :] if turned else column[:, :, None]

        total = np.zeros((1, 1))
        for block in (piece.map(arranged) for piece in self._pieces):
            total = total + np.einsum(
                "n...,n...->...", self.terms(NUMPY, values, block), block.weight
            )
        return total.T if turned else total

    @cached_property
    def _pieces(self) -> list[Block]:
        return [
            block.map(lambda a, start=start: a[start : start + _CHUNK])  # type: ignore[misc]
            for block in self.blocks
            for start in range(0, len(block.weight), _CHUNK)
        ]

    def _chunks(self, problems: int, points: int) -> Iterator[tuple[slice, slice]]:
        rows = max((len(block.weight) for block in self._pieces), default=1)
        room = max(_CHUNK // rows, 256 if rows < 1000 else 4)
        across = max(1, room // points)
        for first in range(0, problems, across):
            for start in range(0, points, room):
                yield slice(first, first + across), slice(start, start + room)

    @quietly
    def pointwise(self, values: Values, rows: Rows) -> Floats:
        """The log-likelihood of one unit of each row: (rows, points), for flat `values`."""
        result = np.zeros((len(rows.count), len(values[self.slots[0].name])))
        for index, block in rows.split():
            result[index] += self.terms(NUMPY, values, block.map(lambda a: a[:, None]))
        return result

    def lives(self, values: Values, columns: Columns) -> Distribution:
        """The lives of some units. These make the first axis, and those of `values` follow."""
        room = (..., *[None] * np.ndim(values[self.slots[0].name]))
        own, shift = self.for_units(values, {name: c[room] for name, c in columns.items()})
        return self.family.at(own, 0.0 if shift is None else shift)
