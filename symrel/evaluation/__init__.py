"""Expressions to numbers: doubles with an error bound, and Arb balls where doubles are not enough."""

from symrel.evaluation.formula import Formula, lambdify
from symrel.evaluation.precise import Enclosure, Precise

__all__ = ["Enclosure", "Formula", "Precise", "lambdify"]
