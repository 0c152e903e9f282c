"""Numbers as a person would write them: 12.3 for 123/10, and (t/20)^0.8 for what SymPy makes of that."""

from __future__ import annotations

from decimal import Decimal

import sympy as sp

from symrel.expressions import plain
from symrel.printing.written import literal

_MOST_DIGITS, _LARGEST_FACTORED, _LARGEST_WRITTEN_OUT = 12, 10**15, 10**24


def is_a_decimal(number: sp.Basic) -> bool:
    """Whether it ends after a few places, and is no fraction that a person would write, such as 3/4."""
    return bool(number.is_Rational and number.q % 5 == 0 and 10**_MOST_DIGITS % number.q == 0 and abs(number) < 10**9)


def as_decimal(number: sp.Rational) -> str:
    return f"{Decimal(number.p) / Decimal(number.q):f}"


def in_prime_powers(number: sp.Rational) -> sp.Expr:
    """For one of so many digits that it must be a high power, such as (51/50)¹⁰⁰; any other as it is."""
    if max(abs(number.p), number.q) < _LARGEST_WRITTEN_OUT or is_a_decimal(number):
        return number
    powers = sp.factorrat(abs(number), limit=1000, use_rho=False, use_pm1=False)
    if max(powers) >= _LARGEST_WRITTEN_OUT:
        return number
    factors = (f"{prime}^{{{count}}}" if count != 1 else str(prime) for prime, count in sorted(powers.items()))
    return sp.sign(number) * literal(r"\left(" + r" \cdot ".join(factors) + r"\right)")


def with_scale(product: sp.Expr) -> sp.Expr:
    """With the roots of numbers taken back into the power of a symbol that they came from."""
    coefficient, factors = product.as_coeff_mul()
    surds = [
        f for f in factors if f.is_Pow and f.base.is_Integer and f.exp.is_Rational and 0 < f.base < _LARGEST_FACTORED
    ]
    powers = [f for f in factors if f.is_Pow and not f.base.is_number and f.exp.is_Rational and f.exp.q > 1]
    if not surds or len(powers) != 1 or not coefficient.is_Rational or not powers[0].base.is_Symbol:
        return product
    (x, power), exponents = powers[0].args, dict[int, sp.Rational]()
    for base, exponent in [(abs(coefficient), sp.S.One), *(surd.args for surd in surds)]:
        if max(base.p, base.q) > _LARGEST_FACTORED**4:
            return product
        for prime, count in sp.factorrat(base, limit=10**5).items():
            exponents[prime] = exponents.get(prime, 0) + count * exponent
    if not all((exponent * power.q).is_Integer for exponent in exponents.values()) or abs(power) == sp.S.Half:
        return product
    choices = [{prime: _least(exponent, power) for prime, exponent in exponents.items()}]
    if all((exponent / power).is_Integer for exponent in exponents.values()):
        choices.insert(0, {prime: -exponent / power for prime, exponent in exponents.items()})

    def parts(counts: dict[int, int]) -> tuple[sp.Expr, sp.Expr]:
        left = (sp.Integer(prime) ** (exponents[prime] + count * power) for prime, count in counts.items())
        return sp.Mul(*(sp.Integer(p) ** count for p, count in counts.items())), sp.sign(coefficient) * sp.Mul(*left)

    scale, left = min(map(parts, choices), key=lambda pair: len(str(pair)))
    scaled = plain(sp.Pow, [Scaled(x, scale), power])
    rest = [*[left] * (left != 1), *(factor for factor in factors if factor not in (*surds, *powers)), scaled]
    return plain(sp.Mul, rest) if rest[1:] else scaled


def _least(exponent: sp.Rational, power: sp.Rational) -> int:
    """The power of a prime in the scale that leaves a whole power of it outside."""
    count = -(exponent * power.q) * pow(power.p, -1, power.q) % power.q
    return int(count if 2 * count <= power.q + 1 else count - power.q)


class Scaled(sp.Expr):
    """Scaled(x, scale): x over the scale, which SymPy must not take apart again."""

    is_commutative = True

    def _text(self, printer: sp.printing.printer.Printer) -> str:
        x, scale = self.args
        if not (scale.is_Integer or is_a_decimal(scale)) or (scale < 1 and (1 / scale).is_Integer):
            return str(printer._print(x / scale))
        return f"{printer._print(x)}/{as_decimal(scale)}"

    def _latex(self, printer: sp.printing.printer.Printer) -> str:
        return self._text(printer)

    def _sympystr(self, printer: sp.printing.printer.Printer) -> str:
        return f"({self._text(printer)})"
