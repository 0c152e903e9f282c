"""Every error bound contains the true value: the interpreter's, and those of both kinds of kernel."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx, fmpq
from sympy.codegen.cfunctions import expm1, log1p

from symrel.evaluation import Formula
from symrel.evaluation.kernels import doubles, gate, native, pairs
from symrel.evaluation.kernels.double_doubles import DoubleDoubles
from symrel.evaluation.kernels.lanes import Code, Lane
from symrel.evaluation.kernels.loops import loop
from symrel.evaluation.kernels.translation import Program, traced
from symrel.evaluation.program import Lowering
from symrel.expressions import exact

pytestmark = pytest.mark.skipif(native.machine() is None, reason="kernels cannot run here")
WIDTH = 4
x, y = sp.symbols("x y")


def run(code, inputs, results, *columns):
    kinds = [gate.RESULT] * len(results) + [gate.COLUMN] * len(inputs)
    outs = [np.empty(len(columns[0])) for _ in results]
    assert native.machine().function(loop(code, inputs, results, code.lane(True)), kinds, WIDTH)(*outs, *columns) == 0
    return outs


def everywhere(count):
    """Doubles of every size and sign, and more of them where the functions change their method."""
    rng = np.random.default_rng(0)
    edges = np.array([0.0, 1, -1, 0.5**0.5, 2**0.5, 0.5**0.5 - 1, 2**0.5 - 1, 709.78, -745.13, -708.4, -37.4, 2.0**60])
    edges = np.append(edges, np.log(2) * np.array([-1.5, -0.5, 0.5, 1.5]))
    near = rng.choice(edges, count) * (1 + rng.normal(size=count) * 10 ** rng.uniform(-16, -1, count))
    anywhere = rng.integers(0, 0x7FF << 52, count).view(float) * rng.choice([-1, 1], count)
    extremes = [5e-324, -5e-324, 2.0**-1022, 1.7976931348623157e308, -1.7976931348623157e308]
    return np.concatenate([edges, extremes, near, anywhere, rng.uniform(-750, 715, count), rng.uniform(-2, 2, count)])


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_functions_of_doubles_over_the_whole_range(name):
    code, points = Code(WIDTH), np.append(everywhere(1500), [np.inf, -np.inf, np.nan, -0.0])
    argument = Lane(code, "f", "%x", True)
    (found,) = run(code, [argument], [getattr(doubles, name)(argument)], points)
    with np.errstate(all="ignore"), ctx.workprec(128):
        usual = getattr(np, name)(points)
        special = ~np.isfinite(usual) | ~np.isfinite(points)
        if "log" in name:  # it leaves the two ends of the range to pairs of doubles
            whole = points + (name == "log1p")
            special |= (whole < 2.0**-1022) | (whole >= 2.0**1022)
        np.testing.assert_array_equal(found[special], np.nan if "log" in name else usual[special])
        for point, *values in zip(points[~special], found[~special], usual[~special], strict=True):
            true = getattr(arb(max(point, -1e4)), name)()
            for value in values:  # the interpreter claims as much of NumPy's
                assert abs(arb(value) - true) <= abs(true) * doubles.Doubles.function_unit + 2.0**-1074, point


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sqrt", "reciprocal"])
def test_functions_of_pairs_over_the_whole_range(name):
    code, highs = Code(WIDTH), everywhere(800)
    lows = highs * 2.0**-54 * np.random.default_rng(1).uniform(-1, 1, len(highs))
    inputs = [Lane(code, "f", "%high", True), Lane(code, "f", "%low", True)]
    result = getattr(pairs, name)(pairs.Pair(*inputs))
    found = run(code, inputs, [result.high, result.low], highs, lows)
    with ctx.workprec(2300):
        for high, low, first, second in zip(highs, lows, *found, strict=True):
            point = arb(high) + arb(low) if high > -1e4 or "exp" not in name else arb(-1e4)
            with ctx.workprec(256):
                true = 1 / point if name == "reciprocal" else getattr(point, name)()
            if not (true.is_finite() and abs(true) < 1.79e308):
                assert not abs(first + second) < 1.79e308, high
            elif abs(high) > 1e-290 or name != "sqrt":  # a smaller argument's own error outweighs the loss
                unit = DoubleDoubles.function_unit if name[:3] in ("exp", "log") else DoubleDoubles.quotient_unit
                allowed = abs(true) * unit + DoubleDoubles.underflow
                assert abs(arb(first) + arb(second) - true) <= allowed, high


def meant(value):
    number = exact(float(value))
    return fmpq(number.p, number.q)


def test_arguments_are_read_as_the_numbers_that_they_stand_for():
    rng = np.random.default_rng(2)
    short = [float(f"{rng.integers(1, 10 ** rng.integers(1, 17))}e{rng.integers(-30, 9)}") for _ in range(1500)]
    simple = rng.integers(1, 30_000, 1500) / rng.integers(1, 11_000, 1500)
    powers = np.append(2.0 ** np.arange(-80, 80), 10.0 ** np.arange(-40, 40))
    points = np.concatenate([short, -simple, powers, everywhere(300)])
    points = np.concatenate([points, np.nextafter(simple, 0), np.nextafter(powers, 0), np.nextafter(powers, np.inf)])
    code = Code(WIDTH)
    argument = Lane(code, "f", "%x", True)
    pair, error = DoubleDoubles(code).argument(argument, True)
    found = run(
        code,
        [argument],
        [pair.high, pair.low, error, code.lane(doubles.Doubles(code).argument(argument, True)[1])],
        points,
    )
    for point, high, low, fine, rough in zip(points, *found, strict=True):
        true = Fraction(str(meant(point)))
        assert abs(Fraction(high) + Fraction(low) - true) <= fine, point
        assert abs(Fraction(point) - true) <= rough, point
    ordinary = (abs(points) > 1e-30) & (abs(points) < 1e12)
    assert np.mean(found[2][ordinary] < 1e-29 * abs(points[ordinary])) > 0.95


def decided(test, otherwise):
    """Arb's comparisons are true only when they are certain."""
    if test or otherwise:
        return bool(test)
    raise ArithmeticError


