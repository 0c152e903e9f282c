"""Draws from the processes themselves. Nothing here uses a derived formula, so it can test them."""

from symrel.simulation import arrivals, composites, named_laws, phase_type, resistances, shock_models, systems, wear  # noqa: F401  (each sampler registers itself)
from symrel.simulation.simulate import simulate

__all__ = ["simulate"]
