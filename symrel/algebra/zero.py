"""The zero test. True is a proof; False means only that none was found."""

from functools import lru_cache

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.ratio import TooLarge
from symrel.algebra.tower import Tower


@lru_cache(maxsize=8192)
def vanishes(expr: sp.Expr, domain: Domain) -> bool:
    """Whether `expr` is zero wherever it is defined on the interior of the domain."""
    if expr.is_Atom or (expr.is_Mul and all(factor.is_Atom for factor in expr.args)):
        return bool(expr == 0)
    tower = Tower(domain)
    try:
        return not tower.run(lambda: tower.reduced(tower.ratio(expr)))
    except (TooLarge, ZeroDivisionError, RecursionError):
        return False