def real_power(base, exponent):
    return arb(0) if base == 0 and exponent > 0 else arb(base) ** arb(exponent)


def keep(f):
    return lambda *args: f(*args, evaluate=False)


# SymPy's form, and the same in Arb or in exact fractions
UNARY = [
    *((keep(f), lambda u, f=f: getattr(arb(u), f.__name__)()) for f in (sp.exp, sp.log, expm1, log1p)),
    *((keep(f), lambda u, f=f: getattr(arb(u), f.__name__)()) for f in (sp.sinh, sp.cosh, sp.tanh)),
    (keep(sp.sqrt), lambda u: arb(u).sqrt()),
    (keep(sp.Abs), abs),
    (keep(sp.floor), lambda u: u.floor() + fmpq(0)),
    (keep(sp.ceiling), lambda u: u.ceil() + fmpq(0)),
    (keep(sp.sign), lambda u: fmpq(0) if u == 0 else fmpq(1 if decided(u > 0, u < 0) else -1)),
    *((lambda u, n=n: sp.Pow(u, n, evaluate=False), lambda u, n=n: u**n) for n in (-1, -3, 2, 7)),
]
BINARY = [
    *[(keep(sp.Add), lambda u, v: u + v), (keep(sp.Mul), lambda u, v: u * v)] * 2,
    *[(lambda u, v: sp.Add(u, sp.Mul(-1, v, evaluate=False), evaluate=False), lambda u, v: u - v)] * 3,
    (lambda u, v: sp.Pow(sp.Abs(u, evaluate=False), v, evaluate=False), lambda u, v: real_power(abs(u), v)),
    (keep(sp.Min), lambda u, v: arb(u).min(arb(v))),
    (keep(sp.Max), lambda u, v: arb(u).max(arb(v))),
    (
        lambda u, v: sp.Piecewise((x, sp.Le(u, v, evaluate=False)), (y + 1, True), evaluate=False),
        lambda u, v: decided(u <= v, u > v),
    ),
]


def random_expression(rng, depth):
    if depth == 0:
        p, q = rng.choice([(1, 1), (1, 3), (3, 10), (-5, 2)])
        choices = [(x, lambda a, b: a), (y, lambda a, b: b)] * 2
        return rng.choice([*choices, (sp.Rational(p, q) * x, lambda a, b: fmpq(p, q) * a)])
    form, function = rng.choice(rng.choice([UNARY, BINARY]))
    parts = [random_expression(rng, rng.randrange(depth)) for _ in range(1 if (form, function) in UNARY else 2)]

    def true(a, b):
        value = function(*(part(a, b) for _, part in parts))
        return (a if value else b + 1) if isinstance(value, bool) else value

    return form(*(expr for expr, _ in parts)), true


def hard_points(rng, count):
    """With ties, near ties, zeros, and values that overflow or underflow."""
    plain = [0.0, 0.1, 0.3, 0.30000000000000004, 1 / 3, 1.0, 3.0, 10.0, -1.0, -0.4, 1 + 1e-9, 700.1, -745.0, 1e-310]

    def one():
        spread = rng.choice([1, 1, 1, 18, 300])
        return rng.choice(plain) if rng.random() < 0.4 else rng.choice([1, 1, -1]) * 10 ** rng.uniform(-spread, spread)

    first = [one() for _ in range(count)]
    second = [rng.choice([one(), one(), a, a * 0.3, a * (1 + 10 ** rng.uniform(-16, -3))]) for a in first]
    return np.array(first), np.array(second)


