"""The default prior where nothing has failed, and only the time scale is unknown.

Let M be the units' total cumulative hazard, so that exp(−M) is the chance of seeing no failure.
Under a prior that is flat in M, the posterior of M is a standard exponential. The credible bound at
any level is then the scale at which that chance is 1 − level, which is the exact confidence bound.
For a Weibull it is the Weibayes bound, and for an exponential the chi-squared bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.definition import Definition
from lifebayes.models.likelihoods.terms import Block
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Weibayes
from lifebayes.models.priors.densities import Density, namespace_of

_SIGNS = {"right": 1.0, "entry": -1.0}
"""A unit's hazard counts up to its present age, less the part before it entered."""
_STRETCHES = np.sinh(np.linspace(6, -6, 97))
"""Logs of the time scale over the oldest age, from long lives to short. They span e^±200."""
_DECISIVE_HAZARD = 15.0
"""M must be able to reach this. Then every level up to 1 − exp(−15) has its bound."""
_BISECTIONS = 60  # enough to bring the widest gap between stretches down to rounding error


@dataclass(frozen=True)
class _LogSlope:
    """log |dM / d parameter|, up to a constant. Equal ones share their compiled code."""

    family: Definition
    name: str

    def __call__(self, x: Array, log_x: Array, *numbers: Array) -> Array:
        log_ages, weights, log_oldest, *shapes = numbers
        xp = namespace_of(x)
        others = [name for name in self.family.kinds if name != self.name]
        known = dict(zip(others, shapes, strict=True))

        def log_rate(value: Array, log_age: Array) -> Array:
            """Of t·h(t), which is the change in a unit's cumulative hazard per log of the scale."""
            law = self.family.law(xp, **known, **{self.name: value})
            return law.log_hazard(log_age) + log_age

        # Measured against the oldest unit, the terms neither overflow nor all vanish.
        oldest = log_rate(x, log_oldest)
        if xp is NUMPY:
            each = log_rate(np.expand_dims(x, -1), log_ages) - np.expand_dims(oldest, -1)
        else:
            each = log_rate(x, log_ages) - oldest
        log_slope = oldest + xp.log((weights * xp.exp(each)).sum(axis=-1))
        return log_slope - log_x if self.family.kinds[self.name].positive else log_slope


@dataclass(frozen=True)
class FlatInHazard(Density):
    """Its numbers are the log ages, their signed counts, the oldest log age and the known shapes."""

    kernel: _LogSlope = field(kw_only=True)
    plain = False

    def pymc(self, pm: Any, name: str) -> Array:
        if self.support[0] < 0:
            variable = pm.Flat(name)
            log_density = self.kernel(variable, None, *self.numbers)
        else:
            log_variable = pm.Flat(f"log_{name}")
            variable = pm.Deterministic(name, pm.math.exp(log_variable))
            log_density = self.kernel(variable, log_variable, *self.numbers) + log_variable
        pm.Potential(f"{name}_prior", log_density)
        return variable

    def bound(self, level: float) -> float:
        """The parameter at which the lives are as short as this one-sided level allows."""
        wanted = -np.log1p(-level)
        longer, shorter = _STRETCHES[0], _STRETCHES[-1]
        for _ in range(_BISECTIONS):
            middle = (longer + shorter) / 2
            if self._total_hazard(np.array([middle]))[0] < wanted:
                longer = middle
            else:
                shorter = middle
        return float(self._parameter(np.array(longer)))

    def bounds_the_life(self) -> bool:
        """Whether M rises as the lives shorten, until a failure is all but certain.

        It may not with late entry: a heavy tail looks the same at any small scale.
        """
        totals = self._total_hazard(_STRETCHES)
        decisive = np.flatnonzero(totals > _DECISIVE_HAZARD)
        return bool(len(decisive)) and bool(np.all(np.diff(totals[: decisive[0] + 1]) >= 0))

    @property
    def _known(self) -> dict[str, float]:
        others = [name for name in self.kernel.family.kinds if name != self.kernel.name]
        return dict(zip(others, self.numbers[3:], strict=True))

    def _parameter(self, stretch: Floats) -> Floats:
        kind = self.kernel.family.kinds[self.kernel.name]
        on_log_scale = kind.exponent(self._known) * (self.numbers[2] + stretch)
        return np.exp(on_log_scale) if kind.positive else on_log_scale

    @quietly
    def _total_hazard(self, stretches: Floats) -> Floats:
        log_ages, weights, log_oldest = self.numbers[:3]
        # The ages shrink in place of the scale's growing, so that no parameter can overflow.
        at_time_one = {self.kernel.name: self._parameter(-log_oldest)}
        law = self.kernel.family.law(NUMPY, **self._known, **at_time_one)
        totals = -law.logsf(log_ages - log_oldest - stretches[:, None]) @ weights
        return np.where(np.isnan(totals), np.inf, totals)  # inf − inf, where the hazard overflows


def weibayes_slot(
    family: Definition, blocks: Sequence[Block], fixed: Mapping[str, float], slopes: Sequence[str]
) -> Slot | None:
    """The slot of the time scale, if nothing has failed and all else, `slopes` too, is fixed."""
    scales = [name for name, kind in family.kinds.items() if kind.power]
    free = [name for name in (*family.kinds, *slopes) if name not in fixed]
    if family.is_field_model or len(scales) != 1 or free != scales:
        return None
    if not blocks or any(block.kind not in _SIGNS for block in blocks):
        return None
    (name,) = scales
    log_ages = np.concatenate(
        [
            block.y[0] - sum(fixed[slope] * block.columns[slope] for slope in slopes)
            for block in blocks
        ]
    )
    weights = np.concatenate([_SIGNS[block.kind] * block.weight for block in blocks])
    shapes = [fixed[other] for other in family.kinds if other != name]
    kind = family.kinds[name]
    numbers = (log_ages, weights, float(log_ages.max()), *shapes)
    density = FlatInHazard(0.0, numbers, kind.domain, kernel=_LogSlope(family, name))
    return Slot(name, kind, Weibayes(), special=density) if density.bounds_the_life() else None
