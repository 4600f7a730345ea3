"""What a reader must know of the parts of a family expression."""

from collections.abc import Iterator, Mapping

import numpy as np

from lifebayes.core.arguments import quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Part
from lifebayes.distributions.law import Law
from lifebayes.distributions.properties.identifiability import Tangle, tangles
from lifebayes.distributions.transforms import Inverse
from lifebayes.fitting.no_failure_warnings import unsupported_bound_warnings
from lifebayes.models.priors.part_defaults import first_failure
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values

_MOST_POINTS = 2000

# Rules of thumb. A chance is the share of the posterior from which a thing is worth a warning.
_PENDING = 0.2
"""Follow-up is short if this share of the units that can fail have yet to. The warning says "a fifth"."""
_CHANCE_OF_SHORT_FOLLOW_UP = 0.1
_NARROW = 0.3
"""A part around one age has collapsed if its central 80% spans less than this share of the data's spread."""
_VERY_NARROW = 0.02
"""The same, where the width alone must tell."""
_CHANCE_OF_COLLAPSE = 0.02
_CHANCE_OF_SWITCH = 0.05
_REMEDY = "Give rounded times as intervals, or state a prior on that part's shape."


@quietly
def part_warnings(spec: Specification, values: Values) -> list[str]:
    """For flat `values`, which are a posterior's draws or one estimate."""
    doubts = _field_model_warnings(spec, values) if spec.likelihood.family.is_field_model else []
    return doubts + identification_warnings(spec) + unsupported_bound_warnings(spec)


def _field_model_warnings(spec: Specification, values: Values) -> list[str]:
    stride = 1 + np.size(values[spec.parameters.names[0]]) // _MOST_POINTS
    values = {name: x[..., ::stride] if np.ndim(x) else x for name, x in values.items()}
    doubts = [
        f"No failure has the mode {mode!r}, so the data only bound its life from below. The rest "
        "comes from its priors."
        for mode in spec.unseen_modes()
    ]
    for node in spec.likelihood.family.walk():
        if node.operator.some_never_fail:
            doubts += _short_follow_up(spec, node, values)
        elif node.definition.has_latent_parts:
            doubts += _collapsed(spec, node, values)
            doubts += _switched(node, values)
    return doubts


def identification_warnings(spec: Specification) -> list[str]:
    """For each generated family, or one of the user's own, that has more parameters than it can use."""
    likelihood = spec.factored.likelihood
    held = spec.parameters.fixed
    varying = set(likelihood.varying.values())
    doubts = []
    for node in _whole_families(next(likelihood.family.walk())):
        fixed = {own: held[name] for own, name in node.names.items() if name in held}
        for tangle in tangles(node.definition, fixed):
            if varying.isdisjoint(node.names[own] for own in tangle.names):
                doubts.append(_tangle_words(likelihood.name, tangle, node.names))
    return doubts


def _whole_families(node: Part) -> Iterator[Part]:
    definition = node.definition
    if definition.is_generated or not (definition.parts or definition.built_in):
        yield node
    else:
        for part in node.parts():
            yield from _whole_families(part)


def _tangle_words(family: str, tangle: Tangle, names: dict[str, str]) -> str:
    *most, last = (names[own] for own in tangle.names)
    if not most:
        return f"In {family} {last} has no effect, so the data cannot identify it. Fix it."
    products = " and ".join(_product_words(product, names) for product in tangle.products)
    count = len(tangle.surplus)
    if products:
        held = {names[own]: 1 for own in tangle.surplus}
        why = f"only {products} is determined"
        remedy = f"Fix {count} of them, such as fixed={held}."
    else:
        why = "a change in one is undone by the rest"
        remedy = f"Fix {count} of them."
    return (
        f"In {family} no data can identify {', '.join(most)} and {last}: {why}. Their separate values "
        "come from the priors, or in a maximum likelihood fit from chance, and "
        f"AIC counts {count} too many. Life figures still hold. {remedy}"
    )


def _product_words(powers: Mapping[str, object], names: dict[str, str]) -> str:
    """Such as "a·b^(-1)"."""
    return "·".join(
        names[own] if power == 1 else f"{names[own]}^({power})" for own, power in powers.items()
    )


def _chance(share: float) -> str:
    return f" (with probability {share:.2g})" if share < 1 else ""


