"""A system's structure function as a decision diagram, and what can be read from that alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from math import comb, prod
from typing import Any

import sympy as sp

from symrel.algebra.diagram import MOST_STEPS, Diagram, deep_recursion
from symrel.algebra.minimal_sets import MinimalSets
from symrel.algebra.ratio import TooLarge
from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import describe

MOST_SETS = 100_000
MOST_ENTRIES = 1_000_000


@contextmanager
def refusing(limit: str) -> Iterator[None]:
    try:
        yield
    except (TooLarge, RecursionError):
        raise SymrelError(f"this system is past the limit of {limit}. `simulate` has no such limit.") from None


@dataclass(frozen=True)
class Structure:
    diagram: Diagram
    root: int
    parts: list[Distribution]  # by the number of their variable


def structure_of(system: Any, is_unit: Callable[[Any], bool] = lambda part: False) -> Structure:
    """The variables are the components, and any subsystem that `is_unit` picks."""
    diagram, numbers, done = Diagram(), dict[Distribution, int](), dict[Distribution, int]()

    def function(part: Any) -> int:
        if part not in done:
            if not hasattr(part, "members") or part.is_opaque or (part is not system and is_unit(part)):
                done[part] = diagram.node(numbers.setdefault(part, len(numbers)))
            else:
                for member in part.members_in_order():
                    function(member)
                done[part] = part.function(diagram, [function(member) for member in part.members])
        return done[part]

    with refusing(f"{MOST_STEPS} steps in building its decision diagram"), deep_recursion():
        return Structure(diagram, function(system), list(numbers))


def _cuts(system: Any, found: Structure) -> MinimalSets:
    """If a failure can mend the system, a cut is a set whose failure is fatal while all else works."""
    failure = found.diagram.dual(found.root)
    with deep_recursion():
        return MinimalSets(found.diagram, failure if system.is_coherent else found.diagram.upward(failure))


def minimal_sets(system: Any, cuts: bool, largest: int | None = None) -> list[frozenset[Distribution]]:
    system.components  # noqa: B018  (it refuses a symbolic number of copies)
    found = structure_of(system)
    with refusing(f"{MOST_SETS} minimal sets"):
        family = _cuts(system, found) if cuts else MinimalSets(found.diagram, found.root)
        return [frozenset(found.parts[i] for i in chosen) for chosen in family.listed(MOST_SETS, largest)]


def cuts_through(system: Any, part: Distribution) -> Structure:
    """The structure that fails once all of some minimal cut that holds the component have."""
    found, diagram = structure_of(system), Diagram()
    with refusing(f"{MOST_STEPS} steps in finding the minimal cuts that hold a part"):
        failure = _cuts(system, found).holding(found.parts.index(part), diagram)
    return Structure(diagram, diagram.dual(failure), found.parts)


def survival_signature(system: Any, types: list[list[Distribution]]) -> dict[tuple[int, ...], sp.Rational]:
    listed = [part for kind in types for part in kind]
    for part in dict.fromkeys([*system.components, *listed]):
        if listed.count(part) != 1 or part not in system.components:
            raise SymrelError(
                f"`types` must list each component once, and nothing else, but has {describe(part)} "
                f"{listed.count(part)} times."
            )
    sizes = [len(kind) for kind in types]
    if prod(size + 1 for size in sizes) > MOST_ENTRIES:
        raise SymrelError(f"this survival signature has more than {MOST_ENTRIES} entries, which is the limit.")
    strides = [prod(size + 1 for size in sizes[index + 1 :]) for index in range(len(sizes))]
    exponent = {part: stride for kind, stride in zip(types, strides, strict=True) for part in kind}
    found = structure_of(system)
    monomials = found.diagram.polynomial(found.root, [exponent[part] for part in found.parts], MOST_ENTRIES)
    # A monomial in j components of a type is 1 in a share C(l, j)/C(n, j) of the states in which l of the n work.
    table = [sp.S(monomials.get(index, 0)) for index in range(prod(size + 1 for size in sizes))]
    for size, stride in zip(sizes, strides, strict=True):
        table = [
            sum(
                table[index - (level - j) * stride] * sp.Rational(comb(level, j), comb(size, j))
                for j in range(level + 1)
            )
            for index in range(len(table))
            for level in [index // stride % (size + 1)]
        ]
    return dict(zip(product(*(range(size + 1) for size in sizes)), table, strict=True))


def signature(system: Any) -> tuple[sp.Rational, ...]:
    count = len(system.components)
    works = survival_signature(system, [list(system.components)])
    if works[(0,)] == 1:
        raise SymrelError("this system cannot fail, so it has no signature.")
    return tuple(works[(count - i,)] - works[(count - i - 1,)] for i in range(count))
