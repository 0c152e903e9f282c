"""The checks of `compile`: its curves to their last digits, and its other quantities against the oracle."""

from __future__ import annotations

import random
from contextlib import suppress
from fractions import Fraction
from typing import Any

import mpmath as mp
import numpy as np

from audit.findings import RIGHT, WRONG_NUMBER
from audit.models.examination import Examination
from audit.models.judging import settled, shown
from audit.models.quantities import QUANTITIES, choices
from audit.oracles.interpreter import evaluate, heads, is_closed
from audit.oracles.quadrature import Unknown, unknown_unless

CURVES = {"sf": lambda s: s, "cdf": lambda s: 1 - s, "chf": lambda s: -mp.log(s), "logcdf": lambda s: mp.log1p(-s)}
METHODS = {
    "density": "pdf({})",
    "hazard": "hf({})",
    "pmf": "pmf({})",
    "discrete hazard": "hf({})",
    "mean": "mean()",
    "variance": "var()",
    "mean residual life": "mrl({})",
    "quantile": "ppf({})",
}
EARLY_AND_LATE = [Fraction(text) for text in ("0.000000013", "0.000117", "0.0137", "11.007", "100.307")]
KNOWN_DIGITS = 1e-28  # the interpreter settles a survival near 1 to about this


def compiled_curves(exam: Examination, rng: random.Random) -> None:
    """A scalar, and the same time within an array so long that a kernel or a table serves it."""
    formula, name = exam.survival, rng.choice(list(CURVES))
    unknown_unless(formula.is_computable, "survival has no value")
    closed = is_closed(formula.expr)
    times = [*exam.times, *EARLY_AND_LATE] if closed else list(exam.times)
    size = rng.choice([3, 300, 60_000] if closed else [3, 3, 30, 1000])
    lines = [
        f"law = compile(model{exam.keywords})",
        f"times = {[float(x) for x in times]} + [4.3*k/{size} + 0.003 for k in range({size})]",
        f"many = law.{name}(times)[:{len(times)}]",
        f"[law.{name}(one) for one in times[:{len(times)}]], many",
    ]
    singly, together = exam.log.run(*lines)
    tolerance = 5e-12 if closed else 1e-7 if "InverseLaplace" in heads(formula.expr) else 1e-9
    for x, one, among in zip(times, singly, together, strict=True):
        said = f"at {float(x)}, {name} gives {one!r} for a scalar and {among!r} in an array"
        if not _is_near(one, among, tolerance) or not all(_is_right(exam, name, x, got) for got in (one, among)):
            exam.log.record(WRONG_NUMBER, said, lines)
            return
    exam.log.record(RIGHT)


def _is_near(got: float, value: Any, tolerance: float, slack: Any = 0) -> bool:
    return bool(got == value or abs(got - value) <= tolerance * abs(value) + slack + 1e-300 < np.inf)


def _is_right(exam: Examination, name: str, x: Fraction, got: float) -> bool:
    """As far as can be told. A formula that is not closed has been held against the oracle through `lambdify`."""
    formula = exam.survival
    with suppress(Unknown), mp.workdps(90):
        if is_closed(formula.expr):
            survival = evaluate(formula.expr, {"t": x, **exam.parameters}).real
            unknown_unless(1e-40 < survival < 1 - 1e-14 or name == "sf", "too few digits are known")
            return _is_near(got, CURVES[name](survival), 5e-12, KNOWN_DIGITS if survival > 1e-14 else 1e-44)
        if (number := formula.number({"t": x})) is not None and 1e-6 < number.real < 1 - 1e-2:
            return _is_near(got, CURVES[name](number.real), 1e-5)
    return True


def compiled_quantity(exam: Examination, rng: random.Random) -> None:
    model = exam.log.names["model"]
    fitting = [name for name in METHODS if QUANTITIES[name].fits(model)]
    asked = QUANTITIES[name := rng.choice(fitting)]
    argument = float(rng.choice(choices(asked, exam.times)))
    reference = exam.reference(lambda law: asked.measure(law, argument))
    expected = reference(False)
    line = f"compile(model{exam.keywords}).{METHODS[name].format(argument)}"
    got = exam.log.run(line)
    if expected.admits(got) or (expected := settled(reference, expected)).admits(got):
        exam.log.record(RIGHT)
    else:
        exam.log.record(WRONG_NUMBER, f"compile gives {shown(got)}; {expected.route} {shown(expected.value)}", [line])
