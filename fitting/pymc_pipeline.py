"""From a user's PyMC model to a checked posterior.

A smooth model of moderate size takes the steps of any fit. Any other is sampled by PyMC itself, and
its draws are then checked like those that a user brings.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from lifebayes.core.arguments import floats
from lifebayes.core.cores import usable_cores
from lifebayes.core.errors import InputError
from lifebayes.fitting import pipeline
from lifebayes.fitting.checked_figures import checked_figures
from lifebayes.fitting.fitted import CheckedFit
from lifebayes.fitting.given_draws import group, read_draws, require_same_data
from lifebayes.fitting.method_choice import Purpose, named_or_usual
from lifebayes.fitting.options import FitOptions
from lifebayes.inference.mcmc.posterior import ByChains, ByGivenDraws
from lifebayes.inference.optimisation.newton import Peak
from lifebayes.inference.optimisation.search import find_peak, locate, that_matter
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.settings import Settings, settle
from lifebayes.models.parameters.protocol import coordinates_of_starts
from lifebayes.models.pymc.target import PyMCTarget, specify_model, target_of_model


def prepared(model: Any, lifetimes: str | None) -> PyMCTarget:
    """A flat or vague prior gives its parameter no scale, so climbs find one."""
    target = target_of_model(model, lifetimes)
    for _ in range(5 if target.parameters.linear.any() and not target.traits.unchecked else 0):
        peak = find_peak(target)
        sd = np.nan_to_num(peak.sd[0], nan=1)
        narrow, wide = sd < 0.01, (sd > 2) & np.isnan(target.parameters.extent[1])
        unsettled = not peak.converged[0] and target.parameters.improper
        if not np.isfinite(peak.value[0]) or not (
            unsettled or ((narrow | wide) & target.parameters.linear).any()
        ):
            break
        if not peak.converged[0] and not target.parameters.improper:
            break
        widths = np.where(narrow & peak.converged[0], 10 * sd, np.where(wide, sd, 1))
        moved = target.parameters.moved(peak.z[0], np.clip(widths, 1e-6, 100))
        target = replace(target, parameters=moved)
    return target


def sample_model(model: Any, lifetimes: str | None, options: FitOptions) -> CheckedFit:
    """See `lifebayes.sample`."""
    target = prepared(model, lifetimes)
    spec = specify_model(target)
    method = named_or_usual(target, options.method, Purpose.OWN_MODEL)
    starts = _starts(model, target, options)
    settings = replace(options, initvals=starts).settings(target, method)
    peaks = _regular_peaks(target, settings)
    if peaks is not None and (method.method != "nuts" or target.graph.has_gradient):
        pipeline.require_propriety(spec, target, peaks)
        return pipeline.solve(spec, method, target, peaks, settings, options)
    if not issubclass(method, ByChains):
        reason = target.traits.unchecked or "it has no smooth peak to start from"
        raise InputError(
            f"method is {options.method!r}, which cannot serve this model: {reason}. "
            "Use method='nuts'."
        )
    idata = _by_pymc(target, method.method, settings, options.progress)
    return _judged(target, method, settings, idata, peaks, options.check)


def _starts(model: Any, target: PyMCTarget, options: FitOptions) -> Any:
    """The user's, or else those of the model's BUGS script, which are reused for further chains."""
    starts = options.initvals
    if starts is None:
        starts = getattr(model, "lifebayes_starts", None)
        if starts and options.chains:
            starts = [starts[chain % len(starts)] for chain in range(options.chains)]
    if isinstance(starts, list | tuple):
        return [_elements(target, start) for start in starts] or None
    return _elements(target, starts) or None


def adopt_draws(
    model: Any, idata: Any, lifetimes: str | None, seed: int | None, check: bool
) -> CheckedFit:
    """See `lifebayes.from_draws`."""
    target = prepared(model, lifetimes)
    spec = specify_model(target)
    require_same_data(target.graph, idata)
    chains, draws = next(iter(read_draws(target.graph, idata).values())).shape
    tune = int(group(idata, "posterior").attrs.get("tuning_steps", 0))
    settings = settle({"chains": chains, "draws": draws, "tune": tune, "seed": seed}, target, {}, 0)
    if (peaks := _regular_peaks(target, settings)) is not None:
        pipeline.require_propriety(spec, target, peaks)
    return _judged(target, ByGivenDraws, settings, idata, peaks, check)


def _elements(target: PyMCTarget, start: Any) -> Any:
    """A start with each array as its elements. NaN leaves one out."""
    if not isinstance(start, Mapping):
        return start
    found, variables = {}, {variable.name: variable for variable in target.graph.free}
    for name, value in start.items():
        if name not in variables or not variables[name].shape:
            found[name] = value
            continue
        array, shape = floats(f"The start of {name}", value), variables[name].shape
        if array.shape not in ((), shape):
            raise InputError(
                f"The start of {name} has the shape {array.shape}, but it needs {shape}."
            )
        pairs = zip(variables[name].labels, np.broadcast_to(array, shape).flat, strict=True)
        found |= {label: x for label, x in pairs if not np.isnan(x)}
    return found


def _regular_peaks(target: PyMCTarget, settings: Settings) -> Peak | None:
    """None if the density has an edge or no bound where it is highest, as a centred hierarchy has."""
    if target.traits.unchecked:
        return None
    maxima = locate(target, coordinates_of_starts(target.parameters, settings.initvals or []))[1]
    if not np.isfinite(maxima.value[0]):
        return None
    peaks = that_matter(target, maxima)
    return peaks if maxima.converged[0] and peaks.converged.all() else None


def _by_pymc(target: PyMCTarget, method: str, settings: Settings, progress: bool | None) -> Any:
    graph, options = target.graph, dict[str, Any]()
    model = graph.model
    if settings.initvals:
        usual = dict(zip(graph.names, graph.typical[0], strict=True))
        options["initvals"] = [
            {
                v.name: np.reshape([start.get(n, usual[n]) for n in v.labels], v.shape).astype(
                    model[v.name].dtype
                )
                for v in graph.free
                if set(v.labels) & set(start)
            }
            for start in settings.initvals
        ]
    if method == "metropolis" and model.continuous_value_vars:
        options["step"] = pm.Metropolis(model.continuous_value_vars, model=model)
    threaded = not (options or model.discrete_value_vars) and graph.has_gradient
    if method == "nuts" and model.continuous_value_vars and graph.has_gradient:
        options["target_accept"] = settings.target_accept or 0.9
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return pm.sample(
                settings.draws * settings.thin,
                tune=settings.tune,
                chains=settings.chains,
                cores=min(settings.chains, usable_cores()) if threaded else 1,
                random_seed=settings.seed,
                var_names=[variable.name for variable in graph.free],
                compute_convergence_checks=False,
                model=model,
                **({"progressbar": True} if progress else {"quiet": True}),
                **options,
            )
    except (pm.exceptions.SamplingError, RuntimeError) as error:
        raise InputError(
            f"The model could not be sampled ({str(error).splitlines()[0]}). The data may be "
            "impossible at its start: give initvals, and see model.debug()."
        ) from error


def _judged(
    target: PyMCTarget,
    kind: type[ByChains],
    settings: Settings,
    idata: Any,
    peaks: Peak | None,
    check: bool,
) -> CheckedFit:
    kept = np.s_[:, settings.thin - 1 :: settings.thin]
    every = read_draws(target.graph, idata)
    shape = next(iter(every.values())).shape
    stats = {
        str(n): v.to_numpy()
        for n, v in group(idata, "sample_stats").items()
        if v.shape == shape and v.dtype.kind in "biuf"
    }
    draws = {name: values[kept] for name, values in every.items()}
    _require_support(target, draws)
    if peaks is None:
        target = replace(target, smooth=False)
    spec = specify_model(target)
    found = kind(target, settings, draws, {name: values[kept] for name, values in stats.items()})
    found.divergences = int(np.sum(stats.get("diverging", 0)))
    if peaks is not None:
        found.located = target, peaks
    figures = {}
    if check and not target.traits.unchecked:
        figures = checked_figures(spec, target.parameters.values(found.located[1].z[:1]))
    verdict, doubts = found.check(check, figures)
    if (
        kind is ByGivenDraws
        and check
        and verdict.verdict != "disagrees"
        and _of_another_model(found, idata)
    ):
        sentence = (
            "The draws disagree with the model: the log density that their sampler recorded is not "
            "this model's. Do not rely on this fit: give the model that was sampled."
        )
        doubts = [sentence, *(doubt for doubt in doubts if doubt != verdict.sentence)]
        verdict = replace(verdict, verdict="disagrees", sentence=sentence)
    return pipeline.conclude(spec, pipeline.CheckedPosterior(found, verdict, doubts), check)


def _require_support(target: PyMCTarget, draws: dict[str, Any]) -> None:
    x = target.parameters.points.stacked(draws)[0]
    if (bad := np.isnan(target.graph.forward(x)).any(axis=1) | ~np.isfinite(x).all(axis=1)).any():
        values = dict(zip(target.parameters.names, x[bad.argmax()], strict=True))
        words = ", ".join(f"{name} = {values[name]:.4g}" for name in target.parameters.shown)
        raise InputError(
            f"{bad.sum():,} draws lie outside the range of the model's variables, such as {words}. "
            "Give the model that was sampled."
        )


def _of_another_model(found: ComputedPosterior, idata: Any) -> bool:
    """PyMC's NUTS and nutpie record the log density of each draw, up to a constant."""
    target, recorded = found.target, found.stats.get("lp", found.stats.get("logp"))
    assert isinstance(target, PyMCTarget)
    library = group(idata, "sample_stats").attrs.get("inference_library")
    if (
        recorded is None
        or library not in ("pymc", "nutpie")
        or target.graph.model.discrete_value_vars
    ):
        return False
    some = np.linspace(0, recorded.size - 1, 50).astype(int)
    gap = target.log_density(found.points()[0][None, some])[0] - recorded.ravel()[some]
    return bool(np.median(np.abs(gap - np.median(gap))) > 1e-3 + 1e-7 * np.abs(recorded).max())
