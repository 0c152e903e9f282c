"""Numerical checks on closed forms. They guard against slips, and stand in for no hypothesis."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import instantiated, points, role_of, specimen, undefined_functions
from symrel.errors import SymrelError
from symrel.evaluation import Formula, Precise
from symrel.evaluation.checked import Budget

_POINTS = 5
_A_SECOND_LOOK = 500_000


def agrees(closed: sp.Expr, original: sp.Expr, domain: Domain) -> bool:
    """Whether a closed form is seen to have the value that quadrature or summation gives the original."""
    return _compared(closed, original, domain, decades=1.2) is True


def is_not_contradicted(closed: sp.Expr, original: sp.Expr, domain: Domain, is_real: bool) -> bool:
    """The guard on a rule whose hypotheses were shown for real functions. The original may be beyond quadrature."""
    found = _compared(closed, original, domain, decades=0.6)
    return is_real if found is None else found


def _compared(closed: sp.Expr, original: sp.Expr, domain: Domain, decades: float) -> bool | None:
    """None if the closed form has real values, but the original has none that is clear."""
    functions = {f: specimen(f, 0, role_of(f)) for f in undefined_functions(closed, original)}
    closed, original = instantiated(closed, functions), instantiated(original, functions)
    symbols = sorted(closed.free_symbols | original.free_symbols, key=sp.default_sort_key)
    compared, is_clear, is_sound = 0, False, False
    try:
        exact, numeric = Precise(symbols, closed), Formula(symbols, original)
        sample = islice(points(domain, symbols, decades), 3 * _POINTS if symbols else 1)
        for count, (values, want, error) in enumerate(_in_doubles(numeric, sample)):
            found = exact.enclose(values, 40)
            is_sound |= found.known and bool(found.ball.imag.contains(0))
            if error < 1e-7 * abs(want) + 1e-300:
                is_off = found.known and not abs(complex(found) - want) <= 1e-10 * abs(want) + 100 * error
                if is_off and not _agrees_once_surveyed(Precise(symbols, original), values, complex(found)):
                    return False
                compared, is_clear = compared + found.known, True
            if compared == _POINTS or (count + 1 == _POINTS and not is_clear):
                break
    except SymrelError:
        return False
    return True if compared else None if is_sound and not is_clear else False


def _in_doubles(
    formula: Formula, sample: Iterator[Mapping[sp.Symbol, sp.Expr]]
) -> Iterator[tuple[list[sp.Expr], complex, float]]:
    """Each point with its value and error. Several at a time cost little more than one."""
    while batch := [[point[symbol] for symbol in formula.arguments] for point in islice(sample, _POINTS)]:
        columns = [np.array(c, float if all(v.is_real for v in c) else complex) for c in zip(*batch, strict=True)]
        found = formula.bounded(columns, len(batch), formula.is_complex or any(map(np.iscomplexobj, columns)))
        yield from zip(batch, *(np.broadcast_to(part, len(batch)) for part in found), strict=True)


def _agrees_once_surveyed(original: Precise, values: list[sp.Expr], closed: complex) -> bool:
    """Quick quadrature can miss a narrow peak, which is no reason to give up the formula that has it."""
    found = original.enclose(values, 34, budget=Budget(_A_SECOND_LOOK))
    return found.accurate_to(30) and abs(complex(found) - closed) <= 1e-8 * abs(complex(found)) < np.inf


def same_values(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Whether two closed forms agree to 20 digits at a few points, as a solution must with its equation."""
    symbols = sorted(left.free_symbols | right.free_symbols, key=sp.default_sort_key)
    difference, sides = (
        Precise(symbols, left - right),
        Precise(symbols, sp.Abs(left, evaluate=False) + sp.Abs(right, evaluate=False)),
    )
    sample = list(islice(points(domain, symbols, decades=0.4), 3))
    for point in sample:
        values = [point[symbol] for symbol in symbols]
        gap, size = (formula.once(values, 600, 100).ball for formula in (difference, sides))
        if not gap.is_finite() or not (gap.contains(0) or abs(gap) < abs(size) * 1e-20):
            return False
    return bool(sample)
