"""The mean of a function of a variable, by whichever of its law's and the function's jumps can be located."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp

from symrel.algebra.differentiation import differentiate
from symrel.algebra.domain import Domain
from symrel.algebra.jumps import Jumps, jumps_of
from symrel.algebra.limits import limit
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.algebra.zero import vanishes
from symrel.engine import Node, Rewrite, expanded, resolved, rule, unfolded
from symrel.errors import SymrelError
from symrel.expressions import called, fresh, integral_of, substitute, sum_of
from symrel.models.core import quantities as q
from symrel.models.core.model import describe


class _Unknown(Exception):
    """A value beside a jump was not found."""


def located(quantity: sp.Expr, x: sp.Symbol, domain: Domain) -> Jumps | None:
    """The jumps in x of an expression that may hold quantities. Its integrals are taken only if it may have some."""
    tails = [node for node in quantity.atoms(q.Survival, q.Cdf) if x in node.args[1].free_symbols]
    smooth = {
        node: sp.exp(-node.args[1]) for node in tails if x not in node.law.free_symbols and node.law.is_atomless(domain)
    }
    found = jumps_of(expanded(substitute(quantity, smooth), domain), x, domain)
    if found is not None and not found.comparisons and not found.floors:
        return found
    return jumps_of(resolved(quantity, domain), x, domain)


def jumps_of_law(law: Any, domain: Domain, *around: sp.Basic) -> Jumps | None:
    x = fresh("x", law, *around)
    if law.is_atomless(domain):
        return Jumps(sp.S.Zero, x, domain)
    found = located(q.Survival(law, x), x, domain)
    return (
        found if found is None or not found.is_continuous() else Jumps(sp.S.Zero, x, domain, undefined=found.undefined)
    )


def has_no_atoms(law: Any, domain: Domain) -> bool:
    """Whether it is shown that no finite value, zero included, has a chance of its own."""
    if law.has_density:
        return True
    jumps = jumps_of_law(law, domain)
    is_continuous = jumps is not None and not jumps.places and not jumps.floors
    return is_continuous and resolved(q.Survival(law, sp.S.Zero), domain) == 1


class AtLeast(q.Quantity):
    notation = ("P({0} >= {1})", r"\mathrm{{P}}\left\{{{0} \ge {1}\right\}}")

    def rewritten(self, domain: Domain) -> Rewrite:
        law, level = self.args
        own = None if level == 0 and not law.is_signed else law._at_least(level)
        return _left_limit(law, level, domain) if own is None else _as_its_own(own)


@rule("Left limit of survival")
def _as_its_own(chance: sp.Expr) -> sp.Expr:
    """To reach a level is to survive every lower one, which differs from surviving it only at an atom."""
    return chance


def _left_limit(law: Any, level: sp.Expr, domain: Domain) -> Rewrite:
    if law.is_signed and law.has_density:
        return _as_its_own(q.Survival(law, level))
    if level == 0 and not law.is_signed:
        return _as_its_own(sp.S.One)
    jumps = None if law.is_signed else jumps_of_law(law, domain, level)
    if jumps is not None and not jumps.places and not jumps.floors:
        before: sp.Expr | None = q.Survival(law, level)
    elif jumps is None or (before := jumps.beside(level, -1)) is None:
        raise SymrelError(f"symrel cannot tell whether {describe(law)} has an atom at {describe(level)}.")
    return replace(_as_its_own(sp.Piecewise((1, level <= 0), (before, True))), assumptions=jumps.assumptions)


def at_end(f: sp.Lambda, end: sp.Expr) -> sp.Expr:
    """The value there; at infinity, or at a zero where the formula has none, the limit."""
    if end is not sp.oo and not (value := called(f, end)).has(sp.nan, sp.zoo):
        return value
    x = fresh("x", f)
    return sp.Limit(called(f, x), x, end)


def expectation(law: Any, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> Rewrite:
    """E f(X), with X held between two bounds."""
    if law.is_signed:
        return _on_the_whole_line(law, f, low, high)
    x = fresh("x", law, f, low, high, **({} if f.variables[0].is_positive else {"nonnegative": True}))
    body = called(f, x)
    shape = unfolded(body, domain)
    if law.has_density and not shape.has(sp.floor, sp.ceiling, sp.Mod, sp.frac):
        return _against_the_law(law, f, low, high, Jumps(sp.S.Zero, x, domain))
    # To locate the jumps of a function that waits for its integrals would be to derive it twice.
    if shape.has(Node) and shape.has(sp.Integral) and (atoms := _if_spread(law, domain, f, low, high)) is not None:
        return _against_the_law(law, f, low, high, atoms)
    jumps = located(body, x, domain)
    if jumps is not None and is_finite(jumps.expr):
        try:
            return _by_parts(law, f, low, high, jumps)
        except _Unknown:
            pass
    if (atoms := jumps_of_law(law, domain, f, low, high)) is None:
        raise SymrelError(
            f"symrel cannot take this mean over {describe(law)}: the function may jump where the law has an atom, "
            "and it can locate neither. `simulate` can estimate it."
        )
    return _against_the_law(law, f, low, high, atoms)


@rule("Expectation")
def _on_the_whole_line(law: Any, f: sp.Lambda, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """The mean of a function is its integral against the law.

    Valid when the law has a density.
    """
    if not law.has_density:
        raise SymrelError(f"symrel cannot take a mean over {describe(law)}, which has atoms and can be negative.")
    x = fresh("x", law, f, low, high, real=True)
    below = 0 if low is -sp.oo else called(f, low) * q.Cdf(law, low)
    above = 0 if high is sp.oo else called(f, high) * q.Survival(law, high)
    return below + integral_of(called(f, x) * q.Density(law, x), (x, low, high)) + above


def _if_spread(law: Any, domain: Domain, *around: sp.Basic) -> Jumps | None:
    """The law's jumps, if there are none and no mass lies at infinity."""
    atoms = jumps_of_law(law, domain, *around)
    is_spread = atoms is not None and not atoms.places and not atoms.floors
    return atoms if is_spread and resolved(q.Survival(law, sp.oo), domain) == 0 else None


