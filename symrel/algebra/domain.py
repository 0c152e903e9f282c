"""A set of parameter values, given by inequalities and by the symbols' own assumptions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symrel.algebra.field import Field, factored, linear_in, polynomial_in
from symrel.algebra.linear import Inequality, contradictory, is_linear
from symrel.algebra.ratio import Ratio, TooLarge
from symrel.algebra.sign_fields import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Signs
from symrel.algebra.signs import SignFinder
from symrel.expressions import fresh, outermost, substitute


class NeedsSign(Exception):
    """The answer depends on the sign of an expression that the domain leaves open."""

    def __init__(self, expr: sp.Expr) -> None:
        self.expr = expr


def excess(relation: Relational) -> sp.Expr:
    """The side that should be larger, less the other."""
    return relation.lhs - relation.rhs if relation.rel_op in (">", ">=", "==", "!=") else relation.rhs - relation.lhs


def assumed(symbol: sp.Symbol) -> list[Relational]:
    """What a symbol's own assumptions say of its sign, as relations that SymPy has not evaluated away."""
    kinds = ((symbol.is_positive, sp.Gt), (symbol.is_nonnegative, sp.Ge))
    kinds += ((symbol.is_negative, sp.Lt), (symbol.is_nonpositive, sp.Le))  # type: ignore[assignment]
    return [kind(symbol, 0, evaluate=False) for holds, kind in kinds if holds][:1]


