"""The checks of one model. Each makes its own choices from a generator of its own, so it can be run alone."""

from __future__ import annotations

import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import stats

from audit.families import FAMILIES
from audit.findings import RIGHT, WRONG_FORMULA, WRONG_NUMBER
from audit.models.compiled import compiled_curves, compiled_quantity
from audit.models.examination import Examination
from audit.models.fitting import fitting
from audit.models.judging import Expected, Formula, shown
from audit.models.quantities import QUANTITIES, WEIGHTS, Quantity, choices
from audit.models.source import source
from audit.oracles.functions import constant
from audit.oracles.hazards import log_survival, weighted
from audit.oracles.interpreter import evaluate, is_closed
from audit.oracles.law import Law
from audit.oracles.quadrature import Unknown, unknown_unless
from audit.tree import children, exact, nodes, swapped, without_symbols

Check = Callable[[Examination, random.Random], None]
# These are simulated with a small bias, which docs/performance.md bounds.
APPROXIMATE = {"Wiener", "shared Wiener", "OrnsteinUhlenbeck", "CIR", "CIR with jumps", "Cox process"}
APPROXIMATE |= {"GammaProcess", "LevyProcess", "Accumulated"}


def survival(exam: Examination, _: random.Random) -> None:
    formula = exam.survival
    for x in exam.times:
        try:
            rough = exam.oracle(partial(Law.survival, x=float(x)), False)
        except Unknown:
            exam.has_oracle = False
            raise
        fine = partial(exam.oracle, partial(Law.survival, x=float(x)), True)
        if not formula.hold({"t": x}, lambda is_fine: fine() if is_fine else rough):  # noqa: B023
            return


def probability(exam: Examination, _: random.Random) -> None:
    """Survival falls within [0, 1]. A closed form does so exactly, even where it is within rounding of 1."""
    formula = exam.survival
    closed = is_closed(formula.expr)
    values: dict[Fraction, Any] = {Fraction(0): 1}
    for x in [Fraction(1, 10**25), *exam.times, Fraction(1003, 10)] if closed else exam.times:
        with suppress(Unknown):
            value = evaluate(formula.expr, {"t": x, **exam.parameters}) if closed else formula.number({"t": x})
            if value is not None:
                values[x] = value
    unknown_unless(len(values) > 1, "survival has no value")

    def falls(first: Any, second: Any) -> bool:
        slack = 1e-40 if closed else 1e-6
        return abs(second.imag) < 1e-9 and second.real > -slack and (second - first).real < slack

    for (before, first), (x, second) in pairwise(values.items()):
        if not falls(first, second):
            outcome = WRONG_FORMULA
            if not closed:
                own = formula.own({"t": before}) if before else 1, formula.own({"t": x})
                outcome = formula.unattributed if None in own else WRONG_NUMBER if falls(*own) else WRONG_FORMULA
            said = f"from {float(before)} to {float(x)}, survival changes by {shown(second - first)} to {shown(second)}"
            exam.log.record(outcome, said, formula.lines({"t": x}))
            return
    exam.log.record(RIGHT)


def quantity(asked: Quantity, exam: Examination, rng: random.Random) -> None:
    argument = rng.choice(choices(asked, exam.times))
    is_open = bool(asked.symbol) and rng.random() < 0.6
    formula = exam.formula("model." + asked.call.format(asked.symbol if is_open else exact(argument)))
    point = {asked.symbol: argument} if is_open else {}
    formula.hold(point, exam.reference(lambda law: asked.measure(law, float(argument))))


