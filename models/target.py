"""`Target`: the log posterior on unconstrained coordinates, which every method works on."""

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, NUMPY, Array, Namespace
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.distributions.distribution import Distribution
from lifebayes.models.likelihoods.row_sums import Layout, Predictors, chunks, on_all_cores
from lifebayes.models.likelihoods.terms import GROUP, Block, Columns, Rows
from lifebayes.models.priors import Jeffreys
from lifebayes.models.priors.densities import OnCoordinate
from lifebayes.models.priors.label_switching import Alike
from lifebayes.models.slot import Slot

Values = dict[str, Array]
Function = Callable[[Values], Array]
Lift = Callable[[Any], Array]
"""Passes each number of the data and the priors into the namespace in use."""

_FAR = 20.0


def _same(value: Any) -> Any:
    return value


def _moved(value: Array, change: Array, kind: Kind) -> Array:
    """A parameter changed on its link's scale: the logit in a range, else the log if it is positive."""
    if kind.is_bounded:
        low, high = kind.domain
        return low + (high - low) / (1 + (high - value) / (value - low) * np.exp(-change))
    return value * np.exp(change) if kind.positive else value + change


@dataclass(frozen=True)
class Target:
    """A model and one data set, or a batch of data sets.

    The coordinates are those of `slots`, followed by the effect of each group.
    """

    family: Definition
    slots: tuple[Slot, ...]
    fixed: Mapping[str, float]
    blocks: tuple[Block, ...]
    log_time: Array
    """The log of the reference time; one for each data set, if there is a batch."""
    slopes: Mapping[str, float] = field(default_factory=dict)
    """The coefficients, each with the mean of its covariate."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other spellings of the coefficients' names, which earlier releases used."""
    groups: tuple[str, ...] = ()
    one_peak: bool = False
    """Whether it is known to have no second peak."""
    mixing: Floats | None = None
    """A triangular matrix from the coordinates to the slots' own, which unties correlated coefficients."""
    full_blocks: tuple[Block, ...] | None = None
    """The rows themselves, if `blocks` are condensed."""
    varying: Mapping[str, str] = field(default_factory=dict)
    """The coefficients that do not stretch time, each with the parameter that it moves."""
    alike: tuple[Alike, ...] = ()
    """Parts whose labels could switch. `values` gives them in order."""
    spread: float = 1.0
    """Of the data's log times."""
    smooth: bool = True
    """Whether a climb can end at a peak, and not at an edge or on a spike with no bound."""
    guess: Mapping[str, float] = field(default_factory=dict)
    """Coordinates near the only peak, for some slots. The others are near 0."""

    def fields(self) -> dict[str, Any]:
        """The arguments that make this target, for a subclass to build on."""
        return {one.name: getattr(self, one.name) for one in fields(Target)}

    @property
    def name(self) -> str:
        return self.family.name

    @property
    def unchecked(self) -> str:
        """Why no second method can serve, if none can."""
        return ""

    @property
    def exact_formula(self) -> bool:
        """Whether there is no need to look for rounding in its density."""
        return self.family.built_in

    @property
    def is_traceable(self) -> bool:
        """Whether its density is written against a `Namespace`, and not for PyTensor alone."""
        return True

    @property
    def is_intricate(self) -> bool:
        """Whether NUTS suits it poorly: a part may vanish, or a term is an integral."""
        if not self.family:
            return False
        operators = {part.definition.operator for part in self.family.walk()}
        by_mode = self.family.modes and operators == {"", "competing"}
        return bool(self.family.parts) and (self.has_integrals or not by_mode)

    @property
    def may_have_flat_regions(self) -> bool:
        """Whether some of the posterior may lie far from every peak, as where a part fades out."""
        return not (self.likelihood_has_one_peak or self.family.is_simple(len(self.own)))

    @property
    def has_integrals(self) -> bool:
        return any(block.kind == "cause between" for block in self.blocks)

    @property
    def has_evidence(self) -> bool:
        return not self.improper

    @property
    def shown(self) -> list[str]:
        """The parameters that figures show by default."""
        return self.names

    @property
    def arrays(self) -> Mapping[str, tuple[tuple[int, ...], dict[str, Function]]]:
        """Variables beyond those `reported`, each with its shape and its elements."""
        return {}

    def is_costly(self, function: Function) -> bool:
        """Whether it is better judged from draws than evaluated on a whole lattice."""
        return False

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
    def own(self) -> list[int]:
        """The slots that are not coefficients."""
        return [i for i, slot in enumerate(self.slots) if slot.name not in self.slopes]

    @property
    def shapes(self) -> list[int]:
        """Those of them that have no unit."""
        return [i for i in self.own if not self.slots[i].kind.power]

    @property
    def shares(self) -> list[int]:
        """The slots that lie between 0 and 1."""
        return [i for i, slot in enumerate(self.slots) if slot.kind.domain == (0, 1)]

    @property
    def order(self) -> Array:
        """The slots, with the shapes first: they decide how well the others are known."""
        later = [bool(slot.kind.power) or not slot.kind.positive for slot in self.slots]
        return np.argsort(later, kind="stable")

    @property
    def reported(self) -> dict[str, Function]:
        """The rows of a summary: the free parameters, and a regression's intercept."""
        functions: dict[str, Function] = {name: itemgetter(name) for name in self.names}
        scales = [name for name, kind in self.family.kinds.items() if kind.power]
        if (
            len(self.slopes) > len(self.varying)
            and len(scales) == 1
            and scales[0] not in self.varying.values()
        ):
            functions["Intercept"] = self._intercept
        return functions

    def _intercept(self, values: Values) -> Array:
        """The log of the time scale where every covariate is 0."""
        name, kind = next(item for item in self.family.kinds.items() if item[1].power)
        log_scale = np.log(values[name]) if kind.positive else values[name]
        shift = sum(
            values[slope] * mean for slope, mean in self.slopes.items() if slope not in self.varying
        )
        return log_scale / kind.exponent(values) - shift

    @property
    def improper(self) -> list[str]:
        """The parameters whose priors are improper."""
        return [slot.name for slot in self.slots if isinstance(slot.prior, Jeffreys)]

    @property
    def structure(self) -> Hashable:
        """What two targets share if they differ only in the numbers that pass through a `Lift`.

        Compiled code is reused on the strength of it, so it must hold all else that the density
        reads. A user's formula is held through the family, which is `pinned` when it is specified.
        """
        slots = tuple(
            (
                slot.name,
                slot.transform,
                slot.limit < np.inf,
                slot.density and (type(slot.density), slot.density.kernel),
                slot.stretch and (slot.stretch.shape, slot.stretch.sign),
            )
            for slot in self.slots
        )
        rows = tuple((block.kind, *block.columns) for block in self.blocks)
        names = tuple(self.fixed), tuple(self.slopes), tuple(self.varying.items())
        alike = tuple(
            tuple(name for p in one.parts for name in p.names.values()) for one in self.alike
        )
        return self.family, slots, names, rows, len(self.groups), self.mixing is None, alike

    def without_priors(self) -> "Target":
        slots = tuple(replace(slot, prior=None, stretch=None) for slot in self.slots)
        stretches = [
            s.stretch for s in self.slots if s.stretch and not np.ndim(s.stretch.log_shape)
        ]
        guess = {one.shape: one.sign * one.log_shape for one in stretches}
        return replace(
            self, slots=slots, mixing=None, one_peak=self.likelihood_has_one_peak, guess=guess
        )

    @property
    def likelihood_has_one_peak(self) -> bool:
        truncated = any(block.kind.startswith(("ent", "cut")) for block in self.blocks)
        return self.family.log_concave and not (truncated or self.varying)

    def widened(self, factor: float) -> "Target":
        """With every prior so many times as wide."""
        slots = tuple(slot.widened(factor) for slot in self.slots)
        return replace(self, slots=slots, one_peak=self.one_peak and factor > 1)

    @property
    def has_plain_likelihood(self) -> bool:
        """Whether `without_priors` leaves the likelihood alone, and that has a bound."""
        return not (self.groups or self.family.has("threshold") or self.family.has("mixture"))

    def narrowing(self, values: Values) -> Array:
        """What the log density gains when the priors count twice. A uniform one is left alone."""
        narrow = [
            s.widened(0.5**0.5) if s.transform != "logit" or (s.density and s.density.curved) else s
            for s in self.slots
        ]
        after, before = (
            target.constrain(NUMPY, target.coordinates(values).T)[1]
            for target in (replace(self, slots=tuple(narrow)), self)
        )
        return after - before

    def pooled(self) -> "Target":
        """The same model with no groups."""
        kept = [i for i, name in enumerate(self.names) if name != "group_sd"]
        mixing = None if self.mixing is None else self.mixing[np.ix_(kept, kept)]
        return replace(self, slots=tuple(self.slots[i] for i in kept), groups=(), mixing=mixing)

    def take(self, index: Array) -> "Target":
        """Some of the data sets of a batch, whose `index` is rising."""
        if len(index) == self.batch:
            return self
        blocks = tuple(block.map(lambda a: np.take(a, index, axis=1)) for block in self.blocks)
        slots = tuple(slot.take(index) for slot in self.slots)
        return replace(self, slots=slots, blocks=blocks, log_time=self.log_time[index])

    @quietly
    def starts(self, scan: tuple[float, ...]) -> Floats:
        """A coarse grid around the reference time, for each data set."""
        own = [slot.name not in self.slopes for slot in self.slots]
        levels = [scan[: 3 if sum(own) > 4 else None] if scanned else (0.0,) for scanned in own]
        if sum(own) > 6:  # a whole grid would be too large
            grid = np.random.default_rng(0).choice(scan[:3], (700, len(own))) * own
            grid[0] = 0
        else:
            grid = np.array(list(itertools.product(*levels)))
        for i, slot in enumerate(self.slots):
            if slot.limit < np.inf:
                continue
            if slot.transform == "logit" and slot.bounds[0] == 0 and slot.kind.positive:
                origin = 0.0 if slot.kind.times else slot.origin({}, np.mean(self.log_time))
                grid[:, i] += min(0.0, origin - np.log(slot.bounds[1]))
        return np.broadcast_to(grid, (self.batch, *grid.shape))

    @quietly
    def prior_extent(self) -> tuple[Floats, Floats]:
        """Roughly, the prior's median and sd on each coordinate. For a vague one, 0 and 4."""
        plain = {s.name: s.density for s in self.slots if s.density and s.density.plain}
        middle = self.values(np.zeros((self.batch, self.size))) | {
            name: density.quantile(0.5) for name, density in plain.items()
        }
        centre, width = self.coordinates(middle), np.full((self.batch, len(self.slots)), 4.0)
        for i, slot in enumerate(self.slots):
            if slot.stretch:
                centre[..., i] = 0.0
            elif slot.name in plain:
                ends = [middle | {slot.name: plain[slot.name].quantile(p)} for p in (0.16, 0.84)]
                width[:, i] = (self.coordinates(ends[1]) - self.coordinates(ends[0]))[..., i] / 2
            elif isinstance(slot.density, OnCoordinate):
                centre[..., i], width[:, i] = 0.0, slot.density.numbers[0]
        vague = ~((np.abs(centre) < 100) & (width < 40))
        shape = (-1, len(self.slots))[self.batch == 1 :]
        return np.where(vague, 0.0, centre).reshape(shape), np.where(vague, 4.0, width).reshape(
            shape
        )

    @quietly
    def near_starts(self, given: Sequence[Mapping[str, float]]) -> Floats:
        """The coordinates of a user's starts, with what each leaves out at the reference point."""
        usual = self.values(np.zeros(self.size))
        distinct = {tuple(self.coordinates(usual | dict(start))) for start in given if start}
        return np.array(sorted(distinct)).reshape(-1, self.size)

    @quietly
    def cancels(self, z: Floats) -> Array:
        """Whether the density at each point is not the slope of the CDF. With a shape of 1e20 and a
        power of 1e-20, its terms cancel to a smooth and wrong result."""
        wrong = np.abs(z).max(axis=1) > _FAR
        if not (wrong.any() and self.family and self.is_traceable and self.own):
            return wrong & False
        values = self.values(z[:, None])
        law = self.family.law(NUMPY, **{name: values[name] for name in self.family.kinds})
        y = np.concatenate([law.log_time(law.midway(p)) + 0 * z[:, :1] for p in (0.3, 0.7)], axis=1)
        step = 1e-4 * np.diff(y)
        slope = (np.exp(law.logcdf(y + step)) - np.exp(law.logcdf(y - step))) / (2 * step)
        resolved = step > 1e-11 * (1 + np.abs(y))
        return wrong & (resolved & (np.abs(law.logpdf(y) + y - np.log(slope)) > 1e-3)).any(axis=1)

    def words(self, z: Floats) -> str:
        """A point's parameters, for a message."""
        values = self.values(z)
        return ", ".join(f"{self.names[i]} = {values[self.names[i]]:.3g}" for i in self.own or [0])

    def uncondensed(self) -> "Target":
        return replace(self, blocks=self.full_blocks or self.blocks, full_blocks=None)

    def constrain(
        self, xp: Namespace, z: Array, effects: Array = None, lift: Lift = _same
    ) -> tuple[Values, Array, Array]:
        """The parameters, their log prior density and the log Jacobian.

        z[i] is the coordinate of slot i, and `effects` are those of the groups.
        """
        log_time, free, mixed = lift(self.log_time), z, self.mixing
        values = {name: lift(value) for name, value in self.fixed.items()}
        log_prior = log_jacobian = 0.0
        if mixed is not None:
            matrix, z = lift(mixed.ravel()).reshape(mixed.shape), z[: len(mixed)]
            z = matrix @ z if xp.compiled else np.tensordot(matrix, z, 1)
            log_jacobian = lift(np.log(np.diag(mixed)).sum())
            log_prior = -log_jacobian
        for i, slot in self.in_order():
            origin = slot.origin(values, log_time)
            own = z[i]
            if stretch := slot.stretch:
                log_factor, ahead = stretch.log_factor(xp, values, lift), lift(stretch.ahead)
                own, log_jacobian = (
                    (own + ahead) * xp.exp(log_factor) - ahead,
                    log_jacobian + log_factor,
                )
            if slot.transform == "log":
                log_x = log_slope = own + origin
                x = xp.exp(log_x)
            elif slot.transform == "logit":
                low, log_width = lift(slot.bounds[0]), lift(np.log(np.ptp(slot.bounds)))
                log_above = log_width - xp.softplus(-z[i])
                x, log_x, log_slope = low + xp.exp(log_above), None, log_above - xp.softplus(z[i])
                if slot.limit < np.inf:  # the data cut off a prior that may need it
                    log_x = xp.log(x)
            else:
                x, log_x = lift(slot.step) * own + origin, None
                log_slope = lift(np.log(slot.step))
            values[slot.name], log_jacobian = x, log_jacobian + log_slope
            if density := slot.density:
                constant, *numbers = map(lift, (density.constant, *density.numbers))
                if isinstance(density, OnCoordinate):
                    log_x, constant = free[i], constant - log_slope
                log_prior = log_prior + constant + density.kernel(x, log_x, *numbers)
        if self.alike and self.slots[0].prior is not None:
            spread = lift(self.spread)
            log_prior = log_prior + sum(one.log_weight(xp, values, spread) for one in self.alike)
        if self.groups and effects is not None:
            values["group_effect"], sd = effects, values["group_sd"]
            log_prior = log_prior - ((effects / sd) ** 2).sum(axis=0) / 2
            log_prior = log_prior - len(self.groups) * (xp.log(sd) + LOG_SQRT_2PI)
        return values, log_prior, log_jacobian

    def in_order(self) -> list[tuple[int, Slot]]:
        """A parameter whose unit depends on another comes after it."""
        return sorted(
            enumerate(self.slots), key=lambda item: bool(item[1].kind.times or item[1].stretch)
        )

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
            if stretch := slot.stretch:
                z[-1] = (z[-1] + stretch.ahead) / np.exp(
                    stretch.log_factor(NUMPY, known, _same)
                ) - stretch.ahead
        stacked = np.stack(np.broadcast_arrays(*z), axis=-1)
        return stacked if self.mixing is None else stacked @ np.linalg.inv(self.mixing).T

    def _unpack(self, z: Floats, which: Array) -> tuple[Values, Array, Array]:
        def of_each_set(value: Array) -> Array:
            if not np.ndim(value):
                return value
            return value[slice(None) if which is None else which].reshape(-1, *[1] * (z.ndim - 2))

        each = z.transpose(-1, *range(z.ndim - 1))
        lift = of_each_set if np.ndim(self.log_time) else _same
        return self.constrain(NUMPY, each, each[len(self.slots) :], lift)

    @quietly
    def values(self, z: Floats, which: Array = None) -> Values:
        """The parameters, fixed ones included, at points whose last axis is the coordinates."""
        return self.in_sorted_order(self.raw_values(z, which))

    def raw_values(self, z: Floats, which: Array = None) -> Values:
        """The same, with like parts left as they come."""
        return self._unpack(z, which)[0]

    def in_sorted_order(self, values: Values) -> Values:
        for parts in self.alike:
            values = parts.sorted(values)
        return values

    def folded(self, z: Floats) -> Floats:
        """The points with like parts in order."""
        if not self.alike:
            return z
        found = self.coordinates(self.values(z))
        return np.where(np.isfinite(found).all(axis=-1, keepdims=True), found, z)

    @quietly
    def log_jacobian(self, z: Floats, which: Array = None) -> Array:
        """log |d parameters / d coordinates|."""
        return self._unpack(z, which)[2]

    @quietly
    def log_prior(self, z: Floats) -> Floats:
        """The log prior density of the coordinates. NaN marks what float64 cannot hold."""
        values, log_prior, log_jacobian = self._unpack(z, None)
        return self.held(values, log_prior + log_jacobian)

    def held(self, values: Values, total: Floats) -> Floats:
        """The `total`, or NaN where float64 cannot hold a parameter."""
        for slot in self.slots:
            if slot.kind.positive:
                x = values[slot.name]
                total = np.where((x > 1e-304) & (x < 1e304), total, np.nan)
        return total

    def for_units(self, values: Values, columns: Columns) -> tuple[Values, Array]:
        """The family's parameters for these units, and the log of the factor on their lives.

        The likelihood and every prediction learn here how units differ.
        """
        found = {
            predictor: sum(
                (columns[n] * values[n] for n in names[1:]), columns[names[0]] * values[names[0]]
            )
            for predictor, names in self.coefficients.items()
        }
        if self.groups:
            effect = values["group_effect"][columns[GROUP].ravel().astype("int64")]
            found[""] = found[""] + effect if "" in found else effect
        return self._moved_by(values, found)

    @cached_property
    def coefficients(self) -> dict[str, list[str]]:
        """Those of each of the `Predictors`."""
        found: dict[str, list[str]] = {}
        for name in self.slopes:
            found.setdefault(self.varying.get(name, ""), []).append(name)
        return found

    def _moved_by(self, values: Values, predictors: Predictors) -> tuple[Values, Array]:
        own, shift = {name: values[name] for name in self.family.kinds}, predictors.get("")
        for name in filter(None, predictors):
            own[name] = _moved(own[name], predictors[name], self.family.kinds[name])
        # A threshold is the same age for all units, and what follows it stretches.
        if shift is not None:
            own |= {name: own[name] * np.exp(-shift) for name in self._thresholds}
        return own, shift

    @cached_property
    def _thresholds(self) -> list[str]:
        return [p.own for p in self.family.walk() if p.own and p.definition.operator == "threshold"]

    def terms(self, xp: Namespace, values: Values, block: Block) -> Array:
        """The log-likelihood of one unit of each of the block's rows."""
        own, shift = self.for_units(values, block.columns)
        return block.terms(self.family.law(xp, **own), shift)

    def terms_at(self, xp: Namespace, values: Values, block: Block, found: Predictors) -> Array:
        """The same, where the rows' predictors have been `found`."""
        own, shift = self._moved_by(values, found)
        return block.terms(self.family.law(xp, **own), shift)

    def log_density_graph(self, xp: Namespace, z: Array, effects: Array, lift: Lift) -> Array:
        """The log posterior density of one point `z`, in any namespace."""
        values, log_prior, log_jacobian = self.constrain(xp, z, effects, lift)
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

        def fill(part: tuple[slice, slice]) -> None:
            sets = which[part[0]]
            values, log_prior, log_jacobian = self._unpack(z[part], sets)
            total = self.log_likelihood(values, sets, result[part].shape[1])
            if self.slots[0].prior is not None:
                total = total + log_prior + log_jacobian
            # inf - inf comes from a cumulative hazard that overflows, which leaves no density.
            result[part] = self.held(values, np.where(total < np.inf, total, -np.inf))

        parts = list(chunks(len(z), z.shape[1], self.room))
        on_all_cores(
            fill, parts, 0 if self.layout.is_long or self.batch > 1 else result.size * self.rows
        )
        return result

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.blocks, self.coefficients, bool(self.groups))

    @property
    def room(self) -> int:
        """The points to take at once."""
        return self.layout.room

    def log_likelihood(self, values: Values, sets: Array, points: int) -> Array:
        """(problems, points)"""
        if self.layout.is_long:
            terms = partial(self.terms_at, NUMPY)
            return self.layout.along_rows(terms, values, self.family.kinds, (len(sets), points))
        return self.layout.across_rows(partial(self.terms, NUMPY), values, sets, points)

    @quietly
    def pointwise(self, values: Values, rows: Rows) -> Floats:
        """The log-likelihood of one unit of each row: (rows, points), for flat `values`."""
        result = np.zeros((len(rows.count), len(values[self.names[0]])))
        for index, block in rows.split():
            result[index] += self.terms(NUMPY, values, block.map(lambda a: a[:, None]))
        return result

    def lives(self, values: Values, columns: Columns) -> Distribution:
        """The lives of some units. These make the first axis, and those of `values` follow."""
        room = (..., *[None] * np.ndim(values[self.names[0]]))
        own, shift = self.for_units(values, {name: c[room] for name, c in columns.items()})
        return self.family.at(own, 0.0 if shift is None else shift)
