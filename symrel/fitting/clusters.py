"""The log-likelihood of clusters of rows that share the model's processes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product

import numpy as np
import sympy as sp

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.exposition import Derivation
from symrel.expressions import substitute
from symrel.fitting.derivation import as_proportional, of_a_cluster, of_a_frailty, unused
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.sample import Sample
from symrel.fitting.terms import Impossible, Rows, Term, logarithm
from symrel.fitting.unknowns import Unknowns
from symrel.models import Lifetime, derive
from symrel.models.core.parameters import IMPULSE
from symrel.numeric.curves import curves_of

MOST_ROWS, MOST_RANGES, MOST_FAILURES = 4, 10, 40  # in one cluster
_MOST_UNITS = 5_000_000
_FEW_FAILURES = 8  # up to which a transform's own derivative is better than an integral


@dataclass(frozen=True)
class Corners:
    """Each corner asks that some rows outlast their times, or fail at them. These arrays have an entry for each ask."""

    corner: Array
    row: Array
    time: Array
    fails: Array
    count: int


def _corners(sample: Sample, clusters: Array) -> tuple[Corners, Array, Array]:
    """With each corner's cluster and sign. A range of failure is a difference of two, so they double with each."""
    is_range, count = (sample.left < sample.right) & (sample.right < np.inf), int(clusters.max()) + 1
    ranges = np.bincount(clusters, is_range, count).astype(int)
    if ranges.max() > MOST_RANGES:
        raise SymrelError(
            f"a cluster has {ranges.max()} rows that failed within a range, and the limit is {MOST_RANGES}."
        )
    owner, firsts = np.repeat(np.arange(count), 2**ranges), np.cumsum(2**ranges) - 2**ranges
    copies = 2 ** ranges[clusters]
    row = np.repeat(np.arange(len(sample)), copies)
    choice = np.arange(len(row)) - np.repeat(np.cumsum(copies) - copies, copies)
    bit = np.cumsum(is_range) - 1 - (np.cumsum(ranges) - ranges)[clusters]
    time = np.where(is_range[row] & (choice >> np.maximum(bit[row], 0) & 1 > 0), sample.right[row], sample.left[row])
    signs = 1.0 - 2 * (np.bitwise_count(np.arange(len(owner)) - firsts[owner]) % 2)
    asks = time > -np.inf
    fails = (sample.left == sample.right)[row]
    return Corners((firsts[clusters[row]] + choice)[asks], row[asks], time[asks], fails[asks], len(owner)), owner, signs


def _sums(table: Array, owners: Array, count: int) -> Array:
    return np.array([np.bincount(owners, row, count) for row in table], float)  # of no rows, the sums are integers


class _Proportional:
    """One frailty scales the hazard."""

    def __init__(self, unknowns: Unknowns) -> None:
        found = as_proportional(unknowns.curves.model)
        assert found is not None
        self.unknowns, self.law, self.base = unknowns, found[0].template, curves_of(found[1])
        for symbol in self.law.free_symbols.intersection(unknowns.covariates):
            raise SymrelError(f"the law of a frailty that rows share cannot hold the covariate `{symbol}`.")
        self.total, self.failures = (
            unused("s", unknowns.model),
            unused("d", unknowns.model, nonnegative=True, integer=True),
        )
        self.derivations: dict[sp.Expr, Derivation] = {}
        self.factor, self.log_hazard = cache(self._factor), cache(self._log_hazard)

    @cached_property
    def chf(self) -> Term:
        return Term(self.base.expression("chf"), [self.base.x, *self.unknowns.covariates], self.unknowns.symbols)

    def _log_hazard(self, is_after_zero: bool) -> Term:
        x = sp.Dummy("t", positive=True) if is_after_zero else self.base.x
        expr = logarithm(substitute(self.base.expression("hf"), {self.base.x: x}))
        return Term(expr, [x, *self.unknowns.covariates], self.unknowns.symbols)

    @cached_property
    def _by_the_mean(self) -> Derivation | None:
        """For any number of failures, if the frailty has a density or a few values."""
        is_explicit = hasattr(self.law, "masses") or (self.law.has_density and derive(self.law, "density").closed)
        return of_a_frailty(self.law, self.failures, self.total, "mean") if is_explicit else None

    def order_for(self, failures: int) -> sp.Expr:
        """The symbol, where one formula serves every number."""
        mean = self._by_the_mean
        if mean is not None and mean.closed and not mean.result.has(sp.besselk, sp.Piecewise):
            return self.failures
        is_closed = derive(self.law, "laplace", self.total).closed
        if mean is not None and (failures > _FEW_FAILURES or not is_closed):
            return self.failures
        if failures > MOST_FAILURES:
            raise SymrelError(f"a cluster has {failures} failures. With this frailty the limit is {MOST_FAILURES}.")
        return sp.S(failures)

    def _factor(self, order: sp.Expr) -> Term:
        """Its last derivative is in the sum of the cumulative hazards."""
        found = self._by_the_mean if order.is_Symbol else of_a_frailty(self.law, order, self.total, "transform")
        assert found is not None
        self.derivations[order] = found
        expr = logarithm(sp.factor_terms(found.result))
        return Term(expr, [self.total, self.failures], self.unknowns.symbols, in_data=True)

    def shown(self) -> list[Derivation]:
        base = [derive(self.base.model, name) for name in ("hazard", "cumulative_hazard")]
        return [*list(self.derivations.values())[:3], *base]

    def on(self, corners: Corners, covariates: list[Array]) -> Rows:
        owner, fails, count = corners.corner, corners.fails, corners.count
        columns = [corners.time, *(column[corners.row] for column in covariates)]
        chf, failed = self.chf.on(columns), [column[fails] for column in columns]
        hazard = self.log_hazard(bool(failed[0].all())).on(failed)
        failures, is_asked = np.bincount(owner, fails, count), np.bincount(owner, minlength=count) > 0
        orders = {int(d): self.order_for(int(d)) for d in np.unique(failures)}
        groups = [
            (
                self.factor(order),
                np.flatnonzero(is_asked & np.isin(failures, [d for d in orders if orders[d] == order])),
            )
            for order in dict.fromkeys(orders.values())
        ]

        def table(point: Array) -> Array:
            totals, found = _sums(chf(point), owner, count), _sums(hazard(point), owner[fails], count)
            for term, rows in groups:
                own = term.on([totals[0, rows], failures[rows]])(point)
                found[:, rows] += own[:-1]
                found[1:, rows] += own[-1] * totals[1:, rows]
            return found

        return table


