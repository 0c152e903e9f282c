"""An expression as it is once its variable is near a point: choices made, and special functions expanded."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import sympy as sp

from symrel.algebra import asymptotics
from symrel.algebra.cases import as_piecewise, assuming, open_relations
from symrel.algebra.domain import excess
from symrel.algebra.growth import Growth, Leading
from symrel.algebra.series import NoLimit
from symrel.algebra.singularities import is_proper
from symrel.expressions import fresh, integral_of, rebuild, substitute

_MOST_VERSIONS = 16
_SEALED = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative, sp.Subs, sp.Lambda, asymptotics.TendsToOne)
_PLAIN = (sp.exp, sp.log, sp.re, sp.im, sp.core.function.AppliedUndef)


def toward(x: sp.Symbol, point: sp.Expr, side: int, *around: sp.Basic) -> tuple[sp.Symbol, sp.Expr]:
    """A variable y, and x as a function of it that nears the point from above (side 1) or below as y grows."""
    y = fresh("y", x, point, *around)
    return y, sp.sign(point) * y if point.is_infinite else point + side / y


class Approach(Growth):
    """Leading terms of expressions in any functions, and of integrals whose ends alone move."""

    def versions(self, expr: sp.Expr) -> list[sp.Expr]:
        """Expressions fit for `leading`, one of which equals `expr` at each large y. A wavering choice gives two."""
        found = list(islice(self._versions(as_piecewise(expr, self.y)), _MOST_VERSIONS + 1))
        if len(found) > _MOST_VERSIONS:
            raise NoLimit
        return found

    def _versions(self, expr: sp.Expr) -> Iterator[sp.Expr]:
        comparisons = [r for r in open_relations(expr) if r.has(self.y)]
        if not comparisons:
            yield self._expanded(expr)
            return
        first = comparisons[0]
        coefficient = self.leading(self._expanded(excess(first))).coefficient
        try:
            sign = coefficient != 0 and self.sign(coefficient)
            truths = [
                {"==": not sign, "!=": bool(sign)}.get(first.rel_op, sign > 0 or (not sign and "=" in first.rel_op))
            ]
        except NoLimit:
            truths = [True, False]
        for truth in truths:
            yield from self._versions(assuming(expr, first, truth))

    def lead(self, expr: sp.Expr) -> Leading:
        first, *others = self.versions(expr)
        if others:
            raise NoLimit
        return self.leading(first)

    def common_limit(self, expr: sp.Expr) -> sp.Expr:
        first, *others = {self.limit(version) for version in self.versions(expr)}
        if others:
            raise NoLimit
        return first

    def _expanded(self, node: sp.Basic) -> sp.Basic:
        if not node.has(self.y) or node.is_Atom or isinstance(node, _SEALED):
            return node
        if (simpler := asymptotics.in_fewer_functions(node)) != node:
            return self._expanded(simpler)
        kind, node = node.func, rebuild(node, [self._expanded(arg) for arg in node.args])
        if not node.is_Function and kind.is_Function is True and node.has(self.y):  # SymPy took a sign out
            return self._expanded(node)
        if not node.is_Function or isinstance(node, (*_PLAIN, *_SEALED)) or not node.has(self.y):
            return node
        if any(arg.has(self.y) for arg in node.args[:-1]):
            return node
        z = node.args[-1]
        if isinstance(node, sp.sin | sp.cos | sp.floor):
            return self._of_periodic(node, z)
        centre = self.limit(z)
        if centre.is_infinite:
            found = asymptotics.at_infinity(node, int(sp.sign(centre)), self.domain, self.bounded)
            return found.xreplace(
                {wave: self._of_periodic(wave, z) for wave in found.atoms(sp.sin, sp.cos) if wave.args == (z,)}
            )
        if centre not in (0, 1):
            return node
        expand = asymptotics.at_one if centre else asymptotics.at_zero
        return expand(node, lambda: self.sign(self.leading(z - centre).coefficient), self.domain)

    def _of_periodic(self, node: sp.Expr, z: sp.Expr) -> sp.Expr:
        if not self.domain.signs.real(z):
            return self._expanded(node.rewrite(sp.exp, deep=False)) if z.has(sp.I) and node.func != sp.floor else node
        lead = self.leading(z)
        is_wavering = self.wavers(z) or (lead.coefficient != 0 and self.trend(lead.scale) > 0)
        if is_wavering and not self.wavers(z):
            self.sign(lead.coefficient)  # at a frequency of zero it has a limit
        if not isinstance(node, sp.floor):
            return node.func(self.bounded(z)) if is_wavering else node
        if is_wavering:
            return z - (1 + sp.sin(self.bounded(node))) / 2
        centre = self.limit(z)
        if centre.is_integer is None:
            raise NoLimit
        return sp.floor(centre) - int(bool(centre.is_integer) and self.sign(self.leading(z - centre).coefficient) < 0)

    def of_integral(self, expr: sp.Integral | sp.Sum) -> Leading:
        """One end moves. By l'Hôpital's rule, the integral grows or shrinks as its integrand's leading term does."""
        if not isinstance(expr, sp.Integral) or len(expr.limits) != 1 or len(expr.limits[0]) != 3:
            raise NoLimit
        u, low, high = expr.limits[0]
        if expr.function.has(self.y) or (low.has(self.y) and high.has(self.y)):
            raise NoLimit
        fixed, moving, direction = (low, high, 1) if high.has(self.y) else (high, low, -1)
        end = self.common_limit(moving)
        rate = direction * substitute(expr.function, {u: moving}) * moving.diff(self.y)
        whole = (
            substitute(expr, {moving: end})
            if moving == self.y
            else integral_of(expr.function, (u, *(fixed, end)[::direction]))
        )
        if not end.is_infinite and end != fixed and is_proper(whole, self.domain):
            return Leading(whole)
        lead = self.lead(rate)
        if lead.coefficient == 0 or self.is_integrable(lead.scale):
            if end != fixed:
                return Leading(whole)
            rate = -rate
            lead = self.lead(rate)
        elif end == fixed:
            raise NoLimit
        return self._antiderivative(lead, shrinks=end == fixed)

    def _antiderivative(self, lead: Leading, shrinks: bool) -> Leading:
        """The size of the integral from here on if it `shrinks`, and else up to here."""
        scale = self.gathered(lead.scale + sp.log(self.y))
        self.sign(lead.coefficient)
        if self.wavers(scale):
            raise NoLimit
        if scale == 0:
            size = Leading(sp.S.One, sp.log(sp.log(self.y)))
        else:
            slope = self.lead(self.y * scale.diff(self.y))
            if self.trend(slope.scale) < 0:
                raise NoLimit
            size = Leading(self.sign(slope.coefficient) / slope.coefficient, self.gathered(scale - slope.scale))
        coefficient = lead.coefficient
        if self.wavers(coefficient):  # between two bounds of its own sign
            coefficient = self.sign(coefficient) * sp.exp(self.bounded(sp.Tuple(coefficient, scale)))
        return Leading(coefficient * size.coefficient, size.scale)
