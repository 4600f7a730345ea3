"""A user's own family, from a cumulative hazard or a CDF."""

import inspect
import itertools
import keyword
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.errors import InputError, unknown
from lifebayes.distributions.backends.namespace import NUMPY, Array, Namespace
from lifebayes.distributions.catalogue import BUILT_IN, family, spelling
from lifebayes.distributions.custom.forward_mode import Dual
from lifebayes.distributions.custom.recording import Recording, record
from lifebayes.distributions.custom.singularities import bridged
from lifebayes.distributions.definition import REAL, Definition, Kind
from lifebayes.distributions.family import LOG_SCALE, RATE, REGISTER, SCALE, SHAPE, Family, pinned
from lifebayes.distributions.law import Law

_KINDS = {"shape": SHAPE, "scale": SCALE, "rate": RATE, "log_scale": LOG_SCALE}
_KINDS["real"] = Kind(domain=REAL, spread=1.5)
# PyMC's keywords, ArviZ's dimensions, and names that a model adds.
_RESERVED = {
    *("name", "size", "dims", "observed", "initval", "transform", "rng", "cls", "xp", "kwargs"),
    *("chain", "draw", "unit", "group_sd", "group_effect", "Intercept", "lifetimes"),
}


@dataclass(eq=False)
class _Formula(Law):
    cumulative_hazard: Callable[..., Any]
    params: Mapping[str, Array]
    trusted: ClassVar[float] = 1e300
    """The cumulative hazard up to which the formula is believed."""
    noise: ClassVar[float] = 0.0
    """The relative error of its hazard there."""

    def _evaluate(self, y: Array) -> Dual:
        xp, t = self.xp, self.xp.exp(y)
        params = {
            p: Dual(xp, x if xp.compiled else np.asarray(x, float)) for p, x in self.params.items()
        }
        return self.cumulative_hazard(Dual(xp, t, t), **params)

    def log_cumhaz(self, y: Array) -> Array:
        return self.xp.log(self._evaluate(y).value)

    def log_hazard(self, y: Array) -> Array:
        return self.xp.log(self._evaluate(y).slope) - y

    def logsf(self, y: Array) -> Array:
        return -self._evaluate(y).value

    @cached_property
    def _edge(self) -> tuple[Array, Array, Array]:
        """Log time, H and t·h near the point where the formula overflows or loses its digits."""
        wall = np.minimum(super().log_time(np.log(self.trusted)), 700) - 1e-6
        y = super().log_time(self.log_cumhaz(wall) + np.log(0.9))
        found = self._evaluate(y)
        return y, found.value, found.slope

    def log_time(self, u: Array) -> Array:
        if self.xp.compiled:
            return super().log_time(u)
        # Heavy tails hold part of their moments beyond the edge, where they go on as a power law.
        y, cumhaz, slope = self._edge
        beyond = np.exp(u) > cumhaz
        inside = super().log_time(np.where(beyond, 0.0, u))
        return np.where(beyond, y + (np.exp(u) - cumhaz) / slope, inside)

    def tail_index(self) -> Array:
        # Rounding in 1 - F must not turn a moment that just diverges into a finite one.
        return self._edge[2] * (1 - self.noise)


class _FromCdf(_Formula):
    # Further out, 1 - F has lost too many digits.
    reach = 12.0
    trusted = 23.0
    noise = 1e-6


def _law(kind: type[_Formula], formula: Callable[..., Any], xp: Namespace, **params: Array) -> Law:
    return kind(xp, formula, params)


def _from_cdf(cdf: Callable[..., Any], t: Dual, /, **params: Dual) -> Any:
    xp, found = t.xp, cdf(t, **params)
    share = xp.constant(found.value)  # rounding may take it just past either end
    excess = xp.where(share > 1, share - 1, xp.where(share < 0, share, 0.0))
    share = found.value - xp.where(xp.abs(excess) < 1e-12, excess, 0.0)
    return -np.log1p(-Dual(xp, share, found.slope))


