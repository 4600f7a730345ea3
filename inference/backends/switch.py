"""The one switch between the back ends: the environment variable `LIFEBAYES_BACKEND`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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


@contextmanager
def inheriting_backend(name: str) -> Iterator[None]:
    """Gives a worker the `asked_backend` of the process that sent it work.

    Its own environment will not do: a worker may be older than the setting, or on another machine.
    """
    token = _INHERITED.set(name)
    try:
        yield
    finally:
        _INHERITED.reset(token)
