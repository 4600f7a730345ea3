"""How much an observation plan learns of a failure's cause: the mode, some candidates, or nothing."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.likelihoods.rows import Rows

_ROUNDS = 200
"""Of the EM algorithm for the modes' shares. Each gains about the share of the causes that are known."""
_TINY = 1e-300
"""Keeps a label that was never seen from giving 0 / 0."""


@dataclass(frozen=True)
class Masking:
    """The `labels` that a failure can get, as (labels, modes): whether each mode is a candidate.

    The last label has every mode, so it says nothing.
    """

    labels: Array
    chances: Floats
    """(modes + 1, labels): of each label, given the true mode; and last, given a failure at time 0."""

    @classmethod
    def none(cls, modes: int) -> Self:
        """Every mode is found out. A failure at time 0 has none."""
        return cls(np.r_[np.eye(modes, dtype=bool), [[True] * modes]], np.eye(modes + 1))

    @classmethod
    def of(cls, rows: Rows) -> Self:
        """As often as in the data, and equally often whichever of a label's candidates is true."""
        modes = rows.causes.shape[1]
        plain = cls.none(modes)
        failures = rows.take(~rows.running & (rows.count > 0))
        candidates = failures.causes.sum(axis=1)
        partial = np.unique(failures.causes[(candidates > 1) & (candidates < modes)], axis=0)
        labels = np.r_[plain.labels[:-1], partial, plain.labels[-1:]]
        has_label = (failures.causes[:, None] == labels).all(axis=2)
        later = (failures.count * (failures.upper > 0)) @ has_label
        at_zero = (failures.count * (failures.upper == 0)) @ has_label

        # A label is seen as often as its chance, times the share of its candidates.
        shares = np.full(modes, 1 / modes)
        for _ in range(_ROUNDS if later.any() else 1):
            weights = labels.T * later / np.maximum(labels @ shares, _TINY)
            shares = shares * weights.sum(axis=1) / max(later.sum(), 1)
        weights = np.r_[weights, [at_zero]]
        unseen = np.flatnonzero(~weights.any(axis=1))
        weights[unseen, np.where(unseen < modes, unseen, -1)] = 1
        return cls(labels, weights / weights.sum(axis=1, keepdims=True))

    @property
    def hides_modes(self) -> bool:
        """Whether some failure after time 0 is left with more than one candidate."""
        return bool(self.chances[:-1, self.labels.shape[1] :].any())

    def label(self, mode: Array, at_zero: Array, running: Array, rng: np.random.Generator) -> Array:
        """The candidates that are recorded for each true `mode`, along a new last axis."""
        chances = self.chances[np.where(at_zero, -1, mode)]
        if np.isin(self.chances, (0, 1)).all():
            number = chances.argmax(axis=-1)
        else:
            number = (chances.cumsum(axis=-1)[..., :-1] < rng.random((*mode.shape, 1))).sum(axis=-1)
        return self.labels[np.where(running, -1, number)]


def as_text(causes: Array, modes: tuple[str, ...]) -> Array:
    """The labels as `Lifetimes` takes them, such as "surge|wear", with "" for one that says nothing."""
    labels, position = np.unique(causes.reshape(-1, len(modes)), axis=0, return_inverse=True)
    texts = ["" if label.all() else "|".join(np.array(modes)[label]) for label in labels]
    return np.array(texts, dtype=object)[position].reshape(causes.shape[:-1])
