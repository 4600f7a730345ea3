"""`GeneratorOperator`: an operator that reshapes a base's CDF, with parameters of its own."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count

from lifebayes.distributions import transforms
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.distributions.family import SHAPE, WIDE_SHAPE
from lifebayes.distributions.law import Law
from lifebayes.distributions.operators.protocol import Composition, Modes, Operator


class GeneratorOperator(Operator):
    """The base's parameters come first and keep their names.

    `transform` takes the base's law, and then the parameters in `kinds`. `holds_base` says whether
    some values of those give the base itself, and `at_one` names those that give another special
    case at the value 1.
    """

    is_generator = True
    can_mimic_its_parts = True

    def __init__(
        self,
        name: str,
        transform: Callable[..., Law],
        kinds: dict[str, Kind],
        formula: str,
        *,
        holds_base: bool = True,
        at_one: tuple[str, ...] = (),
        confounded: tuple[str, str] | None = None,
        inverts_time: bool = False,
    ) -> None:
        self.name = name
        self.transform = transform
        self.kinds = kinds
        self.formula = formula
        self.holds_base = holds_base
        self.at_one = at_one
        self.confounded = confounded
        self.inverts_time = inverts_time

    def objections(self, parts: Sequence[Definition], modes: Modes) -> Iterator[str]:
        yield from super().objections(parts, modes)
        inside = [node.operator for part in parts for node in part.walk()]
        for other in inside:
            if other.parameter:
                yield (
                    f"a generator must stand inside {other.name}, whose own parameter would "
                    f"otherwise lose its meaning. Write it like {other.example(self.example())}"
                )
        if any(part.modes or part.awaits_modes for part in parts):
            yield (
                "a generator of the whole life leaves no independent modes. Apply it to each, as in "
                f"competing({self.example()})"
            )

    def names(self, taken: Collection[str]) -> dict[str, str]:
        """Its parameters' names beside a base's. After a clash, all begin with the generator's name."""
        numbered = (f"{self.name}{number}_" for number in count(2))
        prefixes = chain(["", f"{self.name}_"], numbered)
        free = (one for one in prefixes if not any(one + name in taken for name in self.kinds))
        prefix = next(free)
        return {name: prefix + name for name in self.kinds}

    def composition(self, name: str, parts: Sequence[Definition], modes: Modes) -> Composition:
        (base,) = parts
        names = self.names(base.kinds)
        sign = -1 if self.inverts_time else 1
        kinds = {p: replace(kind, power=sign * kind.power) for p, kind in base.kinds.items()}
        kinds |= {names[p]: kind for p, kind in self.kinds.items()}
        own_formula = self.formula.format(**names)
        confounded = None
        if self.confounded:
            first, second = self.confounded
            confounded = (names[first], names[second])
        return Composition(
            kinds=kinds,
            own=tuple(names.values()),
            parts=(base.as_part(),),
            formula=f"{own_formula}, where G is the CDF of {base.name}: {base.formula}",
            confounded=confounded,
        )

    def law(self, parts: Sequence[Law], *own: Array) -> Law:
        return self.transform(*parts, *own)


_TWO_SHAPES = {"a": SHAPE, "b": SHAPE}
GENERATORS = (
    GeneratorOperator("exponentiated", transforms.Exponentiated, {"power": SHAPE}, "F = G^{power}"),
    GeneratorOperator(
        "marshall_olkin",
        transforms.marshall_olkin,
        {"tilt": WIDE_SHAPE},
        "F = G / (G + {tilt}·(1 − G))",
    ),
    GeneratorOperator(
        "modi",
        transforms.modi,
        {"alpha": SHAPE, "beta": SHAPE},
        "F = (1 + c)·G / (c + G), with c = {alpha}^{beta}",
        holds_base=False,
        confounded=("alpha", "beta"),
    ),
    GeneratorOperator(
        "kumaraswamy",
        transforms.kumaraswamy,
        _TWO_SHAPES,
        "F = 1 − (1 − G^{a})^{b}",
        at_one=("b", "a"),
    ),
    GeneratorOperator(
        "beta_g",
        transforms.beta_g,
        _TWO_SHAPES,
        "F = the beta({a}, {b}) CDF of G",
        at_one=("b", "a"),
    ),
    GeneratorOperator(
        "gamma_g", transforms.gamma_g, {"a": SHAPE}, "F = the gamma({a}, 1) CDF of −log(1 − G)"
    ),
    GeneratorOperator(
        "topp_leone",
        transforms.topp_leone,
        {"a": SHAPE},
        "F = (G·(2 − G))^{a}",
        holds_base=False,
        at_one=("a",),
    ),
    GeneratorOperator(
        "transmuted",
        transforms.transmuted,
        {"lam": Kind(domain=(-1.0, 1.0))},
        "F = (1 + {lam})·G − {lam}·G²",
    ),
    GeneratorOperator(
        "alpha_power",
        transforms.alpha_power,
        {"alpha": WIDE_SHAPE},
        "F = ({alpha}^G − 1) / ({alpha} − 1)",
    ),
    GeneratorOperator(
        "inverse", transforms.Inverse, {}, "F(t) = 1 − G(1/t)", holds_base=False, inverts_time=True
    ),
)
