"""A mean over the number of shocks, from its generating function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from symrel.algebra.calculus import OPERATORS, worked_out
from symrel.algebra.cases import pruned, within
from symrel.algebra.domain import Domain
from symrel.engine import Node, Rewrite, resolved, rule, unfolded
from symrel.engine.nodes import Slot
from symrel.engine.rules import RuleTable
from symrel.evaluation.count_mean import CountMean
from symrel.evaluation.either import Either
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.ode import ODESolution
from symrel.expressions import Closure, called, fresh, rebuild, substitute
from symrel.expressions.trees import innermost
from symrel.models.core.counting import index
from symrel.models.core.distribution import slope

_Function = Callable[[sp.Expr], sp.Expr]
_MOST_DERIVATIVES = 3


def over_the_count(weight: _Function, generating: _Function, last: sp.Expr, *around: sp.Basic) -> Rewrite:
    """Σₖ weight(k)·[zᵏ]generating(z), for weights within [0, 1] that do not rise after k = last."""
    k = index(generating(sp.S.Half), last, weight(sp.S.One), *around)
    z = fresh("z", generating(sp.S.Half), *around, complex=True)
    return _total_probability(OverCounts(Closure(k, weight(k)), Closure(z, generating(z)), last))


@rule("Total probability")
def _total_probability(mean: sp.Expr) -> sp.Expr:
    """The chance of each number of shocks is a coefficient of their generating function."""
    return mean


class OverCounts(Node):
    """(weights, generating function, the last k at which the weights may rise)."""

    weights, generating, last = Slot(0), Slot(1), Slot(2)
    prints_as_call = False

    @property
    def shown_as(self) -> sp.Expr:
        return self._mean(self.weights.expr, self.generating.expr)

    def _mean(self, weight: sp.Expr, generating: sp.Expr) -> sp.Expr:
        functions = Closure(self.generating.variables, sp.Tuple(generating, generating))
        return CountMean(Closure(self.weights.variables, weight), functions, self.last)

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr

    def rewritten(self, domain: Domain) -> Rewrite:
        (k,) = self.weights.variables
        return _MEAN(self, resolved(self.weights.expr, domain, k), domain)


def _is_soon_constant(mean: OverCounts, weight: sp.Expr, domain: Domain) -> bool:
    (k,) = mean.weights.variables
    return not pruned(substitute(weight, {k: k + _MOST_DERIVATIVES + 1}), domain).has(k)


@rule("Coefficients by derivatives", when=_is_soon_constant)
def _by_derivatives(mean: OverCounts, weight: sp.Expr, domain: Domain) -> sp.Expr:
    """Only the first few coefficients are needed, and they are derivatives at zero."""
    (k,) = mean.weights.variables
    *firsts, later = (pruned(substitute(weight, {k: sp.Integer(j)}), domain) for j in range(_MOST_DERIVATIVES + 2))

    def mass(j: int) -> sp.Expr:
        at = partial(called, mean.generating)
        return slope(at, sp.S.Zero, mean, order=j) / sp.factorial(j) if j else at(sp.S.Zero)

    rest = later * called(mean.generating, sp.S.One) if later != 0 else 0
    return sp.Add(rest, *((first - later) * mass(j) for j, first in enumerate(firsts) if first != later))


@rule("Cauchy's formula")
def _on_a_circle(mean: OverCounts, weight: sp.Expr, domain: Domain) -> sp.Expr:
    """The coefficients are integrals of the generating function around a circle, and are evaluated so."""
    (z,), expr = mean.generating.variables, mean.generating.expr
    # An integral in z is left to quadrature, since its closed form may leave its branch off the real axis.
    while nodes := innermost(expr := _worked_out_apart_from(unfolded(expr, domain), z, domain), Node):
        expr = substitute(expr, {node: node.rewritten(domain).expr for node in nodes})
    found = mean._mean(weight, expr)
    if mean.last != 0 or resolved(called(mean.generating, sp.S.One), domain) != 1:
        return found
    return Either(found, 1 - mean.func(mean.weights, mean.generating, sp.oo)._mean(1 - weight, expr))


def _worked_out_apart_from(expr: sp.Basic, z: sp.Symbol, domain: Domain) -> sp.Basic:
    if not expr.has(*OPERATORS, ODESolution) or (isinstance(expr, Numerical) and expr.has(z)):
        return expr
    if isinstance(expr, sp.Derivative | sp.Subs | sp.Limit) or (isinstance(expr, sp.Expr) and not expr.has(z)):
        return worked_out(expr, domain, ask_sympy=False)
    inside = within(expr, domain)
    return rebuild(expr, [_worked_out_apart_from(arg, z, domain if i else inside) for i, arg in enumerate(expr.args)])


_MEAN = RuleTable(_by_derivatives, _on_a_circle)
