"""Laplace integrals along a line, against closed forms in mpmath."""

from functools import partial

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
import sympy.stats
from scipy import special
from support import close

import symrel as sr
from symrel.evaluation import filon
from symrel.evaluation.interpreter import interpreter
from symrel.evaluation.laplace_integrals import as_laplace_integral
from symrel.evaluation.program import Lowering

s, x, a = sp.symbols("s x a")
FREQUENCIES = np.concatenate([np.linspace(-3, 40, 20), [1e-9, 333.3, 2e4, 1e6]])
EXACT = np.float64(0)


def along(integral, rates, parameter):
    op = Lowering.of_arguments([s, a])(as_laplace_integral(s, integral))
    run = interpreter([(rates, EXACT), (parameter, EXACT)], len(rates), is_complex=True)
    with np.errstate(all="ignore"):
        return *run(op), run.shared.memory


@pytest.mark.parametrize("turn", [0, 0.3, 1, -1.01, 20, 48, 48.5, -300, 1e7])
def test_each_polynomial_times_a_wave(turn):
    for n in (0, 1, 2, 7, 30, 47):
        values = special.eval_legendre(n, filon.NODES)[None]
        (found,) = filon.Waves(values, np.zeros(1), np.ones(1))(np.array([float(turn)]))
        assert abs(found - 2 * (-1j * np.sign(turn)) ** n * special.spherical_jn(n, abs(turn))) < 3e-14


@pytest.mark.parametrize(
    ("g", "limits", "transform"),
    [
        (x ** (a - 1), (0, sp.oo), lambda s, a: mp.gamma(a) / s**a),
        (1 / (a + x), (0, sp.oo), lambda s, a: mp.exp(a * s) * mp.e1(a * s)),
        (sp.exp(-a * x**2), (-sp.oo, sp.oo), lambda s, a: mp.sqrt(mp.pi / a) * mp.exp(s**2 / 4 / a)),
        (s * sp.floor(x), (0, sp.oo), lambda s, a: 1 / mp.expm1(s)),
        (sp.sin(9 * x), (0, sp.oo), lambda s, a: 9 / (s**2 + 81)),
        (sp.exp(-s * x), (a / 3, 2), lambda s, a: (mp.exp(-2 * s * a / 3) - mp.exp(-4 * s)) / (2 * s)),
        (
            sp.exp(-(((x - 7) * 500) ** 2)),
            (0, sp.oo),
            lambda s, a: mp.sqrt(mp.pi) / 500 * mp.exp(-7 * s + (s / 1000) ** 2),
        ),
    ],
)
def test_the_error_holds_the_true_value_at_every_frequency(g, limits, transform):
    rates = np.concatenate([0.5 + 1j * FREQUENCIES, 3 + 1j * FREQUENCIES] * 2)
    parameter = np.repeat([0.25, 2.5], 2 * len(FREQUENCIES))
    value, error, tables = along(sp.Integral(g * sp.exp(-s * x), (x, *limits)), rates, parameter)
    with mp.workdps(40):
        true = np.array([complex(transform(mp.mpc(r), mp.mpf(p))) for r, p in zip(rates, parameter, strict=True)])
    assert tables and None not in tables.values()
    assert np.all(abs(value - true) <= error)
    assert np.all(error[abs(rates) < 50] < 1e-10 * abs(true).max())


@pytest.mark.parametrize("shape", [0.3, 1, 9])
def test_rates_that_lie_on_no_line_share_tables_too(shape):
    rng = np.random.default_rng(0)
    rates = 2 ** rng.uniform(-30, 5, 300) * (1 + 1j * rng.choice([0, 1, -30, 1000], 300) * rng.random(300))
    integral = sp.Integral(x ** (a - 1) * sp.exp(-x - s * x), (x, 0, sp.oo))
    value, error, tables = along(integral, rates, np.float64(shape))
    assert len(tables) <= 12
    assert np.all(abs(value - special.gamma(shape) / (1 + rates) ** shape) <= error)
    assert np.all(error < (1e-10 + 1e-11 * abs(rates)) * special.gamma(shape) / (1 + rates.real) ** shape)


def test_a_pole_at_an_end_keeps_its_mass():
    rates = 1 + 1j * np.arange(20.0)
    value, error, _ = along(sp.Integral(sp.exp(-s * x) / sp.sqrt(1 - x), (x, 0, 1)), rates, np.float64(1))
    true = 2 * special.dawsn(np.sqrt(rates)) / np.sqrt(rates)
    assert np.all(abs(value - true) <= error)
    assert value == close(true, 1e-9)


def test_an_integral_that_diverges_has_no_value():
    value, error, _ = along(sp.Integral(sp.exp(-s * x) / (1 + x), (x, 0, sp.oo)), 1j * np.arange(16.0) - 1, EXACT)
    assert not np.isfinite(value + error).any()


@pytest.mark.parametrize("integrand", [sp.exp(-s * x**2), sp.exp(-s * x) / (s + x), 1 - sp.exp(-s * x), sp.exp(-x)])
def test_other_integrals_are_left_alone(integrand):
    assert as_laplace_integral(s, sp.Integral(integrand, (x, 0, 1))) is None


def counted_by_convolution(cdf, time, survives, cells):
    """P(no fatal shock), with the intervals rounded to a grid."""
    edges = np.append(0, np.arange(cells + 1) + 0.5) * time / (cells + 0.5)
    step, total, reached = np.diff(cdf(edges)), 0.0, 1.0
    law = step
    for count in range(80):
        total += (reached - law.sum()) * survives(count)
        reached, law = law.sum(), np.convolve(law, step)[: cells + 1]
    return total


@pytest.mark.parametrize(
    ("interval", "cdf"),
    [
        (partial(sr.Weibull, 2.5, 1), lambda y: -np.expm1(-(y**2.5))),
        (lambda: sp.stats.LogNormal("L", 0, sp.S.Half), lambda y: special.ndtr(2 * np.log(y + 1e-300))),
    ],
)
def test_renewals_with_no_transform_in_closed_form(interval, cdf):
    law = sr.compile(sr.ShockModel(sr.RenewalProcess(interval()), sr.CumulativeDamage(sr.Exponential(1), 3)))
    times = [0.5, 2, 10]
    expected = [counted_by_convolution(cdf, t, lambda k: special.gammainc(k, 3) if k else 1, 4000) for t in times]
    assert law.sf(times) == close(expected, 1e-5)


def test_shot_noise_whose_marks_have_no_transform_in_closed_form():
    level = sr.Marginal(sr.ShotNoise(sr.PoissonProcess(2), sr.Weibull(2.5, 1), sp.exp(-sr.t)), sp.oo)
    rng = np.random.default_rng(0)
    ages = rng.exponential(0.5, (200_000, 40)).cumsum(1)
    draws = (rng.weibull(2.5, ages.shape) * np.exp(-ages)).sum(1)
    assert sr.compile(level).sf(2.0) == pytest.approx(np.mean(draws > 2), abs=0.004)
