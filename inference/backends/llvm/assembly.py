"""Writes recorded arithmetic as LLVM's assembly text, with each loop on `LANES` rows at once."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

from lifebayes.inference.backends.llvm.elementary import ELEMENTARY
from lifebayes.inference.backends.llvm.trace import (
    CONDITIONS,
    FROM_C,
    OVER_ROWS,
    RowLoop,
    Tape,
    Traced,
    UntraceableError,
)

LANES = 8
"""A column may be read this far past its end, and what is found there is ignored."""
FROM_SCIPY = ("gammaln", "psi")
NOT_FINITE = 3
"""The status at which nutpie counts a step as a divergence, and goes on."""

_STACK = 400_000  # the bytes of it that any thread can spare
_FLOATS, _WHOLE, _FLAGS = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
# {F}, {I} and {B} are the types of floats, whole numbers and conditions.
_PLAIN = {
    "add": "fadd contract {F} {0}, {1}",
    "subtract": "fsub contract {F} {0}, {1}",
    "multiply": "fmul contract {F} {0}, {1}",
    "divide": "fdiv {F} {0}, {1}",
    "negative": "fneg {F} {0}",
    "constant": "freeze {F} {0}",
    "sqrt": "call {F} @llvm.sqrt.{suffix}({F} {0})",
    "less": "fcmp olt {F} {0}, {1}",
    "less_equal": "fcmp ole {F} {0}, {1}",
    "is_zero": "fcmp oeq {F} {0}, zeroinitializer",
    "bitwise_and": "and {B} {0}, {1}",
    "bitwise_or": "or {B} {0}, {1}",
    "bitwise_xor": "xor {B} {0}, {1}",
    "invert": "icmp eq {B} {0}, zeroinitializer",
    "where": "select {B} {0}, {F} {1}, {F} {2}",
}
_TYPES = (
    {"F": "double", "I": "i64", "B": "i1", "suffix": "f64"},
    {"F": _FLOATS, "I": _WHOLE, "B": _FLAGS, "suffix": f"v{LANES}f64"},
)
_DECLARED = f"""
declare double @llvm.sqrt.f64(double)
declare {_FLOATS} @llvm.sqrt.v{LANES}f64({_FLOATS})
declare double @llvm.vector.reduce.fadd.v{LANES}f64(double, {_FLOATS})
declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)
declare double @lifebayes_rate(i64, i64, double, double, double, double)
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
""" + "".join(f"declare double @scipy_{name}(double, i32)\n" for name in FROM_SCIPY)
_DECLARED += "".join(f"declare double @{name}(double)\n" for name in FROM_C.values())


_MANY = """
define void @many(i64 %count, i64 %points, i64 %size, i64 %stride,
                  ptr %u, ptr %sets, ptr %numbers, ptr %found) {
entry:
  br label %loop
loop:
  %i = phi i64 [0, %entry], [%next, %loop]
  %problem = udiv i64 %i, %points
  %place = getelementptr i64, ptr %sets, i64 %problem
  %set = load i64, ptr %place
  %skip = mul i64 %set, %stride
  %own = getelementptr double, ptr %numbers, i64 %skip
  %offset = mul i64 %i, %size
  %point = getelementptr double, ptr %u, i64 %offset
  %value = getelementptr double, ptr %found, i64 %i
  call i64 @density(i64 %size, ptr %point, ptr null, ptr %value, ptr %own)
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %end
end:
  ret void
}
"""


def _needed(roots: Iterable[Traced], *, in_loop: bool = False) -> list[Traced]:
    """The nodes that these rest on, each after its arguments; or only those that have rows."""
    found, waiting = dict[int, Traced](), list(roots)
    while waiting:
        if (node := waiting.pop()).id not in found and (node.loop or not in_loop):
            found[node.id] = node
            waiting += [*node.args, *([node.detail.root.length] if node.op in OVER_ROWS else ())]
    return [found[i] for i in sorted(found)]


def _one_at_a_time(node: Traced) -> str:
    """The call, if its function takes plain numbers."""
    if node.op == "rate":
        kind, moved = node.detail
        return f"@lifebayes_rate(i64 {kind}, i64 {moved}{', double {}' * 4})"
    if node.op in FROM_SCIPY:
        return f"@scipy_{node.op}(double {{}}, i32 0)"
    return f"@{FROM_C[node.op]}(double {{}})" if node.op in FROM_C else ""


class _Function:
    """The body of one function. Buffers have room for `size` numbers."""

    def __init__(self, size: int = 0) -> None:
        self.size, self.lines, self.head = size, list[str](), list[str]()
        self.names: dict[int, str] = {}
        self.block, self.row, self.inside = "entry", "", ""
        self.used: set[str] = set()

    def put(self, instruction: str) -> str:
        self.lines.append(f"%{(name := f'v{len(self.lines)}')} = {instruction}")
        return f"%{name}"

    def at(self, start: str, index: str | int) -> str:
        return self.put(f"getelementptr double, ptr {start}, i64 {index}")

    def buffer(self) -> str:
        if 8 * self.size * (len(self.head) + 1) > _STACK:
            raise UntraceableError("too many groups")
        self.head.append(f"%b{len(self.head)} = alloca [{self.size + LANES} x double], align 64")
        name = f"%b{len(self.head) - 1}"
        length = 8 * (self.size + LANES)
        self.lines.append(f"call void @llvm.memset.p0.i64(ptr {name}, i8 0, i64 {length}, i1 0)")
        return name

    def copy(self, source: str, place: str, count: int) -> None:
        call = "call void @llvm.memmove.p0.p0.i64"
        self.lines.append(f"{call}(ptr {place}, ptr {source}, i64 {8 * count}, i1 0)")

    def spread(self, value: str, kind: str) -> str:
        lanes = f"<{LANES} x {kind}>"
        one = self.put(f"insertelement {lanes} poison, {kind} {value}, i32 0")
        return self.put(
            f"shufflevector {lanes} {one}, {lanes} poison, <{LANES} x i32> zeroinitializer"
        )

    def name(self, node: Traced, wide: bool) -> str:
        if node.op == "number":
            bits = "0x" + struct.pack(">d", node.detail).hex()
            return f"splat (double {bits})" if wide else bits
        if wide and not node.loop:
            return self.spread(self.names[node.id], "i1" if node.op in CONDITIONS else "double")
        return self.names[node.id]

    def lanes(self, vector: str, kind: str = "double") -> list[str]:
        return [
            self.put(f"extractelement <{LANES} x {kind}> {vector}, i32 {i}") for i in range(LANES)
        ]

    def joined(self, lanes: Sequence[str]) -> str:
        vector = "poison"
        for i, lane in enumerate(lanes):
            vector = self.put(f"insertelement {_FLOATS} {vector}, double {lane}, i32 {i}")
        return vector

    def masked(self, node: Traced) -> str:
        found = self.name(node, True)
        return self.put(
            f"select {_FLAGS} {self.inside}, {_FLOATS} {found}, {_FLOATS} zeroinitializer"
        )

    def places(self, buffer: str, index: Traced) -> list[str]:
        whole = self.put(f"fptosi {_FLOATS} {self.masked(index)} to <{LANES} x i32>")
        wide = self.put(f"zext <{LANES} x i32> {whole} to {_WHOLE}")
        return [self.at(buffer, lane) for lane in self.lanes(wide, "i64")]

    def read(self, node: Traced) -> str:
        """The nodes that only fetch numbers."""
        start = self.names[node.args[0].id] if node.args else "%u"
        if node.op == "given":
            return self.put(f"load double, ptr {self.at('%numbers', node.detail)}")
        if node.op == "start":
            return self.at("%numbers", self.put(f"fptosi double {start} to i64"))
        if node.op == "gather":
            return self.joined(
                [self.put(f"load double, ptr {p}") for p in self.places(start, node.args[1])]
            )
        if node.op == "rest":
            start = self.names[-1]
        if node.loop:
            return self.put(f"load {_FLOATS}, ptr {self.at(start, self.row)}, align 8")
        return self.put(f"load double, ptr {self.at(start, node.detail)}")

    def compute(self, node: Traced) -> None:
        wide = bool(node.loop)
        if node.op in ("given", "start", "gather", "rest", "column", "load", "item", "input"):
            self.names[node.id] = self.read(node)
        elif node.op != "number":
            args = [self.name(arg, wide) for arg in node.args]
            self.names[node.id] = self.operation(node, args, wide)

    def operation(self, node: Traced, args: list[str], wide: bool) -> str:
        op, types = node.op, _TYPES[wide]
        floats, whole = types["F"], types["I"]
        if op in _PLAIN:
            return self.put(_PLAIN[op].format(*args, **types))
        if op in ELEMENTARY:
            self.used.add(f"{op}.{int(wide)}")
            return self.put(f"call {floats} @own_{op}.{int(wide)}({floats} {args[0]})")
        if call := _one_at_a_time(node):
            each = zip(*map(self.lanes, args), strict=True) if wide else [args]
            found = [self.put("call double " + call.format(*lane)) for lane in each]
            return self.joined(found) if wide else found[0]
        bits = self.put(f"bitcast {floats} {args[0]} to {whole}")
        literal = "splat (i64 {})" if wide else "{}"
        bits = self.put(
            f"{'shl' if op == 'bits_up' else 'lshr'} {whole} {bits}, {literal.format(52)}"
        )
        if op == "bits_down":  # into the last bits of 2^52
            bits = self.put(f"or {whole} {bits}, {literal.format(0x433 << 52)}")
        return self.put(f"bitcast {whole} {bits} to {floats}")

    def loop(self, loop: RowLoop, ends: list[Traced]) -> None:
        """One pass over the rows for all these `ends`, computing anew whatever they need."""
        count = self.put(f"fptosi double {self.name(loop.length, False)} to i64")
        limit, label = self.spread(count, "i64"), f"l{len(self.lines)}"
        sums = [end for end in ends if end.op == "sum"]
        self.names |= {end.id: self.buffer() for end in ends if end.op != "sum"}
        self.lines += [f"br label %{label}", f"{label}:"]
        self.row = self.put(f"phi i64 [0, %{self.block}], [%{label}.next, %{label}]")
        before = {
            end.id: self.put(
                f"phi {_FLOATS} [zeroinitializer, %{self.block}], [%s{end.id}, %{label}]"
            )
            for end in sums
        }
        steps = ", ".join(f"i64 {i}" for i in range(LANES))
        rows = self.put(f"add {_WHOLE} {self.spread(self.row, 'i64')}, <{steps}>")
        self.inside = self.put(f"icmp slt {_WHOLE} {rows}, {limit}")
        for node in _needed((arg for end in ends for arg in end.args), in_loop=True):
            self.compute(node)
        for end in ends:
            found = self.masked(end.args[0])
            if end.op == "sum":
                self.lines.append(f"%s{end.id} = fadd {_FLOATS} {before[end.id]}, {found}")
            elif end.op == "store":
                place = self.at(self.names[end.id], self.row)
                self.lines.append(f"store {_FLOATS} {found}, ptr {place}, align 8")
            else:
                places = self.places(self.names[end.id], end.args[1])
                for place, lane in zip(places, self.lanes(found), strict=True):
                    added = self.put(f"fadd double {self.put(f'load double, ptr {place}')}, {lane}")
                    self.lines.append(f"store double {added}, ptr {place}")
        self.lines.append(f"%{label}.next = add i64 {self.row}, {LANES}")
        more, self.block = self.put(f"icmp slt i64 %{label}.next, {count}"), f"{label}.end"
        self.lines += [f"br i1 {more}, label %{label}, label %{self.block}", f"{self.block}:"]
        for end in sums:
            call = f"call reassoc double @llvm.vector.reduce.fadd.v{LANES}f64"
            self.names[end.id] = self.put(f"{call}(double 0.0, {_FLOATS} %s{end.id})")

    def run(self, outputs: Sequence[Traced]) -> None:
        """In stages: the numbers that can be had, then every loop that needs no more than those."""
        stage: dict[int, int] = {}
        numbers: dict[int, list[Traced]] = defaultdict(list)
        loops: dict[int, dict[RowLoop, list[Traced]]] = defaultdict(lambda: defaultdict(list))
        for node in _needed(outputs):
            stage[node.id] = at = max((stage[arg.id] for arg in node.args), default=0)
            if node.op in OVER_ROWS:
                loops[at][node.detail.root].append(node)
                stage[node.id] += 1
            elif not node.loop:
                numbers[at].append(node)
        for at in range(max(stage.values()) + 1):
            for node in numbers[at]:
                self.compute(node)
            for loop, ends in loops[at].items():
                self.loop(loop, ends)

    def text(self, signature: str, result: str) -> str:
        body = "\n".join([*self.head, *self.lines])
        return f"define {signature} nounwind {{\nentry:\n{body}\nret {result}\n}}\n"


@cache
def _elementary(name: str) -> str:
    (op, wide), tape, body = name.split("."), Tape(), _Function()
    x = tape.node("argument", loop=RowLoop(tape.number(LANES)) if int(wide) else None)
    body.names[x.id], result = "%x", ELEMENTARY[op](tape, x)
    for node in _needed([result]):
        if node is not x:
            body.compute(node)
    floats = _TYPES[int(wide)]["F"]
    return body.text(
        f"internal {floats} @own_{name}({floats} %x)", f"{floats} {body.names[result.id]}"
    )


def module(value: Traced, slopes: Sequence[Traced], first: int, size: int) -> str:
    """`density(size, u, gradient, value, numbers)`, which gives 0 if all that it found is finite.

    The `first` coordinates are numbers, and the rest a column. There may be no `slopes`, and then
    `many` evaluates it at so many `points` for each of some `sets` of numbers.
    """
    body, tape = _Function(size - first), value.tape
    if size > first:
        body.names[-1] = body.buffer()
        body.copy(body.at("%u", first), body.names[-1], size - first)
    rest = [tape.node("store", x, detail=x.loop) for x in slopes[first:]]
    check = value + 0 * sum([*slopes[:first], *(x.sum() for x in slopes[first:])])
    body.run([value, finite := tape.abs(check) < float("inf"), *slopes[:first], *rest])
    for i, node in enumerate(slopes[:first]):
        body.lines.append(f"store double {body.name(node, False)}, ptr {body.at('%gradient', i)}")
    for node in rest:
        body.copy(body.names[node.id], body.at("%gradient", first), size - first)
    body.lines.append(f"store double {body.name(value, False)}, ptr %value")
    status = body.put(f"select i1 {body.names[finite.id]}, i64 0, i64 {NOT_FINITE}")
    signature = "i64 @density(i64 %size, ptr %u, ptr %gradient, ptr %value, ptr %numbers)"
    functions = map(_elementary, sorted(body.used))
    return "".join([_DECLARED, body.text(signature, f"i64 {status}"), *functions, _MANY])


COPY = (
    _DECLARED
    + """define i64 @copy(i64 %size, i64 %same, ptr %u, ptr %draw, ptr %numbers) {
%bytes = mul i64 %size, 8
call void @llvm.memmove.p0.p0.i64(ptr %draw, ptr %u, i64 %bytes, i1 0)
ret i64 0
}"""
)
"""What nutpie calls to turn a point into a draw."""
