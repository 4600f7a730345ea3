"""Weibayes: the default prior where nothing has failed, and only the time scale is unknown.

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
from lifebayes.models.likelihoods.rows import Block
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Weibayes
from lifebayes.models.priors.densities import namespace_of
from lifebayes.models.priors.improper import Improper
from lifebayes.models.priors.protocol import Site

_SIGNS = {"right": 1.0, "entry": -1.0}
"""A unit's hazard counts up to its present age, less the part before it entered."""
_STRETCHES = np.sinh(np.linspace(6, -6, 97))
"""Logs of the time scale over the oldest age, from long lives to short. They span e^±200."""
_DECISIVE_HAZARD = 15.0
"""M must be able to reach this. Then every level up to 1 − exp(−15) has its bound."""
_BISECTIONS = 60
"""Enough to bring the whole span of the stretches down to rounding error."""


@dataclass(frozen=True)
class _LogSlope:
    """log |dM / d parameter|, up to a constant. Equal ones share their compiled code."""

    family: Definition
    name: str

    def known(self, shapes: Sequence[Array]) -> dict[str, Array]:
        """The family's other parameters, by name."""
        others = [name for name in self.family.kinds if name != self.name]
        return dict(zip(others, shapes, strict=True))

    def __call__(self, x: Array, log_x: Array, *numbers: Array) -> Array:
        log_ages, weights, log_oldest, *shapes = numbers
        xp = namespace_of(x)
        known = self.known(shapes)

        def log_rate(value: Array, log_age: Array) -> Array:
            """Of t·h(t), which is the change in a unit's cumulative hazard per log of the scale."""
            law = self.family.law(xp, **known, **{self.name: value})
            return law.log_hazard(log_age) + log_age

        # Measured against the oldest unit, the terms neither overflow nor all vanish.
        oldest = log_rate(x, log_oldest)
        if xp is NUMPY:  # x may be many points, and the ages get a last axis of their own
            relative = log_rate(np.expand_dims(x, -1), log_ages) - np.expand_dims(oldest, -1)
        else:
            relative = log_rate(x, log_ages) - oldest
        log_slope = oldest + xp.log((weights * xp.exp(relative)).sum(axis=-1))
        return log_slope - log_x if self.family.kinds[self.name].positive else log_slope


@dataclass(frozen=True)
class FlatInHazard(Improper):
    """Its numbers are the log ages, their signed counts, the oldest log age and the known shapes."""

    kernel: _LogSlope = field(kw_only=True)

    def pymc(self, pm: Any, name: str) -> Array:
        """A flat variable, and a potential that makes it flat in M."""
        variable = super().pymc(pm, name)
        if self.is_logged:
            log_variable = pm.modelcontext(None)[self.sampled_name(name)]
            log_density = self.kernel(variable, log_variable, *self.numbers) + log_variable
        else:
            log_density = self.kernel(variable, None, *self.numbers)
        pm.Potential(f"{name}_prior", log_density)
        return variable

    def words(self, site: Site) -> str:
        return "Weibayes, flat in the units' total cumulative hazard"

    def bound(self, level: float) -> float:
        """The parameter at which the lives are as short as this one-sided level allows.

        It bisects, since M is infinite over much of the span, and SciPy is slow to import.
        """
        wanted = -np.log1p(-level)
        longer = _STRETCHES[0]
        shorter = _STRETCHES[-1]
        for _ in range(_BISECTIONS):
            middle = (longer + shorter) / 2
            (total,) = self._total_hazard(np.array([middle]))
            if total < wanted:
                longer = middle
            else:
                shorter = middle
        return float(self._parameter(np.array(longer)))

    def bounds_the_life(self) -> bool:
        """Whether M rises as the lives shorten, until a failure is all but certain.

        It may not with late entry: a heavy tail looks the same at any small scale.
        """
        totals = self._total_hazard(_STRETCHES)
        is_decisive = totals > _DECISIVE_HAZARD
        if not is_decisive.any():
            return False
        until_then = totals[: is_decisive.argmax() + 1]
        return bool(np.all(np.diff(until_then) >= 0))

    def _parameter(self, stretch: Floats) -> Floats:
        """The value that puts the time scale at e^stretch times the oldest age."""
        _, _, log_oldest, *shapes = self.numbers
        kind = self.kernel.family.kinds[self.kernel.name]
        on_log_scale = kind.exponent(self.kernel.known(shapes)) * (log_oldest + stretch)
        return np.exp(on_log_scale) if kind.positive else on_log_scale

    @quietly
    def _total_hazard(self, stretches: Floats) -> Floats:
        log_ages, weights, log_oldest, *shapes = self.numbers
        # The ages shrink in place of the scale's growing, so that no parameter can overflow.
        at_time_one = {self.kernel.name: self._parameter(-log_oldest)}
        law = self.kernel.family.law(NUMPY, **self.kernel.known(shapes), **at_time_one)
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

    def log_ages_at_the_means(block: Block) -> Floats:
        (log_age,) = block.y
        return log_age - sum(fixed[slope] * block.columns[slope] for slope in slopes)

    (name,) = scales
    kind = family.kinds[name]
    log_ages = np.concatenate([log_ages_at_the_means(block) for block in blocks])
    weights = np.concatenate([_SIGNS[block.kind] * block.weight for block in blocks])
    shapes = [fixed[other] for other in family.kinds if other != name]
    numbers = (log_ages, weights, float(log_ages.max()), *shapes)
    density = FlatInHazard(0.0, numbers, kind.domain, kernel=_LogSlope(family, name))
    return Slot(name, kind, Weibayes(), special=density) if density.bounds_the_life() else None
