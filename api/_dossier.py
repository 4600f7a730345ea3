"""`dossier`: from one family and one data set to all the tables of a paper."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lifebayes.core.files import replacing_files
from lifebayes.distributions.family import Family
from lifebayes.models.specify import specify
from lifebayes.reports.dossier.report import write_dossier
from lifebayes.studies.dossier import Dossier


def dossier(
    family: str | Family,
    data: Any,
    out: str | os.PathLike[str],
    *,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    rivals: str | Sequence[str | Family] | None = None,
    replications: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Write the whole plan of a paper on a family into the folder `out`.

    It has the family's shapes and properties, the estimators side by side, a checked posterior under
    the losses, a simulation study at the fitted values, and a comparison with its special cases and
    its rivals. Every reason for doubt is in the report, and the numbers are also in results.json.

    Parameters
    ----------
    family
        A name from `families()`, an expression such as "kumaraswamy(lomax)", or your own family.
    data
        `Lifetimes`, or an array, Series, DataFrame or file that `read` understands.
    out
        The folder. It is made if need be.
    priors
        A prior from `lb.priors` for any parameter. The others get weak defaults.
    fixed
        Parameters to hold at given values.
    rivals
        Families to compare it with, as for `compare`; by default the same nine.
    replications
        Of the study, of each bootstrap and of each test. By default from 500, for a family that is
        quick to fit, down to 40 for a first look at one of four parameters. A paper needs 1,000.
    seed
        Makes the report repeatable, whatever the workers.
    workers
        The number of local processes. By default one for each core.
    progress
        Whether to show progress bars. By default, in a terminal or a notebook.

    Returns
    -------
    Path
        That of the report's page.
    """
    written = compiled(
        family,
        data,
        out,
        priors=priors,
        fixed=fixed,
        rivals=rivals,
        replications=replications,
        seed=seed,
        workers=workers,
        progress=progress,
    )
    return written.page


class WrittenDossier(NamedTuple):
    dossier: Dossier
    page: Path


def compiled(
    family: str | Family,
    data: Any,
    out: str | os.PathLike[str],
    *,
    priors: Mapping[str, Any] | None,
    fixed: Mapping[str, float] | None,
    rivals: str | Sequence[str | Family] | None,
    replications: int | None,
    seed: int,
    workers: int | None,
    progress: bool | None,
) -> WrittenDossier:
    """As `dossier`, for the command line, which also prints from the results."""
    spec = specify(data, family, priors, fixed)
    with replacing_files(out):  # a folder that cannot be written should not wait for the study
        pass
    results = Dossier(
        spec,
        priors,
        rivals=rivals,
        replications=replications,
        seed=seed,
        workers=workers,
        progress=progress,
    )
    return WrittenDossier(results, write_dossier(results, out))
