"""Rewrites into forms that lose fewer digits, or that the evaluators know."""

import math
from collections.abc import Sequence

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from symrel.errors import SymrelError
from symrel.evaluation.definitions import definition
from symrel.expressions import choice, substitute

_NEARLY_HALF = sp.Rational(47, 101)  # a chance often tends to a half itself, and balls cannot tell the side
_LESS_ONE = {
    sp.exp: lambda x: expm1(x, evaluate=False),
    sp.erf: lambda x: -sp.erfc(x, evaluate=False),
    sp.erfc: lambda x: -sp.erf(x, evaluate=False),
    sp.tanh: lambda x: -2 / (1 + sp.exp(2 * x)),
    sp.cos: lambda x: -2 * sp.sin(x / 2, evaluate=False) ** 2,
}


def stable_form(expr: sp.Basic) -> sp.Basic | None:
    """An equal expression that is better to evaluate, or None."""
    if (either := as_either(expr)) is not None:
        return either
    if (other_tail := _other_tail(expr)) is not None:
        return other_tail
    if expr.is_Add:
        return _with_expm1(expr) if len(expr.args) <= 24 else None
    if isinstance(expr, sp.log) and hasattr(expr.args[0], "logarithm"):
        return expr.args[0].logarithm()
    if isinstance(expr, sp.log) and expr.args[0].is_Add and sp.S.One in expr.args[0].args:
        near_one, either = log1p(expr.args[0] - 1, evaluate=False), as_either(expr.args[0])
        either = _other_tail(expr.args[0]) if either is None else either
        if either is None:
            return near_one
        is_near_one = sp.Lt(1 - expr.args[0], _NEARLY_HALF, evaluate=False)
        return choice((near_one, is_near_one), (sp.log(either, evaluate=False), True))
    if isinstance(expr, sp.Heaviside):
        x = expr.args[0]
        return choice((0, sp.Lt(x, 0, evaluate=False)), (expr.args[1], sp.Eq(x, 0, evaluate=False)), (1, True))
    if isinstance(expr, sp.KroneckerDelta):
        return sp.Piecewise((1, sp.Eq(*expr.args[:2], evaluate=False)), (0, True))
    if isinstance(expr, sp.ITE):
        return expr.to_nnf(simplify=False)
    if (defined := definition(expr)) is not None:
        return defined
    if isinstance(expr, sp.Mod):
        return expr.args[0] - expr.args[1] * sp.floor(expr.args[0] / expr.args[1])
    if isinstance(expr, sp.frac):
        return expr.args[0] - sp.floor(expr.args[0])
    if isinstance(expr, sp.floor | sp.ceiling) and (gap := _lattice_gap(expr.args[0])) is not None:
        # Between the points of its lattice there is no tie for rounding to blur.
        shift = gap / 2 if isinstance(expr, sp.floor) else 1 - gap / 2
        return sp.floor(sp.Add(expr.args[0], shift, evaluate=False), evaluate=False)
    if isinstance(expr, sp.floor | sp.ceiling) and _counts_powers(expr.args[0]):
        # A ball about log(1/8)/log(1/2) never has one ceiling, but a comparison can tell a tie.
        near = sp.floor(sp.Add(expr.args[0], 1 / sp.pi, evaluate=False), evaluate=False)
        is_up = sp.Gt(expr.args[0], near, evaluate=False)
        is_down = sp.Lt(expr.args[0], near, evaluate=False)
        return choice((near + 1, is_up) if isinstance(expr, sp.ceiling) else (near - 1, is_down), (near, True))
    if expr.is_Pow and (expr.exp.is_Rational and expr.exp.q == 2 and expr.exp != sp.S.Half):
        return sp.Pow(sp.Pow(expr.base, sp.S.Half, evaluate=False), expr.exp.p, evaluate=False)
    if isinstance(expr, sp.Derivative | sp.Subs):
        return _differentiated(expr)
    return None


def _lattice_gap(x: sp.Expr) -> sp.Rational | None:
    """1/q, if x is a fraction of counts with the denominator q, and takes whole values too."""
    terms = [term.as_coeff_Mul(rational=True) for term in sp.Add.make_args(x)]
    if not all(rest.is_integer for _, rest in terms):
        return None
    q = math.lcm(*(weight.q for weight, rest in terms if rest != 1))
    return sp.Rational(1, q) if q > 1 and all(q % weight.q == 0 for weight, _ in terms) else None


def _counts_powers(x: sp.Expr) -> bool:
    return x.is_Mul and all(side.has(sp.log) for side in sp.fraction(x))


def as_either(expr: sp.Basic) -> sp.Expr | None:
    """1 − (1 − x)(1 − y)… as x + (1 − x)·y + …, which stays accurate however small x and y are."""
    if not (expr.is_Add and len(expr.args) == 2 and sp.S.One in expr.args):
        return None
    neither = 1 - expr
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(neither)]
    if neither.is_Add or not all(
        base.is_Add and sp.S.One in base.args and k.is_integer and k.is_positive for base, k in factors
    ):
        return None
    terms, before = [], sp.S.One
    for base, k in factors:
        x = 1 - base
        if k != 1:
            small = -expm1(k * log1p(-x, evaluate=False), evaluate=False)
            direct = sp.Add(sp.S.Half, sp.S.Half, -(base**k), evaluate=False)  # three terms, so it is left as it is
            x = choice((small, sp.Lt(sp.Abs(x, evaluate=False), sp.Rational(1, 8), evaluate=False)), (direct, True))
        terms.append(sp.Mul(before, x, evaluate=False))
        before = sp.Mul(before, base**k, evaluate=False)
    return sp.Add(*terms, evaluate=False)


