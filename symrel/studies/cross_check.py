"""An independent estimate of an equation's quantity, by simulating its model."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.sampling import instantiated, points, specimen, undefined_functions
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError, explanation
from symrel.evaluation import Formula
from symrel.exposition import Derivation
from symrel.expressions import name_of, substitute
from symrel.models import Distribution
from symrel.models.values import own_curves, with_values
from symrel.simulation.simulate import simulate
from symrel.studies.contents import Contents
from symrel.studies.outcome import Outcome
from symrel.studies.scope import values_for
from symrel.worker import TIME_LIMIT, attempt

PATHS = 40_000
_Z = 2.5758  # of a 99% interval
_STATISTICS: dict[str, Callable[[Any, Any], Any]] = {
    "survival": lambda draws, x: draws > x,
    "cdf": lambda draws, x: draws <= x,
    "pmf": lambda draws, x: draws == x,
    "mean": lambda draws, x: draws,
    "moment": lambda draws, x: draws**x,
    "variance": lambda draws, x: (draws - draws.mean()) ** 2,
    "laplace": lambda draws, x: np.exp(-x * draws),
    "pgf": lambda draws, x: x**draws,
    "mean_residual_life": lambda draws, x: draws[draws > x] - x,
}

_OVER_TIME = ("availability", "mean_availability", "expected_failures", "probability", "cost_rate")


@dataclass(frozen=True)
class Setting:
    """An equation's one quantity, with numbers for everything in it."""

    derivation: Derivation
    point: dict[str, sp.Expr]
    functions: dict[Any, sp.Lambda]

    def concrete(self, expr: sp.Basic, keep: str = "") -> sp.Basic:
        expr = instantiated(expr, self.functions)
        return substitute(expr, {s: self.point[name_of(s)] for s in expr.free_symbols if name_of(s) != keep})

    @property
    def model(self) -> Distribution:
        model = instantiated(self.derivation.model, self.functions)
        return with_values(model, {name_of(s): self.point[name_of(s)] for s in model.free_symbols})


def setting_of(study: Contents, outcome: Outcome) -> Setting | None:
    """The witness if there is one, else the study's values, else some admissible point."""
    model = outcome.derivations[0].model if len(outcome.derivations) == 1 else None
    if not isinstance(model, Distribution) and not own_curves(model):
        return None
    (derivation,), verdict = outcome.derivations, outcome.verdict
    where = {name_of(equation.lhs): equation.rhs for equation in outcome.substitutions if equation.lhs.is_Symbol}
    model, start, result = (
        substitute(expr, {s: where[name_of(s)] for s in expr.free_symbols if name_of(s) in where})
        for expr in (derivation.model, derivation.start, derivation.result)
    )
    if derivation.result != verdict.derived and not where:
        return None
    exprs = [start, result, *([verdict.claimed] if verdict.claimed is not None else [])]
    working = AssumedSymbols(exprs, [c for c in verdict.conditions if not isinstance(c, sp.Eq)])
    drawn = next(points(working.domain, working.by_name.values(), 0.2), None)
    if drawn is None or (any(isinstance(c, sp.Eq) for c in verdict.conditions) and not verdict.witness):
        return None
    point = {name_of(s): value for s, value in drawn.items()} | values_for(study, sp.Tuple(*exprs))
    point |= {name_of(key): value for key, value in (verdict.witness or {}).items() if isinstance(key, sp.Symbol)}
    functions = {f: specimen(f, 0, derivation.roles.get(name_of(f), "")) for f in undefined_functions(*exprs)}
    functions |= {key: value for key, value in (verdict.witness or {}).items() if isinstance(value, sp.Lambda)}
    point |= {
        name: substitute(value, {s: point[name_of(s)] for s in value.free_symbols if name_of(s) in point})
        for name, value in where.items()
    }
    return Setting(
        Derivation(start, derivation.steps, derivation.conditions, derivation.quantity, model), point, functions
    )


