"""Wrong variants and equivalent rewrites of the papers' right formulas. mpmath, not symrel, says which is which."""

import random
from dataclasses import dataclass
from pathlib import Path

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

import symrel as sr

STUDIES = sorted((Path(__file__).parent.parent / "derivations").glob("*.toml"))


@dataclass(frozen=True)
class Case:
    kind: str
    derived: sp.Expr
    claimed: sp.Expr
    conditions: tuple


def right_formulas(studies=STUDIES):
    """Those that are explicit, so that mpmath and the peers can evaluate them."""
    implicit = (AppliedUndef, sp.Integral, sp.Derivative, sp.Limit, sp.Product, sp.Sum, sp.I, sp.oo)
    for outcome in (outcome for path in studies for outcome in sr.load(path).verify()):
        verdict = outcome.verdict
        sides = sp.Tuple(verdict.derived, verdict.claimed or 0)
        is_plain = all(str(type(node).__module__).startswith("sympy.") for node in sp.preorder_traversal(sides))
        is_scalar = not sides.atoms(sp.MatrixBase) and all(s.is_real for s in sides.free_symbols)
        is_equation = verdict and outcome.equation.relation == "="
        if is_equation and is_plain and is_scalar and not sides.has(*implicit) and sides[1].free_symbols:
            yield Case("right", *sides, verdict.conditions)


def differs(case, rng):
    """At four admissible points, in 120 digits. None if it is not real and finite there."""
    symbols = sorted(sp.Tuple(case.derived, case.claimed, *case.conditions).free_symbols, key=str)
    sides, gaps = sp.lambdify(symbols, [case.derived, case.claimed], "mpmath"), []
    for _ in range(400):
        point = {s: sp.Rational(rng.randint(2, 7) if s.is_integer else rng.randint(9, 190) / sp.S(97)) for s in symbols}
        if all(condition.subs(point) == sp.true for condition in case.conditions):
            with mpmath.workdps(120):
                try:
                    left, right = sides(*(mpmath.mpf(x.p) / x.q for x in point.values()))
                except (ArithmeticError, ValueError):
                    continue
                if mpmath.im(right) or not mpmath.isfinite(right):
                    return None
                gaps.append(abs(left - right) > mpmath.mpf(10) ** -80 * abs(left))
        if len(gaps) == 4:
            return any(gaps)
    return None


def places(expr, path=()):
    yield path, expr
    for i, part in enumerate(expr.args):
        if isinstance(part, sp.Expr):
            yield from places(part, (*path, i))


def replaced(expr, path, new):
    if not path:
        return new
    return expr.func(*(replaced(part, path[1:], new) if i == path[0] else part for i, part in enumerate(expr.args)))


def mutate(kind, expr, rng):
    path, part = rng.choice(list(places(expr)))
    symbols = sorted(expr.free_symbols, key=str)
    if kind == "swapped symbols":
        a, b = rng.choice(symbols), rng.choice(symbols)
        return expr.xreplace({a: b, b: a})
    change = {
        "sign": -part,
        "factor": part * rng.choice([2, sp.S.Half, *symbols]),
        "exponent": part ** rng.choice([2, -1]),
        "change of 1e-20": part * (1 + sp.Rational(1, 10**20)),
    }
    return replaced(expr, path, change[kind])


def _powers_as_exponentials(expr):
    return expr.replace(
        lambda e: e.is_Pow and e.base.is_positive and not e.exp.is_Integer,
        lambda e: sp.exp(e.exp * sp.log(e.base), evaluate=False),
    )


WRONG = ("sign", "factor", "exponent", "swapped symbols", "change of 1e-20")
REWRITES = {
    "expand": sp.expand,
    "together": sp.together,
    "factor": sp.factor,
    "cancel": sp.cancel,
    "combine powers": sp.powsimp,
    "combine logarithms": sp.logcombine,
    "exponentials": lambda e: e.rewrite(sp.exp),
    "hyperbolic": lambda e: e.replace(sp.exp, lambda x: sp.cosh(x) + sp.sinh(x)),
    "powers by logarithms": _powers_as_exponentials,
}


def cases(formulas, wrong, rewrites, seed=0):
    rng, found = random.Random(seed), {True: {}, False: {}}
    for is_wrong, count in ((True, wrong), (False, rewrites)):
        for _ in range(200 * count):
            if len(found[is_wrong]) == count:
                break
            base, kind = rng.choice(formulas), rng.choice(WRONG if is_wrong else list(REWRITES))
            if is_wrong:
                claimed = mutate(kind, base.claimed, rng)
            else:
                path, part = rng.choice(list(places(base.claimed)))
                claimed = replaced(base.claimed, path, REWRITES[kind](part))
            case = Case(kind, base.derived, claimed, base.conditions)
            is_new = claimed not in (base.claimed, base.derived) and claimed not in found[is_wrong]
            if is_new and not claimed.has(sp.zoo, sp.nan) and differs(case, rng) is is_wrong:
                found[is_wrong][claimed] = case
    return list(found[True].values()), list(found[False].values())
