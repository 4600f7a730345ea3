"""Writes a recorded density as a module of LLVM's assembly text."""

import math
from collections.abc import Sequence
from functools import cache

from lifebayes.inference.backends.calling_convention import LANES, NOT_FINITE
from lifebayes.inference.backends.llvm.elementary import ELEMENTARY
from lifebayes.inference.backends.llvm.function_writer import FunctionWriter, needed_for
from lifebayes.inference.backends.llvm.instructions import (
    DECLARATIONS,
    WIDE,
    Width,
    elementary_name,
)
from lifebayes.inference.backends.llvm.trace import RowLoop, Tape, Traced, UntraceableError

_DENSITY = "i32 @density(i64 %size, ptr %u, ptr %gradient, ptr %value, ptr %numbers)"

_MANY = """
define void @many(i64 %count, i64 %points, i64 %size, i64 %stride,
                  ptr %u, ptr %sets, ptr %numbers, ptr %values) {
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
  %value = getelementptr double, ptr %values, i64 %i
  call i32 @density(i64 %size, ptr %point, ptr null, ptr %value, ptr %own)
  %next = add i64 %i, 1
  %more = icmp slt i64 %next, %count
  br i1 %more, label %loop, label %end
end:
  ret void
}
"""
"""Evaluates a density with no gradient at so many `points` for each of some `sets` of numbers."""

COPY = """
declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)
define i32 @copy(i64 %size, i64 %same, ptr %u, ptr %draw, ptr %numbers) {
  %bytes = mul i64 %size, 8
  call void @llvm.memmove.p0.p0.i64(ptr %draw, ptr %u, i64 %bytes, i1 0)
  ret i32 0
}
"""
"""What nutpie calls to turn a point into a draw."""


def module(value: Traced, slopes: Sequence[Traced], parameters: int, effects: int) -> str:
    """The functions `density` and `many`. `density` gives 0 if all that it computed is finite.

    `slopes` has a number for each parameter, and then one column for any effects; or it is empty.
    """
    tape = value.tape
    parameter_slopes = slopes[:parameters]
    effect_slopes = slopes[parameters:]
    if not all(tape.is_by_group(column) for column in effect_slopes):
        raise UntraceableError("a slope that is the same for all groups")
    stored_slopes = [tape.node("store", column, detail=column.loop) for column in effect_slopes]
    sum_of_slopes = sum([*parameter_slopes, *(column.sum() for column in effect_slopes)])
    all_finite = tape.abs(value + 0 * sum_of_slopes) < math.inf

    body = FunctionWriter(groups=effects)
    if effects:
        body.read_effects(body.address("%u", parameters))
    body.compute_all([value, all_finite, *parameter_slopes, *stored_slopes])
    for i, slope in enumerate(parameter_slopes):
        body.store(body.name(slope), body.address("%gradient", i))
    for buffer in stored_slopes:
        body.copy(body.name(buffer), body.address("%gradient", parameters), effects)
    body.store(body.name(value), "%value")
    status = body.put(f"select i1 {body.name(all_finite)}, i32 0, i32 {NOT_FINITE}")

    density = body.text(_DENSITY, f"i32 {status}")
    helpers = [_elementary_function(op, width) for op, width in sorted(body.elementary_calls)]
    return "".join([DECLARATIONS, density, *helpers, _MANY])


@cache
def _elementary_function(op: str, width: Width) -> str:
    tape = Tape()
    rows = RowLoop(tape.number(LANES)) if width == WIDE else None
    x = tape.node("argument", loop=rows)
    result = ELEMENTARY[op](tape, x)

    body = FunctionWriter()
    body.names[x.id] = "%x"
    for node in needed_for([result]):
        if node is not x:
            body.compute(node)
    signature = f"internal {width.floats} {elementary_name(op, width)}({width.floats} %x)"
    return body.text(signature, f"{width.floats} {body.name(result)}")
