"""Functions of time, as rates, weights and responses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from audit.oracles.law import Breaks, at, joined
from audit.oracles.quadrature import Array, Curve, each, integrate


@dataclass(frozen=True, eq=False)
class Function:
    value: Curve
    integral: Curve  # from 0
    breaks: Breaks = field(default_factory=at)
    limit: float | None = None
    is_constant: bool = False

    def scaled(self, factor: Any) -> Function:
        if factor == 0:
            return constant(0.0)
        return replace(
            self,
            value=lambda x: factor * self.value(x),
            integral=lambda x: factor * self.integral(x),
            limit=None if self.limit is None else factor * self.limit,
        )

    def times(self, other: Function) -> Function:
        for first, second in ((self, other), (other, self)):
            if first.is_constant:
                return second.scaled(first.limit)
        breaks = joined([self.breaks, other.breaks])

        def value(x: Array) -> Array:
            return self.value(x) * other.value(x)

        return Function(value, each(lambda x: integrate(value, 0, x, breaks(x))), breaks)


def constant(level: Any) -> Function:
    return Function(lambda x: level + 0 * x, lambda x: level * x, limit=level, is_constant=True)


def total(functions: Sequence[Function]) -> Function:
    if len(functions) == 1:
        return functions[0]
    limits = [f.limit for f in functions if f.limit is not None]
    return Function(
        lambda x: sum(f.value(x) for f in functions),
        lambda x: sum(f.integral(x) for f in functions),
        joined(f.breaks for f in functions),
        sum(limits) if len(limits) == len(functions) else None,
        all(f.is_constant for f in functions),
    )
