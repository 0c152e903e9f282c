"""The words of a report on a study: its notation, and for each equation the setting, the derivation and the verdict."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symrel.engine import Prose
from symrel.engine.prose import Displayed
from symrel.exposition.conditions import grouped, is_a_sign
from symrel.exposition.derivation import assumed
from symrel.exposition.lemmas import Lemma, tree_of
from symrel.exposition.text import Block, Reference, Row, Styled
from symrel.exposition.writer import Writer
from symrel.expressions import name_of, transform, without_dummies
from symrel.printing import to_latex
from symrel.printing.latex import GREEK, name_to_latex
from symrel.printing.written import Written, equation, literal
from symrel.studies import Outcome, Study
from symrel.studies.as_typed import Definition, Typed, is_random
from symrel.studies.scope import Scope, read_key
from symrel.verification.question import PROVISO
from symrel.verification.verdict import PROVED, REFUTED, Verdict

_KINDS = {
    "positive": ("is a positive number", "are positive numbers"),
    "nonnegative": ("is zero or more", "are zero or more"),
    "real": ("is real", "are real"),
    "count": ("is a whole number", "are whole numbers"),
    "imaginary": ("is imaginary", "are imaginary"),
    "function": ("is a given function", "are given functions"),
}
_RELATIONS = {"<": "less than", ">": "greater than", "<=": "at most", ">=": "at least"}
_PLAIN_PROOF = "the difference reduces to zero"


def _declarations(kinds: Mapping[str, str]) -> Iterator[Prose]:
    for kind in dict.fromkeys(kinds.values()):
        names = [literal(name_to_latex(name)) for name, own in kinds.items() if own == kind]
        if kind == "probability":
            yield Prose.listing(Written("0 < {0} < 1", name) for name in names)
        else:
            yield Prose("{} {}", Prose.listing(names), _KINDS[kind][len(names) > 1])


def _goes_without_saying(condition: sp.Basic, kinds: Mapping[str, str]) -> bool:
    """Whether it only repeats a symbol's declaration."""
    if not condition.args or not condition.args[0].is_Symbol:
        return False
    name = name_of(condition.args[0])
    kind = "nonnegative" if name == "t" else kinds.get(name, "count" if name == "n" else "positive")
    if isinstance(condition, sp.Contains):
        return kind in ("count", "real")
    if is_a_sign(condition):
        return kind in ("positive", "probability") or (
            kind in ("nonnegative", "count") and isinstance(condition, sp.Ge)
        )
    return kind == "probability" and isinstance(condition, sp.Lt | sp.Le) and condition.rhs == 1


