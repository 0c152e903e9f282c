"""The expressions of an Open-PSA file: numbers, and the laws by which basic events occur."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import sub, truediv
from typing import Any

import sympy as sp

from symrel.errors import SymrelError
from symrel.expressions import exact, size, t
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import describe
from symrel.models.laws.continuous import Exponential, Weibull
from symrel.models.laws.discrete import OnDemand
from symrel.models.trees.definitions import Definition, Definitions
from symrel.models.trees.markup import MOST_DEPTH, Element, quoted

_MANY = 10**9
_MOST_NODES, _MOST_BITS = 200, 4000  # of a value that is kept exact


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_number and base.is_number and base != 0 and abs(float(exponent) * math.log(abs(float(base)))) > 700:
        raise OverflowError
    return (
        base**exponent if not exponent.is_Rational or max(abs(exponent.p), exponent.q) < 100 else _rough(base, exponent)
    )


def _rough(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """SymPy would write out a high power of a fraction, or factor it to take a root."""
    return exact(float(base) ** float(exponent)) if base.is_number else base**exponent


def _lognormal(first: sp.Expr, second: sp.Expr, level: sp.Expr | None = None) -> sp.Expr:
    """Three arguments are the mean, an error factor and its level. Two are those of the logarithm."""
    return sp.exp(first + second**2 / 2) if level is None else first


_Operation = tuple[int, int, Callable[..., sp.Expr]]  # the least and most arguments, and the value
_OPERATIONS: dict[str, _Operation] = {
    "pi": (0, 0, lambda: sp.pi),
    "system-mission-time": (0, 0, lambda: t),
    "mission-time": (0, 0, lambda: t),
    "neg": (1, 1, lambda x: -x),
    "add": (1, _MANY, sp.Add),
    "sub": (2, _MANY, lambda *xs: reduce(sub, xs)),
    "mul": (1, _MANY, sp.Mul),
    "div": (2, _MANY, lambda *xs: reduce(truediv, xs)),
    "abs": (1, 1, sp.Abs),
    "exp": (1, 1, sp.exp),
    "log": (1, 1, sp.log),
    "log10": (1, 1, lambda x: sp.log(x, 10)),
    "sqrt": (1, 1, sp.sqrt),
    "pow": (2, 2, _power),
    "min": (1, _MANY, sp.Min),
    "max": (1, _MANY, sp.Max),
    "mean": (1, _MANY, lambda *xs: sp.Add(*xs) / len(xs)),
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, deviation: mean),
    "lognormal-deviate": (2, 3, _lognormal),
    "gamma-deviate": (2, 2, lambda shape, scale: shape * scale),
    "beta-deviate": (2, 2, lambda a, b: a / (a + b)),
}
# For each deviate, what must not be negative.
_SIGNS: dict[str, Callable[..., tuple[sp.Expr, ...]]] = {
    "uniform-deviate": lambda low, high: (high - low,),
    "normal-deviate": lambda mean, deviation: (deviation,),
    "lognormal-deviate": lambda a, b, level=None: (b,) if level is None else (a, b - 1, level, 1 - level),
    "gamma-deviate": lambda *both: both,
    "beta-deviate": lambda *both: both,
}
_LAWS = {"exponential": 2, "Weibull": 4}


class Chances:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self._values: dict[Definition, sp.Expr] = {}
        self._open: list[Definition] = []

    def law(self, element: Element, scope: str) -> Distribution:
        """A new life, which has ended by t with the chance that the element gives."""
        value = self.value(element, scope)
        if not value.has(t):
            if not 0 <= value <= 1:
                element.refuse(f"a probability must be between 0 and 1, but this is {float(value):.6g}.")
            return OnDemand(value)
        while element.tag == "parameter":
            parameter = self.definitions.required(element, scope)
            element, scope = parameter.element.children[0], parameter.scope
        if element.tag not in _LAWS:
            element.refuse("the mission time may enter a probability only through <exponential> or <Weibull>.")
        *constants, time = (self.value(child, scope) for child in element.children)
        if any(x.has(t) for x in constants) or (pace := time / t).has(t) or not pace > 0:
            element.refuse("the mission time may stand only as the last argument, times a positive number.")
        if element.tag == "exponential":
            return Exponential(constants[0] * pace)
        scale, shape, delay = constants
        return Weibull(shape, scale / pace) + delay / pace

    def value(self, element: Element, scope: str) -> sp.Expr:
        if element.tag == "parameter":
            return self._parameter(element, self.definitions.required(element, scope))
        if element.tag in ("float", "int"):
            return _number(element)
        if element.tag == "histogram":
            return self._histogram(element, scope)
        if element.tag in _LAWS:
            arguments = [self.value(child, scope) for child in element.arguments(_LAWS[element.tag])]
            return _kept(element, _by_law, element, *arguments)
        if element.tag not in _OPERATIONS:
            element.unsupported(" Give the event's law in `parts`.")
        least, most, operation = _OPERATIONS[element.tag]
        arguments = [self.value(child, scope) for child in element.arguments(least, most)]
        if element.tag in _SIGNS:
            _refuse_negative(element, *_SIGNS[element.tag](*arguments))
        return _kept(element, operation, *arguments)

    def _parameter(self, reference: Element, parameter: Definition) -> sp.Expr:
        if parameter in self._open:
            names = " → ".join(quoted(own.name) for own in (*self._open[self._open.index(parameter) :], parameter))
            reference.refuse(f"these parameters form a cycle: {names:.400}.")
        if len(self._open) > MOST_DEPTH:
            reference.refuse(f"parameters rest on each other deeper than {MOST_DEPTH}, which is the limit.")
        if parameter not in self._values:
            self._open.append(parameter)
            self._values[parameter] = self.value(parameter.element.arguments(1)[0], parameter.scope)
            self._open.pop()
        return self._values[parameter]

    def _histogram(self, element: Element, scope: str) -> sp.Expr:
        """A lower end, and then each bin's upper end and weight."""
        first, *bins = element.arguments(2, _MANY)
        pairs = [
            [self.value(x, scope) for x in own.arguments(2)] if own.tag == "bin" else own.unsupported() for own in bins
        ]
        ends, weights = [self.value(first, scope), *(end for end, _ in pairs)], [weight for _, weight in pairs]
        _refuse_negative(element, *weights, *(high - low for low, high in pairwise(ends)))
        middles = ((low + high) / 2 * weight for (low, high), weight in zip(pairwise(ends), weights, strict=True))
        return _kept(element, truediv, sp.Add(*middles), sp.Add(*weights))


