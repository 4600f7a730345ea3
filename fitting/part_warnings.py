"""What a reader must know of the parts of a family expression."""

from collections.abc import Iterator

import numpy as np

from lifebayes.core.arguments import Floats, quietly
from lifebayes.distributions.backends.namespace import NUMPY
from lifebayes.distributions.definition import Part
from lifebayes.distributions.properties.identifiability import Tangle, tangles
from lifebayes.distributions.transforms import Inverse
from lifebayes.fitting.no_failure_warnings import unsupported_bound_warnings
from lifebayes.models.priors.part_defaults import first_failure
from lifebayes.models.specification import Specification
from lifebayes.models.values import Values

_MOST_POINTS = 2000
_REMEDY = "Give rounded times as intervals, or state a prior on that part's shape."


@quietly
def part_warnings(spec: Specification, values: Values) -> list[str]:
    """For flat `values`, which are a posterior's draws or one estimate."""
    if not spec.likelihood.family.is_field_model:
        return identification_warnings(spec) + unsupported_bound_warnings(spec)
    step = 1 + np.size(values[spec.parameters.names[0]]) // _MOST_POINTS
    values = {name: x[..., ::step] if np.ndim(x) else x for name, x in values.items()}
    found = [
        f"No failure has the mode {mode!r}, so the data only bound its life from below. The rest "
        "comes from its priors."
        for mode in spec.unseen_modes()
    ]
    for node in spec.likelihood.family.walk():
        if node.operator.some_never_fail:
            found += _short_follow_up(spec, node, values)
        elif node.definition.has_latent_parts:
            found += [*_collapsed(spec, node, values), *_switched(spec, node, values)]
    return found + identification_warnings(spec) + unsupported_bound_warnings(spec)


def identification_warnings(spec: Specification) -> list[str]:
    """For each generated family, or one of the user's own, that has more parameters than it can use."""
    target, found = spec.factored, []
    for node in _whole_families(next(target.likelihood.family.walk())):
        fixed = {
            own: target.parameters.fixed[name]
            for own, name in node.names.items()
            if name in target.parameters.fixed
        }
        for tangle in tangles(node.definition, fixed):
            if not {node.names[own] for own in tangle.names} & set(
                target.likelihood.varying.values()
            ):
                found.append(_tangle_words(target.likelihood.name, tangle, node.names))
    return found


def _whole_families(node: Part) -> Iterator[Part]:
    definition = node.definition
    if definition.is_generated or not (definition.parts or definition.built_in):
        yield node
    else:
        for part in node.parts():
            yield from _whole_families(part)


def _tangle_words(family: str, tangle: Tangle, names: dict[str, str]) -> str:
    *most, last = (names[own] for own in tangle.names)
    products = " and ".join(
        "·".join(names[own] + f"^({x})" * (x != 1) for own, x in product.items())
        for product in tangle.products
    )
    count = len(tangle.surplus)
    held = {names[own]: 1 for own in tangle.surplus}
    if not most:
        return f"In {family} {last} has no effect, so the data cannot identify it. Fix it."
    return (
        f"In {family} no data can identify {', '.join(most)} and {last}: "
        + (
            f"only {products} is determined"
            if products
            else "a change in one is undone by the rest"
        )
        + ". Their separate values come from the priors, or in a maximum likelihood fit from chance, and "
        f"AIC counts {count} too many. Life figures still hold. Fix {count} of them"
        + f", such as fixed={held}" * bool(products)
        + "."
    )


def _chance(share: float) -> str:
    return f" (with probability {share:.2g})" * bool(share < 1)


def _short_follow_up(spec: Specification, node: Part, values: Values) -> Iterator[str]:
    rows = spec.rows.take(spec.rows.count > 0)
    unit = {name: column[rows.seen.argmax(), None] for name, column in rows.columns.items()}
    oldest = spec.likelihood.for_units(values, unit)
    if_it_can_fail = oldest.affected(node.operator.law_of_susceptible(node, NUMPY, oldest.values))
    pending = np.exp(if_it_can_fail.logsf(np.log(rows.seen.max())))
    if (share := float(np.mean(pending > 0.2))) > 0.1:
        yield (
            "Follow-up is too short to tell a cure from a long tail: by the oldest age, "
            f"{rows.seen.max():g}, "
            f"over a fifth of the units that can fail have yet to{_chance(share)}. So {node.own} and any "
            f"life beyond that age are barely known. Compare the family without {node.operator.name}."
        )


def _collapsed(spec: Specification, node: Part, values: Values) -> Iterator[str]:
    """A part whose central 80% holds just one age at failure."""
    rows = spec.rows
    exact = (rows.lower == rows.upper) & (rows.count > 0) & (rows.upper > 0)
    if not exact.any():
        return
    ages, place = np.unique(rows.lower[exact], return_inverse=True)
    names = set(node.names.values())
    around = [one for one in spec.likelihood.family.walk() if names <= set(one.names.values())]
    inverted = sum(one.operator.inverts_time for one in around) % 2
    for number, part in enumerate(node.parts(), 1):
        law = Inverse(part.law(NUMPY, values)) if inverted else part.law(NUMPY, values)
        low, high = (np.atleast_1d(law.log_time(law.midway(share))) for share in (0.1, 0.9))
        if spec.observed.varies:  # then ages differ by condition, and only its width can tell
            if (
                share := float(np.mean(high - low < 0.02 * spec.factored.parameters.spread))
            ) > 0.02:
                yield f"Part {number} collapses onto a few tied or close failures{_chance(share)}. {_REMEDY}"
            continue
        first, last = np.searchsorted(np.log(ages), low), np.searchsorted(np.log(ages), high)
        narrow: Floats = (last - first == 1) & (high - low < 0.3 * spec.factored.parameters.spread)
        if (share := float(narrow.mean())) > 0.02:
            at = np.bincount(first[narrow]).argmax()
            count = int(rows.count[exact][place == at].sum())
            yield (
                f"Part {number} collapses onto the "
                f"{f'{count} tied failures' if count > 1 else 'one failure'} "
                f"at {ages[at]:g}{_chance(share)}, and describes no population there. {_REMEDY}"
            )


def _switched(spec: Specification, node: Part, values: Values) -> Iterator[str]:
    """Parts that differ in their family or priors keep the labels that the user gave them."""
    if not node.operator.parts_are_populations:
        return
    laws = [part.law(NUMPY, values) for part in node.parts()]
    first, second = (law.log_time(law.midway()) for law in laws)
    if (share := float(np.mean(first > second))) > 0.05:
        yield (
            f"In {node.definition.name}, part 1 has the longer median life{_chance(share)}. Parts with "
            "different families, priors or formulas are not sorted, so read each by its own parameters."
        )


def tie_warnings(spec: Specification) -> list[str]:
    """Where a threshold's default prior stops short of the first failure."""
    found = []
    for node in spec.likelihood.family.walk():
        if node.operator.has_onset and node.own not in spec.stated:
            first = first_failure(spec.likelihood.family, node, spec.rows)
            if first.ties > 1:
                found.append(
                    f"{first.ties} failures tie at the first age, {first.age:g}, which can "
                    "make the posterior "
                    f"improper. So the default prior of {node.own} stops short of it, and the answer may "
                    "depend on where. Rounded times are better given as intervals."
                )
    return found
