"""Where a function of x > 0 may jump, and its values on each side."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symrel.algebra.cases import as_piecewise, crossing, pruned, relation
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain, NeedsSign, excess
from symrel.algebra.field import factored, linear_in
from symrel.algebra.limits import limit, value_at
from symrel.evaluation.crossing import Crossing
from symrel.evaluation.inversion import InverseLaplace
from symrel.expressions import outermost, substitute, transform

_STEPS = (sp.floor, sp.ceiling)


class _Unlocated(Exception):
    pass


@dataclass
class Jumps:
    """`expr` is continuous in x except where a comparison turns or a floor steps, and where `undefined` functions
    jump. Each comparison has its place, and whether its excess rises there; each floor has its direction.
    """

    expr: sp.Expr
    x: sp.Symbol
    domain: Domain
    comparisons: dict[Relational, tuple[sp.Expr, int]] = field(default_factory=dict)
    floors: dict[sp.Expr, int] = field(default_factory=dict)
    lattice: tuple[sp.Expr, sp.Expr] | None = None  # the floors' first step from zero on, and their spacing
    undefined: set[str] = field(default_factory=set)

    @property
    def places(self) -> list[sp.Expr]:
        """Those of the comparisons that may lie at zero or beyond."""
        found = dict.fromkeys(place for place, _ in self.comparisons.values() if not place.is_infinite)
        return [place for place in found if not self.domain.positive(-place)]

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(f"{name} has no jumps" for name in sorted(self.undefined))

    def beside(self, point: sp.Expr, side: int) -> sp.Expr | None:
        """The limit from the left (−1) or right (1), or the value at the point (0); None unless it is finite."""
        chosen: dict[sp.Basic, sp.Basic] = {}
        for comparison, (place, direction) in self.comparisons.items():
            gap, op = sp.S.One if place is -sp.oo else factored(direction * (point - place)), comparison.rel_op
            if op in ("==", "!="):
                chosen[comparison] = sp.S(op == "!=") if side else relation(gap, op)
            else:
                chosen[comparison] = relation(gap, ">=" if (side * direction > 0 if side else "=" in op) else ">")
        for step, direction in self.floors.items():
            level = sp.expand(substitute(step.args[0], {self.x: point}))
            above = sp.floor(level) + 1 if side * direction > 0 else sp.ceiling(level)
            chosen[step] = above - int(isinstance(step, sp.floor)) if side else step.func(level)
        smooth = pruned(substitute(self.expr, chosen), self.domain)
        if (value := value_at(smooth, {self.x: point})) is not None:
            return value
        found = limit(smooth, self.x, point, self.domain, side or 1)
        return None if found is None or found.has(sp.Limit) else value_at(found, {self.x: point})

    def is_continuous(self) -> bool:
        """Whether no jump is left above zero, once the two sides of each place have been compared."""
        if self.lattice is not None:
            return False
        sides = ([self.beside(place, side) for side in (-1, 0, 1)] for place in self.places if place != 0)
        return all(None not in own and all(factored(own[1] - value) == 0 for value in own) for own in sides)

    def _visit(self, node: sp.Basic, integrated: frozenset[sp.Symbol], summed: frozenset[sp.Symbol]) -> None:
        x = self.x
        if x not in node.free_symbols:
            return
        if isinstance(node, sp.Limit | Crossing) or (isinstance(node, sp.Integral) and node.has(sp.DiracDelta)):
            raise _Unlocated
        if isinstance(node, InverseLaplace) and node.args[1].has(x) and not _has_no_jumps(node.args[0], self.domain):
            raise _Unlocated
        if isinstance(node, sp.Integral):
            integrated |= set(node.variables)
        elif isinstance(node, sp.Sum | sp.Product):
            summed |= set(node.variables)
        elif isinstance(node, AppliedUndef):
            if getattr(node.func, "role", "") not in ("transform", "exponent") and not node.has(*integrated):
                self.undefined.add(node.name)
        elif isinstance(node, (Relational, *_STEPS)):
            level = excess(node) if isinstance(node, Relational) else node.args[0]
            if level.has(*integrated):  # a break that moves with the variable of integration is smoothed by it
                if level.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs, *_STEPS):
                    raise _Unlocated
            elif differentiate(level, x) != 0:  # otherwise it moves only by jumps that are found inside it
                if level.has(*summed):
                    raise _Unlocated
                self._compare(node) if isinstance(node, Relational) else self._step(node)
        for arg in node.args:
            self._visit(arg, integrated, summed)

    def _compare(self, comparison: Relational) -> None:
        if (found := crossing(comparison, self.x, self.domain)) is None:
            raise _Unlocated
        self.comparisons[comparison] = found

    def _step(self, step: sp.Expr) -> None:
        if (line := linear_in(step.args[0], self.x)) is None or not (direction := self.domain.required_sign(line[0])):
            raise _Unlocated
        slope, offset = (direction * part for part in line)
        lattice = (sp.ceiling(offset) - offset) / slope, 1 / slope
        if self.lattice not in (None, lattice):
            raise _Unlocated
        self.lattice, self.floors[step] = lattice, direction


def jumps_of(expr: sp.Expr, x: sp.Symbol, domain: Domain) -> Jumps | None:
    """None where they cannot all be located."""

    def spelt_out(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Mod | sp.frac) and node.has(x):
            top, period = (*node.args, sp.S.One)[:2]
            return top - period * sp.floor(top / period)
        return as_piecewise(node, x) if isinstance(node, sp.Heaviside | sp.sign | sp.KroneckerDelta) else node

    jumps = Jumps(transform(expr, spelt_out), x, domain)
    try:
        jumps._visit(jumps.expr, frozenset(), frozenset())
    except (_Unlocated, NeedsSign):
        return None
    return jumps


def _has_no_jumps(image: sp.Lambda, domain: Domain) -> bool:
    """A jump at c > 0 leaves exp(−cs) in s·F(s), undamped far up the imaginary axis."""
    s = sp.Dummy(positive=True)
    body = s * substitute(image.expr, {image.variables[0]: s})
    if any(part.has(s) for part in body.atoms(sp.Integral, sp.Sum, sp.Product, AppliedUndef)):
        return False
    delays: dict[sp.Basic, sp.Basic] = {}
    for part in outermost(body, (sp.exp, HyperbolicFunction)) + [p for p in body.atoms(sp.Pow) if p.exp.has(s)]:
        exponent = part.exp * sp.log(part.base) if part.is_Pow else part.args[0]
        if limit(exponent / s, s, sp.oo, domain) != 0 or any(inner.has(s) for inner in exponent.atoms(sp.exp)):
            delays[part] = sp.Dummy(positive=True)
    far = limit(substitute(body, delays), s, sp.oo, domain) if delays else sp.S.Zero
    return far is not None and not far.has(sp.oo, sp.Limit, *delays.values())