def _over_jumps(jumps: Jumps, term: Callable[[sp.Expr], sp.Expr], high: sp.Expr, *around: sp.Basic) -> sp.Expr:
    """The sum of a term over the places of the jumps, of which two that coincide count once."""
    places = jumps.places

    def once(place: sp.Expr, earlier: list[sp.Expr]) -> sp.Expr:
        value = term(place)
        return sp.Piecewise((0, sp.Or(*(sp.Eq(place, other) for other in earlier))), (value, True)) if value else value

    total = sp.Add(*(once(place, places[:i]) for i, place in enumerate(places)))
    if jumps.lattice is None:
        return total
    (first, spacing), k = jumps.lattice, fresh("k", jumps.expr, high, *around, integer=True, nonnegative=True)
    last = sp.oo if high is sp.oo else sp.floor((high - first) / spacing)
    return total + sum_of(once(first + k * spacing, places), (k, 0, last))


def _where(condition: sp.Basic, value: Callable[[], sp.Expr], domain: Domain) -> sp.Expr:
    known = domain.decide(condition)
    return sp.S.Zero if known is False else value() if known else sp.Piecewise((value(), condition), (0, True))


@rule("Expectation")
def _against_the_law(law: Any, f: sp.Lambda, low: sp.Expr, high: sp.Expr, atoms: Jumps) -> Rewrite:
    """The mean of a function is its integral against the law.

    Valid when the law has a density apart from these atoms, and from any mass at zero and at infinity.
    """
    x, domain = fresh("x", law, f, low, high), atoms.domain

    def at_atom(place: sp.Expr) -> sp.Expr:
        inside = sp.And(low < place, place <= high)
        return _where(inside, lambda: called(f, place) * (AtLeast(law, place) - q.Survival(law, place)), domain)

    def beyond(end: sp.Expr, chance: sp.Expr) -> sp.Expr:
        return at_end(f, end) * chance if end not in (0, sp.oo) or resolved(chance, domain) != 0 else sp.S.Zero

    below = 0 if low == 0 and law.has_density else beyond(low, q.Cdf(law, low))
    above = 0 if high is sp.oo and law.is_proper(domain) else beyond(high, q.Survival(law, high))
    spread = integral_of(called(f, x) * q.Density(law, x), (x, low, high))
    return Rewrite(
        below + spread + _over_jumps(atoms, at_atom, high, law, f, low) + above, assumptions=atoms.assumptions
    )


