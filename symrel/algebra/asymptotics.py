"""Special functions near their singular points, as elementary factors times functions that are regular there.

The expansions are those of the NIST Digital Library of Mathematical Functions, chapters 5 to 10, 13, 15 and 25.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.series import NoLimit


class Divergent(sp.Function):
    """Divergent(name, a, b, w) has the asymptotic series Σ (a)ₖ(b)ₖwᵏ/k!. A number names the function."""

    @classmethod
    def eval(cls, name: sp.Basic, a: sp.Expr, b: sp.Expr, w: sp.Expr) -> sp.Expr | None:
        return sp.S.One if w == 0 else None

    def fdiff(self, argindex: int = 4) -> sp.Expr:
        name, a, b, w = self.args
        return a * b * Divergent(name, a + 1, b + 1, w)


class Stirling(sp.Function):
    """Stirling(k, w) is the k-th derivative of what Stirling's formula leaves of log Γ(1/w)."""

    @classmethod
    def eval(cls, order: sp.Integer, w: sp.Expr) -> sp.Expr | None:
        if w != 0:
            return None
        return sp.bernoulli(order + 1) * sp.factorial(order - 1) / (order + 1) if order % 2 else sp.S.Zero

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return Stirling(self.args[0] + 1, self.args[1])


class TendsToOne(sp.Function):
    """The ratio of a function to its leading term, of which no more is known."""


def _series(node: sp.Expr, a: sp.Expr, b: sp.Expr, w: sp.Expr) -> sp.Expr:
    """Two Bessel functions of opposite orders have one series, but their difference is not zero."""
    name = f"{node.func}{node.args[:-1]}"
    return Divergent(int.from_bytes(name.encode()) % (2**61 - 1), a, b, w)


def _upper_gamma(node: sp.Expr, order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return z ** (order - 1) * sp.exp(-z) * _series(node, 1 - order, 1, -1 / z)


def _erfc(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2)) / (z * sp.sqrt(sp.pi)) * _series(sp.erfc(sp.Symbol("z")), sp.S.Half, 1, -1 / z**2)


def _log_gamma(z: sp.Expr) -> sp.Expr:
    return (z - sp.S.Half) * sp.log(z) - z + sp.log(2 * sp.pi) / 2 + Stirling(0, 1 / z)


def _digamma(z: sp.Expr) -> sp.Expr:
    return sp.log(z) - 1 / (2 * z) - Stirling(1, 1 / z) / z**2


def _bessel(node: sp.Expr, side: int) -> sp.Expr:
    order, z = node.args
    front = 1 / sp.sqrt(2 * sp.pi * z) if side > 0 else sp.sqrt(sp.pi / (2 * z))
    return front * sp.exp(side * z) * _series(node, sp.S.Half + order, sp.S.Half - order, side / (2 * z))


def _airy(node: sp.Expr, side: int, slope: int) -> sp.Expr:
    (z,) = node.args
    zeta, shift = 2 * z ** sp.Rational(3, 2) / 3, sp.Rational(1 + slope, 3)
    front = z ** sp.Rational(2 * slope - 1, 4) / sp.sqrt(sp.pi) * (1 if side > 0 else sp.Rational((-1) ** slope, 2))
    return front * sp.exp(side * zeta) * _series(node, sp.S.Half + shift, sp.S.Half - shift, side / (2 * zeta))


def in_the_limit(node: sp.Expr, like: sp.Expr) -> sp.Expr:
    return like * TendsToOne(node)


