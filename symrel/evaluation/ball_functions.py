"""Special functions on Arb balls, under SymPy's names and argument orders."""

from collections.abc import Callable, Sequence
from functools import partial

import mpmath
from flint import acb, arb, ctx

from symrel.errors import SymrelError
from symrel.evaluation import ball_budget
from symrel.evaluation.ball_budget import within_budget

NAN = acb("nan")
_NO_IMAGINARY_PART = arb(2) ** -500

_SAME_NAME = """
    exp expm1 sqrt sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan asinh acosh
    atanh erf erfi gamma digamma li sinc conjugate
""".split()
_RENAMED = {
    "Si": "si",
    "Ci": "ci",
    "Shi": "shi",
    "Chi": "chi",
    "loggamma": "lgamma",
    "airyai": "airy_ai",
    "airybi": "airy_bi",
    "fresnels": "fresnel_s",
    "fresnelc": "fresnel_c",
    "RisingFactorial": "rising",
    "zeta": "zeta",
}
_ORDER_FIRST = {
    "expint": "expint",
    "polylog": "polylog",
    "polygamma": "polygamma",
    "besseli": "bessel_i",
    "besselj": "bessel_j",
    "besselk": "bessel_k",
    "bessely": "bessel_y",
}


def _order_first(method: str) -> Callable[[acb, acb], acb]:
    return lambda order, z: getattr(z, method)(order)


def _extreme(pick: Callable[[arb, arb], arb]) -> Callable[..., acb]:
    def extreme(first: acb, *others: acb) -> acb:
        best = first.real
        for other in others:
            best = pick(best, other.real)
        return acb(best)

    return extreme


def _by_parts(rounded: Callable[[arb], arb], z: acb) -> acb:
    """A real value that was reached through complex ones keeps an imaginary part too small to tell from zero."""
    if not z.is_finite():
        return z
    is_real = z.imag.contains(0) and z.imag.rad() < _NO_IMAGINARY_PART
    return acb(rounded(z.real), 0 if is_real else rounded(z.imag))


def _erfc(z: acb) -> acb:
    """Far out, Arb's own gives only a bound."""
    if z.imag.is_zero() and z.real > 1000:
        return (-z * z).exp() * (z * z).hypgeom_u(0.5, 0.5) / arb.pi().sqrt()
    return z.erfc()


def _inverse_erfc(y: acb) -> acb:
    return acb(y.real.erfcinv())


def _binomial(top: acb, k: acb) -> acb:
    return (top - k + 1).rising(k) * (k + 1).rgamma()


FUNCTIONS: dict[str, Callable[..., acb]] = {
    **{name: getattr(acb, name) for name in _SAME_NAME},
    **{name: getattr(acb, method) for name, method in _RENAMED.items()},
    **{name: _order_first(method) for name, method in _ORDER_FIRST.items()},
    "erfc": _erfc,
    "Ei": lambda z: -(-z).expint(1) if z.imag.is_zero() and z.real < -1000 else z.ei(),  # as for erfc
    "log1p": lambda z: acb(arb.neg_inf()) if (z + 1).is_zero() else z.log1p(),
    "log": lambda z: acb(arb.neg_inf()) if z.is_zero() else z.log(),
    "Abs": lambda z: acb(abs(z)),
    "re": lambda z: acb(z.real),
    "im": lambda z: acb(z.imag),
    "arg": lambda z: acb(z.arg()),
    "sign": acb.sgn,
    "floor": partial(_by_parts, arb.floor),
    "ceiling": partial(_by_parts, arb.ceil),
    "Min": _extreme(arb.min),
    "Max": _extreme(arb.max),
    "acot": lambda z: (1 / z).atan(),
    "acoth": lambda z: (1 / z).atanh(),
    "asec": lambda z: (1 / z).acos(),
    "acsc": lambda z: (1 / z).asin(),
    "asech": lambda z: (1 / z).acosh(),
    "acsch": lambda z: (1 / z).asinh(),
    "atan2": lambda y, x: acb(arb.atan2(y.real, x.real)),
    "erfinv": lambda y: acb(y.real.erfinv()),
    "erfcinv": _inverse_erfc,
    "airyaiprime": lambda z: z.airy_ai(derivative=1),
    "airybiprime": lambda z: z.airy_bi(derivative=1),
    "LambertW": lambda z, branch=None: z.lambertw(0 if branch is None else int(float(branch.real))),
    "lerchphi": acb.lerch_phi,
    "binomial": _binomial,
    "harmonic": lambda z: (z + 1).digamma() + arb.const_euler(),
    "elliptic_k": acb.elliptic_k,
    "elliptic_e": lambda *args: acb.elliptic_e(*args) if len(args) == 1 else acb.elliptic_e_inc(*args),
    "elliptic_f": acb.elliptic_f,
    "DiracDelta": lambda z, *_: NAN if z.contains(0) else acb(0),
}


def _budgeted(method: Callable[..., acb], most_bits: Callable[..., float]) -> Callable[..., acb]:
    return lambda *args: within_budget(most_bits(*args), method, *args)


