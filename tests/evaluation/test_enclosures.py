"""Every bound holds the true value, on random expressions. mpmath says what that is."""

import random

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from symrel.evaluation import Formula
from symrel.evaluation.enclosures.discs import Discs
from symrel.evaluation.enclosures.range_run import RangeRun, has_range
from symrel.evaluation.enclosures.shape import in_argument
from symrel.evaluation.interpreter import interpreter

x = sp.Symbol("x", real=True)
NUMBERS = [sp.Rational(n) for n in ("1", "2", "-1", "1/3", "-5/2", "7", "1/100", "40")]
ANALYTIC = [
    *(sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.asinh, sp.erf, sp.erfc),
    *(lambda y, k=k: y**k for k in (2, 3, -1, -2)),
    lambda y: sp.exp(y) - 1,
    lambda y: sp.exp(-(y**2)),
    lambda y: sp.log(1 + y**2),
    lambda y: sp.sqrt(y**2 + 1),
    lambda y: (y**2 + 2) ** sp.Rational(-7, 5),
    lambda y: sp.gamma(y**2 + 1),
]
SWITCHING = [sp.Abs, sp.floor, lambda y: sp.Max(y, 1 - y), lambda y: sp.Piecewise((y, y < 1), (-3, True))]


def drawn(rng, functions, depth=3):
    if depth == 0:
        return rng.choice(NUMBERS) * x + rng.choice([0, *NUMBERS])
    if rng.random() < 0.55:
        return rng.choice(functions)(drawn(rng, functions, depth - 1))
    first, second = drawn(rng, functions, depth - 1), drawn(rng, functions, rng.randrange(depth))
    return rng.choice([first + second, first * second, first - 2 * second])


def cases(seed, functions, count):
    rng = random.Random(seed)
    while count:
        expr = drawn(rng, functions, rng.choice([1, 2, 2, 3]))
        if expr.has(x) and not expr.has(sp.zoo, sp.nan, sp.re, sp.im):
            count -= 1
            centres = np.array([rng.uniform(-3, 3) * rng.choice([1, 1, 0.01]) for _ in range(6)])
            radii = np.array([10 ** rng.uniform(-4, 0) for _ in centres])
            yield Formula([x], expr).root, sp.lambdify(x, expr, "mpmath"), centres, radii


@np.errstate(all="ignore")
@mp.workdps(40)
def test_a_range_holds_every_value_on_its_interval():
    checked = 0
    for root, f, centres, radii in cases(1, ANALYTIC + SWITCHING, 150):
        shape, at = in_argument(root, 0), interpreter([(centres, np.float64(0))], len(centres))
        assert has_range(shape, root)
        found = np.broadcast_arrays(*RangeRun(shape, at, centres - radii, centres + radii)(root), centres)
        for low, high, least, most, centre, radius in zip(*found, radii, strict=True):
            for share in (-1, -0.37, 0.11, 1) if most < 200 and least > -1e4 else ():
                true = f(mp.mpf(centre + share * radius))
                assert low <= true <= high and least <= mp.log(abs(true)) <= most, (f.__doc__, centre, radius)
                checked += 1
    assert checked > 1000


@np.errstate(all="ignore")
@mp.workdps(40)
def test_a_disc_holds_every_value_on_its_rim():
    checked = 0
    for root, f, centres, radii in cases(2, ANALYTIC, 150):
        at = interpreter([(centres, np.float64(0))], len(centres))
        reach = Discs(in_argument(root, 0), at, radii, breaks_are_known=False)(root)
        for bound, centre, radius, error in np.broadcast(reach, centres, radii, at(root)[1]):
            for turn in range(0, 5) if 1e-30 < bound < 1e20 and error < 1e-6 * bound else ():
                moved = f(centre + radius * mp.expjpi(mp.mpf(turn) / 4)) - f(mp.mpf(centre))
                assert abs(moved) <= bound * (1 + 1e-6), (f.__doc__, centre, radius)
                checked += 1
    assert checked > 1500


@mp.workdps(25)
def test_an_integral_lies_within_its_bound():
    rng, u, checked = random.Random(3), sp.Symbol("u", real=True), 0
    for _ in range(30):
        # The antiderivative is drawn, so the true value needs no quadrature. A narrow step hides in it.
        place, width = sp.Rational(rng.randrange(1, 3000), 1000), sp.Integer(10) ** -rng.randrange(1, 7)
        total = (
            drawn(rng, ANALYTIC[:12], rng.choice([1, 2])) + rng.choice([sp.erf, sp.tanh])((x - place) / width) / 1000
        )
        ends = np.array([rng.uniform(0.1, 4) for _ in range(3)])
        found = Formula([x], sp.Integral(total.diff(x).subs(x, u), (u, 0, x))).bounded([ends], len(ends))
        f = sp.lambdify(x, total, "mpmath")
        for value, error, end in zip(*found, ends, strict=True):
            if error < 1e-8 * abs(value):
                assert abs(f(mp.mpf(end)) - f(mp.mpf(0)) - value) <= error, (total, end)
                checked += 1
    assert checked > 50


@pytest.mark.parametrize("switch", SWITCHING)
@np.errstate(all="ignore")
def test_a_disc_across_a_break_has_no_bound(switch):
    root, centres = Formula([x], switch(x - sp.Rational(1, 4)) + switch(x)).root, np.array([0.6, 7.6])
    at = interpreter([(centres, np.float64(0))], 2)
    reach = Discs(in_argument(root, 0), at, np.array([0.7, 0.1]), breaks_are_known=False)(root)
    assert np.isfinite(reach).tolist() == [False, True]
