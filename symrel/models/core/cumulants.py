"""The cumulants of a hazard's integral and of its value."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Node, Rewrite, rule
from symrel.engine.rules import RuleTable, route
from symrel.models.core.distribution import slope
from symrel.models.core.functionals import Functional, OfHazard, in_the_limit
from symrel.models.core.hazards import parts_of, tangled_frailties
from symrel.printing.written import Written


class Cumulant(Node):
    """A cumulant of the variable whose transform is the first argument: Cumulant(transform at 1, order)."""

    @property
    def shown_as(self) -> sp.Expr:
        transform, order = self.args
        name = {1: r"\mathrm{{E}}", 2: r"\operatorname{{Var}}"}.get(int(order), r"\operatorname{{cumulant}}_{{{1}}}")
        return Written(name + r"\left[{0}\right]", transform.exposure(transform.hazard), order)

    def _sympystr(self, printer: Any) -> str:
        transform, order = self.args
        return f"cumulant_{order}[{printer._print(transform.exposure(transform.hazard))}]"

    def _latex(self, printer: Any) -> str:
        transform, order = self.args
        name = {1: r"\mathrm{E}", 2: r"\operatorname{Var}"}.get(int(order), rf"\kappa_{{{order}}}")
        return rf"{name}\left[{printer._print(transform.exposure(transform.hazard))}\right]"

    def rewritten(self, domain: Domain) -> Rewrite:
        transform, order = self.args
        return _CUMULANT(transform, int(order), domain)


def _needs_a_limit(transform: OfHazard, order: int, domain: Domain) -> bool:
    return transform.horizon is sp.oo and (isinstance(transform, Functional) or not transform.settles(domain))


@route(when=_needs_a_limit)
def _in_the_long_run(transform: OfHazard, order: int, domain: Domain) -> Rewrite:
    return in_the_limit(lambda time: Cumulant(transform.until(time), order), transform)


def _has_independent_terms(transform: OfHazard, order: int, domain: Domain) -> bool:
    return not tangled_frailties(transform.hazard) and not parts_of(transform.hazard).is_one_source


@rule("Cumulants add", when=_has_independent_terms)
def _term_by_term(transform: OfHazard, order: int, domain: Domain) -> sp.Expr:
    """The cumulants of independent terms add, and a deterministic term has only the first."""
    parts = parts_of(transform.hazard)
    random = sp.Add(*(Cumulant(transform.of(part), order) for part in parts.random.values()))
    if parts.fixed != 0 and transform.horizon is sp.oo:
        return Cumulant(transform.of(parts.fixed), order) + random
    return random + (transform.exposure(parts.fixed) if order == 1 else 0)


@route(when=lambda transform, order, domain: not tangled_frailties(transform.hazard))
def _by_its_source(transform: OfHazard, order: int, domain: Domain) -> Rewrite | None:
    (source,) = parts_of(transform.hazard).random
    return source._cumulant(transform.hazard, transform.horizon, order, isinstance(transform, Functional))


@rule("Cumulants from the transform")
def _by_the_transform(transform: OfHazard, order: int, domain: Domain) -> sp.Expr:
    """Cumulants are the derivatives of the logarithm of the transform at zero.

    Valid when the variable is finite.
    """
    logarithm = slope(lambda s: sp.log(transform.of(s * transform.hazard)), sp.S.Zero, transform, order=order)
    return (-1) ** order * logarithm


_CUMULANT = RuleTable(_in_the_long_run, _term_by_term, _by_its_source, _by_the_transform)
