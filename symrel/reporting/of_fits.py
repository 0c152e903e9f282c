"""A fit as a plot, and as a report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.fitting import Fit
from symrel.fitting.empirical import estimate_of
from symrel.reporting.figures import Figure, Panel

_POINTS, _MOST_STEPS = 101, 400


@dataclass(frozen=True)
class Curves:
    times: Array
    survival: Array
    lower: Array
    upper: Array
    estimate: str  # its name
    steps: Array
    heights: Array


def curves_of(fit: Fit, times: Any = None) -> Curves:
    """If every unit entered late, the data show survival only from then on, and so start on the fitted curve."""
    sample, (name, steps, heights) = fit.sample, estimate_of(fit.sample)
    ends = np.concatenate([sample.left, sample.right])
    first, last = min(0.0, ends[ends > -np.inf].min()), ends[ends < np.inf].max()
    times = np.linspace(first, last, _POINTS) if times is None else np.asarray(times, float)
    begun, level = sample.entry.min(), 1.0
    if begun > -np.inf:
        level, name = float(fit.survival_band(np.array([begun]))[0][0]), f"{name}, from the first entry"
    kept = np.unique(np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).astype(int))
    steps, heights = np.concatenate([[max(begun, first)], steps[kept], [last]]), level * np.append(1, heights[kept])
    return Curves(times, *fit.survival_band(times), name, steps, np.append(heights, heights[-1]))


def draw(fit: Fit, quantity: str | None, times: Any, ax: Any, label: str | None) -> Any:
    if quantity not in (None, "survival", "cdf"):
        raise SymrelError(f'a fit is drawn as "survival" or "cdf", not {quantity!r:.40}. For others, plot its model.')
    curves = curves_of(fit, times)
    shown = (lambda y: 1 - y) if quantity == "cdf" else (lambda y: y)
    label = (label or "fitted") + ", averaged over the covariates" * bool(fit.sample.covariates)
    (line,) = ax.plot(curves.times, shown(curves.survival), label=label + " (not sound)" * bool(fit.problems))
    if not np.isnan(curves.lower).all():
        ends = shown(curves.lower), shown(curves.upper)
        ax.fill_between(curves.times, *ends, color=line.get_color(), alpha=0.2, linewidth=0, label="95% band")
    ax.step(curves.steps, shown(curves.heights), "k", where="post", linewidth=1, label=curves.estimate)
    ax.set(xlabel="t", ylabel=quantity or "survival")
    ax.legend()
    return ax


def figure_of(fit: Fit) -> Figure:
    def points(x: Array, y: Array) -> list[tuple[float, float]]:
        return [(float(f"{a:.5g}"), float(f"{b:.4f}")) for a, b in zip(x, y, strict=True) if np.isfinite(b)]

    own = curves_of(fit)
    steps = points(np.repeat(own.steps, 2)[1:], np.repeat(own.heights, 2)[:-1])
    band = (points(own.times, end) for end in (own.lower, own.upper))
    panel = Panel("R(t)", points(own.times, own.survival), [], [], 0.0, 1.05, next(band), next(band), steps)
    averaged = ", averaged over the covariates," * bool(fit.sample.covariates)
    caption = f"Fitted survival{averaged} with its pointwise 95% band. The steps are the estimate of {own.estimate}."
    return Figure((panel,), float(f"{own.times[-1]:.4g}"), (), caption=caption, start=float(f"{own.times[0]:.4g}"))
