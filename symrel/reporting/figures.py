"""The numbers behind a report's plots."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy as sp

from symrel import numeric
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import by_name, name_of, t
from symrel.models import Distribution
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.values import with_values
from symrel.simulation import simulate
from symrel.studies import Outcome, Study
from symrel.studies.cross_check import setting_of
from symrel.studies.scope import main_model, shared_scope, values_for
from symrel.worker import attempt

PATHS = 20_000
_QUANTILE = 1.96  # of the normal law, for a 95% interval
_POINTS, _BINS, _SECONDS = 61, 12, 60.0  # the seconds are of CPU time, for one figure
Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Panel:
    label: str  # "R(t)" or "r(t)"
    derived: Points
    simulated: Points
    claimed: Points
    low: float
    high: float
    lower: Points = field(default_factory=list)  # the ends of a 95% interval around each simulated point
    upper: Points = field(default_factory=list)
    observed: Points = field(default_factory=list)  # the corners of an estimate from data


@dataclass(frozen=True)
class Figure:
    panels: tuple[Panel, ...]
    end: float
    values: tuple[sp.Eq, ...]
    name: str = ""
    caption: str = ""  # if it is no figure of a model's survival and failure rate
    start: float = 0


def time_span(law: numeric.Compiled) -> float:
    """A round time by which most of the failures that will ever happen have, short of a heavy tail."""
    last = law.sf(1e12)
    median, late = law.isf(last + (law.sf(0.0) - last) * np.array([0.5, 0.05]))
    end = min(late, 8 * median)
    return float(f"{end:.1g}" if f"{end:.0e}"[0] > "2" else f"{end:.2g}") if 0 < end < np.inf else 1.0


def _points(x: Any, y: Any) -> Points:
    return [(float(f"{a:.4g}"), float(f"{b:.4g}")) for a, b in zip(x, y, strict=True) if abs(b) < 1e30]


def share_interval(count: Any, total: int) -> tuple[Any, Any]:
    """Wilson's 95% interval for a chance."""
    z = _QUANTILE
    half = z * np.sqrt(count * (total - count) / np.float64(total) + z**2 / 4)
    return (count + z**2 / 2 - half) / (total + z**2), (count + z**2 / 2 + half) / (total + z**2)


def _count_interval(count: Any) -> tuple[Any, Any]:
    """The score interval for the mean of a Poisson count."""
    centre, half = count + _QUANTILE**2 / 2, _QUANTILE * np.sqrt(count + _QUANTILE**2 / 4)
    return centre - half, centre + half


def _figure(model: Distribution, values: dict[str, Any], claim: tuple[str, sp.Expr] | None = None) -> Figure:
    law = numeric.compile(model)
    end = time_span(law)
    times, edges = np.linspace(end / 1000, end, _POINTS), np.linspace(0, end, _BINS + 1)
    try:
        draws = simulate(model, PATHS, rng=0, until=end)
    except SymrelError:
        draws = np.zeros(0)
    exposure = np.clip(draws[:, None] - edges[:-1], 0, end / _BINS).sum(0)
    alive, failed = (draws[:, None] > edges[1:]).sum(0), np.histogram(draws[(draws > 0) & (draws <= end)], edges)[0]
    with np.errstate(all="ignore"):
        middles = edges[1:] - end / _BINS / 2
        bands = {
            "survival": [_points(edges[1:], y) for y in (alive / len(draws), *share_interval(alive, len(draws)))],
            "hazard": [_points(middles, y / exposure) for y in (failed, *_count_interval(failed))],
        }
    estimates = {quantity: band[0] for quantity, band in bands.items()}
    panels = []
    for quantity, label, curve in (("survival", "R(t)", law.sf), ("hazard", "r(t)", law.hf)):
        derived = _points(times, curve(times))
        claimed = _points(times, Formula([t], claim[1])(times)) if claim and claim[0] == quantity else []
        top = (
            max(1e-9, *(y for _, y in derived[2:] + estimates[quantity] + bands[quantity][2][:-1]))
            if quantity == "hazard"
            else 1.0
        )
        heights = [0.0, top, *(min(max(y, -1.2 * top), 2 * top) for _, y in claimed)]
        low, high = min(heights) * 1.05, max(heights) * 1.05
        ours, drawn, theirs = [
            [(x, y) for x, y in points if low - top <= y <= high + top]
            for points in (derived, estimates[quantity], claimed)
        ]
        panels.append(
            Panel(label, ours, drawn, theirs, float(f"{low:.3g}"), float(f"{high:.3g}"), *bands[quantity][1:])
        )
    shown = tuple(
        sp.Eq(sp.Symbol(name), sp.Float(value, 3) if not value.is_Integer else value, evaluate=False)
        for name, value in sorted(values.items())
    )
    return Figure(tuple(panels), end, shown)


def of_study(study: Study) -> Figure | None:
    """The study's last lifetime, at its values; a parameter that has none is 1."""
    return attempt(_SECONDS, _if_possible, _of_study, study.without_equations()).value


def of_refutation(study: Study, outcome: Outcome) -> Figure | None:
    return attempt(_SECONDS, _if_possible, _of_refutation, study.without_equations(), outcome).value


def _if_possible(make: Callable[..., Figure | None], *args: Any) -> Figure | None:
    """A report does without a plot that cannot be drawn."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return make(*args)
    except SymrelError:
        return None


def _of_study(study: Study) -> Figure | None:
    model = main_model(study)
    if isinstance(model, DiscreteDistribution):
        return None
    values = dict.fromkeys(by_name(model.free_symbols), sp.S.One) | values_for(study, model)
    return replace(
        _figure(with_values(model, values), values), name=shared_scope(study).names().get(model.identity, "")
    )


def _of_refutation(study: Study, outcome: Outcome) -> Figure | None:
    setting = setting_of(study, outcome)
    if (
        setting is None
        or setting.derivation.quantity not in ("survival", "hazard")
        or isinstance(setting.model, DiscreteDistribution)
    ):
        return None
    used = {name_of(symbol) for symbol in setting.derivation.model.free_symbols}
    claimed = setting.concrete(outcome.verdict.claimed, keep="t")
    # A claim for some of the times is drawn for those only.
    on_time = [c for c in outcome.verdict.conditions if isinstance(c, sp.Rel) and "t" in by_name(c.free_symbols)]
    valid = sp.And(*(setting.concrete(c, keep="t") for c in on_time))
    claim = setting.derivation.quantity, sp.Piecewise((claimed, valid), (10**40, True))
    return _figure(setting.model, {name: setting.point[name] for name in used}, claim)
