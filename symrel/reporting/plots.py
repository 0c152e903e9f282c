"""`plot`, and a report's figures as SVG. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from symrel import numeric, simulation
from symrel.errors import SymrelError, suggestion
from symrel.fitting import Fit
from symrel.models import Repairable, Replacement
from symrel.models.core.counting import DiscreteDistribution
from symrel.models.laws.discrete import OnDemand
from symrel.models.systems.system import System
from symrel.models.trees.fault_tree import CoherentTree
from symrel.models.values import given_values, own_curves, require_numbers, with_values
from symrel.reporting import of_fits
from symrel.reporting.figures import Figure, share_interval, time_span

_CURVES = {"survival": "sf", "hazard": "hf", "density": "pdf", "cdf": "cdf", "cumulative_hazard": "chf"}


def plot(
    model: Any,
    quantity: str | None = None,
    times: Any = None,
    *,
    ax: Any = None,
    independent: bool = False,
    simulate: int = 0,
    label: str | None = None,
    params: Mapping[Any, Any] | None = None,
    **values: Any,
) -> Any:
    """Draw a model's "survival", "hazard", "density", "cdf" or "cumulative_hazard", and return the Matplotlib axes.

    `independent=True` adds the same system with independent parts. `simulate` lays so many draws over a survival curve,
    with a band of 95% intervals. A model that is no law has its own quantities, such as "availability".
    A result of `fit` is drawn with its band, over the estimate that the data alone give.

    >>> plot(Weibull(2, 1), "hazard").get_xlabel()
    't'
    """
    if isinstance(model, Fit):
        if independent or simulate or params or values:
            raise SymrelError("a fit is drawn at its estimates, over its data. For other curves, plot its model.")
        return of_fits.draw(model, quantity, times, _axes(ax), label)
    model = require_numbers(model, "plot")
    known = {name: name for name in own_curves(model)} or dict(_CURVES)
    known |= {"probability": "probability"} if isinstance(model, CoherentTree) else {}
    quantity = next(iter(known)) if quantity is None else quantity
    if not isinstance(quantity, str) or quantity not in known:
        raise SymrelError(
            f"`plot` cannot draw {quantity!r:.40}.{suggestion(str(quantity), known)} It draws: {', '.join(known)}."
        )
    if independent and not isinstance(model, System):
        raise SymrelError(
            "`independent=True` compares a system with its independent counterpart, and this is no system."
        )
    if simulate and quantity not in ("survival", "cdf", "availability", "probability"):
        raise SymrelError('`simulate` goes with "survival" or "cdf", or with "availability" or "probability".')
    model = with_values(model, given_values(model, params, values), every=True)
    is_discrete = isinstance(model, DiscreteDistribution)
    if times is None:
        end = _span_of(model)
        times = np.arange(np.ceil(end) + 1) if is_discrete else np.linspace(0, end, 401)
        times = times[20:] if isinstance(model, Replacement) else times  # the cost rate has a pole at zero
    curves = [(model, label or ("shared environment" if independent else "derived"), "-")]
    curves += [(model.independent(), "independent parts", "--")] if independent else []
    method = "pmf" if is_discrete and quantity == "density" else known[quantity]
    heights = [getattr(numeric.compile(law), method)(times) for law, _, _ in curves]
    ax = _axes(ax)
    for y, (_, name, style) in zip(heights, curves, strict=True):
        ax.plot(times, y, "o" if is_discrete else style, label=name)
    if simulate:
        marks = np.asarray(times)[:: max(1, len(times) // 20)]
        draws = simulation.simulate(model, simulate, rng=0, until=float(np.max(times)))
        alive = draws.availability(marks) if own_curves(model) else (draws[:, None] > marks).mean(0)
        is_alive = quantity in ("survival", "availability")
        ax.plot(marks, alive if is_alive else 1 - alive, "k.", label="simulated")
        ends = np.array(share_interval(alive * simulate, simulate))
        ax.fill_between(marks, *(ends if is_alive else 1 - ends), color="0.85", label="95% interval")
    ax.set(xlabel="n" if is_discrete else "t", ylabel=quantity.replace("_", " "))
    if len(ax.lines) > 1 or label:
        ax.legend()
    return ax


def _axes(given: Any) -> Any:
    if given is not None:
        return given
    from matplotlib import pyplot

    return pyplot.subplots()[1]


def _span_of(model: Any) -> float:
    """For a model that is no law, that of the lives in it."""
    if isinstance(model, Repairable):
        return max(time_span(numeric.compile(law)) for law in {part.life for part in model.parts})
    if isinstance(model, Replacement):
        return time_span(numeric.compile(model.life))
    if own_curves(model):
        timed = [part for part in model.members if not isinstance(part, OnDemand)][:20]
        return max((time_span(numeric.compile(part)) for part in timed), default=1.0)
    return time_span(numeric.compile(model))


def svg_of(figure: Figure, salt: str) -> str:
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    with matplotlib.rc_context({"svg.hashsalt": salt, "svg.fonttype": "path", "text.usetex": False, "font.size": 9}):
        canvas = Canvas(figsize=(7.5, 2.7), layout="constrained")
        for ax, panel in zip(canvas.subplots(1, len(figure.panels), squeeze=False)[0], figure.panels, strict=True):
            if panel.lower:
                times, lower = zip(*panel.lower, strict=True)
                ax.fill_between(times, lower, [y for _, y in panel.upper], color="0.82", label="95% interval")
            for points, style, colour, name in (
                (panel.derived, "-", "#1f4e8c", "fitted" if panel.observed else "derived"),
                (panel.observed, "-", "black", "observed"),
                (panel.simulated, ".", "black", "simulated"),
                (panel.claimed, "--", "#b3261e", "claimed"),
            ):
                if points:
                    ax.plot(*zip(*points, strict=True), style, color=colour, label=name)
            ax.set(
                xlabel="$t$",
                ylabel="survival" if panel is figure.panels[0] else "failure rate",
                xlim=(figure.start, figure.end),
                ylim=(panel.low, panel.high),
            )
            ax.legend(frameon=False)
        stream = io.StringIO()
        canvas.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = re.sub(
        r' xmlns(:\w+)?="[^"]*"|<g id="[^"]*"(?=>)',
        lambda match: "<g" if match[0].startswith("<g") else "",
        stream.getvalue(),
    )
    return svg[svg.index("<svg") :]
