"""From a user's PyMC model to a checked posterior.

A smooth model of moderate size takes the steps of any fit. Any other is sampled by PyMC itself, and
its draws are then checked like those that a user brings.
"""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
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
from lifebayes.models.pymc.graph import Graph
from lifebayes.models.pymc.target import PyMCTarget, specify_model, target_of_model

# Rules of thumb for giving each coordinate a posterior sd near 1, which the algorithms assume.
_MOST_RESCALINGS = 5
_NARROW_SD = 0.01
_WIDE_SD = 2
_NARROW_MARGIN = 10
"""A narrow coordinate is rescaled to so many of its sds."""
_RESCALING_LIMITS = (1e-6, 100)

_USUAL_ACCEPTANCE = 0.9
_DRAWS_COMPARED = 50
_SAME_DENSITY = 1e-3
_ROUNDING = 1e-7
"""Log densities are the same within `_SAME_DENSITY` plus this share, which allows for float32."""


def prepared(model: Any, lifetimes: str | None) -> PyMCTarget:
    """The model's target. A flat or vague prior gives its parameter no scale, so climbs find one."""
    target = target_of_model(model, lifetimes)
    if target.traits.unchecked or not target.parameters.linear.any():
        return target
    for _ in range(_MOST_RESCALINGS):
        rescaled = _rescaled(target)
        if rescaled is None:
            break
        target = rescaled
    return target


def _rescaled(target: PyMCTarget) -> PyMCTarget | None:
    """With coordinates that are centred and scaled at the end of a climb. None if that cannot help."""
    parameters = target.parameters
    peak = find_peak(target)
    if not np.isfinite(peak.value[0]):
        return None
    converged = peak.converged[0]
    sd = np.nan_to_num(peak.sd[0], nan=1)
    _, prior_sd = parameters.extent
    is_narrow = sd < _NARROW_SD
    is_wide = (sd > _WIDE_SD) & np.isnan(prior_sd)
    if converged and not ((is_narrow | is_wide) & parameters.linear).any():
        return None
    if not converged and not parameters.improper:  # under a flat prior, it may only be far away
        return None
    widths = np.where(is_narrow & converged, _NARROW_MARGIN * sd, np.where(is_wide, sd, 1))
    moved = parameters.moved(peak.z[0], np.clip(widths, *_RESCALING_LIMITS))
    return replace(target, parameters=moved)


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
    options = FitOptions(chains=chains, draws=draws, tune=tune, seed=seed)
    settings = settle(asdict(options), target, {}, 0)
    peaks = _regular_peaks(target, settings)
    if peaks is not None:
        pipeline.require_propriety(spec, target, peaks)
    return _judged(target, ByGivenDraws, settings, idata, peaks, check)


def _elements(target: PyMCTarget, start: Any) -> Any:
    """A start with each array as its elements. NaN leaves one out."""
    if not isinstance(start, Mapping):
        return start
    variables = {variable.name: variable for variable in target.graph.free}
    elements = {}
    for name, value in start.items():
        if name not in variables or not variables[name].shape:
            elements[name] = value
            continue
        array = floats(f"The start of {name}", value)
        shape = variables[name].shape
        if array.shape not in ((), shape):
            raise InputError(
                f"The start of {name} has the shape {array.shape}, but it needs {shape}."
            )
        pairs = zip(variables[name].labels, np.broadcast_to(array, shape).flat, strict=True)
        elements |= {label: x for label, x in pairs if not np.isnan(x)}
    return elements


def _regular_peaks(target: PyMCTarget, settings: Settings) -> Peak | None:
    """None if the density has an edge or no bound where it is highest, as a centred hierarchy has."""
    if target.traits.unchecked:
        return None
    starts = coordinates_of_starts(target.parameters, settings.initvals or [])
    _, maxima = locate(target, starts)
    if not np.isfinite(maxima.value[0]):
        return None
    peaks = that_matter(target, maxima)
    return peaks if maxima.converged[0] and peaks.converged.all() else None


def _by_pymc(target: PyMCTarget, method: str, settings: Settings, progress: bool | None) -> Any:
    """The draws of `pm.sample`, not yet thinned."""
    graph = target.graph
    model = graph.model
    options: dict[str, Any] = {}
    if settings.initvals:
        options["initvals"] = [_as_pymc_start(graph, start) for start in settings.initvals]
    if method == "metropolis" and model.continuous_value_vars:
        options["step"] = pm.Metropolis(model.continuous_value_vars, model=model)
    # Only plain NUTS runs its chains in threads. Anything else would start processes.
    threaded = not (options or model.discrete_value_vars) and graph.has_gradient
    if method == "nuts" and model.continuous_value_vars and graph.has_gradient:
        options["target_accept"] = settings.target_accept or _USUAL_ACCEPTANCE
    options["progressbar" if progress else "quiet"] = True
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
                **options,
            )
    except (pm.exceptions.SamplingError, RuntimeError) as error:
        raise InputError(
            f"The model could not be sampled ({str(error).splitlines()[0]}). The data may be "
            "impossible at its start: give initvals, and see model.debug()."
        ) from error


