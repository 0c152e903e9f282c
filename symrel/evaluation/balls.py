"""Run a program once in ball arithmetic. Rational values stay exact for as long as they can."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, ctx, fmpq

from symrel.errors import SymrelError
from symrel.evaluation import ball_functions, ball_quadrature, ball_series
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.program import Op, operations

Value = Any  # fmpq, acb, or bool for a condition
MOST_EXACT_BITS = 20_000
MOST_FINITE_TERMS = 200_000
MOST_NESTED_TERMS = 300_000
_MOST_SQUARINGS = 128
_LARGEST_INDEX = 2.0**1000

_CONSTANTS: dict[sp.Basic, Callable[[], acb]] = {
    sp.pi: acb.pi,
    sp.E: lambda: acb(1).exp(),
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
    sp.Catalan: lambda: acb(arb.const_catalan()),
    sp.oo: lambda: acb(arb.pos_inf()),
    -sp.oo: lambda: acb(arb.neg_inf()),
}
_EXACT_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Min": min,
    "Max": max,
    "Abs": abs,
    "floor": lambda x: fmpq(x.floor()),
    "ceiling": lambda x: fmpq(x.ceil()),
}
_VERDICTS = {"less": (-1,), "at_most": (-1, 0), "equal": (0,), "unequal": (-1, 1)}


def infinite_sign(value: Value) -> int:
    """1 or −1 for the two infinities, else 0."""
    if isinstance(value, fmpq) or value.is_finite() or not value.real.is_exact():
        return 0
    return 1 if value.real > 0 else -1 if value.real < 0 else 0


class BallRun:
    """One evaluation at the current precision. `bits` is the accuracy asked of integrals and series."""

    def __init__(self, arguments: Sequence[Value], bits: int) -> None:
        self.arguments = arguments
        self.bits = bits
        self.frames: dict[int, dict[Any, Value]] = {0: {}}
        self.estimated = False  # some radius is an estimate, not a bound
        self.guessed = False  # two overlapping balls were taken to be equal
        self.terms = 0  # of sums and products within other operators
        self.lost = False  # the result cannot be trusted, whatever ball it is
        self.may_diverge = False  # an integral or series did not settle
        self.unstated = False  # none of a list of cases applied

    def __call__(self, op: Op) -> Value:
        frame = self.frames[op.depth]
        if op not in frame:
            frame[op] = RULES[op.kind](self, op)
        return frame[op]

    def ball(self, op: Op) -> acb:
        return acb(self(op))

    def bodies(self, op: Op, bodies: Sequence[Op]) -> Callable[..., list[Value]]:
        """Some of a binder's arguments, as a function of its variables."""
        depth = op.data[0]

        def at(*values: Value) -> list[Value]:
            saved = self.frames.get(depth)
            self.frames[depth] = {"variables": values}
            results = [self(body) for body in bodies]
            self.frames[depth] = saved or {}
            return results

        return at

    def body(self, op: Op) -> Callable[[Value], acb]:
        at = self.bodies(op, op.args[:1])
        return lambda value: acb(at(value)[0])

    def expect(self, terms: int) -> None:
        """Told of so many terms to come."""

    def charge(self, microseconds: float) -> None:
        """Told of work that was done in doubles."""

    def expect_repeats(self, work: Callable[[], object], times: int) -> None:
        """Told that work like this is to come so many times."""

    def splits(self, op: Op, low: Value, high: Value, bodies: Sequence[Op]) -> list[acb]:
        """The breaks, poles and peaks of some functions of a binder's variable."""
        raise NotImplementedError

    def last_mode(self, op: Op, term: Callable[[fmpq], acb], first: int) -> float:
        """An index before which a series must not be cut off."""
        raise NotImplementedError

    def order(self, left: Value, right: Value) -> int:
        """The sign of left − right."""
        if isinstance(left, fmpq) and isinstance(right, fmpq):
            return (left > right) - (left < right)
        if infinite_sign(left) or infinite_sign(right):
            gap = infinite_sign(left) - infinite_sign(right)
            return (gap > 0) - (gap < 0)
        gap = acb(left - right)
        part = gap.real if gap.imag.contains(0) else gap.imag
        self.guessed |= part.contains(0) and not part.is_zero()
        return (part > 0) - (part < 0)


def _bounded(value: Value) -> Value:
    """A ball in place of a fraction that has grown long."""
    return acb(value) if isinstance(value, fmpq) and value.height_bits() > MOST_EXACT_BITS else value


def _add(run: BallRun, op: Op) -> Value:
    total = run(op.args[0])
    for arg in op.args[1:]:
        total = total + run(arg)
    return total


def _multiply(run: BallRun, op: Op) -> Value:
    product = run(op.args[0])
    for arg in op.args[1:]:
        product = product * run(arg)
    return _bounded(product)


