"""Builds a family's PyMC class from the same law that NumPy evaluates."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous, UnitContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import Continuous, DistributionMeta, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.replace import graph_replace
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from lifebayes.core.public import Public, inner
from lifebayes.distributions.axis import inner_value
from lifebayes.distributions.backends.namespace import NUMPY, Array
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR, as_float
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.descriptions import class_docstring, class_name
from lifebayes.distributions.law import Law
from lifebayes.distributions.laws.shifted import Shifted
from lifebayes.distributions.member import ORIGIN, OfLine, limit_at_origin

Params = tuple[Array, ...]
"""A family's parameters in their order. An observed variable may add a shift along the axis."""

_MODULE = "lifebayes.distributions"
_BASE_BY_SUPPORT = {
    (0.0, np.inf): PositiveContinuous,
    (0.0, 1.0): UnitContinuous,
    (-np.inf, np.inf): Continuous,
}
"""The base class gives a latent variable its default transform."""


class _Graphs:
    """A family's functions, as the PyTensor graphs that PyMC asks a distribution for."""

    def __init__(self, family: Definition) -> None:
        self.family = family
        self.axis = family.axis
        self.start, self.end = family.axis.support
        self.count = len(family.kinds)
        limits = []
        for name, kind in family.kinds.items():
            limits += [f"{name} {limit}" for limit in kind.limits()]
        self.rule = ", ".join(limits)

    def law(self, params: Params) -> Law:
        own = map(as_float, params[: self.count])
        law = self.family.law(PYTENSOR, **dict(zip(self.family.kinds, own, strict=True)))
        for shift in params[self.count :]:
            law = Shifted(law, shift, self.axis)
        return law

    def conditions(self, params: Params) -> list[Array]:
        """Those under which the parameters lie in their domains."""
        conditions = []
        for value, kind in zip(params, self.family.kinds.values(), strict=False):
            low, high = kind.domain
            if np.isfinite(low):
                conditions.append(pt.gt(value, low))
            if np.isfinite(high):
                conditions.append(pt.lt(value, high))
        return conditions

    def checked(self, result: Array, params: Params) -> Array:
        return check_parameters(result, *self.conditions(params), msg=self.rule)

    def _value_at(self, log_cumhaz: Array, params: Params) -> Array:
        # On stand-ins, or the loop of a numerical quantile would swallow the random variables
        # that the arguments are made from.
        given = [as_float(value) for value in (log_cumhaz, *params)]
        stand_ins = [value.type() for value in given]
        level, *own = stand_ins
        value = self.axis.from_line(PYTENSOR, self.law(tuple(own)).log_time(level))
        return graph_replace(value, dict(zip(stand_ins, given, strict=True)), strict=False)

    def _on_support(self, function: OfLine, value: Array, before: float, after: float) -> Array:
        """The function inside the support, and the values `before` and `after` outside it."""
        value = as_float(value)
        is_before = pt.le(value, self.start)
        is_outside = is_before | pt.ge(value, self.end)
        harmless = pt.switch(is_outside, inner_value(self.axis), value)
        inside = function(self.axis.to_line(PYTENSOR, harmless))
        if before == after:  # a density: NaN comes only from overflow, at either end of time
            inside = pt.switch(pt.isnan(inside) & ~pt.isnan(value), after, inside)
        if self.family.is_field_model:  # its branches would take NaN for an early time
            inside = pt.switch(pt.isnan(value), value, inside)
        return pt.switch(is_outside, pt.switch(is_before, before, after), inside)

    def _log_density(self, law: Law, value: Array) -> Array:
        """With its limit, where the support has a first value."""
        if np.isinf(self.start):
            return self._on_support(law.logpdf, value, -np.inf, -np.inf)
        is_first = pt.eq(value, self.start)
        nudged = pt.switch(is_first, self.axis.from_line(NUMPY, ORIGIN), value)
        density = self._on_support(law.logpdf, nudged, -np.inf, -np.inf)
        limit = limit_at_origin(PYTENSOR, lambda y: law.logpdf(as_float(y)), density)
        return pt.switch(is_first, limit, density)

    def _with_ends(
        self, result: Array, value: Array, law: Law, at_start: OfLine, at_end: OfLine
    ) -> Array:
        """With what is dead at time 0, and what never fails, each from its log cumulative hazard."""
        first = law.at_zero()
        if first is not None:
            result = pt.switch(pt.eq(value, self.start), at_start(first), result)
        last = law.at_end()
        if last is not None:
            result = pt.switch(pt.eq(value, self.end), at_end(last), result)
        return result

    def logp(self, value: Array, *params: Array) -> Array:
        law = self.law(params)
        result = self._log_density(law, value)
        result = self._with_ends(result, value, law, PYTENSOR.log_failed, _logsf_at)
        return self.checked(result, params)

    def logcdf(self, value: Array, *params: Array) -> Array:
        law = self.law(params)
        result = self._on_support(law.logcdf, value, -np.inf, 0.0)
        result = self._with_ends(result, value, law, PYTENSOR.log_failed, PYTENSOR.log_failed)
        return self.checked(result, params)

    def logccdf(self, value: Array, *params: Array) -> Array:
        law = self.law(params)
        result = self._on_support(law.logsf, value, 0.0, -np.inf)
        result = self._with_ends(result, value, law, _logsf_at, _logsf_at)
        return self.checked(result, params)

    def icdf(self, value: Array, *params: Array) -> Array:
        share = as_float(value)
        inside = (share > 0) & (share < 1)
        log_cumhaz = pt.log(-pt.log1p(-pt.switch(inside, share, 0.5)))
        onset = self.axis.from_line(PYTENSOR, self.law(params).log_onset())
        at_an_end = pt.switch(share > 0, self.end, onset)
        quantile = pt.switch(inside, self._value_at(log_cumhaz, params), at_an_end)
        quantile = check_icdf_value(quantile, share)
        return check_icdf_parameters(quantile, *self.conditions(params), msg=self.rule)

    def support_point(self, rv: Array, size: Array, *params: Array) -> Array:
        own = params[: self.count]
        median = self._value_at(self.law(own).midway(), own)
        return median if rv_size_is_none(size) else pt.full(size, median)

    def draws(self, exponential: Array, params: Params, entry: Array, limit: Array) -> Array:
        """Lives that pass any `entry` and end by any `limit`, from standard exponential draws."""
        refusal = CheckAndRaise(ValueError, f"{class_name(self.family.name)} needs {self.rule}")
        added = refusal(exponential, *map(pt.all, self.conditions(params)), True)
        at_entry = 0.0 if entry is None else self._cumhaz_inside(entry, params, otherwise=0.0)
        if limit is not None:
            at_limit = self._cumhaz_inside(limit, params, otherwise=np.inf)
            added = -pt.log1p(-pt.expm1(-added) * pt.expm1(at_entry - at_limit))
        return self._value_at(pt.log(added + at_entry), params)

    def _cumhaz_inside(self, age: Array, params: Params, otherwise: float) -> Array:
        inside = (age > self.start) & (age < self.end)
        y = self.axis.to_line(NUMPY, np.where(inside, age, inner_value(self.axis)))
        return pt.switch(inside, -self.law(params).logsf(as_float(y)), otherwise)


