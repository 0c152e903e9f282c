"""Whether a claim could be the quantity at all."""

from __future__ import annotations

from itertools import chain, islice

import sympy as sp

from symrel.algebra.sampling import admits, points
from symrel.evaluation import Precise
from symrel.evaluation.checked import Budget
from symrel.expressions import substitute
from symrel.printing import to_text
from symrel.verification.claim import Claim
from symrel.verification.plan import plain_points
from symrel.verification.versions import versions

_NOUNS = {"survival": "a survival function", "cdf": "a distribution function", "density": "a density"}
_NOUNS |= {"hazard": "a failure rate", "pmf": "a probability", "cumulative_hazard": "a cumulative hazard"}
_TRENDS = {"survival": -1, "cdf": 1, "cumulative_hazard": 1}
_SLACK = 1e-9
_WORK = 1_500_000


def impossibility(claim: Claim, quantity: str) -> str | None:
    """A sentence, if the claim breaks a bound or a trend that every such quantity keeps, and the derived one does."""
    if quantity not in _NOUNS or claim.relation != "=":
        return None
    claim = next(versions(claim)).as_is_quickest().claim
    symbols = claim.symbols
    sides = [Precise(symbols, side) for side in (claim.claimed, claim.derived)]
    budget = Budget(_WORK)
    time = next((symbol for name in ("t", "n") for symbol in symbols if symbol.name == name), None)

    def fault(side: Precise, point: dict[sp.Symbol, sp.Expr]) -> str | None:
        def value(at: dict[sp.Symbol, sp.Expr]) -> float:
            return complex(side.enclose([at[symbol] for symbol in symbols], 40, budget=budget)).real

        here = value(point)
        if here < -_SLACK or (here > 1 + _SLACK and quantity in ("survival", "cdf", "pmf")):
            return f"is {here:.4g}"
        if time is None or quantity not in _TRENDS:
            return None
        later = {**point, time: substitute(2 * time + 1, point)}
        if admits(claim.domain, later) and (value(later) - here) * _TRENDS[quantity] < -_SLACK * abs(here):
            return f"{'rises' if _TRENDS[quantity] < 0 else 'falls'} with {time}"
        return None

    for point in chain(islice(plain_points(claim), 12), islice(points(claim.domain, symbols, 1), 12)):
        if (found := fault(sides[0], point)) and not fault(sides[1], point):
            where = ", ".join(f"{symbol} = {to_text(point[symbol])}" for symbol in symbols)
            return f"It cannot be {_NOUNS[quantity]}: it {found} at {where}."
    return None
