"""What `fit` gives."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from symrel import numeric
from symrel.errors import SymrelError, suggestion
from symrel.evaluation.array_functions import Array
from symrel.exposition import Derivation
from symrel.expressions import canonical, name_of
from symrel.fitting.clusters import OfClusters, joint_of
from symrel.fitting.derivation import of_a_row
from symrel.fitting.likelihood import Likelihood, OfRows
from symrel.fitting.problems import problems_of
from symrel.fitting.profile import HigherPeak, interval_ends
from symrel.fitting.sample import Sample
from symrel.fitting.search import Found
from symrel.fitting.terms import curve_of
from symrel.fitting.unknowns import Signs, Unknowns, unknowns_of
from symrel.models import Distribution
from symrel.printing import to_text

_ROWS_AVERAGED = 200


def likelihood_of(unknowns: Unknowns, sample: Sample) -> Likelihood:
    return (OfClusters if sample.clusters is not None and unknowns.model.sources() else OfRows)(unknowns, sample)


class Fit:
    """Estimates by maximum likelihood. `params` and `errors` are dicts by name, and `covariance` is in their order.

    `problems` says why the fit is not sound, and is empty if it is. The errors that a problem touches are nan.
    """

    def __init__(
        self, model: Distribution, signs: Signs, sample: Sample, found: Found, columns: dict[str, str], notes: list[str]
    ) -> None:
        self.model, self.columns, self.sample, self._signs, self._found, self._notes = (
            model,
            columns,
            sample,
            signs,
            found,
            notes,
        )

    @classmethod
    def at(cls, likelihood: Likelihood, *arguments: Any) -> Fit:
        fit = cls(*arguments)
        vars(fit)["_likelihood"] = likelihood
        found, names = fit._found, likelihood.unknowns.names
        point, slopes = likelihood.unknowns.point(found.summit.place)
        fit.problems, is_doubtful, fit._is_tied = problems_of(likelihood, found)
        scales = np.where(is_doubtful, np.nan, slopes)
        fit.covariance = found.summit.covariance * np.outer(scales, scales)
        fit.params = dict(zip(names, point.tolist(), strict=True))
        fit.errors = dict(zip(names, np.sqrt(fit.covariance.diagonal()).tolist(), strict=True))
        fit.loglik = found.summit.value
        return fit

    params: dict[str, float]
    errors: dict[str, float]
    covariance: Array
    loglik: float
    problems: list[str]
    _is_tied: Array

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_likelihood", "derivations")}

    @cached_property
    def _likelihood(self) -> Likelihood:
        return likelihood_of(unknowns_of(self.model, self._signs), self.sample)

    @property
    def aic(self) -> float:
        return 2 * len(self.params) - 2 * self.loglik

    @cached_property
    def law(self) -> numeric.Compiled:
        """The model compiled at the estimates. Any covariates are keywords of its calls."""
        open_signs = tuple((name, "real") for name, _ in self._signs)
        return numeric.compile(unknowns_of(self.model, open_signs).model, params=self.params)

    @cached_property
    def derivations(self) -> list[Derivation]:
        """Of the likelihood."""
        unknowns, sample = self._likelihood.unknowns, self.sample
        if isinstance(self._likelihood, OfClusters):
            return joint_of(unknowns).shown()
        kinds = [kind for kind, rows in sample.kinds.items() if rows.any()] + ["late"] * bool(
            sample.entry.max() > -np.inf
        )
        return [of_a_row(unknowns.model, kinds)]

    def interval(self, name: Any, level: float = 0.95) -> tuple[float, float]:
        """The values of a parameter that a likelihood-ratio test does not reject, with the others at their best."""
        from scipy.special import ndtri

        unknowns = self._likelihood.unknowns
        if (key := name_of(name) if isinstance(name, sp.Symbol) else canonical(str(name))) not in unknowns.keys:
            raise SymrelError(
                f"`{name}` is not estimated.{suggestion(str(name), self.params)} These are: {', '.join(self.params)}."
            )
        if not isinstance(level, Real) or not 0 < level < 1:
            raise SymrelError(f"`level` must be between 0 and 1, such as 0.95, not {level!r:.40}.")
        if not self._found.summit.is_converged:
            raise SymrelError("the optimiser did not converge, so there is no maximum to measure an interval from.")
        index, ends = unknowns.keys.index(key), []
        if self._is_tied[index]:
            raise SymrelError(f"these data do not determine `{name}`, so it has no interval.")
        if (contact := self._found.summit.contact) and (contact.can_slide or contact.is_held[index]):
            raise SymrelError(f"the fit lies on a boundary, where the usual test gives `{name}` no interval.")
        with np.errstate(all="ignore"):
            for end in self._interval_ends(index, ndtri((1 + float(level)) / 2) ** 2 / 2):
                place = self._found.summit.place.copy()
                place[index] = end if unknowns.is_free[index] or np.isfinite(end) else np.sign(end) * 700
                point = unknowns.point(place)[0][index]
                bounds = np.array([unknowns.low[index], unknowns.high[index]])
                ends.append(
                    float(
                        point
                        if np.isfinite(end)
                        else bounds[int(point > self.params[unknowns.names[index]] or point == bounds[1])]
                    )
                )
        return min(ends), max(ends)

    def _interval_ends(self, index: int, fall: float) -> list[float]:
        try:
            return interval_ends(self._likelihood, self._found, index, fall)
        except HigherPeak as problem:
            self.problems[:] = self.problems or [str(problem)]
            raise

    def survival_band(self, times: Array) -> tuple[Array, Array, Array]:
        """Survival, averaged over the data's covariates, and a pointwise 95% band by the delta method."""
        unknowns, sample, summit = self._likelihood.unknowns, self.sample, self._found.summit
        count = _ROWS_AVERAGED if sample.covariates else 1
        rows = (
            np.arange(len(sample))
            if sample.covariates and len(sample) <= 10 * count
            else np.random.default_rng(0).choice(len(sample), count, p=sample.count / sample.count.sum())
        )
        weights = sample.count[rows] if len(rows) == len(sample) else np.ones(len(rows))
        own = np.repeat(np.floor(times) if unknowns.curves.counts else times, len(rows))
        point, slopes = unknowns.point(summit.place)
        with np.errstate(all="ignore"):
            table = curve_of(unknowns, "logsf").on(
                [own, *(np.tile(x[rows], len(times)) for x in sample.covariates.values())]
            )(point)
            table = table.reshape(len(table), len(times), len(rows))
            chances = np.exp(table[0]) * weights / weights.sum()
            survival, moves = np.minimum(chances.sum(1), 1), np.nansum(table[1:] * chances, axis=2).T * slopes
            spread = np.sqrt(np.einsum("ti,ij,tj->t", moves, summit.covariance, moves)) / abs(
                survival * np.log(survival)
            )
            factor = np.exp(1.96 * np.where(moves.any(1), spread, 0))
            is_shown = summit.is_converged and not summit.drift.any() and summit.contact is None
            low, high = (np.where(is_shown, survival**power, np.nan) for power in (factor, 1 / factor))
            return survival, low, high

    def estimates(self) -> list[tuple[str, ...]]:
        """A table with its head."""
        unknowns = self._likelihood.unknowns
        rows: list[tuple[str, ...]] = [("parameter", "estimate", "error", "95% interval", "range")]
        for name, low, high in zip(self.params, unknowns.low, unknowns.high, strict=True):
            ends = self.intervals[name]
            interval = "none" if ends is None else "{:.5g} to {:.5g}".format(*ends)
            error = "none" if np.isnan(self.errors[name]) else f"{self.errors[name]:.4g}"
            rows.append((name, f"{self.params[name]:.6g}", error, interval, f"{low:g} to {high:g}"))
        return rows

    def uses(self) -> list[tuple[str, ...]]:
        return [("column", "used as"), *self.columns.items()]

    @cached_property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """At 95%, or None where the profile gives none."""

        def attempt(name: str) -> tuple[float, float] | None:
            try:
                return self.interval(name)
            except SymrelError:
                return None

        return {name: attempt(name) for name in self.params}

    def summary(self) -> list[str]:
        """Sentences on the data and on the search."""
        sample, found = self.sample, self._found
        counts = [(sample.count @ rows, kind) for kind, rows in sample.kinds.items()]
        counts.append((sample.count @ (sample.entry > -np.inf), "of them watched from a later age"))
        clusters = "" if sample.clusters is None else f" in {len(np.unique(sample.clusters))} clusters"
        rivals = f"; {found.rivals} other end{'s were' if found.rivals > 1 else ' was'} lower" * bool(found.rivals)
        return [
            f"{sample.count.sum():.0f} units{clusters}: {', '.join(f'{n:.0f} {kind}' for n, kind in counts if n)}.",
            *(f"{note[0].upper()}{note[1:]}." for note in self._notes),
            f"Log-likelihood {self.loglik:.10g}, AIC {self.aic:.10g}, the best from {found.starts} starts{rivals}.",
        ]

    def __str__(self) -> str:
        estimates = _aligned(self.estimates())
        warnings = [f"NOT SOUND: {problem}" for problem in self.problems]
        uses = _aligned(self.uses())
        lines = [f"Fit of {to_text(self.model)}", *warnings, "", *estimates, "", *self.summary(), "", *uses]
        return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.params.items())
        return f"<Fit{' (NOT SOUND)' * bool(self.problems)}: {values}; log-likelihood {self.loglik:.8g}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
