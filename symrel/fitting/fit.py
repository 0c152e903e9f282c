"""`fit`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from symrel.algebra.domain import assumed
from symrel.algebra.zero import vanishes
from symrel.errors import SymrelError, SymrelWarning
from symrel.evaluation.array_functions import Array
from symrel.expressions import by_name
from symrel.fitting.likelihood import Likelihood, OfRows
from symrel.fitting.result import Fit, likelihood_of
from symrel.fitting.sample import ROLES, Sample, covariates_in, question_the_unused, roles_in, sample_of
from symrel.fitting.search import searched
from symrel.fitting.starts import Starts
from symrel.fitting.table import Table, table_of
from symrel.fitting.terms import Impossible
from symrel.fitting.unknowns import Unknowns, sign_of, unknowns_of
from symrel.models import Distribution
from symrel.models.core.expectations import jumps_of_law
from symrel.models.core.model import describe
from symrel.models.values import given_values, number, require_model, with_values
from symrel.numeric.binding import SIGN_TESTS


def fit(
    model: Distribution,
    data: Any,
    time: Any = None,
    status: Any = None,
    left: Any = None,
    right: Any = None,
    entry: Any = None,
    count: Any = None,
    cluster: Any = None,
    start: Mapping[Any, Any] | None = None,
    params: Mapping[Any, Any] | None = None,
    **fixed: Any,
) -> Fit:
    """Estimate a model's symbols by maximum likelihood, from a dict of columns, a data frame or a CSV file.

    The keywords from `time` to `cluster` name columns, and all but the last default to a column of their own name.
    A symbol that names a column is a covariate, and one that is given a value is fixed. A fit that is not sound warns.

    >>> from sympy import Symbol
    >>> found = fit(Exponential(Symbol("rate")), {"time": [1, 3, 4], "status": [1, 1, 0]})
    >>> print(round(found.params["rate"], 9))
    0.25
    """
    model = _require_model(model) if isinstance(model, Distribution) else require_model(model, "fit")
    values = (
        {name: number(value, name) for name, value in given_values(model, params, fixed).items()}
        if params or fixed
        else {}
    )
    model, symbols = _fixed(model, tuple(values.items()))
    named = dict(zip(ROLES, (time, status, left, right, entry, count, cluster), strict=True))
    table = table_of(data, [role if named[role] is None else named[role] for role in ("time", "left", "right")])
    roles = roles_in(table, named)
    covariates = covariates_in(table, symbols, roles)
    question_the_unused(table, {*roles.values(), *covariates.values()}, named, roles)
    sample = sample_of(table, roles, covariates, model.is_signed)
    if not (sample.right < np.inf).any():
        raise SymrelError(
            f"{table.source}: no unit failed, so the estimates of {', '.join(symbols)} lie on their boundary."
        )
    signs = tuple((name, sign_of(column)) for name, column in sample.covariates.items())
    unknowns = unknowns_of(model, signs)
    sample = _as_the_law_sees_it(sample, unknowns, "entry" in roles)
    _require_possible_rows(table, sample, unknowns)
    with np.errstate(all="ignore"):
        likelihood = likelihood_of(unknowns, sample)
        if (found := searched(likelihood_of, likelihood, sample, _place_of(start, unknowns))) is None:
            _refuse_as_impossible(table, likelihood)
        uses, notes = _uses(table, roles, covariates), _notes(table, sample, roles, values, model)
        if found.spike is not None:
            point = zip(unknowns.names, unknowns.point(found.spike.place)[0], strict=True)
            near = ", ".join(f"{name} = {value:.4g}" for name, value in point)
            notes.append(f"this is the highest peak found, but the likelihood is higher, with no peak, near {near}")
            warnings.warn(f"{notes[-1]}.", SymrelWarning, stacklevel=2)
        result = Fit.at(likelihood, model, signs, sample, found, uses, notes)
    for problem in result.problems:
        warnings.warn(problem, SymrelWarning, stacklevel=2)
    return result


@lru_cache(maxsize=32)
def _require_model(model: Distribution) -> Distribution:
    return require_model(model, "fit")


@lru_cache(maxsize=32)
def _fixed(model: Distribution, values: tuple[tuple[str, sp.Expr], ...]) -> tuple[Distribution, list[str]]:
    """With the names that are still open."""
    model = with_values(model, dict(values)) if values else model
    return model, list(by_name(model.free_symbols))


@lru_cache(maxsize=32)
def _has_atoms(unknowns: Unknowns) -> bool:
    """Whether survival has a break above zero whose two sides are not shown to meet."""
    curves = unknowns.curves
    jumps = None if curves.is_discrete or curves.is_signed else jumps_of_law(curves.model, curves.parameters.domain)
    return jumps is not None and bool(jumps.floors or any(place != 0 for place in jumps.places))


@lru_cache(maxsize=32)
def _has_mass_at_zero(unknowns: Unknowns) -> bool:
    curves = unknowns.curves
    survival = curves.derived("survival", sp.S.Zero).result
    return not survival.has(sp.Limit) and not vanishes(survival - 1, curves.parameters.domain)


def _as_the_law_sees_it(sample: Sample, unknowns: Unknowns, has_entries: bool) -> Sample:
    """Zero is a time like any other only if the law has mass there."""
    enters_at_zero = has_entries and sample.entry.min() == -np.inf
    if unknowns.curves.is_signed or (sample.left.all() and not enters_at_zero):
        return sample
    if not _has_mass_at_zero(unknowns):
        return sample.with_zero_as_open()
    if enters_at_zero:
        message = (
            "the law has mass at zero, and an `entry` of 0 is taken to be before it. If units that failed at zero "
            "could not be in the data, give a small entry above 0."
        )
        warnings.warn(message, SymrelWarning, stacklevel=3)
    return sample if unknowns.curves.is_discrete else sample.with_failures_at_zero_as_ranges()


def _require_possible_rows(table: Table, sample: Sample, unknowns: Unknowns) -> None:
    def require(holds: Array, complaint: str) -> None:
        if not holds.all():
            table.refuse(int(sample.rows[holds.argmin()]), complaint)

    for symbol, column in zip(unknowns.covariates, sample.covariates.values(), strict=True):
        for relation in assumed(symbol):
            complaint = f"the model needs {symbol} {relation.rel_op} 0. If any value will do, declare it real."
            require(SIGN_TESTS[relation.rel_op](column, 0), complaint)
        if symbol.is_integer:
            require(column % 1 == 0, f"the model needs `{symbol}` to be a whole number.")
    is_exact = sample.kinds["exact"]
    if unknowns.curves.is_discrete:
        require(sample.right > sample.entry, "it failed at its entry, so it would not have been in the data.")
    if unknowns.curves.counts:
        require(~is_exact | (sample.left % 1 == 0), "the law is of a count, and this failure is at no whole number.")
    if is_exact.any() and _has_atoms(unknowns):
        raise SymrelError(
            f"{describe(unknowns.model)} has atoms, as far as symrel can tell, and a density does not show them. "
            "Give each failure as a range, with `left` and `right`."
        )


def _place_of(start: Mapping[Any, Any] | None, unknowns: Unknowns) -> Array:
    point = np.full(len(unknowns.names), np.nan)
    if start is not None and not isinstance(start, Mapping):
        raise SymrelError(f"`start` must be a dict from names to values, not {describe(start)}.")
    for name, value in given_values(sp.Tuple(*unknowns.symbols), start, {}).items() if start else ():
        place = unknowns.keys.index(name)
        point[place], low, high = float(number(value, name)), unknowns.low[place], unknowns.high[place]
        if not low < point[place] < high:
            raise SymrelError(f"`start`: `{name}` must lie strictly between {low:g} and {high:g}, not at {value}.")
    return unknowns.place(point)


def _refuse_as_impossible(table: Table, likelihood: Likelihood) -> NoReturn:
    unknowns, sample = likelihood.unknowns, likelihood.sample
    advice = "If a value is known that makes the data possible, give it in `start`."
    rows = likelihood.rows if isinstance(likelihood, OfRows) else []
    for place, _ in islice(Starts(unknowns, sample), 3 if rows else 0):
        with suppress(Impossible):
            point = unknowns.point(place)[0]
            logs = np.concatenate([own[0] for _, own in likelihood.blocks(point)])
            if 0 < (is_lost := ~np.isfinite(logs)).sum() < len(logs):
                row = np.concatenate(rows)[is_lost].min()
                hint = (
                    "For a failure at zero, give a range with `left` and `right`." if sample.right[row] == 0 else advice
                )
                table.refuse(
                    int(sample.rows[row]), f"at every start that was tried, its likelihood is zero or infinite. {hint}"
                )
    raise SymrelError(
        f"the likelihood has no value at any start that was tried: {likelihood.trouble.rstrip('.')}. {advice}"
    )


def _uses(table: Table, roles: Mapping[str, int], covariates: Mapping[str, int]) -> dict[str, str]:
    uses = {place: [f"{role}: {ROLES[role]}"] for role, place in roles.items()}
    for name, place in covariates.items():
        uses.setdefault(place, []).append(f"the covariate {name}")
    return {
        name or f"(column {place + 1})": "; ".join(uses.get(place, ["not used"]))
        for place, name in enumerate(table.names)
    }


def _notes(
    table: Table, sample: Sample, roles: Mapping[str, int], values: Mapping[str, sp.Expr], model: Distribution
) -> list[str]:
    notes = list(table.notes)
    if "time" in roles and "status" not in roles:
        notes.append("there is no `status`, so every row is a failure")
    if "count" in roles and (empty := len(table.column(roles["count"])) - len(sample)):
        notes.append(f"{empty} row{'s have' if empty > 1 else ' has'} a count of 0")
    if values:
        notes.append("fixed: " + ", ".join(f"{name} = {float(value):g}" for name, value in values.items()))
    if "cluster" in roles and not model.sources():
        notes.append("the model has no process for rows to share, so the clusters change nothing")
        warnings.warn(f"{notes[-1]}.", SymrelWarning, stacklevel=3)
    return notes
