"""Seeded random formulas, and their values by mpmath alone."""

import mpmath
import sympy as sp

x, a, b = sp.symbols("x a b", positive=True)
r = sp.Symbol("r", real=True)
NUMBERS = [sp.S(1), sp.S(2), sp.S(3), sp.S.Half, sp.Rational(3, 2), sp.Rational(1, 3)]


def positive(rng, depth, leaves):
    """A formula that is positive wherever its leaves are."""
    if depth == 0:
        return rng.choice(leaves) if rng.random() < 0.7 else rng.choice(NUMBERS)
    f, g = (positive(rng, rng.randrange(depth), leaves) for _ in range(2))
    power = rng.choice([-2, -1, sp.S.Half, 2, sp.Rational(-1, 3)])
    return rng.choice([f + g, f + g, f * g, f / g, f**power, sp.exp(-f), sp.log(1 + f), 1 - sp.exp(-f), sp.atan(f)])


def real(rng, depth, leaves):
    """A real formula of any sign."""
    if depth == 0:
        return rng.choice([*leaves, *leaves, *NUMBERS])
    f, g = (real(rng, rng.randrange(depth), leaves) for _ in range(2))
    p = positive(rng, depth - 1, [leaf for leaf in leaves if leaf.is_positive])
    forms = [f + g, f - g, f - g, f * g, f / p, f**2, sp.exp(f), sp.log(p), sp.sqrt(p), sp.sin(f), sp.tanh(f), p - 1]
    return rng.choice([*forms, sp.Abs(f), sp.Max(f, g), sp.sqrt(f**2), p**f])


def function(expr, *symbols):
    return sp.lambdify(symbols, expr, "mpmath")


def number(expr, point):
    """To 30 digits; infinite, or None where there is no value."""
    found = sp.S(expr).subs(point)
    if found.has(sp.Integral, sp.Sum, sp.Limit, sp.nan, sp.zoo):
        return None
    if found.is_infinite:
        return mpmath.inf * int(sp.sign(found))
    return mpmath.mpmathify(found.evalf(30, maxn=400, chop=1e-300))


def point(rng, *symbols):
    def draw(symbol):
        value = sp.Rational(f"{10 ** rng.uniform(-1.2, 1.2):.3g}")
        return value if symbol.is_positive or rng.random() < 0.5 else -value

    return {symbol: draw(symbol) for symbol in symbols}