def _to_integer(base: Value, exponent: int) -> Value:
    if isinstance(base, fmpq):
        if base == 0 and exponent < 0:
            return NAN
        if base in (0, 1, -1):
            return base ** (2 - exponent % 2) if exponent else fmpq(1)
        if base.height_bits() * abs(exponent) < MOST_EXACT_BITS:
            return base**exponent
    if exponent.bit_length() > _MOST_SQUARINGS:
        base = acb(base)
        side = -1 if base.real < 0 else 1
        return side ** (exponent % 2) * ((side * base).log() * exponent).exp()
    return acb(base) ** exponent


def _power(run: BallRun, op: Op) -> Value:
    base, exponent = run(op.args[0]), run(op.args[1])
    if isinstance(exponent, fmpq) and exponent.q == 1:
        return _to_integer(base, int(exponent.p))
    base, exponent = acb(base), acb(exponent)
    if base.contains(0) and not base.is_zero() and exponent.real > 0 and exponent.imag.is_zero():
        return acb(arb(0, (base.abs_upper() ** exponent.real).abs_upper()))
    return base**exponent


def _integer_power(run: BallRun, op: Op) -> Value:
    base = op.args[0]
    if base.kind == "function" and base.data == "gamma" and op.data < 0:
        return run.ball(base.args[0]).rgamma() ** -op.data  # zero at the poles, as 1/(-1)! is
    return _to_integer(run(base), op.data)


def _function(run: BallRun, op: Op) -> Value:
    args = [run(arg) for arg in op.args]
    if op.data in _EXACT_FUNCTIONS and all(isinstance(arg, fmpq) for arg in args):
        return _EXACT_FUNCTIONS[op.data](*args)
    if op.data in ("floor", "ceiling") and (whole := _tied_to_a_whole_number(acb(args[0]))) is not None:
        run.guessed = True
        return whole
    return ball_functions.function(op.data)(*map(acb, args))


