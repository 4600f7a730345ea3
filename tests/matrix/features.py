"""What the matrix crosses. A new family, way of watching or option joins by one line here.

| File | Its job |
|---|---|
| `features.py` | The families, the ways in which units are watched, and the options of a fit |
| `simulation.py` | Their lives and their censoring, by NumPy alone |
| `cells.py` | Combinations of features, in which every pair of them meets |
| `outputs.py` | What people quote, the cells on which each is checked, and the pairs that are refused |
| `analysis.py` | One cell's data and fits. A benchmark can time `Analysis(cell).mle` and `.fit` |
| `likelihood.py` | A second likelihood, written on the public life figures |
| `test_*.py` | What must hold in every cell. None of it needs a reference value |

To look into a cell that fails, start from `Analysis(cell_named("weibull-type_II-formula"))`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import lifebayes as lb
from tests.matrix import simulation as sim


@dataclass(frozen=True, eq=False)
class Family:
    """A family or an expression, and the truth from which its data come. Medians are near 110."""

    name: str
    lives: Callable
    """Draws lives from a generator, their number and the `truth`."""
    truth: dict[str, float]
    varied: str = "shape"
    """The parameter that `vary` moves."""
    held: str = "shape"
    """The parameter that `fixed` holds at its truth. It has no unit."""
    define: Callable | None = None
    """Makes a family of the user's own."""
    costly: bool = False
    """Whether a fit takes seconds. It then gets only the options that it needs to meet them all."""


@dataclass(frozen=True, eq=False)
class Watch:
    """A kind of censoring: how the units were watched."""

    name: str
    observe: Callable
    """Gives the ages between which each life is known to end, from the lives and a generator."""
    window: Callable = sim.whole_life
    """Gives the ages between which a unit had to fail to be in the data at all."""
    fixes_failures: bool = False
    """Whether the number of failures is settled beforehand."""


@dataclass(frozen=True, eq=False)
class Option:
    """An argument of a fit, and what it means for the units."""

    name: str
    argument: Callable
    """Gives its value for a `Family`."""
    act: Callable | None = None
    """Makes the simulated units differ in the way that it describes."""
    use: dict = field(default_factory=dict)
    """The central conditions, at which life figures are asked for."""
    settings: dict = field(default_factory=dict)
    """For `lb.fit`, if its defaults take too long. Such an option is in no more cells than it needs."""


def define_own():
    kinds = {"shape": "shape", "scale": "scale"}
    return lb.define_family(
        "own", kinds, cumulative_hazard=lambda t, shape, scale: np.expm1((t / scale) ** shape)
    )


WEIBULL = {"shape": 2.0, "scale": 130.0}
NAMED_MODES = "competing(surge=exponential, wear=weibull)"
TWO_MODES = {"rate_surge": 1 / 350, "shape_wear": 3.0, "scale_wear": 150.0}
TWO_PARTS = {"weight_1": 0.3, "shape_1": 2.0, "scale_1": 40.0, "shape_2": 5.0, "scale_2": 140.0}
PRENTICE = {"mu": 4.8, "sigma": 0.5, "q": 0.5}
ONE_PART = {"shape_1": 2.0, "scale_1": 130.0}
SHORT_CHAINS = {"method": "nuts", "tune": 200, "target_accept": 0.8, "check": False}

# fmt: off
FAMILIES = [
    Family("weibull", sim.weibull, WEIBULL),
    Family("lognormal", sim.lognormal, {"mu": 4.7, "sigma": 0.6}, "sigma", "sigma"),
    Family("exponential", sim.exponential, {"rate": 1 / 150}, "rate", "rate"),
    Family("lomax", sim.lomax, {"alpha": 4.0, "lam": 1 / 600}, "alpha", "alpha"),
    Family("own", sim.exponential_power, {"shape": 1.5, "scale": 170.0}, define=define_own),
    Family("cure(weibull)", sim.cure, {"shape": 2.5, "scale": 110.0, "p_fail": 0.8}, "p_fail"),
    Family("doa(weibull)", sim.dead_on_arrival, WEIBULL | {"p_doa": 0.1}, "p_doa"),
    Family("threshold(weibull)", sim.weibull, {"shape": 2.0, "scale": 95.0, "threshold": 35.0}),
    Family("generalized_gamma", sim.generalized_gamma, PRENTICE, "sigma", "q", costly=True),
    Family(NAMED_MODES, sim.two_modes, TWO_MODES, "scale_wear", "shape_wear"),
    Family("mixture(weibull, weibull)", sim.mixture, TWO_PARTS, "scale_1", "shape_1", costly=True),
    # These have more parameters than their plain Weibull data need, so the MLE often runs to a limit.
    Family("exponentiated(weibull)", sim.weibull, WEIBULL, costly=True),
    Family("kumaraswamy(weibull)", sim.weibull, WEIBULL, costly=True),
    Family("competing(weibull, weibull)", sim.first_part_alone, ONE_PART, "shape_1", "shape_1", costly=True),
]

WATCHES = [
    Watch("type_I", sim.stopped_at_a_time),
    Watch("complete", sim.complete),
    Watch("rounded", sim.rounded),
    Watch("type_II", sim.stopped_at_a_failure, fixes_failures=True),
    Watch("progressive", sim.progressive, fixes_failures=True),
    Watch("staggered", sim.staggered),
    Watch("detection_limit", sim.detection_limit),
    Watch("inspected", sim.inspected),
    Watch("inspected_once", sim.inspected_once),
    Watch("inspected_and_withdrawn", sim.inspected_and_withdrawn),
    Watch("late_entry", sim.stopped_at_a_time, sim.late_entry),
    Watch("right_truncation", sim.stopped_at_a_time, sim.right_truncation),
]

OPTIONS = [
    Option("formula", lambda family: "load", sim.three_loads, {"load": 2.0}),
    Option("vary", lambda family: {family.varied: "line"}, sim.two_lines, {"line": 0.5}),
    Option("fixed", lambda family: {family.held: family.truth[family.held]}),
    Option("group", lambda family: "batch", sim.six_batches, {"batch": "c"}, settings=SHORT_CHAINS),
]
# fmt: on

FACTORS = [FAMILIES, WATCHES, *([option] for option in OPTIONS)]
"""A cell has at most one feature from each of these lists."""
