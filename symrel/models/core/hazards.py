"""A hazard as a sum of independent parts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.expressions import called, substitute, t
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import Identity, Parameter, conditions_of, describe
from symrel.models.core.parameters import TIME, bound, goes_negative
from symrel.models.core.process import Process, processes_in, shared_in, sources_in

SUPPORTED = (
    "A hazard may be a sum of: any expression in `t`; shot noise times a weight; a polynomial of degree two or less in "
    "one Gaussian process; a CIR process times a weight; any function of one Markov chain. A "
    "`Frailty` may enter anywhere."
)


@dataclass(frozen=True)
class Parts:
    """A hazard as a deterministic term and one term for each source."""

    fixed: sp.Expr
    random: dict[Process, sp.Expr]

    @property
    def is_one_source(self) -> bool:
        return self.fixed == 0 and len(self.random) == 1


def tangled_frailties(hazard: sp.Expr) -> list[Process]:
    """Those that do more than scale a deterministic term, so that the sources are not independent."""
    terms = terms_of(hazard)
    return [
        frailty
        for frailty in shared_in(hazard)
        if frailty.is_drawn_once
        and any(frailty.identity in sources_in(term) and sources_in(term / frailty) for term in terms)
    ]


def terms_of(hazard: sp.Expr) -> list[sp.Expr]:
    """The hazard as a sum, multiplied out just far enough to separate the sources."""
    if hazard.is_Add:
        return [term for arg in hazard.args for term in terms_of(arg)]
    if len({process.source for process in processes_in(hazard)}) > 1 or not hazard.is_Pow:
        if (
            isinstance(hazard, sp.Piecewise)
            and processes_in(hazard)
            and not any(processes_in(c) for _, c in hazard.args)
        ):
            switch = range(len(hazard.args))
            return [
                sp.Piecewise(*((int(i == j), c) for j, (_, c) in zip(switch, hazard.args, strict=True))) * term
                for i in switch
                for term in terms_of(hazard.args[i].expr)
            ]
        for factor in hazard.args if hazard.is_Mul else ():
            if processes_in(factor) and len(inner := terms_of(factor)) > 1:
                return [term for part in inner for term in terms_of(hazard / factor * part)]
    return [hazard]


def parts_of(hazard: sp.Expr) -> Parts:
    fixed, random = sp.S.Zero, dict[Process, sp.Expr]()
    for term in terms_of(hazard):
        sources = list(dict.fromkeys(process.source for process in processes_in(term)))
        if len(sources) > 1:
            raise SymrelError(f"the hazard multiplies two processes in {shown(term)}. {SUPPORTED}")
        if sources:
            random[sources[0]] = random.get(sources[0], 0) + term
        else:
            fixed += term
    return Parts(fixed, dict(sorted(random.items(), key=lambda item: item[0].identity.key)))


def shown(expr: sp.Expr) -> str:
    return describe(substitute(expr, {TIME: t}))


def polynomial_terms(part: sp.Expr, degree: int) -> dict[tuple[Process, int], sp.Expr]:
    """The weight of each power of each process; the power 0 goes with the first."""
    stand_ins = {process: sp.Dummy(real=True) for process in processes_in(part) if not process.is_drawn_once}
    plain, nothing = substitute(part, stand_ins), dict.fromkeys(stand_ins.values(), sp.S.Zero)
    weights = {(next(iter(stand_ins)), 0): substitute(plain, nothing)} if plain.is_polynomial(*nothing) else None
    for process, x in stand_ins.items():
        others = [other for other in nothing if other != x]
        if weights is None or sp.expand(plain.diff(x, degree + 1)) != 0 or (others and plain.diff(x).has(*others)):
            raise SymrelError(f"symrel cannot derive a hazard with the term {shown(part)}. {SUPPORTED}")
        for power in range(1, degree + 1):
            weights[process, power] = substitute(plain.diff(x, power), nothing) / sp.factorial(power)
    return {key: weight for key, weight in (weights or {}).items() if weight != 0}


def check_processes(hazard: sp.Expr, what: str) -> None:
    """Refuse at once a hazard whose randomness symrel cannot follow."""
    versions: dict[Identity, Process] = {}
    for process in shared_in(hazard):
        if versions.setdefault(process.identity, process) != process:
            raise SymrelError(f"{what} holds one process with two sets of parameters. Substitute in the whole model.")
    for process in processes_in(hazard):
        if not process.is_drawn_once and process.time != TIME:
            raise SymrelError(f"{what} takes a process at the time {shown(process.time)}; it must be taken at `t`.")
    frozen = {process: sp.Dummy(positive=True) for process in shared_in(hazard) if process.is_drawn_once}
    for source, part in parts_of(substitute(hazard, frozen)).random.items():
        source.accept(part)


class HazardExpression(Parameter):
    """An expression in `t` and in processes."""

    def read(self, value: Any, what: str) -> sp.Basic:
        if isinstance(value, Distribution):
            raise SymrelError(
                f"{what} must be a hazard, not the law {describe(value)}. `Frailty(law)` is one draw from it."
            )
        return bound(value, [t], what)

    def shown(self, stored: sp.Basic) -> Any:
        return called(stored, t)

    def check(self, stored: sp.Basic, what: str) -> None:
        hazard = stored.expr
        check_processes(hazard, what)
        if hazard.has(sp.I, sp.oo) and not hazard.has(sp.Integral, sp.Sum, sp.Product) and not processes_in(hazard):
            raise SymrelError(f"{what} must be real and finite, but it is {describe(self.shown(stored))}.")
        ranges = {process: process.extremes() for process in processes_in(hazard)}
        if None in ranges.values():
            return
        for trial in at_extremes(hazard, ranges):
            if (where := goes_negative(trial, TIME)) is not None:
                raise SymrelError(
                    f"{what} cannot be negative, but {describe(self.shown(stored))} can be at t = {where:.4g}."
                )


def can_be_negative(hazard: sp.Expr) -> bool:
    """Whether a process that takes both signs is not shown to leave the hazard nonnegative."""
    signed = {process: sp.Dummy(real=True) for process in processes_in(hazard) if process.extremes() is None}
    if not signed:
        return False
    plain = substitute(hazard, {process: sp.Dummy(positive=True) for process in processes_in(hazard)} | signed)
    working = AssumedSymbols([plain], conditions_of(hazard))
    plain, domain = working.forward(plain), working.domain
    if domain.nonnegative(plain):
        return False
    for x in map(working.forward, signed.values()):  # the lowest point of each parabola
        curvature = plain.diff(x, 2)
        if not domain.nonnegative(curvature) or curvature == 0:
            return True
        plain = substitute(plain, {x: -substitute(plain.diff(x), {x: sp.S.Zero}) / curvature})
    return not domain.nonnegative(plain)


def at_extremes(hazard: sp.Expr, ranges: dict[Process, Any]) -> list[sp.Expr]:
    """The hazard with each process in turn at each of its extremes."""
    lowest = {process: values[0] for process, values in ranges.items()}
    trials = [lowest | {process: value} for process, values in ranges.items() for value in values]
    return [substitute(hazard, values) for values in trials or [{}]]
