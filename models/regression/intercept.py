"""A regression's intercept. It is reported, but it is no parameter: covariates are centred."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.models.values import Function, Values


@dataclass(frozen=True)
class Intercept:
    """The log of the time scale where every covariate is 0."""

    scale: str
    kind: Kind
    means: Mapping[str, float]
    """Of the covariate of each coefficient that stretches time."""

    def __call__(self, values: Values) -> Array:
        scale = values[self.scale]
        log_scale = np.log(scale) if self.kind.positive else scale
        at_the_means = sum(values[slope] * mean for slope, mean in self.means.items())
        return log_scale / self.kind.exponent(values) - at_the_means


def _scales(family: Definition) -> list[str]:
    return [name for name, kind in family.kinds.items() if kind.power]


def has_intercept(family: Definition, slopes: Collection[str], varying: Mapping[str, str]) -> bool:
    """Whether some coefficient stretches time, and one parameter alone carries the time scale."""
    scales = _scales(family)
    return len(slopes) > len(varying) and len(scales) == 1 and scales[0] not in varying.values()


def intercept_row(
    family: Definition, means: Mapping[str, float], varying: Mapping[str, str]
) -> dict[str, Function]:
    """The intercept as a row of a summary, if there is one. `means` are those of all the covariates."""
    if not has_intercept(family, means, varying):
        return {}
    (scale,) = _scales(family)
    stretching = {slope: mean for slope, mean in means.items() if slope not in varying}
    return {"Intercept": Intercept(scale, family.kinds[scale], stretching)}
