"""The pieces of the PyMC model, in an order in which each finds what it reads."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import connected_components

from lifebayes.core.errors import InputError
from lifebayes.data.reading.table import listed
from lifebayes.distributions.backends.namespace import Array
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.evaluation import Evaluator, Integers, Mask, Passes, Value
from lifebayes.models.bugs.parameters import ends, law_of, numbers, overlap, parameters, support
from lifebayes.models.bugs.script import Script
from lifebayes.models.bugs.syntax import names_in, refusal
from lifebayes.models.bugs.unrolling import Plate, UnrolledScript, logical_value


@dataclass(eq=False)
class PlatePiece:
    """Some passes of a plate. "evidence" is what is observed or censored, and defines no value."""

    kind: Literal["logical", "latent", "evidence"]
    plate: Plate
    which: Integers


@dataclass
class _Read:
    """The passes `ids` read `elements` of an array: a row for each of them, or one for all."""

    name: str
    elements: Integers
    ids: Integers


class _Recorder(Evaluator):
    def __init__(
        self,
        graph: UnrolledScript,
        line: int,
        passes: Passes,
        reads: list[_Read],
        within: tuple[Plate, ...],
    ) -> None:
        super().__init__(graph, line, passes)
        self.graph, self.reads, self.within = graph, reads, within

    def fetch(self, name: str, elements: Value) -> Array:
        rows = elements.data.reshape(len(self.passes) if elements.varies else 1, -1)
        self.reads.append(_Read(name, rows, self.passes.ids))
        return super().fetch(name, elements)

    def of_a_node(self, function: str, name: str, elements: Value, at: Value) -> Array:
        wanted = elements.spread(len(self.passes))
        for plate, which, own in self.graph.defining(function, name, wanted, self.line):
            if plate in self.within or len(self.within) > 2:
                raise refusal(
                    self.line,
                    f"{function} of {name} is among the parameters of a distribution that it needs. "
                    "Write out its formula.",
                )
            passes = Passes(plate.passes.take(which).counters, self.passes.ids[own])
            within = (*self.within, plate)
            parameters(plate, _Recorder(self.graph, plate.line, passes, self.reads, within))
        return np.array(np.nan)


def plan(graph: UnrolledScript, script: Script) -> list[PlatePiece]:
    """Also adds to the script's notes and warnings."""
    reads = {plate: _reads(graph, plate) for plate in graph.plates}
    used = {name: np.zeros(len(known), bool) for name, known in graph.known.items()}
    valued = {name: ~np.isnan(known) for name, known in graph.known.items()}
    for plate in graph.plates:
        valued[plate.name][plate.elements] = True
    for plate, own in reads.items():
        for read in own:
            used[read.name][read.elements] = True
            if (absent := ~valued[read.name][read.elements]).any():
                raise refusal(
                    plate.line,
                    f"{graph.label(read.name, read.elements[absent][0])} is needed, but it has no "
                    "value in the data and no statement defines it. Give it a value or a distribution.",
                )
    pieces = []
    for plate in graph.plates:
        pieces += _pieces(graph, script, plate, reads[plate], used[plate.name])
    _check_use(graph, script, pieces, used)
    return _ordered(graph, pieces, reads)


def _reads(graph: UnrolledScript, plate: Plate) -> list[_Read]:
    reads: list[_Read] = []
    record = _Recorder(graph, plate.line, plate.passes, reads, ())
    if plate.law:
        parameters(plate, record)
        ends(plate, plate.statement.truncation, record)
    else:
        logical_value(plate, record)
    return reads


def _ready(plate: Plate, reads: list[_Read], there: dict[str, Mask]) -> Mask:
    """The passes that read only what is there."""
    ready = np.ones(len(plate.passes), bool)
    for read in reads:
        ready[read.ids] &= there[read.name][read.elements].all(-1)
    return ready


