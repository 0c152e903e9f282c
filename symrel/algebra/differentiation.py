"""Derivatives that pass correctly through integrals with moving limits and breaks."""

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.cases import SWITCHING, as_piecewise, piecewise
from symrel.algebra.convergence import converges_absolutely
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, linear_in
from symrel.algebra.singularities import STEPPING, critical_factors, is_proper
from symrel.algebra.thresholds import Span, Unshown
from symrel.algebra.values import value_at
from symrel.errors import SymrelError
from symrel.evaluation.decisions import DiagramChance
from symrel.evaluation.program import switches
from symrel.evaluation.shared import Where
from symrel.expressions import integral_of, outermost, substitute, sum_of, transform

_OPAQUE = (sp.Integral, sp.Piecewise, sp.re, sp.im, *STEPPING, sp.Sum, sp.Product, Where, DiagramChance)
_MOST_ORDER = 200


class NoDerivative(SymrelError):
    """The derivative is not shown to pass through an integral or sum."""


def has_moving_break(f: sp.Expr, x: sp.Symbol, u: sp.Symbol) -> bool:
    """Whether f may jump at a value of u that depends on x."""
    jumpy = [node for node in f.atoms(*SWITCHING, sp.DiracDelta) if not isinstance(node, sp.Min | sp.Max | sp.Abs)]
    points = {r.lhs - r.rhs for r in f.atoms(sp.Eq, sp.Ne)}  # a special value is no jump
    points -= {r.lhs - r.rhs for r in f.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)}
    gaps = [
        *(gap for node in jumpy for gap in switches(node) if gap not in points),
        *(sp.Mul(*node.args) for node in f.atoms(*STEPPING)),
    ]
    return any(gap.has(x) and gap.has(u) for gap in gaps)


def derivative(node: sp.Derivative, domain: Domain) -> sp.Expr | None:
    """Of any order. None if it is not found."""
    result = node.expr
    try:
        for x, order in node.variable_count:
            if not x.is_Symbol:
                return None
            if not order.is_Integer or order > _MOST_ORDER:
                result = _of_any_order(result, x, order, domain)
            for _ in range(order if order.is_Integer and order <= _MOST_ORDER else 0):
                result = differentiate(result, x)
    except NoDerivative:
        return None
    return result


def _of_any_order(expr: sp.Expr, x: sp.Symbol, order: sp.Expr, domain: Domain) -> sp.Expr:
    """For sums of exponentials, waves, powers and logarithms of a line, each times a polynomial."""
    if not (order.is_integer and domain.nonnegative(order)):
        raise NoDerivative(f"the order of a derivative must be a whole number, not {order}.")
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand_mul(expr, deep=False)):
        polynomial = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor.is_polynomial(x)))
        rest, j = sp.powsimp(term / polynomial, combine="exp"), 0
        while polynomial != 0:  # Leibniz's rule
            later = _of_elementary(rest, x, order - j, domain)
            weight = sp.expand_func(sp.binomial(order, j)) * polynomial
            total += (
                weight * later
                if j == 0 or rest.func is sp.exp
                else sp.Piecewise((0, order < j), (weight * later, True))
            )
            polynomial, j = polynomial.diff(x), j + 1
    return total


