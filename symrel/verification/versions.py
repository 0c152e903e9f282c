"""A claim made concrete: with stand-ins for its undefined functions, and values for the orders of its derivatives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import VARIANTS, instantiated, role_of, specimen, suits, undefined_functions
from symrel.expressions import outermost, substitute, transform
from symrel.verification.claim import Claim

HIGHEST_ORDER = 6
_MIXTURES = 4
_SCALES, _BOUNDED_VARIANTS = (sp.Rational(1, 5), sp.Integer(30)), (0, 3, 6)
_WAVE_AND_PEAK = (3, 5)
_SHAPELESS = ("", "real", "negative")  # roles that fix at most a sign
_MOST_ORDERS = 12
_ELSEWHERE = [
    sp.Rational(value) for value in ("0", "0.01", "0.1", "0.3", "0.7", "1", "1.5", "2", "3", "5", "20", "1000")
]


@dataclass(frozen=True)
class Version:
    """`choices` joins the point in a witness."""

    claim: Claim
    choices: dict[Any, sp.Basic]
    variant: int = 0

    @property
    def has_orders(self) -> bool:
        return any(isinstance(key, sp.Symbol) for key in self.choices)

    def worked_out(self) -> Version:
        return replace(self, claim=self.claim.worked_out()) if self.choices else self

    def as_is_quickest(self) -> Version:
        """For a few points, quadrature costs less than a closed form."""
        return self.worked_out() if outermost(sp.Tuple(*self.claim.sides), (sp.Derivative, sp.Limit)) else self


def versions(claim: Claim) -> Iterator[Version]:
    """The tamest first."""
    for variant, functions in enumerate(_stand_ins(claim)):
        general = replace(claim, domain=_domain_for(claim.domain, functions)) if functions else claim
        for orders in _orders(claim) if not general.domain.empty else ():
            domain = general.domain
            for symbol, value in orders.items():
                domain = domain.where(symbol, value)
            if domain.empty:
                continue
            sides = [transform(substitute(side, orders), _written_out) if orders else side for side in claim.sides]
            derived, claimed = (instantiated(side, functions) for side in sides)
            concrete = replace(claim, derived=derived, claimed=claimed, domain=domain)
            yield Version(concrete if functions or orders else claim, {**functions, **orders}, variant)


def _stand_ins(claim: Claim) -> Iterator[dict[Any, sp.Lambda]]:
    """Each shape for all of the functions at once, so that all are integrable together; then mixed shapes."""
    parts = (*claim.sides, *claim.domain.conditions)
    undefined = undefined_functions(*parts)
    arity = {f: max(len(call.args) for part in parts for call in part.atoms(f)) for f in undefined}
    for variant in range(VARIANTS + _MIXTURES * (len(undefined) > 1) if undefined else 1):
        stride = max(variant - VARIANTS + 1, 0)
        yield {f: specimen(f, variant + stride * (i + 1), role_of(f), arity[f]) for i, f in enumerate(undefined)}
    plain = {f: specimen(f, 0, role_of(f), arity[f]) for f in undefined}
    shapeless = [f for f in undefined if role_of(f) in _SHAPELESS]
    # A claim about f(t + 1/100) can fail only for functions that change over so short a step.
    for step, variant in product(_short_steps(claim), _WAVE_AND_PEAK) if shapeless else ():
        shapes = {f: specimen(f, variant, role_of(f), arity[f]) for f in shapeless}
        yield plain | {f: sp.Lambda(g.variables, g(*(x / step for x in g.variables))) for f, g in shapes.items()}
    limits = [node for side in claim.sides for node in side.atoms(sp.Limit) if node.args[2].is_infinite]
    if growing := [f for f in shapeless if any(node.has(f) for node in limits)]:
        outrun = {f: sp.exp(sum(x**2 for x in plain[f].variables)) for f in growing}
        yield plain | {f: sp.Lambda(plain[f].variables, plain[f].expr * outrun[f]) for f in growing}
    # An assumption such as f(t) < 1 rules out most of those, so the bounded shapes are tried at other scales too.
    bounded = undefined_functions(*claim.domain.conditions)
    for scale, variant in product(_SCALES, _BOUNDED_VARIANTS) if bounded else ():
        plain = {f: specimen(f, variant, role_of(f), arity[f]) for f in undefined}
        free = [f for f in bounded if role_of(f) in _SHAPELESS]
        yield plain | {f: sp.Lambda(plain[f].variables, scale * plain[f].expr) for f in free}


def _short_steps(claim: Claim) -> list[sp.Expr]:
    """The least number in the arguments of the undefined functions, if it is small."""
    calls = sp.Tuple(*claim.sides).atoms(AppliedUndef)
    return sorted({abs(x) for call in calls for x in call.atoms(sp.Rational) if 0 < 5 * abs(x) < 1})[:1]


def _domain_for(domain: Domain, functions: dict[Any, sp.Lambda]) -> Domain:
    """A condition on f(t) may be meant for every t, so a stand-in must meet it elsewhere too."""
    conditions = []
    for condition in domain.conditions:
        conditions.append(concrete := instantiated(condition, functions))
        arguments = set().union(*(call.free_symbols for call in condition.atoms(AppliedUndef))) & condition.free_symbols
        if len(arguments) == 1:
            (x,) = arguments
            conditions += [substitute(concrete, {x: value}) for value in _ELSEWHERE if suits(x, value)]
    return Domain(conditions).given()


def order_symbols(claim: Claim) -> list[sp.Symbol]:
    """Those that decide how often something is differentiated."""
    found: set[sp.Symbol] = set()
    for side in claim.sides:
        inner = {s for node in side.atoms(sp.Derivative) for s in sp.S(node.derivative_count).free_symbols}
        for node in side.atoms(sp.Sum, sp.Product) if inner else ():
            if inner & set(node.variables):
                found |= sp.Tuple(*node.limits).free_symbols & side.free_symbols
        found |= inner & side.free_symbols
    return sorted(found, key=lambda symbol: symbol.name)


def _orders(claim: Claim) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    symbols = order_symbols(claim)
    ranges = [[k for k in map(sp.Integer, range(HIGHEST_ORDER + 1)) if suits(symbol, k)] for symbol in symbols]
    for values in islice(sorted(product(*ranges), key=sum), _MOST_ORDERS):
        yield dict(zip(symbols, values, strict=True))


def _written_out(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.Sum | sp.Product) and node.has(sp.Derivative) and len(node.limits) == 1:
        index, low, high = node.limits[0]
        if low.is_Integer and high.is_Integer and -1 <= high - low <= 4 * HIGHEST_ORDER:
            terms = (substitute(node.function, {index: sp.Integer(k)}) for k in range(low, high + 1))
            return (sp.Add if isinstance(node, sp.Sum) else sp.Mul)(*terms)
    return node
