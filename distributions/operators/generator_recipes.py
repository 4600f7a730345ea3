"""What each generator adds to its base: parameters, a law and a formula."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import chain, count

from lifebayes.distributions import transforms
from lifebayes.distributions.definition import Kind
from lifebayes.distributions.family import SHAPE, WIDE_SHAPE
from lifebayes.distributions.law import Law


@dataclass(frozen=True)
class Recipe:
    """`law` takes the base's law, and then the generator's own parameters."""

    law: Callable[..., Law]
    kinds: dict[str, Kind]
    formula: str
    holds_base: bool = True
    """Whether some values of its parameters give the base itself."""
    at_one: tuple[str, ...] = ()
    """The parameters that give another special case at the value 1."""
    confounded: tuple[str, str] | None = None
    time: int = 1
    """The power of time that the base describes."""

    def names(self, operator: str, taken: Collection[str]) -> dict[str, str]:
        """Its parameters' names beside a base's. After a clash, all begin with the generator's name."""
        prefixes = chain(["", f"{operator}_"], (f"{operator}{n}_" for n in count(2)))
        prefix = next(one for one in prefixes if not any(one + p in taken for p in self.kinds))
        return {p: prefix + p for p in self.kinds}


_PAIR = {"a": SHAPE, "b": SHAPE}
RECIPES = {
    "exponentiated": Recipe(transforms.Exponentiated, {"power": SHAPE}, "F = G^{power}"),
    "marshall_olkin": Recipe(
        transforms.marshall_olkin, {"tilt": WIDE_SHAPE}, "F = G / (G + {tilt}·(1 − G))"
    ),
    "modi": Recipe(
        transforms.modi,
        {"alpha": SHAPE, "beta": SHAPE},
        "F = (1 + c)·G / (c + G), with c = {alpha}^{beta}",
        holds_base=False,
        confounded=("alpha", "beta"),
    ),
    "kumaraswamy": Recipe(
        transforms.kumaraswamy, _PAIR, "F = 1 − (1 − G^{a})^{b}", at_one=("b", "a")
    ),
    "beta_g": Recipe(
        transforms.beta_g, _PAIR, "F = the beta({a}, {b}) CDF of G", at_one=("b", "a")
    ),
    "gamma_g": Recipe(transforms.gamma_g, {"a": SHAPE}, "F = the gamma({a}, 1) CDF of −log(1 − G)"),
    "topp_leone": Recipe(
        transforms.topp_leone, {"a": SHAPE}, "F = (G·(2 − G))^{a}", holds_base=False, at_one=("a",)
    ),
    "transmuted": Recipe(
        transforms.transmuted, {"lam": Kind(domain=(-1.0, 1.0))}, "F = (1 + {lam})·G − {lam}·G²"
    ),
    "alpha_power": Recipe(
        transforms.alpha_power, {"alpha": WIDE_SHAPE}, "F = ({alpha}^G − 1) / ({alpha} − 1)"
    ),
    "inverse": Recipe(transforms.Inverse, {}, "F(t) = 1 − G(1/t)", holds_base=False, time=-1),
}