def simulation(exam: Examination, rng: random.Random) -> None:
    """A first sample only raises a doubt. A second, larger one must put it seven standard errors out."""
    times = np.array([float(x) for x in exam.times])
    bias = 0.004 if any(node.family in APPROXIMATE for node in nodes(exam.tree)) else 1e-5

    def sample(size: int, seed: int) -> tuple[str, np.ndarray]:
        draws = f"simulate(model, {size}, rng={seed}, until={times.max() + 0.01:.3f}{exam.keywords})"
        line = f"({draws}[:, None] > {times.tolist()}).mean(0)"
        return line, exam.log.run(line)

    def is_near(share: float, size: int, chance: float, level: float) -> bool:
        low, high = np.clip([chance - bias, chance + bias], 0, 1)
        count = round(share * size)
        return min(stats.binom.cdf(count, size, low), stats.binom.sf(count - 1, size, high)) > level

    def chance(x: Fraction) -> float:
        if exam.has_oracle:
            with suppress(Unknown):
                return exam.oracle(partial(Law.survival, x=float(x)), False).value
        number = exam.survival.number({"t": x})
        unknown_unless(number is not None, "survival has no value")
        return complex(number or 0).real

    chances = [chance(x) for x in exam.times]
    for size, level in ((3000, 1e-3), (50_000, 1e-12)):
        line, shares = sample(size, rng.randrange(10**6))
        far = [i for i, share in enumerate(shares) if not is_near(share, size, chances[i], level)]
        if not far:
            exam.log.record(RIGHT)
            return
    x, share = exam.times[far[0]], shares[far[0]]
    if exam.has_oracle:
        fine = exam.oracle(partial(Law.survival, x=float(x)), True).value
        unknown_unless(abs(fine - chances[far[0]]) < 1e-6, "the oracle's two resolutions differ")
        exam.log.record(WRONG_NUMBER, f"at {float(x)}, simulate gives {share} and the oracle {shown(fine)}", [line])
    else:
        error = 5 * np.sqrt(share * (1 - share) / size) + 5 / size + bias
        exam.survival.hold({"t": x}, lambda _: Expected(share, error, "simulate"))


def _restate(exam: Examination, rng: random.Random) -> list[str]:
    """Lines that define the same law as `other`."""
    tree, loose = without_symbols(exam.tree), [n for n in nodes(exam.tree) if len(FAMILIES[n.family].texts) > 1]
    if tree == exam.tree and loose and rng.random() < 0.7:
        node = rng.choice(loose)
        others = [i for i in range(len(FAMILIES[node.family].texts)) if i != node.wording]
        tree = swapped(tree, node, replace(node, wording=rng.choice(others)))
    if tree == exam.tree:
        ways = "Series(model)", "FromSurvival(model.survival(t))", "FromLaplace(model.laplace(s), s)"
        return [f"other = {rng.choice(ways)}"]
    return source(tree, "other", "Y")


def restatement(exam: Examination, rng: random.Random) -> None:
    """The same law in other words, or with its parameters put in before deriving."""
    first, x = exam.survival, rng.choice(exam.times)
    exam.log.define(_restate(exam, rng))
    second = exam.formula("other.survival(t)")

    def as_first(fine: bool) -> Expected:
        number = first.value({"t": x}) if fine else first.number({"t": x})
        unknown_unless(number is not None, "survival has no value")
        return Expected(number, route="the first statement")

    second.hold({"t": x}, exam.reference(partial(Law.survival, x=float(x))) if exam.has_oracle else as_first)


def functional(exam: Examination, rng: random.Random) -> None:
    x, (eta, weight) = rng.choice(exam.times), rng.choice(list(WEIGHTS.items()))
    name = rng.choice(["laplace_functional", "characteristic_functional"])
    weight = weight if name == "laplace_functional" else weight.times(constant(-1j))

    def measure(law: Law) -> complex:
        unknown_unless(law.exposure, "no oracle for a functional with a frailty")
        return np.exp(log_survival(weighted(law.exposure, weight), np.array([float(x)]))[0])

    expected = exam.oracle(measure, False)
    formula: Formula = exam.formula(f"{name}(model.h, {eta}, t)")
    formula.hold({"t": x}, lambda fine: exam.oracle(measure, True) if fine else expected)


CHECKS: dict[str, Check] = {
    "survival": survival,
    "probability": probability,
    "simulation": simulation,
    "restatement": restatement,
    "compiled curves": compiled_curves,
    "compiled quantity": compiled_quantity,
    "functional": functional,
    "fit": fitting,
    **{name: partial(quantity, asked) for name, asked in QUANTITIES.items()},
}


def chosen(exam: Examination) -> list[str]:
    """A few checks to follow survival's. Where that is a long formula they are fewer, and seldom integrate it."""
    model, derived = exam.log.names["model"], exam.formulas.get("model.survival(t)")
    is_short = derived is not None and is_closed(derived.expr) and len(str(derived.expr)) < 120
    suitable = {
        name: asked.weight * (0.1 if asked.integrates and not is_short else 1)
        for name, asked in QUANTITIES.items()
        if asked.fits(model)
    }
    suitable |= {
        "restatement": 3,
        "compiled curves": 8,
        "compiled quantity": 5,
        "fit": 4 * (is_short and exam.has_oracle),
        "functional": 2 * (exam.tree.family == "Lifetime"),
    }
    size = 1 if not is_short else 2 if children(exam.tree) else 4
    picked = random.Random(exam.seed).choices(list(suitable), list(suitable.values()), k=size)
    return ["probability", "simulation", *dict.fromkeys(picked)]