class StudyText:
    def __init__(self, writer: Writer, study: Study) -> None:
        self.writer, self.page, self.kinds = writer, writer.page, Scope(study).kinds
        self._trees: dict[str, list[Lemma]] = {}
        self._concluded: dict[tuple[Any, ...], Row] = {}
        self._has_proviso = False

    def _kinds_in(self, outcome: Outcome) -> dict[str, str]:
        return self.kinds | {read_key(key)[0]: kind for key, kind in outcome.equation.symbols.items()}

    def expect(self, outcome: Outcome) -> None:
        """Every equation is announced before any is written, so that a general result can come before its cases."""
        kinds, conditions = self._kinds_in(outcome), outcome.verdict.conditions
        declared = [c for c in conditions if isinstance(c, sp.Lt) and _goes_without_saying(c, kinds)]
        records = {(own.start, own.result): own.record for own in outcome.derivations}.values()
        self._trees[outcome.id] = [tree_of(record, declared) for record in records if record is not None]
        self.writer.expect(self._trees[outcome.id], outcome.names)

    def notation(self, definitions: Sequence[Definition], plotted: str) -> list[Block]:
        """`plotted` names the model of the figure that follows."""
        page, cast = self.page, self.writer.notation.cast
        if declared := list(_declarations(self.kinds)):
            page.say(Prose("Throughout, {}.", Prose("; ".join(["{}"] * len(declared)), *declared)))
        page.say(
            Prose("Any other parameter is positive, and the time {} is zero or more.", sp.Symbol("t")),
            Prose("Random things with different names are independent, unless their statements link them."),
        )
        formulas = [own for own in definitions if not is_random(own.value)]
        cast.adopt([own.typed for own in definitions], definitions[-1].names if definitions else {})
        for own in formulas:
            self.writer.notation.allow_letter(own.value, own.left.name)
        if formulas:
            page.end_paragraph()
            page.say(
                Prose("The equations use {}.", Displayed(tuple(equation(own.left, own.typed) for own in formulas)))
            )
        for left, value, _, _ in formulas:
            is_up_to_it = isinstance(value, sp.Integral) and [tuple(limits[2:]) for limits in value.limits] == [
                left.args
            ]
            if is_up_to_it and left.args and not value.function.has(*left.args):
                self.writer.name_integral(value, left.name)
        for own in definitions:
            if own.left.name == plotted:
                page.end_paragraph()
                page.state_models(own.value)
        return page.take()

    def equation(self, outcome: Outcome, typed: Typed, hint: str) -> list[Block]:
        page, verdict = self.page, outcome.verdict
        sides = [side for side in (typed.of, typed.claim) if side is not None]
        self.writer.notation.cast.adopt([*sides, *(value for _, value in typed.settings)], typed.names)
        remarks = [f"From {outcome.place}."] * bool(outcome.place) + [outcome.equation.note] * bool(
            outcome.equation.note
        )
        page.say(*(Prose("{}", text) for text in (*remarks, *(f"Warning: {text}" for text in outcome.warnings))))
        for tree in self._trees[outcome.id]:
            self.writer.general_first(tree)
        self._setting(outcome, typed)
        side = Prose("the derived side") if verdict.derived is sp.nan else self._derived(outcome, typed)
        if (claim := outcome.read_as if typed.claim is None else typed.claim) is not None:
            page.restates = False
            page.say(*self._verdict(outcome, typed, claim, side))
            page.restates = True
        if hint:
            page.say(_with_symbols(hint))
        return page.take()

    def _setting(self, outcome: Outcome, typed: Typed) -> None:
        kinds = self._kinds_in(outcome)
        own = {name: kind for name, kind in kinds.items() if self.kinds.get(name) != kind}
        conditions = grouped(outcome.verdict.conditions, lambda c: not _goes_without_saying(c, kinds))
        settings = typed.stated_settings
        if typed.refer_back:
            self.page.say(Prose("Both sides are read with {} put in at once.", Prose.listing(settings)))
        if facts := [*_declarations(own), *settings * (not typed.refer_back), *conditions]:
            self.page.say(Prose("Here {}.", Prose.listing(facts)))
        if assumptions := dict.fromkeys(text for derivation in outcome.derivations for text in derivation.assumptions):
            self.page.say(assumed(assumptions))

    def _derived(self, outcome: Outcome, typed: Typed) -> Prose:
        """It gives the rows that hold the side which symrel derived."""
        writer, page, derived, trees = self.writer, self.page, outcome.verdict.derived, self._trees[outcome.id]
        # The setting says how a known result's model differs from what was said of it.
        page.restates = not all(map(writer.is_known, trees)) or not (typed.settings or outcome.read_as is not None)
        for tree in trees:
            page.state_models(tree.subject)
        rows = {_as_printed(tree.result): writer.row_of(tree) for tree in trees}
        page.restates = True
        entries = list(map(_as_printed, derived if isinstance(derived, sp.MatrixBase) else [derived]))
        if all(entry in rows for entry in entries):
            found = [rows[entry] for entry in entries]
            if outcome.read_as is None and not any(map(page.holds, found)):
                page.say(Prose("This is {}.", Prose.listing(map(Reference, found))))
        else:
            found = [self._from_its_quantities(outcome, typed, list(dict.fromkeys(rows.values())))]
        if any(map(page.holds, found)) or len(rows) > 1:
            writer.add_notes()
        return Prose.listing(map(Reference, found))

    def _from_its_quantities(self, outcome: Outcome, typed: Typed, rows: list[Row]) -> Row:
        """The row for a side that calculates with them, or narrows them."""
        derived, kinds = outcome.verdict.derived, self._kinds_in(outcome)
        symbols = {name_of(x) for tree in self._trees[outcome.id] for x in tree.result.free_symbols}
        narrowing: list[Any] = [setting for setting in typed.stated_settings if setting.parts[0].name in symbols]
        if outcome.equation.assume:
            narrowing += grouped(outcome.verdict.conditions, lambda c: not _goes_without_saying(c, kinds))
        why = [Prose("by {}", Prose.listing(map(Reference, rows)))] * bool(rows)
        why += [Prose("with {}", Prose.listing(narrowing))] * bool(narrowing)
        key = (outcome.equation.of, _as_printed(derived), *rows)
        if key not in self._concluded:
            is_plain = typed.of is None or typed.of.parts == (derived,)
            left = literal(r"\text{the derived side}") if is_plain else typed.of
            self._concluded[key] = self.writer.concluded(left, derived, Prose(", ".join(["{}"] * len(why)), *why))
        return self._concluded[key]

    def _verdict(self, outcome: Outcome, typed: Typed, claim: sp.Basic, side: Prose) -> Iterator[Prose]:
        verdict, relation = outcome.verdict, outcome.equation.relation
        says = (
            Prose("gives {} as", side) if relation == "=" else Prose("says that {} is {}", side, _RELATIONS[relation])
        )
        shown = Displayed((claim,)) if verdict.status == REFUTED else claim
        status = Styled(verdict.status, verdict.status)
        yield Prose("The equation {} {}, which is {}{}.", says, shown, status, self._basis(outcome))
        yield from _mending(verdict, typed)
        if verdict.holds_if:
            yield Prose("It holds if {}.", Prose.listing(verdict.holds_if, "or"))
        if verdict.values:
            point = [equation(*pair.args) for pair in verdict.witness.equations()] if verdict.witness else []
            ours, theirs = ("has no value" if x is sp.nan else Prose("is {}", x) for x in verdict.values)
            opening = Prose("At {} the", Prose.listing(map(_in_decimals, point))) if point else "The"
            yield Prose("{} claim {}, and {} {}.", opening, theirs, side, ours)

    def _basis(self, outcome: Outcome) -> Prose:
        """What the findings do not say already. The ranges of the points that were tried are left to `verify`."""
        basis = re.split("; it restates|; both sides use", outcome.verdict.basis)[0]
        basis = re.sub(r", with [^;]* from [^;]*", "", basis)
        if PROVISO in basis:
            basis = basis.replace(PROVISO, "" if self._has_proviso else f"{PROVISO}, as is assumed from here on")
            self._has_proviso = True
        if outcome.status == PROVED:
            basis = basis.removeprefix(_PLAIN_PROOF)
        basis = "" if outcome.verdict.values else basis if basis[:1] in ",;" else f": {basis}"
        return Prose("{}{}", _with_symbols(basis), "; that only restates symrel's own rules" * bool(outcome.restates))


