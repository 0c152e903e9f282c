"""A law's transforms at any argument. `Laplace` and `Generating` are their formulas, valid where they converge."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symrel.algebra.cases import SWITCHING, as_piecewise, essential, joined, lifted, map_branches, piecewise
from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.engine import Node, Rewrite, resolved, rule
from symrel.engine.steps import is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, outermost, size, substitute
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.model import describe

_LARGEST_FORMULA = 150  # nodes; the exposure stands in it many times over


def may_be_negative(s: sp.Expr, domain: Domain) -> bool:
    """For a complex number, whether its real part may be."""
    if domain.signs.real(s):
        return not domain.nonnegative(s)
    return s.has(sp.I) and not domain.nonnegative(sp.expand_mul(s).as_independent(sp.I, as_Add=True)[0])


class CheckedLaplace(q.Laplace):
    def rewritten(self, domain: Domain) -> Rewrite:
        law, s = self.args
        if s is sp.oo and not law.is_signed:
            return _at_infinity(law)
        if s == 0:
            return _of_finite_values(law)
        if not is_finite(s):
            cases = lifted(s, domain)
            if not isinstance(cases, sp.Piecewise):
                raise SymrelError(f"a transform has no value at {describe(s)}.")
            return Rewrite(map_branches(cases, domain, lambda value, _: CheckedLaplace(law, value)))
        if not may_be_negative(s, domain):
            return law._laplace(s)
        s = resolved(s, domain)  # a condition's integrals would never be taken
        real_part = s if domain.signs.real(s) else sp.re(s)
        inside = real_part >= 0 if law.is_defective(domain) else law.converges_at(real_part, domain)
        if real_part != s and (inside is None or not domain.decide(inside)):
            raise SymrelError(f"the transform of {describe(law)} is not shown to converge at {describe(s)}.")
        if inside is None:
            return _split(s >= 0, lambda: law._laplace(s), lambda: _defining(law._laplace_from_survival(s)), domain)
        return _split(inside, lambda: law._laplace(s), lambda: sp.oo, domain)


class _AtPositive(q.Laplace):
    """At an exposure that the model knows not to be negative, though its formula may not show it."""

    def rewritten(self, domain: Domain) -> Rewrite:
        law, exposure = self.args
        direct, s = law._laplace(exposure), fresh("s", self, *domain.conditions)
        is_complex = exposure.has(sp.I) or any(
            x.is_imaginary or (x.is_complex and not x.is_real) for x in exposure.free_symbols
        )
        is_obscure = exposure.has(sp.Integral, sp.Function, sp.Add)
        if is_complex or not is_obscure or law.sources() or not law._laplace(s).expr.has(sp.Integral):
            return direct
        formula = resolved(q.Laplace(law, s), domain)
        is_plain = is_closed_form(formula) and size(formula) <= _LARGEST_FORMULA
        if not is_plain or any(test.has(s) for test in formula.atoms(Relational)):
            return direct
        if limit(formula, s, sp.S.Zero, domain) != 1:  # a parameter may make the exposure zero
            return direct
        return _by_its_formula(sp.Eq(q.Laplace(law, s), formula, evaluate=False), exposure)


@rule("Transform of the law")
def _by_its_formula(transform: sp.Eq, exposure: sp.Expr) -> Rewrite:
    """The transform is found once for every positive argument, and then taken at the exposure."""
    return Rewrite(substitute(transform.rhs, {transform.lhs.s: exposure}), (transform,), rests_on=(transform.lhs,))


def laplace_at(law: Any, s: sp.Expr) -> sp.Expr:
    """E exp(−sX), which at zero is the chance of a finite value."""
    if s.is_number or s.has(sp.I) or has_value_at_zero(law):
        return CheckedLaplace(law, s)
    return _ApartAtZero(law, s, sp.true, sp.true, sp.true)


def at_exposure(kind: type[q.Laplace], law: Any, exposure: sp.Expr, *, is_averaged: bool) -> sp.Expr:
    """E exp(−exposure·X). Where there is no exposure it is 1, though X be infinite or the formula 0/0.

    A switch can make a whole stretch without exposure. A single instant counts only outside an average over time,
    and only if the formula's limit there may be something else.
    """
    if exposure == 0:
        return sp.S.One
    instants_count = not is_averaged and closed_transform(law) is None
    if instants_count or (exposure.has(*SWITCHING, sp.floor) and not has_value_at_zero(law)):
        return _ApartAtZero(law, exposure, sp.S(kind is CheckedLaplace), sp.false, sp.S(instants_count))
    return (_AtPositive if kind is q.Laplace else kind)(law, exposure)


def at_any_exposure(law: Any, exposure: sp.Expr) -> sp.Expr:
    """E exp(−exposure·X), for an exposure that is finite and not negative, however hard its formula makes that to see.

    So the mean is taken at a symbol, which the exposure then replaces.
    """
    if has_value_at_zero(law):
        return q.Laplace(law, exposure)
    s, x = fresh("s", law, exposure, nonnegative=True), fresh("x", law, exposure)
    return deferred.Applied(Closure(s, q.Clipped(law, Closure(x, sp.exp(-s * x)), 0, sp.oo)), exposure)


def closed_transform(law: Any) -> sp.Lambda | None:
    """The law's own formula, if it has one and that is shown to tend to 1 at zero."""
    z = fresh("z", law)
    formula = law._laplace(z).expr if law.is_proper(Domain()) else None
    return None if formula is None or formula.has(Node) else sp.Lambda(z, formula)


