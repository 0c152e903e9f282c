"""Sentences and displays, set one after another. Whatever they show for the first time is introduced before them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import sympy as sp

from symrel.engine import Prose
from symrel.engine.prose import Displayed, StateDiagram, SystemOf
from symrel.exposition.cast import models_within
from symrel.exposition.layout import MOST_NODES, Layout
from symrel.exposition.notation import Notation
from symrel.exposition.text import Block, Display, Inline, Math, Paragraph, Picture, Row
from symrel.expressions import size
from symrel.printing.boxes import Box, boxes_of
from symrel.printing.breaking import INDENT, broken
from symrel.printing.measuring import width
from symrel.printing.written import Written, sides_of

MARGIN = 40.0  # points of a row that are kept for its sign and its number
_LONGEST_INLINE, _WIDEST_LEFT = 0.5, 0.3  # as shares of a line
_SECTIONS_IN_MIND = 2  # a model that was last used further back is stated again
Draft = list[Any]  # a sentence whose formulas are shown, and not yet laid out


class Page:
    """`room` is the width of a line, in points. `define_integral` prints the definition of one, given its key."""

    def __init__(self, users: Iterable[str], room: float, define_integral: Callable[[str], None]) -> None:
        self.room, self.notation, self.define_integral = room, Notation(users), define_integral
        self.layout = Layout(self.notation.names, self.notation.variables.shown)
        self.blocks: list[Block] = []
        self.has_begun = False  # whether the present paragraph has
        self._in_force: dict[str, tuple[Any, ...]] = {}  # the statement of each model, by its name
        self._last_used: dict[str, int] = {}  # the section in which each model was
        self._section = 0
        self.restates = True  # whether a model in mind is stated again when its parameters change

    def take(self) -> list[Block]:
        """The section so far."""
        blocks, self.blocks, self.has_begun = self.blocks, [], False
        self._section += 1
        return blocks

    def holds(self, row: Row) -> bool:
        return any(row in block.rows for block in self.blocks if isinstance(block, Display))

    def end_paragraph(self) -> None:
        self.has_begun = False

    def state_models(self, expr: sp.Basic) -> None:
        self.notation.news.models += models_within(sp.Tuple(expr))
        self.introduce()

    def say(self, *sentences: Prose) -> None:
        self.notation.variables.begin()
        drafts = [self.drafted(sentence) for sentence in sentences]
        self.introduce()
        for draft in drafts:
            self.write(draft)

    def drafted(self, prose: Prose) -> Draft:
        texts = prose.text.split("{}")
        draft: Draft = [texts[0]]
        for part, text in zip(prose.parts, texts[1:], strict=True):
            draft += [*self._drafted_part(part), text]
        return [part for part in draft if not isinstance(part, str) or part]

    def _drafted_part(self, part: Any) -> Draft:
        if isinstance(part, Prose):
            return self.drafted(part)
        if isinstance(part, SystemOf):
            key, _ = self.notation.system(part.solution)
            self.notation.news.systems.pop(key, None)
            return [Displayed(self.notation.equations[key])]
        if isinstance(part, Displayed):
            return [Displayed(tuple(map(self.notation.shown, part.equations)))]
        if isinstance(part, StateDiagram):
            return [StateDiagram(part.works, tuple((i, j, self.notation.shown(x)) for i, j, x in part.arrows))]
        if isinstance(part, sp.Basic):
            return [self.notation.shown(part)]
        return [part]

    def introduce(self) -> None:
        news = self.notation.take_news()
        for model in dict.fromkeys(news.models):
            self._state(model)
        for key in dict.fromkeys(news.integrals):
            self.define_integral(key)
        for sentence in [Prose("Write {}.", Prose.listing(news.notations))] * bool(news.notations) + news.sentences:
            self.write(self.drafted(sentence))
        for equations in news.systems.values():
            self.write(["Let these equations define their unknowns:", Displayed(equations), "."])
        if news.definitions:
            self.write(["Let", Displayed(tuple(news.definitions)), "."])

    def _state(self, model: Any) -> None:
        """Again, if it differs from what was last said under its name. A frailty that is held changes nothing."""
        name, model = self.notation.cast.name(model), getattr(model, "timeless", model)
        if name in self._in_force and self.notation.names.held_in(model):
            return
        with self.notation.variables.aside():
            draft = self.drafted(model.statement())
            self.notation.news.models = [
                other for other in self.notation.news.models if other.identity != model.identity
            ]
            self.introduce()
        is_in_mind = name in self._last_used and self._section - self._last_used[name] <= _SECTIONS_IN_MIND
        self._last_used[name] = self._section
        if not is_in_mind or (self.restates and self._in_force[name] != self.printed(draft)):
            self._in_force[name] = self.printed(draft)
            self.write(["Now ", *_in_mid_sentence(draft)] if is_in_mind else draft)

    def printed(self, draft: Draft) -> tuple[Any, ...]:
        """The same for sentences that read the same."""
        formulas = (part.equations if isinstance(part, Displayed) else (part,) for part in draft)
        return tuple(self.layout.latex(own) if isinstance(own, sp.Basic) else own for some in formulas for own in some)

    def inline(self, draft: Draft) -> tuple[Inline, ...]:
        return tuple(Math(self.layout.in_text(part), part) if isinstance(part, sp.Basic) else part for part in draft)

    def write(self, draft: Draft, is_note: bool = False) -> None:
        """One sentence. A formula that is too long or too tall for a line of text is displayed."""
        pieces = [self._laid_out(part) for part in draft]
        self.define_parts()
        for index, piece in enumerate(pieces):
            last = self.blocks[-1] if self.blocks else None
            if isinstance(piece, Display | Picture):
                self.has_begun = True
                self.blocks.append(piece)
                continue
            if isinstance(last, Display) and isinstance(piece, str) and index:
                mark = re.match(r"[.,;:]?", piece)
                last.ending, piece = mark[0] if mark else "", piece[mark.end() if mark else 0 :].lstrip()
            if piece == "":
                continue
            if (
                not isinstance(last, Paragraph)
                or isinstance(last, Picture)
                or last.is_note != is_note
                or not self.has_begun
            ):
                is_new = bool(self.blocks) and not self.has_begun
                self.blocks.append(last := Paragraph(is_note=is_note, is_new=is_new))
            self.has_begun = True
            last.parts += [" ", piece] if not index and last.parts else [piece]

    def _laid_out(self, part: Any) -> Inline | Display | Picture:
        if isinstance(part, StateDiagram):
            return self._picture(part)
        if isinstance(part, Displayed):
            return self._display(part.equations)
        if not isinstance(part, sp.Basic):
            return part
        return Math(self.layout.in_text(part), part) if self._fits_in_text(part) else self._display((part,))

    def _picture(self, diagram: StateDiagram) -> Picture:
        arrows = tuple((i, j, Math(self.layout.in_text(label), label)) for i, j, label in diagram.arrows)
        moves = Prose.listing(Prose("{} → {} at {}", str(i), str(j), label) for i, j, label in arrows)
        words = self.drafted(Prose("Its arrows are {}.", moves) if arrows else Prose("It has no arrows."))
        return Picture(words, works=diagram.works, arrows=arrows)

    def _fits_in_text(self, expr: sp.Basic) -> bool:
        if size(expr) > 100 or "\\\\" in (latex := self.layout.in_text(expr)):
            return False
        is_stacked = any(box.text == r"\frac" and r"\frac" in box.source[5:] for box in _all_boxes(boxes_of(latex)))
        return not is_stacked and width(latex) <= _LONGEST_INLINE * self.room

    def define_parts(self) -> None:
        """The names that the layout has just given. One that is defined by others comes after them."""
        rows: list[tuple[Written, Row]] = []
        while self.layout.definitions:
            definition = self.layout.definitions.pop(0)
            rows.append((definition, self._row(definition, 60.0)))
        if rows:
            ordered = _in_order_of_use(rows)
            is_short = len(rows) == 1 and self._fits_in_text(rows[0][0])
            self.write(["Let ", rows[0][0] if is_short else Display(self._packed(ordered), self.room), "."])

    def _display(self, formulas: Sequence[sp.Basic]) -> Display:
        formulas = self.layout.with_constants_named(formulas) if sum(map(size, formulas)) < 900 else formulas
        groups = [
            f.parts if isinstance(f, Written) and all(map(sides_of, f.parts)) and f.parts else (f,) for f in formulas
        ]
        lefts = [width(self.layout.latex(sides[0])) for group in groups for f in group if (sides := sides_of(f))]
        left = max((own for own in lefts if own <= _WIDEST_LEFT * self.room), default=0.0)
        rows = [row for group in groups for row in self._packed([self._row(formula, left) for formula in group], left)]
        return Display(self._packed(rows, left), self.room)

    def _row(self, formula: sp.Basic, left: float) -> Row:
        if not (sides := sides_of(formula)):
            return Row("", self.lines(formula, self.room - MARGIN)[1], alone=True)
        shown, lines = self.lines(sides[1], self.room - MARGIN - left)
        return Row(self.layout.latex(sides[0]), lines, equalities=((sides[0], shown),))

    def lines(self, expr: sp.Basic, room: float) -> tuple[sp.Basic, tuple[str, ...]]:
        """As it is printed, and its lines."""
        if size(expr) > MOST_NODES:
            return expr, (rf"\text{{a formula of {size(expr)} parts, too long to print}}",)
        expr = self.layout.fitted(expr, room)
        return expr, broken(self.layout.latex(expr), room)

    def _packed(self, rows: list[Row], left: float = 0.0) -> list[Row]:
        """As many on each line as fit."""
        left = max(left, *(width(row.left) for row in rows))
        packed = rows[:1]
        for row in rows[1:]:
            last = packed[-1]
            line = rf"{last.lines[0]}, \qquad {row.left} = {row.lines[0]}"
            if last.alone or row.alone or last.lines[1:] or row.lines[1:] or left + width(line) > self.room - MARGIN:
                packed.append(row)
            else:
                packed[-1] = Row(last.left, (line,), equalities=last.equalities + row.equalities)
        return packed

    def chain(
        self, members: Sequence[sp.Basic], reasons: Sequence[list[tuple[Inline, ...]]], lead: str = ""
    ) -> list[Row]:
        """The first member equals each of the others, for its reasons. They are the rows that come back."""
        first, *others = self.layout.with_constants_named(members) if max(map(size, members)) < 600 else members
        left, rows = self.layout.latex(first), []
        longest = max(width(self.layout.latex(member)) if size(member) < 600 else self.room for member in others)
        if width(left) > _WIDEST_LEFT * self.room and width(left) + longest > self.room - MARGIN:
            first, lines = self.lines(first, self.room - MARGIN)
            left, rows = "", [Row("", lines, alone=True)]
        room = self.room - MARGIN - width(left)
        for member, why in zip(others, reasons, strict=True):
            member, lines = self.lines(member, room)
            rows.append(Row(left, lines, why, equalities=((first, member),)))
            left = ""
        self.define_parts()
        last = self.blocks[-1] if self.blocks and self.has_begun else None
        if isinstance(last, Display) and last.is_a_chain and not lead and self._go_together(last.rows, rows):
            last.rows += rows
        else:
            self.write([lead or ("Then" if self.has_begun else "We have")])
            self.blocks.append(Display(rows, self.room, ".", is_a_chain=not lead))
        return rows[-len(others) :]

    def _go_together(self, first: list[Row], second: list[Row]) -> bool:
        """Whether two chains can share one display, with their signs in one column."""
        lefts = [max(width(row.left) for row in rows) for rows in (first, second)]
        longest = max(
            width(line) + INDENT * bool(index) for row in first + second for index, line in enumerate(row.lines)
        )
        is_even = min(lefts) > 0 and max(lefts) - min(lefts) < 60
        return is_even and max(lefts) + longest <= self.room - MARGIN and len(first + second) <= 12


def _all_boxes(boxes: tuple[Box, ...]) -> Iterator[Box]:
    for box in boxes:
        yield box
        for part in box.parts:
            yield from _all_boxes(part)


def _in_mid_sentence(draft: Draft) -> Iterator[Any]:
    first, *rest = draft
    yield first[0].lower() + first[1:] if isinstance(first, str) else first
    yield from rest


def _in_order_of_use(rows: list[tuple[Written, Row]]) -> list[Row]:
    def name(expr: sp.Basic) -> str:
        return str(expr.name)

    uses = {
        name(definition.parts[0]): {
            name(part) for part in row.equalities[0][1].atoms(sp.Symbol, sp.MatrixSymbol, sp.core.function.AppliedUndef)
        }
        for definition, row in rows
    }
    done: dict[str, None] = {}

    def visit(own: str) -> None:
        for other in sorted(uses.pop(own, ()) if own in uses else ()):
            visit(other)
        done.setdefault(own)

    by_name = {name(definition.parts[0]): row for definition, row in rows}
    for own in by_name:
        visit(own)
    return [by_name[own] for own in done if own in by_name]
