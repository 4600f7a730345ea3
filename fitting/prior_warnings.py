"""The checks of the priors, in the words of lifetime data."""

from lifebayes.inference.checks.priors import PriorHints, prior_doubts
from lifebayes.inference.posterior import ComputedPosterior

_HINTS = PriorHints(
    on_conflict="Check the prior and the unit of time.",
    on_loose_slopes="That happens when a level has no failures, or when all are at one stress.",
)


def prior_warnings(posterior: ComputedPosterior, lacking: str | None) -> list[str]:
    """Where a prior decides the answer. `lacking` is what the data lack, if anything."""
    doubts = prior_doubts(posterior, _HINTS, one_sided=bool(lacking))
    if not lacking:
        return doubts
    one_sided = (
        f"With {lacking}, the data bound the life on one side only. The other end of every "
        "interval, and every central estimate, comes from the priors."
    )
    return [one_sided, *doubts]