def _is_large_and_real(order: acb, z: acb, large: int) -> bool:
    """There Arb's incomplete gamma functions lose hundreds of bits before the peak, and are slow around it."""
    return order.imag.is_zero() and z.imag.is_zero() and order.real > large and z.real > 0


def _kummer(a: arb, b: arb, z: arb) -> arb | None:
    """₁F₁ for a, z > 0 and a large b > z, where Arb's bound on the tail is too crude. None if it needs many terms."""
    if not (a > 0 and b > z > 0):
        return None
    nats, small = arb(ctx.prec) * arb.const_log2(), arb(2) ** -ctx.prec
    if not (nats / (b / z).log()).upper().min((2 * nats * b).sqrt()) < ball_budget.MOST_TERMS:
        return None
    total = term = arb(1)
    for k in range(ball_budget.MOST_TERMS):
        if k % 16 == 0 and (ratio := ((a + k) / (k + 1)).max(1) * z / (b + k)) < 1:  # no later ratio is larger
            tail = term * ratio / (1 - ratio)
            if tail < small * total:
                return total + arb(0, tail.upper())
        term *= (a + k) * z / ((b + k) * (k + 1))
        total += term
    return None


def _before_peak(order: arb, z: arb) -> acb | None:
    series = _kummer(arb(1), order + 1, z) if z < order else None
    return None if series is None else acb(series * z**order * (-z).exp() / order)


def _upper_gamma(order: acb, z: acb) -> acb:
    if _is_large_and_real(-order, z, 2**64):  # Arb gives up, and the first two convergents of its fraction bracket it
        return z**order * (-z).exp() / (z - order + arb(0.5, 0.5))
    if _is_large_and_real(order, z, 1000) and (lower := _before_peak(order.real, z.real)) is not None:
        return order.gamma() - lower
    return within_budget(ball_budget.for_confluent(order, z), z.gamma_upper, order)


def _lower_gamma(order: acb, z: acb) -> acb:
    if not _is_large_and_real(order, z, 50 if z.real > 50 else 1000):
        return within_budget(ball_budget.for_confluent(order, z), z.gamma_lower, order)
    lower = _before_peak(order.real, z.real)
    return order.gamma() - _upper_gamma(order, z) if lower is None else lower


FUNCTIONS |= {name: _budgeted(FUNCTIONS[name], most_bits) for name, most_bits in ball_budget.MOST_BITS.items()}
FUNCTIONS |= {"lowergamma": _lower_gamma, "uppergamma": _upper_gamma}
FUNCTIONS["erfcx"] = lambda z: (z * z).exp() * _erfc(z)
FUNCTIONS["scaled_expint"] = lambda order, z: z.exp() * FUNCTIONS["expint"](order, z)


def function(name: str) -> Callable[..., acb]:
    if name not in FUNCTIONS:
        raise SymrelError(f"symrel has no numerical method for the function `{name}`.")
    return FUNCTIONS[name]


def hypergeometric(upper: Sequence[acb], lower: Sequence[acb], z: acb, gaps: Sequence[bool]) -> acb:
    if len(upper) == len(lower) == 1 and lower[0].real > 300 and all(x.imag.is_zero() for x in (*upper, *lower, z)):
        a, b, x = upper[0].real, lower[0].real, z.real
        if (series := _kummer(b - a, b, -x) if x < 0 else _kummer(a, b, x)) is not None:
            return acb(series * x.exp() if x < 0 else series)
    bits = ball_budget.for_hypergeometric([*upper, *lower])
    return within_budget(bits, partial(_hypergeometric, upper, lower, z, gaps))


def _hypergeometric(upper: Sequence[acb], lower: Sequence[acb], z: acb, gaps: Sequence[bool]) -> acb:
    if gaps:
        return z.hypgeom_2f1(*upper, *lower, **dict(zip(("ab", "ac", "bc", "abc"), gaps, strict=True)))
    if (len(upper), len(lower)) == (1, 1):
        return z.hypgeom_1f1(*upper, *lower)
    return z.hypgeom(list(upper), list(lower))


def hypergeometric_estimate(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    """mpmath's value with an estimated error, for series at the edge of their disc, where Arb gives up."""
    return within_budget(ball_budget.for_estimate([*upper, *lower]), partial(_estimate, upper, lower, z))


def _estimate(upper: Sequence[acb], lower: Sequence[acb], z: acb) -> acb:
    context = mpmath.MPContext()
    context.prec = ctx.prec

    def number(ball: acb) -> mpmath.mpc:
        real = context.mpf(ball.real.mid())
        return real if ball.imag.is_zero() else context.mpc(real, context.mpf(ball.imag.mid()))

    try:
        value = context.hyper([*map(number, upper)], [*map(number, lower)], number(z))
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return NAN
    return acb(arb(value.real), arb(value.imag)) * arb(1, arb(2) ** (20 - ctx.prec) + z.rad() / abs(1 - z))
