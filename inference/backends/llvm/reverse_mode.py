"""Reverse-mode automatic differentiation: the gradient of a recorded density, for NUTS.

The chain rule is applied from the value back to the inputs. A node's adjoint is the derivative of the
value in that node. The gradient is recorded on the same tape, and is compiled with the value.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from lifebayes.distributions.backends.namespace import ERF_SLOPE, SLOPES, Array
from lifebayes.inference.backends.llvm.trace import (
    CONDITIONS,
    RowLoop,
    Tape,
    Traced,
    UntraceableError,
)

_ERFCX_CANCELS = 1e4
"""From here the exact slope of erfcx loses half its digits, and its asymptote is as good."""
_WITHOUT_GRADIENT = (*CONDITIONS, "constant")


def _kernel_slope(argument: int, xp: Tape, f: Traced, *args: Traced) -> Array:
    """A kernel gives its own derivatives. Its argument 0 only chooses a side."""
    kind, _ = f.detail
    return xp.node("rate", *args, detail=(kind, argument)) if argument else 0.0


_SLOPES: dict[str, tuple[Callable[..., Array], ...]] = {
    **SLOPES,
    "divide": (lambda xp, f, a, b: 1 / b, lambda xp, f, a, b: -f * (1 / b)),
    "erfcx": (lambda xp, f, a: xp.where(a > _ERFCX_CANCELS, -f / a, 2 * a * f - ERF_SLOPE),),
    "gammaln": (lambda xp, f, a: xp.node("psi", a),),
    "rate": tuple(partial(_kernel_slope, argument) for argument in range(4)),
    "sum": (lambda xp, f, a: 1.0,),
}
"""The derivative of an operation in each of its arguments, given its value f."""


def gradient(tape: Tape, value: Traced, inputs: Sequence[Traced]) -> list[Traced]:
    """The derivative of `value` in each of the `inputs`."""
    sweep = _BackwardSweep(tape, value, _depending_on(tape, inputs))
    for node in reversed(list(tape.nodes.values())):
        sweep.pass_back(node)
    return [tape.number(sweep.adjoint(node)) for node in inputs]


def _depending_on(tape: Tape, inputs: Sequence[Traced]) -> set[int]:
    """The ids of the nodes that move with the inputs."""
    moving = {node.id for node in inputs}
    for node in tape.nodes.values():
        if node.op not in _WITHOUT_GRADIENT and any(arg.id in moving for arg in node.args):
            moving.add(node.id)
    return moving


class _BackwardSweep:
    """Collects the adjoints. A node must pass its own back after all the nodes that use it."""

    def __init__(self, tape: Tape, value: Traced, moving: set[int]) -> None:
        self._tape = tape
        self._moving = moving
        # For each node, what the operations that use it pass back, by the loop that they are in.
        self._received: dict[int, dict[RowLoop | None, list[Array]]] = defaultdict(
            lambda: defaultdict(list)
        )
        self._received[value.id][None].append(1.0)
        # The nodes with a use in a branch, which may not be taken.
        self._in_branch: set[int] = set()

    def adjoint(self, node: Traced) -> Array:
        by_loop = {loop: sum(terms) for loop, terms in self._received[node.id].items()}
        if node.loop or node.op == "store":
            return sum(by_loop.values())
        total: Array = 0
        for loop, part in by_loop.items():
            if loop:  # a single number that every row uses gets the sum over those rows
                total = total + self._tape.node("sum", self._tape.number(part), detail=loop)
            else:
                total = total + part
        return total

    def pass_back(self, node: Traced) -> None:
        if node.id not in self._received or not node.args:
            return
        adjoint = self.adjoint(node)
        loop = node.detail if node.op == "sum" else node.loop
        for position, arg in enumerate(node.args):
            if arg.id not in self._moving:
                continue
            share = self._share(node, position, adjoint)
            self._received[arg.id][loop.root if loop else None].append(share)
            if node.op == "where" or node.id in self._in_branch:
                self._in_branch.add(arg.id)

    def _share(self, node: Traced, position: int, adjoint: Array) -> Array:
        """What a node adds to the adjoint of its argument at this position."""
        tape = self._tape
        if node.op == "where":
            condition = node.args[0]
            if position == 1:
                return tape.where(condition, adjoint, 0.0)
            return tape.where(condition, 0.0, adjoint)
        if node.op == "gather":
            buffer, index = node.args
            by_group = tape.node("scatter", tape.number(adjoint), index, detail=node.loop)
            return tape.node("load", by_group, loop=buffer.detail)
        if node.op == "store":
            return adjoint
        if node.op not in _SLOPES:
            raise UntraceableError(f"the derivative of {node.op}")

        slope = _SLOPES[node.op][position](tape, node, *node.args)
        share = adjoint * slope
        if node.id in self._in_branch and isinstance(slope, Traced):
            # In a branch that is not taken, the slope may be infinite, and 0·∞ must be 0.
            return tape.where(tape.node("is_zero", tape.number(adjoint)), 0.0, share)
        return share
