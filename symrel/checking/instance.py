"""A link under one reading, as plain mathematics that `verify` can take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.checking.expansion import Basis, Choice, Expansion, bound_symbols, unknowns
from symrel.checking.links import Link
from symrel.checking.model import Model
from symrel.checking.reading.notation import DECIMAL, OTHER, Notation, as_member, decimal_value, notations
from symrel.expressions import outermost, rebuild, substitute, transform


@dataclass(frozen=True)
class Instance:
    """Notation with no known meaning has become a symbol, or a function where something sums or integrates over it.

    `written` keeps the decimals as notation, `stands_for` leads back, and `earlier` are the provisos from before.
    """

    left: sp.Expr
    right: sp.Expr
    relation: str
    conditions: tuple[sp.Basic, ...]
    earlier: tuple[sp.Basic, ...]
    basis: Basis
    written: tuple[sp.Expr, sp.Expr]
    stands_for: dict[sp.Basic, Notation]

    @property
    def assumptions(self) -> list[sp.Basic]:
        return list(dict.fromkeys([*self.conditions, *self.earlier]))

    def names(self) -> tuple[set[sp.Basic], set[sp.Basic]]:
        """The symbols and unknown functions of each side."""
        left, right = (
            side.free_symbols | {f.func for f in side.atoms(AppliedUndef)} for side in (self.left, self.right)
        )
        return left, right

    def where(self, values: dict[sp.Expr, sp.Expr]) -> Instance:
        def kept(conditions: tuple[sp.Basic, ...]) -> tuple[sp.Basic, ...]:
            return tuple(condition for condition in conditions if not condition.has(*values))

        left, right, *written = (substitute(side, values) for side in (self.left, self.right, *self.written))
        changes = {"conditions": kept(self.conditions), "earlier": kept(self.earlier), "written": tuple(written)}
        return replace(self, left=left, right=right, **changes)  # type: ignore[arg-type]

    def as_written(self, expr: sp.Basic) -> sp.Basic:
        """With the document's own notation again."""

        def change(node: sp.Basic) -> sp.Basic:
            if isinstance(node, AppliedUndef) and node.func in self.stands_for:
                return self.stands_for[node.func].with_slots(node.args)
            return self.stands_for.get(node, node)

        return transform(expr, change)


def exactly(expr: sp.Basic) -> sp.Basic:
    return substitute(expr, {decimal: decimal_value(decimal) for decimal in notations(expr, DECIMAL)})


def instance_of(link: Link, left: sp.Expr, right: sp.Expr, choice: Choice, model: Model | None) -> Instance:
    expansion = Expansion(link, choice, model)
    sides = _differentiated(*expansion.sides(left, right))
    basis = replace(expansion.basis, definitions=list(expansion.basis.definitions))
    own = [*link.conditions, *basis.conditions]
    values = {c.lhs: c.rhs for c in link.conditions if isinstance(c, sp.Eq) and c.lhs.is_Symbol}
    sides = sp.Tuple(*(transform(substitute(side, values), _unless_constant) for side in sides))
    plain = _Plain(sides)
    written = plain(sides[0]), plain(sides[1])
    symbols = sp.Tuple(*written).free_symbols

    def applying(conditions: list[sp.Basic]) -> tuple[sp.Basic, ...]:
        """A proviso on ρ bears on λ and μ once ρ has given way to them."""
        found = []
        for condition in (c for c in conditions if isinstance(c, sp.Rel | sp.Contains) and not isinstance(c, sp.Eq)):
            first, second = map(exactly, condition.args)
            for symbol, value in expansion.values.items() if isinstance(condition, sp.Rel) else ():
                first, second = (side.xreplace({symbol: exactly(value)}) for side in (first, second))
            first, second = plain.known(first), plain.known(second)
            if (own := sp.Tuple(first, second)).free_symbols and own.free_symbols <= symbols and not unknowns(own):
                found.append(condition.func(first, second, evaluate=False))
        return tuple(found)

    earlier = [
        c
        for proviso in link.provisos
        for c in proviso.conditions
        if _lasts(c, proviso.setting.turn == link.setting.turn)
    ]
    conditions = applying(own)
    stated = {
        frozenset(condition.free_symbols) for condition in applying([*link.conditions]) if isinstance(condition, sp.Rel)
    }
    earlier = [c for c in applying(earlier) if frozenset(c.free_symbols) not in stated or isinstance(c, sp.Contains)]
    relation = link.relation if link.relation in ("<", "<=", ">", ">=") else "="
    whole = {c.args[0] for c in (*conditions, *earlier) if isinstance(c, sp.Contains) and c.args[1] == sp.S.Integers}
    opened = [tuple(_opened(c, whole, is_own) for c in own) for own, is_own in ((conditions, True), (earlier, False))]
    return Instance(
        exactly(written[0]), exactly(written[1]), relation, opened[0], opened[1], basis, written, plain.stands_for
    )


