"""The forward Feynman–Kac equation of an affine diffusion, and the equations that an ansatz turns it into.

φ(s, λ) is the mean of exp(−λX(s)) over the paths that have survived to s.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import sympy as sp

from symrel.algebra.field import factored, polynomial_in
from symrel.algebra.matrices import solved
from symrel.expressions import marker, substitute

LAMBDA = marker("lambda", positive=True)
LOSS, CENTRE, SPREAD = STATES = marker("Lambda"), marker("mu"), marker("P")
_PUSH, _PULL, _NOISE, _Q0, _Q1, _Q2 = _GENERIC = sp.symbols("push pull noise q0 q1 q2", cls=sp.Dummy)


@dataclass(frozen=True)
class Dynamics:
    """dX = (push − pull·X)ds + √noise·dW, with √X in the noise if `is_square_root`, under the hazard Σ
    weights[k]·Xᵏ.
    """

    push: sp.Expr
    pull: sp.Expr
    noise: sp.Expr
    weights: tuple[sp.Expr, sp.Expr, sp.Expr]
    is_square_root: bool

    def _own(self, expr: sp.Expr) -> sp.Expr:
        return substitute(expr, dict(zip(_GENERIC, (self.push, self.pull, self.noise, *self.weights), strict=True)))

    def forward(self, phi: sp.Expr) -> sp.Expr:
        """∂φ/∂s."""
        return self._own(_forward(phi, self.is_square_root))

    def ansatz(self) -> sp.Expr:
        return self._own(sp.exp(_log_ansatz(self.is_square_root)))

    def rates(self) -> list[sp.Expr]:
        """The derivatives of the states."""
        return [self._own(rate) for rate in _matched(self.is_square_root)]


def _forward(phi: sp.Expr, is_square_root: bool) -> sp.Expr:
    """The generator, less the hazard, applied to exp(−λx). Each factor x is then a derivative in λ."""
    spreading = _NOISE * LAMBDA**2 / 2
    by_power = [-_PUSH * LAMBDA - _Q0, _PULL * LAMBDA - _Q1, sp.S.Zero if is_square_root else -_Q2]
    by_power[is_square_root] += spreading
    return sum(weight * (-1) ** k * phi.diff(LAMBDA, k) for k, weight in enumerate(by_power))


def _log_ansatz(is_square_root: bool) -> sp.Expr:
    """A normal law, or a noncentral gamma one, that has lost some mass."""
    if is_square_root:
        return -LOSS - 2 * _PUSH / _NOISE * sp.log(1 + SPREAD * LAMBDA) - CENTRE * LAMBDA / (1 + SPREAD * LAMBDA)
    return -LOSS - CENTRE * LAMBDA + SPREAD * LAMBDA**2 / 2


@cache
def _matched(is_square_root: bool) -> list[sp.Expr]:
    """Put the ansatz into the equation, and match the powers of λ."""
    log_phi, slopes = _log_ansatz(is_square_root), sp.symbols("d:3", cls=sp.Dummy)
    growth = sum(log_phi.diff(state) * slope for state, slope in zip(STATES, slopes, strict=True))
    residual = factored(growth - _forward(sp.exp(log_phi), is_square_root) / sp.exp(log_phi))
    equations = sp.Matrix(polynomial_in(sp.fraction(residual)[0], LAMBDA))
    rates = solved(equations.jacobian(slopes), -equations.subs(dict.fromkeys(slopes, 0)))
    return [sp.collect(sp.expand(rate), [_Q2, _Q1]) for rate in rates]
