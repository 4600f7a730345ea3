"""Runs an engine on a specification, and checks the result."""

import secrets
from typing import Any

import numpy as np

from lifebayes.data.arguments import probabilities, whole
from lifebayes.data.errors import InputError, NoEstimateError, unknown
from lifebayes.inference.checks import (
    PRIOR_SHARES,
    Check,
    check_chains,
    prior_warnings,
    sampler_warnings,
)
from lifebayes.inference.engine import Engine, can_integrate
from lifebayes.inference.flow import Flow
from lifebayes.inference.modes import locate, require_proper
from lifebayes.inference.quadrature import MAX_PARAMETERS, Quadrature
from lifebayes.inference.samplers import Settings, Starts, check_starts, curvature_flow, sample
from lifebayes.models.specification import Specification

LARGE_DATA = 5000
"""From this many distinct rows, quadrature is the default where it applies."""
_MAX_STEPS = 50_000_000
_LENGTHS = {"nuts": (2000, 600), "metropolis": (5000, 2000), "quadrature": (1000, 0)}


def default_method(spec: Specification) -> str:
    """NUTS, or for large data quadrature."""
    rows = sum(len(block.weight) for block in spec.target.uncondensed().blocks)
    return "quadrature" if rows >= LARGE_DATA and can_integrate(spec) else "nuts"


def run(
    spec: Specification,
    method: str | None = None,
    *,
    seed: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    thin: int = 1,
    initvals: Starts = None,
    target_accept: float | None = None,
    check: bool = True,
    progress: bool | None = None,
) -> tuple[Engine, Check, list[str]]:
    """The parts of a fit. See `lifebayes.fit`."""
    chosen_by_us, method = method is None, default_method(spec) if method is None else method
    if method not in _LENGTHS:
        hint = " For maximum likelihood, call lb.mle." * (method == "mle")
        raise InputError(f"{unknown('method', method, _LENGTHS)}{hint}")
    if chains is None:
        chains = len(initvals) if isinstance(initvals, list | tuple) else 4
    settings = Settings(
        whole("chains", chains),
        whole("draws", _LENGTHS[method][0] if draws is None else draws, 8),
        whole("tune", _LENGTHS[method][1] if tune is None else tune, 10 * (method == "nuts")),
        whole("thin", thin),
        secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0),
        None if target_accept is None else float(probabilities("target_accept", target_accept)),
        check_starts(spec.target, initvals, chains),
    )
    if (steps := settings.chains * (settings.tune + settings.draws * settings.thin)) > _MAX_STEPS:
        raise InputError(
            f"That is {steps:,} steps, but the limit is {_MAX_STEPS:,}. Ask for fewer draws."
        )
    if method == "quadrature" and not can_integrate(spec):
        raise InputError(
            f"Quadrature integrates at most {MAX_PARAMETERS} free parameters and no groups, but "
            f"this model has {spec.target.size}. Use method='nuts', or fix some of them."
        )
    spec.require_information()
    if "group_sd" in spec.target.improper:
        raise NoEstimateError("A 1/θ prior on group_sd makes the posterior improper. Use another.")
    pooled, peak = locate(spec.target.pooled())
    if not np.isfinite(peak.value[0]):
        raise NoEstimateError(
            f"The data are impossible, to floating-point precision, under every {pooled.family.name} "
            "that was tried within the priors. Check the priors, fixed values and unit of time."
        )
    require_proper(pooled, peak)
    target = pooled
    if spec.groups:
        target = spec.target if pooled.full_blocks else spec.target.uncondensed()

    found: list[str] = []
    if method == "quadrature":
        engine = Engine(spec, method, settings, quadrature=Quadrature(target, peak))
        verdict = _integrated(engine)
    else:
        rough = Quadrature(target, peak, rough=True) if check and can_integrate(spec) else None
        shaped = method == "nuts" and rough is not None and rough.usable[0]
        flow = Flow.fitted(rough.lattice) if rough and shaped else curvature_flow(target, peak)
        result = sample(target, flow, method, settings, progress)
        values: dict[str, Any] = target.values(result.z)
        kept = {name: values[name] for name in target.names}
        if spec.groups:
            kept["group_effect"] = np.moveaxis(values["group_effect"], 0, -1)
        engine = Engine(spec, method, result.settings, kept, result.stats, rough)
        verdict = _checked(engine, check)
        steps = settings.chains * settings.draws * settings.thin
        found += sampler_warnings(engine.diagnostics, result.divergences, steps)
        if check and can_integrate(spec) and verdict.verdict != "agrees":
            found.insert(0, verdict.sentence)
        if chosen_by_us and verdict.verdict == "disagrees":
            engine, verdict, found = run(spec, "quadrature", seed=settings.seed)
            switch = "NUTS failed its check on this posterior, so quadrature gave these results."
            return engine, verdict, [switch, *found]
    quantiles = dict(
        zip(engine.parameters.labels, engine.parameters.quantile(PRIOR_SHARES).T, strict=True)
    )
    return engine, verdict, found + prior_warnings(spec, target, peak, quantiles)


def _integrated(engine: Engine) -> Check:
    assert engine.quadrature is not None
    nodes, error = engine.quadrature.lattice.weight.size, max(engine.quadrature.error[0], 1e-13)
    return Check(
        "integrated",
        f"The posterior was integrated on {nodes:,} nodes, with no sampling; the estimated "
        f"relative error is {error:.0e}.",
    )


def _checked(engine: Engine, wanted: bool) -> Check:
    if not can_integrate(engine.spec):
        why = f"Quadrature cannot check a model with {engine.spec.target.size} parameters"
    elif not wanted:
        why = "The check against quadrature was switched off"
    elif engine.quadrature is None:
        why = "Quadrature could not check this posterior, which is too wide or too irregular"
    else:
        return check_chains(engine.draws, engine.quadrature)
    return Check("not checked", f"{why}, so the result rests on the sampler's diagnostics.")
