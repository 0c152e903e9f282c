"""Special functions in terms of the few that the evaluators know."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy as sp
from sympy.codegen import cfunctions

from symrel.errors import SymrelError

# Left as they are written, since SymPy expands those of a large whole number at any cost.
_gamma, _rising = partial(sp.gamma, evaluate=False), partial(sp.RisingFactorial, evaluate=False)
_HALF = sp.S.Half


def _beta(a: sp.Expr, b: sp.Expr | None = None) -> sp.Expr:
    b = a if b is None else b
    return _gamma(a) * _gamma(b) / _gamma(a + b)


def _incomplete_beta(a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """By the series whose terms are all positive, from the end at which they fall at once."""

    def series(a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
        return x**a * (1 - x) ** b / a * sp.hyper([a + b, 1], [a + 1], x)

    def up_to(x: sp.Expr) -> sp.Expr:
        # The turn is at an irrational place, where no comparison is a tie.
        is_far = sp.And(x * (a + b + 2) > a + sp.E / 3, x <= 1, b > 0)
        return sp.Piecewise((_beta(a, b) - series(b, a, 1 - x), is_far), (series(a, b, x), True))

    return up_to(high) - (0 if low == 0 else up_to(low))


def _meijer(upper: sp.Tuple, lower: sp.Tuple, z: sp.Expr) -> sp.Expr:
    """Only the one in the derivative of an incomplete gamma function by its order a: ∫ uᵃ⁻¹e⁻ᵘ·log(u/z) from z."""
    orders = [order for order in lower[0] if order != 0]
    if (tuple(upper[0]), tuple(upper[1]), len(lower[0]), len(orders), len(lower[1])) != ((), (1, 1), 3, 1, 0):
        raise SymrelError("symrel has no numerical method for this Meijer G-function.")
    (a,) = orders
    whole = _gamma(a) * (sp.polygamma(0, a, evaluate=False) - sp.log(z))
    return whole + z**a / a**2 * sp.hyper([a, a], [a + 1, a + 1], -z)


def _harmonic(n: sp.Expr, order: sp.Expr = sp.S.One) -> sp.Expr | None:
    if order == 1:
        return None
    general = sp.zeta(order, evaluate=False) - sp.zeta(order, n + 1, evaluate=False)
    return sp.Piecewise((sp.harmonic(n, evaluate=False), sp.Eq(order, 1)), (general, True))


def _double_factorial(n: sp.Expr) -> sp.Expr:
    return 2 ** (n / 2) * _gamma(n / 2 + 1) * (2 / sp.pi) ** (sp.sin(sp.pi * n / 2) ** 2 / 2)


def _laguerre(n: sp.Expr, a: sp.Expr, x: sp.Expr) -> sp.Expr:
    return _rising(a + 1, n) / _gamma(n + 1) * sp.hyper([-n], [a + 1], x)


def _jacobi(n: sp.Expr, a: sp.Expr, b: sp.Expr, x: sp.Expr) -> sp.Expr:
    return _rising(a + 1, n) / _gamma(n + 1) * sp.hyper([-n, n + a + b + 1], [a + 1], (1 - x) / 2)


_DEFINITIONS: dict[type, Callable[..., sp.Expr | None]] = {
    sp.factorial: lambda n: _gamma(n + 1),
    sp.factorial2: _double_factorial,
    sp.FallingFactorial: lambda x, k: _rising(x - k + 1, k),
    sp.catalan: lambda n: 4**n * _gamma(n + _HALF) / (sp.sqrt(sp.pi) * _gamma(n + 2)),
    sp.beta: _beta,
    sp.betainc: _incomplete_beta,
    sp.betainc_regularized: lambda a, b, low, high: _incomplete_beta(a, b, low, high) / _beta(a, b),
    sp.meijerg: _meijer,
    sp.harmonic: _harmonic,
    sp.erf2: lambda x, y: sp.erf(y) - sp.erf(x),
    sp.Li: lambda x: sp.li(x) - sp.li(2),
    sp.laguerre: lambda n, x: _laguerre(n, sp.S.Zero, x),
    sp.assoc_laguerre: _laguerre,
    sp.legendre: lambda n, x: _jacobi(n, sp.S.Zero, sp.S.Zero, x),
    sp.jacobi: _jacobi,
    sp.chebyshevt: lambda n, x: sp.hyper([-n, n], [_HALF], (1 - x) / 2),
    sp.chebyshevu: lambda n, x: (n + 1) * sp.hyper([-n, n + 2], [3 * _HALF], (1 - x) / 2),
    cfunctions.log2: lambda x: sp.log(x) / sp.log(2),
    cfunctions.log10: lambda x: sp.log(x) / sp.log(10),
    cfunctions.exp2: lambda x: 2**x,
}


def definition(expr: sp.Basic) -> sp.Expr | None:
    own = _DEFINITIONS.get(expr.func)
    return None if own is None else own(*expr.args)
