import math

import pytest
import sympy as sp
from scipy.integrate import quad, solve_ivp
from support import Namespace, build, by_sympy, close, value

import symrel as sr
from symrel import t

AT = {"a": 0.7, "k": 1.3, "sigma": 0.9, "x": 0.4, "y": 1.1, "b": 0.6, "t": 1.5}


def test_cameron_martin_prints_in_cosh():
    assert build("Lifetime(Wiener()**2/2).survival(t)") == 1 / sp.sqrt(sp.cosh(t))


@pytest.mark.parametrize("pin", ["None", "{X: y}"])
def test_the_change_of_measure_agrees_with_the_riccati_route(pin):
    routes = [
        Namespace(f"X = {process}")(f"laplace_functional(k*X**2, 1, t, given={pin})")
        for process in ("OrnsteinUhlenbeck(a, sigma, start=x)", "Diffusion(-a*z, z, sigma, start=x)")
    ]
    assert float(by_sympy(routes[0], **AT)) == close(float(by_sympy(routes[1], **AT)))


def test_the_two_routes_use_different_rules():
    def rules(process):
        return {step.rule for step in build(f"derive(Lifetime({process}**2), 'survival')").steps}

    assert any("measure" in rule for rule in rules("Diffusion(-a*z, z)") - rules("OrnsteinUhlenbeck(a, 1)"))


@pytest.mark.parametrize(
    ("hazard", "vanishing", "limit"),
    [
        ("k*OrnsteinUhlenbeck(a, sigma, b, x)**2", "a", "k*Wiener(sigma, start=x)**2"),
        ("k*OrnsteinUhlenbeck(a, sigma, b, x)**2", "sigma", "k*(b + (x - b)*exp(-a*t))**2"),
        ("k*Wiener(sigma, b, x)**2", "sigma", "k*(x + b*t)**2"),
        ("k*CIR(a, b, sigma, x)", "sigma", "k*(b + (x - b)*exp(-a*t))"),
    ],
)
def test_limits(hazard, vanishing, limit):
    near = value(build(f"Lifetime({hazard}).survival(t)"), **AT | {vanishing: 1e-14})
    assert near == close(float(by_sympy(build(f"Lifetime({limit}).survival(t)"), **AT)), 1e-11)


@pytest.mark.parametrize(
    ("weight", "special"),
    [
        ("t", "airy"),
        ("t**2", "bessel"),
        ("exp(-t)", "bessel"),
        ("Piecewise((1, t < 1), (3, True))", "cosh"),
        ("2 + sin(t)", "ODESolution"),
    ],
)
def test_varying_weights_against_the_backward_equation(weight, special):
    result, w = build(f"Lifetime(({weight})*Wiener()**2).survival(t)"), sp.lambdify(t, build(weight))
    backward = solve_ivp(lambda s, y: [2 * y[0] ** 2 - w(s), -y[0]], (1.5, 0), [0, 0], rtol=1e-12, atol=1e-14)
    assert value(result, t=1.5) == close(math.exp(-backward.y[1, -1]), 1e-8)
    assert special in str(result) or (special == "bessel" and "hyper" in str(result))


def test_the_mean_life_under_two_modes_is_rational():
    assert build("Lifetime(MarkovModulated([[-a, a], [b, -b]], [c, d], [1, 0])).mean()") == build(
        "(a + b + d)/(a*d + b*c + c*d)"
    )


def test_the_failure_rates_of_independent_hazards_add():
    life = build("Lifetime(b + Wiener()**2/2 + Frailty(Exponential(1)))")
    assert value(life.hazard(t), b=3, t=2) == close(3 + math.tanh(2) / 2 + 1 / 3)


def test_a_linear_gaussian_hazard_warns():
    with pytest.warns(sr.SymrelWarning, match="negative"):
        assert sp.simplify(sr.Lifetime(1 + sr.Wiener()).survival(t) / sp.exp(t**3 / 6 - t)) == 1


@pytest.mark.parametrize(("process", "low"), [("OrnsteinUhlenbeck(1, 2, 3, 1)", -30), ("CIR(1, 3, 1, 1)", 0)])
def test_transition_densities_have_the_right_mean(process, low):
    x = sp.Symbol("x", real=True)
    density = sr.lambdify([x], build(process).transition_density(x, 1))
    assert quad(lambda x: x * density(x), low, 40)[0] == close(3 - 2 / math.e, 1e-8)
