"""The likelihood as a derivation: of a row, and of a cluster."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.errors import SymrelError
from symrel.exposition import Derivation
from symrel.expressions import Closure, name_of, substitute
from symrel.models import Distribution, Lifetime
from symrel.models.core import quantities as q
from symrel.models.core.distribution import slope
from symrel.models.core.functionals import frailties_in
from symrel.models.core.parameters import TIME
from symrel.models.core.process import processes_in, renewed
from symrel.models.core.questions import derivation
from symrel.models.laws.composite import held_draws
from symrel.models.systems.joint import Together
from symrel.printing.written import Written


def unused(name: str, model: sp.Basic, **facts: bool) -> sp.Symbol:
    taken = {name_of(symbol) for symbol in model.free_symbols}
    while name in taken:
        name = name.replace("_", "prime_", 1) if "_" in name else name + "prime"
    return sp.Symbol(name, **facts or {"positive": True})


class RowLikelihood(q.Quantity):
    """RowLikelihood(law, (kind of row, the symbol that marks it, its times…), …)."""

    notation = ("log_likelihood[{0}]", r"\ell_{{{0}}}")

    @property
    def shown_as(self) -> sp.Expr:
        return Written(r"\ell")

    @rule("Likelihood of a row")
    def rewritten(self, domain: Domain) -> Rewrite:
        """A row has the density of its failure, or the chance of its range, given that it lasted until watching began.
        The log-likelihood is the sum over the rows, each times its count.

        Valid when the rows are independent, and censoring and entry say nothing more of their lives.
        """
        law, total, legend = self.law, sp.S.Zero, []
        for kind, mark, *times in self.arguments:
            ways: dict[str, Callable[..., tuple[sp.Expr, str]]] = {
                "exact": lambda x: ((q.Mass if hasattr(law, "pmf") else q.Density)(law, x), "failed at {}"),
                "right-censored": lambda x: (q.Survival(law, x), "still worked at {}"),
                "left-censored": lambda x: (q.Cdf(law, x), "had failed by {}"),
                "interval-censored": lambda x, y: (q.Survival(law, x) - q.Survival(law, y), "failed between {} and {}"),
                "late": lambda x: (q.Survival(law, x), "was first watched at {}"),
            }
            chance, words = ways[kind.name](*times)
            total += mark * (-1 if kind.name == "late" else 1) * sp.log(chance)
            legend.append(
                Prose(f"{{}} for one that {words}", mark, *times) if mark != 1 else Prose(f"each {words}", *times)
            )
        is_marked = any(mark != 1 for _, mark, *_ in self.arguments)
        opening = "Here {} is the logarithm of one row's likelihood, and " + (
            "these are 1 or else 0: {}." if is_marked else "{}."
        )
        return Rewrite(total, workings=(Prose(opening, self.shown_as, Prose.listing(legend)),))


def of_a_row(model: Distribution, kinds: Sequence[str]) -> Derivation:
    facts = (
        {"real": True} if model.is_signed else {"nonnegative": True, "integer": True} if hasattr(model, "pgf") else {}
    )
    x, right, entry = (unused(name, model, **facts) for name in ("t", "u", "v"))
    times = {"interval-censored": (x, right), "late": (entry,)}
    marks = [unused(f"delta_{place + 1}", model, nonnegative=True) if kinds[1:] else 1 for place in range(len(kinds))]
    rows = [sp.Tuple(Str(kind), mark, *times.get(kind, (x,))) for kind, mark in zip(kinds, marks, strict=True)]
    return derivation(RowLikelihood, model, tuple(rows), (), "log_likelihood")


def as_proportional(model: Any) -> tuple[Any, Distribution] | None:
    """The frailty and the life at a frailty of 1, if all that is random in a hazard is one factor."""
    hazard = model.as_hazard() if isinstance(model, Lifetime) else None
    if hazard is None or len(frailties := frailties_in(hazard)) != 1 or processes_in(hazard) != frailties:
        return None
    base = sp.factor_terms(substitute(hazard, {frailties[0]: (z := sp.Dummy(positive=True))})) / z
    return None if base.has(z) else (frailties[0], model.relative(Lifetime, Closure(TIME, base)))


class FrailtyFactor(q.Quantity):
    """FrailtyFactor(the frailty's law, the number of failures, the sum of the cumulative hazards, the way to it)."""

    notation = ("frailty_factor[{0}]({1}, {2})", r"W_{{{1}}}({2})")

    @rule("Likelihood of a cluster")
    def rewritten(self, domain: Domain) -> Rewrite:
        """The joint survival of a cluster is the frailty's transform, at the sum of the cumulative hazards. Its mixed
        derivative in the times of failure is their hazards, times this derivative of the transform.
        """
        law, failures, total, way = self.args
        if way.name == "mean":
            found = law.mean_of(lambda z: z**failures * sp.exp(-total * z), failures, total, name="z")
        else:
            found = (-1) ** failures * slope(lambda s: q.Laplace(law, s), total, law, order=failures)
        words = (
            "A cluster with {} failures has the product of their hazards, at a frailty of 1, times {}, where {} is the "
            "sum of all its cumulative hazards."
        )
        return Rewrite(found, workings=(Prose(words, failures, self, total),))


def of_a_frailty(law: Distribution, failures: sp.Expr, total: sp.Symbol, way: str) -> Derivation:
    """`way` is "mean", or "transform" for a number of failures."""
    return derivation(
        lambda own, d, s: FrailtyFactor(own, d, s, Str(way)), law, (failures, total), (), "cluster_likelihood"
    )


class MixedDerivative(q.Quantity):
    """MixedDerivative(the first life, (life, time, 1 if it failed then), …), with the times in rising order."""

    notation = ("cluster_likelihood[{0}]", r"\mathcal{{L}}")

    @rule("Likelihood of a cluster")
    def rewritten(self, domain: Domain) -> sp.Expr:
        """It is the joint survival of its rows, differentiated once in each time of failure, with a change of sign."""
        joint = Together.of([(life, time) for life, time, _ in self.arguments])
        failures = [time for _, time, has_failed in self.arguments if has_failed]
        return (-1) ** len(failures) * sp.Derivative(joint, *failures) if failures else joint


def of_a_cluster(
    model: Distribution, covariates: Sequence[sp.Symbol], pattern: Sequence[bool]
) -> tuple[Derivation, list[sp.Symbol]]:
    """With the symbols of its data: the times, and then each row's covariates."""
    times = [unused(f"t_{row + 1}", model) for row in range(len(pattern))]
    own = [[unused(f"{x.name}_{row + 1}", model, **x.assumptions0) for x in covariates] for row in range(len(pattern))]
    draws = {draw.identity for draw in held_draws(model)}
    lives = [
        substitute(renewed(model, draws, f"row{row}"), dict(zip(covariates, x, strict=True)))
        for row, x in enumerate(own)
    ]

    def node(lives: sp.Tuple, *times: sp.Expr) -> sp.Expr:
        return MixedDerivative(
            lives[0], *(sp.Tuple(*row) for row in zip(lives, times, map(sp.S, pattern), strict=True))
        )

    order = tuple(sp.Lt(a, b) for a, b in pairwise(times))
    try:
        found = derivation(node, sp.Tuple(*lives), tuple(times), order, "cluster_likelihood")
        if found.result.has(sp.Derivative, sp.Limit):
            raise SymrelError("its mixed derivative was not found.")
    except SymrelError as problem:
        raise SymrelError(f"symrel cannot derive the likelihood of a cluster in this environment: {problem}") from None
    return found, [*times, *(x for row in own for x in row)]
