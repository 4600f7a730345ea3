"""Writes files so that a failure leaves earlier output whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lifebayes.core.errors import InputError


@contextmanager
def _staging(folder: Path, target: Path) -> Iterator[Path]:
    staging = folder / f".writing-{secrets.token_hex(6)}"
    try:
        staging.mkdir(parents=True)
        yield staging
    except OSError as error:
        raise InputError(
            f"Cannot write to {os.fspath(target)!r}: {error.strerror or error}. Choose another "
            "place, or make room there."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` if the block succeeds."""
    path = Path(path)
    with _staging(path.parent, path) as staging:
        yield staging / path.name
        os.replace(staging / path.name, path)


@contextmanager
def replacing_files(folder: str | os.PathLike[str], stale: Iterable[str] = ()) -> Iterator[Path]:
    """Gives an empty folder to write in, whose files move into `folder` if the block succeeds.

    Other files in `folder` stay, except those that match the `stale` patterns.
    """
    folder = Path(folder)
    with _staging(folder, folder) as staging:
        yield staging
        new = {
            folder / f.relative_to(staging): f for f in sorted(staging.rglob("*")) if f.is_file()
        }
        for place in new:
            place.parent.mkdir(parents=True, exist_ok=True)
            if place.is_dir():
                raise IsADirectoryError(f"{place.name} is a folder")
        for place, file in new.items():
            os.replace(file, place)
        for pattern in stale:
            for old in set(folder.glob(pattern)) - set(new):
                old.unlink()
