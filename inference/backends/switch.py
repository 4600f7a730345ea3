"""The one switch between the back ends: the environment variable `LIFEBAYES_BACKEND`."""

import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

from lifebayes.core.errors import InputError

VARIABLE = "LIFEBAYES_BACKEND"
LLVM = "llvm"
PYTENSOR = "pytensor"
_INHERITED: ContextVar[str | None] = ContextVar("backend", default=None)


def asked_backend() -> str:
    """The switch's position. It is read at each use, so it may be set after the import."""
    given = _INHERITED.get() or os.environ.get(VARIABLE, "")
    name = given.strip().lower() or LLVM
    if name not in (LLVM, PYTENSOR):
        raise InputError(
            f"The environment variable {VARIABLE} is {given!r}, but it must be {LLVM!r} or "
            f"{PYTENSOR!r}. Unset it to get the default, which is {LLVM!r}."
        )
    return name


def uses_machine_code() -> bool:
    """Whether our compiler and nutpie's extension may be tried. Neither is tested on Windows."""
    return asked_backend() == LLVM and sys.platform != "win32"


def carrying_backend[Result](function: Callable[..., Result]) -> Callable[..., Result]:
    """The function for a worker, which will run it with this process's `asked_backend`.

    The worker's own environment will not do: it may be older than the setting, or on another machine.
    """
    return partial(_call_with_backend, asked_backend(), function)


def _call_with_backend[Result](name: str, function: Callable[..., Result], *args: Any) -> Result:
    token = _INHERITED.set(name)
    try:
        return function(*args)
    finally:
        _INHERITED.reset(token)
