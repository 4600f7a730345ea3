"""Limits on size, far above real use."""

from lifebayes.core.errors import InputError

MAX_BYTES = 256 * 2**20
"""Of a file, and of a workbook once unpacked."""
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000


def too_large(what: str, limit: str) -> InputError:
    return InputError(
        f"{what} is over the limit of {limit}. Remove unused columns, or merge equal rows with a "
        "count column, or pass arrays to lb.Lifetimes."
    )


def check_bytes(what: str, size: int) -> None:
    if size > MAX_BYTES:
        raise too_large(what, f"{MAX_BYTES / 2**20:g} MB")


def check_shape(rows: int, columns: int) -> None:
    for size, limit, name in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise too_large("The table", f"{limit:,} {name}")
