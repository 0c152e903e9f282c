"""Lower a SymPy expression to a graph of operations that every evaluator shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symrel.errors import SymrelError
from symrel.evaluation.by_parts import from_the_other_tail
from symrel.evaluation.outlines import outlines
from symrel.evaluation.scaled_functions import with_growth_cancelled, with_high_powers_in_the_exponent
from symrel.evaluation.stable import stable_form
from symrel.expressions import name_of, outermost, over, substitute


@dataclass(eq=False, slots=True)
class Op:
    """One operation. Bit i of `scopes` is set if it uses the variable bound at depth i; arguments are depth 0."""

    kind: str
    args: tuple[Op, ...] = ()
    data: Any = None
    scopes: int = 0
    depth: int = 0  # of the innermost of those scopes
    outlines: Callable[[], tuple[Op, ...]] = tuple  # of an integral or a sum, made when they are first needed

    def __post_init__(self) -> None:
        self.depth = max(self.scopes.bit_length() - 1, 0)


class Lowered(sp.Expr):
    """An expression node that turns itself into operations."""

    def lower(self, lowering: Lowering) -> Op:
        raise NotImplementedError


Rewrite = Callable[[sp.Basic], sp.Expr | None]
_COMPARISONS = {"<": "less", "<=": "at_most", "==": "equal", "!=": "unequal"}
_LOGIC = {sp.And: "all", sp.Or: "any", sp.Not: "not"}
_BINDERS = {sp.Integral: "integral", sp.Sum: "sum", sp.Product: "product"}
_CONSTANTS = (sp.NumberSymbol, type(sp.I), type(sp.oo), type(-sp.oo), type(sp.nan), type(sp.zoo))


class Lowering:
    """Turns expressions into operations within one scope, sharing common subexpressions."""

    def __init__(self, variables: Mapping[str, Op], depth: int = 0, parent: Lowering | None = None) -> None:
        self.variables = variables
        self.depth = depth
        self.parent = parent
        self._done: dict[sp.Basic, Op] = {}
        self._ops: dict[Any, Op] = parent._ops if parent else {}
        self._rewrites: tuple[Rewrite, ...] = parent._rewrites if parent else (from_the_other_tail, stable_form)

    @classmethod
    def of_arguments(cls, arguments: Sequence[sp.Symbol]) -> Lowering:
        return cls({name_of(symbol): Op("argument", data=i, scopes=1) for i, symbol in enumerate(arguments)})

    def __call__(self, expr: sp.Basic) -> Op:
        if expr not in self._done:
            self._done[expr] = self._lower(expr)
        return self._done[expr]

    def op(self, kind: str, args: Sequence[Op] = (), data: Any = None) -> Op:
        key = (kind, tuple(args), data)
        if key not in self._ops:
            scopes = 0
            for arg in args:
                scopes |= arg.scopes
            self._ops[key] = Op(kind, tuple(args), data, scopes)
        return self._ops[key]

    def binder(
        self,
        kind: str,
        variable: sp.Symbol | Sequence[sp.Symbol],
        bodies: Sequence[sp.Expr],
        outer: Sequence[sp.Expr],
        data: Any = None,
        rewrites: Sequence[Rewrite] = (),
    ) -> Op:
        """An operation whose first arguments are evaluated at values of `variable` that it chooses itself.

        `rewrites` give better forms to the parts of those arguments.
        """
        depth = self.depth + 1
        own = [variable] if isinstance(variable, sp.Symbol) else variable
        impulses = [delta for body in bodies for delta in body.atoms(sp.DiracDelta) if delta.has(*own)]
        if impulses and kind not in ("sum", "product"):
            raise SymrelError(f"no numerical method can weigh the impulse {impulses[0]!s:.60}; use a short pulse.")
        bound = {name_of(symbol): Op("bound", data=index, scopes=1 << depth) for index, symbol in enumerate(own)}
        inner = Lowering({**self.variables, **bound}, depth, self)
        inner._rewrites += tuple(rewrites)
        op = self.op(kind, [*map(inner, bodies), *map(self, outer)], (depth, data))
        op.scopes &= (1 << depth) - 1
        op.__post_init__()
        return op

    def _lower(self, expr: sp.Basic) -> Op:
        if expr.is_Symbol:
            if name_of(expr) not in self.variables:
                raise SymrelError(f"the expression uses `{expr}`, which is not among the arguments.")
            return self.variables[name_of(expr)]
        if expr.is_Rational:
            return self.op("rational", data=(expr.p, expr.q))
        if isinstance(expr, _CONSTANTS):
            return self.op("constant", data=expr)
        if expr in (sp.true, sp.false):
            return self.op("all" if expr else "any")
        if isinstance(expr, Lowered):
            return expr.lower(self)
        for rewrite in self._rewrites:
            if (better := rewrite(expr)) is not None:
                return self(better)
        return self._compound(expr)

    def _compound(self, expr: sp.Basic) -> Op:
        if isinstance(expr, sp.MatrixExpr):
            raise SymrelError(f"a matrix stands where a number is needed: {expr!s:.80}")
        if expr.is_Add or expr.is_Mul:
            # Parameters first, so that their part is one constant in a loop over times.
            args = sorted(map(self, expr.args), key=lambda op: op.scopes)
            return self.op("add" if expr.is_Add else "multiply", args)
        if expr.is_Pow:
            if expr.exp.is_Integer:
                return self.op("integer_power", [self(expr.base)], int(expr.exp))
            if expr.exp == sp.S.Half:
                return self.op("function", [self(expr.base)], "sqrt")
            return self.op("power", [self(expr.base), self(expr.exp)])
        if isinstance(expr, sp.Piecewise):
            return self.op("piecewise", [self(part) for pair in expr.args for part in pair.args])
        if isinstance(expr, Relational):
            relation = expr.reversed if expr.rel_op in (">", ">=") else expr
            return self.op("compare", [self(relation.lhs), self(relation.rhs)], _COMPARISONS[relation.rel_op])
        if type(expr) in _LOGIC:
            return self.op(_LOGIC[type(expr)], [self(arg) for arg in expr.args])
        if expr.func in _BINDERS:
            return self._over_range(expr)
        if isinstance(expr, sp.RootSum):
            coefficients = expr.poly.all_coeffs()
            return self.binder("root_sum", expr.fun.variables[0], [expr.fun.expr], coefficients)
        if isinstance(expr, sp.hyper):
            gaps = _integer_gaps(expr)
            return self.op("hyper", [*map(self, (*expr.ap, *expr.bq, expr.argument))], (len(expr.ap), gaps))
        if isinstance(expr, AppliedUndef):
            raise SymrelError(f"`{expr.name}` is an undefined function, so it has no value. Substitute one for it.")
        if isinstance(expr, sp.Function | sp.Min | sp.Max):
            return self.op("function", [self(arg) for arg in expr.args], type(expr).__name__)
        raise SymrelError(f"symrel has no numerical method for {type(expr).__name__}: {expr!s:.80}")

    def _over_range(self, expr: sp.Integral | sp.Sum | sp.Product) -> Op:
        *inner, (variable, *ends) = expr.limits
        if len(ends) != 2:
            raise SymrelError(f"an integral needs both limits to have a value: {expr!s:.80}")
        body = over(expr.func, expr.function, *inner) if inner else expr.function
        breaks = list(linear_breaks(body, variable)) if isinstance(expr, sp.Integral) or ends[1] is sp.oo else []
        scalings = partial(with_growth_cancelled, kinds=sp.erfc), with_high_powers_in_the_exponent
        rewrites = [partial(own, variable) for own in scalings if isinstance(expr, sp.Integral)]
        op = self.binder(_BINDERS[expr.func], variable, [body], [*ends, *breaks], rewrites=rewrites)
        op.outlines = cache(partial(self._outlines, body, variable, ends, op.kind != "integral"))
        return op

    def _outlines(self, body: sp.Expr, variable: sp.Symbol, ends: list[sp.Expr], is_sum: bool) -> tuple[Op, ...]:
        found: list[Op] = []
        with suppress(SymrelError, TypeError, ValueError):  # the size that stands in for an inner integral may not fit
            found += map(self, outlines(body, variable, ends, is_sum))
        return tuple(found)


def _integer_gaps(series: sp.hyper) -> tuple[bool, ...]:
    """Which parameter differences of a 2F1 are integers. Arb must be told, since a ball cannot show it."""
    if (len(series.ap), len(series.bq)) != (2, 1):
        return ()
    (a, b), (c,) = series.ap, series.bq
    return tuple(sp.cancel(gap).is_Integer for gap in (a - b, a - c, b - c, a + b - c))


def switches(expr: sp.Basic) -> Iterator[sp.Expr]:
    """Expressions at whose zeros `expr` may have a jump or a kink."""
    for node in outermost(expr, (Relational, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign)):
        if isinstance(node, Relational):
            yield node.lhs - node.rhs
        elif isinstance(node, sp.Min | sp.Max):
            yield from (a - b for i, a in enumerate(node.args) for b in node.args[:i])
        else:
            yield node.args[0]
        for arg in node.args:
            yield from switches(arg)


def linear_breaks(integrand: sp.Expr, variable: sp.Symbol) -> Iterator[sp.Expr]:
    visible = integrand.free_symbols
    for switch in dict.fromkeys(switches(integrand)):
        if switch.has(variable) and switch.free_symbols <= visible and switch.is_polynomial(variable):
            slope = switch.diff(variable)
            if not slope.has(variable):
                yield -substitute(switch, {variable: sp.S.Zero}) / slope


def inlets(binder: Op, bodies: Sequence[Op]) -> list[Op]:
    """The largest parts of some of a binder's arguments that do not hold its variables."""
    depth = binder.data[0]
    inner = [op for body in bodies for op in operations(body) if op.depth >= depth]
    return list(dict.fromkeys(op for op in (*bodies, *(arg for op in inner for arg in op.args)) if op.depth < depth))


def with_outlines(root: Op, depth: int, is_variable: Callable[[Op], bool]) -> list[Op]:
    """Its operations, and those of the outlines of each integral or sum of this scope whose body holds the variable."""
    every, reached, more = operations(root), set[Op](), list[Op]()
    for op in every:
        if is_variable(op) or not reached.isdisjoint(op.args):
            reached.add(op)
            more += op.outlines() if op.depth == depth and op.args and op.args[0] in reached else ()
    return list(dict.fromkeys([*every, *(part for outline in more for part in operations(outline))]))


def operations(root: Op) -> list[Op]:
    """Every operation that `root` needs, each after its arguments."""
    order: dict[Op, None] = {}

    def visit(op: Op) -> None:
        if op not in order:
            for arg in op.args:
                visit(arg)
            order[op] = None

    visit(root)
    return list(order)