class _OwnFamily(Family):
    """It follows its formula, whose variables may change. What is fitted is a pinned copy."""

    def __init__(self, definition: Definition, source: Callable[..., Any], is_cdf: bool) -> None:
        super().__init__(definition)
        self._source = source
        self._is_cdf = is_cdf
        self._copies: dict[Recording, Family] = {}

    def _pinned(self) -> Family:
        recording = record(self._source, self.parameters)
        if recording not in self._copies:
            definition = _definition(self.name, self._inner.kinds, recording, self._is_cdf)
            self._copies[recording] = _PinnedCopy(definition, self)
        return self._copies[recording]

    def __reduce__(self) -> Any:
        return _OwnFamily, (self._inner, self._source, self._is_cdf)


class _PinnedCopy(Family):
    def __init__(self, definition: Definition, original: Family) -> None:
        super().__init__(definition)
        self._original = original

    def _as_given(self) -> Family:
        with suppress(Exception):  # the formula may read a variable that has since gone
            if pinned(self._original) is self:
                return self._original
        return self


def define_family(
    name: str,
    parameters: Mapping[str, str | tuple[float, float]],
    *,
    cumulative_hazard: Callable[..., Any] | None = None,
    cdf: Callable[..., Any] | None = None,
) -> Family:
    """Define a family of your own, which then works wherever a built-in one does.

    Parameters
    ----------
    name
        What to call it. Defining it again replaces it.
    parameters
        Each parameter's kind, in order: "shape" (positive, no unit), "scale" (positive, a time),
        "rate" (positive, per time), "log_scale" (real, the log of a time), "real" (no unit), or
        the ends of an open range with no unit, such as (-1, 1).
    cumulative_hazard, cdf
        One of them, as a NumPy formula f(t, <parameters>). Prefer the cumulative hazard: a CDF
        rounds to 1 once the reliability is below 1e-16.

    Notes
    -----
    The formula may read variables of yours. A fit or a PyMC model keeps the values that they had
    when it was made, so changing one afterwards affects only later fits and models.
    """
    given = [f for f in (cumulative_hazard, cdf) if f is not None]
    if len(given) != 1:
        raise InputError("Give exactly one of cumulative_hazard and cdf.")
    _check_names(name, parameters, given[0])
    kinds = {p: _kind(p, kind) for p, kind in parameters.items()}
    is_cdf = cdf is not None
    made = _definition(name, kinds, given[0], is_cdf)
    for old in [old for old in REGISTER if spelling(old) == spelling(name)]:
        del REGISTER[old]
    REGISTER[name] = _OwnFamily(made, given[0], is_cdf)
    return REGISTER[name]


@quietly
def _definition(
    name: str, kinds: dict[str, Kind], formula: Callable[..., Any], is_cdf: bool
) -> Definition:
    """The family of a formula. Raises unless that is a lifetime distribution."""
    what = "CDF" if is_cdf else "cumulative hazard"

    def unchecked(formula: Callable[..., Any]) -> Definition:
        if is_cdf:
            law = partial(_law, _FromCdf, partial(_from_cdf, formula))
            return Definition(name, kinds, law, "your own F(t)")
        return Definition(name, kinds, partial(_law, _Formula, formula), "your own H(t)")

    usual = unchecked(formula).ordinary()
    probe = formula(Dual(NUMPY, np.ones(1), 1.0), **{p: Dual(NUMPY, x) for p, x in usual.items()})
    if not isinstance(probe, Dual) or probe.slope is None:
        raise InputError(f"The {what} of {name} does not depend on t, its first argument.")
    made = unchecked(bridged(formula, kinds, usual))
    _check_formula(made, what)
    return made


def _kind(name: str, given: Any) -> Kind:
    if isinstance(given, str):
        if given not in _KINDS:
            raise InputError(
                f"{unknown('kind of parameter', given, _KINDS)} For a range, give its ends: (-1, 1)."
            )
        return _KINDS[given]
    with suppress(TypeError, ValueError):
        low, high = map(float, given)
        if -np.inf < low < high < np.inf:
            return Kind(domain=(low, high))
    raise InputError(
        f"The kind of {name} is {given!r}, but a range needs two finite ends in order, such as (-1, 1). "
        "With no ends use 'real'; with one, use 'shape' and add that end in the formula."
    )


