"""Bundled data sets, each with its source."""

from importlib.resources import files
from typing import NamedTuple

import numpy as np

from lifebayes.core.errors import unknown
from lifebayes.data.lifetimes import Lifetimes

__all__ = ["load", "names"]


class _Origin(NamedTuple):
    time_unit: str
    source: str


_SOURCES = {
    "repair_times": _Origin(
        "hours",
        "Repair times of an airborne communication transceiver. Chhikara and Folks (1977), "
        "Technometrics 19.",
    ),
    "bladder_remission": _Origin(
        "months",
        "Remission times of bladder cancer patients. Lee and Wang (2003).",
    ),
    "guinea_pigs": _Origin(
        "days",
        "Survival times of guinea pigs given tubercle bacilli, regimen 6.6. Bjerkedal (1960), as "
        "listed by Kumawat and Nagar (2025), with the 60 and the 65 that their list leaves out.",
    ),
    "generator_fans": _Origin(
        "hours",
        "Diesel generator fans. Nelson (1982), Applied Life Data Analysis; copy from R's survival "
        "package (genfan).",
    ),
    "motor_insulation": _Origin(
        "hours",
        "Accelerated test of motor insulation; temp is in °C. Nelson and Hahn (1972), "
        "Technometrics 14; copy from R's survival package (imotor).",
    ),
}


def names() -> list[str]:
    """The bundled data sets.

    Returns
    -------
    list of str
        The names that `load` takes.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.datasets.names()
    ['repair_times', 'bladder_remission', 'guinea_pigs', 'generator_fans', 'motor_insulation']
    """
    return list(_SOURCES)


def load(name: str) -> Lifetimes:
    """A bundled data set.

    Parameters
    ----------
    name
        "repair_times", "bladder_remission" or "guinea_pigs", which are complete samples;
        "generator_fans", which is censored; or "motor_insulation", an accelerated test with the
        covariate `temp`.

    Returns
    -------
    Lifetimes
        The data. Its `source` says where they come from, and its `time_unit` what they are in.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.datasets.load("generator_fans")
    <Lifetimes: 70 units: 12 failed, 58 still running>
    """
    if name not in _SOURCES:
        raise unknown("data set", name, _SOURCES)
    text = (files("lifebayes.data") / "bundled" / f"{name}.csv").read_text(encoding="utf-8")
    header, *lines = text.splitlines()
    columns = dict(zip(header.split(","), np.loadtxt(lines, delimiter=",").T, strict=True))
    time, event = columns.pop("time"), columns.pop("event")
    origin = _SOURCES[name]
    data = Lifetimes(time, event, covariates=columns or None, time_unit=origin.time_unit)
    data.source = origin.source
    return data
