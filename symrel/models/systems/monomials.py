"""A system's survival as a sum of monomials, each the chance that some parts all survive."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import lcm, prod
from typing import Any

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.modules import module_of
from symrel.algebra.ratio import TooLarge
from symrel.engine import Rewrite, resolved, rule
from symrel.errors import SymrelError
from symrel.evaluation.decisions import Decisions
from symrel.evaluation.shared import with_names
from symrel.expressions import fresh, plain, substitute, substitute_plainly, sum_of
from symrel.models.core import quantities as q
from symrel.models.core.distribution import Distribution
from symrel.models.core.functionals import Functional
from symrel.models.core.model import Identity
from symrel.models.core.parameters import TIME
from symrel.models.core.process import Process
from symrel.models.laws.composite import draws_in
from symrel.models.systems.atoms import Atom, Vector, all_survive, frailties_across, repeated, vector_of
from symrel.models.systems.pivoting import by_decisions
from symrel.models.systems.structure import Structure, refusing, structure_of
from symrel.printing.written import mean_of

MOST_MONOMIALS = 10_000
_MOST_PARTS_SHOWN = 5
MOST_SHOWN = 12  # monomials that are each derived in full view
_MOST_EXPANDED = 400  # beyond this, independent parts stay nested
_MOST_IN_A_COPY = 8
_MOST_NODES_NAMED, _DEEPEST_NESTING = 3000, 100


def _footprint(part: Any) -> set[Any]:
    """All that a part could have in common with another."""
    return {part, *draws_in(part), *part.sources()}


def share_nothing(parts: Sequence[Distribution]) -> bool:
    return max(Counter(own for part in parts for own in _footprint(part)).values()) == 1


def independent_groups(parts: Sequence[Distribution]) -> list[list[Distribution]]:
    groups: list[tuple[set[Any], list[Distribution]]] = []
    for part in dict.fromkeys(parts):
        own = _footprint(part)
        touched = [group for group in groups if not own.isdisjoint(group[0])]
        groups = [group for group in groups if own.isdisjoint(group[0])]
        groups.append(
            (own.union(*(group[0] for group in touched)), [*(p for group in touched for p in group[1]), part])
        )
    return [group[1] for group in groups]


def _modular_structure(system: Any) -> Structure:
    """A subsystem that shares nothing with the rest counts as one part."""
    everywhere = Counter(system.walk())
    users = Counter(source for part in everywhere if _is_variable(part) for source in part.sources())

    def is_unit(part: Any) -> bool:
        inside = Counter(part.walk())
        own = Counter(source for inner in inside if _is_variable(inner) for source in inner.sources())
        return all(everywhere[p] == n * everywhere[part] for p, n in inside.items()) and all(
            users[s] == n for s, n in own.items()
        )

    return structure_of(system, is_unit)


def _is_variable(part: Any) -> bool:
    return not hasattr(part, "members") or part.is_opaque


class Packing:
    """Vectors with rational entries as integers, so that adding the integers adds the vectors."""

    def __init__(self, vectors: Sequence[Vector]) -> None:
        self.atoms = list(dict.fromkeys(atom for vector in vectors for atom in vector))
        self.scale = lcm(*(sp.S(amount).q for vector in vectors for amount in vector.values()))
        self.base = 2 * int(sum(abs(amount) for vector in vectors for amount in vector.values()) * self.scale) + 3
        places = {atom: self.base**index for index, atom in enumerate(self.atoms)}
        self.packed = [
            sum(int(amount * self.scale) * places[atom] for atom, amount in vector.items()) for vector in vectors
        ]

    def vector(self, packed: int) -> Vector:
        found = {}
        for atom in self.atoms:
            packed, digit = divmod(packed + self.base // 2, self.base)
            if digit != self.base // 2:
                found[atom] = sp.Rational(digit - self.base // 2, self.scale)
        return found


@dataclass(frozen=True)
class Term:
    """weight·(all survive), summed over some indices, the innermost first."""

    weight: sp.Expr
    vector: Vector
    ranges: tuple[tuple[sp.Expr, ...], ...] = ()

    def __mul__(self, other: Term) -> Term:
        vector = {atom: self.vector.get(atom, 0) + other.vector.get(atom, 0) for atom in self.vector | other.vector}
        return Term(self.weight * other.weight, vector, other.ranges + self.ranges)

    def __pow__(self, power: sp.Expr) -> Term:
        return Term(self.weight**power, {atom: amount * power for atom, amount in self.vector.items()})


def _index(serial: Iterator[int], around: sp.Basic, **facts: bool) -> sp.Dummy:
    number = next(serial)
    return fresh("jkil"[number] if number < 4 else f"j_{number}", around, integer=True, **facts)


def _of_copies(gate: Any, serial: Iterator[int], around: sp.Basic) -> Term:
    """A gate on a symbolic number of copies, by the multinomial theorem."""
    (copy,), j = gate.members, _index(serial, around, positive=True)
    private = copy.sources() - gate.parts[0].sources()
    inner = structure_of(copy)
    if any(hasattr(part, "members") for part in inner.parts):
        raise SymrelError("symrel cannot derive symbolic copies of symbolic copies that share an environment.")
    with refusing(f"{_MOST_IN_A_COPY} monomials in a part with a symbolic number of copies"):
        monomials = inner.diagram.polynomial(inner.root, [1 << i for i in range(len(inner.parts))], _MOST_IN_A_COPY)
    *first, last = (
        Term(
            sp.S(weight), vector_of([p for i, p in enumerate(inner.parts) if chosen >> i & 1], private, repeatable=True)
        )
        for chosen, weight in monomials.items()
    )
    weight, left, span = gate.by_powers(j)
    total = Term(weight, {}, (span,) if span else ())
    for term in first:
        i = _index(serial, around, nonnegative=True)
        total, left = total * Term(sp.binomial(left, i), {}, ((i, sp.S.Zero, left),)) * term**i, left - i
    return total * last**left


class _GivenTheEnvironment(q.Quantity):
    """Only ever shown."""

    def rewritten(self, domain: Domain) -> Rewrite:
        raise TypeError("it is random, and has no value")

    letters, meaning = ("Pi", "Rtilde"), "survival function, given the environment,"


class Joint(q.Quantity):
    """The mean, over the environment, of a system's conditional survival."""

    notation = (
        "E[P({0} > {1} | environment)]",
        r"\mathrm{{E}}\left[\mathrm{{P}}\{{{0} > {1} \mid \text{{environment}}\}}\right]",
    )

    @property
    def shown_as(self) -> sp.Expr:
        """For a few parts, the polynomial itself."""
        system, x = self.args
        structure = _modular_structure(system)
        parts = structure.parts
        is_as_stated = all(part.identity == part.identity.original and not hasattr(part, "members") for part in parts)
        if not is_as_stated or len(parts) > _MOST_PARTS_SHOWN:
            return super().shown_as
        weights = structure.diagram.polynomial(structure.root, [1 << i for i in range(len(parts))], 2 ** len(parts))
        chances = [_GivenTheEnvironment(part, x) if part.sources() else q.Survival(part, x) for part in parts]
        terms = (w * sp.Mul(*(p for i, p in enumerate(chances) if chosen >> i & 1)) for chosen, w in weights.items())
        return mean_of(sp.Add(*terms))

    def rewritten(self, domain: Domain) -> Rewrite:
        system, x = self.args
        return averaged(_modular_structure(system), self, x, domain)


