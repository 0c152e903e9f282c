"""Whether a link that fails was meant as an identity. Each reason to think not is a reason to stay silent."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.checking import prose
from symrel.checking.definitions import Definition, can_be_defined, family_of, is_a_number
from symrel.checking.expansion import Basis, bound_symbols
from symrel.checking.instance import Instance
from symrel.checking.links import Link
from symrel.checking.reading.notation import DERIVATIVE, NAME, notations
from symrel.checking.reading.tokens import NEAR
from symrel.checking.rescue import may_be_rescued
from symrel.checking.standard import is_standard
from symrel.checking.trial import Trial
from symrel.errors import SymrelError
from symrel.expressions import size
from symrel.verification.mending import Edit, smallest_edit

TO_BE_SOLVED = "it is an equation to be solved, or a condition"
_OPERATORS = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative, sp.Subs)
_VARIABLES_BY_CUSTOM = set("t x s z k n u y".split())
_CONVERSIONS = (7, 12, 24, 30, 52, 60, 100, 360, 365, 1000, 1024, 1440, 3600, 8760, 86400, 1e4, 1e5, 1e6, 1e9)
_UNITS = re.compile(r"thousand|million|billion|per ?cent|%|\b(second|minute|hour|day|week|month|year|cent)s?\b")


def gets_a_meaning(link: Link, basis: Basis) -> bool:
    """Whether the left side may be defined here. The derivative of a known function is not, nor its value at 0."""
    head = link.left.value
    if not link.is_naming or link.right.defines:
        return link.is_naming
    if basis.from_model or is_standard(head):
        return False
    own = next(
        (d for d in basis.definitions if family_of(d.head) == family_of(head.slots[0] if _is_a_slope(head) else head)),
        None,
    )
    arguments = list(getattr(head, "arguments", ()))
    is_at_a_number = bool(arguments) and is_a_number(arguments[0]) and own is not None and own.head != head
    return own is None or not (_is_a_slope(head) or is_at_a_number)


def _substance(side: sp.Expr) -> int:
    return size(side) - 3 * len(side.atoms(sp.Derivative, sp.Subs))


def _is_a_slope(name: sp.Expr) -> bool:
    return getattr(name, "category", "") == DERIVATIVE


class Suspicion:
    def __init__(self, link: Link, instance: Instance, trial: Trial) -> None:
        self.link, self.instance, self.trial = link, instance, trial
        self.left, self.right = instance.names()
        self.values = [side.value for side in (link.left, link.right)]

    @cached_property
    def edit(self) -> tuple[Edit, bool] | None:
        """The smallest change that makes it true, and whether that is to the left side."""
        claim = self.trial.claim
        for is_left, own in enumerate((claim, replace(claim, derived=claim.claimed, claimed=claim.derived))):
            try:
                edit = smallest_edit(replace(own, derived=own.worked_out().derived))
            except (SymrelError, *BEYOND_ALGEBRA):
                continue
            if edit is not None:
                return edit, bool(is_left)
        return None

    @cached_property
    def _works_something_out(self) -> bool:
        """Whether a side is an integral or the like, or calls a function that is known."""
        is_called = any(getattr(own.head, "category", "") == NAME for own in self.instance.basis.definitions)
        has_operator = self.instance.left.has(*_OPERATORS) or self.instance.right.has(*_OPERATORS)
        return has_operator or is_called or bool(self.instance.basis.from_model)

    @cached_property
    def _is_a_near_miss(self) -> bool:
        """One slip apart from an identity with some substance. Any two monomials are a factor apart."""
        if self.edit is None:
            return False
        edit, is_left = self.edit
        mended, other = (_substance(side) for side in (edit.mended, self.trial.claim.sides[is_left]))
        changes = (edit.new - edit.old, sp.factor_terms(edit.new / edit.old) if edit.old != 0 else edit.new, edit.new)
        is_slight = any(size(change) <= 3 for change in changes) or (edit.old.is_Symbol and edit.new.is_Symbol)
        return is_slight and mended + other >= 12 and (edit.mended != self.trial.claim.sides[is_left] or other >= 12)

    def excuse(self) -> str | None:
        """None if every reading that a reader could give it fails."""
        return next(filter(None, self._excuses()), None)

    def _excuses(self) -> Iterator[str | None]:
        link, basis = self.link, self.instance.basis
        yield link.doubt
        yield self._of_a_new_meaning() if gets_a_meaning(link, basis) else None
        yield next(iter(basis.guesses), None)
        if link.left.is_vague or link.right.is_vague:
            yield "its notation leaves a range or a grouping to the reader"
        yield next(
            (f"`{own.head}` may have another meaning than at {own.place}" for own in basis.definitions if own.is_vague),
            None,
        )
        if prose.DISOWNS.search(link.words):
            yield "the text may not mean it to be true"
        is_estimated = not self._is_a_rounding or prose.ESTIMATES.search(link.paragraph[-300:])
        if prose.APPROXIMATES.search(link.words) or (link.relation == NEAR and is_estimated):
            yield "it is an approximation"
        if prose.IS_OF_MATRICES.search(link.words) and (
            any(str(n)[0].isupper() for n in self.left) or "mod" in link.words
        ):
            yield "its symbols may not be numbers"
        yield self._of_a_superscript()
        yield self._of_a_special_value()
        yield self._of_symbols() if self.left != self.right else self._of_an_equation()
        yield from map(self._of_a_definition, basis.definitions)
        yield self._of_hidden_functions()

    @property
    def _is_a_rounding(self) -> bool:
        is_arithmetic = is_a_number(self.instance.written[0]) or not self.left
        return is_arithmetic and bool(self.link.right.printed or self.instance.right.is_Integer)

    def _of_a_superscript(self) -> str | None:
        orders = [node.slots[1] for value in self.values for node in notations(value, DERIVATIVE)]
        is_raised = bool(orders) and "^{(" in (self.link.left.text + self.link.right.text).replace(" ", "")
        if is_raised and not prose.DIFFERENTIATES.search(self.link.paragraph + self.link.beside):
            return None if self._is_a_near_miss else "its superscript may not stand for a derivative"
        defined = {own.head for own in self.instance.basis.definitions}
        powers = [node for node in sp.Tuple(*self.values).atoms(sp.Pow) if node.exp.is_Symbol and node.base.is_Symbol]
        shared = (node for node in powers if sum(other.exp == node.exp for other in powers) > 1)
        if any(node.base in defined for node in shared) and not self._is_a_near_miss:
            return "its superscript may be a label, and no power"
        return None

    def _of_a_special_value(self) -> str | None:
        """An estimate, an optimum, a mean and a transpose are tied to other symbols, though no formula says how."""
        both = sp.Tuple(*self.values)
        names = {str(name) for name in self.left | self.right}
        points = {symbol.name for node in notations(both, NAME) for symbol in sp.Tuple(*node.arguments).free_symbols}
        tied = {name for name in names & points if re.search(r"(hat|star|tilde)(_|$)", name)}
        tied |= {name for name in names if name.endswith("bar") and name.removesuffix("bar") in names}
        marked = {str(name) for name in self.left ^ self.right} | (names if any(map(str.isupper, names)) else set())
        tied |= {name for name in marked if name.endswith("prime") and name.removesuffix("prime") in names}
        if tied:
            return f"it may rest on what is known of `{min(tied)}`"
        is_somewhere = self.left | self.right and prose.AT_A_POINT.search(self.link.words)
        return "it may hold at one point only" if is_somewhere else None

    def _of_an_equation(self) -> str | None:
        """Both sides have the same symbols."""
        link = self.link
        if not self.left:
            has_a_root = not all(map(is_a_number, self.values)) and (link.is_implied or self.instance.right == 0)
            return TO_BE_SOLVED if has_a_root and not self._works_something_out else self._of_units()
        if link.is_implied or (prose.SOLVES.search(link.words) and not link.is_derived and not link.is_naming):
            return TO_BE_SOLVED
        if self.instance.relation != "=":
            is_a_bound = link.is_derived or self._works_something_out or min(map(size, self.trial.claim.sides)) > 2
            return None if is_a_bound and not self.instance.stands_for else "it is a condition"
        if self.instance.stands_for and not self._is_a_near_miss:
            return f"it may rest on what is known of `{next(iter(self.instance.stands_for.values()))}`"
        is_a_claim = self._works_something_out or (link.is_derived and not prose.SOLVES.search(link.words))
        return None if is_a_claim or link.is_naming or self._is_a_near_miss else TO_BE_SOLVED

    def _of_units(self) -> str | None:
        sample = self.trial.failing[0]
        ratio = sample.size / max(min(abs(sample.left), abs(sample.right)), 1e-300)
        has_units = re.search(r"[a-zA-Z%]", self.link.beside) or _UNITS.search(
            self.link.paragraph + self.link.right.text
        )
        if has_units and any(abs(ratio / factor - 1) < 0.02 for factor in _CONVERSIONS):
            return "the sides may be in different units"
        is_bare = all(is_a_number(value) and value.is_Rational for value in self.values)
        is_plain = all(re.fullmatch(r"[-\d.]+", side.text) for side in (self.link.left, self.link.right))
        return "it may be a step in an argument, or a change of units" if is_bare and is_plain else None

    def _of_symbols(self) -> str | None:
        """Some stand on one side only."""
        link, odd = self.link, self.left ^ self.right
        names = ", ".join(f"`{self.instance.stands_for.get(name, name)}`" for name in sorted(odd, key=str)[:3])
        if any(name in self.instance.stands_for for name in odd):
            return f"it needs a model, or the meaning of {names}"
        reason = f"it may rest on a value of {names} that is given in words"
        is_a_claim = (self._works_something_out or link.is_derived) and not link.is_implied
        if not is_a_claim or self.instance.relation != "=" or (prose.SOLVES.search(link.words) and not link.is_derived):
            return TO_BE_SOLVED if not self.right or not self.left else reason
        if self.instance.stands_for and not self._is_a_near_miss:
            return reason
        if self._is_a_slip(odd):
            return reason if prose.SPECIALISES.search(link.words) or re.search(r"\d", link.words) else None
        strangers = {name.name for name in self.right - self.left}
        may_be_variables = any(len(name.partition("_")[0]) == 1 for name in strangers)
        may_be_variables |= any(re.fullmatch("[A-Z]", name.name) for name in odd)
        if may_be_variables or not self._works_something_out or self.instance.stands_for:
            return reason
        try:
            is_rescued = may_be_rescued(self.trial, {name.name for name in odd}, self._variables())
        except (SymrelError, *BEYOND_ALGEBRA):
            return reason
        return (reason if self.right else TO_BE_SOLVED) if is_rescued else None

    def _is_a_slip(self, odd: set[sp.Basic]) -> bool:
        """One symbol is dropped, or stands for another that both sides have."""
        common = self.left & self.right
        if len(odd) != 1 or not common:
            return False
        (symbol,) = odd
        options = [*sp.ordered(name for name in common if name not in self.instance.stands_for)][:8]
        for value in [sp.S.One, sp.S.Zero] * (symbol in self.left) + options:
            try:
                trial = Trial(self.instance.where({symbol: value}))
                if trial.agreeing and not trial.failing:
                    return True
            except (SymrelError, *BEYOND_ALGEBRA):
                continue
        return False

    def _variables(self) -> set[str]:
        both = sp.Tuple(*self.values)
        arguments = [slot for node in notations(both, NAME) for slot in node.arguments[:1]]
        arguments += [node.slots[1] for node in notations(both, DERIVATIVE)]
        names = {s.name for s in sp.Tuple(*arguments).free_symbols | bound_symbols(both)} | _VARIABLES_BY_CUSTOM
        return names & {str(name) for name in self.left & self.right}

    def _of_a_definition(self, definition: Definition) -> str | None:
        """A name may have been given a new meaning in words, as by a new example."""
        here, there = self.link.setting, definition.setting
        is_a_function = bool(getattr(definition.head, "arguments", ())) and not definition.is_a_value
        is_near = here.turn == there.turn and (
            is_a_function or not definition.is_a_value or here.figures == there.figures
        )
        is_just_given = definition.is_inline and "$" in self.link.lead and there.display >= here.display - 1
        if not is_just_given and prose.OF_ANOTHER_THING.search(self.link.lead):
            return f"`{definition.head}` may have another meaning than at {definition.place}"
        if is_near and (is_a_function or self.left or here.figures == there.figures):
            return None
        namesakes = sum(own.head == definition.head for own in self.link.definitions)
        if self.left and namesakes == 1 and not definition.is_a_value and self._is_a_near_miss:
            return None
        return f"`{definition.head}` may have another meaning than at {definition.place}"

    def _of_hidden_functions(self) -> str | None:
        """The y of an integral or a derivative may be y(x)."""
        instance = self.instance
        numbers = {own.head for own in instance.basis.definitions if own.is_a_value}
        slopes = sp.Tuple(*self.values).atoms(sp.Derivative)
        if numbers and any(not node.expr.has(*node.variables) for node in slopes):
            return "it may be a derivative at a point"
        inside = sp.Tuple(instance.left, instance.right).atoms(sp.Integral, sp.Derivative, sp.Limit)
        moving = {symbol for node in inside for symbol in node.args[0].free_symbols if symbol.name in self.link.moving}
        moving -= bound_symbols(sp.Tuple(instance.left, instance.right))
        moving -= {
            symbol for node in inside if isinstance(node, sp.Integral) for symbol in sp.Tuple(*node.limits).free_symbols
        }
        has_calls = sp.Tuple(instance.left, instance.right).has(AppliedUndef)
        if moving and (has_calls or not self._is_a_near_miss or any(s.name in ("y", "u", "v") for s in moving)):
            return f"`{min(moving, key=str)}` may be a function here"
        return None

    def _of_a_new_meaning(self) -> str | None:
        """A name that is set equal to something else has a new meaning, unless that is said to follow from the old."""
        link, basis = self.link, self.instance.basis
        if link.right.defines or not basis.definitions:
            return "new meaning"
        first = basis.definitions[0]
        is_a_law = len(basis.definitions) > 1 and not all(map(can_be_defined, first.bodies))
        is_restated = first.setting.display >= link.setting.display - 1 and not first.is_inline
        is_deduced = prose.DEDUCES.search(link.lead) and not prose.NAMES_ANEW.search(link.paragraph)
        is_same = self.left == self.right and first.setting.turn == link.setting.turn
        return None if (is_a_law or is_restated) and is_deduced and is_same and self._is_a_near_miss else "new meaning"