def _as_printed(expr: sp.Basic) -> str:
    """The same for one formula in the user's symbols and in the working ones."""
    return to_latex(transform(without_dummies(expr), _with_plain_variables))


def _with_plain_variables(node: sp.Basic) -> sp.Basic:
    if not isinstance(node, sp.Integral | sp.Sum | sp.Product):
        return node
    depth = len(node.function.atoms(sp.Integral, sp.Sum, sp.Product))
    own = {x: sp.Symbol(f"x_{depth}{place}", **x.assumptions0) for place, x in enumerate(node.variables)}
    return transform(node, lambda part: own.get(part, part))


def _with_symbols(text: str) -> Prose:
    """Names such as alpha_1 and fractions such as 22/25, in a sentence of the verifier's, set as mathematics."""
    name = rf"\b(?:(?:{'|'.join(GREEK)})(?:_\w+)?(?= =)|[A-Za-z]+_\w+|[A-Za-z](?= =))"
    parts = re.split(f"({name}(?: = -?[\\d/.]*\\d)?)", re.sub("`([^`]*)`", r"“\1”", re.sub(" in `[^`]*`", "", text)))
    return Prose("{}" * len(parts), *(_as_a_formula(part) if index % 2 else part for index, part in enumerate(parts)))


def _as_a_formula(text: str) -> sp.Basic:
    name, _, value = text.partition(" = ")
    return _in_decimals(equation(sp.Symbol(name), sp.Rational(value))) if value else sp.Symbol(name)


def _in_decimals(setting: Written) -> Written:
    name, value = setting.parts
    is_short = value.is_Rational and not value.is_Integer and 10**8 % value.q == 0
    return equation(name, literal(f"{float(value):.10g}")) if is_short and 1e-4 <= abs(value) < 1e9 else setting


def _mending(verdict: Verdict, typed: Typed) -> Iterator[Prose]:
    if (fault := typed.fault) is not None:
        change = "should be dropped" if fault.is_dropped else "has the wrong sign" if fault.is_a_sign else None
        after = ", once the replacements are made" * typed.refer_back
        yield Prose("The boxed part {}.", change or Prose("should be {}{}", fault.right, after))
    elif verdict.mended is not None:
        yield Prose("One change would mend it, to {}.", verdict.mended)
