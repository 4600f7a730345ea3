"""The prior of the groups' effects on log life: independent normals around 0, with sd `group_sd`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import LOG_SQRT_2PI, Array, Namespace
from lifebayes.models.values import Values


@dataclass(frozen=True)
class GroupPrior:
    """It answers what a `Density` does, for all the groups at once. They are the first axis."""

    labels: Sequence[str]
    centred: bool = True
    """Whether PyMC samples the effects themselves, and not the effects over their sd."""

    def log_terms(self, xp: Namespace, values: Values) -> tuple[Array, ...]:
        """The terms that add up to the log density of all the effects."""
        sd = values["group_sd"]
        squares = ((values["group_effect"] / sd) ** 2).sum(axis=0)
        return -squares / 2, -len(self.labels) * (xp.log(sd) + LOG_SQRT_2PI)

    def add_to_model(self, pm: Any, values: Values) -> Array:
        """Add the effects to the current PyMC model, along the dimension `group`."""
        pm.modelcontext(None).add_coord("group", self.labels)
        if self.centred:
            return pm.Normal(self.sampled_name, 0, values["group_sd"], dims="group")
        standard = pm.Normal(self.sampled_name, dims="group")
        return pm.Deterministic("group_effect", standard * values["group_sd"], dims="group")

    @property
    def sampled_name(self) -> str:
        return "group_effect" if self.centred else "group_standard"

    def sampled_value(self, values: Values) -> Floats:
        effects = values["group_effect"][: len(self.labels)]  # a new group's may follow them
        return effects if self.centred else effects / values["group_sd"]

    def sampled_log_density(self, values: Values) -> Floats:
        sd = values["group_sd"] if self.centred else 1.0
        return -((self.sampled_value(values) / sd) ** 2) / 2 - np.log(sd) - LOG_SQRT_2PI

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((len(self.labels), size)) * values["group_sd"]
