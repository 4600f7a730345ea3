"""`Groups`: the batches or sites of a hierarchical model, from one column of the data."""

from typing import Any

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.models.regression.covariates import frame_of, label, level_named

_WELL_INFORMED = 50
"""Failures in a typical group. A rule of thumb for where the data outweigh the effects' prior."""


class Groups:
    """The batches or sites whose time scales are partially pooled."""

    def __init__(self, data: Lifetimes, name: str) -> None:
        import pandas as pd

        codes, levels = pd.factorize(frame_of(data, [name])[name], sort=True)
        self.name = name
        self.labels = [label(level) for level in levels]
        self.codes = codes.astype(float)
        """Each row's group, as floats like every other column of a model."""
        if len(self.labels) < 2:
            raise InputError(f"Every unit has the same {name}, so there are no groups to compare.")
        failures = np.bincount(codes, data.count * ~data.running)
        self.centred = bool(np.median(failures) >= _WELL_INFORMED)
        """Whether to sample the effects themselves, which suits well-informed groups."""

    def index(self, value: Any) -> int:
        """The number of a known group."""
        try:
            return self.labels.index(level_named(self.name, value, self.labels))
        except InputError as error:
            raise InputError(f"{error} For a new group, leave {self.name} out.") from None
