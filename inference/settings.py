"""`Settings`: how a method is run."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lifebayes.core.arguments import by_parameter, number, share, whole
from lifebayes.core.errors import InputError
from lifebayes.models.target import Target

_MAX_STEPS = 50_000_000
Starts = Mapping[str, float] | Sequence[Mapping[str, float]] | None


@dataclass(frozen=True)
class Settings:
    """How a fit was run. Each chain makes tune + draws·thin steps."""

    chains: int
    draws: int
    tune: int
    thin: int
    seed: int
    target_accept: float | None = None
    initvals: list[dict[str, float]] | None = None


def settle(
    asked: Mapping[str, Any], target: Target, usual: Mapping[str, int], least_tune: int
) -> Settings:
    """The settings that a user `asked` for, checked, with a method's `usual` ones filled in."""
    starts, accept = asked.get("initvals"), asked.get("target_accept")
    chains = len(starts) if isinstance(starts, list | tuple) else 4
    given = {"chains": chains, "thin": 1, "seed": secrets.randbelow(2**31), **usual}
    given |= {name: value for name, value in asked.items() if value is not None or name == "thin"}
    least = {"chains": 1, "draws": 8, "tune": least_tune, "thin": 1, "seed": 0}
    chains, draws, tune, thin, seed = (whole(name, given[name], least[name]) for name in least)
    if (steps := chains * (tune + draws * thin)) > _MAX_STEPS:
        raise InputError(
            f"That is {steps:,} steps, but the limit is {_MAX_STEPS:,}. Ask for fewer draws."
        )
    accept = None if accept is None else share("target_accept", accept)
    return Settings(chains, draws, tune, thin, seed, accept, check_starts(target, starts, chains))


def check_starts(target: Target, initvals: Starts, chains: int) -> list[dict[str, float]] | None:
    """`initvals` as one dict for each chain."""
    if initvals is None:
        return None
    starts = list(initvals) if isinstance(initvals, list | tuple) else [initvals] * chains
    if len(starts) != chains:
        raise InputError(f"initvals has {len(starts)} starts for {chains} chains. Give one each.")
    checked = []
    for start in starts:
        given = by_parameter("initvals", start, target.parameters.names, target.parameters.aliases)
        checked.append({name: number(f"The start of {name}", x) for name, x in given.items()})
        for slot in target.parameters.slots:
            low, high = slot.bounds
            if slot.name in given and not low < given[slot.name] < high:
                raise InputError(
                    f"The start of {slot.name} is {given[slot.name]:g}, but its prior needs it "
                    f"between {low:g} and {high:g}."
                )
    return checked