def _as_pymc_start(graph: Graph, start: Mapping[str, float]) -> dict[str, Any]:
    """From elements back to whole variables. An element that is left out gets its typical value."""
    values = dict(zip(graph.names, graph.typical[0], strict=True)) | dict(start)
    arrays = {}
    for variable in graph.free:
        if set(variable.labels) & set(start):
            array = np.reshape([values[label] for label in variable.labels], variable.shape)
            arrays[variable.name] = array.astype(graph.model[variable.name].dtype)
    return arrays


def _judged(
    target: PyMCTarget,
    method: type[ByChains],
    settings: Settings,
    idata: Any,
    peaks: Peak | None,
    check: bool,
) -> CheckedFit:
    """The fit from draws that another sampler has made."""
    if peaks is None:
        target = replace(target, smooth=False)
    posterior = _posterior_of_draws(target, method, settings, idata)
    if peaks is not None:
        posterior.located = target, peaks
    spec = specify_model(target)
    figures = {}
    if check and not target.traits.unchecked:
        _, centres = posterior.located
        figures = checked_figures(spec, target.parameters.values(centres.z[:1]))
    verdict, doubts = posterior.check(check, figures)
    may_be_of_another = method is ByGivenDraws and check and verdict.verdict != "disagrees"
    if may_be_of_another and _of_another_model(target, posterior, idata):
        sentence = (
            "The draws disagree with the model: the log density that their sampler recorded is not "
            "this model's. Do not rely on this fit: give the model that was sampled."
        )
        doubts = [sentence, *(doubt for doubt in doubts if doubt != verdict.sentence)]
        verdict = replace(verdict, verdict="disagrees", sentence=sentence)
    return pipeline.conclude(spec, pipeline.CheckedPosterior(posterior, verdict, doubts), check)


def _posterior_of_draws(
    target: PyMCTarget, method: type[ByChains], settings: Settings, idata: Any
) -> ByChains:
    """The draws and their statistics are thinned, but every divergence counts."""
    every_draw = read_draws(target.graph, idata)
    shape = next(iter(every_draw.values())).shape
    every_stat = {
        str(name): values.to_numpy()
        for name, values in group(idata, "sample_stats").items()
        if values.shape == shape and values.dtype.kind in "biuf"
    }
    kept = np.s_[:, settings.thin - 1 :: settings.thin]
    draws = {name: values[kept] for name, values in every_draw.items()}
    stats = {name: values[kept] for name, values in every_stat.items()}
    _require_support(target, draws)
    posterior = method(target, settings, draws, stats)
    posterior.divergences = int(np.sum(every_stat.get("diverging", 0)))
    return posterior


def _require_support(target: PyMCTarget, draws: dict[str, Any]) -> None:
    x, _ = target.parameters.points.stacked(draws)
    is_outside = np.isnan(target.graph.forward(x)).any(axis=1) | ~np.isfinite(x).all(axis=1)
    if is_outside.any():
        values = dict(zip(target.parameters.names, x[is_outside.argmax()], strict=True))
        words = ", ".join(f"{name} = {values[name]:.4g}" for name in target.parameters.shown)
        raise InputError(
            f"{is_outside.sum():,} draws lie outside the range of the model's variables, such as "
            f"{words}. Give the model that was sampled."
        )


def _of_another_model(target: PyMCTarget, posterior: ComputedPosterior, idata: Any) -> bool:
    """PyMC's NUTS and nutpie record the log density of each draw, up to a constant."""
    recorded = posterior.stats.get("lp", posterior.stats.get("logp"))
    library = group(idata, "sample_stats").attrs.get("inference_library")
    if recorded is None or library not in ("pymc", "nutpie"):
        return False
    if target.graph.model.discrete_value_vars:
        return False
    some = np.linspace(0, recorded.size - 1, _DRAWS_COMPARED).astype(int)
    z, _ = posterior.points()
    gap = target.log_density(z[None, some])[0] - recorded.ravel()[some]
    scatter = np.median(np.abs(gap - np.median(gap)))
    return bool(scatter > _SAME_DENSITY + _ROUNDING * np.abs(recorded).max())
