"""`run`: a simulation study from start to finish."""

import os
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

from lifebayes.core.arguments import whole
from lifebayes.core.cores import usable_cores
from lifebayes.core.errors import AnalysisWarning, InputError
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.distributions.family import Family
from lifebayes.inference.progress import progress_bar
from lifebayes.models.priors.defaults import REVISION
from lifebayes.results.functions import OfLife
from lifebayes.studies.cell import Cell
from lifebayes.studies.censoring.schemes import Scheme
from lifebayes.studies.design import cells_of
from lifebayes.studies.estimators.definitions import Estimator
from lifebayes.studies.execution.checkpoints import Checkpoint
from lifebayes.studies.execution.identity import Identity, design_of
from lifebayes.studies.execution.workers import Tallies, here, on_cluster, on_processes, pack
from lifebayes.studies.results import Study, summarise
from lifebayes.studies.tally import Tally

Estimating = Estimator | Callable[..., Mapping[str, Any] | None]
Observing = Scheme | Callable[..., Lifetimes]


def run(
    family: str | Family,
    truth: Mapping[str, float] | Sequence[Mapping[str, float]],
    sizes: int | Sequence[int],
    estimators: Estimating | Sequence[Estimating] | Mapping[str, Estimating],
    *,
    scheme: Observing | Sequence[Observing] | None = None,
    known: str | Sequence[str] = (),
    quantities: Mapping[str, OfLife] | None = None,
    level: float = 0.95,
    replications: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate each combination of truth, scheme and size, and judge the estimators on it.

    All estimators see the same samples. The numbers depend on the design and the seed, and not on
    the workers. Failed replications are counted in the table and raised as an `AnalysisWarning`.

    Parameters
    ----------
    family
        A name from `families()`, or a family of your own.
    truth
        A dict of the true parameters, or a list of such dicts.
    sizes
        The numbers of units on test.
    estimators
        `MLE`, `Distance`, `Lindley`, `TierneyKadane`, `Posterior` or `Metropolis`; or a function from
        `Lifetimes` to a dict of estimates, or of (estimate, lower, upper). One, a list, or a dict by name.
    scheme
        `Complete` (the default), `TypeI`, `TypeII`, `Progressive`, `Hybrid`, `ProgressiveHybrid` or
        `Random`; or a function from an array of lives and a generator to `Lifetimes`. One or a list.
    known
        The parameters that are held at their true values.
    quantities
        What to estimate besides the free parameters, such as {"B10": lambda life: life.ppf(0.1)}.
    level
        Of the intervals.
    replications
        The samples in each cell.
    seed
        By default one is drawn, and kept in the table's `attrs`. Checkpoints need one.
    workers
        The number of local processes. By default one for each core.
    scheduler
        The address of a Dask scheduler, to run on its cluster instead.
    checkpoints
        A folder in which finished cells are saved, and from which a later run takes them.
    progress
        Whether to show a progress bar. By default, in a terminal or a notebook.

    Returns
    -------
    Study
        A table of bias, MSE, interval length and coverage, each with its Monte Carlo error.

    Examples
    --------
    >>> import lifebayes as lb
    >>> table = lb.study.run(
    ...     "exponential", {"rate": 1}, [20, 50], lb.study.MLE(), seed=0, workers=1
    ... )
    >>> table["bias"].round(2).tolist()  # in theory 1 / (n - 1)
    [0.05, 0.02]
    """
    if checkpoints is not None and seed is None:
        raise InputError("Without a seed no later run could use the checkpoints. Give a seed.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(
            f"scheduler is {scheduler!r}, but it must be an address such as 'tcp://host:8786'."
        )
    if workers is not None:
        whole("workers", workers)
        if scheduler is not None:
            raise InputError("A scheduler brings its own workers. Give only one of the two.")
    seed = secrets.randbelow(2**31) if seed is None else seed
    cells = cells_of(
        family, truth, sizes, estimators, scheme, known, quantities, level, replications, seed
    )
    files: list[Checkpoint] = []
    tallies: dict[int, Tally] = {}
    if checkpoints is not None:
        files, tallies = _saved(cells, checkpoints)
    reused = len(tallies)
    if reused < len(cells):
        _complete(tallies, cells, files, workers, scheduler, progress)
    study = summarise(cells, [tallies[i] for i in range(len(cells))])
    study.attrs |= {"seed": cells[0].seed, "cells_reused": reused}
    for note in study.attrs["notes"]:
        warnings.warn(note, AnalysisWarning, stacklevel=2)
    return study


def _complete(
    tallies: dict[int, Tally],
    cells: list[Cell],
    files: list[Checkpoint],
    workers: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> None:
    """Add the cells that `tallies` lacks. Each is saved as soon as it is finished, if it has a file."""
    if files:
        files[0].require_writable()
    missing = [i for i in range(len(cells)) if i not in tallies]
    replications = cells[0].replications
    done = len(tallies) * replications
    title = f"Simulating {cells[0].family.name}"
    with (
        closing(_simulate([cells[i] for i in missing], workers, scheduler)) as parts,
        progress_bar(title, len(cells) * replications, progress) as show,
    ):
        for i in missing:
            for first, part in zip(cells[i].chunks, parts, strict=False):
                tallies[i] = tallies[i] + part if first else part
                done += cells[i].size_of(first)
                if show:
                    show(done)
            if files:
                files[i].save(tallies[i])
        next(parts, None)  # lets the workers finish in good order


def _saved(
    cells: list[Cell], folder: str | os.PathLike[str]
) -> tuple[list[Checkpoint], dict[int, Tally]]:
    """Each cell's checkpoint, and the tallies that can be used. Defaults of two releases never mix."""
    designs = list(map(design_of, cells))
    marks = [{"default_priors": REVISION} if cell.has_default_priors else {} for cell in cells]
    files = [Checkpoint(folder, design | mark) for design, mark in zip(designs, marks, strict=True)]
    loaded = [file.load() for file in files]
    tallies = {i: tally for i, tally in enumerate(loaded) if tally}
    marked = [i for i, mark in enumerate(marks) if mark]
    earlier = _under_earlier_defaults({i: designs[i] for i in marked if i not in tallies}, folder)
    if earlier:
        intact = len(earlier) == len(marked) and len(earlier) + len(tallies) == len(cells)
        tallies |= earlier if intact else {}
        outcome = (
            "The study is shown as it was. For today's defaults, give another folder."
            if intact
            else "Since the study has other cells too, they are computed again; their files are kept."
        )
        message = f"{len(earlier)} of the saved cells have an earlier release's default priors."
        warnings.warn(f"{message} {outcome}", AnalysisWarning, stacklevel=3)
    return files, tallies


def _under_earlier_defaults(
    designs: dict[int, dict[str, Any]], folder: str | os.PathLike[str]
) -> dict[int, Tally]:
    """The tallies of the one earlier revision that has most of these cells. The first had no mark."""
    marks = [{"default_priors": revision} for revision in range(REVISION - 1, 1, -1)]
    by_revision = []
    for mark in [*marks, {}]:
        loaded = {i: Checkpoint(folder, design | mark).load() for i, design in designs.items()}
        by_revision.append({i: tally for i, tally in loaded.items() if tally})
    return max(by_revision, key=len)


def _simulate(cells: list[Cell], workers: int | None, scheduler: str | None) -> Tallies:
    chunks = ((number, first) for number, cell in enumerate(cells) for first in cell.chunks)
    workers = min(workers or usable_cores(), sum(len(cell.chunks) for cell in cells))
    if scheduler is None and workers == 1:
        return here(cells, chunks)
    packed = [pack(cell, Identity(cell).modules) for cell in cells]
    if scheduler is None:
        return on_processes(packed, chunks, workers)
    return on_cluster(packed, chunks, scheduler)
