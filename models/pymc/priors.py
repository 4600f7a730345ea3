"""What can be told of a PyMC model's priors: their words, their densities and their extent."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV, HalfFlatRV
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Interval, _default_transform
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.printing import str_for_dist
from pytensor.graph import ancestors

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.definition import POSITIVE, REAL, Kind
from lifebayes.models.parameters.slot import Slot
from lifebayes.models.priors import Prior
from lifebayes.models.priors.protocol import Density
from lifebayes.models.pymc.evaluation import BY_NUMPY, constant, evaluator, unchecked
from lifebayes.models.pymc.graph import Graph, Variable

_ELEMENTWISE = (type(None), LogTransform, LogOddsTransform, IntervalTransform, Interval)
_DRAWS, _JOINT_DRAWS = 20_000, 200


@dataclass(frozen=True)
class InPyMC(Prior):
    """A prior that the user's model states."""

    text: str

    def __post_init__(self) -> None:
        """It holds no numbers to check."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class Drawn(Density):
    """The prior of one number, from PyMC's logp and its draws."""

    logp: Callable[[Floats], Floats] = field(kw_only=True)
    draws: Floats = field(kw_only=True)
    light: ClassVar[bool] = False

    def kernel(self, x: Array, log_x: Array, *numbers: Array) -> Array:  # type: ignore[override]
        return self.logp(np.ravel(x).astype(float)).reshape(np.shape(x))

    def quantile(self, p: float) -> float:
        return float(np.quantile(self.draws, p))

    def on_coordinate(self, x: Floats) -> Floats:
        """The log density where PyMC samples it, up to a constant."""
        ends = [end for end in self.support if np.isfinite(end)]
        return self.kernel(x, None) + sum(np.log(np.abs(x - end)) for end in ends)


def text(rv: Array) -> str:
    """Such as Gamma(2, 1). PyMC prints a gamma's and an exponential's scale, where a user gave a rate."""
    op, words = rv.owner.op, str_for_dist(rv).split(" ~ ", 1)[-1]
    name, _, listed = words.partition("(")
    if isinstance(op, TruncatedRV):
        *inputs, lower, upper = rv.owner.inputs
        ends = [
            "f(...)" if (x := _constant(end)) is None else _numbers(x) for end in (lower, upper)
        ]
        return (
            f"{text(op.base_rv_op.make_node(*inputs).default_output())} from {ends[0]} to {ends[1]}"
        )
    if not hasattr(op, "dist_params") or not op.signature:
        return words
    params, shown = list(op.dist_params(rv.owner)), re.split(r", (?![^(\[]*[)\]])", listed[:-1])
    if len(params) != len(shown):
        return words
    for i, param in enumerate(params):
        if (value := _constant(param)) is not None and value.size:
            rate = name in ("Gamma", "Exponential") and i == len(params) - 1
            shown[i] = _numbers((1.0 * value) ** (-1 if rate else 1))
    return f"{name}({', '.join(shown[name == 'HalfNormal' :])})"


def _numbers(value: Array) -> str:
    flat = np.ravel(value)
    if (flat == flat[0]).all():
        return f"{flat[0]:.6g}"
    return f"[{', '.join(f'{x:.4g}' for x in flat[:6])}{', ...' * (len(flat) > 6)}]"


def _has_default_transform(model: Any, rv: Array) -> bool:
    return type(model.rvs_to_transforms[rv]) is type(_default_transform(rv.owner.op, rv))


def restriction(model: Any, rv: Array) -> str:
    """A transform of the user's own may narrow a prior, as `ordered` does."""
    transform = model.rvs_to_transforms[rv]
    usual = transform is None or _has_default_transform(model, rv)
    return "" if usual else f" under the transform {transform.name}"


def _constant(value: Array) -> Array:
    if any(not isinstance(v, pt.TensorConstant) and not v.owner for v in ancestors([value])):
        return None
    return constant(value)


def _parents(model: Any, outputs: list[Array]) -> set[Array]:
    free = set(model.free_RVs)
    return free & set(ancestors(outputs, blockers=free))


def is_flat(rv: Array) -> bool:
    return isinstance(rv.owner.op, FlatRV | HalfFlatRV)


def is_drawn_as_sampled(model: Any, rv: Array) -> bool:
    """Whether PyMC's draws of a variable follow its prior. They ignore a transform such as `ordered`."""
    return not (restriction(model, rv) or is_flat(rv))


