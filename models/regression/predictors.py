"""`Designs`: the formula that stretches time, and those that other parameters follow, as one."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats, by_parameter
from lifebayes.core.errors import InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.definition import Definition
from lifebayes.models.regression.design import Design

_SHAPE_SPREAD = 1 / 3
"""A shape changes less than a life does, so its coefficients' default prior is this much as wide."""


class Designs:
    """A coefficient of `vary` is named for its parameter and its term, such as shape:log(kv)."""

    def __init__(
        self,
        data: Lifetimes,
        family: Definition,
        formula: str | None,
        vary: Mapping[str, str],
        fixed: Collection[str] = (),
    ) -> None:
        self.formula, self.vary = formula, dict(by_parameter("vary", vary, family.kinds))
        stated = ({"": formula} if formula is not None else {}) | self.vary
        self._each = {
            p: Design(data, text, tuple(family.kinds), () if p else fixed)
            for p, text in stated.items()
        }
        each = self._each.values()
        named = [(f"{p}:{n}" if p else n, p) for p, one in self._each.items() for n in one.names]
        self.names, self.varying = [n for n, _ in named], {n: p for n, p in named if p}
        self.aliases = self._each[""].aliases if "" in self._each else {}
        self.variables = list(dict.fromkeys(name for one in each for name in one.variables))
        self.notes = list(dict.fromkeys(note for one in each for note in one.notes))
        """The unit in which each temperature was taken."""
        self.doubts = list(dict.fromkeys(doubt for one in each for doubt in one.doubts))
        self.x = np.hstack([one.x for one in each]) if len(each) > 1 else next(iter(each)).x
        self.centre = np.concatenate([one.centre for one in each])
        self.frame: Any = data.covariates
        owner = np.array([p for _, p in named])
        scale = np.array(
            [1 if not p or family.kinds[p].power else 1 / _SHAPE_SPREAD for p in owner]
        )
        # The formulas' priors are independent of each other.
        self.covariance = np.zeros((len(owner), len(owner)))
        for name, one in self._each.items():
            self.covariance[np.ix_(owner == name, owner == name)] = one.covariance
        self.covariance *= np.outer(scale, scale)
        self._require_distinct(family, owner)

    def _require_distinct(self, family: Definition, owner: Any) -> None:
        scales = [name for name, kind in family.kinds.items() if kind.power]
        if len(scales) == 1 and {"", *scales} <= set(self._each):
            both = self.x[:, np.isin(owner, ["", *scales]) & self.x.any(axis=0)]
            if np.linalg.matrix_rank(both / both.std(axis=0)) < both.shape[1]:
                raise InputError(
                    f"The formula already moves {scales[0]} by the terms in vary, so the data cannot "
                    f"tell them apart. Leave {scales[0]} out of vary."
                )

    def __str__(self) -> str:
        return "; ".join(f"{p} ~ {d.formula}" if p else d.formula for p, d in self._each.items())

    def at(self, values: Mapping[str, Any]) -> tuple[Floats, Any]:
        """The centred columns at these covariate values, and which rows lie outside the data."""
        found = [one.at(values) for one in self._each.values()]
        shape = np.broadcast_shapes(*(x.shape[:-1] for x, _ in found))
        columns = [np.broadcast_to(x, (*shape, x.shape[-1])) for x, _ in found]
        return np.concatenate(columns, axis=-1), np.any(
            np.broadcast_arrays(*[o for _, o in found]), axis=0
        )

    def typical(self) -> dict[str, Any]:
        return {name: x for one in self._each.values() for name, x in one.typical().items()}

    def stresses(self) -> list[str]:
        return list(dict.fromkeys(name for one in self._each.values() for name in one.stresses()))
