"""Saved fits: netCDF that ArviZ opens, with everything else as JSON in an attribute. No pickle."""

import json
import os
from dataclasses import asdict, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lifebayes.core.errors import InputError
from lifebayes.core.files import replacing
from lifebayes.core.public import inner
from lifebayes.data.lifetimes import Lifetimes
from lifebayes.data.notes import Doubt, Notes
from lifebayes.data.periods import Periods
from lifebayes.data.temperatures import CELSIUS
from lifebayes.distributions.operators import expressions
from lifebayes.fitting.fitted import CheckedFit, Fitted
from lifebayes.inference.checks.verdict import Check
from lifebayes.inference.mcmc.posterior import ByGivenDraws
from lifebayes.inference.methods import METHODS
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings
from lifebayes.models import priors
from lifebayes.models.likelihoods.censored_record import AGES, formulas_with_units
from lifebayes.models.specification import Specification
from lifebayes.models.specify import specify
from lifebayes.results.storage.datatree import to_datatree

FORMAT = 2
_SAME_FAMILY = 1e-7
"""Another machine's rounding moves a fingerprint far less than this, and a changed formula far more."""
_PRIORS: dict[str, Any] = {name: kind for name, kind in vars(priors).items() if is_dataclass(kind)}
_TAKEN_AS_CELSIUS = (
    "This fit was sampled with the temperature in arrhenius() taken as °C, though its header names "
    "another unit. It is restored as it was sampled, so its activation energy and extrapolated "
    "lives are wrong if the header is right. Fit the data again."
)


def save(
    fitted: Fitted[ComputedPosterior],
    check: Check,
    warnings: list[str],
    path: str | os.PathLike[str],
) -> None:
    """Write a fit. An existing file is replaced only once the new one is whole."""
    spec, posterior = fitted
    tree = to_datatree(fitted, for_file=True)
    description: dict[str, Any] = {
        "method": posterior.method,
        "settings": asdict(posterior.settings),
        "check": [check.verdict, check.sentence, inner(check)],
        "warnings": warnings,
        "record": posterior.record,
    }
    record = spec.likelihood.record(posterior.draws)
    model = record.description | spec.parameters.record()
    model |= {"stated": sorted(spec.stated), "smooth": spec.target.traits.smooth}
    description |= {record.section: model} if record.section else model
    for group, arrays in record.arrays.items():
        if arrays:
            present = tree[group].data_vars if group in tree else {}
            tree[group] = xr.Dataset({**present, **arrays})
    tree.attrs = {"lifebayes_format": FORMAT, "lifebayes": json.dumps(description)}
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