def is_normalised(model: Any) -> bool:
    """Whether the model's density is sure to be a prior times a likelihood, each with its constant."""
    return not model.potentials and all(
        not is_flat(rv) and _has_default_transform(model, rv) for rv in model.free_RVs
    )


def _scaled_effects(model: Any) -> set[Array]:
    """The arrays that another free variable multiplies. They are structure, and no one's belief."""
    found: set[Array] = set()
    for variable in ancestors([*model.basic_RVs, *model.potentials]):
        if variable.owner and str(variable.owner.op) == "Mul":
            factors = [_parents(model, [factor]) for factor in variable.owner.inputs]
            if len(set().union(*factors)) > 1:
                found |= {rv for f in factors if len(f) == 1 for rv in f if rv.ndim}
    return found


def slots_of(graph: Graph, examined: bool) -> tuple[Slot, ...]:
    """A slot for each coordinate. If `examined`, those of top-level priors get their densities."""
    model, slots = graph.model, list[Slot]()
    structure = _scaled_effects(model) if examined else set(model.free_RVs)
    for rv, variable, sampled in zip(model.free_RVs, graph.free, graph.sampled, strict=True):
        transform = model.rvs_to_transforms[rv]
        if not isinstance(transform, _ELEMENTWISE):
            name = model.rvs_to_values[rv].name
            slots += [Slot(f"{name}[{i}]", Kind(domain=REAL), None) for i in range(sampled.size)]
            continue
        kind = Kind(domain=POSITIVE if isinstance(transform, LogTransform) else REAL)
        own = [Slot(label, kind, None) for label in variable.labels]
        top = not (rv in structure or _parents(model, rv.owner.inputs) or is_flat(rv))
        if top and getattr(rv.owner.op, "ndim_supp", 1) == 0:
            own = list(_with_densities(own, rv, variable, transform)) or own
        slots += own
    return tuple(slots)


@quietly
def _with_densities(
    slots: list[Slot], rv: Array, variable: Variable, transform: Any
) -> Iterator[Slot]:
    try:
        many = change_dist_size(rv, (_DRAWS,), expand=True)
        draws = pm.draw(many, random_seed=0, mode=BY_NUMPY).reshape(_DRAWS, -1)
    except (NotImplementedError, ValueError, TypeError):  # a logp with no way to draw from it
        return
    point = pt.dvector("point", shape=(1,))
    filled = pt.full(variable.shape, point[0], dtype="float64") if variable.shape else point[0]
    logp = evaluator(point, [unchecked(pm.logp(rv, filled)).ravel()])
    ends = [pt.full(variable.shape, end, dtype="float64") for end in REAL]
    if transform is not None:
        ends = [transform.backward(end, *rv.owner.inputs) for end in ends]
    low, high = (np.ravel(constant(end)) for end in ends)

    def element(i: int, x: Floats) -> Floats:
        return logp(x[:, None])[0][:, i]

    for i, slot in enumerate(slots):
        support = min(low[i], high[i]), max(low[i], high[i])
        density = Drawn(0.0, (), support, logp=partial(element, i), draws=draws[:, i])
        domain = support if support == (0, 1) else POSITIVE if support[0] >= 0 else REAL
        yield replace(slot, kind=Kind(domain=domain), prior=InPyMC(text(rv)), special=density)


@quietly
def extent(graph: Graph) -> tuple[Floats, Floats]:
    """Roughly, the prior's median and sd on each of PyMC's coordinates, or NaN."""
    model, x, start = graph.model, np.repeat(graph.typical, _JOINT_DRAWS, axis=0), 0
    known = np.zeros(len(graph.start), dtype=bool)
    at = np.cumsum([0, *(part.size for part in graph.sampled)])
    for i, (rv, variable) in enumerate(zip(model.free_RVs, graph.free, strict=True)):
        end, nested = start + len(variable.labels), bool(_parents(model, rv.owner.inputs))
        try:
            many = rv if nested else change_dist_size(rv, (_JOINT_DRAWS,), expand=True)
            draws = pm.draw(many, _JOINT_DRAWS if nested else 1, random_seed=0, mode=BY_NUMPY)
            x[:, start:end], known[at[i] : at[i + 1]] = draws.reshape(_JOINT_DRAWS, -1), True
        except (NotImplementedError, ValueError, TypeError, AssertionError):  # flat, or too vague
            pass
        start = end
    low, middle, high = np.quantile(graph.forward(x), [0.16, 0.5, 0.84], axis=0)
    return np.where(known, middle, np.nan), np.where(known, (high - low) / 2, np.nan)
