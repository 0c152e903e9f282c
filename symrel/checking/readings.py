"""The ways in which a link may be meant, and the links that are no claim about numbers at all."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import sympy as sp

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.field import linear_in
from symrel.checking.definitions import Definition, can_be_defined, family_of, is_a_number, recurs
from symrel.checking.expansion import Choice
from symrel.checking.instance import Instance, exactly, instance_of
from symrel.checking.links import Link
from symrel.checking.model import Model
from symrel.checking.reading.notation import DIFFERENTIAL, ELLIPSIS, REMAINDER, Notation, notations
from symrel.checking.reading.tokens import NEAR, ORDERS
from symrel.errors import SymrelError

_MOST_RIVALS = 4


def why_unread(link: Link) -> str | None:
    for side in (link.left, link.right):
        if side.value is None:
            return f"it could not be read: {side.problem}"
    both = sp.Tuple(link.left.value, link.right.value)
    if link.relation not in ("=", NEAR, *ORDERS):
        return f"it is a relation, {link.relation.replace('!=', '≠')}, that symrel does not judge"
    if link.right.defines and not can_be_defined(link.left.value) and not can_be_defined(link.right.value):
        return None if not notations(both, DIFFERENTIAL, ELLIPSIS, REMAINDER) else "it holds notation"
    if notations(both, REMAINDER):
        return "it is an approximation, with a remainder"
    if link.left.has_matrices or link.right.has_matrices:
        return "it holds vectors or matrices"
    if notations(both, ELLIPSIS):
        return "it leaves terms to the reader"
    if notations(both, DIFFERENTIAL) and both[0] != both[1]:
        return "it is an equation between differentials, or integrates against one"
    if link.relation in ORDERS and any(side.is_Symbol for side in both) and any(map(_is_plain, both)):
        return "it is a condition"
    if link.is_naming and recurs(*both) and not link.definitions:
        return "it is a recursion, or an equation to be solved"
    return None


def _is_plain(side: sp.Expr) -> bool:
    return is_a_number(side) or not side.has(sp.Integral, sp.Sum, sp.Function, sp.Pow)


def other_instances(link: Link, first: Instance, model: Model | None) -> Iterator[tuple[str, Instance]]:
    """Each with what sets it apart, if a reader should be told."""
    seen = {(first.left, first.right)}
    for description, make in _ways(link, first, model):
        with suppress(SymrelError, *BEYOND_ALGEBRA):
            other = make()
            if (other.left, other.right) not in seen:
                seen.add((other.left, other.right))
                yield description, other


def _ways(link: Link, first: Instance, model: Model | None) -> Iterator[tuple[str, partial[Instance]]]:
    left, right = link.left, link.right

    def by(choice: Choice, sides: tuple[sp.Expr, sp.Expr] = (left.value, right.value)) -> partial[Instance]:
        return partial(instance_of, link, *sides, choice, model)

    for description in dict.fromkeys([*left.others, *right.others]):
        own = left.others.get(description, left.value), right.others.get(description, right.value)
        told = description.partition(", at one place")[0]
        yield from ((told, by(Choice(), sides)) for sides in (own, (own[0], right.value), (left.value, own[1])))
    yield "", by(Choice(takes_first_sides=True))
    yield "", by(Choice(takes_every_symbol=True))
    if sp.Tuple(first.left, first.right).has(sp.Integral, sp.Sum):
        yield "each function zero outside its stated range", by(Choice(is_zero_outside=True))
    if (variable := link.integrated_in or _beside_a_constant(link)) is not None:
        slopes = (sp.Derivative(side.value, variable) for side in (left, right))
        yield "the constant of integration changed", by(Choice(), (*slopes,))
    for description, sides in _by_other_customs(link) if not any(first.names()) else ():
        yield description, by(Choice(), sides)
    for rival in islice(_rivals(link, first), _MOST_RIVALS):
        yield f"`{rival.head}` from {rival.place}", by(Choice(rival=rival))
    symbols = {symbol.name: symbol for symbol in first.left.free_symbols | first.right.free_symbols}
    for name in sorted(symbols.keys() & {"i", "j"}):
        yield f"{name} the imaginary unit", partial(first.where, {symbols[name]: sp.I})
    ties = [*map(exactly, link.ties), *([symbols["p"] + symbols["q"] - 1] if {"p", "q"} <= symbols.keys() else [])]
    for gap in (gap for gap in ties if gap.free_symbols <= set(symbols.values()) and not gap.has(Notation)):
        solved = ((x, line) for x in sp.ordered(gap.free_symbols) if (line := linear_in(gap, x)))
        for x, line in islice(solved, 1):
            if len(gap.free_symbols) > 1 and sp.expand(gap - first.left + first.right) != 0:
                yield f"{x} = {-line[1] / line[0]}", partial(_tied, first, x, -line[1] / line[0])


def _beside_a_constant(link: Link) -> sp.Symbol | None:
    """The variable of two sides that both end in + C."""
    constant, sides = sp.Symbol("C"), (link.left.value, link.right.value)
    others = sp.Tuple(*sides).free_symbols - {constant}
    variables = others & set(sp.symbols("x t")) or others
    return variables.pop() if len(variables) == 1 and all(constant in sp.Add.make_args(s) for s in sides) else None


def _by_other_customs(link: Link) -> Iterator[tuple[str, tuple[sp.Expr, sp.Expr]]]:
    """In arithmetic, log need not be natural, nor an angle in radians."""
    both, text = sp.Tuple(link.left.value, link.right.value), link.left.text + link.right.text
    for base in (10, 2) if re.search(r"\\log(?!_)", text) else ():
        left, right = both.xreplace({node: node / sp.log(base) for node in both.atoms(sp.log)})
        yield f"log to the base {base}", (left, right)
    if angles := [node for node in both.atoms(sp.sin, sp.cos, sp.tan) if not node.has(sp.pi)]:
        left, right = both.xreplace({node: node.func(sp.rad(node.args[0])) for node in angles})
        yield "angles in degrees", (left, right)


def _tied(instance: Instance, symbol: sp.Symbol, value: sp.Expr) -> Instance:
    tied = instance.where({symbol: value})
    return replace(tied, conditions=(*tied.conditions, *(c for c in [value > 0] if isinstance(c, sp.Rel))))


def _rivals(link: Link, first: Instance) -> Iterator[Definition]:
    """An inline case may have passed, and p(x) and p(θ) may be two functions."""
    for used in first.basis.definitions:
        for other in link.definitions:
            is_older = other is not used and family_of(other.head) == family_of(used.head)
            is_open = used.is_inline or used.is_vague or other.head != used.head or used.head.is_Symbol
            if is_older and is_open and other.setting.section == link.setting.section:
                yield other
