"""Piecewise polynomials on a long array, as machine code."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from symrel.evaluation.array_functions import Array
from symrel.evaluation.kernels import gate, native
from symrel.evaluation.kernels.kernel import packed
from symrel.evaluation.threads import in_blocks

WORTH_COMPILING = 200_000  # points
_MOST_BUCKETS = 1 << 14


def _horner(name: str, powers: range) -> str:
    """The polynomial in y² whose coefficients are those of these powers of y, from the highest down."""
    lines, total = [], ""
    for k in powers:
        lines.append(f"%c{k}.at = getelementptr double, ptr %row, i64 {3 + k}\n%c{k} = load double, ptr %c{k}.at")
        if total:
            lines.append(f"%h{k} = call double @llvm.fma.f64(double {total}, double %square, double %c{k})")
        total = f"%h{k}" if total else f"%c{k}"
    return "\n".join([*lines, f"%{name} = bitcast double {total} to double"])


@cache
def _loop(machine: native.Machine, terms: int) -> Callable[..., Any]:
    """A row is a panel's right end, centre, scale and coefficients. The leading bits of x pick a bucket, which names
    the first row that x can be in. The head is the first bucket, the last, and the bits that are dropped."""
    slots = ("out", "xs", "rows", "buckets", "head")
    loads = []
    for i, name in enumerate(slots):
        loads.append(f"%{name}.at = getelementptr ptr, ptr %slots, i64 {i}\n%{name} = load ptr, ptr %{name}.at")
    for i, name in enumerate(("first", "last", "shift")):
        loads.append(f"%{name}.at = getelementptr i64, ptr %head, i64 {i}\n%{name} = load i64, ptr %{name}.at")
    setup, even, odd = "\n".join(loads), *(_horner(n, range(k, terms, 2)[::-1]) for k, n in enumerate(("even", "odd")))
    text = f"""
declare double @llvm.fma.f64(double, double, double)
declare i64 @llvm.smax.i64(i64, i64)
declare i64 @llvm.smin.i64(i64, i64)
define i64 @core(ptr %slots, i64 %count) nounwind {{
entry:
  {setup}
  br label %point
point:
  %i = phi i64 [0, %entry], [%i.next, %found]
  %missed = phi i64 [0, %entry], [%missed.next, %found]
  %x.at = getelementptr double, ptr %xs, i64 %i
  %x = load double, ptr %x.at
  %bits = load i64, ptr %x.at
  %leading = ashr i64 %bits, %shift
  %raised = call i64 @llvm.smax.i64(i64 %leading, i64 %first)
  %clipped = call i64 @llvm.smin.i64(i64 %raised, i64 %last)
  %bucket = sub i64 %clipped, %first
  %start.at = getelementptr i64, ptr %buckets, i64 %bucket
  %start = load i64, ptr %start.at
  %start.row = getelementptr [{3 + terms} x double], ptr %rows, i64 %start
  br label %search
search:
  %row = phi ptr [%start.row, %point], [%next.row, %search]
  %next.row = getelementptr double, ptr %row, i64 {3 + terms}
  %end = load double, ptr %row
  %is.beyond = fcmp oge double %x, %end
  br i1 %is.beyond, label %search, label %found
found:
  %centre.at = getelementptr double, ptr %row, i64 1
  %centre = load double, ptr %centre.at
  %scale.at = getelementptr double, ptr %row, i64 2
  %scale = load double, ptr %scale.at
  %offset = fsub double %x, %centre
  %y = fmul double %offset, %scale
  %square = fmul double %y, %y
  {even}
  {odd}
  %value = call double @llvm.fma.f64(double %odd, double %y, double %even)
  %value.at = getelementptr double, ptr %out, i64 %i
  store double %value, ptr %value.at
  %is.nan = fcmp uno double %value, %value
  %flag = zext i1 %is.nan to i64
  %missed.next = or i64 %missed, %flag
  %i.next = add i64 %i, 1
  %more = icmp slt i64 %i.next, %count
  br i1 %more, label %point, label %done
done:
  ret i64 %missed.next
}}"""
    return machine.function(text, [gate.RESULT, gate.COLUMN, gate.WHOLE, gate.WHOLE, gate.WHOLE], 1)


def fill(machine: native.Machine, edges: Array, coefficients: Array, x: Array, out: Array) -> Array:
    """As `Table.fill`, and it gives the rows that are left as nan."""
    # A row of nan at either end takes whatever is outside. The last one's end is nan too, which stops the search.
    rows = np.full((len(edges) + 1, 3 + coefficients.shape[1]), np.nan)
    rows[:-1, 0] = edges
    rows[1:-1, 1:] = np.column_stack([(edges[1:] + edges[:-1]) / 2, 2 / np.diff(edges), coefficients])
    low, high = (int(bits) for bits in edges[[0, -1]].view(np.int64))
    shift = ((high - low) // _MOST_BUCKETS).bit_length()
    head = np.array([low >> shift, high >> shift, shift], np.int64)
    buckets = np.searchsorted(edges, (np.arange(head[0], head[1] + 1) << shift).view(float), side="right")
    buckets[0] = 0
    loop, tables = _loop(machine, coefficients.shape[1]), (rows, buckets.astype(np.int64).view(float), head.view(float))

    def block(part: slice) -> Array:
        missed = loop(out[part], packed(x[part]), *tables)
        return part.start + np.flatnonzero(np.isnan(out[part]) if missed else False)

    return np.concatenate(in_blocks(block, len(x)))
