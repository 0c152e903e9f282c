"""Closed-form solutions of w″ = Q(s)·w, for Q constant, linear, a power or an exponential."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from symrel.algebra.checks import same_values
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, linear_in
from symrel.expressions import substitute

Solution = tuple[sp.Expr, sp.Expr]  # w and w′


@dataclass(frozen=True)
class Basis:
    """The solutions that start from (w, w′) = (1, 0) and (0, 1)."""

    even: Solution
    odd: Solution
    family: str

    def starting(self, value: sp.Expr, slope: sp.Expr) -> Solution:
        return value * self.even[0] + slope * self.odd[0], value * self.even[1] + slope * self.odd[1]


def solutions(q: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis | None:
    """Each is put back into the equation before it is returned."""
    basis = _constant(q, s, domain) if not q.has(s) else _airy(q, s, domain) or _bessel(q, s, domain)
    if basis is None or q.has(sp.core.function.AppliedUndef):
        return None
    pairs = [(differentiate(w, s), slope) for w, slope in (basis.even, basis.odd)]
    pairs += [(differentiate(slope, s), q * w) for w, slope in (basis.even, basis.odd)]
    return basis if all(same_values(*pair, domain) for pair in pairs) else None


def _constant(q: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis:
    if q == 0:
        return Basis((sp.S.One, sp.S.Zero), (s, sp.S.One), "straight lines")
    if domain.sign(q) == -1:
        omega = sp.sqrt(-q)
        return Basis(
            (sp.cos(omega * s), -omega * sp.sin(omega * s)),
            (sp.sin(omega * s) / omega, sp.cos(omega * s)),
            "cos and sin",
        )
    gamma = sp.sqrt(q)
    return Basis(
        (sp.cosh(gamma * s), gamma * sp.sinh(gamma * s)),
        (sp.sinh(gamma * s) / gamma, sp.cosh(gamma * s)),
        "cosh and sinh",
    )


def _from_pair(first: Solution, second: Solution, wronskian: sp.Expr, s: sp.Symbol, family: str) -> Basis:
    (a, da), (b, db) = ([substitute(part, {s: sp.S.Zero}) for part in pair] for pair in (first, second))

    def mixed(x: sp.Expr, y: sp.Expr) -> Solution:
        return (x * first[0] + y * second[0]) / wronskian, (x * first[1] + y * second[1]) / wronskian

    return Basis(mixed(db, -da), mixed(-b, a), family)


def _airy(q: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis | None:
    line = linear_in(q, s)
    if line is None or not (sign := domain.sign(line[0])):
        return None
    scale = sign * (sign * line[0]) ** sp.Rational(1, 3)
    x = scale * s + line[1] / scale**2
    pairs = (sp.airyai(x), scale * sp.airyaiprime(x)), (sp.airybi(x), scale * sp.airybiprime(x))
    return _from_pair(*pairs, scale / sp.pi, s, "Airy functions")


def _bessel(q: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis | None:
    level, varying = sp.expand_mul(q).as_independent(s, as_Add=True)
    weight, shape = sp.powsimp(sp.factor_terms(varying)).as_independent(s, as_Add=False)
    base, power = shape.as_base_exp()
    if not base.has(s) and (line := linear_in(power * sp.log(base), s)):
        return _exponential(level, weight * sp.exp(line[1]), line[0], s, domain)
    weight, shape = (weight, shape) if level == 0 else factored(q).as_independent(s, as_Add=False)
    base, power = shape.as_base_exp()
    line = linear_in(base, s)
    if line is None or power.has(s) or not all(map(domain.positive, (weight, line[0]))):
        return None
    return _power(weight * line[0] ** power, power, factored(line[1] / line[0]), s, domain)


def _exponential(level: sp.Expr, weight: sp.Expr, rate: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis | None:
    """Q = level + weight·exp(rate·s)."""
    if not (sign := domain.sign(rate)) or not domain.positive(weight) or not domain.nonnegative(level):
        return None
    order, x = 2 * sp.sqrt(level) / (sign * rate), 2 * sp.sqrt(weight) / (sign * rate) * sp.exp(rate * s / 2)
    grows = sp.besseli(order, x), rate / 2 * (x * sp.besseli(order + 1, x) + order * sp.besseli(order, x))
    decays = sp.besselk(order, x), rate / 2 * (order * sp.besselk(order, x) - x * sp.besselk(order + 1, x))
    return _from_pair(grows, decays, -rate / 2, s, "Bessel functions")


def _power(weight: sp.Expr, power: sp.Expr, shift: sp.Expr, s: sp.Symbol, domain: Domain) -> Basis | None:
    """Q = weight·(s + shift)^power."""
    u, root = s + shift, sp.sqrt(weight)
    if power == -2 and domain.positive(shift):
        spread = sp.sqrt(1 + 4 * weight)
        pairs = [(u**p, p * u ** (p - 1)) for p in ((1 - spread) / 2, (1 + spread) / 2)]
        return _from_pair(pairs[0], pairs[1], spread, s, "powers")
    if not (sign := domain.sign(power + 2)) or not (
        domain.positive(shift) or (shift == 0 and domain.positive(power + 1))
    ):
        return None
    nu = 1 / (power + 2)
    x, speed = 2 * sign * nu * root * u ** (1 / (2 * nu)), sign * root * u ** ((power + 1) / 2)
    if shift == 0:
        front, back = sp.gamma(1 - nu) * (root * nu) ** nu, sp.gamma(1 + nu) * (root * nu) ** -nu
        even = front * sp.sqrt(s) * sp.besseli(-nu, x), front * speed * sp.besseli(1 - nu, x)
        return Basis(
            even, (back * sp.sqrt(s) * sp.besseli(nu, x), back * speed * sp.besseli(nu - 1, x)), "Bessel functions"
        )
    order, next_ = sign * nu, sign * (nu - 1)
    grows = sp.sqrt(u) * sp.besseli(order, x), speed * sp.besseli(next_, x)
    decays = sp.sqrt(u) * sp.besselk(order, x), -speed * sp.besselk(next_, x)
    return _from_pair(grows, decays, -1 / (2 * nu), s, "Bessel functions")
