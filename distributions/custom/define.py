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
from lifebayes.distributions.backends.namespace import LARGEST_EXPONENT, NUMPY, Array, Namespace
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
_ROUNDING = 1e-12
"""How far rounding may take a CDF past 0 or 1, or a cumulative hazard below 0."""
_BACK_FROM_THE_WALL = 1e-6
"""In log time: a step back to where the formula is still finite."""

# The check of a formula. Its limits are rules of thumb, loose enough for a CDF that has lost digits.
_CHECKED_TIMES = np.geomspace(1e-100, 1e100, 801)
_HARDLY_BEGUN = 1e-6
"""A cumulative hazard below this counts as 0."""
_WELL_KNOWN = 10
"""Below this cumulative hazard, even a CDF gives it to many digits."""
_ALL_FAILED = 14
"""At this cumulative hazard, under one unit in a million survives."""
_MAY_OVERFLOW = 20
"""Past this cumulative hazard, a formula may give NaN."""
_MAY_WOBBLE = 25
"""Past this it may fall, since 1 − F is then mostly rounding."""
_SMALLEST_FALL = 1e-9
_SAME_IN_ANOTHER_UNIT = 1e-6


@dataclass(eq=False)
class _Formula(Law):
    cumulative_hazard: Callable[..., Any]
    params: Mapping[str, Array]
    trusted: ClassVar[float] = 1e300
    """The cumulative hazard up to which the formula is believed."""
    noise: ClassVar[float] = 0.0
    """The relative error of its hazard there."""

    def _evaluate(self, y: Array) -> Dual:
        xp = self.xp
        t = self.xp.exp(y)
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
        wall = (
            np.minimum(super().log_time(np.log(self.trusted)), LARGEST_EXPONENT)
            - _BACK_FROM_THE_WALL
        )
        y = super().log_time(self.log_cumhaz(wall) + np.log(0.9))
        cumhaz = self._evaluate(y)
        return y, cumhaz.value, cumhaz.slope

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
        _, _, slope = self._edge
        return slope * (1 - self.noise)


class _FromCdf(_Formula):
    # Further out, 1 - F has lost too many digits.
    reach = 12.0
    trusted = 23.0
    noise = 1e-6


def _law(kind: type[_Formula], formula: Callable[..., Any], xp: Namespace, **params: Array) -> Law:
    return kind(xp, formula, params)


def _from_cdf(cdf: Callable[..., Any], t: Dual, /, **params: Dual) -> Any:
    xp = t.xp
    failed = cdf(t, **params)
    share = xp.constant(failed.value)  # rounding may take it just past either end
    excess = xp.where(share > 1, share - 1, xp.where(share < 0, share, 0.0))
    share = failed.value - xp.where(xp.abs(excess) < _ROUNDING, excess, 0.0)
    return -np.log1p(-Dual(xp, share, failed.slope))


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
    name : str
        What to call it. Defining it again replaces it.
    parameters : mapping
        Each parameter's kind, in order: "shape" (positive, no unit), "scale" (positive, a time),
        "rate" (positive, per time), "log_scale" (real, the log of a time), "real" (no unit), or
        the ends of an open range with no unit, such as (-1, 1).
    cumulative_hazard, cdf : callable, optional
        One of them, as a NumPy formula f(t, <parameters>). Prefer the cumulative hazard: a CDF
        rounds to 1 once the reliability is below 1e-16.

    Returns
    -------
    Family
        The new family. `lb.family` and `lb.fit` know it by its name too.

    Notes
    -----
    The formula may read variables of yours. A fit or a PyMC model keeps the values that they had
    when it was made, so changing one afterwards affects only later fits and models.

    Examples
    --------
    >>> import lifebayes as lb
    >>> def wear_and_chance(t, k, s, rate):
    ...     return (t / s) ** k + rate * t
    >>> kinds = {"k": "shape", "s": "scale", "rate": "rate"}
    >>> mine = lb.define_family("wear_and_chance", kinds, cumulative_hazard=wear_and_chance)
    >>> print(mine(k=3, s=100, rate=0.002).sf(50).round(3))
    0.799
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
    for combination in itertools.product(*map(_tried, made.kinds.values())):
        values = dict(zip(made.kinds, combination, strict=True))
        fault = _fault(-_checked_logsf(made, values))
        if fault:
            shown = ", ".join(f"{name}={value:g}" for name, value in values.items())
            raise InputError(f"At {shown}, the {what} of {made.name} {fault}.")
    _require_every_parameter(made, what)
    if any(kind.power for kind in made.kinds.values()):
        _require_the_declared_units(made)


def _checked_logsf(made: Definition, values: dict[str, float]) -> Array:
    return made.law(NUMPY, **values).logsf(np.log(_CHECKED_TIMES))


def _require_every_parameter(made: Definition, what: str) -> None:
    values = made.ordinary()
    logsf = _checked_logsf(made, values)
    for name, other_value in made.ordinary(1).items():
        changed = _checked_logsf(made, values | {name: other_value})
        if np.array_equal(changed, logsf, equal_nan=True):
            raise InputError(
                f"The {what} of {made.name} does not use {name}. Remove that parameter."
            )


def _require_the_declared_units(made: Definition) -> None:
    """In a unit of half the size, every time is doubled and the reliability is the same."""
    values = made.ordinary()
    doubled = {}
    for name, kind in made.kinds.items():
        if kind.positive:
            doubled[name] = values[name] * 2**kind.power
        else:
            doubled[name] = values[name] + kind.power * np.log(2)
    logsf = _checked_logsf(made, values)
    usable = (logsf < -_HARDLY_BEGUN) & (logsf > -_WELL_KNOWN)
    in_other_unit = made.at(doubled).logsf(2 * _CHECKED_TIMES[usable])
    if not np.allclose(in_other_unit, logsf[usable], rtol=_SAME_IN_ANOTHER_UNIT):
        raise InputError(
            f"{made.name} changes when the times and its scales and rates are put in another "
            "unit, so a parameter has the wrong kind. A scale divides t and a rate multiplies "
            "it. If the family has neither, declare every parameter a shape."
        )


def _fault(cumhaz: Array) -> str | None:
    """Why these values at the `_CHECKED_TIMES` are no cumulative hazard, if they are not."""
    t = _CHECKED_TIMES
    if np.isnan(cumhaz).all():
        return "is not a number"
    negative = cumhaz < -_ROUNDING
    if np.any(negative):
        return f"is negative at t = {t[negative][-1]:g}; it must rise from 0"
    known = np.flatnonzero(~np.isnan(cumhaz))
    first, last = known[0], known[-1]
    has_gaps = len(known) <= last - first
    ends_early = last < len(t) - 1 and cumhaz[last] < _MAY_OVERFLOW
    if has_gaps or ends_early:
        where = t[first:][np.isnan(cumhaz[first:])][0]
        return f"is not a number at t = {where:g}; it must be valid for every t > 0"
    t = t[known]
    cumhaz = cumhaz[known]
    allowed_fall = _SMALLEST_FALL * (1 + cumhaz[1:] ** 6)  # a CDF's noise grows steeply with H
    falls = np.diff(np.minimum(cumhaz, _MAY_WOBBLE)) < -allowed_fall
    if np.any(falls):
        return f"falls at t = {t[1:][falls][0]:g}; it must never fall"
    if cumhaz[0] > _HARDLY_BEGUN:
        return f"gives the failure probability {-np.expm1(-cumhaz[0]):g} at t = 0; it must give 0"
    if cumhaz[-1] < _ALL_FAILED:
        return f"lets the share {np.exp(-cumhaz[-1]):g} survive for ever; every unit must fail"
    return None
