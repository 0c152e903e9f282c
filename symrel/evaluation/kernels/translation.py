"""Turn a program into the text of one loop, by running the table of operations on symbols."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

from symrel.evaluation import bounds
from symrel.evaluation.bounds import Bounded
from symrel.evaluation.kernels.lanes import Code, Lane, at_most, fma, rint, where
from symrel.evaluation.kernels.loops import loop
from symrel.evaluation.kernels.scales import Scaled, plain, scaled
from symrel.evaluation.program import Op, operations

SUBNORMAL = 1e-318  # an error this small counts as none
ROUNDINGS = 4  # how many tolerances a chance may lie above 1
_FUNCTIONS = bounds.FUNCTIONS | bounds.REAL_FUNCTIONS
_STEPS = ("floor", "ceiling", "sign")
_LARGEST_EXPONENT = 900
ASSUMPTIONS: dict[str, Callable[[Lane], Lane]] = {
    "positive": lambda x: x > 0,
    "nonnegative": lambda x: x >= 0,
    "negative": lambda x: x < 0,
    "nonpositive": lambda x: x <= 0,
    "nonzero": lambda x: abs(x) > 0,
    "integer": lambda x: rint(x).equals(x),
    "even": lambda x: (rint(x * 0.5) * 2.0).equals(x),
    "odd": lambda x: abs(rint(x * 0.5) * 2.0 - x).equals(1.0),
}


@dataclass(frozen=True)
class Program:
    """A point is good if its arguments are finite, all that is presumed surely holds, and no result misses."""

    arguments: int
    results: Sequence[Op]
    conditions: Sequence[Op] = ()
    tolerance: float = 0.0
    is_chance: bool = False
    assumptions: Sequence[tuple[int, str]] = ()  # an argument, and a key of ASSUMPTIONS


def _fraction(op: Op) -> Fraction | None:
    if op.kind == "constant" and op.data.is_finite and op.data.is_real:
        return Fraction(str(op.data.evalf(45)))
    if op.kind == "rational" and abs(op.data[0].bit_length() - op.data[1].bit_length()) < _LARGEST_EXPONENT:
        return Fraction(*op.data)
    return None


def _is_native(op: Op) -> bool:
    if op.kind in ("constant", "rational"):
        return _fraction(op) is not None or (op.kind == "constant" and bool(op.data.is_extended_real))
    return op.kind in (*bounds.OPERATIONS, "argument", "piecewise") or (op.kind == "function" and op.data in _FUNCTIONS)


def given_parts(program: Program, moving: Collection[int]) -> list[Op] | None:
    """The special functions of fixed arguments, whose values the loop must be given. None if there can be no loop."""
    moves: dict[Op, bool] = {}
    for op in operations(Op("all", (*program.results, *program.conditions))):
        moves[op] = op.data in moving if op.kind == "argument" else any(moves[arg] for arg in op.args)
        if not _is_native(op) and (moves[op] or op.kind not in ("function", "hyper")):
            return None
    used = {*program.results, *(arg for op in moves if _is_native(op) for arg in op.args)}
    return [op for op in moves if op in used and not _is_native(op)]


def _piecewise(a: Any, args: Sequence[Bounded]) -> Bounded:
    value, error = a.number(math.nan), a.code.lane(math.inf)
    for branch, (holds, unsure) in zip(args[-2::-2], args[::-2], strict=True):
        value, error = a.where(holds, branch[0], value), where(unsure, math.inf, where(holds, branch[1], error))
    return value, error


def _value(a: Any, op: Op, args: Sequence[Bounded]) -> Bounded:
    if op.kind in ("constant", "rational"):
        fraction = _fraction(op)
        return (a.number(float(op.data)), a.code.lane(0.0)) if fraction is None else a.fraction(fraction)
    if op.kind == "function":
        return _FUNCTIONS[op.data](a, *args)
    return _piecewise(a, args) if op.kind == "piecewise" else bounds.applied(a, op, args, a.moves)


def traced(a: Any, program: Program, moving: Collection[int]) -> tuple[list[Lane], list[Bounded], list[Bounded]]:
    """The inputs, the results and the conditions. Each given part is three more inputs: high, low and error."""
    inputs = [Lane(a.code, "f", f"%x{index}", index in moving) for index in range(program.arguments)]
    known: dict[Op, Scaled] = {}
    for op in given_parts(program, moving) or ():
        inputs += [Lane(a.code, "f", f"%x{len(inputs) + index}") for index in range(3)]
        known[op] = Scaled(a.given(*inputs[-3:]))
    ops = operations(Op("all", (*program.results, *program.conditions)))[:-1]
    has_ties = any(op.kind == "compare" or (op.kind == "function" and op.data in _STEPS) for op in ops)
    for op in ops:
        if op.kind == "argument":
            known[op] = Scaled(a.argument(inputs[op.data], has_ties))
        elif _is_native(op):
            args, rule = [known[arg] for arg in op.args], partial(_value, a, op)
            known[op] = scaled(a, op, args, rule) if a.has_scales else Scaled(rule([arg.pair for arg in args]))
    return inputs, [plain(a, known[op]) for op in program.results], [known[op].pair for op in program.conditions]


def translated(arithmetic: Any, width: int, program: Program, moving: Collection[int]) -> str:
    a = arithmetic(Code(width))
    inputs, results, conditions = traced(a, program, moving)
    tests = [abs(x) < math.inf for x in inputs[: program.arguments]] + [holds & ~unsure for holds, unsure in conditions]
    tests += [ASSUMPTIONS[name](inputs[index]) for index, name in program.assumptions]
    values = []
    for value, error in map(a.rounded, results):
        tests.append(fma(abs(value), program.tolerance, -error) >= -SUBNORMAL)  # an overflow gives nan here
        if program.is_chance:
            tests += [value >= -SUBNORMAL, value <= 1 + ROUNDINGS * program.tolerance]
        values.append(at_most(where(value > 0, value, 0.0), 1.0) if program.is_chance else value - -0.0)  # never −0
    is_good = a.code.lane(True)
    for test in sorted(tests, key=lambda test: test.moves):
        is_good = is_good & test
    return loop(a.code, inputs, values, is_good)
