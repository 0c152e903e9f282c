"""The numerical check that every closed form must pass before it is used."""

from itertools import islice

import numpy as np
import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.sampling import instantiated, points, role_of, specimen, undefined_functions
from symrel.errors import SymrelError
from symrel.evaluation import Formula, Precise

_POINTS = 5


def agrees(closed: sp.Expr, original: sp.Expr, domain: Domain) -> bool:
    """Whether a closed form has the value that quadrature or summation gives the original, wherever that is clear."""
    functions = {f: specimen(f, 0, role_of(f)) for f in undefined_functions(closed, original)}
    closed, original = instantiated(closed, functions), instantiated(original, functions)
    symbols = sorted(closed.free_symbols | original.free_symbols, key=sp.default_sort_key)
    try:
        exact, numeric = Precise(symbols, closed), Formula(symbols, original)
        compared = 0
        for point in islice(points(domain, symbols, decades=0.6), 3 * _POINTS if symbols else 1):
            values = [point[symbol] for symbol in symbols]
            columns = [np.float64(v) if v.is_real else np.complex128(complex(v)) for v in values]
            is_complex = numeric.is_complex or not all(v.is_real for v in values)
            want, error = (np.ravel(part)[0] for part in numeric.bounded(columns, 1, is_complex))
            if not error < 1e-7 * abs(want) + 1e-300:
                continue
            found = exact.enclose(values, 40)
            if found.known and not abs(complex(found) - want) <= 1e-10 * abs(want) + 100 * error:
                return False
            compared += found.known
            if compared == _POINTS:
                break
    except SymrelError:
        return False
    return compared > 0 or closed.is_infinite is True


def same_values(left: sp.Expr, right: sp.Expr, domain: Domain) -> bool:
    """Whether two closed forms agree to 20 digits at a few points, as a solution must with its equation."""
    symbols = sorted(left.free_symbols | right.free_symbols, key=sp.default_sort_key)
    difference, sides = (
        Precise(symbols, left - right),
        Precise(symbols, sp.Abs(left, evaluate=False) + sp.Abs(right, evaluate=False)),
    )
    for point in islice(points(domain, symbols, decades=0.4), 3):
        values = [point[symbol] for symbol in symbols]
        gap, size = (formula.once(values, 600, 100).ball for formula in (difference, sides))
        if not gap.is_finite() or not (gap.contains(0) or abs(gap) < abs(size) * 1e-20):
            return False
    return True