def simulated(study: Contents, outcome: Outcome, seconds: float) -> dict[str, Any] | None:
    """None unless the equation is about one quantity that draws can estimate."""
    found = attempt(seconds, _simulated, study.without_equations(), outcome)
    if found.stopped == TIME_LIMIT:
        return {"text": f"not finished within {seconds:g} s"}
    return {"text": f"not possible: {found.stopped}"} if found.stopped else found.value


def _simulated(study: Contents, outcome: Outcome) -> dict[str, Any] | None:
    quantities = (*_STATISTICS, "hazard", "density", "cumulative_hazard", *_OVER_TIME)
    try:
        with warnings.catch_warnings(action="ignore"):  # the outcome has them
            setting = setting_of(study, outcome)
            return _estimate(setting, outcome) if setting and setting.derivation.quantity in quantities else None
    except Exception as problem:
        return {"text": f"not possible: {explanation(problem)}"}


def _estimate(setting: Setting, outcome: Outcome) -> dict[str, Any]:
    quantity, start = setting.derivation.quantity, setting.derivation.start
    argument = setting.concrete(start.args[1]) if len(start.args) > 1 else sp.S.One
    if not argument.is_real:
        raise SymrelError("the argument is not a finite real number.")
    x, needs_all = float(argument), quantity not in ("survival", "cdf", "hazard", "density", "cumulative_hazard", "pmf")
    if own_curves(setting.model):
        value, error = _over_time(quantity, simulate(setting.model, PATHS, rng=0, until=x or 1e-9), x)
    else:
        draws = simulate(setting.model, PATHS, rng=0, until=None if needs_all else 1.2 * x + 1e-9)
        value, error = _statistic(quantity.replace("probability", "cdf"), draws, x, hasattr(setting.model, "pmf"))
    sides = {"derived": outcome.verdict.derived, "claimed": outcome.verdict.claimed}
    numbers = {name: float(Formula((), setting.concrete(side))()) for name, side in sides.items() if side is not None}
    point = {name: float(number) for name, number in sorted(setting.point.items()) if number.is_real}
    low, high = value - _Z * error, value + _Z * error
    at = ", ".join(f"{name} = {number:g}" for name, number in point.items())
    compared = ", ".join(f"{name} {number:.4g}" for name, number in numbers.items())
    text = (
        f"{value:.4g}, 99% interval {low:.4g} to {high:.4g}, from {PATHS} paths{' at ' + at if at else ''}; {compared}"
    )
    if not np.isfinite([value, error, *numbers.values()]).all():
        return {"text": text}
    return {"estimate": value, "interval": [low, high], "paths": PATHS, "at": point, **numbers, "text": text}


def _statistic(quantity: str, draws: Any, x: float, is_discrete: bool) -> tuple[float, float]:
    """An estimate and its standard error. A rate is averaged over a tenth of x either side."""
    with np.errstate(all="ignore"):
        if quantity == "cumulative_hazard":
            alive = (draws > x).mean()
            return float(-np.log(alive)), float(np.sqrt((1 - alive) / alive / len(draws)))
        if quantity == "hazard" and is_discrete:
            values = draws[draws >= x] == x
        elif quantity in ("hazard", "density"):
            failures = np.count_nonzero((draws > 0.9 * x) & (draws <= 1.1 * x))
            exposure = np.clip(draws - 0.9 * x, 0, 0.2 * x).sum() if quantity == "hazard" else 0.2 * x * len(draws)
            return float(failures / exposure), float(np.sqrt(failures + 1) / exposure)
        else:
            values = _STATISTICS[quantity](draws, x)
        if not len(values):
            raise SymrelError("no path lived that long.")
        return float(values.mean()), float(np.sqrt((values.var() + (values.dtype == bool) / len(values)) / len(values)))


def _over_time(quantity: str, found: Any, x: float) -> tuple[float, float]:
    if quantity == "cost_rate":  # a ratio of means, whose error is that of its linear part
        each = found.cost_rate + (found.costs - found.cost_rate * found.lengths) / found.lengths.mean()
    else:
        each = getattr(found, quantity)(x, each=True)
    return float(each.mean()), float(max(each.std() / np.sqrt(len(each)), 1 / len(each)))
