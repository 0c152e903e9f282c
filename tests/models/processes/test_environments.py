"""Correlated Gaussian processes, jumps in a CIR process, and noise on renewals."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate
from support import assert_simulation_agrees, build, close, value

import symrel as sr


def test_a_product_of_two_wiener_processes_is_a_difference_of_squares():
    """The form has the eigenvalues 3/2 and 1/2, and each gives Cameron and Martin's formula."""
    law = sr.compile(build("Lifetime((V := Wiener())**2 + V*(W := Wiener()) + W**2)"))
    times = np.array([1e-3, 1, 30])
    assert law.logsf(times) == close(-np.log(np.cosh(3**0.5 * times) * np.cosh(times)) / 2, 1e-8)


@pytest.mark.filterwarnings("ignore::symrel.SymrelWarning")
def test_two_processes_on_one_noise_with_one_rate_are_one_process():
    pair = build("Lifetime(OrnsteinUhlenbeck(1, 2, noise=(W := Wiener()))*OrnsteinUhlenbeck(1, 1/2, noise=W))")
    root = 3**0.5
    assert sr.compile(pair).sf(2) == close(np.e / np.sqrt(np.cosh(2 * root) + np.sinh(2 * root) / root), 1e-9)


@pytest.mark.parametrize(("rate", "sigma", "size"), [(1, 0.5, 2), (0.3, 2, 0.4), (1, 2, 1)])
def test_jumps_in_a_cir_process(rate, sigma, size):
    """The last case is that in which the closed form's denominator vanishes."""
    survival = build("Lifetime(CIR(k, c, s, x, jumps=ShotNoise(PoissonProcess(m), Exponential(b)))).survival(t)")
    assert not survival.has(sp.Integral) and "ODESolution" not in str(survival)

    def rates(_, y):
        return [rate * 0.3 * y[1] + 0.4 * y[1] / (size + y[1]), 1 - rate * y[1] - (sigma * y[1]) ** 2 / 2]

    exponent = integrate.solve_ivp(rates, (0, 3), [0, 0], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1] @ [1, 0.2]
    assert value(survival, k=rate, c=0.3, s=sigma, x=0.2, m=0.4, b=size, t=3) == close(np.exp(-exponent), 1e-9)


def test_noise_on_renewals_when_at_most_two_shocks_can_have_come():
    def spares(age):
        return 2 / (3 - np.exp(-age))

    one = integrate.quad(lambda x: spares(2.5 - x) * min(1, x - 0.5), 1, 2, points=[1.5], epsrel=1e-13)[0]
    two = integrate.dblquad(lambda y, x: spares(2.5 - x) * spares(2.5 - x - y), 1, 1.5, 1, lambda x: 2.5 - x)[0]
    law = sr.compile(build("Lifetime(ShotNoise(RenewalProcess(Uniform(1, 2)), Exponential(2), exp(-t)))"))
    assert law.sf([0.9, 2.5]) == close([1, one + two], 1e-9)


@pytest.mark.parametrize(
    "hazard",
    [
        "ShotNoise(RenewalProcess(Weibull(0.7, 1)), Gamma(2, 3), exp(-t))",
        "ShotNoise(RenewalProcess(Gamma(2.5, 2), start='stationary'), 0.5, duration=Exponential(1))",
        "CIR(1, 0.3, 0.5, 0.2, jumps=ShotNoise(PoissonProcess(0.4), Uniform(0, 2)))",
        "CIR(1, 1, 1, 0, jumps=ShotNoise(PoissonProcess(1), Discrete({1: 0.5, oo: 0.5})))",
        "(OrnsteinUhlenbeck(1, 1, start='stationary', noise=(W := Wiener()) + Wiener()) - W)**2",
    ],
)
def test_simulation_agrees(hazard):
    assert_simulation_agrees(build(f"Lifetime({hazard})"), 8000)


def test_shocks_that_both_kill_one_part_and_raise_anothers_hazard():
    worn = "Lifetime(CIR(2, 1, 1.5, 0, jumps=ShotNoise(P := PoissonProcess(1), Geometric(0.5))))"
    assert_simulation_agrees(build(f"Parallel({worn}, ShockModel(P, Geometric(0.5)))"), 8000)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("OrnsteinUhlenbeck(1, 1, noise=Wiener()**2)", "noise"),
        ("CIR(1, 1, 1, 1, jumps=ShotNoise(PoissonProcess(1), 1, exp(-t)))", "jumps"),
        ("Lifetime(Wiener()**2*Wiener()**2).survival(1)", "degree"),
    ],
)
def test_refusals(source, reason):
    with pytest.raises(sr.SymrelError, match=reason):
        build(source)


def test_jumps_with_hardly_any_diffusion():
    survival = build("Lifetime(CIR(1, 1, 1e-6, 1, jumps=ShotNoise(PoissonProcess(2), Exponential(1)))).survival(1)")
    killed = integrate.quad(lambda u: 1 - 1 / (2 - np.exp(-u)), 0, 1, epsrel=1e-13)[0]
    assert value(survival) == close(np.exp(-1 - 2 * killed), 1e-10)
