"""What the zero test, signs, limits, integrals and sums claim of random formulas is held against mpmath."""

import random

import mpmath
import pytest
import sympy as sp
from formulas import NUMBERS, a, b, function, number, point, positive, r, real, x

from symrel.algebra.calculus import worked_out
from symrel.algebra.domain import Domain
from symrel.algebra.limits import limit
from symrel.algebra.tidy import tidy
from symrel.algebra.zero import vanishes
from symrel.expressions import integral_of, sum_of

ANYWHERE = Domain().given()
k = sp.Symbol("k", integer=True, nonnegative=True)


@pytest.fixture
def rng(request):
    with mpmath.workdps(30):
        yield random.Random(request.node.name)


def is_zero(expr, rng):
    terms = function([sp.Abs(term) for term in sp.Add.make_args(expr)] + [expr], x, a, r)
    with mpmath.workdps(80):
        values = [terms(*map(mpmath.mpmathify, point(rng, x, a, r).values())) for _ in range(12)]
        return all(abs(value) <= 1e-50 * (1 + sum(sizes)) for *sizes, value in values)


def test_the_zero_test_proves_rewrites_and_nothing_false(rng):
    true_rewrites = [sp.expand, sp.together, sp.powsimp, sp.expand_trig, lambda f: f.rewrite(sp.exp)]
    careless_rewrites = [
        lambda f: sp.expand_log(sp.log(f**2, evaluate=False), force=True) - sp.log(f**2) + f,
        lambda f: sp.powdenest(sp.sqrt(f**2, evaluate=False), force=True) - sp.sqrt(f**2) + f,
        lambda f: f.subs(r, -r),
        lambda f: f.subs(x, a),
        lambda f: f * (1 + sp.Rational(1, 10**30)),
    ]
    proved = 0
    for _ in range(60):
        f = real(rng, 3, [x, a, r])
        proved += vanishes(f - rng.choice(true_rewrites)(f), ANYWHERE)
        gap = f - rng.choice(careless_rewrites)(f)
        assert not vanishes(gap, ANYWHERE) or gap.has(sp.nan, sp.zoo) or is_zero(gap, rng), gap
    assert proved >= 50


@pytest.mark.parametrize("conditions", [(), (x < a,), (x < 1, a > 2 * x, r > -x), (x + a < sp.pi, r < x, x * a > 1)])
def test_a_sign_that_is_shown_holds_at_every_point(rng, conditions):
    domain, shown = Domain(conditions).given(), 0
    drawn = (point(rng, x, a, r) for _ in range(3000))
    sample = [at for at in drawn if all(c.xreplace(at) for c in conditions)][:25]
    assert len(sample) == 25
    for _ in range(80):
        f = real(rng, 3, [x, a, r])
        signs = domain.possible_signs(f)
        if len(signs) < 3:
            shown += 1
            at = function(f, x, a, r)
            with mpmath.workdps(120):
                for value in (at(*map(mpmath.mpmathify, own.values())) for own in sample):
                    assert mpmath.sign(value) in signs or abs(value) < 1e-100, (f, signs)
    assert shown >= 25


def test_a_limit_is_approached(rng):
    found = 0
    for _ in range(70):
        f, g, h = (positive(rng, 2, [x, x, x, a, x**a]) for _ in range(3))
        expr, end = rng.choice([f / g, (f - g) / h, f - g, (f - f.subs(x, 2 * x)) * g, f**g]), rng.choice([0, sp.oo])
        value = limit(expr, x, sp.S(end), ANYWHERE)
        at = {a: rng.choice([sp.S.Half, sp.S(1), sp.S(2)])}
        if value is None or (value := number(value, at)) is None:
            continue
        found += 1
        with mpmath.workdps(1500):
            near, nearer = (function(expr.subs(at), x)(mpmath.mpf(10) ** (e if end else -e)) for e in (12, 120))
        if mpmath.isinf(value):
            assert nearer * value > 0, (expr, end, at)
            assert abs(nearer) > 1.2 * abs(near), (expr, end, at)
        else:
            assert abs(nearer - value) <= max(1e-20, 0.8 * abs(near - value)), (expr, end, at, value)
    assert found >= 60


