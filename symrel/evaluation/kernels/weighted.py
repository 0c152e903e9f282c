"""Error bounds kept as weighted sums, so that all that the parameters contribute is worked out before the loop.

Adding two bounds, or scaling one by a parameter, then costs nothing for each point. The sum is written out only where
its value is needed. No weight or term is negative, so the order of the arithmetic changes no more than its rounding.
"""

from __future__ import annotations

from typing import Any

from symrel.evaluation.kernels.lanes import Code, Deferred, Lane, at_most, fma, where

UNDERFLOW = 2.0**-1072
_MOST_TERMS = 6  # each may lose an eighth of UNDERFLOW, which every product allows for


def _scaled(weight: Lane, factor: Lane) -> Lane:
    """Rounded up where it underflows, as the term that it multiplies may be huge."""
    if weight.known == 1 or factor.known == 0:
        return factor
    if factor.known == 1 or weight.known == 0:
        return weight
    return weight * factor + at_most(at_most(weight, factor), UNDERFLOW)


def _as_multiple(size: Lane) -> tuple[Lane, Lane] | None:
    """|k| and |v|, if this is |k·v| and k does not move."""
    product = size.args[0] if "fabs" in size.text else size
    if product.text.startswith("fmul") and not product.args[0].moves:
        return abs(product.args[0]), abs(product.args[1])
    return None


class Weighted(Deferred):
    """`level` plus each term times its weight. The terms move, and the level and the weights do not."""

    def __init__(self, level: Lane, weights: dict[Lane, Lane], halves: tuple[Weighted, ...] = ()) -> None:
        self.code, self._level, self._weights, self._halves = level.code, level, weights, halves
        self._written: Lane | None = None

    @classmethod
    def of(cls, code: Code, value: Any) -> Weighted:
        if isinstance(value, Weighted):
            return value
        lane = code.lane(value)  # for one point there is no loop, and nothing to gain
        return cls(code.lane(0.0), {lane: code.lane(1.0)}) if lane.moves and code.width > 1 else cls(lane, {})

    @property
    def moves(self) -> bool:
        return bool(self._weights)

    def lane(self) -> Lane:
        if self._written is None:
            if any(half._written is not None and len(half._weights) > 1 for half in self._halves):
                self._written = self._halves[0].lane() + self._halves[1].lane()
            else:
                total = self.code.lane(0.0)
                for term, weight in self._weights.items():
                    if weight.known == 1:
                        total = total + term
                    else:
                        total = weight * term if total.known == 0 else fma(weight, term, total)
                self._written = total + self._level  # often subnormal, which slows a fused operation on some machines
        return self._written

    def _shortest(self) -> Weighted:
        is_shorter = self._written is not None and len(self._weights) > 1
        return Weighted.of(self.code, self._written) if is_shorter else self

    def __add__(self, other: Any) -> Weighted:
        other = Weighted.of(self.code, other)
        first, second = self._shortest(), other._shortest()
        level, weights = first._level + second._level, dict(first._weights)
        for term, weight in second._weights.items():
            weights[term] = weights[term] + weight if term in weights else weight
        for term in list(weights):
            # |v| is counted in |k·v|. The other way round, an overflow of the product would not show in the bound.
            if term in weights and (multiple := _as_multiple(term)) is not None and multiple[1] in weights:
                own = weights.pop(multiple[1])
                share = where(own.equals(0.0), own, own / multiple[0] + UNDERFLOW)
                weights[term], level = weights[term] + share, level + _scaled(share, self.code.lane(UNDERFLOW))
        total = Weighted(level, weights, (self, other))
        return total if len(weights) <= _MOST_TERMS else Weighted.of(self.code, total.lane())

    def __mul__(self, other: Any) -> Weighted:
        other = Weighted.of(self.code, other)
        if self.moves and other.moves:
            return Weighted.of(self.code, self.lane() * other.lane())
        moving, factor = (self._shortest(), other._level) if self.moves else (other._shortest(), self._level)
        weights = {term: _scaled(weight, factor) for term, weight in moving._weights.items()}
        return Weighted(_scaled(moving._level, factor) if weights else moving._level * factor, weights)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Lane:
        return self.lane() / other

    def __neg__(self) -> Lane:
        return -self.lane()

    def __lt__(self, other: Any) -> Lane:
        return self.lane() < other

    def __le__(self, other: Any) -> Lane:
        return self.lane() <= other

    def __gt__(self, other: Any) -> Lane:
        return self.lane() > other
