"""The table of operations: the value of each and a bound on its error, in any arithmetic.

The NumPy interpreter runs these rules on arrays, and the kernels run them on symbols to write their code.
A value comes with a bound on its absolute error; a bound of inf or nan says nothing. A condition's value is a
boolean, and its "error" says where rounding could change it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, Protocol

from symrel.evaluation.program import Op

Bounded = tuple[Any, Any]
MARGIN = 1 + 2.0**-20  # on every source of error, for the rounding of the bounds themselves


class Arithmetic(Protocol):
    """Numbers have +, − and ·. Sizes and bounds are plain doubles, with every operator."""

    unit: float  # the relative error of a sum or product
    quotient_unit: float  # that of a reciprocal or a square root
    function_unit: float  # that of an exponential or a logarithm
    power_unit: float  # that of a power, for each unit in the size of its logarithm
    underflow: float

    number: Callable[[float], Any]
    reciprocal: Callable[[Any], Any]
    sqrt: Callable[[Any], Any]
    exp: Callable[[Any], Any]
    expm1: Callable[[Any], Any]
    log: Callable[[Any], Any]
    log1p: Callable[[Any], Any]
    floor: Callable[[Any], Any]
    power: Callable[[Any, Any], tuple[Any, Any]]  # x^p, and log x as a plain number
    where: Callable[[Any, Any, Any], Any]

    size: Callable[[Any], Any]
    real: Callable[[Any], Any]  # as a plain double
    gap: Callable[[Any, Any], Any]  # x − y as a plain number

    fma: Callable[[Any, Any, Any], Any]
    root: Callable[[Any], Any]
    vanishing: Callable[..., Any]  # `underflow`, or it may be 0 if one of these sizes is
    # These two may fall short by a part in 2³⁰, which MARGIN covers.
    odds: Callable[[Any], Any]  # at least r/(1 − r), and inf from 1 on
    rise: Callable[[Any, Any, Any], Any]  # at least exp(x + e) − exp(x), given x, e and exp(x)
    power_above: Callable[[Any, Any], Any]  # at least x^p, for p > 0


def add(a: Arithmetic, x: Bounded, y: Bounded) -> Bounded:
    total = x[0] + y[0]
    return total, a.fma(a.size(total), a.unit, x[1] + y[1])


def negative(x: Bounded) -> Bounded:
    return -x[0], x[1]


def multiply(a: Arithmetic, x: Bounded, y: Bounded) -> Bounded:
    """The first factor should be the one that varies least."""
    product, reach, y_size = x[0] * y[0], a.size(x[0]) + x[1], a.size(y[0])
    error = a.fma(a.size(product), a.unit, a.fma(y[1], reach, x[1] * y_size))
    return product, error + a.vanishing(reach, y_size + y[1])


def reciprocal(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.reciprocal(x[0])
    size = a.size(value)
    return value, size * (a.odds(x[1] * size) + a.quotient_unit) + a.underflow


def integer_power(a: Arithmetic, x: Bounded, exponent: int) -> Bounded:
    base = result = reciprocal(a, x) if exponent < 0 else x
    for digit in f"{abs(exponent):b}"[1:]:
        result = multiply(a, result, result)
        result = multiply(a, base, result) if digit == "1" else result
    return result if exponent else _exactly(a, 1.0)


def square_root(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.sqrt(x[0])
    size = a.size(value)
    return value, a.fma(size, a.quotient_unit, a.where(a.size(x[0]) > x[1], x[1] / size, 1.5 * a.root(x[1])))


def exp(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.exp(x[0])
    size = a.size(value)
    return value, a.fma(size, a.function_unit, a.rise(a.real(x[0]), x[1], size)) + a.underflow


def expm1(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.expm1(x[0])
    return value, a.fma(a.size(value), a.function_unit, a.rise(a.real(x[0]), x[1], a.real(value) + (1 + 2.0**-50)))


def log(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.log(x[0])
    return value, a.fma(a.size(value), a.function_unit, a.odds(x[1] / a.size(x[0])))


def log1p(a: Arithmetic, x: Bounded) -> Bounded:
    value = a.log1p(x[0])
    return value, a.fma(a.size(value), a.function_unit, a.odds(x[1] / abs(a.gap(x[0], a.number(-1.0)))))


def power(a: Arithmetic, base: Bounded, exponent: Bounded) -> Bounded:
    (x, x_error), (p, p_error) = base, exponent
    value, logarithm = a.power(x, p)
    size, x_size, p_size = a.size(value), a.size(x), a.size(p)
    moved = a.fma(p_size + p_error, a.odds(x_error / x_size), abs(logarithm) * a.fma(p_size, a.power_unit, p_error))
    error = a.fma(size, a.function_unit, a.rise(a.real(p * logarithm), moved, size)) + a.underflow
    reach, lowest = x_size + x_error, a.real(p) - p_error
    is_near_zero = (x_size <= 4 * x_error) & (reach < 1) & (lowest > 0)
    return value, a.where(is_near_zero, a.power_above(reach, lowest) + size + a.vanishing(reach), error)


def _exactly(a: Arithmetic, number: float) -> Bounded:
    return a.number(number), a.real(a.number(0.0))


def sinh(a: Arithmetic, x: Bounded) -> Bounded:
    return multiply(a, _exactly(a, 0.5), add(a, expm1(a, x), negative(expm1(a, negative(x)))))


def cosh(a: Arithmetic, x: Bounded) -> Bounded:
    return multiply(a, _exactly(a, 0.5), add(a, exp(a, x), exp(a, negative(x))))


def tanh(a: Arithmetic, x: Bounded) -> Bounded:
    is_left = a.real(x[0]) < 0
    fading = expm1(a, multiply(a, _exactly(a, 2.0), (a.where(is_left, x[0], -x[0]), x[1])))
    value, error = multiply(a, fading, reciprocal(a, add(a, _exactly(a, 2.0), fading)))
    return a.where(is_left, value, -value), error


def absolute(a: Arithmetic, x: Bounded) -> Bounded:
    return a.where(a.real(x[0]) < 0, -x[0], x[0]), x[1]


def _lesser(a: Arithmetic, x: Bounded, y: Bounded) -> Bounded:
    gap, slack = a.gap(x[0], y[0]), (x[1] + y[1]) * MARGIN
    value = a.where(gap < 0, x[0], a.where(gap >= 0, y[0], a.number(math.nan)))
    return value, a.where(gap < -slack, x[1], a.where(gap > slack, y[1], slack))


def minimum(a: Arithmetic, *args: Bounded) -> Bounded:
    return reduce(partial(_lesser, a), args)


def maximum(a: Arithmetic, *args: Bounded) -> Bounded:
    return negative(minimum(a, *map(negative, args)))


def floor(a: Arithmetic, x: Bounded) -> Bounded:
    value, slack = a.floor(x[0]), x[1] * MARGIN
    is_sure = (slack <= 0) | ((a.gap(x[0], value) > slack) & (a.gap(value + a.number(1.0), x[0]) > slack))
    return value, a.where(is_sure, 0.0, slack + 1.0)


def sign(a: Arithmetic, x: Bounded) -> Bounded:
    side = a.real(x[0])
    value = a.where(side > 0, a.number(1.0), a.where(side < 0, a.number(-1.0), x[0]))
    return value, a.where((x[1] <= 0) | (abs(side) > x[1] * MARGIN), 0.0, x[1] + 2.0)


def _compare(a: Arithmetic, op: Op, args: Sequence[Bounded]) -> Bounded:
    (left, left_error), (right, right_error) = args
    gap, slack = a.gap(left, right), (left_error + right_error) * MARGIN
    gap = gap.real if op.data in ("less", "at_most") else abs(gap)
    is_sure = (abs(gap) > slack) | (abs(gap) + slack <= 0)
    if all(side.kind == "argument" or (side.kind, side.data) == ("rational", (0, 1)) for side in op.args):
        is_sure = is_sure | (abs(gap) <= 0)  # the same double means the same decimal
    return {"less": gap < 0, "at_most": gap <= 0, "equal": gap <= 0, "unequal": ~(gap <= 0)}[op.data], ~is_sure


def _every(a: Arithmetic, args: Sequence[Bounded]) -> Bounded:
    """One condition that surely fails decides it."""
    no = a.real(a.number(0.0)) > 0
    holds, may_hold, unsure = ~no, ~no, no
    for value, doubt in args:
        holds, may_hold, unsure = holds & value, may_hold & (value | doubt), unsure | doubt
    return holds, unsure & may_hold


def _opposite(condition: Bounded) -> Bounded:
    return ~condition[0], condition[1]


def _product(a: Arithmetic, op: Op, args: Sequence[Bounded]) -> Bounded:
    """`op.args` and `args` are in one order."""
    rest = [pair for arg, pair in zip(op.args, args, strict=True) if (arg.kind, arg.data) != ("rational", (-1, 1))]
    product = reduce(partial(multiply, a), rest) if rest else _exactly(a, 1.0)
    return negative(product) if (len(args) - len(rest)) % 2 else product


FUNCTIONS: dict[str, Callable[..., Bounded]] = {
    "sqrt": square_root,
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
}
REAL_FUNCTIONS: dict[str, Callable[..., Bounded]] = {
    "Abs": absolute,
    "Min": minimum,
    "Max": maximum,
    "floor": floor,
    "ceiling": lambda a, x: negative(floor(a, negative(x))),
    "sign": sign,
}
OPERATIONS: dict[str, Callable[[Arithmetic, Op, Sequence[Bounded]], Bounded]] = {
    "add": lambda a, op, args: reduce(partial(add, a), args),
    "multiply": _product,
    "integer_power": lambda a, op, args: integer_power(a, args[0], op.data),
    "power": lambda a, op, args: power(a, *args),
    "compare": _compare,
    "all": lambda a, op, args: _every(a, args),
    "any": lambda a, op, args: _opposite(_every(a, [*map(_opposite, args)])),
    "not": lambda a, op, args: _opposite(args[0]),
}


def applied(a: Arithmetic, op: Op, args: Sequence[Bounded], varies: Callable[[Any], Any]) -> Bounded:
    """One of OPERATIONS. In a sum or product the parts that do not vary are combined first, and so only once."""
    if op.kind in ("add", "multiply"):
        order = sorted(range(len(args)), key=lambda index: varies(args[index][0]))
        op, args = Op(op.kind, tuple(op.args[index] for index in order)), [args[index] for index in order]
    return OPERATIONS[op.kind](a, op, args)


def reading_error(a: Arithmetic, x: Any) -> Any:
    """How far a real double may be from the decimal or simple fraction that it stands for."""
    size = abs(x)
    scaled = size * a.where(size < 2.0**16, 1024.0, 1.0)
    is_exact = (a.floor(scaled) >= scaled) & ((size <= 2.0**53) | (size >= math.inf))
    return a.where(is_exact, 0.0, size * (3 * MARGIN * 2.0**-53) + a.underflow)
