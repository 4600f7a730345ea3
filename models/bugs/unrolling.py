"""`UnrolledScript`: which elements each statement defines, and all that the data alone decide."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lifebayes.core.errors import InputError
from lifebayes.models.bugs import limits
from lifebayes.models.bugs.distributions import BugsDistribution, distribution
from lifebayes.models.bugs.evaluation import (
    Arrays,
    Evaluator,
    Integers,
    NotFixedError,
    Passes,
    Value,
)
from lifebayes.models.bugs.script import Script
from lifebayes.models.bugs.syntax import Slice, Statement, refusal

_FREE_ROUNDS = 10
"""Rounds of folding that any script may need. Only the work of later ones is a recursion's."""


@dataclass(eq=False)
class Plate:
    """A statement with its loops run. `elements` has, for each pass, what the pass defines."""

    statement: Statement
    passes: Passes
    elements: Integers
    law: BugsDistribution | None

    @property
    def name(self) -> str:
        return self.statement.node.name

    @property
    def line(self) -> int:
        return self.statement.line

    @property
    def by_pass(self) -> Integers:
        """`elements` as a matrix."""
        return self.elements.reshape(len(self.passes), -1)


@dataclass
class UnrolledScript(Arrays):
    plates: list[Plate] = field(default_factory=list)

    def evaluator(self, plate: Plate, which: Integers | None = None) -> Evaluator:
        return Evaluator(
            self, plate.line, plate.passes if which is None else plate.passes.take(which)
        )

    def defining(
        self, function: str, name: str, elements: Integers, line: int
    ) -> Iterator[tuple[Plate, Integers, Integers]]:
        """The plates that give `elements` a distribution: each, with its passes, and for which."""
        left = np.ones(len(elements), bool)
        for plate in self.plates:
            if (
                plate.name == name
                and plate.law
                and (own := np.isin(elements, plate.elements)).any()
            ):
                if plate.law.vector or not plate.law.parameters or plate.law.is_likelihood:
                    continue
                if any(end is not None for end in plate.statement.truncation):
                    raise refusal(
                        line,
                        f"{function} is not offered for {name}, which is truncated on line "
                        f"{plate.line}. Write out the formula that you mean.",
                    )
                left &= ~own
                yield plate, np.searchsorted(plate.elements, elements[own]), np.flatnonzero(own)
        if left.any():
            raise refusal(
                line,
                f"{function} needs the distribution of {self.label(name, elements[left][0])}, but it "
                "has none of a single number. Name a node that stands to the left of ~.",
            )


def unroll(script: Script) -> UnrolledScript:
    """Statements come in any order, so go round them until no more can be worked out."""
    graph, waiting = UnrolledScript(), dict[str, list[Statement]]()
    for statement in script.statements:
        if absent := sorted(statement.names_read() - script.defined - set(script.data)):
            raise refusal(
                statement.line,
                f"{absent[0]} is neither defined nor in the data. Give it a value or a distribution, "
                "or check its spelling and its capitals.",
            )
        waiting.setdefault(statement.node.name, []).append(statement)
    for name, given in script.data.items():
        graph.shapes[name], graph.known[name] = given.values.shape, given.values.flatten()
    while waiting:
        before, stuck = len(waiting), []
        for name in list(waiting):
            try:
                _define(graph, waiting[name])
                del waiting[name]
            except NotFixedError as error:
                stuck.append(error)
        if not _fold(graph) and len(waiting) == before:
            raise InputError(str(stuck[0]))
    graph.plates.sort(key=lambda plate: plate.line)
    return graph


def _passes(graph: UnrolledScript, statement: Statement) -> Passes:
    passes = Passes({}, np.arange(1))
    for loop in statement.loops:
        evaluate, what = (
            Evaluator(graph, loop.line, passes),
            f"an end of the loop over {loop.counter}",
        )
        first, last = (
            np.broadcast_to(evaluate.whole(end, what), len(passes))
            for end in (loop.first, loop.last)
        )
        lengths = np.maximum(last - first + 1, 0)
        if (total := lengths.sum(dtype=float)) > limits.MAX_PASSES:
            raise refusal(
                loop.line,
                f"the loops make {total:,.0f} passes, but the limit is {limits.MAX_PASSES:,}. Check "
                "their ranges, or merge equal rows and use lb.fit with counts.",
            )
        outer, ids = np.repeat(passes.ids, lengths), np.arange(int(total))
        counter = first[outer] + ids - (lengths.cumsum() - lengths)[outer]
        passes = Passes(passes.take(outer).counters | {loop.counter: counter}, ids)
        if not total:
            break
    return passes


def _reach(graph: UnrolledScript, statement: Statement, passes: Passes) -> list[int]:
    """The largest index in each dimension of what a statement defines; 0 for an empty index."""
    evaluate, what = Evaluator(graph, statement.line, passes), "an index to the left"
    ends = [i.last if isinstance(i, Slice) else i for i in statement.node.indexes]
    return [0 if end is None else max(1, int(evaluate.whole(end, what).max())) for end in ends]


