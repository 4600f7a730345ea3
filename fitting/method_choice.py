"""The one place that chooses which method finds a posterior.

`shortlist` gives the methods to try for a target and a purpose, in order. `try_in_turn` tries them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from lifebayes.core.errors import InputError, NoEstimateError, unknown
from lifebayes.inference.fallbacks import note_fallback
from lifebayes.inference.importance.posterior import can_temper
from lifebayes.inference.methods import METHODS
from lifebayes.inference.posterior import ComputedPosterior
from lifebayes.inference.quadrature.integration import can_integrate
from lifebayes.models.target import Target

AS_ANY_FIT = "as any fit"
"""A last resort on a shortlist: whatever a fit does when no method is named.

It may have to compile, so it is tried only if no other method has given a result at all.
"""
_LARGE_DATA = 5000
"""From so many distinct rows, a lattice is taken to be quicker than chains. A rule of thumb."""


class Purpose(Enum):
    """Why a posterior is wanted."""

    FIT = auto()
    """`lb.fit`, with no method named."""
    FIT_WITH_CHAIN_SETTINGS = auto()
    """The same, with starts, a burn-in, thinning or a target acceptance, which only chains use."""
    OWN_MODEL = auto()
    """`lb.sample`, with no method named."""
    REPLACEMENT = auto()
    """The method of a fit has failed its check."""
    RANKING = auto()
    """One of the many families of `lb.compare`."""
    DOSSIER = auto()
    """A family, or one of its rivals, whose posterior goes into a paper."""
    REPLICATION = auto()
    """One simulated data set that a study cannot integrate with the rest of its batch."""
    PRIOR_SENSITIVITY = auto()
    """A fit is repeated under other priors."""


@dataclass(frozen=True)
class Shortlist:
    """The methods to try, in order, and what to make of one that refuses with an `InputError`."""

    methods: list[str]
    no_estimate_is_final: bool = False
    """A `NoEstimateError` is taken as a fact about the model, which no other method would change."""
    raises_first_refusal: bool = False
    """If all refuse, the first one's reason is given. Otherwise the last one's."""
    notes_fallbacks: bool = False
    """A refusal is unexpected, so it is logged."""


def shortlist(target: Target, purpose: Purpose) -> Shortlist:
    """The methods for a posterior whose method the user has not named."""
    match purpose:
        case Purpose.FIT:
            return _for_a_fit(target)
        case Purpose.FIT_WITH_CHAIN_SETTINGS:
            # Importance sampling would ignore those settings.
            return Shortlist([_nuts_unless_slow(target)])
        case Purpose.OWN_MODEL:
            # It is what the author of a PyMC model expects, and it needs no peak to start from.
            return Shortlist(["nuts"])
        case Purpose.RANKING:
            return _for_a_ranking(target)
        case Purpose.DOSSIER:
            methods = [*_without_chains(target), AS_ANY_FIT]
            return Shortlist(methods, no_estimate_is_final=True, raises_first_refusal=True)
        case Purpose.REPLICATION:
            # A study has hundreds of these, and counts one that fails.
            return Shortlist(_without_chains(target), no_estimate_is_final=True)
        case Purpose.REPLACEMENT:
            # Other chains would be likely to fail where these did.
            return Shortlist(_without_chains(target))
        case Purpose.PRIOR_SENSITIVITY:
            # A chain's noise would pass for an effect of the prior.
            return Shortlist(_without_chains(target))


def _for_a_fit(target: Target) -> Shortlist:
    usual = _nuts_unless_slow(target)
    if can_temper(target) and not can_integrate(target):
        # Parts that can fade out leave flat regions, which chains cross slowly and tempering finds.
        return Shortlist(["importance", usual], notes_fallbacks=True)
    return Shortlist([usual])


def _nuts_unless_slow(target: Target) -> str:
    """NUTS; or quadrature for large data, and where a term takes minutes to compile."""
    is_slow = target.uncondensed().cost >= _LARGE_DATA or target.traits.has_integrals
    return "quadrature" if is_slow and can_integrate(target) else "nuts"


def _for_a_ranking(target: Target) -> Shortlist:
    """Whatever needs no compiling, since that would be paid for each family."""
    methods = []
    if can_integrate(target):
        if not target.likelihood.family.parts:
            # A plain family that defeats quadrature is listed as failed, with the reason.
            return Shortlist(["quadrature"])
        methods.append("quadrature")
    if target.traits.is_intricate:
        methods.append("importance")  # NUTS suits it poorly
    return Shortlist([*methods, "nuts"])


def _without_chains(target: Target) -> list[str]:
    """Quadrature comes first, since it has no Monte Carlo error."""
    return ["quadrature", "importance"] if can_integrate(target) else ["importance"]


def try_in_turn[Result](
    listed: Shortlist,
    attempt: Callable[[str], Result],
    is_good: Callable[[Result], bool] = lambda result: True,
) -> Result:
    """The first result of an `attempt` that is good; or else the first result; or else an error."""
    results: list[Result] = []
    refusals: list[InputError] = []
    for position, method in enumerate(listed.methods):
        if method == AS_ANY_FIT and results:
            break
        try:
            result = attempt(method)
        except InputError as refusal:
            if listed.no_estimate_is_final and isinstance(refusal, NoEstimateError):
                raise
            refusals.append(refusal)
            remaining = listed.methods[position + 1 :]
            if listed.notes_fallbacks and remaining:
                note_fallback(METHODS[method].title, METHODS[remaining[0]].title, refusal)
            continue
        if is_good(result):
            return result
        results.append(result)
    if results:
        return results[0]
    raise refusals[0] if listed.raises_first_refusal else refusals[-1]


def named_or_usual(target: Target, name: str | None, purpose: Purpose) -> type[ComputedPosterior]:
    """The method that a user has named; or else the one with which the shortlist ends."""
    if name is None:
        name = shortlist(target, purpose).methods[-1]
    if name not in METHODS:
        hint = " For maximum likelihood, call lb.mle." if name == "mle" else ""
        raise InputError(f"{unknown('method', name, METHODS)}{hint}")
    return METHODS[name]
