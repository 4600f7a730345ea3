"""`Settings`: how a method is run."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lifebayes.core.arguments import by_parameter, number, share, whole
from lifebayes.core.errors import InputError
from lifebayes.models.target import Target

Starts = Mapping[str, float] | Sequence[Mapping[str, float]] | None

_USUAL_CHAINS = 4
_LEAST_DRAWS = 8
"""The diagnostics split each chain in two, and ArviZ needs four draws in each half."""
_MOST_STEPS = 50_000_000
"""Of all chains together. Every step is held in memory, so this guards against a slip in typing."""
_SEEDS = 2**31
"""A seed that is drawn lies below this, and so fits any program's 32-bit integer."""


@dataclass(frozen=True)
class Settings:
    """How a fit was run, as `fit.settings` gives it. Each chain makes tune + draws·thin steps.

    To repeat a fit, pass these back to `lifebayes.fit`. The number of cores is not among them,
    since the results do not depend on it.

    Attributes
    ----------
    chains : int
        The number of chains. Quadrature and importance sampling arrange their draws in as many.
    draws : int
        The draws that each chain kept, after thinning.
    tune : int
        The steps of burn-in in each chain, which are not kept.
    thin : int
        Every `thin`-th step after the burn-in was kept.
    seed : int
        The seed that you gave, or the one that was drawn.
    target_accept : float or None
        The acceptance rate at which NUTS aimed in its last run. For another method, None unless
        you gave one.
    initvals : list of dict or None
        The starting values that you gave, as one dict for each chain.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fans = lb.datasets.load("generator_fans")
    >>> settings = lb.fit(fans, "weibull", method="quadrature", seed=1).settings
    >>> settings.chains, settings.draws, settings.seed
    (4, 1000, 1)
    """

    chains: int
    draws: int
    tune: int
    thin: int
    seed: int
    target_accept: float | None = None
    initvals: list[dict[str, float]] | None = None


def steps_per_chain(settings: Settings) -> int:
    return settings.tune + settings.draws * settings.thin


def settle(
    asked: Mapping[str, Any], target: Target, usual: Mapping[str, int], least_tune: int
) -> Settings:
    """The settings that a user `asked` for, checked, with a method's `usual` ones filled in."""
    starts = asked.get("initvals")
    defaults = {
        "chains": len(starts) if isinstance(starts, list | tuple) else _USUAL_CHAINS,
        "seed": secrets.randbelow(_SEEDS),
        **usual,
    }

    def whole_or_default(name: str, minimum: int) -> int:
        value = asked.get(name)
        return whole(name, defaults[name] if value is None else value, minimum)

    settings = Settings(
        chains=whole_or_default("chains", 1),
        draws=whole_or_default("draws", _LEAST_DRAWS),
        tune=whole_or_default("tune", least_tune),
        thin=whole("thin", asked.get("thin", 1)),
        seed=whole_or_default("seed", 0),
    )
    steps = settings.chains * steps_per_chain(settings)
    if steps > _MOST_STEPS:
        raise InputError(
            f"That is {steps:,} steps, but the limit is {_MOST_STEPS:,}. Ask for fewer draws."
        )
    acceptance = asked.get("target_accept")
    return replace(
        settings,
        target_accept=None if acceptance is None else share("target_accept", acceptance),
        initvals=check_starts(target, starts, settings.chains),
    )


def check_starts(target: Target, initvals: Starts, chains: int) -> list[dict[str, float]] | None:
    """`initvals` as one dict for each chain."""
    if initvals is None:
        return None
    starts = list(initvals) if isinstance(initvals, list | tuple) else [initvals] * chains
    if len(starts) != chains:
        raise InputError(f"initvals has {len(starts)} starts for {chains} chains. Give one each.")
    return [_checked_start(target, start) for start in starts]


def _checked_start(target: Target, start: Any) -> dict[str, float]:
    parameters = target.parameters
    given = by_parameter("initvals", start, parameters.names, parameters.aliases)
    values = {name: number(f"The start of {name}", value) for name, value in given.items()}
    for slot in parameters.slots:
        low, high = slot.bounds
        if slot.name in values and not low < values[slot.name] < high:
            raise InputError(
                f"The start of {slot.name} is {values[slot.name]:g}, but its prior needs it "
                f"between {low:g} and {high:g}."
            )
    return values
