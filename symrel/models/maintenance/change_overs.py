"""Standby parts of any laws, which are independent: each change-over starts a life afresh."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.engine import Rewrite, resolved, rule
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import fresh, integral_of, substitute, sum_of
from symrel.models.arrivals.renewal_equations import Equations, unknowns
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.affine import AGO
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import has_no_atoms
from symrel.models.core.process import renewed
from symrel.models.laws.composite import held_draws
from symrel.models.laws.sums import added_up
from symrel.models.states.model import NoStateModel

_MOST_PARTS, _MOST_NESTED = 12, 4


def by_change_overs(standby: Any, kind: type[q.Quantity], x: sp.Expr) -> Rewrite | None:
    """None for a density that is best taken from survival."""
    if standby.is_cold and kind is q.Moment and x == 1:
        return _mean_of_cold_spares(standby)
    if standby.is_cold:
        return _sums_of_lives(standby, kind, x)
    parts = standby.units
    if len(parts) == 1:
        return Rewrite(kind(parts[0], x))
    if kind is q.Moment:
        return _mean_of_two(standby) if x == 1 and len(parts) == 2 else Distribution._moment(standby, x)
    if kind is not q.Survival:
        return None if kind is q.Density else standby._laplace_from_survival(x)
    if x is not sp.oo and 2 < len(parts) <= _MOST_PARTS and all(has_no_atoms(own, standby.own_domain) for own in parts):
        return _calls_in_time(standby, x)
    if len(parts) > _MOST_NESTED:
        raise NoStateModel(
            f"spares that fail while they wait, or whose switch does, are past the limit of {_MOST_PARTS} parts that "
            f"are not of phase type, or {_MOST_NESTED} with atoms"
        )
    return _life_by_life(standby, x)


def _sum_of_the_first(parts: list[Distribution]) -> Distribution:
    def apart(law: Distribution, place: int) -> Distribution:
        return renewed(law, {own.identity for own in held_draws(law)} | law.sources(), f"spare{place}")

    return Distribution.combined(*((1, apart(law, i) if law in parts[:i] else law) for i, law in enumerate(parts)))


@rule("Cold standby", cite="barlow_proschan_1965")
def _sums_of_lives(standby: Any, kind: type[q.Quantity], x: sp.Expr) -> sp.Expr:
    """The life is the sum of the lives of the parts that run, whose number is set by the first change-over to fail.

    Valid when the parts are independent.
    """
    p, count, parts = standby.chance, standby.copies * len(standby.parts), list(standby.parts)

    def term(weight: sp.Expr, law: Distribution) -> sp.Expr:
        return deferred.Scaled(kind(law, x), weight) if kind is q.Moment and weight != 1 else weight * kind(law, x)

    if not count.is_Integer or (count > _MOST_PARTS and standby.copies != 1):
        j = fresh("j", standby, x, integer=True, positive=True)
        early = sum_of(p ** (j - 1) * (1 - p) * kind(added_up(parts[0], j), x), (j, 1, count - 1)) if p != 1 else 0
        return early + p ** (count - 1) * kind(added_up(parts[0], count), x)
    parts *= standby.copies
    weights = [p**j * (1 - p if j + 1 < count else 1) for j in range(count)]
    return sp.Add(*(term(w, _sum_of_the_first(parts[: j + 1])) for j, w in enumerate(weights) if w != 0))


@rule("Mean of cold standby")
def _mean_of_cold_spares(standby: Any) -> sp.Expr:
    """Each part adds its mean life if every change-over before it works."""
    p, j = standby.chance, fresh("j", standby, integer=True, nonnegative=True)
    copies = standby.copies if p == 1 else sum_of(p**j, (j, 0, standby.copies - 1))
    weights = [1 if standby.copies == 1 else copies, *(p**place for place in range(1, len(standby.parts)))]
    pairs = [(q.Moment(part, 1), weight) for part, weight in zip(standby.parts, weights, strict=True) if weight != 0]
    return sp.Add(
        *(mean * w if standby.own_domain.positive(sp.S(w)) else deferred.Scaled(mean, w) for mean, w in pairs)
    )


def _outlasts(law: Distribution | None, x: sp.Expr) -> sp.Expr:
    return sp.S.One if law is None else q.Survival(law, x)


def _facts(law: Distribution) -> dict[str, bool]:
    return {} if law.has_density else {"nonnegative": True}


@rule("Mean with one spare")
def _mean_of_two(standby: Any) -> sp.Expr:
    """The spare adds its mean life if it and the switch have outlasted the first part."""
    first, spare = standby.units

    def is_called(s: sp.Expr) -> sp.Expr:
        return standby.chance * _outlasts(standby.idle, s) * _outlasts(standby.switch_life, s)

    called = first.mean_of(is_called, standby, **_facts(first))
    return q.Moment(first, 1) + deferred.Scaled(q.Moment(spare, 1), called)


def _until(law: Distribution, end: sp.Expr, f: Callable[[sp.Expr], sp.Expr], standby: Any, *around: sp.Expr) -> sp.Expr:
    """E[f(X); X ≤ end]."""
    if has_no_atoms(law, standby.own_domain):
        y = fresh("s", standby, end, *around)
        return integral_of(q.Density(law, y) * f(y), (y, 0, end))
    is_in_time = (lambda y: y < sp.oo) if end is sp.oo else (lambda y: y <= end)
    return law.mean_of(
        lambda y: sp.Piecewise((f(y), is_in_time(y)), (0, True)), standby, end, *around, nonnegative=True
    )


@rule("Condition on each failure")
def _life_by_life(standby: Any, x: sp.Expr) -> sp.Expr:
    """A part outlasts the time that is left, or fails before it and calls on the next spare that has lasted so long.
    The switch must last until the last change-over.

    Valid when the times are independent.
    """
    parts = standby.units

    def running(place: int, start: sp.Expr) -> sp.Expr:
        left, switch = x - start, _outlasts(standby.switch_life, start) if place else 1
        later = (
            _until(parts[place], left, lambda y: called(place + 1, start + y), standby, start)
            if parts[place + 1 :]
            else 0
        )
        return switch * q.Survival(parts[place], left) + later

    def called(place: int, time: sp.Expr) -> sp.Expr:
        is_sound = _outlasts(standby.idle, time)
        passed_on = called(place + 1, time) if parts[place + 1 :] and is_sound != 1 else 0
        return is_sound * standby.chance * running(place, time) + (1 - is_sound) * passed_on

    return running(0, sp.S.Zero)


@rule("Renewal equations of the change-overs")
def _calls_in_time(standby: Any, x: sp.Expr) -> sp.Expr:
    """The density of the time at which a spare is called is that of the start of the part before it, convolved with
    that part's life. A spare that failed while it waited passes the call on. The switch must last until the last call.

    Valid when the lives are independent, and have densities.
    """
    (first, *spares), y = standby.units, fresh("y", standby, x)

    def known(expr: sp.Expr) -> sp.Expr:
        return substitute(resolved(expr, standby.own_domain, y), {y: AGO})

    is_sound, switch, p = known(_outlasts(standby.idle, y)), known(_outlasts(standby.switch_life, y)), standby.chance
    names = iter(unknowns(2 * len(spares), standby, x))
    calls, alive, equations = known(q.Density(first, y)), known(q.Survival(first, y)), Equations()
    for spare in spares:
        fails, lasts, starts = next(names), next(names), p * is_sound * calls
        equations |= {
            fails: (known(q.Density(spare, y)), starts),
            lasts: (known(q.Survival(spare, y)), starts * switch),
        }
        calls, alive = fails + (1 - is_sound) * calls, alive + lasts
    is_smooth = not any(f.has(sp.Piecewise, sp.Heaviside) for _, f in equations.values())
    return RenewalSolution.of(AGO, alive, equations, x, is_smooth)