def by_kernel(arithmetic, exprs, columns, moving=(0, 1), width=WIDTH):
    lower, code = Lowering.of_arguments([x, y]), Code(width)
    inputs, results, _ = traced(arithmetic(code), Program(2, [*map(lower, exprs)]), moving)
    parts = [(v.high, v.low, e) if isinstance(v, pairs.Pair) else (v, code.lane(0.0), code.lane(e)) for v, e in results]
    lanes = [lane for part in parts for lane in part]
    kinds = [gate.RESULT] * len(lanes) + [gate.COLUMN if lane.moves else gate.NUMBER for lane in inputs]
    kernel = native.machine().function(loop(code, inputs, lanes, code.lane(True)), kinds, width)
    found = np.empty((len(columns[0]), len(lanes), 1))
    for outs, *point in zip(found, *columns, strict=True):
        assert kernel(*outs, *point) == 0
    return found.T.reshape(len(exprs), 3, -1)


def by_every_route(exprs, columns):
    """In doubles a parameter's part of a bound is worked out apart, and there is another way for one point."""
    kinds = [(doubles.Doubles,), (doubles.Doubles, (0,)), (doubles.Doubles, (0,), 1), (DoubleDoubles, (1,))]
    return [by_interpreter(exprs, columns), *(by_kernel(a, exprs, columns, *more) for a, *more in kinds)]


def count_tight(exprs, functions, columns):
    """For each route, at how many points its bound is close. Every bound must hold."""
    routes = by_every_route(exprs, columns)
    points, tight = [(meant(a), meant(b)) for a, b in zip(*columns, strict=True)], np.zeros(len(routes))
    with ctx.workprec(400):
        for index, function in enumerate(functions):
            for row, point in enumerate(points):
                try:
                    true = arb(function(*point))
                except ArithmeticError:
                    continue
                for route, found in enumerate(routes):
                    high, low, error = (float(part[row]) for part in found[index])
                    if math.isfinite(high + low + error) and true.is_finite():
                        assert not abs(arb(high) + arb(low) - true) > error, (route, exprs[index], point)
                        tight[route] += error <= (1e-26 if found is routes[-1] else 1e-13) * abs(high)
    return tight


def by_interpreter(exprs, columns):
    found = [Formula([x, y], expr).bounded(columns, len(columns[0])) for expr in exprs]
    return [np.broadcast_arrays(value, 0.0, error, columns[0])[:3] for value, error in found]


@pytest.mark.parametrize("seed", range(4))
def test_each_bound_contains_the_true_value(seed):
    rng = random.Random(seed)
    exprs, functions = zip(*(random_expression(rng, 4) for _ in range(25)), strict=True)
    assert np.all(count_tight(exprs, functions, hard_points(rng, 120)) > 0.4 * len(exprs) * 120)


def test_a_bound_survives_factors_that_underflow_or_overflow_on_their_own():
    def chain(inner, count):
        for _ in range(count):
            inner = sp.Mul(y, inner, evaluate=False)
        return inner

    cases = [
        (chain(x, 3), lambda a, b: a * b**3),
        (chain(x - 1, 4), lambda a, b: (a - 1) * b**4),
        (sp.Pow(chain(x, 1), -1, evaluate=False), lambda a, b: 1 / (a * b)),
        (sp.Mul(1 / y, chain(x, 2), evaluate=False), lambda a, b: a * b),
        (chain(x, 2) + chain(log1p(x), 1) + x, lambda a, b: a * b * b + b * arb(a).log1p() + a),
    ]
    sizes = [0.0, 5e-324, 3e-320, 1.1e-305, 1.7e-160, 1.3e-101, 0.3, 1 + 2**-52, 1.3e101, 1.7e160, 1.1e305]
    columns = [grid.ravel() for grid in np.meshgrid(sizes, sizes)]
    assert np.all(count_tight(*zip(*cases, strict=True), columns) > 100)


def test_a_loop_in_stages_fills_every_length_and_reports_a_miss_anywhere():
    code = Code(WIDTH)
    argument = Lane(code, "f", "%x0", True)
    is_good = argument > 0  # made in the first stage, and needed in the last
    value = doubles.log1p(doubles.exp(doubles.expm1(doubles.log(doubles.exp(argument * -0.5))))) + argument
    value = doubles.log(doubles.exp(value))
    text = loop(code, [argument], [value], is_good)
    assert "stage3:" in text
    kernel = native.machine().function(text, [gate.RESULT, gate.COLUMN], WIDTH)
    for length in (1, 3, 4, 5, 127, 128, 129, 131, 132, 133, 256, 1001):
        points, out = np.linspace(0.1, 9, length), np.empty(length + 1)
        out[-1] = 7
        assert kernel(out[:-1], points) == 0
        np.testing.assert_allclose(out, [*np.log1p(np.exp(np.expm1(-points / 2))) + points, 7], rtol=1e-14)
        for place in {0, length // 2, length - 1}:
            assert kernel(out[:-1], np.where(np.arange(length) == place, -1, points))
            assert np.flatnonzero(np.isnan(out)).tolist() == [place]