def _pieces(
    graph: UnrolledScript, script: Script, plate: Plate, reads: list[_Read], used: Mask
) -> list[PlatePiece]:
    unknown = np.isnan(graph.known[plate.name][plate.by_pass])
    missing = unknown.any(-1)
    if not plate.law:
        _check_transformation(graph, plate, missing)
        return [PlatePiece("logical", plate, np.flatnonzero(missing))] * bool(missing.any())
    if (missing & ~unknown.all(-1)).any():
        raise refusal(
            plate.line, f"a vector of {plate.name} is partly NA. Give all of it, or none."
        )
    censored = _censored(graph, script, plate, missing)
    if plate.law.is_likelihood:
        return [PlatePiece("evidence", plate, plate.passes.ids)]
    fixed = {read.name: ~np.isnan(graph.known[read.name]) for read in reads}
    # With fixed parameters, the bounds' probability is a constant, and the node is a bounded prior.
    censored &= ~_ready(plate, reads, fixed)
    latent = missing & (~censored | used[plate.by_pass].any(-1))
    if gone := int((missing & ~latent).sum()):
        script.notes.append(
            f"Line {plate.line}: {gone:,} censored value(s) of {plate.name} are integrated out, since "
            "no node reads them."
        )
    if (latent & censored).any() and missing.all():
        script.notes.append(
            f"Line {plate.line}: the bounds on {plate.name} are censoring, so they are evidence about "
            "its parameters. For a truncated distribution, write T(,)."
        )
    if plate.law.note and plate.law.note not in script.notes:
        script.notes.append(plate.law.note)
    pieces = [
        PlatePiece("evidence", plate, np.flatnonzero(~missing | censored)),
        PlatePiece("latent", plate, np.flatnonzero(latent)),
    ]
    return [piece for piece in pieces if len(piece.which)]


def _check_transformation(graph: UnrolledScript, plate: Plate, missing: Mask) -> None:
    for other in graph.plates:
        if other.name == plate.name and other.law:
            both = np.intersect1d(other.elements, plate.elements[missing])
            if len(both):
                raise refusal(
                    plate.line,
                    f"{graph.label(plate.name, both[0])} also has a distribution, on line "
                    f"{other.line}, so it must be worked out from data alone, with no NA. Remove one "
                    "definition, or transform the data beforehand.",
                )


def _censored(graph: UnrolledScript, script: Script, plate: Plate, missing: Mask) -> Mask:
    """Check the values and the bounds, and give the passes in which an unknown is censored."""
    statement, law, evaluate = plate.statement, law_of(plate), graph.evaluator(plate)
    size, name = len(missing), plate.name
    bounded = any(end is not None for end in (*statement.censoring, *statement.truncation))
    if bounded and (law.vector or law.is_likelihood or statement.distribution == "dcat"):
        raise refusal(
            plate.line, f"{statement.distribution} takes no C(,) or T(,). Remove the bounds."
        )
    values = graph.known[name][plate.elements]

    def require(good: Array, rule: str) -> None:
        evaluate.require(good | np.isnan(values), values, name, rule)

    def within(lower: Array, upper: Array) -> Array:
        return ~((lower > values.T) | (upper < values.T)).T

    own = numbers(support(plate, parameters(plate, evaluate)), size)
    require(within(*own), f"a value that {statement.distribution} can take. Correct the data")
    if law.discrete:
        require(values == np.round(values), f"a whole number under {statement.distribution}")
    censoring, truncation = (
        ends(plate, bounds, evaluate) for bounds in (statement.censoring, statement.truncation)
    )
    lower, upper = numbers(censoring, size)
    absent = np.isnan(lower) | np.isnan(upper)
    if not any(set(names_in(bound)) & script.defined for bound in statement.censoring):
        absent &= missing  # an observed value needs no bounds
    if absent.any():
        raise refusal(
            plate.line,
            f"a bound in C(,) is NA or depends on an unknown node{plate.passes.at(int(absent.argmax()))}, "
            "but the data must fix it. Give a number; for a bound that is unknown, use T(,).",
        )
    require(within(lower, upper), "within its bounds in C(,). Write NA for a censored value")
    require(within(*numbers(truncation, size)), "within its bounds in T(,). Correct one of them")
    if not bounded:
        return np.zeros(size, bool)
    low, high = numbers(overlap(censoring, truncation, own), size)
    empty = (low > high) if law.discrete else (low >= high)
    rule = "above the lower one, within the distribution's range. Give an exact value as data"
    evaluate.require(~(empty & missing), high, "the upper bound", rule)
    if not law.discrete and (ties := (values == lower) & (lower > 0)).any() and not missing.any():
        script.warnings.append(
            f"Line {plate.line}: {ties.sum():,} value(s) of {name} equal their bound in C(,), and none "
            "is NA, so all count as failures. Write NA for a unit that was still running."
        )
    above, below = np.isfinite(lower) & ~(lower <= own[0]), np.isfinite(upper) & ~(upper >= own[1])
    return missing & (above | below)