def _check_names(name: str, parameters: Mapping[str, Any], formula: Callable[..., Any]) -> None:
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError(
            f"parameters is {parameters!r}, but it must give each name a kind, such as "
            "{'k': 'shape', 's': 'scale'}."
        )
    for word in (name, *parameters):
        if not str(word).isidentifier() or keyword.iskeyword(word) or word in _RESERVED:
            raise InputError(f"{word!r} cannot be a name: it is reserved or not an identifier.")
    taken = [word for known in map(family, BUILT_IN) for word in (known.name, known.bugs or "")]
    if spelling(name) in map(spelling, taken):
        raise InputError(f"{name!r} is a built-in family. Choose another name.")
    try:
        inspect.signature(formula).bind(1.0, **dict.fromkeys(parameters, 1.0))
    except TypeError as error:
        raise InputError(
            f"The formula must be a function of (t, {', '.join(parameters)}): {error}."
        ) from None


def _tried(kind: Kind) -> tuple[float, ...]:
    if kind.is_bounded:
        return tuple(map(kind.within, (0.05, 0.5, 0.95)))
    return (0.6, 1.0, 1.9) if kind.positive or kind.power else (-0.6, 0.0, 1.9)


def _check_formula(made: Definition, what: str) -> None:
    t = np.geomspace(1e-100, 1e100, 801)
    for combination in itertools.product(*map(_tried, made.kinds.values())):
        values = dict(zip(made.kinds, combination, strict=True))
        if problem := _fault(made, values, t):
            shown = ", ".join(f"{p}={v:g}" for p, v in values.items())
            raise InputError(f"At {shown}, the {what} of {made.name} {problem}.")
    values, others = made.ordinary(), made.ordinary(1)
    plain = made.law(NUMPY, **values).logsf(np.log(t))
    for p in made.kinds:
        if np.array_equal(made.law(NUMPY, **values | {p: others[p]}).logsf(np.log(t)), plain, True):
            raise InputError(f"The {what} of {made.name} does not use {p}. Remove that parameter.")
    if any(kind.power for kind in made.kinds.values()):
        doubled = {
            p: values[p] * 2**kind.power if kind.positive else values[p] + kind.power * np.log(2)
            for p, kind in made.kinds.items()
        }
        usable = (plain < -1e-6) & (plain > -10)
        if not np.allclose(made.at(doubled).logsf(2 * t[usable]), plain[usable], rtol=1e-6):
            raise InputError(
                f"{made.name} changes when the times and its scales and rates are put in another "
                "unit, so a parameter has the wrong kind. A scale divides t and a rate multiplies "
                "it. If the family has neither, declare every parameter a shape."
            )


def _fault(made: Definition, values: dict[str, float], t: Array) -> str | None:
    hazard = -made.law(NUMPY, **values).logsf(np.log(t))
    if np.isnan(hazard).all():
        return "is not a number"
    if np.any(negative := hazard < -1e-12):
        return f"is negative at t = {t[negative][-1]:g}; it must rise from 0"
    known = np.flatnonzero(~np.isnan(hazard))
    first, last = known[0], known[-1]
    if len(known) <= last - first or (last < len(t) - 1 and hazard[last] < 20):
        where = t[first:][np.isnan(hazard[first:])][0]
        return f"is not a number at t = {where:g}; it must be valid for every t > 0"
    t, hazard = t[known], hazard[known]
    if np.any(falls := np.diff(np.minimum(hazard, 25)) < -1e-9 * (1 + hazard[1:] ** 6)):
        return f"falls at t = {t[1:][falls][0]:g}; it must never fall"
    if hazard[0] > 1e-6:
        return f"gives the failure probability {-np.expm1(-hazard[0]):g} at t = 0; it must give 0"
    if hazard[-1] < 14:
        return f"lets the share {np.exp(-hazard[-1]):g} survive for ever; every unit must fail"
    return None
