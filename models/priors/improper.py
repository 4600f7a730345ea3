"""Improper priors: flat in a real parameter, or in the logarithm of a positive one."""

from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.priors.protocol import Density, Site


class Improper(Density):
    """PyMC samples a flat variable: the parameter if that is real, or else its logarithm."""

    proper = False
    plain = False

    @property
    def is_logged(self) -> bool:
        return self.support[0] >= 0

    def pymc(self, pm: Any, name: str) -> Array:
        flat = pm.Flat(self.sampled_name(name))
        return pm.Deterministic(name, pm.math.exp(flat)) if self.is_logged else flat

    def sampled_name(self, name: str) -> str:
        return f"log_{name}" if self.is_logged else name

    def sampled_value(self, site: Site) -> Floats:
        return np.log(site.value) if self.is_logged else site.value

    def sampled_log_density(self, site: Site) -> Floats:
        return np.zeros_like(site.value)

    def draw(self, site: Site, size: int, rng: np.random.Generator) -> Floats:
        """NaN, which passes on to whatever rests on the parameter."""
        return np.full(size, np.nan)


class FlatOnLine(Improper):
    """Constant on the whole line."""


class FlatInLog(Improper):
    """∝ 1/θ."""

    @staticmethod
    def kernel(x: Array, log_x: Array, *numbers: Array) -> Array:
        return -log_x
