"""What "these parts all survive" costs, as a vector over atoms, so that equal sums of hazards merge."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symrel.engine.nodes import Slot
from symrel.engine.prose import NameOf, Prose
from symrel.errors import SymrelError
from symrel.expressions import substitute
from symrel.models.arrivals.exposures import ShotShape
from symrel.models.arrivals.marks import Marks
from symrel.models.core import quantities as q
from symrel.models.core import statements as say
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import Functional, frailties_in, given_the_frailty
from symrel.models.core.hazards import running_in, terms_of
from symrel.models.core.model import Identity, describe, models_in
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Driven, Process, processes_in, shared_in, sources_in
from symrel.models.laws.composite import shared_frailties
from symrel.printing.written import Written

Vector = dict["Atom", sp.Expr]


class Repeated(Driven):
    """The sum of several noises on one driver, each with its own marks: (identity, time, noise, count)."""

    is_nonnegative = True
    noise, copies = Slot(2), Slot(3)

    def statement(self) -> Prose:
        return Prose("{} is a sum of copies of {}.", self, NameOf(self.noise))

    @property
    def shown_as(self) -> sp.Expr:
        time, noise, count = self.time, self.noise, self.copies
        if count == 1:
            return noise.at(time)
        first = noise.func(noise.identity.original, noise.time, *noise.settings)
        term = Written(r"{0}^{{({1})}}\left({2}\right)", NameOf(first), say.I, time)
        return Written(r"\left(\sum_{{{0} = 1}}^{{{1}}} {2}\right)", say.I, count, term)

    @property
    def legend(self) -> Prose | None:
        words = "A superscript {} on a shot noise marks one of its copies, which share its shocks but no marks."
        return None if self.copies == 1 else Prose(words, Written("({0})", say.I))

    @property
    def source(self) -> Process:
        return self.noise.source

    @property
    def shot(self) -> ShotShape:
        return replace(self.noise.shot, copies=self.copies)

    def _sympystr(self, printer: Any) -> str:
        noise, count = printer._print(self.noise.at(self.time)), printer._print(self.copies)
        return (
            rf"\sum_{{i=1}}^{{{count}}} {noise}_{{i}}"
            if printer.printmethod == "_latex"
            else f"copies({noise}, {count})"
        )

    _latex = _sympystr


@dataclass(frozen=True)
class Atom:
    """A "shared" term of a hazard, a "noise" or hazard of one's "own", a "law" that is independent, or a "part"
    that is not.
    """

    kind: str
    key: sp.Basic
    value: Any = field(compare=False)


def anonymous(expr: sp.Basic, private: Container[Identity]) -> sp.Basic:
    """The same for two parts that differ only in which private processes they use."""
    models = models_in(expr)
    kept = {
        inner.identity
        for model in models
        if isinstance(model, Process) and model.identity not in private
        for inner in models_in(model)
    }
    kept |= {own for model in models if isinstance(model, Marks) for own in (model.identity, model.origin)}
    own = dict.fromkeys(model.identity for model in models if model.identity not in kept)
    return substitute(expr, {identity: Identity(number, "any") for number, identity in enumerate(own)})


def vector_of(parts: Sequence[Distribution], private: frozenset[Identity], repeatable: bool = False) -> Vector:
    """For parts that survive together. Processes in `private` act on these parts alone.

    If `repeatable`, a multiple of the vector must mean independent copies of them, with `private` drawn anew.
    """
    vector: Vector = {}
    hazard = sp.S.Zero

    def add(kind: str, value: sp.Basic, amount: sp.Expr = sp.S.One) -> None:
        # A multiple of a "part" means parts on the very same streams, so those keep their identities.
        key = value if kind == "shared" else anonymous(value, () if kind == "part" else private)
        atom = Atom(kind, key, value)
        vector[atom] = vector.get(atom, 0) + amount

    for part in parts:
        if not part.sources() or (part.sources() <= private and len(parts) == 1):
            add("law", part)
        elif (own := part.as_hazard()) is not None:
            hazard += own
        elif repeatable and part.sources() & private:
            raise SymrelError(
                f"symrel cannot derive a symbolic number of copies of {describe(part)} with this `redraw`."
            )
        else:
            add("part", part)
    shared, alone, noises = _by_privacy(hazard, private)
    if shared is None:
        if repeatable:
            raise SymrelError(
                "symrel cannot derive a symbolic number of copies whose own frailty acts on a shared process."
            )
        shared, alone, noises = terms_of(hazard), [], {}
    for term in shared:
        amount, rest = term.as_coeff_Mul(rational=True)
        add("shared", rest, amount) if amount else None
    if alone:
        add("own", sp.Add(*alone))
    for terms in noises.values():
        add("noise", sp.Add(*terms))
    return vector


def _by_privacy(
    hazard: sp.Expr, private: frozenset[Identity]
) -> tuple[Any, list[sp.Expr], dict[Process, list[sp.Expr]]]:
    shared, alone, noises = [], [], dict[Process, list[sp.Expr]]()
    for term in terms_of(hazard):
        running = [process for process in processes_in(term) if not process.is_drawn_once]
        own = sources_in(term) & private
        if not own:
            shared.append(term)
        elif running_in(*(process.source for process in running)) <= private:
            alone.append(term)
        elif len(running) == 1 and own == {running[0].identity} and hasattr(running[0], "shot"):
            noises.setdefault(running[0], []).append(term)
        else:
            return None, [], {}
    return shared, alone, noises


def repeated(term: sp.Expr, count: sp.Expr, serial: int) -> sp.Expr:
    """So many terms like this one. Those of another serial number draw their marks apart from these."""
    (noise,) = (process for process in processes_in(term) if not process.is_drawn_once)
    identity = noise.identity.copy(f"repeated{serial}")
    return substitute(term, {noise: sp.Basic.__new__(Repeated, identity, TIME, noise.timeless, count)})


def all_survive(vector: Mapping[Atom, sp.Expr], x: sp.Expr, functional: sp.Expr | None = None) -> sp.Expr:
    """The chance for one monomial. `functional` is that of its shared terms and noises, if already known."""
    by_kind = {
        kind: [(atom.value, count) for atom, count in vector.items() if atom.kind == kind and count != 0]
        for kind in ("shared", "noise", "own", "law", "part")
    }
    ties = frailties_across(vector)
    if functional is None:
        hazard = sp.Add(
            *(count * term for term, count in by_kind["shared"]),
            *(repeated(term, count, serial) for serial, (term, count) in enumerate(by_kind["noise"])),
        )
        functional = Functional(hazard, x) if hazard != 0 else sp.S.One
        if by_kind["part"]:
            apart = [(part, count) for part, count in by_kind["part"] if part.operands and not part.tied_by()]
            if tied := [pair for pair in by_kind["part"] if pair not in apart]:
                functional = tied[0][0].jointly(tied, hazard, x)
            functional *= sp.Mul(*(q.Survival(part, x) ** count for part, count in apart))
            ties += _frailties_to_hold([part for part, _ in by_kind["part"]], hazard)
    result = functional * sp.Mul(*(Functional(hazard, x) ** count for hazard, count in by_kind["own"]))
    for frailty in dict.fromkeys(ties):  # each is held fixed in all factors at once
        result = given_the_frailty(frailty, result).expr
    return result * sp.Mul(*(q.Survival(law, x) ** count for law, count in by_kind["law"]))


def _frailties_to_hold(parts: list[Distribution], hazard: sp.Expr) -> list[Process]:
    """All but those that one part has to itself, and averages over by a better rule."""
    plain = [part for part in parts if not getattr(part, "averages_its_frailties", False)]
    return [
        *frailties_in(hazard),
        *(own for part in plain for own in shared_frailties(part, part)),
        *shared_frailties(*parts),
    ]


def frailties_across(vector: Mapping[Atom, sp.Expr]) -> list[Process]:
    """Shared frailties that reach into a part's own hazard, and so tie the factors together."""
    owns = [atom for atom in vector if atom.kind == "own"]
    return list(
        dict.fromkeys(p for atom in owns for p in shared_in(atom.value) if p.is_drawn_once and atom.key.has(p.identity))
    )