@rule("Expectation by parts")
def _by_parts(law: Any, f: sp.Lambda, low: sp.Expr, high: sp.Expr, jumps: Jumps) -> Rewrite:
    """Each rise of the function, gradual or by a jump, counts with the chance that the variable gets that far.

    Valid for any law when the function is finite and jumps only at these places. Mass at infinity gets its limit.
    If it has no value at zero, the rises are counted from a point inside the range.
    """
    x, domain = jumps.x, jumps.domain
    is_smooth = not jumps.comparisons and not jumps.floors
    origin = low
    if low == 0 and (_is_singular_at_zero(f) or _is_unbounded_at_zero(jumps)):
        origin = sp.S.One if high is sp.oo else high

    def at_jump(place: sp.Expr) -> sp.Expr:
        def rise(sides: tuple[int, int], reached: sp.Expr, is_behind: sp.Basic) -> sp.Expr:
            before, after = (jumps.beside(place, side) for side in sides)
            if before is None or after is None:
                raise _Unknown
            return (after - before) * (reached - (0 if origin == low else _where(is_behind, lambda: sp.S.One, domain)))

        onto, off = sp.And(low < place, place <= high), sp.And(low <= place, place < high)
        return _where(onto, lambda: rise((-1, 0), AtLeast(law, place), place <= origin), domain) + _where(
            off, lambda: rise((0, 1), q.Survival(law, place), place < origin), domain
        )

    slope = sp.Derivative(called(f, x), x) if is_smooth else differentiate(jumps.expr, x)
    total = called(f, origin) + _over_jumps(jumps, at_jump, high, law, f, low)
    if origin == 0 and x.is_positive and (rise := _rise_off_zero(f, jumps)) != 0:
        total += rise * q.Survival(law, origin)
    if slope != 0 and origin != high:
        total += integral_of(slope * q.Survival(law, x), (x, origin, high))
    if slope != 0 and origin != low:
        total -= integral_of(slope * q.Cdf(law, x), (x, low, origin))
    return Rewrite(total, assumptions=jumps.assumptions)


def _rise_off_zero(f: sp.Lambda, jumps: Jumps) -> sp.Expr:
    """What the located jumps leave of it. A formula that is derived for a positive x hides that of exp(−x·∞)."""
    x, domain = jumps.x, jumps.domain
    if not f.expr.has(Node, sp.Integral, sp.Sum, sp.Limit, sp.oo):
        return sp.S.Zero
    is_located = 0 in jumps.places or (jumps.lattice is not None and not domain.positive(jumps.lattice[0]))
    above = jumps_of(resolved(called(f, x), domain), x, domain)
    if above is None or (after := above.beside(sp.S.Zero, 0 if is_located else 1)) is None:
        raise _Unknown
    rise = after - resolved(called(f, sp.S.Zero), domain)
    return sp.S.Zero if vanishes(rise, domain) else rise


def _is_singular_at_zero(f: sp.Lambda) -> bool:
    try:
        return bool(called(f, sp.S.Zero).has(sp.nan, sp.zoo))
    except (TypeError, ValueError):  # SymPy met an infinity in a comparison
        return True


def _is_unbounded_at_zero(jumps: Jumps) -> bool:
    if value_at(jumps.expr, {jumps.x: sp.S.Zero}) is not None or jumps.expr.has(sp.Integral):
        return False
    found = limit(jumps.expr, jumps.x, sp.S.Zero, jumps.domain)
    return found is None or not is_finite(found)
