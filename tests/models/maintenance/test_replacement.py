"""`Replacement`, against costs that SciPy integrates and minimises."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats
from support import build, close, value

import symrel as sr


def least(cost, times):
    best = int(np.argmin([cost(x) for x in times]))
    return optimize.minimize_scalar(cost, bracket=tuple(times[best - 1 : best + 2]), tol=1e-12).x


def two_humps(x):
    return 0.9 * stats.weibull_min.sf(x, 8, scale=10) + 0.1 * stats.weibull_min.sf(x, 8)


@pytest.mark.parametrize(
    ("law", "survival", "failure"),
    [
        ("Weibull(2.5, 3)", stats.weibull_min(2.5, scale=3).sf, 5),
        ("LogNormal(0, 0.5)", stats.lognorm(0.5).sf, 2),
        ("Mixture([Weibull(8, 10), Weibull(8, 1)], [0.9, 0.1])", two_humps, 20),
        ("Mixture([Weibull(8, 10), Weibull(8, 1)], [0.9, 0.1])", two_humps, 500),
    ],
)
def test_age_replacement_finds_the_deepest_dip(law, survival, failure):
    def cost(x):
        return (failure - (failure - 1) * survival(x)) / integrate.quad(survival, 0, x, points=[x / 9], epsabs=0)[0]

    plan = build(f"Replacement({law}, 'age', 1, {failure})")
    assert value(plan.cost_rate(2)) == close(cost(2), 1e-7)
    assert value(plan.best_interval()) == close(least(cost, np.geomspace(0.2, 15, 25)), 1e-6)
    assert sr.simulate(plan, 50_000, rng=1, until=2).cost_rate == close(cost(2), 0.05)


def test_block_replacement_of_gamma_lives():
    def cost(x):
        return (1 + 5 * stats.gamma.cdf(x, 2.5 * np.arange(1, 40)).sum()) / x

    plan = build("Replacement(Gamma(2.5, 1), 'block', 1, 5)")
    assert value(plan.cost_rate(4)) == close(cost(4), 1e-8)
    assert value(plan.best_interval()) == close(least(cost, np.geomspace(0.2, 15, 25)), 1e-6)
    assert sr.simulate(plan, 50_000, rng=1, until=4).cost_rate == close(cost(4), 0.02)


def test_minimal_repair_has_a_closed_form_with_its_case():
    plan = build("Replacement(Weibull(k, b), 'minimal repair', p, c)")
    assert plan.best_interval() == build("Piecewise((b*(p/(c*(k - 1)))**(1/k), k > 1), (oo, True))")
    (step,) = (step for step in sr.derive(plan, "best_interval").steps if step.rule == "Optimality equation")
    assert value(step.equations[0].lhs - step.equations[0].rhs, k=2, b=10, p=1, c=4, t=5) == 0


@pytest.mark.parametrize(
    "plan",
    [
        "Exponential(a), 'block', 1, c",
        "Weibull(0.5, 1), 'age', 1, 9",
        "Weibull(3, 1), 'age', 2, 2",
        "Gamma(2, 1), 'age', 1, 1.9",
        "Gamma(2, 1), 'block', 1, 3.9",
        "LogNormal(0, 0.5), 'age', 1, 1.5",
        "LogNormal(0, 0.5), 'minimal repair', 1, 5",
        "Mixture([Weibull(3, 1), oo], [0.9, 0.1]), 'age', 1, 50",
    ],
)
def test_replacing_early_may_never_pay(plan):
    assert value(build(f"Replacement({plan}).best_interval()")) == math.inf


def test_a_best_interval_far_out_in_the_tail():
    """For this gamma law, the optimality equation comes to (t − 1 + exp(−t))/(t + 1) = 1/(c − 1)."""
    assert value(build("Replacement(Gamma(2, 1), 'age', 1, 2.001).best_interval()")) == close(2001, 1e-9)


@pytest.mark.parametrize("plan", ["Uniform(2, 3), 'age'", "Uniform(2, 4), 'block'"])
def test_a_best_interval_at_a_corner(plan):
    assert value(build(f"Replacement({plan}, 1, 8).best_interval()")) == close(2, 1e-9)


def test_the_ends():
    plan = build("Replacement(Gamma(2, a), 'age', 1, c)")
    assert (plan.cost_rate(0), plan.cost_rate(sp.oo)) == (sp.oo, build("a*c/2"))
    assert build("Replacement(Gamma(2, a), 'minimal repair', 1, c).cost_rate(oo)") == build("a*c")


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ("Replacement(Weibull(2, 1), 'blok', 1, 2)", "Did you mean `block`"),
        ("Replacement(Weibull(2, 1), 'age', 0, 2)", "`planned` must be positive"),
        ("Replacement(Geometric(0.5), 'age', 1, 2).best_interval()", "may have atoms"),
    ],
)
def test_refusals(question, words):
    with pytest.raises(sr.SymrelError, match=words):
        build(question)


def test_the_cost_of_a_block_of_a_thousand_lives():
    """By then the renewal function lies on its asymptote."""
    mean = 8 * math.gamma(1.5)
    renewals = 8760 / mean + 64 / (2 * mean**2) - 1
    assert float(build("Replacement(Weibull(2, 8), 'block', 1, 5).cost_rate(8760)")) == close(
        (1 + 5 * renewals) / 8760, 1e-9
    )


@pytest.mark.parametrize(("planned", "drift"), [(1, 0), (3, 0.001)])
def test_minimal_repair_under_a_seasonal_failure_rate(planned, drift):
    def cost(x):
        return (planned + 2 * (2 * x + math.sin(x) + drift * x**2 / 2)) / x

    plan = build(f"Replacement(Lifetime(2 + cos(t) + {drift}*t), 'minimal repair', {planned}, 2)")
    assert value(plan.best_interval()) == close(least(cost, np.linspace(1, 300, 3000)), 1e-6)


def test_minimal_repair_looks_past_the_first_life():
    seasonal = build("Replacement(Lifetime(2 + cos(t)), 'minimal repair', 3, 2)")
    assert (value(seasonal.best_interval()), value(seasonal.cost_rate(sp.oo))) == (math.inf, 4)
    late = build("Replacement(Lifetime(Piecewise((2*t, t < 20), (0.5, t < 5000), (9, True))), 'minimal repair', 1, 1)")
    assert value(late.best_interval()) == close(5000, 1e-9)


def test_a_best_age_just_before_a_brief_danger():
    life = "Lifetime(Piecewise((1e-4, t < 100), (1e-6, t < 87600), (1e-3, t < 87700), (2e-6, True)))"
    assert value(build(f"Replacement({life}, 'age', 1, 1e5).best_interval()")) == close(87600, 1e-9)


def test_a_sharp_gamma_life_in_large_units():
    renewals = sum(stats.gamma.cdf(110.55, 100.5 * count) for count in range(1, 5))
    plan = build("Replacement(Gamma(100.5, 0.01), 'block', 1, 5)")
    assert value(plan.cost_rate(11055)) == close((1 + 5 * renewals) / 11055, 1e-9)