# Each takes the node, a maker of bounded factors, and the node's arguments.
_AT_PLUS_INFINITY: dict[type, Callable[..., sp.Expr]] = {
    sp.Ei: lambda node, _, z: sp.exp(z) / z * _series(node, 1, 1, 1 / z),
    sp.expint: lambda node, _, order, z: sp.exp(-z) / z * _series(node, order, 1, -1 / z),
    sp.erf: lambda node, _, z: 1 - _erfc(z),
    sp.erfc: lambda node, _, z: _erfc(z),
    sp.erfi: lambda node, _, z: sp.exp(z**2) / (z * sp.sqrt(sp.pi)) * _series(node, sp.S.Half, 1, 1 / z**2),
    sp.atan: lambda node, _, z: sp.pi / 2 - sp.atan(1 / z),
    sp.asinh: lambda node, _, z: sp.log(z) + sp.log(1 + sp.sqrt(1 + 1 / z**2)),
    sp.acosh: lambda node, _, z: sp.log(z) + sp.log(1 + sp.sqrt(1 - 1 / z**2)),
    sp.uppergamma: lambda node, _, order, z: _upper_gamma(node, order, z),
    sp.lowergamma: lambda node, _, order, z: (
        sp.gamma(order) - _upper_gamma(sp.uppergamma(order, z, evaluate=False), order, z)
    ),
    sp.gamma: lambda node, _, z: sp.exp(_log_gamma(z)),
    sp.loggamma: lambda node, _, z: _log_gamma(z),
    sp.digamma: lambda node, _, z: _digamma(z),
    sp.polygamma: lambda node, _, order, z: (
        _digamma(z) if order == 0 else in_the_limit(node, (-1) ** (order + 1) * sp.gamma(order) / z**order)
    ),
    sp.besseli: lambda node, _, order, z: _bessel(node, 1),
    sp.besselk: lambda node, _, order, z: _bessel(node, -1),
    sp.besselj: lambda node, bounded, order, z: bounded(node) / sp.sqrt(z),
    sp.bessely: lambda node, bounded, order, z: bounded(node) / sp.sqrt(z),
    sp.airyai: lambda node, _, z: _airy(node, -1, 0),
    sp.airybi: lambda node, _, z: _airy(node, 1, 0),
    sp.airyaiprime: lambda node, _, z: _airy(node, -1, 1),
    sp.airybiprime: lambda node, _, z: _airy(node, 1, 1),
    sp.Si: lambda node, bounded, z: sp.pi / 2 - sp.cos(z) / z + bounded(node) / z**2,
    sp.Ci: lambda node, bounded, z: sp.sin(z) / z + bounded(node) / z**2,
    sp.fresnels: lambda node, bounded, z: sp.S.Half + bounded(node) / z,
    sp.fresnelc: lambda node, bounded, z: sp.S.Half + bounded(node) / z,
    sp.LambertW: lambda node, _, z: in_the_limit(node, sp.log(z)),
}
# The others gain terms there: Ei gains ±iπ, and waves grow.
_OFF_THE_AXIS = (sp.expint, sp.erf, sp.erfc, sp.atan, sp.uppergamma, sp.lowergamma, sp.gamma, sp.loggamma, sp.digamma)
_ODD = (sp.erf, sp.erfi, sp.atan, sp.asinh, sp.Si, sp.fresnels, sp.fresnelc)


