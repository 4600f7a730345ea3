"""LLVM's instructions for the recorded operations, on one number or on `LANES` rows at once."""

from collections.abc import Sequence
from typing import NamedTuple

from lifebayes.inference.backends.calling_convention import LANES
from lifebayes.inference.backends.llvm.elementary import ELEMENTARY, EXPONENT_BIAS, FRACTION_BITS
from lifebayes.inference.backends.llvm.trace import FROM_C, Traced, UntraceableError

FROM_SCIPY = ("gammaln", "psi")
FLOAT_BYTES = 8


class Width(NamedTuple):
    """LLVM's types for one number, or for a vector of them."""

    floats: str
    integers: str
    conditions: str
    suffix: str
    """Of the names of functions on such floats."""

    def integer(self, value: int) -> str:
        return f"splat (i64 {value})" if self == WIDE else str(value)


SINGLE = Width("double", "i64", "i1", "f64")
WIDE = Width(f"<{LANES} x double>", f"<{LANES} x i64>", f"<{LANES} x i1>", f"v{LANES}f64")

_ONE_INSTRUCTION = {
    "add": "fadd contract {floats} {0}, {1}",
    "subtract": "fsub contract {floats} {0}, {1}",
    "multiply": "fmul contract {floats} {0}, {1}",
    "divide": "fdiv {floats} {0}, {1}",
    "negative": "fneg {floats} {0}",
    "constant": "freeze {floats} {0}",
    "sqrt": "call {floats} @llvm.sqrt.{suffix}({floats} {0})",
    "less": "fcmp olt {floats} {0}, {1}",
    "less_equal": "fcmp ole {floats} {0}, {1}",
    "is_zero": "fcmp oeq {floats} {0}, zeroinitializer",
    "bitwise_and": "and {conditions} {0}, {1}",
    "bitwise_or": "or {conditions} {0}, {1}",
    "bitwise_xor": "xor {conditions} {0}, {1}",
    "invert": "icmp eq {conditions} {0}, zeroinitializer",
    "where": "select {conditions} {0}, {floats} {1}, {floats} {2}",
}
_BITS_OF_2_TO_52 = (FRACTION_BITS + EXPONENT_BIAS) << FRACTION_BITS

DECLARATIONS = "\n".join(
    [
        "declare double @llvm.sqrt.f64(double)",
        f"declare {WIDE.floats} @llvm.sqrt.{WIDE.suffix}({WIDE.floats})",
        f"declare double @llvm.vector.reduce.fadd.{WIDE.suffix}(double, {WIDE.floats})",
        "declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)",
        "declare double @lifebayes_rate(i64, i64, double, double, double, double)",
        "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)",
        *(f"declare double @scipy_{name}(double, i32)" for name in FROM_SCIPY),
        *(f"declare double @{name}(double)" for name in FROM_C.values()),
        "",
    ]
)


def elementary_name(op: str, width: Width) -> str:
    """Of our own function for one of the `ELEMENTARY` operations."""
    return f"@own_{op}.{width.suffix}"


class Instructions:
    """The lines of one function. Values go by their names in LLVM's text, such as "%v12"."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.elementary_calls: set[tuple[str, Width]] = set()

    def do(self, instruction: str) -> None:
        """Add an instruction that has no result, or that names its own."""
        self.lines.append(instruction)

    def put(self, instruction: str) -> str:
        """Add an instruction, and return the name of its result."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def address(self, array: str, index: str | int) -> str:
        return self.put(f"getelementptr double, ptr {array}, i64 {index}")

    def load(self, address: str) -> str:
        return self.put(f"load double, ptr {address}")

    def store(self, value: str, address: str) -> None:
        self.do(f"store double {value}, ptr {address}")

    def copy(self, source: str, destination: str, count: int) -> None:
        arguments = f"ptr {destination}, ptr {source}, i64 {FLOAT_BYTES * count}, i1 0"
        self.do(f"call void @llvm.memmove.p0.p0.i64({arguments})")

    def broadcast(self, value: str, kind: str) -> str:
        """A vector with this value in every lane."""
        vector = f"<{LANES} x {kind}>"
        first = self.put(f"insertelement {vector} poison, {kind} {value}, i32 0")
        all_from_first = f"<{LANES} x i32> zeroinitializer"
        return self.put(f"shufflevector {vector} {first}, {vector} poison, {all_from_first}")

    def lanes_of(self, vector: str, kind: str = "double") -> list[str]:
        typed = f"<{LANES} x {kind}> {vector}"
        return [self.put(f"extractelement {typed}, i32 {lane}") for lane in range(LANES)]

    def vector_of(self, values: Sequence[str]) -> str:
        vector = "poison"
        for lane, value in enumerate(values):
            vector = self.put(f"insertelement {WIDE.floats} {vector}, double {value}, i32 {lane}")
        return vector

    def operation(self, node: Traced, args: list[str], width: Width) -> str:
        """The node's arithmetic, on arguments that have been computed."""
        op = node.op
        if op in _ONE_INSTRUCTION:
            return self.put(_ONE_INSTRUCTION[op].format(*args, **width._asdict()))
        if op in ELEMENTARY:
            self.elementary_calls.add((op, width))
            function = elementary_name(op, width)
            return self.put(f"call {width.floats} {function}({width.floats} {args[0]})")
        if op == "rate" or op in FROM_SCIPY or op in FROM_C:
            return self._lane_by_lane(node, args, width)
        if op in ("bits_up", "bits_down"):
            return self._shift(op, args[0], width)
        raise UntraceableError(f"the operation {op}")

    def _lane_by_lane(self, node: Traced, args: list[str], width: Width) -> str:
        if width == SINGLE:
            return self._call_outside(node, args)
        by_lane = zip(*map(self.lanes_of, args), strict=True)
        return self.vector_of([self._call_outside(node, values) for values in by_lane])

    def _call_outside(self, node: Traced, args: Sequence[str]) -> str:
        """A function that is not in the module, and takes plain numbers."""
        floats = ", ".join(f"double {arg}" for arg in args)
        if node.op == "rate":
            kind, moved = node.detail
            return self.put(f"call double @lifebayes_rate(i64 {kind}, i64 {moved}, {floats})")
        if node.op in FROM_SCIPY:  # Cython adds an argument of its own
            return self.put(f"call double @scipy_{node.op}({floats}, i32 0)")
        return self.put(f"call double @{FROM_C[node.op]}({floats})")

    def _shift(self, op: str, value: str, width: Width) -> str:
        """Moves a float's last bits up into its exponent; or that down into the last bits of 2^52."""
        integers = width.integers
        distance = width.integer(FRACTION_BITS)
        bits = self.put(f"bitcast {width.floats} {value} to {integers}")
        if op == "bits_up":
            bits = self.put(f"shl {integers} {bits}, {distance}")
        else:
            bits = self.put(f"lshr {integers} {bits}, {distance}")
            bits = self.put(f"or {integers} {bits}, {width.integer(_BITS_OF_2_TO_52)}")
        return self.put(f"bitcast {integers} {bits} to {width.floats}")
