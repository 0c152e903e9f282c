"""Each rule just inside and just outside its hypothesis. The right values are the textbook's."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp
from support import Namespace, by_sympy, close

import symrel as sr
from symrel.algebra import last_resort
from symrel.algebra.calculus import worked_out
from symrel.algebra.convergence import FINITE, NO_VALUE, convergence, fate
from symrel.algebra.domain import Domain
from symrel.algebra.integration import integrate
from symrel.algebra.tidy import tidy

ANYWHERE = Domain().given()
read = Namespace(
    r=sp.Symbol("r", real=True),
    c=sp.Symbol("c", nonnegative=True),
    k=sp.Symbol("k", integer=True, nonnegative=True),
    m=sp.Symbol("m", integer=True, positive=True),
    f=sp.Function("f", positive=True),
    gamma=sp.gamma,
)


def worked(source):
    return tidy(worked_out(read(source), ANYWHERE, ask_sympy=False), ANYWHERE)


@pytest.mark.parametrize(
    ("source", "at", "expected"),
    [
        ("Integral(1/(1 - u)**2, (u, 0, t))", {"t": 0.5}, "1"),
        ("Integral(1/(1 - u)**2, (u, 0, t))", {"t": 1}, "oo"),
        ("Integral(1/(1 - u)**2, (u, 0, t))", {"t": 2}, "oo"),
        ("Integral(1/w**2, (w, r, 1))", {"r": -1}, "oo"),
        ("Integral(1/(u**2 + r), (u, 0, b))", {"r": -4, "b": 1}, "-log(3)/4"),
        ("Integral(1/sqrt(Abs(1 - u)), (u, 0, t))", {"t": 5}, "6"),
        ("Integral(c/(u + c)**2 + 1, (u, 0, 1))", {"c": 0}, "1"),
        ("Integral(exp(-c*u), (u, 0, oo))", {"c": 0}, "oo"),
        ("Integral(u**(a - 1)/(exp(u) - 1), (u, 0, oo))", {"a": 1}, "oo"),
        ("Integral(sin(a*u)**2/u**2, (u, 0, oo))", {"a": 3}, "3*pi/2"),
        ("Integral(sin(u)/u, (u, 0, oo))", {}, "pi/2"),
        ("Integral(cos(u**2), (u, 0, oo))", {}, "sqrt(2*pi)/4"),
        ("Integral(Abs(u**2 - 3*u + 2), (u, 0, 2))", {}, "1"),
        ("Integral(exp(r)*DiracDelta(r), (r, 0, 1))", {}, "1"),
        ("Integral(1/cos(u)**2, (u, 0, t))", {"t": 4}, "oo"),
        ("Integral(1/(1 - u*exp(u))**2, (u, 0, t))", {"t": 1}, "oo"),
        ("Integral(cos(a*u)/(b**2 + u**2), (u, 0, oo))", {"a": 2, "b": 3}, "pi*exp(-6)/6"),
        ("Integral(cos(r)/(r**2 + 2*r + 2), (r, -oo, oo))", {}, "pi*cos(1)/exp(1)"),
        ("Integral(sin(u)/sqrt(u), (u, 0, oo))", {}, "sqrt(pi/2)"),
        ("Integral(exp(-u**2)*cos(r*u), (u, 0, oo))", {"r": -2}, "sqrt(pi)/exp(1)/2"),
        ("Integral(u**(a - 1)/(exp(u) + 1), (u, 0, oo))", {"a": 2}, "pi**2/12"),
        ("Integral(1/(1 + u**a), (u, 0, oo))", {"a": 3}, "2*pi/sqrt(27)"),
        ("Integral(Piecewise((2, sin(u) > cos(u)), (1, True)), (u, 0, t))", {"t": 8}, "16 - 5*pi/4"),
        ("Integral(Piecewise((2, Eq(Mod(floor(u), 2), 0)), (1, True)), (u, 0, t))", {"t": 4.5}, "7"),
        ("Integral(Piecewise((2, sin(pi*u) > 0), (1, True)) + Abs((u - 1)*(u - 2)), (u, 0, t))", {"t": 3}, "41/6"),
        ("Sum(sin(k*t)/k, (k, 1, oo))", {"t": 7}, "(3*pi - 7)/2"),
        ("Sum(cos(k*t)/k**2, (k, 1, oo))", {"t": 1}, "pi**2/6 - pi/2 + Rational(1, 4)"),
        ("Integral(1, (v, 0, u), (u, 0, t))", {"t": 4}, "8"),
        ("Integral(floor(u), (u, 0, t))", {"t": 3.5}, "Rational(9, 2)"),
        ("Integral(exp(-floor(u)), (u, 0, oo))", {}, "1/(1 - exp(-1))"),
        ("Integral(Piecewise((2, sin(u) > 0), (1, True)), (u, 0, t))", {"t": 7}, "14 - pi"),
        ("Sum(1, (Symbol('j', integer=True), 1, k), (k, 1, m))", {"m": 4}, "10"),
        ("Sum(1/k**2, (k, 1, oo))", {}, "pi**2/6"),
        ("Sum(k**-a, (k, 1, oo))", {"a": 1}, "oo"),
        ("Sum(p**k/k, (k, 1, oo))", {"p": 0.5}, "log(2)"),
        ("Sum(p**k/k, (k, 1, oo))", {"p": 2}, "oo"),
        ("Sum((-1)**k/(2*k + 1), (k, 0, oo))", {}, "pi/4"),
        ("Sum(1/(k*(k + 2)), (k, 1, m))", {"m": 2}, "Rational(11, 24)"),
        ("Sum(t**k/factorial(k), (k, 0, m - 1))", {"m": 3, "t": 2}, "5"),
        ("Limit(s*Integral(exp(-s*u)*(1 - exp(-u**3)), (u, 0, oo)), s, 0)", {}, "1"),
        ("Limit((1 - z)*Sum(z**k*k/(k + sqrt(k) + 1), (k, 0, oo)), z, 1, '-')", {}, "1"),
        ("Limit(Integral(exp(-s*u - u**3), (u, 0, oo)), s, 0)", {}, "gamma(Rational(4, 3))"),
        ("Limit(x**2*exp(x**3 + x)*Integral(exp(-u**3 - u), (u, x, oo)), x, oo)", {}, "Rational(1, 3)"),
        ("Limit(((a - 1)*x + 1)/((a - 1)*x + 2), x, oo)", {"a": 1}, "Rational(1, 2)"),
        ("Limit(exp(-c*x), x, oo)", {"c": 0}, "1"),
        ("Limit((a**x + b**x)**(1/x), x, oo)", {"a": 2, "b": 3}, "3"),
        ("Limit(x**a*(1 - exp(-x**-a)), x, oo)", {}, "1"),
        ("Limit(factorial(x)**(1/x)/x, x, oo)", {}, "exp(-1)"),
        ("Limit(x*(1 - besseli(1, x)/besseli(0, x)), x, oo)", {}, "Rational(1, 2)"),
        ("Limit(LambertW(x)/log(x), x, oo)", {}, "1"),
        ("Limit(floor(x), x, 2, '-')", {}, "1"),
        ("Subs(Derivative(Piecewise((1, Eq(r, 0)), ((1 - exp(-r))/r, True)), r), r, 0)", {}, "-Rational(1, 2)"),
    ],
)
def test_a_value(source, at, expected):
    found, expected = by_sympy(worked(source), **at), sp.N(read(expected), 30)
    assert found == expected if expected.is_infinite else float(found) == close(float(expected))


@pytest.mark.parametrize(
    "source",
    [
        "Limit(sin(x) - cos(x), x, oo)",
        "Limit((-2)**x/x, x, oo)",
        "Limit(exp((1 + sqrt(-1))*x)/x, x, oo)",
        "Limit(atan(1/x), x, 0, '+-')",
        "Limit(Integral(x*exp(-u**3)/(u**2 + x**2), (u, 0, 1)), x, 0)",
        "Limit(Sum(x/(1 + k**2*x**2), (k, 0, oo)), x, 0)",
        "Limit(s*Integral(f(u)*exp(-s*u), (u, 0, oo)), s, 0)",
        "Derivative(Sum(sin(k*x)/sqrt(k), (k, 1, oo)), x)",
        "Integral(1/(1 - u), (u, 0, 2))",
        "Integral(sin(u), (u, 0, oo))",
        "Sum((-1)**k, (k, 0, oo))",
    ],
)
def test_a_rule_whose_hypothesis_fails_does_not_fire(source):
    assert worked(source).has(read(source).func)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("Integral(1/u, (u, 0, 1))", sp.oo),
        ("Integral(cos(u)/sqrt(u), (u, 0, oo))", FINITE),
        ("Integral(cos(u)*sqrt(u), (u, 0, oo))", NO_VALUE),
        ("Integral(sin(u)**2/u, (u, 0, oo))", sp.oo),
        ("Integral(1/(u*log(u)*log(log(u))), (u, 3, oo))", sp.oo),
        ("Sum(sin(k*t)/k, (k, 1, oo))", FINITE),
        ("Sum(factorial(k)*3**k/k**k, (k, 1, oo))", sp.oo),
        ("Sum(1/(k - 3)**2, (k, 1, oo))", NO_VALUE),
    ],
)
def test_convergence(source, expected):
    assert fate(read(source), ANYWHERE) == expected


def test_the_condition_of_convergence():
    assert convergence(read("Sum(1/(k*log(k)**a), (k, 2, oo))"), ANYWHERE) == read("a > 1")
    past_the_pole = Domain(read("x > 1, Ne(x, 1)"))
    assert convergence(read("Integral(1/(u - 1), (u, 0, x))"), past_the_pole) is sp.false
    assert convergence(read("Integral(f(u), (u, 0, oo))"), ANYWHERE) is None
    assert convergence(read("Integral(1/(u + x)**3, (x, 0, 1), (u, 0, 1))"), ANYWHERE) is not sp.true


@pytest.mark.parametrize(
    "formula", ["(1 + a*s)**-b", "s**2*exp(-a*s)", "log(a + s)", "sin(a*s)", "(a/(a + s))**b", "s**3"]
)
def test_a_derivative_of_any_order(formula):
    found = worked(f"Derivative({formula}, (s, k))")
    assert not found.has(sp.Derivative)
    f = sp.lambdify(read("s"), read(formula).subs({read("a"): 1.5, read("b"): 2.5}), "mpmath")
    for order in range(5):
        assert float(by_sympy(found, a=1.5, b=2.5, s=0.7, k=order)) == pytest.approx(float(mpmath.diff(f, 0.7, order)))


def test_branches_that_cannot_be_reached_are_dropped():
    mean = read("Parallel(FromSurvival((1 + t)**-a), FromSurvival((1 + t)**-b)).mean()")
    assert len(mean.args) == 2
    assert float(by_sympy(mean, a=2, b=3)) == close(1 + 1 / 2 - 1 / 4)
    assert [by_sympy(mean, a=a, b=b) for a, b in ((1, 3), (3, 0.5), (0.5, 0.5))] == [sp.oo] * 3


def test_sympys_integrator_is_limited_by_a_count(monkeypatch):
    x = sp.Symbol("x", positive=True)
    ask = last_resort.sympy_primitive.__wrapped__
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(ask, sp.asin(x), x).result().diff(x) == sp.asin(x)
    monkeypatch.setattr(last_resort, "MOST_CALLS", 1000)
    assert ask(sp.asin(x), x) is None
    assert mpmath.mp.prec == 53


def test_a_hazard_that_sympy_integrates():
    result = sr.Lifetime(1 / (1 + sr.t**4)).cumulative_hazard(sr.t)
    assert not result.has(sp.Integral)
    assert float(by_sympy(result, t=3)) == close(float(mpmath.quad(lambda u: 1 / (1 + u**4), [0, 1, 3])))


@pytest.mark.parametrize(
    ("source", "special", "there", "elsewhere"),
    [
        ("Integral(cos((k - 53)*u), (u, 0, pi))", {"k": 53}, sp.pi, 0),
        ("Integral(cos(k*u)*cos(47*u), (u, 0, pi))", {"k": 47}, sp.pi / 2, 0),
        ("Limit((x - 1)/(x - a), x, 1)", {"a": 1}, 1, 0),
        ("Limit(sin(pi*x)/(x - k), x, 3)", {"k": 3}, -sp.pi, 0),
        ("Limit(x*gamma(x + c), x, 0)", {"c": 0}, 1, 0),
        ("Limit(s/(1 - a/(1 + s)), s, 0)", {"a": 1}, 1, 0),
    ],
)
def test_a_zero_on_top_does_not_hide_one_below(source, special, there, elsewhere):
    found = worked(source)
    assert found.subs({read(name): value for name, value in special.items()}) == there
    assert found.subs({read(name): value + 1 for name, value in special.items()}) == elsewhere


def test_a_break_that_recedes_to_infinity_leaves_the_whole_range():
    u, z = sp.symbols("u z", real=True)
    body = sp.exp(-u) * sp.Piecewise((1, z + sr.t * u < 1), (0, True))
    found = integrate(sp.Integral(body, (u, 0, sp.oo)), Domain([z < 1])).value
    assert sr.lambdify([sr.t, z], found)([0, 1], 0) == pytest.approx([1, 1 - float(sp.exp(-1))])
