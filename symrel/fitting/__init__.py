"""Maximum likelihood for any law that can be derived."""

from symrel.fitting.fit import fit
from symrel.fitting.result import Fit

__all__ = ["Fit", "fit"]
