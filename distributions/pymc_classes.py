"""Builds a family's PyMC class from the same law that NumPy evaluates."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import DistributionMeta, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.replace import graph_replace
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.utils import normalize_size_param

from lifebayes.core.public import Public, inner
from lifebayes.distributions.backends.namespace import Array
from lifebayes.distributions.backends.tensor_namespace import PYTENSOR, as_float
from lifebayes.distributions.definition import Definition
from lifebayes.distributions.distribution import ORIGIN, limit_at_origin
from lifebayes.distributions.law import Law


def class_name(name: str) -> str:
    """The family's name as a class name, such as BurrXII."""
    words = name.replace("loglogistic", "log_logistic").replace("lognormal", "log_normal")
    return "".join(w.upper() if w == "xii" else w.capitalize() for w in re.split(r"[\W_]", words))


def make_class(public: Public[Definition], pinned: Callable[[], Any]) -> Any:
    """A `PositiveContinuous` subclass with a random variable of its own.

    `pinned` gives the family as it stands. A variable is made from that, since PyMC asks for its
    density only later, when a user's formula may have changed.
    """
    family = inner(public)
    name, names = class_name(family.name), tuple(family.kinds)
    limits = [
        (p, sign, end)
        for p, kind in family.kinds.items()
        for sign, end in zip("><", kind.domain, strict=True)
        if np.isfinite(end)
    ]
    rule = ", ".join(f"{p} {sign} {end:g}" for p, sign, end in limits)

    def law(params: tuple[Array, ...]) -> Law:
        return family.law(PYTENSOR, **dict(zip(names, map(as_float, params), strict=True)))

    def valid(params: tuple[Array, ...]) -> list[Array]:
        return [(pt.gt if s == ">" else pt.lt)(params[names.index(p)], end) for p, s, end in limits]

    def time_at(u: Array, params: tuple[Array, ...]) -> Array:
        # On stand-ins, or the loop of a numerical quantile would swallow the random variables
        # that the arguments are made from.
        given = [as_float(value) for value in (u, *params)]
        blank = [value.type() for value in given]
        time = pt.exp(law(tuple(blank[1:])).log_time(blank[0]))
        return graph_replace(time, dict(zip(blank, given, strict=True)), strict=False)

    def on_support(
        function: Callable[[Array], Array], value: Array, before: float, after: float
    ) -> Array:
        value = as_float(value)
        outside = pt.le(value, 0) | pt.isinf(value)
        inside = function(pt.log(pt.switch(outside, 1.0, value)))
        if before == after:  # a density: NaN comes only from overflow, at either end of time
            inside = pt.switch(pt.isnan(inside) & ~pt.isnan(value), after, inside)
        if family.is_field_model:  # its branches would take NaN for an early time
            inside = pt.switch(pt.isnan(value), value, inside)
        return pt.switch(outside, pt.switch(pt.le(value, 0), before, after), inside)

    def logp(value: Array, *params: Array) -> Array:
        logpdf, zero = law(params).logpdf, pt.eq(value, 0)
        density = on_support(logpdf, pt.switch(zero, np.exp(ORIGIN), value), -np.inf, -np.inf)
        density = pt.switch(zero, limit_at_origin(PYTENSOR, logpdf, density), density)
        if (dead := law(params).at_zero()) is not None:
            density = pt.switch(zero, PYTENSOR.log_failed(dead), density)
        if (reached := law(params).at_end()) is not None:
            density = pt.switch(pt.eq(value, np.inf), -pt.exp(reached), density)
        return checked(density, params)

    def with_ends(
        result: Array, of_cumhaz: Callable[[Array], Array], value: Array, params: tuple[Array, ...]
    ) -> Array:
        """With what is dead at time 0, and what never fails."""
        for end, u in ((0, law(params).at_zero()), (np.inf, law(params).at_end())):
            result = result if u is None else pt.switch(pt.eq(value, end), of_cumhaz(u), result)
        return checked(result, params)

    def logcdf(value: Array, *params: Array) -> Array:
        result = on_support(law(params).logcdf, value, -np.inf, 0.0)
        return with_ends(result, PYTENSOR.log_failed, value, params)

    def logccdf(value: Array, *params: Array) -> Array:
        result = on_support(law(params).logsf, value, 0.0, -np.inf)
        return with_ends(result, lambda u: -pt.exp(u), value, params)

    def icdf(value: Array, *params: Array) -> Array:
        value = as_float(value)
        inside = (value > 0) & (value < 1)
        u = pt.log(-pt.log1p(-pt.switch(inside, value, 0.5)))
        time = pt.switch(
            inside,
            time_at(u, params),
            pt.switch(value > 0, np.inf, PYTENSOR.exp(law(params).log_onset())),
        )
        return check_icdf_parameters(check_icdf_value(time, value), *valid(params), msg=rule)

    def support_point(rv: Array, size: Array, *params: Array) -> Array:
        median = time_at(law(own := params[: len(names)]).midway(), own)
        return median if rv_size_is_none(size) else pt.full(size, median)

    def checked(result: Array, params: tuple[Array, ...]) -> Array:
        return check_parameters(result, *valid(params), msg=rule)

    def rv_op(cls: Any, *params: Array, rng: Any = None, size: Any = None) -> Array:
        """Observed lives may have `survived` to entry, end by a `limit`, and have a log factor."""
        params = tuple(map(as_float, params))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)
        # Fresh inputs, since one variable may be passed for two parameters.
        blank = tuple(param.type() for param in params)
        next_rng, hazard = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        own, log_factor = blank[: len(names)], sum(blank[len(names) :])
        hazard = CheckAndRaise(ValueError, f"{name} needs {rule}")(
            hazard, *[pt.all(condition) for condition in valid(own)], True
        )

        def cumhaz(age: Array, otherwise: float) -> Array:
            inside = (age > 0) & (age < np.inf)
            return pt.switch(
                inside, -law(own).logsf(np.log(np.where(inside, age, 1)) - log_factor), otherwise
            )

        used = 0.0 if cls.survived is None else cumhaz(cls.survived, 0.0)
        if cls.limit is not None:
            hazard = -pt.log1p(-pt.expm1(-hazard) * pt.expm1(used - cumhaz(cls.limit, np.inf)))
        hazard += used
        draws = time_at(pt.log(hazard), own) * pt.exp(as_float(log_factor))
        return cls(inputs=[rng, size, *blank], outputs=[next_rng, draws])(rng, size, *params)

    def take(ordered: tuple[Array, ...], keywords: dict[str, Any]) -> list[Array]:
        """Remove the parameters from `keywords`, and give all of them in order.

        `shape` is PyMC's array shape too. It keeps that meaning unless the parameter needs it.
        """
        own = [p for i, p in enumerate(names) if p != "shape" or i >= len(ordered)]
        named = {p: keywords.pop(p) for p in own if p in keywords}
        return list(family.bind(ordered, named).values())

    def new(cls: Any, name: str, *ordered: Array, **keywords: Any) -> Array:
        params = take(ordered, keywords)
        return super(made, cls).__new__(cls, name, *params, **keywords)

    def dist(cls: Any, *ordered: Array, **keywords: Any) -> Array:
        if (current := pinned()) is not public:
            return current.pymc.dist(*ordered, **keywords)
        params = [as_float(value) for value in take(ordered, keywords)]
        return super(made, cls).dist(params, **keywords)

    parameter = inspect.Parameter
    dist.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter(p, parameter.POSITIONAL_OR_KEYWORD) for p in ("cls", *names)]
        + [parameter("kwargs", parameter.VAR_KEYWORD)]
    )
    rv_type: Any = type(SymbolicRandomVariable)(
        f"{name}RV",
        (SymbolicRandomVariable,),
        {
            "__module__": "lifebayes.distributions",
            "name": family.name,
            "extended_signature": f"[rng],[size]{',()' * len(names)}->[rng],()",
            "_print_name": (name, f"\\operatorname{{{name}}}"),
            "family": public,
            "survived": None,
            "limit": None,
            "checked": staticmethod(checked),
            "rv_op": classmethod(rv_op),
            "__reduce__": lambda op: (_blank_op, (public,), op.__getstate__()),
        },
    )
    # PyMC registers these methods only from the class's own body, beside `rv_type`.
    made: Any = DistributionMeta(
        name,
        (PositiveContinuous,),
        {
            "__module__": "lifebayes.distributions",
            "__doc__": _docstring(family, name, rule),
            "rv_type": rv_type,
            "rv_op": rv_type.rv_op,
            "__new__": new,
            "dist": classmethod(dist),
            **{f.__name__: f for f in (logp, logcdf, logccdf, icdf, support_point)},
        },
    )
    return made


def _blank_op(family: Any) -> Any:
    """Unpickles a random variable through its family, which another process may not yet know."""
    return object.__new__(family.pymc.rv_type)


def _docstring(family: Definition, name: str, rule: str) -> str:
    return (
        f"The {name} lifetime distribution, with support t ≥ 0.\n\n    {family.formula}\n\n"
        "Here f is the density, F the CDF, S = 1 − F the reliability and H = −log S.\n\n"
        f"Parameters\n----------\n{', '.join(family.kinds)} : tensor_like of float\n    {rule}\n"
    )