def restore(path: str | os.PathLike[str], model: Any) -> CheckedFit:
    """The parts of the fit that was saved at `path`."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {os.fspath(path)!r}. Check the name and the folder.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as opened:
            tree = opened.load()
        version = int(tree.attrs["lifebayes_format"])
        if version > FORMAT:
            raise InputError(
                f"{os.fspath(path)!r} has format {version}, but this lifebayes reads formats up to "
                f"{FORMAT}. Upgrade lifebayes."
            )
        return _rebuild(tree, json.loads(tree.attrs["lifebayes"]), model)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{os.fspath(path)!r} is not a fit written by fit.save, or it is damaged "
            f"({type(error).__name__}: {error}). Save the fit again."
        ) from None


def _rebuild(tree: xr.DataTree, saved: dict[str, Any], model: Any) -> CheckedFit:
    spec: Specification
    if "model" in saved:
        from lifebayes.results.storage.pymc_record import reunite

        spec, draws = reunite(tree, saved["model"], model)
    elif model is not None:
        raise InputError("This fit is from lb.fit, and holds its own model. Leave model out.")
    else:
        spec, draws = _from_inputs(tree, saved)
    stats = tree["sample_stats"].data_vars if "sample_stats" in tree else {}
    arrays = {str(name): values.to_numpy() for name, values in stats.items()}
    kind = (METHODS | {ByGivenDraws.method: ByGivenDraws})[saved["method"]]
    posterior = kind(spec.target, Settings(**saved["settings"]), draws, arrays)
    posterior.record = saved.get("record", {})  # format 1 has none
    return CheckedFit(Fitted(spec, posterior), Check(*saved["check"]), saved["warnings"])


def _from_inputs(tree: xr.DataTree, saved: dict[str, Any]) -> tuple[Specification, dict[str, Any]]:
    """The specification of a fit by `lb.fit`, made again from its arguments; and its draws."""
    if saved["fingerprint"] is not None:
        _require_same_family(saved["family"], saved["fingerprint"])
    data = _lifetimes(tree, saved)
    # Defaults are stored as the priors that they were, so a later change of defaults cannot reach them.
    stored = {name: _PRIORS[kind](**fields) for name, (kind, fields) in saved["priors"].items()}
    written = {"formula": saved["formula"], "vary": saved.get("vary") or {}}
    sampled = formulas_with_units(written["formula"], written["vary"], data, CELSIUS)
    if sampled != written:
        saved["warnings"].append(_TAKEN_AS_CELSIUS)
    spec = specify(data, saved["family"], stored, saved["fixed"], group=saved["group"], **sampled)
    target = spec.factored.with_parameters(log_time=saved["log_reference_time"])
    aliases = target.parameters.aliases  # an earlier release may have spelt a name otherwise
    stated = frozenset(aliases.get(name, name) for name in saved["stated"])
    spec = replace(spec, target=target, stated=stated)

    names = list(target.parameters.names)
    if spec.groups:
        names.append("group_effect")
    draws = {aliases.get(str(name), name): x for name, x in tree["posterior"].data_vars.items()}
    return spec, {name: draws[name].to_numpy() for name in names}


def _require_same_family(name: str, fingerprint: list[float]) -> None:
    try:
        ours = inner(expressions.family(name)).fingerprint()
    except InputError:
        ours = None
    if ours is None or not np.allclose(ours, fingerprint, rtol=_SAME_FAMILY, equal_nan=True):
        raise InputError(
            f"This fit uses a family of your own, {name!r}. A saved fit holds no code, so first "
            "call lb.define_family with the same name and formula as when it was fitted."
        )


def _lifetimes(tree: xr.DataTree, saved: dict[str, Any]) -> Lifetimes:
    """Files of earlier releases lack the keys that are read with `get`."""
    observed = tree["observed_data"]
    modes = saved.get("modes")
    if modes:
        modes = np.array(modes, dtype=object)[observed["mode"].to_numpy()]
    limits = observed["right_truncation"].to_numpy() if "right_truncation" in observed else None
    data = Lifetimes.from_intervals(
        *(observed[name].to_numpy() for name in AGES),
        mode=modes,
        right_truncation=limits,
        covariates=_covariates(tree, saved["covariates"]),
        time_unit=saved["data"]["time_unit"],
    )
    notes = Notes(saved["data"]["notes"])
    notes.doubts = tuple(Doubt(*doubt) for doubt in saved.get("doubts", ()))
    data.notes = notes
    data.source = saved["data"]["source"]
    data.periods = saved.get("periods") and Periods(**saved["periods"])
    return data


def _covariates(tree: xr.DataTree, layout: list[dict[str, Any]] | None) -> pd.DataFrame | None:
    """Labels are stored as their positions among the `levels`, with -1 for a missing one."""
    if not layout:
        return None
    columns = []
    for i, entry in enumerate(layout):
        values: Any = tree["constant_data"][f"covariate_{i}"].to_numpy()
        if entry.get("categorical"):
            values = pd.Categorical.from_codes(values, entry["levels"])
        elif "levels" in entry:
            values = np.array([*entry["levels"], None], dtype=object)[values].tolist()
        columns.append(pd.Series(values, name=entry["name"]))
    return pd.concat(columns, axis=1)