def _other_tail(expr: sp.Basic) -> sp.Expr | None:
    """1 less a chance that may be near 1, with the subtraction done by hand."""
    for term in expr.args if expr.is_Add else ():
        scale, normal = term.as_coeff_Mul()
        if isinstance(normal, sp.erfc) and -2 * scale in expr.args:
            upper = -scale * sp.erfc(sp.Mul(-1, *normal.args, evaluate=False), evaluate=False)
            return sp.Add(upper, *(other for other in expr.args if other not in (term, -2 * scale)))
        if isinstance(normal, sp.uppergamma) and (whole := -scale * sp.gamma(normal.args[0])) in expr.args:
            lower = -scale * sp.lowergamma(*normal.args, evaluate=False)
            return sp.Add(lower, *(other for other in expr.args if other not in (term, whole)))
    if not (expr.is_Add and len(expr.args) == 2 and sp.S.One in expr.args):
        return None
    chance = 1 - expr
    if isinstance(chance, sp.Piecewise):
        return choice(*((1 - value, condition) for value, condition in chance.args))
    if hasattr(chance, "complement") and isinstance(chance, sp.Expr):
        return chance.complement()
    if isinstance(chance, sp.erf | sp.erfc | sp.tanh):
        return -_LESS_ONE[type(chance)](*chance.args)
    for factor in sp.Mul.make_args(chance):
        if isinstance(factor, sp.betainc) and factor.args[2] == 0 and factor / chance == sp.beta(*factor.args[:2]):
            a, b, _, x = factor.args
            return chance / factor * sp.betainc(b, a, 0, 1 - x)
        if isinstance(factor, sp.uppergamma):
            order = factor.args[0]
            if (scale := chance / factor) in (1 / sp.gamma(order), 1 / sp.factorial(order - 1)):
                return scale * sp.lowergamma(*factor.args, evaluate=False)
    return None


def _with_expm1(total: sp.Add) -> sp.Expr | None:
    """c·exp(x) − c as c·expm1(x), and likewise c·(1 + x)**p − c, c·erf(x) − c and their like."""
    terms = set(total.args)
    for term in total.args:
        for factor in sp.Mul.make_args(term):
            if not (type(factor) in _LESS_ONE or (factor.is_Pow and factor.base.has(sp.Add))):
                continue
            scale = sp.Mul(*(f for f in sp.Mul.make_args(term) if f is not factor))
            if -scale in terms and (excess := _less_one(factor)) is not None:
                rest = [other for other in total.args if other not in (term, -scale)]
                return sp.Add(*rest, scale * excess)
    return None


def _less_one(power: sp.Expr) -> sp.Expr | None:
    if type(power) in _LESS_ONE:
        return _LESS_ONE[type(power)](power.args[0])
    base, exponent = power.args
    above, below = sp.fraction(base)
    if not set(sp.Add.make_args(above)) & set(sp.Add.make_args(below)):
        return None
    if len(sp.Add.make_args(below)) > len(sp.Add.make_args(above)):
        above, below, exponent = below, above, -exponent
    x = (above - below) / below
    near_one = expm1(exponent * log1p(x, evaluate=False), evaluate=False)
    inside = {s: sp.Dummy(positive=True) for s in x.free_symbols if s.is_nonnegative}
    if not (exponent.is_Integer and exponent > 0) and not x.has(sp.Integral, sp.Sum) and x.xreplace(inside).is_positive:
        return near_one
    # The base may be negative or zero, where a power can be real and a logarithm is not.
    direct = sp.Add(power, -sp.S.Half, -sp.S.Half, evaluate=False)
    is_near_one = sp.Lt(sp.Abs(x, evaluate=False), sp.Rational(1, 8), evaluate=False)
    return choice((near_one, is_near_one), (direct, True))


def _differentiated(node: sp.Derivative | sp.Subs) -> sp.Expr:
    inner = node.expr.replace(lambda e: isinstance(e, sp.Derivative | sp.Subs), _differentiated)
    if isinstance(node, sp.Subs):
        return substitute(inner, dict(zip(node.variables, node.point, strict=True)))
    result = inner.diff(*node.variable_count)
    moving, is_repeated = [x for x, _ in node.variable_count], node.derivative_count != 1
    bodies = ((part.function, part.variables) for part in inner.atoms(sp.Integral))
    if result.has(sp.Derivative) or any(has_moving_jump(*body, moving, is_repeated) for body in bodies):
        raise SymrelError(f"symrel cannot evaluate the derivative {node!s:.80}")
    return result


def has_moving_jump(body: sp.Basic, own: Sequence[sp.Basic], moving: Sequence[sp.Basic], or_kink: bool = False) -> bool:
    """Whether a jump in its own variables may move with others, which adds what the body's derivative leaves out."""
    jumps = (sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.frac, sp.Mod)
    found = body.atoms(*jumps, *((sp.Min, sp.Max, sp.Abs) if or_kink else ()))
    return any(part.has(*own) and part.has(*moving) for part in found)


def jumps_stay_in_calendar_time(body: sp.Basic, own: sp.Symbol, x: sp.Symbol, pace: sp.Expr) -> bool:
    """Whether no jump is crossed as x moves and `own` keeps pace with it, as a time to go does with its horizon."""
    if any(part.has(own) for part in body.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod)):
        return False
    gaps = [test.lhs - test.rhs for test in body.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)]
    gaps += [step.args[0] for step in body.atoms(sp.Heaviside, sp.sign)]
    return all(sp.expand(gap.diff(x) + pace * gap.diff(own)) == 0 for gap in gaps if gap.has(own))
