"""The search for an antiderivative: split into terms, try the families, then parts, then a substitution."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.checks import same_values
from symrel.algebra.differentiation import differentiate
from symrel.algebra.field import factored, linear_in
from symrel.algebra.integration import families, waves
from symrel.algebra.integration.partial_fractions import partial_fractions
from symrel.algebra.integration.scope import LogAbs, NoRule, Scope
from symrel.algebra.integration.substitutions import substitutions
from symrel.algebra.integration.terms import Term, as_terms, normalised
from symrel.algebra.last_resort import sympy_primitive
from symrel.algebra.methods import Substitution
from symrel.algebra.ratio import TooLarge
from symrel.algebra.zero import vanishes
from symrel.evaluation.numerical import Numerical
from symrel.expressions import size, substitute, transform

_BY_PARTS: tuple[type, ...] = (
    sp.log,
    LogAbs,
    sp.erf,
    sp.erfc,
    sp.erfi,
    sp.Ei,
    sp.atan,
    sp.uppergamma,
    sp.lowergamma,
    sp.polylog,
)
_BY_PARTS += (sp.asinh, sp.Si, sp.Ci)
_LARGEST_FOR_SYMPY = 45
_SYMPY_IN_VAIN = 800  # as much work as so many nodes
_NOT_FOR_SYMPY = (AppliedUndef, Numerical, sp.Integral, sp.Sum, sp.Piecewise, sp.floor, sp.hyper, sp.re, sp.im)
_UNWANTED = (sp.Integral, sp.meijerg, sp.exp_polar, sp.polar_lift, sp.Piecewise, sp.I, sp.RootSum, sp.Sum, sp.floor)


def antiderivative(f: sp.Expr, scope: Scope) -> sp.Expr:
    """Raises NoRule if there is none to be found, and NeedsSign if its form depends on the parameters."""
    x = scope.x
    if not f.has(x):
        return f * x
    constant, f = f.as_independent(x, as_Add=False)
    if any(wave.has(x) for wave in f.atoms(sp.sin, sp.cos)):
        rules = (waves.by_complex_exponentials, waves.by_sine_integrals, _by_substitution)
        return constant * _first_of(scope, *(partial(rule, f, scope) for rule in rules))
    try:
        f = normalised(f, scope)
        terms = as_terms(f, x)
    except (TooLarge, ZeroDivisionError):
        raise NoRule from None
    ways: list[Callable[[], sp.Expr]] = [lambda: _by_substitution(f, scope)]
    if terms is not None:
        ways.insert(0, lambda: sp.Add(*(_of_term(term, scope, len(terms) > 1) for term in terms)))
    elif f.is_Add:
        ways.insert(0, lambda: sp.Add(*(antiderivative(part, scope.deeper()) for part in f.args)))
    return constant * _first_of(scope, *ways)


def antiderivative_by_sympy(f: sp.Expr, scope: Scope) -> sp.Expr:
    """The last resort. Its answer is used only if it is differentiated back."""
    x = scope.x
    if f.has(*_NOT_FOR_SYMPY) or size(f) > _LARGEST_FOR_SYMPY:
        raise NoRule
    constant, kernel = factored(f).as_independent(x, as_Add=False)
    standard = sp.Symbol("variable of integration", **x.assumptions0)
    found = sympy_primitive(substitute(kernel, {x: standard}), standard)
    if found is None or found.has(*_UNWANTED):
        scope.search.work += _SYMPY_IN_VAIN
        raise NoRule
    found = transform(
        substitute(found, {standard: x}),
        lambda n: LogAbs(*n.args) if isinstance(n, sp.log) and n not in f.atoms(sp.log) else n,
    )
    slope, domain = differentiate(found, x), scope.search.domain
    if not (vanishes(slope - kernel, domain) or same_values(slope, kernel, domain)):
        raise NoRule
    scope.note("an antiderivative from SymPy, differentiated back")
    return constant * found


def _first_of(scope: Scope, *ways: Callable[[], sp.Expr]) -> sp.Expr:
    noted = len(scope.search.methods)
    for way in ways:
        with suppress(NoRule, TooLarge, ZeroDivisionError):
            return way()
        del scope.search.methods[noted:]
    raise NoRule


def _of_term(term: Term, scope: Scope, is_one_of_several: bool) -> sp.Expr:
    whole = term.plain * term.others
    ways: list[Callable[[], sp.Expr]] = [
        (lambda: families.of_term(term, scope)) if term.others == 1 else (lambda: _with_functions(term, scope))
    ]
    if is_one_of_several:
        ways.append(lambda: _by_substitution(whole, scope))
    if any(not arg.is_rational_function(scope.x) for log in term.others.atoms(sp.log) for arg in log.args):
        ways.insert(0, lambda: _by_substitution(whole, scope))  # tidier than by parts
    elif term.others == 1 and _yields_to_a_root(term, scope.x):
        ways.insert(0, lambda: _by_substitution(whole, scope))  # simpler than a hypergeometric function
    return _first_of(scope, *ways)


def _yields_to_a_root(term: Term, x: sp.Symbol) -> bool:
    if len(term.powers) != 1 or not term.powers[0][1].is_Rational or term.powers[0][1].q > 2:
        return False
    return bool(term.exponent != 0 or sp.fraction(factored(term.rational))[1].has(x))


def _by_substitution(f: sp.Expr, scope: Scope) -> sp.Expr:
    for integrand, inner in substitutions(f, scope):
        with suppress(NoRule):
            found = _first_of(scope, lambda: _noted(f, scope.x, integrand, inner))  # noqa: B023
            return substitute(found, {inner.x: inner.meaning})
    raise NoRule


def _noted(f: sp.Expr, x: sp.Symbol, integrand: sp.Expr, scope: Scope) -> sp.Expr:
    meaning = scope.meaning
    kind = "an exponential" if isinstance(meaning, sp.exp) else "a logarithmic" if isinstance(meaning, sp.log) else "a"
    scope.note(Substitution(f"{kind} substitution", x, f, scope.x, meaning, integrand))
    return antiderivative(integrand, scope)


def _with_functions(term: Term, scope: Scope) -> sp.Expr:
    x, others = scope.x, term.others
    derivative = others.expr if isinstance(others, sp.Subs) else others
    if isinstance(derivative, sp.Derivative) and not term.plain.has(x):
        return term.plain * _of_derivative(others, x, scope)
    parts = [factor.as_base_exp() for factor in sp.Mul.make_args(others)]
    if not all(isinstance(base, _BY_PARTS) and power.is_Integer and power > 0 for base, power in parts):
        raise NoRule
    plain, total = term.plain, sp.S.Zero
    if term.exponent == 0 and not term.powers and others.has(sp.log):
        simple = [pole for pole in partial_fractions(term.rational, scope)[1] if pole.order == 1]
        if simple and not (isinstance(others, sp.log) and linear_in(others.args[0], x)):
            raise NoRule
        for pole in simple:
            if pole.is_complex:
                raise NoRule
            total += families.of_logarithm_over_line(others.args[0], pole, scope)
            plain = factored(plain - pole.weight / (x - pole.root))
    if plain == 0:
        return total
    scope.note("integration by parts")
    inner = antiderivative(plain, scope.deeper())
    if inner.has(*_BY_PARTS) and any(part.has(x) for part in inner.atoms(*_BY_PARTS)):
        raise NoRule
    return total + inner * others - antiderivative(inner * differentiate(others, x), scope.deeper())


def _of_derivative(node: sp.Expr, x: sp.Symbol, scope: Scope) -> sp.Expr:
    """∫ f′(ax + b) dx, for an undefined f."""
    derivative = node.expr if isinstance(node, sp.Subs) else node
    call = derivative.expr
    if not isinstance(call, AppliedUndef) or len(call.args) != 1 or set(derivative._wrt_variables) != set(call.args):
        raise NoRule
    if not derivative.derivative_count.is_positive:
        raise NoRule
    point = node.point[0] if isinstance(node, sp.Subs) else call.args[0]
    line = linear_in(point, x)
    if line is None:
        raise NoRule
    scope.note("the fundamental theorem of calculus")
    return substitute(call.diff(call.args[0], derivative.derivative_count - 1), {call.args[0]: point}) / line[0]
