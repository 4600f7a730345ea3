"""Describes a cell in plain values, so that two cells are alike only if their numbers would be."""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.core.public import inner
from lifebayes.distributions.custom.recording import Recording
from lifebayes.distributions.definition import Definition, Kind
from lifebayes.distributions.distribution import Distribution
from lifebayes.distributions.family import Family
from lifebayes.distributions.operators.expressions import parts_of
from lifebayes.distributions.operators.protocol import Operator
from lifebayes.results.losses import OwnLoss
from lifebayes.studies.cell import Cell
from lifebayes.studies.censoring.schemes import OwnScheme
from lifebayes.studies.estimators.definitions import LATER, OwnEstimator
from lifebayes.studies.estimators.outcomes import apply

_RELEASED_AS = {
    "lifebayes.results.losses": "lifebayes.inference.losses",
    "lifebayes.studies": "lifebayes.inference.study",
}
"""The names under which checkpoints know our public modules."""
_DEFINITION_FIELDS = (
    "name",
    "kinds",
    "law",
    "formula",
    "confounded",
    "log_concave",
    "operator",
    "parts",
    "nested",
)
_PROBES = np.geomspace(1e-6, 1e6, 25)
_TRIALS = 3


class Identity:
    """A cell's `description`, and the user's own `modules` that it draws on.

    A user's function is described by its compiled code and by everything that the code names:
    defaults, enclosed values, globals and further functions. Families, losses and quantities are
    also evaluated at a few points, which catches what the code reads in other ways.
    """

    def __init__(self, cell: Cell) -> None:
        self.modules: set[ModuleType] = set()
        self._open: set[int] = set()
        self.description = self._of(cell) | {"true_values": _rounded(cell.true_values)}

    def _of(self, thing: Any) -> Any:
        if thing is None or isinstance(thing, bool | str | int):
            return thing
        if isinstance(thing, Real):
            return float(thing)
        if id(thing) in self._open:
            return "itself"
        self._open.add(id(thing))
        try:
            return self._compound(thing)
        finally:
            self._open.remove(id(thing))

    def _compound(self, thing: Any) -> Any:
        of = self._of
        match thing:
            case Family():
                family = inner(thing)
                parts = parts_of(thing) or [family.kinds, family.law]
                own = None if family.built_in else of(list(parts))
                return {"name": thing.name, "values": family.fingerprint(), "own": own}
            case Kind():  # as checkpoints of format 1 have it
                names = ("power", "times", "positive", "spread")
                ends = {"domain": of(thing.domain)} if thing.domain[1] < np.inf else {}
                return {"class": "Kind", **{name: getattr(thing, name) for name in names}, **ends}
            case Definition():  # with the fields that released checkpoints have
                named = {name: of(getattr(thing, name)) for name in _DEFINITION_FIELDS}
                return {"class": "Definition", **named}
            case Operator():
                return thing.name
            case Distribution():
                return [thing.name, of(thing.params), of(inner(thing).make)]
            case Recording():  # a fit's copy of a user's formula
                return of(thing.source if thing.is_current() else [thing.steps, thing.result])
            case OwnLoss():
                return [of(thing.function), _digest(_rounded(_sampled(thing)))]
            case bytes():
                return thing.hex()
            case Mapping():
                return [[of(key), of(value)] for key, value in thing.items()]
            case list() | tuple():
                return [of(item) for item in thing]
            case set() | frozenset():
                return sorted(repr(of(item)) for item in thing)
            case partial():
                return of([thing.func, thing.args, thing.keywords])
            case MethodType():
                return of([thing.__func__, thing.__self__])
            case CodeType():
                return _digest([thing.co_code.hex(), of(thing.co_consts), thing.co_names])
            case ModuleType():
                return _RELEASED_AS.get(thing.__name__, thing.__name__)
            case FunctionType() | type() if not self._is_users(thing.__module__):
                enclosed = _enclosed(thing) if isinstance(thing, FunctionType) else []
                return [thing.__qualname__, of(enclosed)] if enclosed else thing.__qualname__
            case FunctionType():
                used = [thing.__defaults__, thing.__kwdefaults__, _enclosed(thing)]
                return of([thing.__code__, *used, self._globals(thing)])
            case type():
                members = {k: v for k, v in vars(thing).items() if callable(v) or k[:2] != "__"}
                return of([thing.__qualname__, thing.__bases__, members])
            case property():
                return of(thing.fget)
            case staticmethod() | classmethod():
                return of(thing.__func__)
            case _ if is_dataclass(thing):
                named = {
                    field.name: of(getattr(thing, field.name))
                    for field in fields(thing)
                    if field.metadata != LATER or getattr(thing, field.name) != field.default
                }
                return {"class": of(type(thing)), **named}
            case _ if hasattr(thing, "__wrapped__"):  # such as a cached function
                return of(thing.__wrapped__)
            case _ if hasattr(thing, "tolist"):
                return _digest(of(thing.tolist()))
        # Anything else is described as pickle would take it apart. What cannot be is never alike.
        try:
            parts = thing.__reduce_ex__(4)
        except TypeError:
            return repr(thing)
        return _digest(of([list(p) if isinstance(p, Iterator) else p for p in parts]))

    def _globals(self, function: FunctionType) -> dict[str, Any]:
        names = sorted(_names(function.__code__))
        named = {name: function.__globals__[name] for name in names if name in function.__globals__}
        named |= {
            name: sys.modules[name]
            for name in _imports(function.__code__)
            if name in sys.modules and self._is_users(name)
        }
        for owner, module in list(named.items()):
            if isinstance(module, ModuleType) and self._is_users(module.__name__):
                named |= {f"{owner}.{n}": vars(module)[n] for n in names if n in vars(module)}
        return named

    def _is_users(self, name: str | None) -> bool:
        """Whether a module is neither installed nor ours. Such modules are noted."""
        package = (name or "").partition(".")[0]
        if package == "lifebayes" or package in sys.stdlib_module_names:
            return False
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = Path(getattr(module, "__file__", None) or "")
        if "site-packages" in file.parts or file.is_relative_to(sysconfig.get_path("purelib")):
            return False
        self.modules.add(module)
        return True


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _imports(code: CodeType) -> list[str]:
    """The modules that are imported inside a function."""
    own = [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return own + [name for one in nested for name in _imports(one)]


def design_of(cell: Cell) -> dict[str, Any]:
    """The description that names a cell's checkpoint.

    A user's scheme and estimators are also tried on a few samples. That catches what they read from
    files or installed packages, and random numbers that the seed does not decide.
    """
    own = [e for e in cell.estimators.values() if isinstance(e, OwnEstimator)]
    if not (own or isinstance(cell.scheme, OwnScheme)):
        return Identity(cell).description
    batch = replace(cell, replications=_TRIALS).batch(0)
    rows, outcomes = batch.samples.rows, [apply(estimator, batch) for estimator in own]
    seen = [rows.lower, rows.upper, rows.entry, rows.count, rows.limit]
    seen += [numbers for one in outcomes for numbers in (one.estimate, one.interval)]
    return Identity(cell).description | {"trials": _digest(list(map(_rounded, seen)))}


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            values.append(cell.cell_contents)
    return values


@quietly
def _sampled(loss: OwnLoss) -> Any:
    return loss.function(_PROBES[:, None], 1.3 * _PROBES + np.zeros((len(_PROBES), 1)))


def _rounded(values: Any) -> list[str]:
    return [f"{value:.9g}" for value in np.ravel(values).astype(float)]


def _digest(plain: Any) -> str:
    return hashlib.sha256(repr(plain).encode()).hexdigest()
