"""Bundled data sets, each with its source."""

from importlib.resources import files

import numpy as np

from lifebayes.core.errors import unknown
from lifebayes.data.lifetimes import Lifetimes

__all__ = ["load", "names"]

_SOURCES = {
    "repair_times": (
        "hours",
        "Repair times of an airborne communication transceiver. Chhikara and Folks (1977), "
        "Technometrics 19.",
    ),
    "bladder_remission": (
        "months",
        "Remission times of bladder cancer patients. Lee and Wang (2003).",
    ),
    "guinea_pigs": (
        "days",
        "Survival times of guinea pigs given tubercle bacilli, regimen 6.6. Bjerkedal (1960), as "
        "listed by Kumawat and Nagar (2025), with the 60 and the 65 that their list leaves out.",
    ),
    "generator_fans": (
        "hours",
        "Diesel generator fans. Nelson (1982), Applied Life Data Analysis; copy from R's survival "
        "package (genfan).",
    ),
    "motor_insulation": (
        "hours",
        "Accelerated test of motor insulation; temp is in °C. Nelson and Hahn (1972), "
        "Technometrics 14; copy from R's survival package (imotor).",
    ),
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_SOURCES)


def load(name: str) -> Lifetimes:
    """A bundled data set. Its `source` says where it comes from."""
    if name not in _SOURCES:
        raise unknown("data set", name, _SOURCES)
    text = (files("lifebayes.data") / "bundled" / f"{name}.csv").read_text(encoding="utf-8")
    header, *lines = text.splitlines()
    columns = dict(zip(header.split(","), np.loadtxt(lines, delimiter=",").T, strict=True))
    time, event = columns.pop("time"), columns.pop("event")
    time_unit, source = _SOURCES[name]
    data = Lifetimes(time, event, covariates=columns or None, time_unit=time_unit)
    data.source = source
    return data
