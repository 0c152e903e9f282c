"""Random processes as SymPy expressions, and a hazard as a sum of independent parts."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite
from symrel.errors import SymrelError
from symrel.expressions import outermost, substitute, t
from symrel.models.base import Identity, Model, describe, models_in
from symrel.models.parameters import CLOCK

SUPPORTED = (
    "A hazard may be a sum of: any expression in `t`; shot noise times a weight; a polynomial of degree two or less in "
    "one Gaussian process; a CIR process times a weight; any function of one Markov chain. A "
    "`Frailty` may enter anywhere."
)


class Process(Model, sp.Expr):
    """The value of a random process at a time, which is its second argument.

    A family supplies `_functional` and `_marginal`, for the part of a hazard that depends on one source.
    """

    is_commutative = True
    is_number = False
    is_real = True
    leading_args = 2
    letter = "X"
    prints_as_call = True
    is_drawn_once: ClassVar[bool] = False

    @classmethod
    def stated(cls, *values: Any, leading: tuple[sp.Basic, ...] = ()) -> Self:
        return super().stated(*values, leading=(sp.S.Zero if cls.is_drawn_once else t,))

    def at(self, time: sp.Expr) -> Self:
        return self if self.is_drawn_once else self.func(self.identity, time, *self.args[2:])

    @property
    def timeless(self) -> Self:
        """The process as one object, whatever the time."""
        return self.at(sp.S.Zero)

    @property
    def source(self) -> Process:
        """The process from which its randomness comes. Parts of a hazard with different sources are independent."""
        return self.timeless

    def _eval_derivative(self, x: sp.Basic) -> sp.Expr | None:
        return None if self.has(x) else sp.S.Zero

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        """Values between which a hazard linear in the process stays; None if it takes every real value."""
        return sp.S.Zero, sp.Integer(10) ** 30

    def accept(self, part: sp.Expr) -> None:
        """Refuse a part of a hazard that the family cannot derive."""

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """Whether the integral of the part over all time is seen to be finite with positive probability."""
        return False

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """Whether the integral of a part that is not negative, over all time, is seen to be infinite for sure."""
        return False

    def settles(self, part: sp.Expr, accumulated: bool, domain: Domain) -> bool:
        """Whether `_functional`, or else `_marginal`, takes an infinite horizon for this part."""
        return False

    def is_paced_by(self, frailty: Process, part: sp.Expr, domain: Domain) -> bool:
        """Whether, given the frailty, the part's transforms are exp(−frailty·`_exponent`), which is finite and not
        negative.
        """
        return False

    def _exponent(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> sp.Expr:
        """Minus the logarithm of `_functional`, or else of `_marginal`. A source that can be paced supplies it."""
        raise NotImplementedError

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        """E exp(−∫part), for `part` an expression in CLOCK."""
        raise NotImplementedError

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        """E exp(−part) at the horizon."""
        raise NotImplementedError

    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> Rewrite | None:
        """A cumulant of the part or of its integral, where there is a better way than by the transform."""
        return None

    def _sympystr(self, printer: Any) -> str:
        if getattr(printer, "names", None) is None and printer.printmethod == "_sympystr":
            return self.call(printer)
        return self.label(printer) + ("" if self.is_drawn_once else f"({printer._print(self.args[1])})")

    _latex = _sympystr


def processes_in(expr: sp.Basic) -> list[Process]:
    """Those that the expression holds directly."""
    return outermost(expr, Process)


def sources_in(expr: sp.Basic) -> frozenset[Identity]:
    """Every process whose randomness reaches the expression. Those inside a template law are drawn afresh."""
    found: set[Identity] = set()
    for model in outermost(expr, Model):
        if isinstance(model, Process):
            found |= {model.identity}.union(*map(sources_in, model.args[2:]))
    return frozenset(found)


def shared_in(expr: sp.Basic) -> list[Process]:
    """The processes of `sources_in`, each after those that it depends on."""
    wanted = sources_in(expr)
    found = [model.timeless for model in models_in(expr) if isinstance(model, Process) and model.identity in wanted]
    return list(dict.fromkeys(found))


def renewed(model: Any, own: Collection[Identity], mark: str) -> Any:
    """With copies of these identities. A process that is not among them stays whole, with its template laws."""
    kept = {p: p for p in models_in(model) if isinstance(p, Process) and p.identity not in own}
    return model.xreplace(kept | {identity: identity.copy(mark) for identity in own})


@dataclass(frozen=True)
class Parts:
    """A hazard as a deterministic term and one term for each source."""

    fixed: sp.Expr
    random: dict[Process, sp.Expr]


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
    return describe(substitute(expr, {CLOCK: t}))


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
        if not process.is_drawn_once and process.args[1] != CLOCK:
            raise SymrelError(f"{what} takes a process at the time {shown(process.args[1])}; it must be taken at `t`.")
    frozen = {process: sp.Dummy(positive=True) for process in shared_in(hazard) if process.is_drawn_once}
    for source, part in parts_of(substitute(hazard, frozen)).random.items():
        source.accept(part)
