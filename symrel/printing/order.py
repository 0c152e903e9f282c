"""The order in which a person writes terms and factors."""

import sympy as sp

from symrel.expressions import size


def _is_time(symbol: sp.Symbol) -> bool:
    return symbol.name in ("t", "u", "v")


def ordered_terms(expr: sp.Add) -> list[sp.Expr]:
    """A positive term first; then constants before what varies in time, and simple before elaborate."""

    def key(term: sp.Expr) -> tuple:
        elaborate = term.has(sp.Integral, sp.Sum) + any(f.is_Function for f in sp.Mul.make_args(term))
        timed = any(map(_is_time, term.free_symbols))
        return (
            elaborate,
            timed,
            term.could_extract_minus_sign(),
            term != 1,
            term.is_number,
            sp.default_sort_key(term.as_coeff_Mul()[1]),
        )

    terms = sorted(expr.args, key=key)
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def ordered_factors(factors: list[sp.Expr]) -> list[sp.Expr]:
    """Numbers, symbols, time, exponentials, brackets, functions, and last whatever extends to the right."""

    def rank(factor: sp.Expr) -> int:
        base = factor.as_base_exp()[0]
        if factor.has(sp.Integral, sp.Sum, sp.Product, sp.Limit) and base is not sp.E:
            return 9 if isinstance(factor, sp.Integral | sp.Sum | sp.Product | sp.Limit) else 8
        if factor.is_number and not isinstance(factor, sp.exp):
            return 0 if factor.is_Rational else 1
        if base.is_Symbol:
            return 3 if _is_time(base) else 2
        if base is sp.E:
            return 5
        return 7 if base.is_Function else 4 if size(factor) < 8 and factor.is_Add else 6

    if not all(factor.is_commutative for factor in factors):
        return factors
    return sorted(factors, key=lambda factor: (rank(factor), sp.default_sort_key(factor)))
