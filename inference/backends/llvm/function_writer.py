"""Orders recorded operations into one function, with each loop on `LANES` rows at once."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Sequence

from lifebayes.inference.backends.calling_convention import LANES
from lifebayes.inference.backends.llvm.instructions import FLOAT_BYTES, SINGLE, WIDE, Instructions
from lifebayes.inference.backends.llvm.trace import (
    CONDITIONS,
    OVER_ROWS,
    RowLoop,
    Traced,
    UntraceableError,
)

_STACK_BYTES = 400_000
"""What any thread can spare for buffers."""
_READS = ("given", "input", "item", "start", "column", "load", "effects", "gather")
"""The operations that only fetch numbers."""


def needed_for(results: Iterable[Traced], *, only_columns: bool = False) -> list[Traced]:
    """The nodes that these rest on, each after its arguments."""
    needed: dict[int, Traced] = {}
    waiting = list(results)
    while waiting:
        node = waiting.pop()
        if node.id in needed or (only_columns and not node.loop):
            continue
        needed[node.id] = node
        waiting += node.args
        if node.op in OVER_ROWS:
            waiting.append(node.detail.root.length)
    return [needed[number] for number in sorted(needed)]


class FunctionWriter(Instructions):
    """Writes the body of one function. Each of its buffers has a number for each of the `groups`."""

    def __init__(self, groups: int = 0) -> None:
        super().__init__()
        self.names: dict[int, str] = {}
        """Of the nodes that have been computed, by their ids."""
        self._groups = groups
        self._allocations: list[str] = []
        self._effects = ""
        self._block = "entry"
        # Within a loop: the first of the rows at hand, and which lanes hold real rows.
        self._row = ""
        self._real_lanes = ""

    def text(self, signature: str, result: str) -> str:
        body = "\n".join([*self._allocations, *self.lines])
        return f"define {signature} nounwind {{\nentry:\n{body}\nret {result}\n}}\n"

    def read_effects(self, address: str) -> None:
        """Into a buffer, since a loop may read past their end."""
        self._effects = self._new_buffer()
        self.copy(address, self._effects, self._groups)

    def name(self, node: Traced, *, wide: bool = False) -> str:
        """Of a node that has been computed; if `wide`, as a vector."""
        if node.op == "number":
            bits = "0x" + struct.pack(">d", node.detail).hex()
            return f"splat (double {bits})" if wide else bits
        if wide and not node.loop:
            return self.broadcast(self.names[node.id], "i1" if node.op in CONDITIONS else "double")
        return self.names[node.id]

    def compute_all(self, results: Sequence[Traced]) -> None:
        """In stages: the numbers that can be had, then every loop that needs no more than those."""
        ready_at: dict[int, int] = {}
        numbers: dict[int, list[Traced]] = defaultdict(list)
        loops: dict[int, dict[RowLoop, list[Traced]]] = defaultdict(lambda: defaultdict(list))
        for node in needed_for(results):
            stage = max((ready_at[arg.id] for arg in node.args), default=0)
            ready_at[node.id] = stage
            if node.op in OVER_ROWS:
                loops[stage][node.detail.root].append(node)
                ready_at[node.id] = stage + 1
            elif not node.loop:
                numbers[stage].append(node)

        for stage in range(max(ready_at.values()) + 1):
            for node in numbers[stage]:
                self.compute(node)
            for loop, ends in loops[stage].items():
                self._write_loop(loop, ends)

    def compute(self, node: Traced) -> None:
        """One node, whose arguments have been computed."""
        if node.op in _READS:
            self.names[node.id] = self._read(node)
        elif node.op != "number":  # a constant is written where it is used
            wide = node.loop is not None
            args = [self.name(arg, wide=wide) for arg in node.args]
            self.names[node.id] = self.operation(node, args, WIDE if wide else SINGLE)

    def _read(self, node: Traced) -> str:
        if node.op == "given":
            return self.load(self.address("%numbers", node.detail))
        if node.op == "input":
            return self.load(self.address("%u", node.detail))
        if node.op == "effects":
            return self._load_rows(self._effects)

        source = self.names[node.args[0].id]
        if node.op == "start":
            return self.address("%numbers", self.put(f"fptosi double {source} to i64"))
        if node.op == "item":
            return self.load(self.address(source, node.detail))
        if node.op == "gather":
            addresses = self._addresses(source, index=node.args[1])
            return self.vector_of([self.load(address) for address in addresses])
        return self._load_rows(source)

    def _load_rows(self, column: str) -> str:
        return self.put(f"load {WIDE.floats}, ptr {self.address(column, self._row)}, align 8")

    def _new_buffer(self) -> str:
        """Zeros on the stack, with room to run past their end."""
        if FLOAT_BYTES * self._groups * (len(self._allocations) + 1) > _STACK_BYTES:
            raise UntraceableError("too many groups")
        name = f"%b{len(self._allocations)}"
        length = self._groups + LANES
        self._allocations.append(f"{name} = alloca [{length} x double], align 64")
        self.do(
            f"call void @llvm.memset.p0.i64(ptr {name}, i8 0, i64 {FLOAT_BYTES * length}, i1 0)"
        )
        return name

    def _masked(self, node: Traced) -> str:
        """The node's values, with 0 in the lanes past the last row."""
        values = f"{WIDE.floats} {self.name(node, wide=True)}"
        zeros = f"{WIDE.floats} zeroinitializer"
        return self.put(f"select {WIDE.conditions} {self._real_lanes}, {values}, {zeros}")

    def _addresses(self, buffer: str, index: Traced) -> list[str]:
        """For each lane, the place in the buffer that the index names."""
        short = self.put(f"fptosi {WIDE.floats} {self._masked(index)} to <{LANES} x i32>")
        places = self.put(f"zext <{LANES} x i32> {short} to {WIDE.integers}")
        return [self.address(buffer, place) for place in self.lanes_of(places, "i64")]

    def _write_loop(self, loop: RowLoop, ends: list[Traced]) -> None:
        """One pass over the rows for all these `ends`, computing anew whatever columns they need."""
        count = self.put(f"fptosi double {self.name(loop.length)} to i64")
        count_in_lanes = self.broadcast(count, "i64")
        label = f"l{len(self.lines)}"
        sums = [end for end in ends if end.op == "sum"]
        for end in ends:
            if end.op != "sum":
                self.names[end.id] = self._new_buffer()

        sums_so_far = self._open_loop(label, count_in_lanes, sums)
        arguments = [arg for end in ends for arg in end.args]
        for node in needed_for(arguments, only_columns=True):
            self.compute(node)
        for end in ends:
            values = self._masked(end.args[0])
            if end.op == "sum":
                self.do(f"%s{end.id} = fadd {WIDE.floats} {sums_so_far[end.id]}, {values}")
            elif end.op == "store":
                address = self.address(self.names[end.id], self._row)
                self.do(f"store {WIDE.floats} {values}, ptr {address}, align 8")
            else:
                self._scatter(values, self.names[end.id], index=end.args[1])
        self._close_loop(label, count)

        add_lanes = f"call reassoc double @llvm.vector.reduce.fadd.{WIDE.suffix}"
        for end in sums:
            self.names[end.id] = self.put(f"{add_lanes}(double 0.0, {WIDE.floats} %s{end.id})")

    def _open_loop(self, label: str, count_in_lanes: str, sums: list[Traced]) -> dict[int, str]:
        """Returns the name of each sum over the earlier rows."""
        self.do(f"br label %{label}")
        self.do(f"{label}:")
        self._row = self.put(f"phi i64 [0, %{self._block}], [%{label}.next, %{label}]")
        at_first = f"[zeroinitializer, %{self._block}]"
        sums_so_far = {
            end.id: self.put(f"phi {WIDE.floats} {at_first}, [%s{end.id}, %{label}]")
            for end in sums
        }
        offsets = ", ".join(f"i64 {lane}" for lane in range(LANES))
        rows = self.put(f"add {WIDE.integers} {self.broadcast(self._row, 'i64')}, <{offsets}>")
        self._real_lanes = self.put(f"icmp slt {WIDE.integers} {rows}, {count_in_lanes}")
        return sums_so_far

    def _close_loop(self, label: str, count: str) -> None:
        self.do(f"%{label}.next = add i64 {self._row}, {LANES}")
        has_more = self.put(f"icmp slt i64 %{label}.next, {count}")
        self._block = f"{label}.end"
        self.do(f"br i1 {has_more}, label %{label}, label %{self._block}")
        self.do(f"{self._block}:")

    def _scatter(self, values: str, buffer: str, index: Traced) -> None:
        """Adds each lane to its group's place. One by one, since two may be of the same group."""
        addresses = self._addresses(buffer, index)
        for address, value in zip(addresses, self.lanes_of(values), strict=True):
            total = self.put(f"fadd double {self.load(address)}, {value}")
            self.store(total, address)
