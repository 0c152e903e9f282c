"""`Repairable`: the textbook's ratios, and what its arguments mean."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import ROOT, Namespace, assert_simulation_agrees, build, close, value

import symrel as sr
from symrel import t


@pytest.mark.parametrize(
    ("system", "availability", "mean"),
    [
        ("Exponential(a)", "m/(a + m)", "1/a"),
        ("Parallel(Exponential(a), copies=2)", "m*(2*a + m)/(2*a**2 + 2*a*m + m**2)", "(3*a + m)/(2*a**2)"),
        ("Standby(Exponential(a), copies=2)", "m*(a + m)/(a**2 + a*m + m**2)", "(2*a + m)/a**2"),
        (
            "Standby(Exponential(a), copies=2, idle=Exponential(b))",
            "m*(a + b + m)/(a**2 + a*b + a*m + b*m + m**2)",
            "(2*a + b + m)/(a*(a + b))",
        ),
    ],
)
def test_the_textbooks_ratios(system, availability, mean):
    plant = build(f"Repairable({system}, Exponential(m), crews=1)")
    assert plant.availability(sp.oo) == plant.mean_availability(sp.oo) == build(availability)
    assert plant.first_failure().mean() == build(mean)
    assert plant.expected_failures(sp.oo) is sp.oo
    assert (plant.availability(0), plant.mean_availability(0), plant.expected_failures(0)) == (1, 1, 0)


def test_availability_in_time_has_no_case_that_cannot_arise():
    assert not build("Repairable(Parallel(Exponential(a), copies=2), Exponential(m), 1).availability(t)").has(
        sp.Piecewise
    )


def test_a_group_that_is_a_key_is_repaired_as_one():
    names = Namespace("pair = Standby(Exponential(1), copies=2, switch=0.5)")
    assert names("Repairable(pair, {pair: Exponential(2)}).availability(oo)") == sp.Rational(3, 4)


def test_a_frailty_stays_through_every_repair():
    plant = Namespace("Z = Frailty(Gamma(2, 2))")("Repairable(Parallel(Lifetime(Z), copies=2), Exponential(3))")
    exact = stats.gamma(2, scale=0.5).expect(lambda z: 1 - (z / (z + 3)) ** 2)
    assert value(plant.availability(sp.oo)) == close(exact, 1e-9)
    assert abs(sr.simulate(plant, 10_000, rng=1, until=5).availability(5) - exact) < 4.5 * math.sqrt(0.1 / 10_000)


def test_a_repair_that_slows_in_the_environment_that_wears_the_parts():
    names = Namespace("X = MarkovModulated([[-1, 1], [2, -2]], [0.3, 3], [1, 0])")
    plant = names("Repairable(Parallel(Lifetime(X), copies=2), Lifetime(3 - X/2), crews=1)")
    each = sr.simulate(plant, 10_000, rng=2, until=2).mean_availability(2, each=True)
    assert abs(each.mean() - value(plant.mean_availability(2))) < 4.5 * each.std() / 100


def test_the_events_of_a_fault_tree_are_repaired_by_name(tmp_path):
    tree = sr.FaultTree(ROOT / "audit/families/two_trains.xml", parts={name: sr.Exponential(1) for name in "abcd"})
    plant = sr.Repairable(tree, dict(zip("abcd", [1, 1, 1, 3], strict=True)))
    assert plant.availability(sp.oo) == sp.Rational(3, 8) + sp.Rational(1, 8) / 4


def test_compiled_quantities_broadcast_and_pickle():
    curves = pickle.loads(pickle.dumps(sr.compile(build("Repairable(Exponential(a), Exponential(m))"), m=2)))
    a, times = np.array([[0.5], [1.0]]), np.array([0, 1, np.inf])
    assert curves.parameters == ("a",)
    assert curves.availability(times, a=a) == close((2 + a * np.exp(-(a + 2) * times)) / (a + 2))
    with pytest.raises(sr.SymrelError, match="zero or more"):
        curves.availability(-1, a=1)
    crewed = build("Repairable(Parallel(Exponential(1), copies=2), Exponential(10), crews=c)")
    assert sr.compile(crewed, c=1).availability(np.inf) == close(60 / 61)


def test_a_claim_is_verified():
    derivation = sr.derive(build("Repairable(Exponential(a), Exponential(m))"), "availability", t)
    assert sr.verify(derivation, sr.parse_text("m/(a+m) + a/(a+m)*exp(-(a+m)*t)")).status == "proved"
    assert sr.verify(derivation, sr.parse_text("m/(a+m) + a/(a+m)*exp(-m*t)")).status == "refuted"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("Repairable(Series(A, B), {A: 1})", "has no law for Exponential"),
        ("Repairable(A, {A: 1, B: 1})", "not repaired as one part"),
        ("Repairable(Series(P, Gamma(2, 1)), {P: 1})", "for each of its parts"),
        ("Repairable(A, {'A': 1})", "parts as its keys"),
        ("Repairable(A, 1, crews=0)", "one or more"),
        ("Repairable(A, Normal(0, 1))", "cannot be negative"),
        ("Repairable(Standby(A, B, switch=0.5), 1)", "how the switch"),
        ("Repairable(LoadSharing(A, copies=3, k=2, speeds=[2]), 1)", "needs 2 entries"),
        ("Repairable(Parallel(ShockModel(PoissonProcess(1), 2), copies=2), 1)", "cannot share"),
        ("Repairable(A, 1).availability(-1)", "zero or more"),
        ("Series(Repairable(Parallel(A, B), 1).first_failure(), A)", "cannot also stand elsewhere"),
        ("simulate(Repairable(A, 1), 10)", "finite `until`"),
        ("simulate(Repairable(A, 1), 10, until=1).availability(2)", "as far as these paths go"),
    ],
)
def test_refusals(model, words):
    with pytest.raises(sr.SymrelError, match=words):
        Namespace("A, B = Exponential(1), Exponential(2)", "P = Parallel(A, B)")(model)


@pytest.mark.parametrize(
    ("repair", "mean"), [("Weibull(2, 8)", 8 * math.gamma(1.5)), ("LogNormal(1, 0.25)", math.exp(1 + 1 / 32))]
)
def test_short_repairs_count_in_a_long_mission(repair, mean):
    curves = sr.compile(build(f"Repairable(Exponential(1e-4), {repair})"))
    assert curves.availability(8760) == close(1 / (1 + 1e-4 * mean), 1e-9)


def test_availability_after_thousands_of_cycles():
    assert value(build("Repairable(Weibull(3, 1), Weibull(3, 1)).availability(5000)")) == close(0.5, 1e-9)


def test_sharp_lives_and_repairs_keep_their_rhythm():
    """It is down between its fifth failure and the end of that repair, both of which are normal."""
    plant = build("Repairable(Truncated(Normal(1, 1e-4), 0, oo), Truncated(Normal(1e-3, 1e-4), 0, oo))")
    down = stats.norm.cdf(5.0045, 5.004, 3e-4) - stats.norm.cdf(5.0045, 5.005, 10**0.5 * 1e-4)
    assert value(plant.availability(5.0045)) == close(1 - down, 1e-8)


def test_copies_that_each_draw_a_frailty():
    """Given its frailty z, a part is down for the share z/(1 + z) of the time."""
    model = Namespace("Z = Frailty(Uniform(1, 2))")
    plant = model("Repairable(Parallel(Lifetime(Z), copies=2, redraw=[Z]), Exponential(1))")
    assert value(plant.availability(sp.oo)) == close(1 - (1 - math.log(1.5)) ** 2, 1e-9)
    spared = model("Standby(Series(Lifetime(Z), copies=2, redraw=[Z]), Exponential(1))")
    assert_simulation_agrees(spared)


@pytest.mark.parametrize(("repair", "masses"), [("8", {8: 1}), ("Discrete({0: 0.25, 30: 0.75})", {0: 0.25, 30: 0.75})])
def test_repairs_of_set_lengths_over_a_year(repair, masses):
    """The n-th failure comes after n gamma lives and n − 1 repairs."""

    def over_by(lives, repairs):
        ways = itertools.combinations_with_replacement(masses, repairs)
        chances = ((sum(way), [way.count(d) for d in masses]) for way in ways)
        return sum(
            (stats.multinomial.pmf(counts, repairs, list(masses.values())) if repairs else 1)
            * stats.gamma.cdf(8760 - total, 2.5 * lives, scale=4000)
            for total, counts in chances
        )

    curves = sr.compile(build(f"Repairable(Gamma(2.5, 1/4000), {repair})"))
    failed, mended = (sum(over_by(n, n - lag) for n in range(1, 12)) for lag in (1, 0))
    assert curves.expected_failures(8760) == close(failed, 1e-9)
    assert curves.availability(8760) == close(1 - failed + mended, 1e-9)


@pytest.mark.parametrize(
    ("life", "density"),
    [
        ("Weibull(1.5, 1e3) + 9000", stats.weibull_min(1.5, 9000, 1e3).pdf),
        ("InverseGaussian(1e4, 2e7)", stats.invgauss(1e4 / 2e7, scale=2e7).pdf),
    ],
)
def test_availability_about_the_first_failure_of_a_sharp_life(life, density):
    down = integrate.quad(lambda ago: density(1e4 - ago) * math.exp(-ago), 0, 60)[0]
    assert value(build(f"Repairable({life}, Exponential(1)).availability(1e4)")) == close(1 - down, 1e-9)


def test_a_steady_state_over_a_frailty_with_rare_failures():
    def given(z):
        return stats.gamma.pdf(z, 2, scale=0.5) * (1 + z / 500) / (1 + z / 500 + 2 * (z / 1000) ** 2)

    plant = build("Repairable(Parallel(Lifetime(1e-4*Frailty(Gamma(2, 2))), copies=2), Exponential(0.1), crews=1)")
    assert float(plant.availability(sp.oo)) == close(integrate.quad(given, 0, 60, epsabs=1e-14)[0], 1e-12)


def test_float_keeps_the_digits_of_a_tiny_unavailability():
    parts = [sr.Exponential(1e-6 * i) for i in (1, 2, 3, 4)]
    plant = sr.Repairable(sr.Parallel(*parts), sr.Exponential(0.125), crews=1)
    steady = 1 - plant.availability(sp.oo)
    assert steady.is_Rational
    assert float(1 - plant.availability(8760)) == close(float(steady), 1e-8)


def test_failures_soon_after_a_guaranteed_life():
    """A second failure cannot come before 100."""
    plant = build("Repairable(Weibull(1.5, 100) + 50, Gamma(2.5, 25))")
    assert value(plant.expected_failures(90)) == close(stats.weibull_min.cdf(90, 1.5, 50, 100), 1e-9)
