"""Diffusions as environments."""

from symrel.models.diffusions.affine import CIR, OrnsteinUhlenbeck, Wiener
from symrel.models.diffusions.general import Diffusion

__all__ = ["CIR", "Diffusion", "OrnsteinUhlenbeck", "Wiener"]