def averaged(structure: Structure, asked: q.Quantity, x: sp.Expr, domain: Domain) -> Rewrite:
    """The chance that the structure works at x."""
    users = Counter(source for part in structure.parts for source in part.sources())
    private: frozenset[Identity] = frozenset(source for source, count in users.items() if count == 1)
    vectors, opaque, serial = [], {}, iter(range(1000))
    for part in structure.parts:
        if getattr(part, "is_opaque", False) and (part is asked.law or not part.sources() <= private):
            opaque[Atom("copies", part, part)] = _of_copies(part, serial, asked)
            vectors.append({Atom("copies", part, part): sp.S.One})
        else:
            vectors.append(vector_of([part], private))
    if not opaque and _is_too_large_to_write(structure, vectors):
        failure = module_of(structure.diagram, structure.diagram.dual(structure.root), [*range(len(structure.parts))])
        return by_decisions(Decisions(len(structure.parts), [failure]), structure.parts, x, False)
    terms, definitions = _expanded(structure, vectors, x)
    for index, term in enumerate(terms):
        own = Term(term.weight, {atom: amount for atom, amount in term.vector.items() if atom not in opaque})
        terms[index] = prod((opaque[atom] for atom in term.vector if atom in opaque), start=own)
    if len(terms) > MOST_SHOWN and not opaque and (found := _by_templates(terms, definitions, x, domain)) is not None:
        return found
    return _each_monomial(terms, definitions, x)


Definitions = list[tuple[sp.Symbol, sp.Expr]]


def _is_too_large_to_write(structure: Structure, vectors: list[Vector]) -> bool:
    """For independent parts, both multiplied out and nested."""
    is_small = len(structure.diagram.users(structure.root)) <= _MOST_NODES_NAMED and len(vectors) <= _DEEPEST_NESTING
    if is_small or not share_nothing(structure.parts):
        return False
    try:
        structure.diagram.polynomial(structure.root, Packing(vectors).packed, _MOST_EXPANDED)
    except TooLarge:
        return True
    return False