def has_value_at_zero(law: Any) -> bool:
    formula = closed_transform(law)
    return formula is not None and value_at(formula.expr, {formula.variables[0]: sp.S.Zero}) is not None


class _ApartAtZero(q.Laplace):
    """A transform whose formula needs an argument other than zero. It waits for the argument's cases.

    Its arguments: the law; the argument; whether that must be checked; whether an infinite value weighs nothing at
    zero; whether a zero at a single point counts.
    """

    is_deferred = True

    def rewritten(self, domain: Domain) -> Rewrite:
        law, argument, is_checked, drops_infinity, instants_count = self.args
        at_zero = CheckedLaplace(law, 0) if drops_infinity else sp.S.One

        def in_one_case(value: sp.Expr, region: Domain) -> sp.Expr:
            if value == 0:
                return at_zero
            found = (CheckedLaplace if is_checked else _AtPositive)(law, value)
            if value.has(sp.floor) or (instants_count and not value.has(AppliedUndef) and not region.nonzero(value)):
                return piecewise([(at_zero, sp.Eq(essential(value, region), 0)), (found, sp.true)])
            return found

        cases = lifted(as_piecewise(argument), domain)
        return Rewrite(map_branches(cases, domain, in_one_case) if cases.is_Piecewise else in_one_case(cases, domain))


class CheckedGenerating(q.Generating):
    def rewritten(self, domain: Domain) -> Rewrite:
        law, z = self.args
        if z == 0:
            return _at_infinity(law)
        if z == 1:
            return _of_finite_values(law)
        if not is_finite(z):
            raise SymrelError(f"a generating function has no value at {describe(z)}.")
        size = z if domain.nonnegative(z) else -z if domain.nonnegative(-z) else sp.Abs(z)
        if domain.decide(size <= 1):
            return law._pgf(z)
        inside = size <= 1 if size == z and law.is_defective(domain) else law.pgf_converges_at(size, domain)
        if size == z and inside is None:
            return _split(z <= 1, lambda: law._pgf(z), lambda: _defining(law._pgf_from_survival(z)), domain)
        if size == z:
            return _split(inside, lambda: law._pgf(z), lambda: sp.oo, domain)
        # Off the positive axis a series that diverges has no value, not even an infinite one.
        if inside is not None and domain.decide(sp.Or(inside, z > 0 if z.is_real else False)) is False:
            raise SymrelError(f"the generating function of {describe(law)} does not converge at {describe(z)}.")
        is_infinite = z > 0 if inside is not None and z.is_real else sp.false

        def beyond() -> sp.Expr:
            return sp.Piecewise((sp.oo, is_infinite), (law._pgf_from_survival(z).expr, True))

        return _split(size <= 1 if inside is None else inside, lambda: law._pgf(z), beyond, domain)


def _defining(found: Rewrite) -> sp.Expr:
    """A transform in terms of survival, at a real argument: it is infinite where its integral or series is."""
    return deferred.Finite.where(found.expr, outermost(found.expr, (sp.Integral, sp.Sum)), ())


def _split(inside: sp.Basic, formula: Callable[[], Rewrite], beyond: Callable[[], sp.Expr], domain: Domain) -> Rewrite:
    known = domain.decide(inside)
    if known:
        return formula()
    return _within_convergence([] if known is False else [(formula().expr, inside)], beyond())


@rule("Range of convergence")
def _within_convergence(inside: list[tuple[sp.Expr, sp.Basic]], beyond: sp.Expr) -> sp.Expr:
    """The law's formula gives the transform only where the mean converges."""
    return joined([*inside, (beyond, sp.true)])


@rule("Atom at zero")
def _at_infinity(law: sp.Basic) -> sp.Expr:
    """Every positive value is weighted by zero."""
    return q.Cdf(law, 0)


@rule("Finite values")
def _of_finite_values(law: sp.Basic) -> sp.Expr | Rewrite:
    """Every finite value is weighted by 1; an infinite one is weighted by 0, as at any argument nearby."""
    if law.has(AppliedUndef):
        return Rewrite(sp.S.One, assumptions=("the variable is finite",))
    return q.Cdf(law, sp.oo)
