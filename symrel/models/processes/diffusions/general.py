"""A diffusion with any drift, by a change of measure to Wiener paths."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, polynomial_in
from symrel.algebra.jumps import jumps_of
from symrel.algebra.sampling import undefined_functions
from symrel.algebra.zero import vanishes
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import Lettered
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import Closure, called, fresh, integral_of, marker, name_of, substitute, t
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.functionals import Functional
from symrel.models.core.hazards import polynomial_terms
from symrel.models.core.model import Demand, Parameter, Stored, conditions_of, describe
from symrel.models.core.over_time import over_time
from symrel.models.core.parameters import POSITIVE, REAL, TIME, Number, bound, constant
from symrel.models.core.process import Process
from symrel.models.core.questions import FROM_ZERO, OPEN, Question, quantity
from symrel.models.processes.diffusions.affine import Diffusing, TransitionDensity
from symrel.models.processes.diffusions.feynman_kac import CITE
from symrel.models.processes.diffusions.gaussian import Wiener

_X = marker("x", real=True)
_WITH_POLES = (sp.tan, sp.cot, sp.sec, sp.csc, sp.coth, sp.csch, sp.gamma, sp.digamma)


def _as_a_path(path: Any) -> sp.Lambda:
    return bound(sp.Function("y") if path is OPEN else path, [t], "the path")


class Drift(Parameter):
    def read(self, value: Any, what: str) -> sp.Basic:
        drift, x = value
        if not isinstance(x, sp.Symbol):
            raise SymrelError(f"Diffusion: `x` must be the symbol that the drift is a function of, not {describe(x)}.")
        drift = constant(drift(x) if isinstance(drift, sp.FunctionClass | sp.Lambda) else drift, what)
        return Closure(_X, substitute(drift, {own: _X for own in drift.free_symbols if name_of(own) == name_of(x)}))

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, sp.Symbol("x", real=True))

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(())


class Diffusion(Diffusing):
    """dX = drift(X)dt + sigma·dW, with `drift` an expression in the symbol `x`.

    >>> from sympy.abc import x
    >>> Diffusion(1, x).path_weight(2 * t, t)
    exp(3*t/2)
    """

    drift = Drift()
    sigma = Number(POSITIVE, default=1)
    start = Number(REAL, default=0)
    function = Stored[sp.Lambda](drift)

    def __new__(cls, drift: Any, x: sp.Symbol, sigma: Any = 1, start: Any = 0) -> Self:
        if isinstance(start, str):
            raise SymrelError(
                "Diffusion: `start` must be a number. `OrnsteinUhlenbeck` and `CIR` can start stationary."
            )
        return cls.stated((drift, x), sigma, start)

    def statement(self) -> Prose:
        return say.by_increments(self, "a diffusion", self._drift_at(self.at(t)), self.sigma)

    def arguments(self) -> list[tuple[str, Any]]:
        first, *rest = super().arguments()
        return [first, ("", sp.Symbol("x")), *rest]

    def roles(self) -> dict[str, str]:
        return {name_of(function): "real" for function in undefined_functions(self.function)}

    @property
    def wiener(self) -> Wiener:
        return sp.Basic.__new__(Wiener, self.identity.copy("wiener"), TIME, self.sigma, sp.S.Zero, self.start)

    def _drift_at(self, x: sp.Expr) -> sp.Expr:
        return called(self.function, x)

    def _require_regular_drift(self) -> None:
        """At a pole the paths are turned back, and at a jump they gather local time, which the potential would miss."""
        working = AssumedSymbols([self.function.expr], conditions_of(self))
        drift, x = working.forward(self.function.expr), working.forward(_X)
        bases = [p.base for p in drift.atoms(sp.Pow) if not working.domain.nonnegative(p.exp)]
        bases += [inner for f in drift.atoms(sp.log) for inner in f.args]
        has_pole = any(f.has(x) for f in drift.atoms(*_WITH_POLES)) or any(
            base.has(x) and not undefined_functions(base) and not working.domain.nonzero(base) for base in bases
        )
        is_smooth = not drift.has(sp.Piecewise, sp.floor, sp.ceiling, sp.Mod)
        if not is_smooth and (jumps := jumps_of(drift, x, working.domain)) is not None and not jumps.floors:
            is_smooth = all(map(jumps.is_continuous_at, jumps.places))
        if has_pole or not is_smooth:
            raise SymrelError(
                f"the change of measure needs a drift with no poles or jumps, which {describe(self.drift)} may have."
            )

    def _potential(self) -> sp.Expr:
        self._require_regular_drift()
        drift = self._drift_at(_X)
        return drift.diff(_X) / 2 + drift**2 / (2 * self.sigma**2)

    def _climb(self, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        y = fresh("y", self, start, end, real=True)
        return integral_of(self._drift_at(y), (y, start, end)) / self.sigma**2

    @quantity
    def path_weight(self, path: Any, t: Any) -> Question:
        """The likelihood of a path up to t, against that under the Wiener process. `path` is an expression in `t`."""
        return Question(PathWeight, (FROM_ZERO, t), fixed=(_as_a_path(path),))

    def _weighted(self, part: sp.Expr, horizon: sp.Expr, end: sp.Expr, domain: Domain) -> sp.Expr:
        """The density of reaching `end`, times the mean of exp(−∫part) over the paths that do."""
        weights = {power: weight for (_, power), weight in polynomial_terms(part, 2).items()} if part != 0 else {}
        potential, wiener = self._potential(), self.wiener
        quadratic = _as_quadratic(potential, domain)
        hazard = sum(weight * wiener**power for power, weight in weights.items())
        hazard += substitute(potential if quadratic is None else quadratic, {_X: wiener})
        pinned = Functional(hazard, horizon, sp.Tuple(wiener.timeless, end))
        pinned = pinned if quadratic is not None else OverWienerPaths(Closure(TIME, hazard), horizon, end)
        return sp.exp(self._climb(self.start, end)) * TransitionDensity(wiener.timeless, end, horizon) * pinned

    @rule("Change of measure", cite=CITE)
    def _transition_density(self, x: sp.Expr, time: sp.Expr, domain: Domain) -> sp.Expr:
        """A mean over the diffusion's paths is one over Wiener paths, each with the weight that Girsanov and
        Itô give it.
        """
        return self._weighted(sp.S.Zero, time, x, domain)

    @rule("Change of measure", cite=CITE)
    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> sp.Expr:
        """A mean over the diffusion's paths is one over Wiener paths, each with the weight that Girsanov and
        Itô give it.
        """
        if horizon == 0:
            return sp.S.One
        for end in given.values():
            return self._weighted(part, horizon, end, domain) / self._weighted(sp.S.Zero, horizon, end, domain)
        end = fresh("x", part, horizon, real=True)
        return integral_of(self._weighted(part, horizon, end, domain), (end, -sp.oo, sp.oo))

    @rule("Expectation")
    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> sp.Expr:
        """The mean of a function of the process is its integral against the transition density."""
        x = fresh("x", part, horizon, real=True)
        value = substitute(substitute(part, {self.at(TIME): x}), {TIME: horizon})
        return integral_of(sp.exp(-value) * TransitionDensity(self, x, horizon), (x, -sp.oo, sp.oo))


def _as_quadratic(potential: sp.Expr, domain: Domain) -> sp.Expr | None:
    """The potential as a polynomial of degree two or less, if it is one, however it is written."""
    coefficients = polynomial_in(potential, _X)
    if coefficients is None and not undefined_functions(potential) and vanishes(potential.diff(_X, 3), domain):
        coefficients = [
            factored(substitute(potential.diff(_X, k), {_X: sp.S.Zero}) / sp.factorial(k)) for k in range(3)
        ]
    return None if coefficients is None or len(coefficients) > 3 else sum(c * _X**k for k, c in enumerate(coefficients))


class PathWeight(q.Quantity):
    notation = ("weight[{0}]({2})", r"\frac{{\mathrm{{d}}\mathrm{{P}}_{{{0}}}}}{{\mathrm{{d}}\mathrm{{P}}_{{W}}}}({2})")
    letters, meaning = ("w", "ell"), "likelihood ratio to the Wiener process, on the given path up to a time,"
    horizon = Slot(2)

    @property
    def shown_as(self) -> sp.Expr:
        return Lettered(self, self.law, self.horizon)

    @rule("Girsanov's theorem, with Itô's formula", cite=CITE)
    def rewritten(self, domain: Domain) -> Rewrite:
        """The weight holds a stochastic integral of the drift, which Itô's formula turns into ordinary integrals.

        Valid when the drift has no jumps or poles.
        """
        process, path, horizon = self.args
        climb = process._climb(called(path, sp.S.Zero), called(path, horizon))
        weight = sp.exp(climb - over_time(substitute(process._potential(), {_X: path.expr}), horizon))
        return Rewrite(weight, workings=(Prose("The path is {}.", called(path, t)),))


class OverWienerPaths(Numerical):
    """E exp(−∫hazard) over Wiener paths with a given end, for a hazard that is not quadratic."""

    keeps_its_variables = True

    def lower(self, lowering: Lowering) -> Op:
        raise SymrelError(
            "this mean over Wiener paths has no closed form, since the drift is not linear. `simulate` can estimate it."
        )

    @property
    def shown_as(self) -> sp.Expr:
        hazard, horizon, end = self.args
        (wiener,) = hazard.atoms(Wiener)
        return Functional(hazard, horizon, sp.Tuple(wiener.timeless, end))

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(self.shown_as))

    _latex = _sympystr
