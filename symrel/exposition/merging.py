"""Which links of a chain get a line. A reader wants each idea once, and no step that is seen at a glance."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from symrel.algebra.calculus import OPERATORS, Calculation
from symrel.algebra.methods import CONSTANT
from symrel.engine import Node, Rewrite, Step
from symrel.engine.steps import SIMPLIFY
from symrel.exposition.cast import models_within
from symrel.exposition.lemmas import Lemma, Link
from symrel.expressions import size

# In nodes:
LARGEST_PASSING = 200  # a line that is not the last
_LARGEST_BETWEEN_RULES = 70  # one that only has some quantities put in
_LARGEST_EVIDENT = 8  # a result that is quoted where it is used


def deserves_a_line(links: Sequence[Link], index: int, is_named: Callable[[Calculation], bool]) -> bool:
    """`is_named` says whether a calculation took an integral that has a name, and so a line of its own."""
    link, later = links[index], links[index + 1 :]
    if not later:
        return True
    step = link.step
    following = next((other for other in later if not _changes_nothing_seen(other.step)), later[-1]).step
    if (
        link.is_under_way
        or size(link.expr) > LARGEST_PASSING
        or (following is not None and following.rule in ("", SIMPLIFY))
    ):
        return False
    if step is None:
        if not link.cites:
            return True
        operations = {own.operation for own in following.calculations} if following else {"integrate"}
        return size(link.expr) <= _LARGEST_BETWEEN_RULES and bool(operations) and "differentiate" not in operations
    if not step.rule or (step.calculations and not worth_showing(step, is_named)):
        return False
    if following is None or not following.rewrites:
        return True
    if is_a_definition(following):
        return False
    return not index or not (looks_up(step) or size(link.expr) > _LARGEST_BETWEEN_RULES)


def _changes_nothing_seen(step: Step | None) -> bool:
    """The integral of a constant is shown as its value from the start."""
    return step is not None and (not step.rule or bool(step.calculations and not worth_showing(step, lambda _: False)))


def is_a_definition(step: Step) -> bool:
    """Whether it only puts in a constant, or the very formula by which a law was stated."""
    return bool(step.rewrites) and all(_is_a_definition(node) for node, _ in step.rewrites)


def worth_showing(step: Step, is_named: Callable[[Calculation], bool]) -> list[Calculation]:
    return [own for own in step.calculations if not is_named(own) and set(own.methods) != {CONSTANT}]


def looks_up(step: Step) -> bool:
    """Whether it only puts in the formulas of named laws, which need no explaining."""
    return bool(step.rewrites) and not step.cite and all(_is_a_formula(*pair) for pair in step.rewrites)


def _is_a_formula(node: Node, found: Rewrite) -> bool:
    law, parts = getattr(node, "law", None), found.expr.atoms(Node, *OPERATORS) - node.atoms(Node, *OPERATORS)
    return law is not None and not models_within(law) and not parts and not found.expr.is_number


def _is_a_definition(node: Node) -> bool:
    law = getattr(node, "law", None)
    return hasattr(law, "as_given") or isinstance(node, getattr(law, "stated_by", ()))


def is_evident(lemma: Lemma) -> bool:
    """Whether it is a chance at zero or a named law's own short formula, such as an exponential density."""
    law = getattr(lemma.subject, "law", None)
    if law is None or size(lemma.result) > _LARGEST_EVIDENT or lemma.result.has(Node, *OPERATORS):
        return False
    return not models_within(law) or (lemma.result in (0, 1) and lemma.subject.args[1:] == (0,))


def readable_part(lemma: Lemma) -> int:
    """How many links of a lemma to print. What no one would check by eye is left to the line that uses it."""
    count = len(lemma.links)
    while count > 1 and size(lemma.links[count - 1].expr) > LARGEST_PASSING:
        count -= 1
    return count if size(lemma.links[count - 1].expr) <= LARGEST_PASSING else len(lemma.links)
