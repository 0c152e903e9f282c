"""`to_scipy` keeps atoms, defects and infinite moments."""

from math import exp, inf, nan

import numpy as np
import pytest
from scipy import stats
from support import build, close

import symrel as sr


def bridged(source):
    return sr.compile(build(source)).to_scipy()


def test_an_atom_at_zero():
    law = bridged("PhaseType([0.5], [[-1]])")
    assert [law.cdf(0.0), law.ccdf(0.0), law.pmf(0.0), law.pmf(1.0), law.cdf(-1.0)] == [0.5, 0.5, 0.5, 0, 0]
    assert [law.moment(3, kind="central"), law.skewness(), law.kurtosis()] == close([1.75, 2.6943012562182536, 13])
    assert (law.sample(2000, rng=1) == 0).mean() == pytest.approx(0.5, abs=0.05)
    with pytest.raises(sr.SymrelError, match="atom"):
        law.entropy()


def test_an_atom_at_the_end():
    law = bridged("Series(Exponential(1), Discrete({1: 1}))")
    assert [law.pmf(1.0), law.moment(3), law.ilogccdf(-800.0)] == close([exp(-1), 6 - 15 * exp(-1), 1])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("FromSurvival((1 + t)**-2.5)", [2 / 3, 20 / 9, inf, inf, inf]),
        ("FromSurvival((1 + t)**-3.5)", [0.4, 28 / 75, 3.2, stats.lomax(3.5).stats("s"), inf]),
        ("FromSurvival((1 + t)**-1.5)", [2, inf, inf, nan, nan]),
        ("FromSurvival(0.5 + 0.5*exp(-t))", [inf, inf, inf, nan, nan]),
        ("Uniform(1000, 1001)", [1000.5, 1 / 12, (1001**4 - 1000**4) / 4, 0, 1.8]),
    ],
)
def test_moments(source, expected):
    law = bridged(source)
    found = [law.mean(), law.variance(), law.moment(3), law.skewness(), law.kurtosis()]
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-15)


def test_a_defect():
    law = bridged("FromSurvival(0.25 + 0.75*exp(-t))")
    assert [law.cdf(inf), law.ccdf(inf), law.cdf(0, inf), law.icdf(0.75)] == [0.75, 0.25, 0.75, inf]
    assert np.isinf(law.sample(2000, rng=1)).mean() == pytest.approx(0.25, abs=0.05)


def test_a_law_on_the_whole_numbers():
    law, peer = bridged("Geometric(0.001)"), stats.geom(0.001)
    assert [*law.stats("mvsk"), law.moment(3), law.isf(1e-30)] == close(
        [*peer.stats("mvsk"), peer.moment(3), 69044], 1e-10
    )
    assert law.support() == peer.support()
    assert bridged("Geometric(1e-20)").rvs(1000, random_state=1).mean() == pytest.approx(1e20, rel=0.15)


def test_a_table_with_a_tie_and_a_defect():
    law = bridged("Discrete({0.5: 0.7, 2: 0.1, oo: 0.2})")
    assert [law.pmf(0.5), law.ppf(0.8), law.isf(0.2), law.mean(), law.moment(5)] == close([0.7, 2, 2, inf, inf])
    assert set(law.rvs(200, random_state=1)) == {0.5, 2, inf}
