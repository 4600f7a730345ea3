"""The gradient of a recorded density, by the chain rule from its value back to its inputs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from lifebayes.distributions.backends.namespace import ERF_SLOPE, SLOPES, Array
from lifebayes.inference.backends.llvm.trace import CONDITIONS, RowLoop, Tape, Traced


def _kernel_slope(moved: int, xp: Tape, f: Traced, *args: Traced) -> Array:
    return xp.node("rate", *args, detail=(f.detail[0], moved)) if moved else 0.0


_SLOPES: dict[str, tuple[Callable[..., Array], ...]] = {
    **SLOPES,
    "divide": (lambda xp, f, a, b: 1 / b, lambda xp, f, a, b: -f * (1 / b)),
    "erfcx": (lambda xp, f, a: xp.where(a > 1e4, -f / a, 2 * a * f - ERF_SLOPE),),
    "gammaln": (lambda xp, f, a: xp.node("psi", a),),
    "rate": tuple(partial(_kernel_slope, i) for i in range(4)),
    "sum": (lambda xp, f, a: 1.0,),
}


def gradient(tape: Tape, value: Traced, inputs: Sequence[Traced]) -> list[Traced]:
    """The derivative of `value` in each of the `inputs`."""
    moving = {node.id for node in inputs}
    for node in tape.nodes.values():
        if node.op not in (*CONDITIONS, "constant") and any(a.id in moving for a in node.args):
            moving.add(node.id)
    # For each node, what the operations that use it pass back, by the loop that they are in.
    passed: dict[int, dict[RowLoop | None, list[Array]]] = defaultdict(lambda: defaultdict(list))
    passed[value.id][None].append(1.0)
    chosen: set[int] = set()  # those with a use in a branch, which may not be taken

    def total(node: Traced) -> Array:
        parts = [(loop, sum(terms)) for loop, terms in passed[node.id].items()]
        if node.loop or node.op == "store":
            return sum(part for _, part in parts)
        return sum(
            tape.node("sum", tape.number(x), detail=loop) if loop else x for loop, x in parts
        )

    for node in reversed(list(tape.nodes.values())):
        if node.id not in passed or not node.args:
            continue
        weight, loop = total(node), node.detail if node.op == "sum" else node.loop
        for i, arg in enumerate(node.args):
            if arg.id not in moving:
                continue
            if node.op == "where":
                back = tape.where(node.args[0], *((weight, 0.0) if i == 1 else (0.0, weight)))
            elif node.op == "gather":
                scattered = tape.node("scatter", tape.number(weight), node.args[1], detail=loop)
                back = tape.node("load", scattered, loop=arg.detail)
            elif node.op == "store":
                back = weight
            else:
                back = weight * (slope := _SLOPES[node.op][i](tape, node, *node.args))
                if node.id in chosen and isinstance(slope, Traced):  # 0·∞ is 0 there
                    back = tape.where(tape.node("is_zero", tape.number(weight)), 0.0, back)
            if node.op == "where" or node.id in chosen:
                chosen.add(arg.id)
            passed[arg.id][loop and loop.root].append(back)
    return [tape.number(total(node)) for node in inputs]