def _short_follow_up(spec: Specification, node: Part, values: Values) -> Iterator[str]:
    rows = spec.rows.take(spec.rows.count > 0)
    oldest_age = rows.seen.max()
    unit = {name: column[rows.seen.argmax(), None] for name, column in rows.columns.items()}
    oldest = spec.likelihood.for_units(values, unit)
    if_it_can_fail = oldest.affected(node.operator.law_of_susceptible(node, NUMPY, oldest.values))
    pending = np.exp(if_it_can_fail.logsf(np.log(oldest_age)))
    share = float(np.mean(pending > _PENDING))
    if share > _CHANCE_OF_SHORT_FOLLOW_UP:
        yield (
            f"Follow-up is too short to tell a cure from a long tail: by the oldest age, {oldest_age:g}, "
            f"over a fifth of the units that can fail have yet to{_chance(share)}. So {node.own} and any "
            f"life beyond that age are barely known. Compare the family without {node.operator.name}."
        )


def _collapsed(spec: Specification, node: Part, values: Values) -> Iterator[str]:
    """A part whose central 80% holds just one age at failure."""
    rows = spec.rows
    is_exact = (rows.lower == rows.upper) & (rows.count > 0) & (rows.upper > 0)
    if not is_exact.any():
        return
    ages, place = np.unique(rows.lower[is_exact], return_inverse=True)
    spread = spec.factored.parameters.spread
    for number, law in enumerate(_laws_of_parts(spec, node, values), 1):
        low = np.atleast_1d(law.log_time(law.midway(0.1)))
        high = np.atleast_1d(law.log_time(law.midway(0.9)))
        if spec.observed.varies:  # then ages differ by condition, and only its width can tell
            share = float(np.mean(high - low < _VERY_NARROW * spread))
            if share > _CHANCE_OF_COLLAPSE:
                yield f"Part {number} collapses onto a few tied or close failures{_chance(share)}. {_REMEDY}"
            continue
        first = np.searchsorted(np.log(ages), low)
        last = np.searchsorted(np.log(ages), high)
        is_collapsed = (last - first == 1) & (high - low < _NARROW * spread)
        share = float(is_collapsed.mean())
        if share > _CHANCE_OF_COLLAPSE:
            commonest = np.bincount(first[is_collapsed]).argmax()
            count = int(rows.count[is_exact][place == commonest].sum())
            failures = f"{count} tied failures" if count > 1 else "one failure"
            yield (
                f"Part {number} collapses onto the {failures} at {ages[commonest]:g}{_chance(share)}, "
                f"and describes no population there. {_REMEDY}"
            )


def _laws_of_parts(spec: Specification, node: Part, values: Values) -> list[Law]:
    """On the data's own time axis, which operators around the node may have inverted."""
    names = set(node.names.values())
    around = [one for one in spec.likelihood.family.walk() if names <= set(one.names.values())]
    inversions = sum(one.operator.inverts_time for one in around)
    laws = [part.law(NUMPY, values) for part in node.parts()]
    return [Inverse(law) for law in laws] if inversions % 2 else laws


def _switched(node: Part, values: Values) -> Iterator[str]:
    """Parts that differ in their family or priors keep the labels that the user gave them."""
    if not node.operator.parts_are_populations:
        return
    laws = [part.law(NUMPY, values) for part in node.parts()]
    first, second = (law.log_time(law.midway()) for law in laws)
    share = float(np.mean(first > second))
    if share > _CHANCE_OF_SWITCH:
        yield (
            f"In {node.definition.name}, part 1 has the longer median life{_chance(share)}. Parts with "
            "different families, priors or formulas are not sorted, so read each by its own parameters."
        )


def tie_warnings(spec: Specification) -> list[str]:
    """Where a threshold's default prior stops short of the first failure."""
    doubts = []
    for node in spec.likelihood.family.walk():
        if not node.operator.has_onset or node.own in spec.stated:
            continue
        first = first_failure(spec.likelihood.family, node, spec.rows)
        if first.ties > 1:
            doubts.append(
                f"{first.ties} failures tie at the first age, {first.age:g}, which can make the "
                f"posterior improper. So the default prior of {node.own} stops short of it, and the "
                "answer may depend on where. Rounded times are better given as intervals."
            )
    return doubts
