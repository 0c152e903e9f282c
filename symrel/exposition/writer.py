"""Write trees of lemmas as text: each result once, the general before its cases, and then cited by number."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.calculus import Calculation
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.engine import Prose
from symrel.engine.steps import SIMPLIFY
from symrel.exposition import merging
from symrel.exposition.cast import models_within
from symrel.exposition.lemmas import Lemma, Link
from symrel.exposition.names import INTEGRALS
from symrel.exposition.notation import NotShown
from symrel.exposition.page import Draft, Page
from symrel.exposition.reasons import in_lower_case, of_calculations, of_moves
from symrel.exposition.results import Case, Results
from symrel.exposition.text import Inline, Reference, Row, Source, Styled
from symrel.expressions import name_of, size, t
from symrel.printing.numbers import is_a_decimal
from symrel.printing.written import Written, equation

_NO_CLOSED_FORM = ["No closed form was found for what is left, so it is evaluated numerically."]


@dataclass
class _Line:
    """A member of a chain as it is shown, with the links that lead to it and how many there are up to it."""

    shown: sp.Basic
    links: list[Link]
    count: int
    reasons: list[Draft] = field(default_factory=list)


class Writer:
    def __init__(self, users: Iterable[str], room: float) -> None:
        self.page = Page(users, room, self._define_integral)
        self.notation = self.page.notation
        self.results = Results(self.notation.cast)
        self._rows: dict[Lemma, Row] = {}
        self._unprinted: dict[Lemma, list[Link]] = {}  # the last links of a lemma whose result is too long
        self._integrals: dict[str, Lemma] = {}  # those whose definitions are still to be printed
        self._integral_rows: dict[str, Row] = {}  # those that give a named integral's value
        self._said: set[object] = set()
        self._notes: list[Draft] = []

    def expect(self, trees: Sequence[Lemma], names: Mapping[sp.Basic, str]) -> None:
        """Trees that belong together, and will be asked for. `names` has the user's for their models, by identity."""
        self.notation.cast.adopt([tree.subject for tree in trees], names)
        for tree in trees:
            lemmas = list(tree.walk())[::-1]
            self.notation.cast.tell_apart([x for own in lemmas for x in (own.subject, *(y.expr for y in own.links))])
        self.results.expected += trees
        numbers = (number for tree in trees for number in tree.subject.atoms(sp.Rational))
        self.page.layout.decimals |= any(map(is_a_decimal, numbers))

    def name_integral(self, integral: sp.Integral, name: str) -> None:
        """The user has defined it already."""
        if integral.function.as_independent(*integral.variables, as_Add=False)[0] == 1:
            self.notation.integrals.setdefault(self.notation.integral_key(integral), name)

    def general_first(self, tree: Lemma) -> None:
        """Any result that is still expected, and of which this one is a case."""
        if tree not in self._rows and (general := self.results.to_come_first(tree, only_general=True)) is not None:
            self.page.say(Prose("The general case comes first."))
            self.row_of(general)
            self.add_notes()

    def is_known(self, tree: Lemma) -> bool:
        """Whether it is an earlier result, or a case of one."""
        if tree in self._rows or self.results.same_as(tree) is not None:
            return True
        return (case := self.results.case_of(tree)) is not None and not case.links

    def row_of(self, lemma: Lemma, is_inner: bool = False) -> Row:
        """The row that gives its result, which is derived now if no earlier one does."""
        if lemma not in self._rows:
            self.results.expected = [tree for tree in self.results.expected if tree is not lemma]
            if (first := self.results.to_come_first(lemma)) is not None:
                self.row_of(first)
            self._rows[lemma] = self.results.same_as(lemma) or self._derive(lemma, is_inner)
        self._rows[lemma].is_cited = True
        return self._rows[lemma]

    def add_notes(self) -> None:
        """On the rules that were used for the first time since the last notes."""
        for note in self._notes:
            self.page.write(note, is_note=True)
        self._notes = []
        self.page.end_paragraph()

    def _derive(self, lemma: Lemma, is_inner: bool) -> Row:
        if (case := self.results.case_of(lemma)) is not None:
            links = [*lemma.links[: case.links], Link(lemma.result)]
            row = self._chain(replace(lemma, links=links, has_no_closed_form=False), case=case)[len(links)]
            self.results.add(lemma, {len(lemma.links): row})
            return row
        self.page.state_models(lemma.subject)
        for inner in sorted(lemma.lemmas, key=lambda inner: size(inner.subject)):
            if not merging.is_evident(inner):
                self.row_of(inner, is_inner=True)
        self._name_integrals(lemma)
        count = merging.readable_part(lemma) if is_inner else len(lemma.links)
        self._unprinted[lemma] = lemma.links[count:]
        is_left_open = lemma.has_no_closed_form and not is_inner  # what uses a lemma may still close
        links = lemma.links[:count] or [Link(lemma.subject)]
        rows = self._chain(replace(lemma, links=links, has_no_closed_form=is_left_open))
        if not self._unprinted[lemma]:
            self.results.add(lemma, rows)
        return rows[max(rows)]

    def _name_integrals(self, lemma: Lemma) -> None:
        for inner in lemma.integrals:
            key = self.notation.integral_key(inner.subject)
            if key not in self.notation.integrals:
                self.notation.integrals[key] = self.notation.names.new(*INTEGRALS)
                self._integrals[key] = inner
            elif inner.links and key not in self._integral_rows:
                self._integrals[key] = inner  # it was only defined, and now its value is needed

    def _define_integral(self, key: str) -> None:
        if (lemma := self._integrals.pop(key, None)) is None:
            return
        name, links = self.notation.integrals.pop(key), [Link(lemma.subject), *lemma.links]
        with self.notation.variables.aside():
            definition = replace(lemma, subject=sp.Function(name)(lemma.main), links=links, has_no_closed_form=False)
            row = self._chain(definition, lead="Write")[len(links)]
        self.notation.integrals[key] = name
        if lemma.links:
            row.is_cited, self._integral_rows[key] = True, row

    def _chain(self, lemma: Lemma, lead: str = "", case: Case | None = None) -> dict[int, Row]:
        """The rows, by the number of links up to each."""
        page, notation, main = self.page, self.notation, lemma.main
        is_a_time = main is not None and main.is_Dummy and main.name[0] in "xt" and not lead
        is_a_time &= "t" not in map(name_of, lemma.subject.free_symbols)
        notation.variables.begin({main: t} if is_a_time else {})
        notation.variables.shown |= {main} - {None}
        subject = notation.shown(lemma.subject)
        rewrites = (found for link in lemma.links if link.step is not None for _, found in link.step.rewrites)
        workings = [page.drafted(prose) for found in rewrites for prose in found.workings]
        if loose := self._loose_in(lemma):
            workings.insert(0, page.drafted(Prose("Take any fixed {}.", Prose.listing(loose))))
        lines = self._lines(lemma, subject)
        if case is not None:
            lines[-1].reasons = [page.drafted(self._values_put_in(case))]
        page.introduce()
        for draft in workings:
            if (key := page.printed(draft)) not in self._said:
                self._said.add(key)
                page.write(draft)
        reasons = [self._reasons(line) for line in lines]
        rows = page.chain([subject, *(line.shown for line in lines)], reasons, lead)
        self._note_on(lemma)
        return {line.count: row for line, row in zip(lines, rows, strict=True)}

    def _loose_in(self, lemma: Lemma) -> list[sp.Symbol]:
        """Variables of an integral further out that stand in its hazard, and not as an argument or after a bar."""
        names, subject = self.notation.names, lemma.subject
        hazards = [arg for arg in subject.args if isinstance(arg, sp.Lambda)] if hasattr(subject, "hazard") else []
        loose = {x for hazard in hazards for x in hazard.free_symbols if names.is_brought_in(x)}
        return sorted(loose.difference(*map(names.held_in, models_within(subject))), key=sp.default_sort_key)

    def _lines(self, lemma: Lemma, subject: sp.Basic) -> list[_Line]:
        lines, waiting, latex = list[_Line](), list[Link](), self.page.layout.latex
        for index, link in enumerate(lemma.links):
            waiting.append(link)
            is_last = index + 1 == len(lemma.links)
            if not merging.deserves_a_line(lemma.links, index, self._is_named):
                continue
            reasons = [self.page.drafted(reason) for reason in self._moves(waiting)]
            if (shown := self.notation.shown(link.expr) if is_last else self._if_it_can_be_shown(link)) is None:
                continue
            if lines and latex(shown) == latex(lines[-1].shown):
                if not is_last:
                    continue
                earlier = lines.pop()
                waiting, reasons = [*earlier.links, *waiting], [*earlier.reasons, *reasons]
            elif not is_last and latex(shown) == latex(subject):
                continue
            lines.append(_Line(shown, waiting, index + 1, reasons))
            waiting = []
        return lines

    def _if_it_can_be_shown(self, link: Link) -> sp.Basic | None:
        try:
            shown = self.notation.shown(link.expr)
        except (NotShown, *BEYOND_ALGEBRA):
            return None
        return None if shown.has(sp.nan, sp.zoo) else shown

    def _key_of(self, calculation: Calculation) -> str | None:
        integral = calculation.before
        is_simple = isinstance(integral, sp.Integral) and len(integral.limits) == 1 and len(integral.limits[0]) == 3
        return self.notation.integral_key(integral) if is_simple and not integral.limits[0][2].is_infinite else None

    def _is_named(self, calculation: Calculation) -> bool:
        key = self._key_of(calculation)
        is_valued = key in self._integral_rows or (key in self._integrals and bool(self._integrals[key].links))
        return is_valued and key in self.notation.integrals

    def _with_those_unprinted(self, links: Sequence[Link]) -> Iterator[Link]:
        for link in links:
            for lemma in link.cites:
                yield from self._with_those_unprinted(self._unprinted.get(lemma, ()))
            yield link

    def _moves(self, links: Sequence[Link]) -> Iterator[Prose]:
        """The reasons other than rows that are cited. They may hold formulas, so they are shown with their line."""
        for link in self._with_those_unprinted(links):
            evident = (lemma for lemma in link.cites if merging.is_evident(lemma) and lemma not in self._rows)
            yield from (Prose("{}", equation(lemma.subject, lemma.result)) for lemma in evident)
            yield from of_moves(link.moves, self.notation)
            if link.step is not None and link.step.calculations:
                yield from of_calculations(merging.worth_showing(link.step, self._is_named), self.notation)
            elif link.step is not None and link.step.rule not in ("", SIMPLIFY):
                if link is not links[0] and merging.is_a_definition(link.step):
                    continue
                yield Prose("{}", in_lower_case(link.step.rule))

    def _reasons(self, line: _Line) -> list[tuple[Inline, ...]]:
        links = list(self._with_those_unprinted(line.links))
        steps = [link.step for link in links if link.step is not None]
        named = [self._key_of(own) for step in steps for own in step.calculations if self._is_named(own)]
        for key in named:
            self._define_integral(key or "")
        cited = {self._rows[lemma] for link in links for lemma in link.cites if lemma in self._rows}
        rows = [
            *(self._integral_rows[key] for key in named if key),
            *(row for row in self._rows.values() if row in cited),
        ]
        found = [self.page.inline(draft) for draft in line.reasons]
        if rows:
            is_after_a_rule = not line.links[0].cites and bool(steps) and bool(steps[0].rewrites) and not named
            by_rows = self.page.drafted(Prose("by {}", Prose.listing(map(Reference, dict.fromkeys(rows)))))
            found.insert(len(found) if is_after_a_rule else 0, self.page.inline(by_rows))
        return list(dict.fromkeys(found)) or [("simplify",)] * bool(steps)

    def _values_put_in(self, case: Case) -> Prose:
        case.row.is_cited = True
        changes = []
        for old, new in case.values.items():
            if old.is_Symbol:
                # An argument that was a bound variable is shown as the time.
                own = t if old == case.general.main and old.is_Dummy and old.name[0] in "xt" else old
                if self.page.layout.latex(self.notation.shown(own)) != self.page.layout.latex(self.notation.shown(new)):
                    changes.append(Written(r"{0} \mapsto {1}", own, new))
        if not changes:
            return Prose("as in {}", Reference(case.row))
        return Prose("{} with {}", Reference(case.row), Prose.listing(changes))

    def _note_on(self, lemma: Lemma) -> None:
        if lemma.has_no_closed_form and not lemma.result.has(AppliedUndef) and _NO_CLOSED_FORM not in self._notes:
            self._notes.insert(0, _NO_CLOSED_FORM)
        for step in (link.step for link in lemma.links if link.step is not None):
            if not step.rule or not (step.rewrites or step.rule == "Limit") or (step.rule, step.reason) in self._said:
                continue
            if (
                words := step.hypothesis
                if merging.looks_up(step) or merging.is_a_definition(step)
                else f"{step.reason} {step.hypothesis}".rstrip()
            ):
                self._said.add((step.rule, step.reason))
                self._notes.append(
                    [Styled(step.rule, "rule"), *([" ", Source(step.cite)] if step.cite else []), f". {words}"]
                )

    def concluded(self, left: sp.Basic, right: sp.Basic, reason: Prose) -> Row:
        """One more equality, of the caller's."""
        self.notation.variables.begin()
        members, why = [self.notation.shown(left), self.notation.shown(right)], self.page.drafted(reason)
        self.page.introduce()
        row = self.page.chain(members, [[self.page.inline(why)] * bool(why)])[-1]
        row.is_cited = True
        return row
