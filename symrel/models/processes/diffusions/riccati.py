"""Solve the equations of the ansatz, by way of the linear equation behind the Riccati one.

The spread obeys P′ = v − 2κP − 2qP². With P = v·w/z and z = w′ + κw, that is w″ = (κ² + 2vq)·w.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from symrel.algebra.calculus import worked_out
from symrel.algebra.cases import as_piecewise
from symrel.algebra.checks import same_values
from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, factored
from symrel.algebra.jumps import jumps_of
from symrel.algebra.ratio import TooLarge
from symrel.algebra.second_order import Basis, solutions
from symrel.expressions import fresh, integral_of, size, substitute, transform
from symrel.models.core.parameters import TIME
from symrel.models.processes.diffusions.ansatz import CENTRE, SPREAD, Dynamics

MOST_SEGMENTS = 4


@dataclass(frozen=True)
class Survivors:
    """At a time: survival is base^power·exp(−loss), and the survivors' law has this centre and spread."""

    base: sp.Expr
    power: sp.Expr
    loss: sp.Expr
    centre: sp.Expr
    spread: sp.Expr
    valid: sp.Basic = sp.true  # elsewhere the mean is infinite
    family: str = ""
    w: sp.Expr | None = None  # the solution of the linear equation, if that was the route
    is_checked: bool = False  # whether it was put back into the equations
    is_in_pieces: bool = False  # whether it holds for only some times or parameters

    def at(self, time: sp.Expr) -> Survivors:
        names = ("base", "power", "loss", "centre", "spread", "valid")
        return replace(self, **{name: substitute(getattr(self, name), {TIME: time}) for name in names})


@dataclass(frozen=True)
class Riccati:
    """The coefficients κ, v and q, read from the equation for the spread."""

    kappa: sp.Expr
    v: sp.Expr
    q: sp.Expr

    @classmethod
    def of(cls, dynamics: Dynamics) -> Riccati:
        rate = dynamics.rates()[2]
        v, linear, square = (substitute(rate.diff(SPREAD, k), {SPREAD: sp.S.Zero}) for k in range(3))
        return cls(-linear / 2, v, -square / 4)

    @property
    def potential(self) -> sp.Expr:
        return self.kappa**2 + 2 * self.v * self.q


def _since_zero(f: sp.Expr, domain: Domain) -> sp.Expr:
    u = fresh("u", f)
    return worked_out(integral_of(substitute(f, {TIME: u}), (u, 0, TIME)), domain) if f != 0 else sp.S.Zero


def closed_form(dynamics: Dynamics, centre: sp.Expr, spread: sp.Expr, domain: Domain) -> Survivors | None:
    """As functions of TIME, checked against the equations; None if there is no closed form."""
    riccati = Riccati.of(dynamics)
    if riccati.q != 0 and riccati.q.has(TIME) and not domain.nonnegative(riccati.q):
        return None  # the linear solution would run on past the time at which the mean becomes infinite
    is_forced = not dynamics.is_square_root and (dynamics.push != 0 or dynamics.weights[1] != 0)
    found: Survivors | None
    if riccati.q == 0:
        found = _linear(dynamics, riccati, centre, spread, domain)
    elif riccati.q.has(TIME) and is_forced:
        return None
    else:
        found = _quadratic(dynamics, riccati, centre, spread, domain)
    if found is None or found.loss.has(sp.core.function.AppliedUndef, sp.Integral):
        return found
    loss = found.loss - found.power * sp.log(found.base)
    rates = [substitute(rate, {CENTRE: found.centre, SPREAD: found.spread}) for rate in dynamics.rates()]
    states = zip((loss, found.centre, found.spread), rates, strict=True)
    is_right = all(same_values(differentiate(state, TIME), rate, domain) for state, rate in states)
    return replace(found, is_checked=True) if is_right else None


def _linear(dynamics: Dynamics, riccati: Riccati, centre: sp.Expr, spread: sp.Expr, domain: Domain) -> Survivors:
    """With no square in the hazard, each equation is linear and follows from the one before."""
    kappa, decay = riccati.kappa, sp.exp(-riccati.kappa * TIME)
    spread = spread * decay**2 + riccati.v * (TIME if kappa == 0 else (1 - decay**2) / (2 * kappa))
    fixed, weight, _ = dynamics.weights
    if dynamics.is_square_root:
        return Survivors(sp.S.One, sp.S.One, _since_zero(fixed, domain), centre * decay**2, spread)
    centre = decay * (centre + _since_zero((dynamics.push - spread * weight) / decay, domain))
    return Survivors(
        sp.S.One, sp.S.One, _since_zero(weight * centre + fixed, domain), centre, spread, family="exponentials"
    )


def _quadratic(
    dynamics: Dynamics, riccati: Riccati, centre: sp.Expr, spread: sp.Expr, domain: Domain
) -> Survivors | None:
    kappa, v, potential = riccati.kappa, riccati.v, riccati.potential
    is_constant, is_real = not potential.has(TIME), domain.signs.real(potential)
    if is_constant and is_real and not domain.nonnegative(riccati.q):
        domain.required_sign(potential)
    # A constant potential goes in as one symbol, so that the integrals below stay small.
    gamma = fresh("gamma", potential, centre, spread)
    side = -1 if is_constant and domain.sign(potential) == -1 else 1
    basis = solutions(side * gamma**2 if is_constant and potential != 0 else potential, TIME, domain)
    if basis is None:
        return None
    (w, z), (other, other_z) = (
        _with_z(basis, start, slope, kappa) for start, slope in ((spread / v, 1), (sp.S.One, 0))
    )
    fixed, weight, _ = dynamics.weights
    if dynamics.is_square_root:
        power, loss, centre = -2 * dynamics.push / dynamics.noise, centre * other_z / (v * z), centre / z**2
    else:
        moment = centre + _since_zero(dynamics.push * z - v * weight * w, domain)
        work = _since_zero(moment * (weight * other - dynamics.push * other_z / v), domain)
        power, loss, centre = -sp.S.Half, moment**2 * other_z / (2 * v * z) + work, moment / z
    found = Survivors(
        z, power, loss + power * kappa * TIME + _since_zero(fixed, domain), centre, v * w / z, family=basis.family, w=w
    )
    if not is_constant:
        return found
    root = sp.sqrt(side * potential)
    parts = {name: substitute(getattr(found, name), {gamma: root}) for name in ("base", "spread", "w")}
    parts |= {name: in_hyperbolics(getattr(found, name), gamma, root) for name in ("loss", "centre")}
    return _on_the_right_branch(replace(found, **parts), root, side, riccati, domain)


