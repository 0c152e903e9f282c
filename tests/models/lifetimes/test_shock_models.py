import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import linalg, sparse, stats
from support import Namespace, build, close, value

import symrel as sr
from symrel import t


@pytest.mark.parametrize("order", [2, 12])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_the_block_product_agrees_with_the_kronecker_matrix(order, convert):
    rng = np.random.default_rng(order)
    moves, steps = (rng.integers(0, 4, (order, order)) / scale for scale in (4, 64))
    generator, first = moves - np.diag(moves.sum(1) + 1), np.eye(order)[0]
    model = sr.ShockModel(
        sr.RenewalProcess(sr.PhaseType(first, convert(generator))), sr.DiscretePhaseType(first, convert(steps))
    )
    whole = np.kron(generator, np.eye(order)) + np.kron(np.outer(-generator.sum(1), first), steps)
    assert sr.compile(model).sf([0.5, 4]) == close([linalg.expm(whole * x)[0].sum() for x in (0.5, 4)], 1e-10)


def test_stiff_rates_keep_their_digits():
    rates = np.logspace(-3, 4, 20)[::-1]
    law = sr.compile(sr.PhaseType(np.eye(20)[0], np.diag(-rates) + np.diag(rates[:-1], 1)))
    with mpmath.workdps(200):
        exact = list(map(mpmath.mpf, rates))
        for x in (1.0, 2e4, 1e9):
            sf = sum(mpmath.exp(-r * x) * mpmath.fprod(s / (s - r) for s in exact if s != r) for r in exact)
            assert law.logsf(x) == close(float(mpmath.log(sf)), 1e-10)


def test_equal_rates_have_their_branch():
    survival = build("PhaseType([1, 0], [[-a, a], [0, -b]]).survival(t)")
    a, b = sp.symbols("a b", positive=True)
    assert survival.subs({a: 2, b: 2, t: 1}) == 3 * sp.exp(-2)


def test_marshall_olkin():
    names = Namespace("P = PoissonProcess(m)")
    both = names("Series(ShockModel(P, ExtremeShock(0.25)), ShockModel(P, ExtremeShock(0.5)))")
    assert value(both.survival(t), m=2, t=1) == close(math.exp(-2 * (1 - 0.75 * 0.5)))


def test_intervals_that_are_not_phase_type():
    model = build("ShockModel(RenewalProcess(Gamma(0.5, 1)), ExtremeShock(0.25))")
    series = sum(0.25 * 0.75 ** (k - 1) * stats.gamma.sf(3, k / 2) for k in range(1, 300))
    assert sr.compile(model).sf(3.0) == close(series, 1e-8)
    assert model.mean() == 2


def test_rare_fatal_shocks_give_an_exponential_limit():
    limit = build("ShockModel(RenewalProcess(Gamma(2, b)), ExtremeShock(p)).limiting_survival(t)")
    assert value(limit, b=3, t=2) == close(math.exp(-3))


def test_discrete_rates_and_quantiles():
    law = sr.Geometric(sp.Rational(1, 2))
    assert law.hazard(3) == sp.Rational(1, 2)
    assert law.hazard(3, kind="log") == sp.log(2)
    assert [law.quantile(p) for p in (0.5, 0.75, 0.7500001)] == [1, 2, 3]
    assert list(sr.compile(law).ppf([0.5, 0.75, 0.7500001])) == [1, 2, 3]