class _AnyEnvironment:
    """Each size of cluster, and each order of its failures and survivals, has a formula of its own."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, self.derivations = unknowns, dict[tuple[bool, ...], Derivation]()
        self.term = lru_cache(maxsize=None)(self._term)

    def _term(self, pattern: tuple[bool, ...]) -> Term:
        unknowns = self.unknowns
        self.derivations[pattern], data = of_a_cluster(unknowns.curves.model, unknowns.covariates, pattern)
        expr = logarithm(sp.factor_terms(self.derivations[pattern].result))
        return Term(expr, data, unknowns.symbols)

    def shown(self) -> list[Derivation]:
        """That of the most rows, with the most failures, stands for the rest."""
        return [self.derivations[max(self.derivations, key=lambda pattern: (len(pattern), sum(pattern)))]]

    def on(self, corners: Corners, covariates: list[Array]) -> Rows:
        order = np.lexsort((~corners.fails, corners.time, corners.corner))  # at a tie, the failure comes first
        owner, row, time, fails = (own[order] for own in (corners.corner, corners.row, corners.time, corners.fails))
        sizes, model = np.bincount(owner, minlength=corners.count), self.unknowns.model
        if sizes.max(initial=0) > MOST_ROWS:
            raise SymrelError(
                f"symrel derives clusters of up to {MOST_ROWS} rows in this environment, and one has {sizes.max()}. "
                "There is no such limit if all that they share is one frailty that multiplies the hazard."
            )
        is_tied = (owner[1:] == owner[:-1]) & (time[1:] == time[:-1]) & fails[1:]
        if is_tied.any() and (not isinstance(model, Lifetime) or model.has(IMPULSE)):
            raise SymrelError(
                "two rows of a cluster failed at one time, as one shock can make them do, and that has no density. "
                "Give those times as ranges, with `left` and `right`."
            )
        firsts, groups = np.cumsum(sizes) - sizes, list[tuple[Array, Rows]]()
        for size in np.unique(sizes[sizes > 0]):
            asks = firsts[sizes == size, None] + np.arange(size)
            for pattern in product((False, True), repeat=size):
                if len(own := asks[(fails[asks] == pattern).all(1)]):
                    columns = [*time[own].T, *(x[row[place]] for place in own.T for x in covariates)]
                    groups.append((owner[own[:, 0]], self.term(pattern).on(columns)))

        def table(point: Array) -> Array:
            found = np.zeros((1 + len(point), corners.count))
            for places, rows in groups:
                found[:, places] = rows(point)
            return found

        return table


@lru_cache(maxsize=16)
def joint_of(unknowns: Unknowns) -> _Proportional | _AnyEnvironment:
    if unknowns.curves.is_discrete or unknowns.curves.is_signed:
        raise SymrelError("symrel derives the likelihood of a cluster only for lifetimes in continuous time.")
    return (_AnyEnvironment if as_proportional(unknowns.curves.model) is None else _Proportional)(unknowns)


class OfClusters(Likelihood):
    """A cluster counts given that all of its rows lasted until they were first watched."""

    def __init__(self, unknowns: Unknowns, sample: Sample) -> None:
        assert sample.clusters is not None
        if sample.count.sum() > _MOST_UNITS:
            raise SymrelError(f"clusters may have {_MOST_UNITS} units in all, and these have {sample.count.sum():g}.")
        order = np.argsort(sample.clusters, kind="stable")
        super().__init__(unknowns, own := sample.only(np.repeat(order, sample.count[order].astype(int))))
        clusters, joint = np.unique(np.asarray(own.clusters), return_inverse=True)[1], joint_of(unknowns)
        corners, self._owner, self._signs = _corners(own, clusters)
        self._weights, late = np.ones(clusters.max() + 1), np.flatnonzero(own.entry > -np.inf)
        self._corners = joint.on(corners, self.covariates)
        entries = Corners(clusters[late], late, own.entry[late], np.zeros(len(late), bool), len(self._weights))
        self._watched: Callable[[Array], Array | float] = (
            joint.on(entries, self.covariates) if len(late) else lambda point: 0.0
        )

    def blocks(self, point: Array) -> list[tuple[Array, Array]]:
        table, count = self._corners(point), len(self._weights)
        if len(self._owner) > count:
            top = table[0, np.searchsorted(self._owner, np.arange(count))]
            shares = self._signs * np.exp(table[0] - top[self._owner])
            total = np.bincount(self._owner, shares, count)
            if not total.min() > 1e-9:
                raise Impossible("the ranges of a cluster are too narrow for their chance to be found")
            table = np.vstack([top + np.log(total), _sums(table[1:] * shares, self._owner, count) / total])
        return [(self._weights, table - self._watched(point))]