def _with_z(basis: Basis, value: sp.Expr, z: int, kappa: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """w and z, for the solution that starts with these."""
    w, slope = basis.starting(value, z - kappa * value)
    return w, sp.collect(sp.expand_mul(slope + kappa * w), [basis.even[0], basis.odd[1]], factored)


def in_hyperbolics(expr: sp.Expr, gamma: sp.Symbol, root: sp.Expr, clear: bool = False) -> sp.Expr:
    """With exp(±γs) written by cosh and sinh, cosh² removed, and then `root` put for γ."""
    if expr.has(sp.Integral, sp.Piecewise, sp.sin, sp.cos):
        return substitute(expr, {gamma: root})
    sinh = sp.Dummy(positive=True)
    cosh = sp.sqrt(1 + sinh**2)

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.exp) and (multiple := sp.expand(node.exp).coeff(gamma * TIME)).is_Integer:
            return (cosh + sp.sign(multiple) * sinh) ** abs(multiple) * sp.exp(
                sp.expand(node.exp - multiple * gamma * TIME)
            )
        return {sp.cosh(gamma * TIME): cosh, sp.sinh(gamma * TIME): sinh}.get(node, node)

    def reduced(part: sp.Expr) -> sp.Expr:
        field = Field()
        (ratio,) = field.convert(part)
        lowered = field.expr(field.reduced(ratio, clear))
        return substitute(lowered, {cosh**2: sp.cosh(gamma * TIME) ** 2, sinh: sp.sinh(gamma * TIME)})

    plain = transform(expr, change)
    try:
        steady = factored(plain.diff(TIME)) if not plain.has(sp.exp) and plain.diff(TIME, 2) == 0 else sp.S.Zero
        whole = reduced(steady) * TIME + reduced(factored(plain - steady * TIME))
    except (TooLarge, ZeroDivisionError):
        whole = expr
    return substitute(whole, {gamma: root})


def _on_the_right_branch(found: Survivors, root: sp.Expr, side: int, riccati: Riccati, domain: Domain) -> Survivors:
    if domain.nonnegative(riccati.q):
        return found
    if not domain.signs.real(riccati.q):
        # z winds around zero, but z·exp(−γs) does not, so its principal power is the continuous one.
        fade = sp.exp(-2 * root * TIME)
        base = substitute(found.base, {sp.cosh(root * TIME): (1 + fade) / 2, sp.sinh(root * TIME): (1 - fade) / 2})
        return replace(found, base=base, loss=found.loss - found.power * root * TIME)
    if side > 0:
        return replace(found, valid=found.base > 0)
    start_slope = substitute(differentiate(found.base, TIME), {TIME: sp.S.Zero})
    return replace(found, valid=root * TIME < sp.pi / 2 + sp.atan(start_slope / root))


def segments(dynamics: Dynamics, domain: Domain) -> list[tuple[sp.Expr, Dynamics]] | None:
    """For piecewise constant weights: when each piece begins, and its own dynamics."""
    jumps, start = jumps_of(as_piecewise(sp.Tuple(*dynamics.weights), TIME), TIME, domain), sp.S.Zero
    found: list[tuple[sp.Expr, Dynamics]] = []
    while jumps is not None and not jumps.floors and start is not None and len(found) < MOST_SEGMENTS:
        now, times = jumps.near(start, 1), [time for time in jumps.places if not domain.nonnegative(start - time)]
        if now.has(TIME, sp.Piecewise) or not all(domain.positive(time - start) for time in times):
            return None
        found.append((start, replace(dynamics, weights=tuple(now))))
        if not times:
            return found
        start = next((a for a in times if all(domain.nonnegative(b - a) for b in times)), None)
    return None


def across_segments(
    pieces: list[tuple[sp.Expr, Dynamics]], centre: sp.Expr, spread: sp.Expr, domain: Domain
) -> list[Survivors] | None:
    """Each piece starts from the survivors of the one before."""
    found: list[Survivors] = []
    for start, dynamics in pieces:
        before = found[-1].at(start) if found else Survivors(sp.S.One, sp.S.One, sp.S.Zero, centre, spread)
        names = {sp.Dummy(real=True): before.centre, sp.Dummy(positive=True): before.spread}
        first, second = (value if value == 0 else name for name, value in names.items())
        own = closed_form(dynamics, first, second, domain)
        if own is None or not domain.nonnegative(Riccati.of(dynamics).q):
            return None
        own = own.at(TIME - start)
        base, loss, *law = (substitute(part, names) for part in (own.base, own.loss, own.centre, own.spread))
        power = own.power if own.base != 1 else before.power
        found.append(
            replace(
                own,
                base=before.base * base,
                power=power,
                loss=before.loss + loss,
                centre=law[0],
                spread=law[1],
                valid=sp.true,
                family="cosh and sinh, piece by piece",
            )
        )
        if size(found[-1].loss) > 6000:
            return None
    return found