def _define(graph: UnrolledScript, statements: list[Statement]) -> None:
    """Add the plates of one array, and its shape if the data do not give it."""
    laws = {s: distribution(s.distribution, s.line) if s.distribution else None for s in statements}
    running = {s: passes for s in statements if len(passes := _passes(graph, s))}
    if not running:
        return
    reaches, first = (
        [_reach(graph, s, passes) for s, passes in running.items()],
        next(iter(running)),
    )
    name = first.node.name
    if name not in graph.shapes:
        shape = tuple(
            map(max, zip(*(r for r in reaches if len(r) == len(reaches[0])), strict=True))
        )
        if 0 in shape:
            raise refusal(
                first.line, f"the size of {name} is not known. Write 1:K for its empty index."
            )
        size = math.prod(shape) + sum(map(len, graph.known.values()))
        if size > limits.MAX_ELEMENTS or len(shape) > limits.MAX_DIMENSIONS:
            raise refusal(
                first.line,
                f"with {name}, the arrays hold {size:,} elements, but the limit is "
                f"{limits.MAX_ELEMENTS:,}, in up to 10 dimensions. Number the units from 1.",
            )
        graph.shapes[name], graph.known[name] = shape, np.full(math.prod(shape), np.nan)
    plates = [_plate(graph, s, passes, laws[s]) for s, passes in running.items()]
    _check_once(graph, plates)
    graph.plates += plates


def _plate(
    graph: UnrolledScript, statement: Statement, passes: Passes, law: BugsDistribution | None
) -> Plate:
    found, _ = Evaluator(graph, statement.line, passes).locate(statement.node)
    name = statement.node.name
    if found.real is not None:
        raise refusal(
            statement.line, f"the slice of {name} changes in length. Define it by elements."
        )
    if law and len(found.core) != law.vector:
        wanted = f"a vector, as in {name}[1:K]" if law.vector else f"one number, as in {name}[i]"
        raise refusal(
            statement.line, f"{statement.distribution} defines {wanted}. Correct the index."
        )
    elements = found.spread(len(passes))
    order = np.argsort(elements.reshape(len(passes), -1)[:, 0], kind="stable")
    return Plate(statement, Passes(passes.take(order).counters, passes.ids), elements[order], law)


def _check_once(graph: UnrolledScript, plates: list[Plate]) -> None:
    """An element has at most one ~, and one <- or value in the data."""
    name = plates[0].name
    given = np.where(np.isnan(graph.known[name]), 0, -1)
    lines = {True: np.zeros_like(given), False: given}
    for plate in plates:
        earlier = lines[bool(plate.law)]
        elements, counts = np.unique(plate.elements, return_counts=True)
        if (twice := (counts > 1) | (earlier[elements] != 0)).any():
            element = elements[twice][0]
            where = {0: "in another pass of the loop", -1: "in the data"}.get(
                earlier[element], f"on line {earlier[element]}"
            )
            raise refusal(
                plate.line,
                f"{graph.label(name, element)} is also defined {where}, but a node is defined once. "
                "Check its index, or move it out of the loop, or rename it.",
            )
        earlier[elements] = plate.line


def logical_value(plate: Plate, evaluate: Evaluator) -> Value:
    """The right side of <-, which must have the shape of the left."""
    value = evaluate(plate.statement.arguments[0])
    if value.core != plate.elements.shape[1:] or value.real is not None:
        left, right = (
            "×".join(map(str, core)) or "one" for core in (plate.elements.shape[1:], value.core)
        )
        raise refusal(
            plate.line,
            f"{plate.name} has {left} element(s) here, but the right side has {right}. Use a loop, "
            "with an index on each array.",
        )
    return value


def _fold(graph: UnrolledScript) -> bool:
    """Work out the logical nodes that the data fix, and say whether there were any."""
    reads = {plate: plate.statement.names_read() for plate in graph.plates if not plate.law}
    due, rounds, work = list(reads), 0, 0
    while True:
        changed = []
        for plate in due:
            known = graph.known[plate.name]
            which = np.flatnonzero(np.isnan(known[plate.by_pass]).any(-1))
            try:
                if not len(which):
                    continue
                values = logical_value(plate, graph.evaluator(plate, which)).spread(len(which))
            except NotFixedError:
                continue
            if rounds > _FREE_ROUNDS:
                work += len(which)
            done = ~np.isnan(values).reshape(len(which), -1).any(-1)
            if done.any():
                known[plate.elements[which[done]]] = values[done]
                changed.append(plate)
        if not changed:
            return rounds > 0
        rounds += 1
        if rounds > limits.MAX_DATA_STEPS or work > 2 * limits.MAX_ELEMENTS:
            raise refusal(
                changed[0].line,
                f"the recursion of {changed[0].name} through the data is too long: the limit is "
                f"{limits.MAX_DATA_STEPS:,} steps. Work it out beforehand, and give it as data.",
            )
        names = {plate.name for plate in changed}
        due = [plate for plate, read in reads.items() if read & names]
