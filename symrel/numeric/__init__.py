"""A model as SciPy-style callables, and as stand-alone source code."""

from symrel.numeric.compiled import Compiled, compile

__all__ = ["Compiled", "compile"]
