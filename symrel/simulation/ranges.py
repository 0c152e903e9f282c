"""The least and greatest value of an expression over many cells at once, by interval arithmetic in doubles.

It shares nothing with the quadrature that derived formulas use, so that a simulation can check them. Ends are not
rounded outwards: the point is to see every pulse, bump and pole, and a sampler has no use for the last digit.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.evaluation.stable import stable_form
from symrel.expressions import over, substitute
from symrel.simulation.range_functions import WHOLE_LINE, Array, Range, apply, power, times

Cells = dict[sp.Basic, Range]  # the range of each variable, and then of each subexpression
Rule = Callable[[Cells], Range]  # for a condition: whether it holds for sure, and whether it may hold
_MOST_UNROLLED = 2000
_INNER_CELLS = 16


def range_of(expr: sp.Expr, cells: Mapping[sp.Symbol, Range]) -> Range:
    """Where nothing is known, the range is the whole line."""
    with np.errstate(all="ignore"):
        low, high = _rule(expr)(dict(cells))
    shape = np.broadcast_shapes(*(np.shape(end) for cell in cells.values() for end in cell))
    return np.broadcast_to(low, shape), np.broadcast_to(high, shape)


@lru_cache(maxsize=4096)
def _rule(expr: sp.Basic) -> Rule:
    if expr.is_Symbol:
        return lambda cells: cells[expr]
    compute = _numbers(expr) if isinstance(expr, sp.Expr) else _condition(expr)

    def once(cells: Cells) -> Range:
        if expr not in cells:
            low, high = compute(cells)
            cells[expr] = (np.fmax(low, -np.inf), np.fmin(high, np.inf)) if isinstance(expr, sp.Expr) else (low, high)
        return cells[expr]

    return once


def _numbers(expr: sp.Expr) -> Rule:
    if not expr.free_symbols:
        value = np.float64(expr if expr.is_Atom and expr.is_extended_real else _constant(expr))
        return lambda cells: (value, value)
    if isinstance(expr, sp.Piecewise):
        return partial(_cases, [(_rule(value), _rule(test)) for value, test in expr.args])
    if isinstance(expr, sp.Sum | sp.Product):
        return _rule(_unrolled(expr))
    if isinstance(expr, sp.Integral):
        return _integral(expr)
    if (other := _balanced(expr)) is not None or (other := _rewritten(expr)) is not None:
        return _rule(other)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | sp.Min | sp.Max)):
        raise _unbounded(expr)
    if isinstance(expr, sp.hyper):
        operands = (*expr.ap, *expr.bq, expr.argument)
        name = f"hyper{len(expr.ap)}"
    else:
        operands, name = expr.args, type(expr).__name__
    args = [_rule(arg) for arg in operands]
    if expr.is_Add:
        return lambda cells: reduce(lambda x, y: (x[0] + y[0], x[1] + y[1]), (arg(cells) for arg in args))
    if expr.is_Mul:
        return lambda cells: reduce(times, (arg(cells) for arg in args))
    if expr.is_Pow:
        return lambda cells: power(args[0](cells), args[1](cells))
    return lambda cells: apply(name, [arg(cells) for arg in args])


def _constant(expr: sp.Expr) -> float:
    value = np.nan if expr in (sp.nan, sp.zoo) else Formula([], expr)()
    return np.nan if value.imag else value.real


def _unbounded(expr: sp.Basic) -> SymrelError:
    return SymrelError(f"`simulate` cannot bound {expr!s:.80} between two times, so it could miss a pulse in it.")


def _rewritten(expr: sp.Expr) -> sp.Expr | None:
    return None if expr.is_Pow or isinstance(expr, sp.Mod) else stable_form(expr)


def _balanced(expr: sp.Expr) -> sp.Expr | None:
    """With the leading exponential taken out of each sum in a quotient, whose range is otherwise far too wide."""

    def leading(total: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        if total.func in (sp.cosh, sp.sinh):
            total = total.rewrite(sp.exp, deep=False)
        terms = sp.Add.make_args(total)
        slopes = [_growth(term, x) for term in terms]
        if len(terms) == 1 or not (slope := max(slopes)):
            return sp.S.Zero, total
        return slope * x, sp.Add(*(sp.powsimp(term * sp.exp(-slope * x), combine="exp") for term in terms))

    if len(expr.free_symbols) != 1 or not expr.has(sp.exp, sp.cosh, sp.sinh):
        return None
    (x,) = expr.free_symbols
    if isinstance(expr, sp.log):
        exponent, rest = leading(expr.args[0])
        return None if exponent == 0 else exponent + sp.log(rest)
    factors = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in sp.Mul.make_args(expr)]
    if not (expr.is_Mul and all(k.is_number for _, k in factors) and any(k < 0 and b.has(x) for b, k in factors)):
        return None
    split = [(*leading(base), k) for base, k in factors]
    if all(exponent == 0 for exponent, _, _ in split):
        return None
    growth = sp.exp(sp.Add(*(exponent * k for exponent, _, k in split)))
    return sp.powsimp(growth * sp.Mul(*(rest**k for _, rest, k in split)), combine="exp")


def _growth(term: sp.Expr, x: sp.Symbol) -> sp.Expr:
    slope = sp.Add(*(f.args[0].diff(x) for f in sp.Mul.make_args(term) if isinstance(f, sp.exp)))
    return slope if slope.is_number and slope.is_real else sp.S.Zero


def _condition(test: sp.Basic) -> Rule:
    if test in (sp.true, sp.false):
        return lambda cells: (np.bool_(bool(test)), np.bool_(bool(test)))
    if isinstance(test, sp.ITE):
        return _rule(test.to_nnf(simplify=False))
    if isinstance(test, Relational):
        relation = test.reversed if test.rel_op in (">", ">=") else test
        left, right = _rule(relation.lhs), _rule(relation.rhs)
        return lambda cells: _compared(relation.rel_op, *left(cells), *right(cells))
    if not isinstance(test, sp.And | sp.Or | sp.Not):
        raise _unbounded(test)
    args = [_rule(arg) for arg in test.args]
    if isinstance(test, sp.Not):
        return lambda cells: (~args[0](cells)[1], ~args[0](cells)[0])
    join = np.logical_and if isinstance(test, sp.And) else np.logical_or
    return lambda cells: tuple(reduce(join, ends) for ends in zip(*(arg(cells) for arg in args), strict=True))


def _compared(relation: str, a: Array, b: Array, c: Array, d: Array) -> Range:
    if relation == "<":
        return b < c, a < d
    if relation == "<=":
        return b <= c, a <= d
    surely, maybe = (a == d) & (b == c), (a <= d) & (c <= b)
    return (surely, maybe) if relation == "==" else (~maybe, ~surely)


def _cases(cases: list[tuple[Rule, Rule]], cells: Cells) -> Range:
    low: Any = np.inf
    high: Any = -np.inf
    is_open = np.True_
    for value, test in cases:
        surely, maybe = test(cells)
        if (applies := is_open & maybe).any():
            least, most = value(cells)
            low, high = np.where(applies, np.minimum(low, least), low), np.where(applies, np.maximum(high, most), high)
        is_open = is_open & ~surely
    return np.where(low > high, WHOLE_LINE[0], low), np.where(low > high, WHOLE_LINE[1], high)


def _unrolled(expr: sp.Sum | sp.Product) -> sp.Expr:
    if not all(end.is_Integer for limit in expr.limits for end in limit[1:]):
        raise _unbounded(expr)
    indices = [range(low, high + 1) for _, low, high in expr.limits]
    if not 0 < np.prod([float(len(index)) for index in indices]) <= _MOST_UNROLLED:
        raise _unbounded(expr)
    terms = (dict(zip(expr.variables, map(sp.Integer, at), strict=True)) for at in product(*indices))
    return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*(substitute(expr.function, at) for at in terms))


def _integral(expr: sp.Integral) -> Rule:
    """Its value at the start of the cell, and as much again as its limits and its integrand can move it."""
    *inner, (u, *limits) = expr.limits
    body = over(sp.Integral, expr.function, *inner) if inner else expr.function
    variables = tuple(sp.ordered(expr.free_symbols))
    moves = body.has(*variables)
    steps = body.atoms(Relational, sp.floor, sp.ceiling, sp.Mod, sp.frac, sp.Heaviside, sp.sign)
    if len(limits) != 2 or any(step.has(*variables) for step in steps) or (moves and sp.Tuple(*limits).has(sp.oo)):
        raise _unbounded(expr)
    value, height, ends = Formula(variables, expr), _rule(body), [_rule(limit) for limit in limits]
    slopes = {x: _rule(body.diff(x)) for x in variables if body.has(x)}

    def size(rule: Rule, cells: Cells, span: Range) -> Array:
        low, high = rule({x: cells[x] for x in variables} | {u: span})
        return np.maximum(abs(low), abs(high))

    def bound(cells: Cells) -> Range:
        spans = [end(cells) for end in ends]
        moved: Any = sum(np.where(b > a, (b - a) * size(height, cells, (a, b)), 0.0) for a, b in spans)
        first, last = np.minimum(spans[0][0], spans[1][0]), np.maximum(spans[0][1], spans[1][1])
        step = (last - first) / _INNER_CELLS
        for (x, slope), i in product(slopes.items(), range(_INNER_CELLS)):
            area = step * size(slope, cells, (first + i * step, first + (i + 1) * step))
            moved = moved + area * (cells[x][1] - cells[x][0])
        start = value(*(cells[x][0] for x in variables))
        return start - moved, start + moved

    return bound