class Domain:
    """Immutable. Each inequality is solved for one symbol, so that all become functions of free positive ones.

    That chart covers the interior. Where an inequality allows equality, strict claims are tried on that face too.
    """

    def __init__(self, conditions: Iterable[Boolean] = ()) -> None:
        flat = (part for condition in conditions for part in sp.And.make_args(condition))
        self.conditions = tuple(dict.fromkeys(part for part in flat if part is not sp.true))

    def __hash__(self) -> int:
        return hash(self.conditions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Domain) and self.conditions == other.conditions

    def __repr__(self) -> str:
        return f"Domain({list(self.conditions)})"

    def given(self, *conditions: Boolean) -> Domain:
        return _shared(Domain(self.conditions + conditions))

    def without(self, variable: sp.Symbol) -> Domain:
        """With no condition on a variable, as is needed where it is bound anew."""
        return _shared(Domain(c for c in self.conditions if not c.has(variable))) if variable in self.symbols else self

    def where(self, symbol: sp.Symbol, value: sp.Expr) -> Domain:
        """The part on which a symbol has this value."""
        try:
            return _shared(Domain(substitute(c, {symbol: value}) for c in (*assumed(symbol), *self.conditions)))
        except TypeError:  # a side became infinite or complex
            return Domain([sp.false])

    @cached_property
    def symbols(self) -> set[sp.Symbol]:
        return set().union(*(condition.free_symbols for condition in self.conditions))

    @cached_property
    def signs(self) -> SignFinder:
        return _finder(self.conditions)

    @cached_property
    def hardness(self) -> int:
        """How many of its conditions are neither linear nor solved for a symbol. Each makes every sign dearer."""
        return sum(not is_linear(fact) for fact in self.signs.facts)

    @cached_property
    def empty(self) -> bool:
        """Whether some condition is seen to contradict those before it."""
        if not self.conditions:
            return False
        before, last = _shared(Domain(self.conditions[:-1])), self.conditions[-1]
        if before.empty or before.decide(last) is False:
            return True
        if (surface := self.surface) is not None:
            return surface[1].empty
        return bool(self.signs.facts) and contradictory(self._inequalities(self.symbols, interior=False))

    @cached_property
    def surface(self) -> tuple[dict[sp.Symbol, sp.Expr], Domain] | None:
        """An equation among the conditions, solved for a symbol, and the domain of the others."""
        for equation in (relation for relation in self._relations() if relation.rel_op == "=="):
            rest = _shared(Domain(c for c in self.conditions if c is not equation))
            if (solution := rest.solve(excess(equation))) is not None:
                return dict([solution]), rest.where(*solution)
        return None

    def without_equations(self, expr: sp.Basic) -> tuple[sp.Basic, Domain]:
        """The expression and the domain, with each equation among the conditions used to remove a symbol."""
        if self.surface is None:
            return expr, self
        solution, rest = self.surface
        return rest.without_equations(substitute(expr, solution))

    def _inequalities(self, symbols: set[sp.Symbol], interior: bool) -> list[Inequality]:
        """The conditions, and the signs of the symbols. On the interior, the latter are strict."""
        rows = [(excess(c), "=" not in c.rel_op) for c in self._relations() if c.rel_op not in ("==", "!=")]
        own = (relation for symbol in symbols | self.symbols for relation in assumed(symbol))
        return rows + [(excess(c), interior or "=" not in c.rel_op) for c in own]

    def possible_signs(self, expr: sp.Expr) -> Signs:
        """On the interior. Linear conditions that the chart could not take in are used by elimination."""
        found = self.signs(expr)
        if len(found) == 1 or not self.signs.facts or not is_linear(expr):
            return found
        rows = self._inequalities(expr.free_symbols, interior=True)
        if contradictory(rows):  # there is no interior
            return found
        for side, strictly, weakly in ((1, POSITIVE, NONNEGATIVE), (-1, NEGATIVE, NONPOSITIVE)):
            if contradictory([*rows, (-side * expr, True)]):
                return strictly if contradictory([*rows, (-side * expr, False)]) else weakly
        return found

    def sign(self, expr: sp.Expr) -> int | None:
        """The one sign of `expr` on the interior, if it can be shown."""
        found = self.possible_signs(expr)
        return next(iter(found)) if len(found) == 1 else None

    def required_sign(self, expr: sp.Expr) -> int:
        sign = self.sign(expr)
        if sign is None:
            raise NeedsSign(expr)
        return sign

    def strict_sign(self, expr: sp.Expr) -> int:
        """As `required_sign`, for a result that jumps where `expr` is zero: the boundary needs a case of its own."""
        sign = self.required_sign(expr)
        if sign and not self.nonzero(expr) and (face := self._face_without_sign(sign * expr)) is not None:
            raise NeedsSign(face)
        return sign

    def nonnegative(self, expr: sp.Expr) -> bool:
        return self.possible_signs(expr) <= NONNEGATIVE

    def positive(self, expr: sp.Expr) -> bool:
        """Whether `expr` is above zero everywhere, the boundary included."""
        return self.possible_signs(expr) == POSITIVE and self._face_without_sign(expr) is None

    def _face_without_sign(self, expr: sp.Expr) -> sp.Expr | None:
        """For `expr` positive on the interior, something that is zero on a face where that is not shown."""
        if expr.is_positive or any(c.rel_op in "<>" and _same_side(expr, excess(c)) for c in self._relations()):
            return None
        for symbol, value in self._faces(expr.free_symbols):
            face = self.where(symbol, value)
            try:
                if not face.empty and not face.positive(substitute(expr, {symbol: value})):
                    return symbol - value
            except (TypeError, ValueError):  # SymPy met an infinity in a comparison
                return symbol - value
        return None

    def nonzero(self, expr: sp.Expr) -> bool:
        if self.positive(expr) or self.positive(-expr):
            return True
        quotients = (factored(expr / excess(c)) for c in self._relations() if c.rel_op == "!=")
        return any(quotient.is_Rational and quotient != 0 for quotient in quotients)

    def _relations(self) -> Iterator[Relational]:
        return (condition for condition in self.conditions if isinstance(condition, Relational))

    def _faces(self, symbols: set[sp.Symbol]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        own = [relation for symbol in sorted(symbols, key=sp.default_sort_key) for relation in assumed(symbol)]
        for relation in (*own, *self._relations()):
            if relation.rel_op in ("<=", ">=") and (shared := relation.free_symbols & symbols):
                solution = self.solve(excess(relation), shared)
                if solution is not None:
                    yield solution

    def solve(self, expr: sp.Expr, among: Iterable[sp.Symbol] | None = None) -> tuple[sp.Symbol, sp.Expr] | None:
        """A symbol and its one value at which `expr` is zero."""
        symbols = sorted(expr.free_symbols if among is None else among, key=lambda s: (bool(s.is_integer), s.name))
        numerator = sp.fraction(factored(expr))[0]
        polynomials = [(symbol, polynomial_in(numerator, symbol) or []) for symbol in symbols]
        for symbol, found in sorted(polynomials, key=lambda pair: len(pair[1])):
            if len(found) < 2 or any(c != 0 for c in found[1:-1]) or not self.sign(found[-1]):
                continue
            if len(found) == 2 or self.nonnegative(symbol):
                value = factored(-found[0] / found[-1])
                if len(found) == 2 or self.nonnegative(value):
                    return symbol, value ** sp.Rational(1, len(found) - 1)
        return self._solve_through_function(numerator, symbols)

    def _solve_through_function(self, expr: sp.Expr, symbols: list[sp.Symbol]) -> tuple[sp.Symbol, sp.Expr] | None:
        """For a symbol that stands once, inside an exponential or a logarithm."""
        for node in outermost(expr, (sp.exp, sp.log)):
            own = [symbol for symbol in symbols if node.has(symbol) and expr.count(symbol) == 1]
            level = fresh("level", expr, real=True)
            line = linear_in(substitute(expr, {node: level}), level) if own else None
            if line is not None and self.sign(line[0]):
                value = factored(-line[1] / line[0])
                if isinstance(node, sp.log) or self.positive(value):
                    return self.solve(node.args[0] - (sp.exp if isinstance(node, sp.log) else sp.log)(value), own)
        return None

    def decide(self, condition: Boolean) -> bool | None:
        """Whether the condition holds everywhere, nowhere, or neither for all that can be shown."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.Not):
            inner = self.decide(condition.args[0])
            return None if inner is None else not inner
        if isinstance(condition, sp.And | sp.Or):
            answers, decisive = [self.decide(part) for part in condition.args], isinstance(condition, sp.Or)
            return decisive if decisive in answers else None if None in answers else not decisive
        if not isinstance(condition, Relational):
            return None
        if condition in self.conditions:
            return True
        if (surface := self.surface) is not None and condition.has(*surface[0]):
            try:
                return surface[1].decide(substitute(condition, surface[0]))
            except (TypeError, ValueError):  # a side became infinite or complex
                return None
        gap = excess(condition)
        if condition.rel_op in ("==", "!="):
            equal = True if self.signs(gap) == ZERO else False if self.nonzero(gap) else None
            return None if equal is None else equal == (condition.rel_op == "==")
        if condition.rel_op in "<>":
            return True if self._is_above_zero(gap) else False if self.nonnegative(-gap) else None
        return True if self.nonnegative(gap) else False if self._is_above_zero(-gap) else None

    def _is_above_zero(self, expr: sp.Expr) -> bool:
        return self.nonnegative(expr) and self.nonzero(expr)


@lru_cache(maxsize=4096)
def _shared(domain: Domain) -> Domain:
    """The first of equal domains, whose caches are warm."""
    return domain


def _same_side(a: sp.Expr, b: sp.Expr) -> bool:
    return a.free_symbols == b.free_symbols and bool(factored(a / b).is_positive)


@lru_cache(maxsize=4096)
def _finder(conditions: tuple[Boolean, ...]) -> SignFinder:
    if not conditions:
        return SignFinder({})
    before, last = _finder(conditions[:-1]), conditions[-1]
    if not isinstance(last, Relational) or last.rel_op in ("==", "!="):
        return before
    gap = excess(last)
    if gap.has(sp.oo, -sp.oo) or before(factored(gap)) <= NONNEGATIVE:
        return before
    if (
        gap.free_symbols
        and not before(gap) <= NONNEGATIVE
        and (step := _solved(substitute(gap, before.chart), before)) is not None
    ):
        chart = {symbol: factored(substitute(value, step)) for symbol, value in before.chart.items()}
        # The chart does not reach inside a root or a function, so such a condition stays as a fact too.
        return SignFinder(step | chart, before.facts if gap.is_rational_function() else (*before.facts, gap))
    return SignFinder(before.chart, (*before.facts, gap))


def _solved(gap: sp.Expr, before: SignFinder) -> dict[sp.Symbol, sp.Expr] | None:
    """One free symbol in terms of a new one, such that `gap` is positive just when the new one is."""
    free, field = SignFinder({}), Field()
    try:
        (ratio,) = field.convert(gap)
    except (TooLarge, ZeroDivisionError):
        return None
    below = free(field.expr(Ratio(ratio.den)))
    if below not in (POSITIVE, NEGATIVE):
        return None
    gap = field.polynomial_expr(ratio.num) * next(iter(below))
    w = fresh(f"w{len(before.chart)}", gap, *before.chart.values(), *before.chart)
    for symbol in sorted(gap.free_symbols, key=lambda s: (free(s) != ANY, not s.is_Dummy, s.name)):
        line = linear_in(gap, symbol)
        if line is None or free(line[0]) not in (POSITIVE, NEGATIVE):
            continue
        root, rising = factored(-line[1] / line[0]), free(line[0]) == POSITIVE
        if free(symbol) == ANY:
            return {symbol: root + w if rising else root - w}
        if free(symbol) == POSITIVE and free(root) == POSITIVE:
            return {symbol: root + w if rising else root / (1 + w)}
    return None
