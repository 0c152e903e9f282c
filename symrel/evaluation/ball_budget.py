"""The most precision that Arb is asked for, by function and arguments. Nothing can interrupt a call to it.

Where its series fail, Arb integrates, at a cost that grows like the cube of the precision. Each limit was measured
so that a call takes a second or two at worst. A ball of less precision is wider, and still holds the value.
"""

import math
from collections.abc import Callable, Sequence

from flint import acb, ctx

UNLIMITED, NONE = math.inf, 0
MOST_TERMS = 50_000  # of a series that is summed here, term by term
_HUGE = 1e13


def _size(*balls: acb) -> float:
    return max((float(ball.abs_upper()) for ball in balls), default=0.0)


def _straddles_a_pole(*orders: acb) -> bool:
    """Whole orders have formulas of their own, and one that may or may not be whole has none."""
    return any(not order.is_exact() and order.contains_integer() for order in orders)


def for_confluent(order: acb, z: acb) -> float:
    """Incomplete gamma functions, exponential integrals and modified Bessel functions."""
    size = _size(order)
    if size > _HUGE:
        return 128
    if _straddles_a_pole(order) or size > 1e10:
        return 768
    return 1536 if size > 2e4 else 3072 if size > 2000 else UNLIMITED


def _oscillating(order: acb, z: acb) -> float:
    """These cancel by about as many bits as their order, which Arb does not try to integrate away."""
    return UNLIMITED if _size(order) < 2e4 and not _straddles_a_pole(order) else for_confluent(order, z)


def _polylog(order: acb, z: acb) -> float:
    if _size(order) > 500:
        return NONE if _size(order) > _HUGE else 192 if order.real > 0 else 1536
    return UNLIMITED if order.is_exact() and order.contains_integer() and _size(order) < 20 else 1536


def _zeta(s: acb, a: acb | None = None) -> float:
    if _size(acb(s.imag)) > _HUGE:
        return NONE
    is_far = _size(s) > _HUGE or _size(acb(s.imag)) > 1e5
    return 384 if is_far or (a is not None and (s.real < -500 or a.real < -5000)) else 6144


def _polygamma(order: acb, z: acb) -> float:
    return UNLIMITED if order.is_zero() else _zeta(order + 1, z)


def _lerch(z: acb, s: acb, a: acb) -> float:
    if _size(z) < 0.75:
        return 6144 if _size(s) < 100 else 768
    if _size(a) > 3e4:
        return 128 if _size(a) < 3e5 and s.is_exact() and s.contains_integer() else NONE
    return 768


def for_hypergeometric(parameters: Sequence[acb]) -> float:
    size = _size(*parameters)
    if size > 300:
        return 128 if size > _HUGE else 384
    return 768 if _straddles_a_pole(*parameters) else 6144 if len(parameters) > 3 else UNLIMITED


def for_estimate(parameters: Sequence[acb]) -> float:
    """mpmath's summation of a series at the edge of its disc."""
    return NONE if _size(*parameters) > 500 else 256


MOST_BITS: dict[str, Callable[..., float]] = {
    **dict.fromkeys(("expint", "besseli", "besselk"), for_confluent),
    **dict.fromkeys(("besselj", "bessely"), _oscillating),
    "polylog": _polylog,
    "zeta": _zeta,
    "polygamma": _polygamma,
    "lerchphi": _lerch,
}


def within_budget(bits: float, function: Callable[..., acb], *args: acb) -> acb:
    if bits >= ctx.prec:
        return function(*args)
    if bits == NONE:
        return acb("nan")
    with ctx.workprec(int(bits)):
        return function(*args)
