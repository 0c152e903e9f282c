"""A compiled law as a SciPy distribution.

SciPy assumes that a law has no atom at the start of its support, no mass at infinity, and moments that quadrature
can find. Whatever rests on those assumptions is replaced here by the law's own function.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.crossing import first_reaching
from symrel.models.values import with_values
from symrel.numeric.curves import curves_of
from symrel.numeric.moments import moment_of_order

_LEAST_ATOM = 1e-9  # as a share of the smaller tail; a smaller step between neighbouring doubles may be rounding
_NEGLIGIBLE, _MOST_MASSES = 1e-18, 2_000_000


def as_scipy(law: Any, is_discrete: bool, counts: bool) -> Any:
    return _discrete(law, counts) if is_discrete else _continuous(law)


def _moment(law: Any, order: Any, kind: str = "raw") -> float:
    if not (order >= 0 and order % 1 == 0):
        raise SymrelError(f"the order of a moment must be a whole number, zero or more, not {order!r:.40}.")
    if (order, kind) in ((1, "raw"), (2, "central")):
        return law.mean() if order == 1 else law.var()
    return moment_of_order(curves_of(with_values(law.model, law._values)), int(order), kind)


class _Continuous:
    """What `make_distribution` asks for. It needs both tails, or it takes one as 1 less the other."""

    __make_distribution_version__ = "1.16.0"

    def __init__(self, law: Any) -> None:
        self.law, self.parameters = law, ()
        self.support = {"endpoints": tuple(law.ppf([0.0, 1.0])), "inclusive": (True, True)}
        self.pdf, self.logpdf, self.cdf, self.logcdf = law.pdf, law.logpdf, law.cdf, law.logcdf
        self.ccdf, self.logccdf, self.icdf, self.iccdf = law.sf, law.logsf, law.ppf, law.isf

    def ilogcdf(self, levels: Array) -> Array:
        return _from_logarithm(levels, self.icdf, self.iccdf, self.logcdf, 1)

    def ilogccdf(self, levels: Array) -> Array:
        return _from_logarithm(levels, self.iccdf, self.icdf, self.logccdf, -1)

    def moment(self, order: int, kind: str = "raw") -> float:
        return _moment(self.law, order, kind)


def _from_logarithm(levels: Array, own: Callable, other: Callable, log_tail: Callable, sign: int) -> Array:
    flat = np.ravel(levels).astype(float)
    out, is_large, is_tiny = np.full(len(flat), np.nan), flat > -0.5, flat < -700
    out[is_large] = other(-np.expm1(flat[is_large]))
    out[~is_large & ~is_tiny] = own(np.exp(flat[~is_large & ~is_tiny]))
    with np.errstate(all="ignore"):
        out[is_tiny] = first_reaching(lambda rows, x: sign * (log_tail(x) - flat[is_tiny][rows]), int(is_tiny.sum()))
    return out.reshape(np.shape(levels))


def _continuous(law: Any) -> Any:
    from scipy import stats

    def between(x: Any, y: Any) -> Array:
        return np.where(law.cdf(x) < 0.5, law.cdf(y) - law.cdf(x), law.sf(x) - law.sf(y))[()]

    def mass_at(x: Any) -> Array:
        x = np.asarray(x, float)
        step = between(np.where(x == 0, -1, x - 4 * np.spacing(x)), x)
        is_atom = (step > _LEAST_ATOM * np.minimum(law.cdf(x), law.sf(x))) & (step > 1e-14) | (x == 0)
        return np.where(x == np.inf, law.sf(x), np.where(is_atom | np.isnan(x), step, 0.0))[()]

    def require_a_density(what: str) -> None:
        levels = np.append(np.linspace(0, 1, 1001)[1:-1], [1e-9, 1 - 1e-9])
        if not np.all(abs(law.cdf(law.ppf(levels)) - levels) < 1e-6):
            raise SymrelError(f"this law has an atom or may be infinite, so its density gives no {what}.")

    class Law(stats.make_distribution(_Continuous(law))):  # type: ignore[misc]
        def cdf(self, x: Any, y: Any = None, /, *, method: Any = None) -> Array:
            return law.cdf(x) if y is None else between(x, y)

        def ccdf(self, x: Any, y: Any = None, /, *, method: Any = None) -> Array:
            return law.sf(x) if y is None else law.cdf(x) + law.sf(y)

        def logcdf(self, x: Any, y: Any = None, /, *, method: Any = None) -> Array:
            return law.logcdf(x) if y is None else super().logcdf(x, y, method=method)

        def logccdf(self, x: Any, y: Any = None, /, *, method: Any = None) -> Array:
            return law.logsf(x) if y is None else np.logaddexp(law.logcdf(x), law.logsf(y))

        def pmf(self, x: Any, /, *, method: Any = None) -> Array:
            with np.errstate(invalid="ignore"):
                return mass_at(x)

        def logpmf(self, x: Any, /, *, method: Any = None) -> Array:
            with np.errstate(divide="ignore"):
                return np.log(self.pmf(x))

        def entropy(self, *, method: Any = None) -> Array:
            require_a_density("entropy")
            return super().entropy(method=method)

        def logentropy(self, *, method: Any = None) -> Array:
            require_a_density("entropy")
            return super().logentropy(method=method)

        def mode(self, *, method: Any = None) -> Array:
            require_a_density("mode")
            return super().mode(method=method)

    return Law()


def _discrete(law: Any, counts: bool) -> Any:
    from scipy import stats

    class Counting(stats.rv_discrete):
        def _pmf(self, k: Any) -> Any:
            return law.pmf(k)

    if counts:
        first, last = law.ppf([0.0, 1.0])
        frozen = Counting(a=first, b=last, name="symrel")()
    else:
        table = np.array(with_values(law.model, law._values).masses, float)
        values, places = np.unique(table[table[:, 1] > 0, 0], return_inverse=True)
        frozen = stats.rv_discrete(values=(values, np.bincount(places, table[table[:, 1] > 0, 1])))()

    def summary(moments: str = "mv") -> Any:
        kinds = {"m": (1, "raw"), "v": (2, "central"), "s": (3, "standardized"), "k": (4, "standardized")}
        found = [
            np.float64(_moment(law, *kinds[letter]) - 3 * (letter == "k")) for letter in kinds if letter in moments
        ]
        return found[0] if len(found) == 1 else tuple(found)

    def draws(size: Any = None, random_state: Any = None) -> Array:
        found = law.rvs(size, frozen.random_state if random_state is None else random_state)
        return found.astype(np.int64) if counts and np.all(found < 2.0**63) else found

    def expect(
        func: Any = None,
        args: Any = (),
        loc: Any = 0,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        **options: Any,
    ) -> Any:
        """SciPy's own sum stops after a thousand terms, or at the first stretch of small ones."""
        up_to = partial(type(frozen.dist).expect, frozen.dist, func, args, loc, lb, conditional=conditional)
        if not counts:
            return up_to(ub, **options)
        if law.sf(np.inf) > 0:
            raise SymrelError("this law may be infinite, which a sum over its masses leaves out.")
        reach = min(last, np.inf if ub is None else ub - loc)
        end = min(reach, float(law.isf(_NEGLIGIBLE)) + max(lb or 0, 0))
        if end < _MOST_MASSES:
            options["chunksize"] = 4 * _MOST_MASSES
            near, far = (up_to(loc + min(reach, stop), **options) for stop in (end, 2 * end + 20))
            if abs(far - near) <= 1e-11 * abs(far):
                return far
        raise SymrelError(f"this sum over the masses does not settle within {_MOST_MASSES:,} of them.")

    def entropy() -> Any:
        return expect(lambda k: -np.log(np.maximum(law.pmf(k), 1e-320)))

    own = {"cdf": law.cdf, "sf": law.sf, "logcdf": law.logcdf, "logsf": law.logsf, "_ppf": law.ppf, "_isf": law.isf}
    own |= {"stats": summary, "moment": lambda order: _moment(law, order), "rvs": draws, "expect": expect}
    vars(frozen.dist).update(own | ({"_logpmf": law.logpmf, "entropy": entropy} if counts else {}))
    return frozen
