"""What the caller asked, read into sides, a tolerance, and the cases into which the assumptions fall."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from symrel.engine.working import is_complex, is_demanded_real, member
from symrel.errors import SymrelError
from symrel.expressions import exact, name_of, outermost, substitute, transform
from symrel.models.core.model import describe, models_in
from symrel.parsing import parse_text
from symrel.printing import to_text

MOST_ALTERNATIVES = 32
_SIMPLEST = 10**5  # the largest denominator of a fraction that a double is taken to stand for
_NO_NUMBERS = {
    sp.Order: "an order term",
    sp.AccumBounds: "a range of values",
    sp.Indexed: "an indexed symbol. Write it as a function, such as p(k)",
    sp.MatrixSymbol: "a matrix symbol. Write the matrix out",
}


def read_conditions(assume: Any) -> list[sp.Basic]:
    given = assume if isinstance(assume, Iterable) and not isinstance(assume, str | sp.Basic) else [assume]
    found = [parse_text(item) if isinstance(item, str) else exact(item, "an assumption") for item in given]
    for condition in found:
        if not isinstance(condition, Boolean) or isinstance(condition, sp.Symbol):
            raise SymrelError(f"`assume` must hold conditions such as t > 0, not {describe(condition)}.")
        if condition is sp.false:
            raise SymrelError("an assumption is false as it stands. For an equation write Eq(a, b), not a == b.")
    return [part for condition in found for part in sp.And.make_args(condition)]


def read_side(value: Any, role: str) -> sp.Expr:
    if isinstance(value, np.ndarray) and value.ndim:
        value = value.tolist()
    if isinstance(value, list | tuple) and value and not any(isinstance(v, str) for v in sp.flatten(value)):
        try:
            value = sp.Matrix(value)
        except (ValueError, TypeError):
            raise SymrelError(f"{role} must be a formula or a matrix with rows of one length.") from None
    side = exact(value, role)
    if not isinstance(side, sp.Expr) or isinstance(side, sp.Lambda) or models_in(side):
        raise SymrelError(f"{role} must be a formula, not {describe(side)}.")
    for kind, words in _NO_NUMBERS.items():
        if outermost(side, kind):
            raise SymrelError(f"{role} holds {outermost(side, kind)[0]}, which is {words}.")
    side = side.as_explicit() if isinstance(side, sp.MatrixExpr) and not isinstance(side, sp.MatrixBase) else side
    for entry in side if isinstance(side, sp.MatrixBase) else [side]:
        if not isinstance(entry, sp.Expr):
            raise SymrelError(f"{role} must hold formulas, not {describe(entry)}.")
        if entry in (sp.nan, sp.zoo) or (entry.has(sp.zoo) and not entry.has(sp.Piecewise)):
            raise SymrelError(f"{role} has no value: it is {entry!s:.60}. Look for a division by zero.")
    return side[0] if isinstance(side, sp.MatrixBase) and side.shape == (1, 1) else side


def with_impulses(side: sp.Expr) -> sp.Expr:
    """As in SymPy, the derivative of `Heaviside` or `sign` is an impulse, though that of a `Piecewise` has none."""

    def change(node: sp.Basic) -> sp.Basic:
        is_stepped = isinstance(node, sp.Derivative) and node.expr.has(sp.Heaviside, sp.sign)
        if not (is_stepped and node.derivative_count.is_Integer and not node.expr.has(sp.Integral, sp.Sum)):
            return node
        steps = node.expr.replace(sp.sign, lambda x: 2 * sp.Heaviside(x) - 1)
        return steps.diff(*node.variable_count)

    return transform(side, change) if side.has(sp.Derivative) else side


@dataclass(frozen=True)
class Rounding:
    """How far a side that is one rounded number may be from the value that it stands for."""

    tolerance: sp.Expr = sp.S.Zero
    words: str = ""
    recurs: bool = False  # the float was read as a fraction that it only rounds, so nothing is proved of it


def roundings(value: Any, count: int) -> list[Rounding]:
    """For each entry of a side as it was given."""
    is_table = isinstance(value, list | tuple | np.ndarray | sp.MatrixBase)
    entries = sp.flatten(np.ravel(value) if isinstance(value, np.ndarray) else value) if is_table else [value]
    return [*map(_of_float, entries)] if len(entries) == count else [Rounding()] * count


def _of_float(value: Any) -> Rounding:
    if isinstance(value, sp.Float):
        bits = value._prec
    elif isinstance(value, mpmath.mpf):
        bits = mpmath.mp.prec
    elif isinstance(value, float | complex | np.inexact):
        bits = int(np.finfo(np.asarray(value).dtype).nmant) + 1
    else:
        return Rounding()
    number = exact(value)
    if not (number.is_finite and number):
        return Rounding()
    words = "to a double's precision" if bits == 53 else f"to the float's {bits} bits"
    parts = number.as_real_imag()
    recurs = any(set(sp.primefactors(part.q)) - {2, 5} for part in parts)
    return Rounding(sum(map(abs, parts)) * sp.Integer(2) ** (2 - bits), words, recurs)


def unrounded(value: Any) -> Any:
    """A formula with each double that rounds a simple fraction, as 0.1 + 0.2 does, replaced by that fraction."""
    if not isinstance(value, sp.Basic) or value.is_Atom:
        return value
    changes = {}
    for number in (number for number in value.atoms(sp.Float) if number._prec == 53 and number.is_finite):
        decimal = exact(number)
        simple = decimal.limit_denominator(_SIMPLEST)
        if simple != decimal and abs(simple - decimal) <= _of_float(number).tolerance:
            changes[number] = simple
    return substitute(value, changes)


def printed(value: sp.Expr, digits: int) -> Rounding:
    """Half a unit of the last of so many significant digits."""
    if not (isinstance(digits, int) and digits > 0):
        raise SymrelError(f"`digits` must be a positive whole number, not {digits!r:.20}.")
    if not (value.is_Rational and value):
        return Rounding()
    decade = len(str(abs(value.p))) - len(str(value.q))
    decade -= bool(abs(value) < sp.Integer(10) ** decade)
    words = f"to the {digits} digits printed" if digits > 1 else "to the 1 digit printed"
    return Rounding(sp.Integer(10) ** (decade + 1 - digits) / 2, words)


def alternatives(conditions: Sequence[sp.Basic]) -> list[list[sp.Basic]]:
    """Lists of plain relations, one of which holds just where all of the conditions do."""
    found = list(islice(product(*map(_ways, conditions)), MOST_ALTERNATIVES + 1))
    if len(found) > MOST_ALTERNATIVES:
        raise SymrelError(
            f"the assumptions fall into more than {MOST_ALTERNATIVES} cases. Verify them a few at a time."
        )
    return [[part for way in ways for part in way] for ways in found]


def _ways(condition: sp.Basic) -> list[list[sp.Basic]]:
    if condition in (sp.true, sp.false):
        return [[]] * bool(condition)
    if isinstance(condition, sp.Rel) and all(
        isinstance(side, sp.Expr) and not side.is_Matrix for side in condition.args
    ):
        return [[condition]]
    if isinstance(condition, sp.Or):
        return [way for part in condition.args for way in _ways(part)]
    if isinstance(condition, sp.And):
        return alternatives(condition.args)
    if isinstance(condition, sp.Contains):
        return _of_membership(*condition.args)
    if isinstance(condition, sp.logic.boolalg.BooleanFunction) and (plain := condition.to_nnf(False)) != condition:
        return _ways(plain)
    raise SymrelError(f"symrel cannot use the assumption {condition!s:.80}. State it with inequalities.")


def _of_membership(x: sp.Expr, numbers: sp.Set) -> list[list[sp.Basic]]:
    whole = member(x, sp.S.Integers)
    if numbers in (sp.S.Reals, sp.S.Integers):
        return [[member(x, numbers)]]
    if numbers in (sp.S.Naturals, sp.S.Naturals0):
        return [[whole, sp.Ge(x, numbers.inf, evaluate=False)]]
    if isinstance(numbers, sp.Interval) or (isinstance(numbers, sp.Range) and numbers.step == 1):
        is_range = isinstance(numbers, sp.Range)
        low = (sp.Ge if is_range or not numbers.left_open else sp.Gt)(x, numbers.inf, evaluate=False)
        high = (sp.Le if is_range or not numbers.right_open else sp.Lt)(x, numbers.sup, evaluate=False)
        return [[whole if is_range else member(x, sp.S.Reals), *(c for c in (low, high) if not c.rhs.is_infinite)]]
    if isinstance(numbers, sp.FiniteSet):
        return [[member(x, sp.S.Reals), sp.Eq(x, value, evaluate=False)] for value in numbers]
    if isinstance(numbers, sp.Union):
        return [way for part in numbers.args for way in _of_membership(x, part)]
    raise SymrelError(f"symrel cannot use the assumption that {to_text(x)} is in {numbers!s:.60}.")


def in_real_parts(exprs: Sequence[sp.Basic], conditions: Sequence[sp.Basic]) -> dict[sp.Symbol, sp.Expr]:
    """Each complex symbol, and each of its namesakes, as x + iy. No rule can then take it to be real."""
    symbols = [s for expr in (*exprs, *conditions) for s in sp.ordered(expr.free_symbols) if s.is_Symbol]
    names = {name_of(s) for s in symbols if is_complex(s) and not is_demanded_real(s, conditions)}
    names -= {name_of(s) for s in symbols if s.is_real or s.is_imaginary}
    parts = {}
    for symbol in (symbol for symbol in symbols if name_of(symbol) in names):
        if symbol.is_algebraic is not None:
            raise SymrelError(f"symrel cannot allow for what is assumed of `{symbol}`. Declare it real or complex.")
        off_axis = {"nonzero": True} if symbol.is_real is False else {}
        name = name_of(symbol)
        parts[symbol] = sp.Symbol(f"re({name})", real=True) + sp.I * sp.Symbol(f"im({name})", real=True, **off_axis)
    return parts