def integrand(rng):
    """With the points at which it is not smooth, and whether it diverges there."""
    c, d = rng.sample([*NUMBERS, a], 2)
    smooth = rng.choice([1, x, x**2, sp.exp(-d * x), 1 / (d + x), sp.cos(d * x) + 2, sp.sqrt(x)])
    grid = [c * j for j in range(1, 40)]
    rough, breaks, diverges = rng.choice(
        [
            (1 / (x - c) ** 2, [c], True),
            (1 / sp.Abs(x - c), [c], True),
            (1 / (x**2 - c**2) ** 2, [c], True),
            (1 / (sp.exp(x) - sp.exp(c)) ** 2, [c], True),
            (sp.Abs(x - c) ** -sp.S.Half, [c], False),
            (sp.log((x - c) ** 2), [c], False),
            (sp.Abs((x - c) * (x - d)), [c, d], False),
            (sp.Max(0, c**2 - (x - d) ** 2), [d - c, d + c], False),
            (sp.floor(x / c), grid, False),
            (sp.Mod(x, c), grid, False),
            (sp.Piecewise((2, sp.Mod(x, 2 * c) < c), (1, True)), grid, False),
            (sp.Piecewise((2, sp.sin(sp.pi * x / c) > 0), (d, True)), grid, False),
            (sp.Abs(sp.cos(sp.pi * x / (2 * c))), grid, False),
        ]
    )
    return smooth * rough, breaks, diverges


def test_an_integral_is_right_across_poles_and_breaks(rng):
    compared = 0
    for _ in range(14):
        f, breaks, diverges = integrand(rng)
        low = rng.choice([sp.S.Zero, sp.S.Zero, sp.Rational(7, 10)])
        found = tidy(worked_out(integral_of(f, (x, low, b)), ANYWHERE, ask_sympy=False), ANYWHERE)
        assert not found.has(sp.nan, sp.zoo)
        for high in (sp.Rational(1, 5), sp.S(2), sp.Rational(43, 10)):
            at = {a: rng.choice([sp.S(2), sp.Rational(6, 5)]), b: high}
            if (value := number(found, at)) is None:
                continue
            compared += 1
            inside = sorted({p.subs(at) for p in breaks if min(low, high) <= p.subs(at) <= max(low, high)})
            if diverges and inside:
                assert value == mpmath.inf * sp.sign(high - low), (f, low, at)
            else:
                ends = sorted({low, high, *inside}, reverse=bool(high < low))
                expected = mpmath.quad(function(f.subs(at), x), [mpmath.mpmathify(end) for end in ends])
                assert abs(value - expected) <= 1e-10 * (1 + abs(expected)), (f, low, at)
    assert compared >= 25


def test_a_series_has_a_finite_value_just_where_it_converges(rng):
    compared = 0
    for _ in range(20):
        c, order = rng.choice(NUMBERS), rng.randrange(-1, 4)
        weight = rng.choice([(k + c) ** -order, (k + 1) ** -order, (k + 1) ** (1 - order) / (k + 3)])
        found = worked_out(sum_of(weight * r**k, (k, 0, sp.oo)), ANYWHERE)
        for z in (sp.S(-2), sp.S(-1), -sp.S.Half, sp.S.Zero, sp.Rational(2, 3), sp.S(1), sp.S(3)):
            if (value := number(found, {r: z})) is None:
                continue
            compared += 1
            if abs(z) < 1 or (abs(z) == 1 and order > (1 if z == 1 else 0)):
                expected = mpmath.nsum(function(weight * z**k, k), [0, mpmath.inf]) if z else weight.subs(k, 0)
                assert abs(value - expected) < 1e-12 * (1 + abs(expected)), (weight, z)
            else:
                assert z >= 1, (weight, z)
                assert value == mpmath.inf, (weight, z)
    assert compared >= 70
