"""Definite integrals by a small set of general rules, each result checked against quadrature."""

from symrel.algebra.integration.definite import Integrated, integrate

__all__ = ["Integrated", "integrate"]
