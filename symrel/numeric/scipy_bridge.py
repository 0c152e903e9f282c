"""A compiled law as a SciPy distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats


class _Continuous:
    """What `make_distribution` asks for. It needs both tails, or it takes one as 1 less the other."""

    __make_distribution_version__ = "1.16.0"

    def __init__(self, law: Any) -> None:
        self.law, self.parameters = law, ()
        self.support = {"endpoints": tuple(law.ppf([0.0, 1.0])), "inclusive": (True, True)}
        self.pdf, self.logpdf, self.cdf, self.logcdf = law.pdf, law.logpdf, law.cdf, law.logcdf
        self.ccdf, self.logccdf, self.icdf, self.iccdf = law.sf, law.logsf, law.ppf, law.isf

    def moment(self, order: int, kind: str = "raw") -> Any:
        """None leaves a moment to SciPy's own quadrature."""
        return (
            self.law.mean()
            if (order, kind) == (1, "raw")
            else self.law.var()
            if (order, kind) == (2, "central")
            else None
        )


def as_scipy(law: Any, is_discrete: bool, counts: bool) -> Any:
    if not is_discrete:
        return stats.make_distribution(_Continuous(law))()
    if not counts:
        values = np.unique([float(value.subs(law._values)) for value, _ in law.model.masses])
        return stats.rv_discrete(values=(values, law.pmf(values)))()

    class Counting(stats.rv_discrete):
        def _pmf(self, k: Any) -> Any:
            return law.pmf(k)

        def _cdf(self, k: Any) -> Any:
            return law.cdf(k)

        def _sf(self, k: Any) -> Any:
            return law.sf(k)

        def _ppf(self, q: Any) -> Any:
            return law.ppf(q)

        def _stats(self) -> tuple[Any, ...]:
            return law.mean(), law.var(), None, None

    return Counting(a=0, name="symrel")()
