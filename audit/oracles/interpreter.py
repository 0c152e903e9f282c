"""The value of a SymPy expression in mpmath, which tells a wrong formula from a right one that was evaluated badly."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from itertools import count
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from audit.oracles.quadrature import EFFORT, Unknown, each, effort, integrate, ladder, solve, unknown_unless

Values = dict[Any, Any]
FAILURES = (ArithmeticError, ValueError, TypeError, NameError, NotImplementedError, mp.libmp.NoConvergence)
METHODS = {"Integral", "Sum", "Product", "InverseLaplace", "ODESolution", "Crossing", "RenewalSolution", "CountMean"}
ORDERS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}


def _head(expr: Any) -> str:
    return getattr(expr, "func", type(expr)).__name__


def heads(expr: sp.Basic) -> set[str]:
    return {_head(part) for part in sp.preorder_traversal(expr)}


def is_closed(expr: sp.Basic) -> bool:
    return METHODS.isdisjoint(heads(expr))


def evaluate(expr: sp.Basic, point: Mapping[str, Any], breaks: Sequence[float] = ()) -> Any:
    """The value at a point that gives each symbol by name. Two precisions must agree on it."""
    values = []
    closed = is_closed(expr)
    for fine, digits in ((False, 60 if closed else 30), (True, 150 if closed else 45)):
        with mp.workdps(digits), effort(fine):
            try:
                named = {symbol: _number(point[symbol.name]) for symbol in expr.free_symbols}
                value = (interpreter := Interpreter(breaks)).value(expr, named)
                # Both precisions would agree on the 0 that rounding makes of (1 − erf x)·exp x².
                if interpreter.has_cancelled and (extra := interpreter.largest) > 30:
                    unknown_unless(closed and extra < 3000, "the formula cancels too deeply")
                    with mp.extraprec(extra * (3 if fine else 2)):  # factors outside a sum magnify its loss too
                        value = Interpreter(breaks).value(expr, {s: _number(point[s.name]) for s in named})
                values.append(value)
            except (*FAILURES, KeyError) as error:
                raise Unknown(f"the formula has no value here: {type(error).__name__}") from error
    rough, fine = values
    slack = 1e-30 * abs(fine) + 1e-45 if closed else 2e-7 * abs(fine) + 1e-11
    if mp.isnan(fine) or not (rough == fine or abs(rough - fine) <= slack < mp.inf):
        raise Unknown("the formula's value does not settle")
    return fine


def _number(value: Any) -> Any:
    if isinstance(value, sp.Basic):
        return Interpreter(()).value(value, {})
    return mp.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mp.mpmathify(value)


def _real(x: Any) -> Any:
    if abs(mp.im(x)) > mp.sqrt(mp.eps) * (1 + abs(x)):
        raise Unknown("a complex value where a real one is needed")
    return mp.re(x)


def _snapped(x: Any) -> Any:
    """A tie such as 0.3/0.1 must not be decided by rounding."""
    x = _real(x)
    return mp.nint(x) if mp.isfinite(x) and abs(x - mp.nint(x)) < 1e4 * mp.eps * abs(x) else x


@cache
def _function(head: Any, size: int) -> Callable[..., Any]:
    own: dict[Any, Callable[..., Any]] = {
        sp.floor: lambda x: mp.floor(_snapped(x)),
        sp.ceiling: lambda x: mp.ceil(_snapped(x)),
        sp.frac: lambda x: x - mp.floor(_snapped(x)),
        sp.Mod: lambda x, y: x - y * mp.floor(_snapped(x / y)),
        sp.Min: lambda *xs: min(map(_real, xs)),
        sp.Max: lambda *xs: max(map(_real, xs)),
        sp.Heaviside: lambda x, middle: middle if abs(x) < 1e4 * mp.eps else mp.mpf(_real(x) > 0),
        sp.KroneckerDelta: lambda i, j: mp.mpf(_snapped(i) == _snapped(j)),
        sp.lowergamma: lambda a, x: mp.gammainc(a, 0, x),
        sp.airyaiprime: lambda x: mp.airyai(x, derivative=1),
        sp.airybiprime: lambda x: mp.airybi(x, derivative=1),
        sp.polylog: lambda order, x: mp.polylog(int(order) if mp.isint(order) else order, x),
    }
    if head in own:
        return own[head]
    if not str(head.__module__).startswith("sympy.functions"):
        raise Unknown(f"no way to evaluate {head.__name__}")
    arguments = sp.symbols(f"x:{size}")
    return sp.lambdify(arguments, head(*arguments), "mpmath")


@lru_cache(1000)
def _free_symbols(expr: sp.Basic) -> tuple[sp.Symbol, ...]:
    return tuple(expr.free_symbols)


class Interpreter:
    def __init__(self, breaks: Sequence[float]) -> None:
        self.breaks = np.asarray(breaks, float)
        self.known: dict[Any, Any] = {}
        self.largest, self.has_cancelled = 0, False  # the largest factor, in bits; whether a sum lost its digits

    def value(self, expr: Any, at: Values) -> Any:
        EFFORT.spend(0.04)
        if expr.is_Symbol:
            return at[expr]
        if expr.is_Rational:
            return mp.mpf(expr.p) / expr.q
        if expr.is_Atom and isinstance(expr, sp.Expr):
            return mp.j if expr is sp.I else expr._to_mpmath(mp.mp.prec)
        if method := getattr(self, f"_{_head(expr)}", None):
            if _head(expr) not in METHODS:
                return method(expr, at)
            key = (expr, *(at[symbol] for symbol in _free_symbols(expr)))  # an inner integral is often a constant
            if key not in self.known:
                self.known[key] = method(expr, at)
            return self.known[key]
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | sp.Min | sp.Max)):
            raise Unknown(f"no way to evaluate {_head(expr)}")
        args = [self.value(arg, at) for arg in expr.args]
        if expr.is_Pow:
            return mp.inf if args[0] == 0 and _real(args[1]) < 0 else args[0] ** args[1]
        if expr.is_Add:
            total = mp.fsum(args)
            self.has_cancelled |= abs(total) < 1e12 * mp.eps * max(map(abs, args))
            return total
        if expr.is_Mul:
            self.largest = max([self.largest, *(mp.mag(arg) for arg in args if arg and mp.isfinite(arg))])
            return mp.fprod(args)
        return _function(expr.func, len(args))(*args)

    def holds(self, condition: Any, at: Values) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(self.holds(arg, at) for arg in condition.args)
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0], at)
        if isinstance(condition, sp.Contains) and condition.args[1] == sp.S.Integers:
            return mp.isint(_snapped(self.value(condition.args[0], at)))
        if condition in (sp.true, sp.false):
            return bool(condition)
        if not condition.is_Relational:
            raise Unknown(f"no way to decide {type(condition).__name__}")
        left, right = (_real(self.value(side, at)) for side in condition.args)
        is_tie = left == right or abs(left - right) < 1e4 * mp.eps * min(abs(left), abs(right))
        return (0 if is_tie else int(mp.sign(left - right))) in ORDERS[condition.rel_op]

    def _Piecewise(self, expr: Any, at: Values) -> Any:
        return next((self.value(branch, at) for branch, condition in expr.args if self.holds(condition, at)), mp.nan)

    def _hyper(self, expr: Any, at: Values) -> Any:
        upper, lower = ([self.value(arg, at) for arg in group] for group in expr.args[:2])
        return mp.hyper(upper, lower, self.value(expr.argument, at))

    def _Where(self, expr: Any, at: Values) -> Any:
        for name, definition in expr.args[1:]:
            at = {**at, name: self.value(definition, at)}
        return self.value(expr.args[0], at)

    def _RootSum(self, expr: Any, at: Values) -> Any:
        roots = mp.polyroots([self.value(c, at) for c in expr.poly.all_coeffs()], maxsteps=300, extraprec=200)
        return mp.fsum(self._called(expr.fun, at)(root) for root in roots)

    def _matrices(self, expr: Any, at: Values) -> list[Any]:
        return [mp.matrix([[self.value(x, at) for x in row] for row in one.tolist()]) for one in expr.args[:3]]

    def _MatrixExponential(self, expr: Any, at: Values) -> Any:
        row, matrix, column = self._matrices(expr, at)
        EFFORT.spend(len(matrix) ** 3)
        return (row * mp.expm(matrix * self.value(expr.args[3], at)) * column)[0]

    def _MatrixPower(self, expr: Any, at: Values) -> Any:
        row, matrix, column = self._matrices(expr, at)
        return (row * matrix ** int(_snapped(self.value(expr.args[3], at))) * column)[0]

    def _called(self, function: Any, at: Values) -> Callable[..., Any]:
        return lambda *args: self.value(function.expr, {**at, **dict(zip(function.variables, args, strict=True))})

    def _bound(self, expr: Any, at: Values) -> tuple[Callable[[Any], Any], Any, Any]:
        *inner, (variable, low, high) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        first, last = (_snapped(self.value(end, at)) for end in (low, high))
        return lambda x: self.value(body, {**at, variable: mp.mpf(x)}), first, last

    def _Integral(self, expr: Any, at: Values) -> Any:
        body, low, high = self._bound(expr, at)
        sign, (low, high) = (1 if low <= high else -1), sorted(map(float, (low, high)))
        if low == -np.inf:
            raise Unknown("no way to integrate from −∞")
        if high == np.inf:
            ends = (x for x in low + ladder(16.0, 1e30) if all(abs(body(c * x)) * x < 1e-13 for c in (0.71, 1, 3.3)))
            if (high := next(ends, np.inf)) == np.inf:
                raise Unknown("the integrand does not fade")
        marks = self.breaks, high - self.breaks, low + self.breaks, self._switches(expr, at)
        return sign * mp.mpmathify(integrate(each(lambda x: complex(body(x))), low, high, *marks))

    def _switches(self, integral: Any, at: Values) -> list[float]:
        """Where each comparison in the integrand turns, if it is linear. Any other gives a harmless extra break."""
        variable, found = integral.limits[-1][0], []
        for comparison in integral.function.atoms(sp.Rel):
            if comparison.has(variable) and comparison.free_symbols <= {variable, *at}:
                with suppress(Unknown, *FAILURES):
                    gap = comparison.lhs - comparison.rhs
                    one, two = (_real(self.value(gap, {**at, variable: mp.mpf(x)})) for x in (1, 2))
                    found.append(float(1 + one / (one - two)))
        return found

    def _Sum(self, expr: Any, at: Values) -> Any:
        body, low, high = self._bound(expr, at)
        if high < low - 1 or not mp.isint(low):
            raise Unknown("a sum runs backwards")
        total, quiet = mp.mpf(0), 0
        for k in count(int(low)):
            if k > high or (high == mp.inf and quiet > 20 + k // 3):
                break
            total += (term := body(k))
            quiet = quiet + 1 if abs(term) <= 1e-16 * abs(total) else 0
        return total

    def _Product(self, expr: Any, at: Values) -> Any:
        body, low, high = self._bound(expr, at)
        return mp.fprod(body(k) for k in range(int(low), int(high) + 1))

    def _InverseLaplace(self, expr: Any, at: Values) -> Any:
        """A Fourier series under a smooth filter, which converges between the jumps of a lattice law too."""
        transform, x = self._called(expr.args[0], at), _real(self.value(expr.args[1], at))
        terms, shift = 16 * EFFORT.order, mp.mpf(EFFORT.order + 2)

        def term(k: int) -> Any:
            return (
                (-1) ** k * mp.re(transform((shift + k * mp.pi * mp.j) / x)) * mp.erfc(16 * mp.mpf(k) / terms - 8) / 2
            )

        return mp.exp(shift) / x * (mp.fsum(map(term, range(terms))) - term(0) / 2)

    def _ODESolution(self, expr: Any, at: Values) -> Any:
        output, rates, starts, end = expr.args
        last = float(self.value(end, at))

        def slopes(x: float, y: Any) -> list[complex]:
            here = {**at, **dict(zip(rates.variables, map(mp.mpmathify, (x, *y)), strict=True))}
            return [complex(self.value(rate, here)) for rate in rates.expr]

        start = np.array([complex(self.value(one, at)) for one in starts])
        final = solve(slopes, start, np.array([last]), [*self.breaks, *(last - self.breaks)])[:, 0]
        return self._called(output, at)(*map(mp.mpmathify, (last, *final)))

    def _Crossing(self, expr: Any, at: Values) -> Any:
        function, level = self._called(expr.args[0], at), _real(self.value(expr.args[1], at))
        is_whole = expr.args[0].variables[0].is_integer

        def reached(x: Any) -> bool:
            return _real(function(mp.floor(x) if is_whole else x)) >= level - 1e4 * mp.eps

        low, high = mp.mpf(0), mp.mpf(1.1)
        while not reached(high):
            low, high = high, 4 * high
        while high - low > 1e-9 * high + 1e-14:
            middle = (low + high) / 2
            low, high = (low, middle) if reached(middle) else (middle, high)
        return high


def satisfied(condition: sp.Basic, point: Mapping[str, Any]) -> bool:
    with mp.workdps(40), effort(False):
        try:
            return Interpreter(()).holds(condition, {s: _number(point[s.name]) for s in condition.free_symbols})
        except (*FAILURES, KeyError) as error:
            raise Unknown("the condition has no value here") from error
