"""Numerical inversion of transforms with lattices, near lattices, atoms, kinks and far tails."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support import build, close, seeded

import symrel as sr
from symrel.evaluation import Formula
from symrel.evaluation.inversion import InverseLaplace
from symrel.evaluation.precise import Precise
from symrel.expressions import Closure

s, x, a, b = sp.symbols("s x a b")
QUEUE = "Marginal(ShotNoise(PoissonProcess(40), 1, 1, duration=Exponential(1)), oo)"


def inverse(transform, *parameters):
    return Formula([x, *parameters], InverseLaplace(Closure(s, transform), x))


def killed(interval):
    """The transform of the time of the first fatal shock, when one in twenty kills."""
    return interval / (20 - 19 * interval)


def irwin_hall(n, y, density=False):
    if not 0 <= y < n:
        return int(y >= n and not density)
    power = n - density
    return sum((-1) ** j * math.comb(n, j) * (y - j) ** power for j in range(int(y) + 1)) / math.factorial(power)


@pytest.mark.parametrize(
    ("source", "time", "expected"),
    [
        (QUEUE, 40.0, 0.45808182163746297),
        ("ShockModel(RenewalProcess(Geometric(0.5)), Geometric(0.1))", 40.0, 0.12851215656510312),
        ("ShockModel(RenewalProcess(Uniform(0.9, 1.1)), Geometric(0.05))", 30.25, 0.21697090531076021),
    ],
)
def test_lattice_and_nearly_lattice_laws_are_not_smoothed(source, time, expected):
    assert sr.compile(build(source)).sf(time) == close(expected, 1e-8)


def test_a_queue_is_poisson_at_and_beside_its_jumps_and_in_both_tails():
    law, counts = sr.compile(build(QUEUE)), np.array([0, 0.5, 5, np.nextafter(40, 0) - 1e-13, 40, 40.5, 150, 400])
    assert law.sf(counts) == close(stats.poisson.sf(counts, 40), 1e-8)
    assert law.cdf(counts) == close(stats.poisson.cdf(counts, 40), 1e-8)
    assert law.ppf([1e-6, 0.5]) == close(stats.poisson.ppf([1e-6, 0.5], 40), 1e-8)
    assert law.pdf(40.0) == 0


def test_a_decimal_span_and_a_drift_keep_their_ties():
    model = build("Marginal(ShotNoise(PoissonProcess(4), a, 1, duration=Exponential(1)) + b, oo)")
    tenths = np.arange(12)
    assert sr.compile(model, a=0.1, b=0.2).sf(tenths / 10) == close(stats.poisson.sf(tenths - 2, 4), 1e-8)


@pytest.mark.parametrize("other", [sp.Rational(5, 4), sp.Rational(1001, 1000), sp.sqrt(2)])
def test_marks_of_two_sizes_need_no_coarse_span(other):
    survival = inverse((1 - sp.exp(sp.exp(-s) + 2 * sp.exp(-other * s) - 3)) / s)
    j = np.arange(60)
    for level in (3.0, 4.3):
        expected = stats.poisson.pmf(j, 2) @ stats.poisson.sf(np.floor(level - j * float(other)), 1)
        assert survival(level) == close(expected, 1e-8)


def test_renewal_counts_on_a_lattice():
    times = np.array([0, 0.5, 1, 7, 7.5, 300])
    count = sr.RenewalProcess(sr.Geometric(0.5)).count(sr.t)
    assert sr.lambdify(sr.t, count.mean())(times) == close(np.floor(times) / 2, 1e-8)
    assert sr.lambdify(sr.t, count.variance())(times) == close(np.floor(times) / 4, 1e-8)
    assert sr.RenewalProcess(2).count(sr.t).mean() == sp.floor(sr.t / 2)
    assert sr.RenewalProcess(2).count(sr.t).variance() == 0


def test_kinks_are_sharp_and_densities_continuous_from_the_right():
    law = sr.compile(build("ShockModel(RenewalProcess(Geometric(0.5), start='stationary'), Geometric(0.1))"))
    times = np.array([0.5, 1, 3 - 1e-9, 3, 3 + 1e-9, 3.001, 20])
    assert law.sf(times) == close(0.95 ** np.floor(times) * (1 - 0.05 * (times % 1)), 1e-8)
    assert law.pdf(times) == close(0.05 * 0.95 ** np.floor(times), 1e-8)


@pytest.mark.parametrize("time", [1 - 1e-12, 1, 1 + 1e-7, 3, 10.5])
def test_intervals_with_an_atom_and_a_density(time):
    life = killed(sp.exp(-s) / 2 + 1 / (2 + 2 * s))
    n, j = np.arange(1, 700)[:, None], np.arange(int(time) + 1)
    weights, spread = 0.05 * 0.95 ** (n - 1) * stats.binom.pmf(j, n, 0.5), stats.gamma(np.maximum(n - j, 1))
    assert inverse(life / s)(time) == close((weights * np.where(n == j, 1, spread.cdf(time - j))).sum(), 1e-8)
    assert inverse(life)(time) == close((weights * (n > j) * spread.pdf(time - j)).sum(), 1e-8)


@pytest.mark.parametrize("shape", [400, sp.Rational(801, 2), sp.Rational(40003, 10)])
def test_narrow_intervals_leave_ripples_with_no_delay_to_show_it(shape):
    one = shape**shape / (shape + s) ** shape
    times, n = np.array([0.9, 30.25, 300.2]), np.arange(1, 400)[:, None]
    expected = special.gammainc(n * float(shape), float(shape) * times).sum(0)
    assert inverse(one / (s * (1 - one)))(times) == close(expected, 1e-8)


def test_a_faint_pole_is_not_stepped_over_on_the_way_to_a_tail():
    faint = sp.Rational(1, 10**11)
    survival = inverse((1 - (1 - faint) * (1 + s) ** sp.Rational(-5, 2) - faint / (1 + 10 * s)) / s)
    assert survival(60.0) == close(special.gammaincc(2.5, 60) + 1e-11 * math.exp(-6), 1e-8)


def test_each_entry_has_its_own_parameters():
    rates, spans = np.array([3.0, 30.0, 3.0]), np.array([0.5, 0.25, 2.0])
    found = inverse(sp.exp(a * (sp.exp(-b * s) - 1)) / s, a, b)(6.0, rates, spans)
    assert found == close(stats.poisson.cdf(6 / spans, rates), 1e-8)


_UNIFORM = killed((sp.exp(-a * s) - sp.exp(-b * s)) / ((b - a) * s))
_UNIFORM_CDF, _UNIFORM_PDF = inverse(_UNIFORM / s, a, b), inverse(_UNIFORM, a, b)


@seeded(15)
@given(st.integers(4, 16), st.integers(1, 8), st.integers(40, 600), st.booleans())
def test_the_error_holds_the_true_value(low, width, time, density):
    low, width, time = Fraction(low, 8), Fraction(width, 8), Fraction(time, 16)
    terms = (irwin_hall(n, (time - n * low) / width, density) * Fraction(19, 20) ** n for n in range(1, 80))
    expected = float(sum(terms) / 19 / (width if density else 1))
    point = [np.float64(value) for value in (time, low, low + width)]
    (value,), (error,) = (_UNIFORM_PDF if density else _UNIFORM_CDF).bounded(point, 1)
    assert abs(value - expected) <= 4 * error < 1e-8


def test_balls_give_more_digits_and_say_that_they_estimate():
    found = Precise((), InverseLaplace(Closure(s, sp.exp(2 * sp.exp(-s) - 2) / s), 2)).enclose((), bits=100)
    assert found.estimated
    assert abs(found.as_sympy(100) - 5 * sp.exp(-2)) < 1e-28


def test_verify_tells_the_two_sides_of_a_jump_apart():
    survival = build(QUEUE).survival(40)
    assert sr.verify(survival, 1 - sp.uppergamma(41, 40) / sp.factorial(40)).status == "confirmed"
    assert sr.verify(survival, 1 - sp.uppergamma(40, 40) / sp.factorial(39)).status == "refuted"


def test_a_lattice_too_long_to_scan_is_refused():
    with pytest.raises(sr.SymrelError, match="could not be evaluated"):
        inverse(sp.exp(-s) / (s * (1 - sp.exp(-s))))(1e9)