def _tied_to_a_whole_number(x: acb) -> fmpq | None:
    """As log 100/log 10 is, which no precision tells from 2."""
    whole = x.unique_fmpz() if not x.is_exact() and x.rad() < arb(2) ** -(ctx.prec // 2) else None
    return None if whole is None else fmpq(whole)


def _hyper(run: BallRun, op: Op) -> Value:
    split, gaps = op.data
    *parameters, z = exact = [run(arg) for arg in op.args]
    if gaps and all(isinstance(p, fmpq) for p in parameters):
        a, b, c = parameters
        gaps = [gap.q == 1 for gap in (a - b, a - c, b - c, a + b - c)]
    *parameters, z = map(acb, exact)
    value = ball_functions.hypergeometric(parameters[:split], parameters[split:], z, gaps)
    if value.rel_accuracy_bits() < 10 and split > 2 and z.is_finite():
        run.estimated = True
        return ball_functions.hypergeometric_estimate(parameters[:split], parameters[split:], z)
    return value


def _piecewise(run: BallRun, op: Op) -> Value:
    for value, condition in zip(op.args[::2], op.args[1::2], strict=True):
        if run(condition):
            return run(value)
    run.unstated |= op.depth == 0
    return NAN


def _integral(run: BallRun, op: Op) -> Value:
    low, high, *breaks = (run(arg) for arg in op.args[1:])
    direction = run.order(high, low)
    if direction == 0:
        return fmpq(0) if not run.guessed else acb(high - low) * run.body(op)(low)
    if direction < 0:
        low, high = high, low
    guessed, run.estimated = run.guessed, True
    inside = [x for x in breaks if acb(x).is_finite() and run.order(low, x) < 0 and run.order(x, high) < 0]
    for x in run.splits(op, low, high, op.args[:1]):
        if all(abs(x - other) > abs(x) * arb(2) ** -run.bits for other in inside):
            inside.append(x)
    if run.lost:
        return NAN
    if not inside and infinite_sign(low) and infinite_sign(high):
        inside = [fmpq(0)]
    f, total = run.body(op), acb(0)
    for left, right in pairwise([low, *sorted(inside, key=lambda x: acb(x).real.mid()), high]):
        if infinite_sign(left):
            total += ball_quadrature.integrate(lambda x: f(-x), -acb(right), None, run.bits)
        elif run.order(left, right):
            total += ball_quadrature.integrate(f, acb(left), None if infinite_sign(right) else acb(right), run.bits)
    run.guessed = guessed  # a node on the wrong side of a break has no weight
    run.may_diverge |= not total.is_finite()
    return direction * total


def _index_range(run: BallRun, op: Op) -> tuple[int, int | None]:
    ends: list[Any] = []
    for value in (run(op.args[1]), run(op.args[2])):
        if not infinite_sign(value) and abs(acb(value)) > _LARGEST_INDEX:
            raise ball_series.TooManyTerms("a limit of a sum or product is too large.")
        index = None if infinite_sign(value) else acb(value).unique_fmpz()
        if index is None and (not ends or infinite_sign(value) <= 0):
            raise SymrelError(f"a sum or product needs whole numbers as its limits, not {value}.")
        ends.append(None if index is None else int(index))
    first, last = ends
    assert first is not None
    if last is not None and abs(last - first) > MOST_FINITE_TERMS:
        run.expect(abs(last - first))
        raise SymrelError(f"a sum or product of {last - first} terms is past the limit of {MOST_FINITE_TERMS}.")
    return first, last


def _series(run: BallRun, op: Op, term: ball_series.Term, first: int) -> acb:
    breaks = [float(x.real.upper()) for x in map(run.ball, op.args[3:]) if x.is_finite()]
    moving = [inner for inner in operations(op.args[0]) if inner.scopes >> op.data[0] & 1]
    is_plain, is_smooth = not any(map(_switches, moving)), not any(map(_needs_whole_index, moving))
    run.estimated = True
    settled = max([run.last_mode(op, term, first), *breaks])
    total = ball_series.series(term, first, run.bits, settled, is_plain or bool(breaks), is_smooth)
    run.may_diverge |= not total.is_finite()
    return total


def _needs_whole_index(op: Op) -> bool:
    """Whether its values between whole numbers may be missing, or say nothing of those at them."""
    if op.kind == "function":
        return op.data in ("floor", "ceiling", "sin", "cos", "tan", "cot", "sec", "csc", "besselj", "bessely")
    return op.kind in ("integral", "sum", "product", "method") or op.data in ("equal", "unequal")


def _switches(op: Op) -> bool:
    return op.kind == "compare" or (op.kind == "function" and op.data in ("Min", "Max", "floor", "binomial"))


def _running(
    run: BallRun, op: Op, first: int, last: int, combine: Callable[[Value, Value], Value], start: int
) -> Value:
    """The terms from first to last, combined. An outer series asks for ever longer runs of the same terms."""
    owner = max((op.args[0].scopes & ((1 << op.data[0]) - 1)).bit_length() - 1, 0)
    totals = run.frames[owner].setdefault((op, first), [fmpq(start)])
    term, wanted = run.bodies(op, op.args[:1]), range(first + len(totals) - 1, last + 1)
    run.terms += len(wanted) * (op.depth > 0 and owner > 0)
    if run.terms > MOST_NESTED_TERMS:
        raise ball_series.TooManyTerms(f"nested sums need more than {MOST_NESTED_TERMS} terms.")
    run.expect(len(wanted))
    for k in wanted:
        total = combine(totals[-1], term(fmpq(k))[0])
        is_long = isinstance(total, fmpq) and total.height_bits() > 8 * ctx.prec
        totals.append(acb(total) if is_long else total)
    return totals[last - first + 1]


def _sum(run: BallRun, op: Op) -> Value:
    first, last = _index_range(run, op)
    if last is None:
        return _series(run, op, run.body(op), first)
    if last < first:  # SymPy's convention for a reversed range
        return -_running(run, op, last + 1, first - 1, operator.add, 0)
    return _running(run, op, first, last, operator.add, 0)


def _product(run: BallRun, op: Op) -> Value:
    first, last = _index_range(run, op)
    if last is None:
        factor = run.body(op)
        return _series(run, op, lambda k: factor(k).log(), first).exp()
    if last < first:
        return 1 / acb(_running(run, op, last + 1, first - 1, _times, 1))
    return _running(run, op, first, last, _times, 1)


def _times(product: Value, factor: Value) -> acb:
    return acb(factor) * product


def _root_sum(run: BallRun, op: Op) -> Value:
    polynomial = acb_poly([run.ball(arg) for arg in reversed(op.args[1:])])
    try:
        roots = polynomial.roots(tol=arb(2) ** (30 - ctx.prec) * polynomial.root_bound(), maxprec=4 * ctx.prec)
    except ValueError:
        return NAN
    return sum(map(run.body(op), roots), acb(0))


RULES: dict[str, Callable[[BallRun, Op], Value]] = {
    "argument": lambda run, op: run.arguments[op.data],
    "bound": lambda run, op: run.frames[op.depth]["variables"][op.data],
    "rational": lambda run, op: fmpq(*op.data),
    "constant": lambda run, op: _CONSTANTS[op.data]() if op.data in _CONSTANTS else NAN,
    "add": _add,
    "multiply": _multiply,
    "integer_power": _integer_power,
    "power": _power,
    "function": _function,
    "hyper": _hyper,
    "piecewise": _piecewise,
    "compare": lambda run, op: run.order(run(op.args[0]), run(op.args[1])) in _VERDICTS[op.data],
    "all": lambda run, op: all(map(run, op.args)),
    "any": lambda run, op: any(map(run, op.args)),
    "not": lambda run, op: not run(op.args[0]),
    "integral": _integral,
    "sum": _sum,
    "product": _product,
    "root_sum": _root_sum,
    "method": lambda run, op: op.data[1].on_balls(run, op),
}