def _of_elementary(f: sp.Expr, x: sp.Symbol, order: sp.Expr, domain: Domain) -> sp.Expr:
    constant, f = factored(f).as_independent(x, as_Add=False) if f.is_Mul else (sp.S.One, f)
    base, power = f.as_base_exp()
    if not f.has(x):
        return sp.Piecewise((constant * f, sp.Eq(order, 0)), (0, True))
    if not base.has(x) and (line := linear_in(power, x)):
        return constant * (line[0] * sp.log(base)) ** order * f
    if isinstance(f, sp.sin | sp.cos) and (line := linear_in(f.args[0], x)):
        return constant * line[0] ** order * f.func(f.args[0] + order * sp.pi / 2)
    if isinstance(f, sp.log) and (line := linear_in(f.args[0], x)):
        later = -((-line[0] / f.args[0]) ** order) * sp.factorial(order - 1)
        return constant * sp.Piecewise((f, sp.Eq(order, 0)), (later, True))
    if base.is_Mul or base.is_Pow:
        top, bottom = sp.fraction(factored(base))
        if not top.has(x) and domain.positive(top) and domain.positive(bottom):
            constant, base, power = constant * top**power, bottom, -power
    if not power.has(x) and (line := linear_in(base, x)):
        rising = sp.gamma(order - power) / sp.gamma(-power) if domain.positive(-power) else sp.rf(-power, order)
        return constant * (-1) ** order * line[0] ** order * rising * base ** (power - order)
    raise NoDerivative(f"symrel has no formula for a derivative of {f} of any order.")