def at_infinity(node: sp.Expr, side: int, domain: Domain, bounded: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """An equal expression, for a last argument whose real part grows large with this sign."""
    *fixed, z = node.args
    if z.has(sp.I) and not domain.signs.real(z) and node.func not in _OFF_THE_AXIS:
        raise NoLimit
    if isinstance(node, sp.hyper):
        return in_the_limit(node, _hypergeometric(list(node.ap), list(node.bq), z, side, domain))
    if isinstance(node, sp.zeta) and side > 0:
        return in_the_limit(node, z ** (1 - fixed[0]) / (fixed[0] - 1)) if fixed else 1 + in_the_limit(node, 2**-z)
    if side > 0 and node.func in _AT_PLUS_INFINITY and not (isinstance(node, sp.LambertW) and fixed):
        return _AT_PLUS_INFINITY[node.func](node, bounded, *node.args)
    if isinstance(node, _ODD):
        return -_AT_PLUS_INFINITY[node.func](node, bounded, -z)
    if isinstance(node, sp.Ei):
        return _AT_PLUS_INFINITY[sp.Ei](node, bounded, z)
    if isinstance(node, sp.erfc):
        return 2 - _erfc(-z)
    if isinstance(node, sp.polylog) and side < 0 and domain.positive(fixed[0]):
        return in_the_limit(node, -(sp.log(-z) ** fixed[0]) / sp.gamma(fixed[0] + 1))
    raise NoLimit


def _hypergeometric(upper: list[sp.Expr], lower: list[sp.Expr], z: sp.Expr, side: int, domain: Domain) -> sp.Expr:
    if not all(map(domain.positive, (*upper, *lower))) or len(lower) != 1:
        raise NoLimit
    (c,) = lower
    if not upper and side > 0:
        return sp.gamma(c) * z ** (sp.Rational(1, 4) - c / 2) * sp.exp(2 * sp.sqrt(z)) / (2 * sp.sqrt(sp.pi))
    if len(upper) == 1 and side > 0:
        return sp.gamma(c) / sp.gamma(upper[0]) * sp.exp(z) * z ** (upper[0] - c)
    if side > 0 or len(upper) not in (1, 2):
        raise NoLimit
    a, front = upper[0], sp.S.One
    if len(upper) == 2:  # it falls as the lower of its two upper parameters
        order = domain.strict_sign(upper[1] - upper[0])
        a, b = upper if order > 0 else upper[::-1]
        front = sp.gamma(b - a) / sp.gamma(b) if order else sp.log(-z) / sp.gamma(a)
    if not domain.positive(c - a):
        raise NoLimit
    return front * sp.gamma(c) / sp.gamma(c - a) * (-z) ** -a


def _lower_gamma(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    return z**order / order * sp.hyper([order], [order + 1], -z)


def _small_ei(z: sp.Expr, side: int) -> sp.Expr:
    return sp.log(side * z) + sp.EulerGamma + z * sp.hyper([1, 1], [2, 2], z)


def _small_upper_gamma(node: sp.Expr, order: sp.Expr, z: sp.Expr, domain: Domain) -> sp.Expr:
    if order.is_Integer and -20 < order < 0:
        return (_small_upper_gamma(node, order + 1, z, domain) - z**order * sp.exp(-z)) / order
    if order.is_integer is False or (sign := domain.strict_sign(order)) > 0:
        return sp.gamma(order) - _lower_gamma(order, z)
    return in_the_limit(node, -(z**order) / order) if sign else -_small_ei(-z, -1)


def at_zero(node: sp.Expr, side: Callable[[], int], domain: Domain) -> sp.Expr:
    """An equal expression, for a last argument that tends to zero from a side. A regular function is left as it is."""
    *fixed, z = node.args
    if isinstance(node, sp.Ei):
        return _small_ei(z, side())
    if isinstance(node, sp.gamma):
        return sp.gamma(z + 1, evaluate=False) / z
    if isinstance(node, sp.Ci) and side() > 0:
        return sp.log(z) + sp.EulerGamma - z**2 / 4 * sp.hyper([1, 1], [2, 2, sp.Rational(3, 2)], -(z**2) / 4)
    if not isinstance(node, sp.uppergamma | sp.lowergamma | sp.expint | sp.besseli | sp.besselj | sp.besselk):
        return node
    if side() < 0:
        raise NoLimit
    (order,) = fixed
    if isinstance(node, sp.uppergamma):
        return _small_upper_gamma(node, order, z, domain)
    if isinstance(node, sp.expint):
        return z ** (order - 1) * _small_upper_gamma(node, 1 - order, z, domain)
    if isinstance(node, sp.besselk):
        size = domain.strict_sign(order) * order
        return in_the_limit(node, sp.gamma(size) / 2 * (z / 2) ** -size if size != 0 else -sp.log(z))
    if not (order.is_integer is False or domain.positive(order + int(not isinstance(node, sp.lowergamma)))):
        raise NoLimit
    if isinstance(node, sp.lowergamma):
        return _lower_gamma(order, z)
    square = (1 if isinstance(node, sp.besseli) else -1) * z**2 / 4
    return (z / 2) ** order / sp.gamma(order + 1) * sp.hyper([], [order + 1], square)


def at_one(node: sp.Expr, side: Callable[[], int], domain: Domain) -> sp.Expr:
    """As `at_zero`, for the series whose circle of convergence passes through 1."""
    *fixed, z = node.args
    if isinstance(node, sp.asin | sp.acos):
        angle = 2 * sp.asin(sp.sqrt((1 - z) / 2))
        return angle if isinstance(node, sp.acos) else sp.pi / 2 - angle
    if isinstance(node, sp.zeta) and not fixed:
        return in_the_limit(node, 1 / (z - 1))
    if isinstance(node, sp.polylog):
        margin, fronts = fixed[0] - 1, (sp.S.One, sp.gamma(1 - fixed[0]))
    elif isinstance(node, sp.hyper) and len(node.ap) > len(node.bq):
        margin = sum(node.bq) - sum(node.ap)
        front = sp.Mul(*map(sp.gamma, node.bq)) / sp.Mul(*map(sp.gamma, node.ap))
        fronts = (front, front * sp.gamma(-margin))
    else:
        return node
    if (sign := domain.strict_sign(margin)) > 0:
        return node
    if side() > 0 or (isinstance(node, sp.hyper) and not all(map(domain.positive, (*node.ap, *node.bq)))):
        raise NoLimit
    return in_the_limit(node, fronts[1] * (1 - z) ** margin if sign else -fronts[0] * sp.log(1 - z))


def in_fewer_functions(node: sp.Expr) -> sp.Expr:
    """One function in terms of others whose behaviour is known."""
    if isinstance(node, sp.functions.elementary.hyperbolic.HyperbolicFunction):
        return node.rewrite(sp.exp, deep=False)
    rewrite = _DEFINITIONS.get(type(node))
    return node if rewrite is None else rewrite(*node.args)


_DEFINITIONS: dict[type, Callable[..., sp.Expr]] = {
    sp.tan: lambda z: sp.sin(z) / sp.cos(z),
    sp.cot: lambda z: sp.cos(z) / sp.sin(z),
    sp.sec: lambda z: 1 / sp.cos(z),
    sp.csc: lambda z: 1 / sp.sin(z),
    sp.sinc: lambda z: sp.sin(z) / z,
    sp.acot: lambda z: sp.atan(1 / z),
    sp.atanh: lambda z: (sp.log(1 + z) - sp.log(1 - z)) / 2,
    sp.Shi: lambda z: (sp.Ei(z) - sp.Ei(-z)) / 2,
    sp.li: lambda z: sp.Ei(sp.log(z)),
    sp.factorial: lambda z: sp.gamma(z + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.beta: lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b),
    sp.RisingFactorial: lambda z, k: sp.gamma(z + k) / sp.gamma(z),
    sp.FallingFactorial: lambda z, k: sp.gamma(z + 1) / sp.gamma(z - k + 1),
    sp.harmonic: lambda z, order=1: (
        sp.polygamma(0, z + 1) + sp.EulerGamma if order == 1 else sp.zeta(order) - sp.zeta(order, z + 1)
    ),
    sp.Mod: lambda a, b: a - b * sp.floor(a / b),
    sp.frac: lambda z: z - sp.floor(z),
    sp.ceiling: lambda z: -sp.floor(-z, evaluate=False),
}
