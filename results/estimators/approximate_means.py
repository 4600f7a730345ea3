"""What the approximations to posterior means share."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lifebayes.core.arguments import Aliased
from lifebayes.core.errors import AnalysisWarning
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.family import Family
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.models.values import Function
from lifebayes.results.functions import by_name
from lifebayes.results.life import LifeFigures, Request


class Means[Found](LifeFigures[Found, Any]):
    """Approximate posterior means, as plain numbers."""

    _name: ClassVar[str]

    def _mean(self, function: Function | str, label: str) -> float:
        raise NotImplementedError

    def _answer(self, request: Request) -> Any:
        means = list(map(self._mean, request.functions, request.labels))
        return np.reshape(means, request.shape) if request.shape else means[0]

    @cached_property
    def params(self) -> dict[str, float]:
        """The posterior mean of each free parameter."""
        target = self._inner.spec.factored
        return Aliased(
            {name: self._mean(name, name) for name in target.parameters.names},
            target.parameters.aliases,
        )

    def estimate(self, quantity: str | Callable[..., Array]) -> float:
        """The approximate posterior mean of any quantity.

        Parameters
        ----------
        quantity
            A parameter's name, or a function of parameters by name, such as `lambda alpha, lam: ...`.

        Returns
        -------
        float
            The mean. `NoEstimateError` is raised where the approximation does not apply.
        """
        return self._mean(*by_name(self._inner.spec.factored, quantity))

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {mean:.6g}" for name, mean in self.params.items())
        return f"<{self._name} means for {self.family.name}: {means}>"


def specified(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    formula: str | None,
) -> Specification:
    """The model, with a warning of any doubt about how the data were read."""
    spec = specify(data, family, priors, fixed, formula)
    for doubt in spec.observed.doubts:
        warnings.warn(doubt, AnalysisWarning, stacklevel=3)
    return spec
