"""`Fitted`: a model together with what a method found of it."""

from typing import NamedTuple

from lifebayes.models.specification import Specification


class Fitted[Found](NamedTuple):
    """A model, and what was found of it: a posterior, a maximum or a Laplace expansion."""

    spec: Specification
    found: Found
