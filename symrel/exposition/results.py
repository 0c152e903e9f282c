"""The results that a text has given or will give, and which of them another repeats or is a case of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from symrel.engine import Node
from symrel.exposition import cases
from symrel.exposition.cast import Cast
from symrel.exposition.lemmas import Lemma
from symrel.exposition.text import Row


@dataclass(frozen=True)
class Case:
    """After its first `links`, a lemma is the general result in `row` with values put in."""

    links: int
    general: Lemma
    row: Row
    values: cases.Values


class Results:
    def __init__(self, cast: Cast) -> None:
        self.cast = cast
        self.expected: list[Lemma] = []
        self._given: list[tuple[Lemma, dict[int, Row]]] = []  # with the row of each link that has one, from the end

    def add(self, lemma: Lemma, rows: dict[int, Row]) -> None:
        """`rows` go by the number of links up to them."""
        from_the_end = {len(lemma.links) - count: row for count, row in rows.items()}
        self._given += [(tail, from_the_end) for tail in _tails(lemma)]

    def same_as(self, lemma: Lemma) -> Row | None:
        for given, rows in self._given:
            values = cases.values_for(given, lemma)
            if values is not None and _is_the_same(given, lemma, values) and self._have_one_name(values):
                spare = len(given.links) - len(lemma.links) if lemma.is_cut_short else 0
                return rows[max((left for left in rows if left <= spare), default=min(rows))]
        return None

    def _have_one_name(self, values: cases.Values) -> bool:
        name = self.cast.name_of_identity
        return all(name(old) == name(new) for old, new in values.items() if not old.is_Symbol)

    def case_of(self, lemma: Lemma) -> Case | None:
        for count, tail in enumerate(_tails(lemma)):
            for given, rows in self._given if _is_long(tail) else ():
                values = cases.values_for(given, tail) if 0 in rows else None
                if values is not None and cases.follows(given, tail, values):
                    return Case(count, given, rows[0], values)
        return None

    def to_come_first(self, lemma: Lemma, only_general: bool = False) -> Lemma | None:
        """A result that is still expected, and is more general than this one or takes it further."""
        for tree in self.expected:
            if tree is lemma or (values := cases.values_for(tree, lemma)) is None:
                continue
            is_general = (
                _is_long(lemma) and cases.values_for(lemma, tree) is None and cases.follows(tree, lemma, values)
            )
            if is_general or (not only_general and _is_the_same(tree, lemma, values) and self._have_one_name(values)):
                return tree if self.same_as(lemma) is None and self.case_of(lemma) is None else None
        return None


def _tails(lemma: Lemma) -> Iterator[Lemma]:
    """The lemma, and what is left of it from each of its first lines that is a single quantity."""
    yield lemma
    for count, link in enumerate(lemma.links, 1):
        if not isinstance(link.expr, Node) or link.expr.is_deferred or getattr(link.expr, "is_a_stage", False):
            return
        yield replace(lemma, subject=link.expr, links=lemma.links[count:])


def _is_long(lemma: Lemma) -> bool:
    return len(lemma.links) > 2 or bool(lemma.lemmas)


def _is_the_same(given: Lemma, lemma: Lemma, values: cases.Values) -> bool:
    """Whether it differs at most in the name of its argument, and is known at least as far and as widely."""
    for old, new in values.items():
        is_argument = old == given.main and new == lemma.main and (new.is_Dummy or old.is_Dummy)
        if old.is_Symbol and not is_argument and not (new.is_Symbol and old.name == new.name):
            return False
    if cases.follows(given, lemma, values):
        return True
    is_as_wide = all(old == new for old, new in values.items() if old.is_Symbol and old != given.main)
    is_as_wide &= set(given.domain.conditions) <= set(lemma.domain.conditions)
    return is_as_wide and lemma.is_cut_short and len(given.links) >= len(lemma.links)
