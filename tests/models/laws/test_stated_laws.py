"""Laws that the user states are held to being laws."""

import mpmath as mp
import pytest
import sympy as sp
import sympy.stats as st
from support import close
from sympy import exp, oo

import symrel as sr
from symrel import t


def test_masses_given_as_floats_add_to_exactly_one():
    life = sr.Lifetime(sr.Frailty(sr.Discrete({1: 1 / 6, 2: 5 / 6})))
    assert sr.compile(life).cdf(1e-18) == close(11e-18 / 6)
    assert sr.compile(sr.FromSurvival(1 / 6 * exp(-t) + 5 / 6 * exp(-2 * t))).cdf(1e-18) == close(11e-18 / 6)
    assert sr.compile(st.LogNormal("x", 1.2, 0.3)).cdf(0.1) == close(float(mp.ncdf(mp.log(0.1), 1.2, 0.3)), 1e-10)


def test_a_law_of_sympy_stats_has_its_true_support_and_a_total_of_one():
    assert sr.compile(st.Kumaraswamy("x", 2, 5)).cdf(0.5) == close(1 - 0.75**5)
    assert sr.compile(st.Frechet("x", 2, 3, 4)).cdf(7) == close(float(exp(-1)), 1e-10)
    with pytest.raises(sr.SymrelError, match="total of 1"):
        sr.derive(st.ContinuousRV(x := sp.Symbol("x", positive=True), exp(-2 * x), sp.Interval(0, oo)), "mean")


def test_a_series_that_rises_is_no_survival_function():
    k = sp.Symbol("k", integer=True, positive=True)
    with pytest.raises(sr.SymrelError, match="must not rise"):
        sr.FromSurvival(sp.Sum((1 - sp.exp(-k * sr.t)) / 2**k, (k, 1, sp.oo)))
