"""How SymPy says that an expression is beyond it, as when a comparison meets a complex number."""

from sympy import PoleError
from sympy.polys.polyerrors import BasePolynomialError

from symrel.algebra.ratio import TooLarge

_BUILT_IN = (ArithmeticError, AttributeError, NotImplementedError, RecursionError, TypeError, ValueError)
BEYOND_ALGEBRA = (*_BUILT_IN, BasePolynomialError, PoleError, TooLarge)