def _expanded(structure: Structure, vectors: list[Vector], x: sp.Expr) -> tuple[list[Term], Definitions]:
    """Multiplied out, or if that is long, with the independent parts nested inside the weights."""
    is_free = [all(atom.kind == "law" for atom in vector) for vector in vectors]
    with refusing(f"{MOST_MONOMIALS} distinct monomials in parts that share an environment"):
        try:
            packing = Packing(vectors)
            found = structure.diagram.polynomial(
                structure.root, packing.packed, _MOST_EXPANDED if any(is_free) else MOST_MONOMIALS
            )
            return [Term(sp.S(weight), packing.vector(packed)) for packed, weight in found.items()], []
        except TooLarge:
            if not any(is_free):
                raise
        packing = Packing([{} if free else vector for free, vector in zip(is_free, vectors, strict=True)])
        definitions: Definitions = []

        def named(value: sp.Expr) -> sp.Expr:
            if value.is_Atom:
                return value
            if len(definitions) > 5 * MOST_MONOMIALS:
                raise TooLarge
            definitions.append((sp.Dummy(f"p_{len(definitions) + 1}", real=True), value))
            return definitions[-1][0]

        survival = cache(lambda variable: named(all_survive(vectors[variable], x)))

        def combine(variable: int, low: dict[int, sp.Expr], high: dict[int, sp.Expr]) -> dict[int, sp.Expr]:
            if is_free[variable]:
                p = survival(variable)
                pairs = {key: (low.get(key, sp.S.Zero), high.get(key, sp.S.Zero)) for key in low | high}
                return {key: a if a == b else named(p * b + (1 - p) * a) for key, (a, b) in pairs.items()}
            total = dict(low)
            for (part, sign), key in product(((high, 1), (low, -1)), low | high):
                shifted = key + packing.packed[variable]
                total[shifted] = total.get(shifted, sp.S.Zero) + sign * part.get(key, 0)
            return {key: named(value) for key, value in total.items() if value != 0}

        nested = structure.diagram.fold(structure.root, ({}, {0: sp.S.One}), combine)
        return [Term(weight, packing.vector(packed)) for packed, weight in nested.items()], definitions


@rule("Average each monomial", cite="rockower_1986")
def _each_monomial(terms: list[Term], definitions: Definitions, x: sp.Expr) -> sp.Expr:
    """Parts survive together as one part would whose hazard is the sum of theirs. Equal sums are merged.

    Valid when what is merged differs only in processes that act on one part alone.
    """
    summands = []
    for term in terms:
        summand = term.weight * all_survive(term.vector, x)
        for span in term.ranges:
            summand = sum_of(summand, span)
        summands.append(summand)
    return with_names(sp.Add(*summands), definitions) if definitions else sp.Add(*summands)


@rule("Average each monomial, by one formula", cite="rockower_1986")
def _templated(total: sp.Expr, equations: list[sp.Eq]) -> Rewrite:
    """The monomials differ only in the weights of their hazards, so the functional is derived once, for any weights."""
    return Rewrite(total, tuple(equations), rests_on=tuple(general.lhs for general in equations))


def _by_templates(terms: list[Term], definitions: Definitions, x: sp.Expr, domain: Domain) -> Rewrite | None:
    atoms = dict.fromkeys(atom for term in terms for atom in term.vector)
    if any(atom.kind == "part" for atom in atoms) or frailties_across(dict.fromkeys(atoms, 1)):
        return None
    split = {atom: atom.value.as_independent(TIME, Process, as_Add=False) for atom in atoms if atom.kind == "shared"}
    if not all(domain.positive(scale) for scale, _ in split.values()) or any(
        a < 0 for term in terms for a in term.vector.values()
    ):
        return None
    templates: dict[tuple[Any, ...], tuple[list[sp.Dummy], sp.Expr]] = {}
    equations, summands, is_short = [], [], len(terms) < 300
    for term in terms:
        weights: dict[Any, list[sp.Expr]] = {}
        for atom, amount in term.vector.items():
            if atom.kind in ("shared", "noise"):
                weights.setdefault(split[atom][1] if atom in split else atom, []).append(
                    amount * split[atom][0] if atom in split else amount
                )
        shape = tuple(weights)
        if shape not in templates:
            names = [sp.Dummy(f"w_{i + 1}", positive=True) for i in range(len(shape))]
            hazard = sp.Add(
                *(
                    repeated(b.value, w, serial) if isinstance(b, Atom) else w * b
                    for serial, (b, w) in enumerate(zip(shape, names, strict=True))
                )
            )
            general = Functional(hazard, x)
            templates[shape] = names, resolved(general, domain, x if x.is_Symbol else None)
            equations += [sp.Eq(general, templates[shape][1], evaluate=False)] if shape else []
            if len(templates) > 64:
                with refusing("64 different kinds of summed hazard"):
                    raise TooLarge
        names, formula = templates[shape]
        functional = (substitute if is_short else substitute_plainly)(
            formula, {name: sp.Add(*parts) for name, parts in zip(names, weights.values(), strict=True)}
        )
        rest = term.weight * all_survive(term.vector, x, sp.S.One)
        summands.append(rest * functional if is_short else plain(sp.Mul, [rest, functional]))
    total = sp.Add(*summands) if is_short else plain(sp.Add, summands)
    return _templated(with_names(total, definitions) if definitions else total, equations)
