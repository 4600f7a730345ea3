"""Runs several chains of NUTS (the No-U-Turn sampler) or Metropolis on a whitened target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends.chains import (
    NutsJob,
    Report,
    SamplingError,
    run_nuts,
    run_side_by_side,
)
from lifebayes.inference.checks.chains import frozen_warnings
from lifebayes.inference.marginal import arviz_arrays
from lifebayes.inference.mcmc.whitened import Whitened
from lifebayes.inference.progress import progress_bar
from lifebayes.inference.settings import Settings, steps_per_chain
from lifebayes.models.target import Target

_USUAL_ACCEPTANCES = [0.85, 0.95, 0.995]
_BOLD_ACCEPTANCE = 0.7
_ROWS_FOR_NORMALITY = 200
"""For each coordinate. A rule of thumb for when a posterior with one peak is nearly normal."""
_FEW_PARAMETERS = 4
"""Up to so many, a trajectory is short anyway. Neither bold steps nor a low-rank mass matrix is
tried. It is a rule of thumb."""
_MOST_FOR_LOW_RANK = 50
"""Parameters. A rule of thumb, since the cost of that adaptation grows with their number."""
_START_SPREAD = 2
"""In standard deviations, so that the chains begin further apart than the posterior is wide."""
_EFFECTS_START_SHARE = 0.5
"""Group effects are spread by only this share of that."""
_START_SHRINKAGES = (1, 0.3, 0.03, 0)
"""A start at which the data are impossible is drawn towards the mode by these factors in turn."""


@dataclass(frozen=True)
class Chains:
    """Coordinates (chain, draw, coordinate), statistics (chain, draw) and the settings used."""

    z: Floats
    stats: dict[str, Array]
    settings: Settings
    divergences: int
    """Over all steps after tuning, thinned away or not."""
    frozen: list[str]
    """A warning, if some chains hardly moved."""
    fallback_notes: list[str]
    """One for each back end that failed, and whose work another took over."""


class _Launch(NamedTuple):
    """What sets one chain apart from the others."""

    start: Floats
    seed: int


class _Run(NamedTuple):
    """Every step after tuning: points (chain, step, coordinate) and statistics (chain, step)."""

    u: Floats
    stats: dict[str, Array]
    settings: Settings
    fallback_notes: list[str | None]

    @property
    def divergences(self) -> int:
        return int(np.sum(self.stats.get("diverging", 0)))


def sample(whitened: Whitened, method: str, settings: Settings, show: bool | None) -> Chains:
    """Run the chains on a target, as seen through its flows."""
    target = whitened.target
    rng = np.random.default_rng(settings.seed)
    launches = _launches(whitened, settings, rng)
    run_chains = _metropolis if method == "metropolis" else _nuts_until_it_does_not_diverge
    total_steps = settings.chains * steps_per_chain(settings)
    with progress_bar(f"Sampling {target.likelihood.name}", total_steps, show) as report:
        run = run_chains(whitened, launches, settings, report)

    kept = np.s_[:, settings.thin - 1 :: settings.thin]
    u = run.u[kept]
    return Chains(
        z=whitened.coordinates(u.reshape(-1, target.size), rng).reshape(u.shape),
        stats={name: values[kept] for name, values in run.stats.items()},
        settings=run.settings,
        divergences=run.divergences,
        frozen=frozen_warnings(run.u, settings.initvals),
        fallback_notes=[note for note in run.fallback_notes if note],
    )


def _launches(whitened: Whitened, settings: Settings, rng: np.random.Generator) -> list[_Launch]:
    given_starts = settings.initvals or [{} for _ in range(settings.chains)]
    starts = [_start(whitened, given, rng) for given in given_starts]
    seeds = rng.integers(2**63, size=settings.chains).tolist()
    return [_Launch(start, seed) for start, seed in zip(starts, seeds, strict=True)]


def _start(whitened: Whitened, given: Mapping[str, float], rng: np.random.Generator) -> Floats:
    """A random point around the mode, but for the values given."""
    target = whitened.target
    parameters = target.parameters
    u = rng.uniform(-_START_SPREAD, _START_SPREAD, target.size)
    u[whitened.parameter_count :] *= _EFFECTS_START_SHARE
    for shrinkage in _START_SHRINKAGES:
        z = whitened.coordinates(u[None] * shrinkage, rng)[0]
        if given:
            drawn = parameters.values(z)
            values = {name: drawn[name] for name in parameters.names} | dict(given)
            z[: whitened.parameter_count] = parameters.coordinates(values)
        if np.isfinite(target.log_density(z[None, None]).item()):
            return whitened.whiten(z)
    where = f"at the start {dict(given)}" if given else "at every start that was tried"
    raise InputError(f"The data have probability 0 {where}. Give other initvals or wider priors.")


def _nuts_until_it_does_not_diverge(
    whitened: Whitened, launches: list[_Launch], settings: Settings, report: Report
) -> _Run:
    for acceptance in _acceptance_targets(whitened.target, settings):
        run = _nuts(whitened, launches, settings, acceptance, report)
        if not run.divergences:
            break
    return run


def _acceptance_targets(target: Target, settings: Settings) -> list[float]:
    """Those to try in turn, for as long as the chains diverge."""
    if settings.target_accept:
        return [settings.target_accept]
    if _is_large_and_nearly_normal(target):  # longer steps are safe there, and halve the work
        return [_BOLD_ACCEPTANCE, *_USUAL_ACCEPTANCES]
    return _USUAL_ACCEPTANCES


def _is_large_and_nearly_normal(target: Target) -> bool:
    return (
        target.traits.one_peak
        and not target.parameters.groups
        and target.size > _FEW_PARAMETERS
        and target.cost > _ROWS_FOR_NORMALITY * target.size
    )


def _nuts(
    whitened: Whitened,
    launches: list[_Launch],
    settings: Settings,
    acceptance: float,
    report: Report,
) -> _Run:
    density = whitened.compiled(with_gradient=True)
    numbers = whitened.numbers()
    jobs = [
        NutsJob(
            density,
            numbers,
            launch.start,
            launch.seed,
            tune=settings.tune,
            draws=settings.draws * settings.thin,
            target_accept=acceptance,
            low_rank=_FEW_PARAMETERS < whitened.parameter_count <= _MOST_FOR_LOW_RANK,
        )
        for launch in launches
    ]
    try:
        # The diagnostics will need ArviZ, which is imported while the chains run.
        chains, fallback_note = run_nuts(jobs, report, meanwhile=arviz_arrays)
    except SamplingError as error:
        first_line = str(error).partition("\n")[0]
        raise InputError(
            f"NUTS could not start or continue ({first_line}). Give other initvals, "
            "or use method='metropolis' or 'quadrature'."
        ) from error

    names = chains[0].statistics
    return _Run(
        u=np.array([chain.points for chain in chains]),
        stats={name: np.array([chain.statistics[name] for chain in chains]) for name in names},
        settings=replace(settings, target_accept=acceptance),
        fallback_notes=[density.fallback_note, fallback_note],
    )


def _metropolis(
    whitened: Whitened, launches: list[_Launch], settings: Settings, report: Report
) -> _Run:
    from lifebayes.inference.mcmc.metropolis import chain  # which imports Numba

    density = whitened.compiled(with_gradient=False)
    numbers = whitened.numbers()
    shape = (len(launches), steps_per_chain(settings))
    points = np.empty((*shape, whitened.target.size))
    accepted = np.empty(shape)
    chains = [
        chain(density, numbers, launch.start, launch.seed, settings.tune, points[i], accepted[i])
        for i, launch in enumerate(launches)
    ]
    run_side_by_side(chains, report)
    tuned = np.s_[:, settings.tune :]
    return _Run(points[tuned], {"accepted": accepted[tuned]}, settings, [density.fallback_note])