def differentiate(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative wherever there is one. The jumps of `expr` itself contribute nothing."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(differentiate(term, x) for term in expr.args))
    expr = transform(as_piecewise(expr, x), _taken_first)
    nodes = [
        node for node in outermost(expr, (*_OPAQUE, sp.Lambda, sp.Subs)) if isinstance(node, _OPAQUE) and node.has(x)
    ]
    names = {node: sp.Dummy() for node in nodes}
    flat = expr.xreplace(names)
    meanings = {name: node for node, name in names.items()}
    terms = (_through(node, flat.diff(name), meanings, x) for node, name in names.items())
    return transform(sp.Add(substitute(flat.diff(x), meanings), *terms), _elementary)


def _taken_first(node: sp.Basic) -> sp.Basic:
    """A derivative that still stands would lose its variable, once the cases or integrals in it had other names."""
    if not isinstance(node, sp.Derivative) or not node.has(*_OPAQUE) or isinstance(node.expr, AppliedUndef):
        return node
    if not all(x.is_Symbol for x, _ in node.variable_count) or (found := derivative(node, Domain())) is None:
        raise NoDerivative(f"symrel cannot take the derivative {node!s:.80}")
    return found


def _through(node: sp.Expr, outer: sp.Expr, meanings: dict[sp.Expr, sp.Expr], x: sp.Symbol) -> sp.Expr:
    """The chain rule. A case that stands still adds nothing, even if the outer slope is infinite there."""
    inner = _of_opaque(node, x)
    whole = substitute(outer * inner, meanings)
    if not (isinstance(node, sp.Piecewise) and whole.has(sp.zoo, sp.nan)):
        return whole
    (name,) = (name for name, meaning in meanings.items() if meaning == node)
    slopes = ((value, differentiate(value, x), test) for value, test in node.args)
    return piecewise(
        [(slope and substitute(outer * slope, meanings | {name: value}), test) for value, slope, test in slopes]
    )


def _elementary(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.polylog) and node.args[0] == 1:
        return -sp.log(1 - node.args[1])
    return node


def _of_opaque(node: sp.Expr, x: sp.Symbol) -> sp.Expr:
    if isinstance(node, sp.Piecewise):
        # A formula for a single point says nothing of the slope there, which is the limit of its neighbours'.
        tests = [(value, _beyond_single_points(test, x)) for value, test in node.args]
        wide = [(value, test) for value, test in tests if test is not sp.false]
        return piecewise([(differentiate(value, x), test) for value, test in wide or node.args])
    if isinstance(node, sp.re | sp.im):
        return node.func(differentiate(node.args[0], x), evaluate=False)
    if isinstance(node, sp.Integral):
        return _leibniz(node, x)
    if isinstance(node, Where | DiagramChance):
        return node.differentiated(differentiate, x)
    if isinstance(node, sp.Mod):
        return differentiate(node.args[0], x) - differentiate(node.args[1], x) * sp.floor(node.args[0] / node.args[1])
    if isinstance(node, STEPPING):
        return differentiate(node.args[0], x) if isinstance(node, sp.frac) else sp.S.Zero
    if any(differentiate(end, x) != 0 for _, *ends in node.limits for end in ends):
        raise NoDerivative(f"{node} has no derivative in {x}, which counts its terms.")
    if isinstance(node, sp.Sum):
        return _passed_inside(sum_of(differentiate(node.function, x), *node.limits), node, x)
    return node * _passed_inside(sum_of(differentiate(sp.log(node.function), x), *node.limits), node, x)


def _beyond_single_points(condition: sp.Basic, x: sp.Symbol) -> sp.Basic:
    """The condition without the isolated values of x that meet it. Of a·x = 0, that leaves a = 0."""
    if isinstance(condition, sp.And | sp.Or):
        return condition.func(*(_beyond_single_points(part, x) for part in condition.args))
    if not (isinstance(condition, sp.Eq) and condition.has(x)):
        return condition
    # An analytic function that is not constant has isolated zeros. Another's are isolated where it has a slope.
    if any(part.has(x) for part in condition.atoms(*_OPAQUE, *SWITCHING, AppliedUndef)):
        return sp.And(condition, sp.Eq(differentiate(condition.lhs - condition.rhs, x), 0))
    return sp.Eq(sp.factor_terms(condition.lhs - condition.rhs).as_independent(x, as_Add=False)[0], 0)


def _passed_inside(found: sp.Expr, node: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative's integral or series. If that oscillates, it must converge absolutely to be the derivative.

    One that does not oscillate is monotone in the end, so it converges uniformly near any x at which it converges.
    """
    if not isinstance(found, sp.Integral | sp.Sum) or is_proper(found, Domain()):
        return found
    waves = found.function.atoms(sp.sin, sp.cos, sp.besselj, sp.bessely) | {
        e for e in found.atoms(sp.exp) if e.has(sp.I)
    }
    is_endless = any(end.is_infinite for _, *ends in found.limits for end in ends)
    if (
        is_endless
        and any(w.has(x) and w.has(*found.variables) for w in waves)
        and not converges_absolutely(found, Domain())
    ):
        raise NoDerivative(f"symrel cannot differentiate {node} in {x}: it oscillates, and falls too slowly.")
    return found


def _leibniz(integral: sp.Integral, x: sp.Symbol) -> sp.Expr:
    *inner, (u, *ends) = integral.limits
    f = integral_of(integral.function, *inner) if inner else integral.function
    if not ends:
        return f if u == x else integral_of(differentiate(f, x), u)
    low, high = ends
    if u == x:
        u = sp.Dummy(x.name, **x.assumptions0)
        f = substitute(f, {x: u})
    # Run backwards, a convolution moves its other factor, which may be the smooth one.
    for body in (f,) if (high - low).is_infinite else (f, substitute(f, {u: low + high - u})):
        edges = [value_at(body, {u: end}) if end.has(x) else sp.S.Zero for end in (high, low)]
        if not body.has(x) and None in edges:
            edges = [substitute(body, {u: end}) if end.has(x) else sp.S.Zero for end in (high, low)]
        if (
            None not in edges
            and not has_moving_break(body, x, u)
            and not _has_moving_pole(body, x, Span(u, low, high, Domain()))
        ):
            slope = differentiate(body, x)
            inside = _passed_inside(integral_of(slope, (u, low, high)), integral, x) if slope != 0 else 0
            return edges[0] * differentiate(high, x) - edges[1] * differentiate(low, x) + inside
    raise NoDerivative(f"symrel cannot differentiate {integral} in {x}: both of its factors jump or are singular.")


def _has_moving_pole(f: sp.Expr, x: sp.Symbol, span: Span) -> bool:
    """Whether a singular point that moves with x is seen to lie inside the range, for some values."""
    try:
        moving = [g for g in critical_factors(f, span.x, span.within(), jumps=True) if g.has(x)]
    except Unshown:
        return False
    return any(g.is_polynomial(span.x, x) and g.free_symbols <= {span.x, x} and not span.sign(g) for g in moving)
