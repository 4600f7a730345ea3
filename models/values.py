"""The forms in which parameters pass between a model and the algorithms."""

from collections.abc import Callable
from typing import Any

from lifebayes.distributions.backends.namespace import Array

Values = dict[str, Array]
"""Parameters by name. Each is a number, or an array over points."""
Function = Callable[[Values], Array]
"""Any function of the parameters, such as a B10 life."""
Lift = Callable[[Any], Array]
"""Passes each number of the data and the priors into the namespace in use.

Compiled code reads whatever went through it from memory, and so serves other data as well.
"""


def unlifted(value: Any) -> Any:
    """The `Lift` of NumPy, which takes numbers as they are."""
    return value
