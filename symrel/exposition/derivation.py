"""How a quantity was obtained."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.domain import assumed as signs_of
from symrel.engine import Prose, Step
from symrel.engine.steps import Record, is_closed_form
from symrel.exposition.conditions import grouped
from symrel.exposition.formats import Tex, to_markdown, to_plain_text
from symrel.exposition.lemmas import Lemma, tree_of
from symrel.exposition.names import names_in
from symrel.exposition.text import Block, Reference, number_rows
from symrel.exposition.writer import Writer
from symrel.expressions import name_of
from symrel.printing import to_text
from symrel.printing.latex import name_to_latex
from symrel.printing.written import literal

_ARTICLE, _SCREEN = 345.0, 480.0  # the width of a line in points: LaTeX's article class, and a notebook or terminal
_TREES = WeakKeyDictionary[Record, Lemma]()  # apart from the derivations, which must stay fit to pickle


@dataclass(frozen=True)
class Derivation:
    """How a quantity was obtained: `start` is the quantity itself, and the last step's expression is `result`.

    `steps` are the rewrites in the order that they were made. Printed, they are arranged as in a paper.

    >>> [step.rule for step in derive(Exponential(2), "survival").steps]
    ['Exponential law']
    """

    start: sp.Expr
    steps: tuple[Step, ...]
    conditions: tuple[sp.Basic, ...]
    quantity: str = ""
    model: Any = None
    roles: dict[str, str] = field(default_factory=dict, compare=False)
    record: Record | None = field(default=None, compare=False, repr=False)

    @property
    def result(self) -> sp.Expr:
        return self.steps[-1].expression if self.steps else self.start

    @property
    def closed(self) -> bool:
        """Whether the result is free of integrals, infinite series and equations to be solved."""
        return is_closed_form(self.result)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Conditions that are stated in words."""
        return tuple(dict.fromkeys(text for step in self.steps for text in step.assumptions))

    def __post_init__(self) -> None:
        if self.record is None:
            object.__setattr__(self, "record", Record(self.start, self.steps))

    def latex(self) -> str:
        """The model and the derivation, as text for a paper. It needs the amsmath package alone."""
        blocks = self._blocks(_ARTICLE)
        digest = hashlib.sha256(Tex()(blocks).encode()).hexdigest()[:6]
        return f"\\begin{{sloppypar}}\\allowdisplaybreaks\n{Tex(f'eq:{digest}-')(blocks)}\n\\end{{sloppypar}}"

    def _blocks(self, room: float) -> list[Block]:
        writer = Writer(names_in(self.start), room)
        writer.expect([tree(self)], {})
        write(writer, self)
        blocks = writer.page.take()
        number_rows(blocks)
        return blocks

    def _repr_latex_(self) -> str:
        return self.latex()

    def _repr_markdown_(self) -> str:
        return to_markdown(self._blocks(_SCREEN))

    def __str__(self) -> str:
        return to_plain_text(self._blocks(_SCREEN)).strip("\n")

    def __repr__(self) -> str:
        return f"<Derivation of {self.quantity} in {len(self.steps)} steps: {to_text(self.result)}>"


def tree(derivation: Derivation) -> Lemma:
    record = derivation.record
    assert record is not None
    if record not in _TREES:
        _TREES[record] = tree_of(record)
    return _TREES[record]


def write(writer: Writer, derivation: Derivation) -> None:
    """With its models and all that is known of its symbols."""
    writer.page.state_models(tree(derivation).subject)
    functions = sorted({call.name for call in derivation.start.atoms(AppliedUndef)})
    # Pickling turns a > 0 into True if `a` is declared positive, so the signs are read from the symbols too.
    signs = [sign for x in sorted(tree(derivation).subject.free_symbols, key=name_of) for sign in signs_of(x)]
    facts: list[Any] = grouped([*signs, *derivation.conditions])
    if functions:
        verb = "are given functions" if functions[1:] else "is a given function"
        facts.append(Prose("{} {}", Prose.listing(literal(name_to_latex(name)) for name in functions), verb))
    if facts:
        writer.page.say(Prose("Throughout, {}.", Prose.listing(facts)))
    if derivation.assumptions:
        writer.page.say(assumed(derivation.assumptions))
    writer.page.end_paragraph()
    if not writer.page.holds(row := writer.row_of(tree(derivation))):
        writer.page.say(Prose("This is {}.", Reference(row)))
    writer.add_notes()


def assumed(assumptions: Any) -> Prose:
    return Prose("It is assumed that {}.", ", and that ".join(assumptions))