def _lasts(condition: sp.Basic, is_near: bool) -> bool:
    """A range that reaches below zero lapses with its example. One that lies wholly below was only a case."""
    if isinstance(condition, sp.Contains):
        return is_near or condition.args[1] == sp.S.Integers
    if not isinstance(condition, sp.Rel) or isinstance(condition, sp.Ne):
        return is_near
    low, high = exactly(condition.lts), exactly(condition.gts)
    return not (high.is_number and high <= 0) and (is_near or not (low.is_number and low < 0))


def _opened(condition: sp.Basic, whole: set[sp.Expr], is_own: bool) -> sp.Basic:
    """Nobody means t ≥ 0 to vouch for a pole at 0, nor an earlier n ≥ 0 for every later n."""
    is_count = condition.free_symbols <= whole and (is_own or 0 not in condition.args)
    if isinstance(condition, sp.Le | sp.Ge) and not is_count:
        return sp.Lt(condition.lts, condition.gts, evaluate=False)
    return condition


def indefinite_integrals(expr: sp.Basic) -> list[Notation]:
    """The slots of each are its integrand and its variable."""
    return [node for node in notations(expr, OTHER) if node.shape == r"\int # \,\mathrm{d}#"]


def _differentiated(left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """An indefinite integral is checked by the derivatives of both sides."""
    both = sp.Tuple(left, right)
    integrals = indefinite_integrals(both)
    variables = {node.slots[1] for node in integrals}
    if len(variables) != 1 or any(unknowns(node.slots[0]) for node in integrals):
        return left, right
    (x,), marks = variables, {node: sp.Dummy() for node in integrals}
    flat = [side.xreplace(marks) for side in (left, right)]
    weights = [{node: side.diff(mark) for node, mark in marks.items()} for side in flat]
    rests = [side.xreplace(dict.fromkeys(marks.values(), sp.S.Zero)) for side in flat]
    rests = [rest.as_independent(x, as_Add=True)[1] for rest in rests]
    if not any(rest.has(x) for rest in rests) or any(
        w.has(x, *marks.values()) for own in weights for w in own.values()
    ):
        return left, right
    first, second = (
        (sp.Derivative(rest, x) if rest.has(x) else 0) + sum(weight * node.slots[0] for node, weight in own.items())
        for rest, own in zip(rests, weights, strict=True)
    )
    return sp.S(first), sp.S(second)


def _unless_constant(node: sp.Basic) -> sp.Basic:
    """dy/dx is no zero, and the limit of aₙ written as a is not a: the dependence is only out of sight."""
    if isinstance(node, sp.Derivative):
        orders = dict(map(tuple, node.variable_count))
        if node.expr.free_symbols - set(orders) and not all(map(node.expr.has, orders)):
            return Notation(OTHER, "", r"\partial_{#} #", sp.Mul(*(x**k for x, k in orders.items())), node.expr)
    if isinstance(node, sp.Limit) and node.args[0].free_symbols and not node.args[0].has(node.args[1]):
        return Notation(OTHER, "", r"\lim_{# \to #} #", node.args[1], node.args[2], node.args[0])
    return node


class _Plain:
    def __init__(self, sides: sp.Basic) -> None:
        bound = bound_symbols(sides)
        self.stands_for: dict[sp.Basic, Notation] = {}
        self._moving = {node.key for node in unknowns(sides) if node.free_symbols & bound and node.slots}
        self._names: dict[object, sp.Basic] = {}

    def _named(self, key: object, node: Notation, make: type) -> sp.Basic:
        if key not in self._names:
            name = str(node) if make is sp.Symbol else node.stem or str(node).partition("(")[0].partition("[")[0]
            taken = {_spelling(str(own)) for own in self._names.values()}
            while _spelling(name) in taken or (make is sp.Symbol and name.isidentifier() and "_" not in name):
                name += "*"
            self._names[key] = make(name)
            self.stands_for[self._names[key]] = node
        return self._names[key]

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        member = as_member(expr) if expr.is_Symbol and not expr.is_Dummy else None
        node = member if member is not None and member.key in self._moving else expr
        if not isinstance(node, Notation):
            return rebuild(expr, [*map(self, expr.args)]) if expr.args else expr
        if node.category == DECIMAL:
            return node
        if node.key in self._moving:
            return self._named(node.key, node, sp.Function)(*map(self, node.slots))
        return self._named((node.key, *(sp.expand(exactly(slot)) for slot in node.slots)), node, sp.Symbol)

    def known(self, expr: sp.Basic) -> sp.Basic:
        """Only with the symbols that the sides have already."""
        names = {node: name for name, node in self.stands_for.items() if isinstance(name, sp.Symbol)}
        return expr.xreplace({node: names[node] for node in outermost(expr, Notation) if node in names})


def _spelling(name: str) -> str:
    return name.replace("{", "").replace("}", "")
