"""Where a function may jump, and its values on each side."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from symrel.algebra.cases import as_piecewise, pruned, relation
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain, NeedsSign, excess
from symrel.algebra.field import factored, linear_in
from symrel.algebra.limits import limit
from symrel.algebra.thresholds import Span, Thresholds, Unshown
from symrel.algebra.values import value_at
from symrel.algebra.zero import vanishes
from symrel.evaluation.crossing import Crossing
from symrel.evaluation.inversion import InverseLaplace
from symrel.expressions import outermost, substitute, transform

_STEPS = (sp.floor, sp.ceiling)


@dataclass
class Jumps:
    """`expr` is continuous in x except where a comparison turns or a floor steps, and where `undefined` functions
    jump. Each comparison has its thresholds, and each floor its direction.
    """

    expr: sp.Expr
    x: sp.Symbol
    domain: Domain
    comparisons: dict[Relational, Thresholds] = field(default_factory=dict)
    floors: dict[sp.Expr, int] = field(default_factory=dict)
    lattice: tuple[sp.Expr, sp.Expr] | None = None  # the floors' first step from zero on, and their spacing
    undefined: set[str] = field(default_factory=set)

    @property
    def places(self) -> list[sp.Expr]:
        """Those of the comparisons, within the range of x."""
        found = dict.fromkeys(point for own in self.comparisons.values() for point in own.points)
        if not self.x.is_nonnegative:
            return list(found)
        found |= {sp.S.Zero: None} if self.comparisons and not self.x.is_positive else {}
        return [place for place in found if not self.domain.positive(-place)]

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(f"{name} has no jumps" for name in sorted(self.undefined))

    def _holds(self, comparison: Relational, point: sp.Expr, side: int) -> sp.Basic:
        own, op = self.comparisons[comparison], comparison.rel_op
        if point == 0 and not side:
            has_a_pole = substitute(excess(comparison), {self.x: point}).has(sp.zoo)
            return self._holds(comparison, point, 1) if has_a_pole else substitute(comparison, {self.x: point})
        meets = sp.false if side else sp.Or(*(relation(factored(point - other), "==") for other in own.points))
        if op in ("==", "!="):
            return meets if op == "==" else ~meets

        def beside(test: Relational) -> sp.Basic:
            gap = excess(test)
            return relation(factored(substitute(gap, {self.x: point})), ">=" if side * gap.diff(self.x) > 0 else ">")

        above = substitute(own.above, {test: beside(test) for test in own.above.atoms(Relational)})
        return sp.Or(above, meets) if "=" in op else sp.And(above, ~meets)

    def near(self, point: sp.Expr, side: int) -> sp.Expr:
        """The formula that applies just left (−1) or right (1) of a point, or at it (0)."""
        chosen = {comparison: self._holds(comparison, point, side) for comparison in self.comparisons}
        for step, direction in self.floors.items():
            level = sp.expand(substitute(step.args[0], {self.x: point}))
            above = sp.floor(level) + 1 if side * direction > 0 else sp.ceiling(level)
            chosen[step] = above - int(isinstance(step, sp.floor)) if side else step.func(level)
        return pruned(substitute(self.expr, chosen), self.domain)

    def beside(self, point: sp.Expr, side: int) -> sp.Expr | None:
        """The limit from that side, or the value at the point; None unless it is finite."""
        smooth = self.near(point, side)
        if (value := value_at(smooth, {self.x: point})) is not None:
            return value
        found = limit(smooth, self.x, point, self.domain, side or 1)
        return None if found is None or found.has(sp.Limit) else value_at(found, {self.x: point})

    def is_continuous_at(self, point: sp.Expr) -> bool:
        values = [value for side in (-1, 0, 1) if (value := self.beside(point, side)) is not None]
        return len(values) == 3 and all(vanishes(values[0] - value, self.domain) for value in values[1:])

    def is_continuous(self) -> bool:
        """Whether no jump is left above zero, once the two sides of each place have been compared."""
        return self.lattice is None and all(self.is_continuous_at(place) for place in self.places if place != 0)

    def _visit(self, node: sp.Basic, integrated: frozenset[sp.Symbol], summed: frozenset[sp.Symbol]) -> None:
        x = self.x
        if x not in node.free_symbols:
            return
        if isinstance(node, sp.Limit | Crossing) or (isinstance(node, sp.Integral) and node.has(sp.DiracDelta)):
            raise Unshown
        if isinstance(node, InverseLaplace) and node.args[1].has(x) and not _has_no_jumps(node.args[0], self.domain):
            raise Unshown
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
                    raise Unshown
            elif differentiate(level, x) != 0:  # otherwise it moves only by jumps that are found inside it
                if level.has(*summed):
                    raise Unshown
                self._compare(node) if isinstance(node, Relational) else self._step(node)
        for arg in node.args:
            self._visit(arg, integrated, summed)

    def _compare(self, comparison: Relational) -> None:
        line = Span(self.x, sp.S.Zero if self.x.is_nonnegative else -sp.oo, sp.oo, self.domain)
        self.comparisons[comparison] = line.thresholds(excess(comparison))

    def _step(self, step: sp.Expr) -> None:
        if (line := linear_in(step.args[0], self.x)) is None or not (direction := self.domain.required_sign(line[0])):
            raise Unshown
        slope, offset = (direction * part for part in line)
        lattice = (sp.ceiling(offset) - offset) / slope, 1 / slope
        if self.lattice not in (None, lattice):
            raise Unshown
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
    except (Unshown, NeedsSign):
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
