"""NUTS and Metropolis on several chains."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.data.arguments import Floats
from lifebayes.data.errors import InputError
from lifebayes.distributions.namespace import Array
from lifebayes.inference.checks.chains import frozen_warnings
from lifebayes.inference.mcmc.compiled import Whitened, metropolis_step, nuts_model
from lifebayes.inference.progress import progress_bar
from lifebayes.inference.settings import Settings

_ACCEPT = (0.85, 0.95, 0.995)
"""NUTS moves on to the next of these targets for as long as it diverges."""
_STATS = ("diverging", "energy", "logp", "step_size", "n_steps", "depth", "maxdepth_reached")
_METROPOLIS_LOCK = threading.Lock()  # a compiled step holds its data and its tuning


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


def sample(whitened: Whitened, method: str, settings: Settings, show: bool | None) -> Chains:
    """Run the chains on a target, as seen through its flows."""
    target = whitened.target
    rng = np.random.default_rng(settings.seed)
    starts = [_start(whitened, given, rng) for given in settings.initvals or [{}] * settings.chains]
    total = settings.chains * (settings.tune + settings.draws * settings.thin)
    seeds = rng.integers(2**63, size=settings.chains).tolist()
    with progress_bar(f"Sampling {target.name}", total, show) as report:
        if method == "metropolis":
            u, stats = _metropolis(whitened, starts, seeds, settings, report)
        else:
            for accept in [settings.target_accept] if settings.target_accept else _ACCEPT:
                settings = replace(settings, target_accept=accept)
                u, stats = _nuts(whitened, starts, seeds, settings, report)
                if not stats["diverging"].any():
                    break
    kept = np.s_[:, settings.thin - 1 :: settings.thin]
    thinned = {name: values[kept] for name, values in stats.items()}
    divergences = int(np.sum(stats.get("diverging", 0)))
    z = whitened.coordinates(u[kept].reshape(-1, target.size), rng).reshape(u[kept].shape)
    return Chains(z, thinned, settings, divergences, frozen_warnings(u, settings.initvals))


def _start(whitened: Whitened, given: Mapping[str, float], rng: np.random.Generator) -> Floats:
    """A point up to two standard deviations from the mode, but for the values given."""
    target, k = whitened.target, len(whitened.target.slots)
    u = rng.uniform(-2, 2, target.size) * np.where(np.arange(target.size) < k, 1, 0.5)
    for shrink in (1, 0.3, 0.03, 0):
        z = whitened.coordinates(u[None] * shrink, rng)[0]
        if given:
            values = target.values(z)
            z[:k] = target.coordinates({name: values[name] for name in target.names} | dict(given))
        if np.isfinite(target.log_density(z[None, None])[0, 0]):
            return whitened.whiten(z)
    where = f"at the start {dict(given)}" if given else "at every start that was tried"
    raise InputError(f"The data have probability 0 {where}. Give other initvals or wider priors.")


def _nuts(
    whitened: Whitened, starts: list[Floats], seeds: list[int], settings: Settings, report: Any
) -> tuple[Floats, dict[str, Array]]:
    import nutpie
    import pyarrow

    model, numbers = nuts_model(whitened), whitened.numbers()
    done = [0] * len(starts)

    def launch(chain: int) -> Any:
        # One sampler per chain, since nutpie has no start per chain.
        def note(progress: Any) -> None:
            done[chain] = progress[0].finished_draws

        return nutpie.sample(
            model.ready(numbers, starts[chain]),
            chains=1,
            cores=1,
            draws=settings.draws * settings.thin,
            tune=settings.tune,
            seed=seeds[chain],
            target_accept=settings.target_accept,
            adaptation="low_rank" if 4 < len(whitened.target.slots) <= 50 else "diag",
            progress_bar=False,
            progress_callback=note if report else None,
            blocking=False,
            return_raw_trace=True,
        )

    def finish(sampler: Any) -> Any:
        while report:
            try:
                return sampler.wait(timeout=0.1).get_arrow_trace()
            except TimeoutError:
                report(sum(done))
        return sampler.wait().get_arrow_trace()

    running = [launch(chain) for chain in range(len(starts))]
    try:
        traces = [finish(sampler) for sampler in running]
    except RuntimeError as error:
        raise InputError(
            f"NUTS could not start or continue ({str(error).splitlines()[0]}). Give other initvals, "
            "or use method='metropolis' or 'quadrature'."
        ) from error
    finally:
        running.clear()  # a sampler that is still going stops when it is dropped

    def column(batches: Any, name: str) -> Array:
        values = pyarrow.array(batches[0].column(name))[settings.tune :]
        return np.asarray(values.flatten() if hasattr(values, "flatten") else values)

    u = np.array([column(draws, "u").reshape(-1, whitened.target.size) for draws, _ in traces])
    return u, {name: np.array([column(stats, name) for _, stats in traces]) for name in _STATS}


def _metropolis(
    whitened: Whitened, starts: list[Floats], seeds: list[int], settings: Settings, report: Any
) -> tuple[Floats, dict[str, Array]]:
    """PyMC's step, along each axis of the curvature in turn, with each axis tuned by itself."""
    length = settings.tune + settings.draws * settings.thin
    u, accepted = np.empty((len(starts), length, len(starts[0]))), np.empty((len(starts), length))
    with _METROPOLIS_LOCK, np.errstate(all="ignore"):
        step = metropolis_step(whitened)
        for chain, start in enumerate(starts):
            step.reset_tuning()
            step.enum_dims.sort()  # the step shuffles it in place
            step.rng = np.random.default_rng(seeds[chain])
            point = {"u": start}
            for i in range(length):
                step.tune = i < settings.tune
                point, stats = step.step(point)
                u[chain, i], accepted[chain, i] = point["u"], stats[0]["accepted"]
                if report and i % 500 == 0:
                    report(chain * length + i)
    return u[:, settings.tune :], {"accepted": accepted[:, settings.tune :]}