def _logsf_at(log_cumhaz: Array) -> Array:
    return -pt.exp(log_cumhaz)


def make_class(public: Public[Definition], pinned: Callable[[], Any], bugs: str | None) -> Any:
    """A PyMC distribution class with a random variable of its own.

    `pinned` gives the family as it stands. A variable is made from that, since PyMC asks for its
    density only later, when a user's formula may have changed.
    """
    family = inner(public)
    graphs = _Graphs(family)
    rv_type = _make_rv_type(public, graphs)

    def new(cls: Any, name: str, *ordered: Array, **keywords: Any) -> Array:
        params = _take_parameters(family, ordered, keywords)
        return super(made, cls).__new__(cls, name, *params, **keywords)

    def dist(cls: Any, *ordered: Array, **keywords: Any) -> Array:
        """A random variable outside any model, as `pm.Censored`, `pm.logp` and `pm.draw` take it."""
        current = pinned()
        if current is not public:
            return current.pymc.dist(*ordered, **keywords)
        params = [as_float(value) for value in _take_parameters(family, ordered, keywords)]
        return super(made, cls).dist(params, **keywords)

    dist.__signature__ = _dist_signature(family)  # type: ignore[attr-defined]
    # PyMC registers the last five only from the class's own body, beside `rv_type`.
    body = {
        "__module__": _MODULE,
        "__doc__": class_docstring(family, bugs),
        "__new__": new,
        "dist": classmethod(dist),
        "rv_type": rv_type,
        "rv_op": rv_type.rv_op,
        "logp": graphs.logp,
        "logcdf": graphs.logcdf,
        "logccdf": graphs.logccdf,
        "icdf": graphs.icdf,
        "support_point": graphs.support_point,
    }
    base = _BASE_BY_SUPPORT[family.axis.support]
    made: Any = DistributionMeta(class_name(family.name), (base,), body)
    return made


def _make_rv_type(public: Public[Definition], graphs: _Graphs) -> Any:
    """Its subclasses for observed lives may set the age that each has `survived`, and a `limit`."""

    def rv_op(cls: Any, *params: Array, rng: Any = None, size: Any = None) -> Array:
        params = tuple(map(as_float, params))
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)
        # Fresh inputs, since one variable may be passed for two parameters.
        inputs = tuple(param.type() for param in params)
        next_rng, exponential = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        draws = graphs.draws(exponential, inputs, cls.survived, cls.limit)
        return cls(inputs=[rng, size, *inputs], outputs=[next_rng, draws])(rng, size, *params)

    name = class_name(graphs.family.name)
    scalars = ",".join(["()"] * graphs.count)
    body = {
        "__module__": _MODULE,
        "name": graphs.family.name,
        "extended_signature": f"[rng],[size],{scalars}->[rng],()",
        "_print_name": (name, f"\\operatorname{{{name}}}"),
        "family": public,
        "survived": None,
        "limit": None,
        "checked": staticmethod(graphs.checked),
        "rv_op": classmethod(rv_op),
        "__reduce__": lambda op: (_blank_op, (public,), op.__getstate__()),
    }
    return type(SymbolicRandomVariable)(f"{name}RV", (SymbolicRandomVariable,), body)


def _blank_op(family: Any) -> Any:
    """Unpickles a random variable through its family, which another process may not yet know."""
    return object.__new__(family.pymc.rv_type)


def _take_parameters(family: Definition, ordered: Params, keywords: dict[str, Any]) -> list[Array]:
    """Remove the parameters from `keywords`, and give all of them in order.

    `shape` is PyMC's array shape too. It keeps that meaning unless the parameter needs it.
    """
    named = {}
    for position, name in enumerate(family.kinds):
        is_array_shape = name == "shape" and position < len(ordered)
        if name in keywords and not is_array_shape:
            named[name] = keywords.pop(name)
    return list(family.bind(ordered, named).values())


def _dist_signature(family: Definition) -> inspect.Signature:
    either_way = inspect.Parameter.POSITIONAL_OR_KEYWORD
    arguments = [inspect.Parameter(name, either_way) for name in ("cls", *family.kinds)]
    arguments.append(inspect.Parameter("kwargs", inspect.Parameter.VAR_KEYWORD))
    return inspect.Signature(arguments)
