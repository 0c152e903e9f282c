"""Special functions at awkward arguments, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
import sympy.stats as st
from support import close
from sympy.codegen.cfunctions import log1p

import symrel as sr
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.program import Lowering
from symrel.evaluation.scaled_functions import erfcx, scaled_expint

a, x = sp.symbols("a x", real=True)
z = sp.Symbol("z")


@pytest.mark.parametrize(
    ("expr", "peer", "points"),
    [
        (sp.catalan(x), lambda a, x: mp.binomial(2 * x, x) / (x + 1), [(0, 2.5), (0, 300)]),
        (sp.factorial2(x), lambda a, x: mp.fac2(x), [(0, -1), (0, 5), (0, 6)]),
        (sp.harmonic(x, a), lambda a, x: mp.fsum(mp.mpf(k + 1) ** -a for k in range(int(x))), [(1, 7), (0.5, 7)]),
        (
            sp.betainc_regularized(a, 3 * a, 0, x),
            lambda a, x: mp.betainc(a, 3 * a, 0, x, regularized=True),
            [(0.5, 1), (2, 0.9), (400, 0.25)],
        ),
        (sp.lowergamma(a, x).diff(a), lambda a, x: mp.diff(lambda b: mp.gammainc(b, 0, x), a), [(0.5, 1), (18, 20)]),
        (sp.uppergamma(a, x).diff(a), lambda a, x: mp.diff(lambda b: mp.gammainc(b, x), a), [(3, 50)]),
        (sp.laguerre(a, x), lambda a, x: mp.laguerre(a, 0, x), [(0, 0.3), (60, 50)]),
        (sp.legendre(a, x) + sp.chebyshevt(a, x), lambda a, x: mp.legendre(a, x) + mp.chebyt(a, x), [(5, 0.3)]),
        (sp.elliptic_e(x) + sp.elliptic_f(a, x), lambda a, x: mp.ellipe(x) + mp.ellipf(a, x), [(0.7, 0.3)]),
        (sp.log(1 - sp.tanh(x)), lambda a, x: mp.log(2 / (1 + mp.exp(2 * x))), [(0, 1e8)]),
        (sp.log(3 - 3 * sp.erf(x)), lambda a, x: mp.log(3 * mp.erfc(x)), [(0, 1e8)]),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
def test_against_mpmath(expr, peer, points):
    with mp.workdps(40):
        expected = [float(peer(*map(mp.mpf, point))) for point in points]
    assert [sr.lambdify([a, x], expr)(*point) for point in points] == close(expected)


def test_floor_and_ceiling_keep_an_imaginary_part():
    z = a + sp.I * x
    assert [sr.lambdify([a, x], f(z, evaluate=False))(0.5, -2.5) for f in (sp.floor, sp.ceiling)] == [-3j, 1 - 2j]


def test_laws_with_awkward_functions():
    assert sr.compile(st.Beta("x", sp.Rational(5, 2), sp.Rational(7, 2))).cdf(0.5) == close(0.669765272631355)
    wear = sr.FromSurvival(sp.lowergamma(2 * sr.t, 20) / sp.gamma(2 * sr.t))
    assert sr.compile(wear).sf(9.0) == close(0.702971602075326)


def test_mean_residual_life_far_out():
    assert sr.compile(sr.Weibull(100, 1000)).mrl(10.0) == close(984.325851191506)
    assert sr.compile(sr.Gamma(2.5, 1)).mrl(1e100) == close(1.0)
    assert sr.compile(sr.Lifetime(sp.exp(sr.t))).mrl(100.0) == close(float(mp.exp(-100)))


@pytest.mark.parametrize(
    ("expr", "peer", "is_complex"),
    [
        (sp.lowergamma(a, z), lambda a, z: mp.gammainc(a, 0, z), False),
        (sp.uppergamma(a, z), lambda a, z: mp.gammainc(a, z), False),
        (sp.lowergamma(a, z), lambda a, z: z**a / a * mp.hyp1f1(a, a + 1, -z), True),
        (sp.uppergamma((a + 1) / 4, z), lambda a, z: mp.gammainc((a + 1) / 4, z), True),
        (sp.uppergamma(-(a + 1) / 4, z), lambda a, z: mp.gammainc(-(a + 1) / 4, z), False),
        (sp.uppergamma(-(a + 1) / 4, z), lambda a, z: mp.gammainc(-(a + 1) / 4, z), True),
        (sp.expint(sp.floor(a), z), lambda a, z: mp.expint(int(a), z), False),
        (sp.expint(a, z), lambda a, z: mp.expint(a, z), True),
        (log1p(z), lambda a, z: mp.log1p(z), True),
        (erfcx(z), lambda a, z: mp.exp(z * z) * mp.erfc(z), True),
        (scaled_expint(a, z), lambda a, z: mp.exp(z) * mp.expint(a, z), True),
        (sp.besseli(a / 4, z), lambda a, z: mp.besseli(a / 4, z), False),
        (sp.besselk(a / 4, z), lambda a, z: mp.besselk(a / 4, z), False),
        (sp.erf(z), lambda a, z: mp.erf(z), True),
        (sp.erfi(z), lambda a, z: mp.erfi(z), True),
        (sp.erfc(z), lambda a, z: mp.erfc(z), True),
        (sp.Ei(z), lambda a, z: mp.ei(z), True),
        (sp.expint(1, z), lambda a, z: mp.e1(z), True),
        (z ** sp.floor(a), lambda a, z: z ** mp.floor(a), True),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
@pytest.mark.parametrize("blur", [0, 1e-11])
def test_the_bound_on_arrays_holds_the_true_value(expr, peer, is_complex, blur):
    rng = np.random.default_rng(3)
    orders, points = 10 ** rng.uniform(-3.5, 2, 300), 10 ** rng.uniform(-2, 2.3, 300)
    points = points * np.exp(1j * rng.uniform(-3, 3, 300)) if is_complex else points
    run = interpreter(
        [(orders, blur * orders * (not expr.has(sp.floor))), (points, blur * abs(points))], 300, is_complex
    )
    with np.errstate(all="ignore"):
        value, error = run(Lowering.of_arguments([a, z])(expr))
    is_ordinary = (abs(value) > 1e-280) & (abs(value) < 1e280)
    assert is_ordinary.mean() > 0.8
    conditioning = 10 + abs(points) ** 2
    assert np.mean((error < (3e-14 + 30 * blur) * conditioning * abs(value))[is_ordinary]) > 0.9
    with mp.workdps(80):  # its expint of a high order cancels
        for i in np.flatnonzero(is_ordinary):
            order, point = (mp.mpmathify(v[i]) * (1 + mp.mpf(blur) * rng.choice([-1, 1])) for v in (orders, points))
            assert abs(peer(order, point) - mp.mpmathify(value[i])) <= error[i], (orders[i], points[i])


def test_binomial_coefficients_on_arrays():
    tops, bottoms = (grid.ravel() for grid in np.meshgrid([0.0, 1, 7, 60, 999, 1001, -3, 2.5], [0.0, 1, 3, 8, 30, 500]))
    with mp.workdps(40):
        expected = [float(mp.binomial(n, k)) for n, k in zip(tops, bottoms, strict=True)]
    assert sr.lambdify([a, x], sp.binomial(a, x))(tops, bottoms) == close(expected)


def test_whole_powers_of_a_base_that_is_lost_in_rounding():
    bases = (np.array([1e-13, -1e-13 + 1e-20j, -1e-12 + 1e-20j, 1e-12]), np.float64(9e-13))
    run = interpreter([(np.array([0.0, 1, 2, 60]), np.float64(0)), bases], 4, is_complex=True)
    with np.errstate(all="ignore"):
        value, error = run(Lowering.of_arguments([a, z])(z**a))
    assert value[0] == 1
    assert np.all(error <= [0, 2e-12, 1e-23, 1e-300])
