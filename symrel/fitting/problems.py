"""What is wrong with a maximum, in words that name the parameters."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.fitting.breaks import Breaks
from symrel.fitting.climbing import blind_directions
from symrel.fitting.likelihood import Likelihood
from symrel.fitting.search import Found
from symrel.fitting.terms import Impossible
from symrel.models.values import with_values


def _listed(names: Iterable[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _involved(directions: Iterable[Array], units: Array, share: float) -> Array:
    sizes = [abs(direction / units) for direction in directions]
    return np.any([np.zeros(len(units), bool), *(size > share * size.max() for size in sizes)], axis=0)


def _always_dependent(likelihood: Likelihood, found: Found) -> Array:
    """The parameters whose scores depend on each other at any place, and not only at the maximum."""
    with suppress(Impossible, np.linalg.LinAlgError):
        each = (
            blind_directions(likelihood.score_factor(own), found.units) for own in (found.first, found.summit.place)
        )
        return np.all([_involved(ways.T[is_blind], found.units, 1e-4) for ways, _, is_blind in each], axis=0)
    return _involved(found.summit.blind, found.units, 1e-4)


def _why_not_converged(likelihood: Likelihood, found: Found) -> str:
    if movers := Breaks(likelihood, found.units).on_a_row(found.summit.place):
        return (
            "A break in the law has come onto a row, where the likelihood has a corner, a jump or a pole. "
            f"Fix {_listed(likelihood.unknowns.names[own] for own in movers)} to have the errors of the others."
        )
    if trouble := likelihood.trouble.rstrip("."):
        return f"Close by, {trouble:.150}, so the maximum may lie on that boundary. Try `start`."
    return "Try `start`."


def problems_of(likelihood: Likelihood, found: Found) -> tuple[list[str], Array, Array]:
    """With the parameters that have no standard error because of them, and those that the data do not determine."""
    unknowns, summit, problems = likelihood.unknowns, found.summit, []
    names, point = np.array(unknowns.names), unknowns.point(summit.place)[0]
    is_blind = _involved(summit.blind, found.units, 1e-4)
    is_tied = is_blind if summit.is_sound else _always_dependent(likelihood, found)
    if summit.contact or (not summit.is_converged and likelihood.trouble):  # a cliff tells apart what the scores cannot
        is_tied = is_blind & (summit.contact is not None)
    is_midway = np.isfinite(unknowns.high - unknowns.low) & (abs(summit.place) < 5)
    if summit.is_converged and not summit.drift.any() and is_midway[is_blind].all():
        is_tied = is_tied | is_blind  # a weight, where the parts of a mixture turn out alike
    if is_tied.sum() > 1:
        problems.append(
            f"{_listed(names[is_tied])} cannot be told apart: other values fit these data just as well. Fix one, as in "
            f"{names[is_tied][0]}=1, or state the model in what they make up together."
        )
    elif is_tied.any():
        problems.append(
            f"{_listed(names[is_tied])} cannot be estimated: other values of it fit these data just as well."
        )
    is_drifting = (
        _involved([summit.drift], np.ones(len(names)), 0.05) | _involved(summit.blind, found.units, 0.05) & ~is_tied
    )
    is_drifting |= is_drifting.any() & (summit.covariance.diagonal() > (30 * found.units) ** 2)
    is_drifting &= ~is_tied | (abs(summit.drift) > 0.05)
    for place in np.flatnonzero(is_drifting):
        way = summit.drift[place] if abs(summit.drift[place]) > 0.01 else summit.place[place] - found.first[place]
        ends = unknowns.low[place], unknowns.high[place]
        end = ends[int((way > 0) == (np.isfinite(ends[0]) or unknowns.is_free[place]))]
        advice = " If it may be negative, declare it real." if end == 0 and likelihood.covariates else ""
        problems.append(
            f"`{names[place]}` lies on its boundary: the likelihood rises as it goes to {end:g}, "
            f"and the search stopped at {point[place]:.4g}.{advice}"
        )
    is_doubtful = is_tied | is_drifting | is_blind
    if contact := summit.contact:
        is_doubtful |= contact.is_held
        verb = "lie on their" if contact.is_held.sum() > 1 else "lies on its"
        problems.append(
            f"{_listed(names[contact.is_held])} {verb} boundary: the likelihood would go on rising, but "
            f"{', and '.join(contact.walls)}. An estimate there has no standard error."
        )
    if not summit.is_converged:
        steep = abs(summit.gradient * found.units)
        problems.append(
            f"the optimiser did not converge in {_listed(names[steep >= 0.05 * steep.max()])}, so no estimate here is "
            f"sure to be the best. {_why_not_converged(likelihood, found)}"
        )
        is_doubtful[:] = True
    for name, column in likelihood.sample.covariates.items() if problems else ():
        if 0 < 50 * np.ptp(column) < abs(centre := float(np.median(column))):
            problems[-1] += f" `{name}` hardly varies for its size: try `{name} - {centre:.10g}` in its place."
    if unknowns.curves.parameters.has_open_shape:
        typical = {name: float(np.median(column)) for name, column in likelihood.sample.covariates.items()}
        try:
            with_values(unknowns.curves.model, typical | dict(zip(unknowns.keys, point.tolist(), strict=True)))
        except SymrelError as problem:
            problems.append(f"the estimates give no law at all times: {problem}")
    return problems, is_doubtful, is_tied
