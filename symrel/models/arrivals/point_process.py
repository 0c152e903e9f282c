"""The contract of a stream whose shocks can be counted."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.arrivals.counts import Count
from symrel.models.core.questions import public


class PointProcess(Arrivals):
    """Shocks of unit size at distinct or equal epochs."""

    letter = "N"

    @public
    def count(self, t: Any) -> Count:
        """The law of N(t), the number of shocks by t."""
        return Count(self, t)

    def is_finite_by(self, time: sp.Expr, domain: Domain) -> bool:
        """Whether the number of shocks by then is shown to be finite."""
        return time is not sp.oo

    @property
    def has_pgf_everywhere(self) -> bool:
        """Whether `_count_pgf` is right above 1 too."""
        return False

    def _count_mass(self, count: Count, k: sp.Expr) -> sp.Expr | None:
        return None
