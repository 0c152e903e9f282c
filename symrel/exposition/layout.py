"""Fit formulas to the page: name the constants that repeat, and the parts that no line could hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.exposition.names import CONSTANTS, PARTS, Names
from symrel.expressions import name_of, size, substitute
from symrel.printing import to_latex
from symrel.printing.boxes import with_plain_brackets
from symrel.printing.breaking import narrowest
from symrel.printing.measuring import width
from symrel.printing.written import Written, equation, listed

MOST_NODES = 2500  # of a formula that is printed
_MOST_CONSTANTS, _MOST_PARTS = 3, 40  # named for one display
_SHORT = 130.0  # points of a line that needs no names
_NO_SHORTER = 28.0  # points of a constant, such as 1 − q, that a name would not improve
_WAVES = (sp.cosh, sp.sinh, sp.tanh, sp.cos, sp.sin)
_WORTH_A_NAME = 110.0  # points of width that naming a constant must save


def _parts(expr: sp.Basic) -> Iterator[sp.Expr]:
    for arg in () if getattr(expr, "keeps_its_variables", False) else expr.args:
        if _can_be_named(arg):
            yield arg
        yield from _parts(arg)


def _can_be_named(expr: sp.Basic) -> bool:
    is_reciprocal = expr.is_Pow and expr.exp.is_number and expr.exp.is_negative
    is_notation = isinstance(expr, sp.Lambda | sp.Symbol | Written) or expr.is_Integer
    return isinstance(expr, sp.Expr) and not (is_reciprocal or is_notation)


def _by_entries(matrix: sp.MatrixBase) -> Written:
    entries = [Written(r"({0}, {1})\colon {2}", i + 1, j + 1, x) for (i, j), x in sorted(matrix.todok().items())]
    words = r"\text{{the }} {0} \times {1} \text{{ matrix whose entries are 0 but for }} {2}"
    return Written(words, *matrix.shape, listed(*entries))


class Layout:
    """A name that it has given stays in force, so each is defined once."""

    def __init__(self, names: Names, variables: set[sp.Basic]) -> None:
        self.names, self.variables = names, variables
        self.decimals = False
        self._named: dict[str, sp.Basic] = {}
        self.definitions: list[Written] = []  # not yet printed

    def latex(self, expr: sp.Basic) -> str:
        return with_plain_brackets(to_latex(expr, decimals=self.decimals))

    def in_text(self, expr: sp.Basic) -> str:
        """With slashes for fractions."""
        return with_plain_brackets(to_latex(expr, decimals=self.decimals, inline=True))

    def _varying(self, part: sp.Basic) -> list[sp.Basic]:
        names = {name_of(variable) for variable in self.variables} | {"t"}
        return sorted((symbol for symbol in part.free_symbols if name_of(symbol) in names), key=name_of)

    def _name_for(self, part: sp.Expr, pool: Sequence[str]) -> sp.Basic:
        if (key := to_latex(part)) not in self._named:
            name, variables = self.names.new(*pool), self._varying(part)
            if isinstance(part, sp.MatrixBase):
                self._named[key] = sp.MatrixSymbol(name, *part.shape)
            else:
                self._named[key] = sp.Function(name)(*variables) if variables else sp.Symbol(name)
            self.definitions.append(equation(self._named[key], part))
        own = self._named[key]
        return own.func(*self._varying(part)) if isinstance(own, AppliedUndef) else own

    def _with_name(self, exprs: Sequence[sp.Basic], part: sp.Expr, pool: Sequence[str]) -> list[sp.Basic]:
        name = self._name_for(part, pool)
        values = {part: name}
        if part.is_Pow and part.exp == sp.S.Half:
            values |= {part.base ** sp.Rational(power, 2): name**power for power in (-3, -1, 2, 3)}
        return [substitute(expr, values) for expr in exprs]

    def with_constants_named(self, exprs: Sequence[sp.Basic]) -> list[sp.Basic]:
        """For the lines of one display: rates with a root in them first, then roots of sums, then sums."""
        exprs = self._with_rates_named(list(exprs))
        for _ in range(_MOST_CONSTANTS if max(width(self.latex(expr)) for expr in exprs) > _SHORT else 0):
            counts = Counter(part for expr in exprs for part in self._constants_in(expr))
            worthy = [part for part, count in counts.items() if self._saving(part, count) > _WORTH_A_NAME]
            if not worthy:
                break
            best = max(worthy, key=lambda part: (part.is_Pow, self._saving(part, counts[part])))
            exprs = self._with_name(exprs, best, CONSTANTS[1:] if best.is_Pow else CONSTANTS)
        return exprs

    def _constants_in(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        for part in sp.preorder_traversal(expr):
            is_a_root = part.is_Pow and abs(part.exp) == sp.S.Half and part.base.is_Add
            if (part.is_Add or is_a_root) and not self._varying(part) and not part.has(Written):
                yield sp.sqrt(part.base) if is_a_root else part

    def _saving(self, part: sp.Expr, count: int) -> float:
        is_known = to_latex(part) in self._named
        own = width(self.latex(part))
        return (count - 1 + 2 * is_known) * own if count > 1 and own > _NO_SHORTER else 0.0

    def _with_rates_named(self, exprs: list[sp.Basic]) -> list[sp.Basic]:
        """SymPy takes σ√(2α)·t apart, so the name is put in by solving for one of the roots."""
        waves = (part for expr in exprs for part in sp.preorder_traversal(expr) if isinstance(part, _WAVES))
        rates = Counter(wave.args[0].as_independent(*self._varying(wave), as_Add=False)[0] for wave in waves)
        for rate, count in rates.items():
            roots = [f for f in sp.Mul.make_args(rate) if f.is_Pow and f.exp == sp.S.Half and not f.is_number]
            if roots and ((count > 2 and rate.is_Mul) or to_latex(rate) in self._named):
                root = self._name_for(rate, CONSTANTS[1:]) * roots[0] / rate
                values = {roots[0] ** power: root**power for power in (-3, -1, 1, 3, *[2] * roots[0].base.is_Add)}
                exprs = [min(expr, substitute(expr, values), key=lambda own: len(self.latex(own))) for expr in exprs]
        return exprs

    def fitted(self, expr: sp.Basic, room: float) -> sp.Basic:
        """With what repeats at length named, and then whatever cannot be broken to fit."""
        while width(self.latex(expr)) > 2 * room and (repeated := self._long_repeat(expr)) is not None:
            (expr,) = self._with_name([expr], repeated, PARTS)
        if isinstance(expr, sp.MatrixBase) and expr.cols > 3 and narrowest(self.latex(expr)) > room:
            return self.fitted(_by_entries(expr), room)
        for _ in range(_MOST_PARTS):
            if narrowest(self.latex(expr)) <= room or (part := self._worst_part(expr, room)) is None:
                break
            (expr,) = self._with_name([expr], part, PARTS)
        return expr

    def _long_repeat(self, expr: sp.Basic) -> sp.Expr | None:
        counts = Counter(part for part in _parts(expr) if not part.is_Matrix)
        savings = {part: (count - 1) * size(part) for part, count in counts.items() if count > 1 and size(part) >= 12}
        best = max(savings, key=savings.__getitem__, default=None)
        return best if best is not None and savings[best] >= 24 and not best.could_extract_minus_sign() else None

    def _worst_part(self, expr: sp.Basic, room: float) -> sp.Expr | None:
        """The widest part of the innermost fraction, power, matrix or set of cases that is too wide."""
        if getattr(expr, "keeps_its_variables", False):
            return None
        for arg in expr.args:
            is_to_blame = arg.args and narrowest(self.latex(arg)) > room
            if is_to_blame and (found := self._worst_part(arg, room)) is not None:
                return found

        def nearest(node: sp.Basic) -> Iterator[sp.Expr]:
            for arg in () if getattr(node, "keeps_its_variables", False) else node.args:
                yield from (
                    [arg] if _can_be_named(arg) and arg.args and not isinstance(arg, AppliedUndef) else nearest(arg)
                )

        best = max(nearest(expr), key=lambda part: width(self.latex(part)), default=None)
        if best is not None and best.is_Pow and best.base.is_Add and best.exp.is_Integer:
            return best.base
        return best