def _refuse_negative(element: Element, *values: sp.Expr) -> None:
    if any(value.is_negative for value in values):
        element.refuse(f"the arguments of this <{element.tag}> give no law.")


def _by_law(element: Element, *arguments: sp.Expr) -> sp.Expr:
    if any(x.is_negative for x in arguments) or (element.tag == "Weibull" and 0 in arguments[:2]):
        raise SymrelError(f"<{element.tag}> cannot have the arguments {describe(sp.Tuple(*arguments))}.")
    if element.tag == "exponential":
        return 1 - sp.exp(-sp.Mul(*arguments))
    scale, shape, delay, time = arguments
    return 1 - sp.exp(-_power(sp.Max(time - delay, 0) / scale, shape))


def _number(element: Element) -> sp.Expr:
    text = element["value"]
    if not re.fullmatch(r"[+-]?(\d{1,60}\.?\d{0,400}|\.\d{1,400})([eE][+-]?\d{1,3})?", text, re.ASCII):
        element.refuse(f"{quoted(text)} is not a number.")
    return sp.Rational(*Fraction(text).as_integer_ratio())


def _kept(element: Element, operation: Callable[..., sp.Expr], *arguments: Any) -> sp.Expr:
    """The value, which must be real and finite. Parameters can square a number again and again, so it may be cut."""
    try:
        value = operation(*arguments)
        is_long = size(value) > _MOST_NODES or any(
            max(abs(x.p), x.q).bit_length() > _MOST_BITS for x in value.atoms(sp.Rational)
        )
        if value.has(t):
            if is_long:
                raise SymrelError("this expression in the mission time is too long.")
            return value
        if not math.isfinite(rough := float(value)):
            raise OverflowError
    except SymrelError as problem:
        element.refuse(str(problem))
    except (ArithmeticError, TypeError, ValueError):
        element.refuse(f"<{element.tag}> has no finite real value here.")
    return exact(rough) if is_long else value
