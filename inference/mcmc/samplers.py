"""NUTS and Metropolis on several chains."""

from collections.abc import Generator, Mapping
from concurrent.futures import wait
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from threading import Event, Lock
from typing import Any

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.cores import thread_pool, usable_cores
from lifebayes.core.errors import InputError
from lifebayes.distributions.backends.namespace import Array
from lifebayes.inference.backends.nutpie import start_chain
from lifebayes.inference.checks.chains import frozen_warnings
from lifebayes.inference.marginal import arviz_arrays
from lifebayes.inference.mcmc.compiled import Whitened
from lifebayes.inference.progress import progress_bar
from lifebayes.inference.settings import Settings

_STARTING = Lock()
_ACCEPT = (0.85, 0.95, 0.995)
"""NUTS moves on to the next of these targets for as long as it diverges."""
_BOLD = 0.7
"""Comes before them where many rows make a large posterior nearly normal. It halves the steps."""
_STATS = (
    "diverging",
    "energy",
    "logp",
    "step_size",
    "n_steps",
    "depth",
    "maxdepth_reached",
    "mean_tree_accept",
)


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
    with progress_bar(f"Sampling {target.likelihood.name}", total, show) as report:
        if method == "metropolis":
            u, stats = _metropolis(whitened, starts, seeds, settings, report)
        else:
            normal = (
                target.traits.one_peak
                and not target.parameters.groups
                and target.cost > 200 * target.size > 800
            )
            usual = [*[_BOLD] * normal, *_ACCEPT]
            for accept in [settings.target_accept] if settings.target_accept else usual:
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
    target, k = whitened.target, len(whitened.target.parameters.slots)
    u = rng.uniform(-2, 2, target.size) * np.where(np.arange(target.size) < k, 1, 0.5)
    for shrink in (1, 0.3, 0.03, 0):
        z = whitened.coordinates(u[None] * shrink, rng)[0]
        if given:
            values = target.parameters.values(z)
            z[:k] = target.parameters.coordinates(
                {name: values[name] for name in target.parameters.names} | dict(given)
            )
        if np.isfinite(target.log_density(z[None, None])[0, 0]):
            return whitened.whiten(z)
    where = f"at the start {dict(given)}" if given else "at every start that was tried"
    raise InputError(f"The data have probability 0 {where}. Give other initvals or wider priors.")


def _nuts(
    whitened: Whitened, starts: list[Floats], seeds: list[int], settings: Settings, report: Any
) -> tuple[Floats, dict[str, Array]]:
    import pyarrow

    density, numbers = whitened.compiled(slopes=True), whitened.numbers()
    low_rank = 4 < len(whitened.target.parameters.slots) <= 50
    traces: list[Any] = [None] * len(starts)

    def run(chain: int) -> Generator[int]:
        # One sampler per chain, since nutpie has no start per chain.
        done = 0

        def note(progress: Any) -> None:
            nonlocal done
            done = progress[0].finished_draws

        noting = note if report else None
        with _STARTING:
            sampler = start_chain(
                density, numbers, starts[chain], seeds[chain], settings, low_rank, noting
            )
        try:
            while traces[chain] is None:
                try:
                    sampler.wait(0.1)
                except TimeoutError:
                    yield done
                else:
                    traces[chain] = sampler.take_results().get_arrow_trace()
            yield settings.tune + settings.draws * settings.thin
        finally:
            with suppress(RuntimeError, ValueError):  # it has already finished, or failed
                sampler.abort()

    try:
        _run_chains([run(chain) for chain in range(len(starts))], report)
    except RuntimeError as error:
        raise InputError(
            f"NUTS could not start or continue ({str(error).splitlines()[0]}). Give other initvals, "
            "or use method='metropolis' or 'quadrature'."
        ) from error

    def column(batches: Any, name: str) -> Array:
        values = pyarrow.array(batches[0].column(name))[settings.tune :]
        return np.asarray(values.flatten() if hasattr(values, "flatten") else values)

    u = np.array([column(draws, "u").reshape(-1, whitened.target.size) for draws, _ in traces])
    return u, {name: np.array([column(stats, name) for _, stats in traces]) for name in _STATS}


def _metropolis(
    whitened: Whitened, starts: list[Floats], seeds: list[int], settings: Settings, report: Any
) -> tuple[Floats, dict[str, Array]]:
    from lifebayes.inference.mcmc.metropolis import chain

    density, numbers = whitened.compiled(slopes=False), whitened.numbers()
    length = settings.tune + settings.draws * settings.thin
    trace = np.empty((len(starts), length, len(starts[0]) + 1))
    chains = [
        chain(density, numbers, start, seed, settings.tune, rows)
        for start, seed, rows in zip(starts, seeds, trace, strict=True)
    ]
    _run_chains(chains, report)
    return trace[:, settings.tune :, :-1], {"accepted": trace[:, settings.tune :, -1]}


def _run_chains(chains: list[Generator[int]], report: Any) -> None:
    """Run as many at once as there are cores. Each counts its steps, and stops when it is closed."""
    done = [0] * len(chains)
    stop = Event()

    def run(i: int) -> None:
        with closing(chains[i]):
            for steps in chains[i]:
                done[i] = steps
                if stop.is_set():
                    break

    pool = thread_pool(len(chains))
    try:
        running = {pool.submit(run, i) for i in range(len(chains))}
        if usable_cores() > 1:
            arviz_arrays()  # the diagnostics will need it, and it is imported while the chains run
        while running:
            finished, running = wait(running, timeout=0.1)
            for future in finished:
                future.result()
            if report:
                report(sum(done))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