def _check_use(
    graph: UnrolledScript, script: Script, pieces: list[PlatePiece], used: dict[str, Mask]
) -> None:
    """Data that play no part are usually a slip in a name or in N."""
    idle = [name for name in script.data if name not in script.read | script.defined]
    if not any(piece.kind == "latent" for piece in pieces):
        raise InputError(
            "The model has no unknown to sample: every stochastic node is in the data. If a list holds "
            "starts, write `Inits` on a line above it."
        )
    if not any(piece.kind == "evidence" for piece in pieces):
        if idle:
            raise InputError(
                f"{script.data[idle[0]].place}: the model does not use {listed(idle)}, and observes "
                "nothing. Give the data the names of its nodes, with the same capitals."
            )
        script.warnings.append("No stochastic node has data, so the draws are from the prior.")
    elif idle:
        script.warnings.append(
            f"The model does not use {listed(idle)} in the data. Check the names."
        )
    for plate in graph.plates:
        used[plate.name][plate.elements] = True
    for name in sorted(script.stochastic & set(script.data)):
        given = script.data[name].values.ravel()
        if (left := np.flatnonzero(~np.isnan(given) & ~used[name])).size:
            script.warnings.append(
                f"The model leaves out {len(left):,} value(s) of {name} in the data, from "
                f"{graph.label(name, left[0])}. Check the range of its loop."
            )


def _ordered(
    graph: UnrolledScript, pieces: list[PlatePiece], reads: dict[Plate, list[_Read]]
) -> list[PlatePiece]:
    """A piece stays whole unless it is part of a recursion, which is taken step by step."""
    there = {name: ~np.isnan(known) for name, known in graph.known.items()}
    waiting, done = [piece for piece in pieces if piece.kind != "evidence"], []
    steps = 0
    while waiting:
        ready = {p: _ready(p.plate, reads[p.plate], there)[p.which] for p in waiting}
        chosen = [piece for piece in waiting if ready[piece].all()]
        if not chosen:
            circling = _circling(waiting, reads, there)
            chosen = [piece for piece in circling if ready[piece].any()]
            steps += 1
            if not chosen or steps >= limits.MAX_STEPS:
                plate, name = circling[0].plate, circling[0].plate.name
                raise refusal(
                    plate.line,
                    f"{name} is defined by a recursion of more than {limits.MAX_STEPS} steps, which "
                    "is the limit. Define the increments, and add them with sum(step[1:i])."
                    if chosen
                    else f"{name} depends on itself, but no node may be its own ancestor. Check the "
                    "indexes, or give the result another name.",
                )
        for piece in chosen:
            done.append(replace(piece, which=piece.which[ready[piece]]))
            there[piece.plate.name][piece.plate.elements[done[-1].which]] = True
            piece.which = piece.which[~ready[piece]]
        waiting = [piece for piece in waiting if len(piece.which)]
    return done + [piece for piece in pieces if piece.kind == "evidence"]


def _circling(
    waiting: list[PlatePiece], reads: dict[Plate, list[_Read]], there: dict[str, Mask]
) -> list[PlatePiece]:
    """The pieces that wait for each other, and for nothing else."""
    owner = {name: np.full(len(there[name]), -1) for name in {p.plate.name for p in waiting}}
    for number, piece in enumerate(waiting):
        owner[piece.plate.name][piece.plate.elements[piece.which]] = number
    needs = np.zeros((len(waiting), len(waiting) + 1), bool)  # the last column is for no owner
    for number, piece in enumerate(waiting):
        for read in reads[piece.plate]:
            if read.name in owner and (own := np.isin(read.ids, piece.which)).any():
                elements = read.elements[own] if len(read.elements) > 1 else read.elements
                needs[number, owner[read.name][elements]] = True
    needs = needs[:, :-1]
    _, group = connected_components(needs, connection="strong")
    blocked = group[(needs & (group[:, None] != group)).any(-1)]
    return [piece for piece, own in zip(waiting, group, strict=True) if own not in blocked]
