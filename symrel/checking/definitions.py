"""What a document says a name means, and whether that meaning fits a use of the name."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from symrel.checking.reading.notation import (
    DECIMAL,
    DERIVATIVE,
    NAME,
    QUANTITIES,
    Notation,
    as_member,
    key_of,
    notations,
)
from symrel.expressions import substitute

Binding = dict[sp.Expr, sp.Expr]
_ARGUMENTS_BY_CUSTOM = set("t x n k u s z y".split())


@dataclass(frozen=True)
class Setting:
    """Counts that rise through a document. `turn` rises with each new example or model, and `figures` with each
    number in the prose, which may give a symbol a value in words.
    """

    section: int = 0
    turn: int = 0
    figures: int = 0
    display: int = 0


@dataclass(frozen=True)
class Definition:
    """`bodies` are the other sides of its chain, in order. A vague one may prove a link, and never refutes one."""

    head: sp.Expr
    bodies: tuple[sp.Expr, ...]
    conditions: tuple[sp.Basic, ...]
    text: str
    place: str
    setting: Setting
    is_inline: bool = False
    is_vague: bool = False

    @cached_property
    def is_a_value(self) -> bool:
        return is_a_number(self.bodies[-1])

    @cached_property
    def variables(self) -> set[sp.Expr]:
        """A letter in an index or an event stands for any value only if the body holds it: Wₛ says nothing of W_q."""
        held = set.intersection(*(body.free_symbols for body in self.bodies))
        head = self.head.slots[0] if getattr(self.head, "category", "") == DERIVATIVE else self.head
        found = {slot for slot in _plain_slots(self.head) if slot in held}
        if getattr(head, "category", "") in QUANTITIES:
            return {symbol for symbol in found if symbol.name[0].islower()}
        arguments = (slot for slot in getattr(head, "arguments", ()) if slot.is_Symbol)
        return found | {
            slot for slot in arguments if slot.name in _ARGUMENTS_BY_CUSTOM or sp.Tuple(*self.bodies).has(slot)
        }

    def fitted_to(self, use: sp.Expr) -> Binding | None:
        """The values of its variables at this use."""
        if use == self.head:
            return {}
        if any(body.has(use) for body in self.bodies):
            return None  # the β₀ of βₙ = β₀ + n is no member of that family
        pattern, use = self.head, as_member(use) if use.is_Symbol else use
        if not (isinstance(pattern, Notation) and isinstance(use, Notation)):
            return None
        binding: Binding = {}
        pairs = _paired(pattern, use)
        variables = self.variables
        return binding if pairs is not None and all(_fits(*pair, variables, binding) for pair in pairs) else None


def is_a_number(expr: sp.Expr) -> bool:
    return not expr.free_symbols and all(node.category == DECIMAL for node in expr.atoms(Notation))


def can_be_defined(side: sp.Expr | None) -> bool:
    """A name, a function of plain arguments, or a quantity such as E[T]."""
    if not isinstance(side, Notation):
        return isinstance(side, sp.Symbol)
    if side.category == DERIVATIVE:
        return can_be_defined(side.slots[0])
    is_plain = all(slot.is_Symbol or is_a_number(slot) or can_be_defined(slot) for slot in side.slots)
    return side.category in QUANTITIES or (
        side.category == NAME and is_plain and not notations(sp.Tuple(*side.arguments), DERIVATIVE)
    )


def recurs(head: sp.Expr, body: sp.Expr) -> bool:
    if head.is_Symbol or head.category in QUANTITIES:
        return body.has(head)
    is_same = (node.key == head.key and _labels(node) == _labels(head) for node in notations(body, NAME, DERIVATIVE))
    return any(is_same)


def _labels(name: Notation) -> list[sp.Expr]:
    """The capitals and numbers among its indices: fₓ and f_Y are two functions, and so are H₀ and H₁."""
    return [index for index in name.indices if index.is_Integer or str(index)[0].isupper()]


@lru_cache(maxsize=4096)
def family_of(name: sp.Expr) -> tuple[str, str]:
    """What the definitions that may fit a use have in common."""
    kind, stem, shape = key_of((as_member(name) or name) if name.is_Symbol else name)
    return (kind, shape) if kind in QUANTITIES else (kind, stem + "(" * (not shape.endswith("@")))


def _plain_slots(node: sp.Expr) -> Iterator[sp.Symbol]:
    for slot in getattr(node, "slots", ()):
        yield from [slot] if slot.is_Symbol else _plain_slots(slot)


def _paired(pattern: Notation, use: Notation) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """S(t) may stand for S(t; θ)."""
    is_short = pattern.category == use.category == NAME and pattern.stem == use.stem
    is_short = is_short and pattern.key[2].startswith(use.key[2][:-1] + ";") and use.shape.endswith(")")
    return list(zip(pattern.slots, use.slots, strict=False)) if pattern.key == use.key or is_short else None


def _fits(pattern: sp.Expr, use: sp.Expr, variables: set[sp.Expr], binding: Binding) -> bool:
    if pattern in variables:
        return bool(binding.setdefault(pattern, use) == use)
    member = as_member(use) if use.is_Symbol else use
    if isinstance(pattern, Notation) and isinstance(member, Notation):
        pairs = _paired(pattern, member)
        return pairs is not None and all(_fits(*pair, variables, binding) for pair in pairs)
    for variable in pattern.free_symbols & variables:
        binding.setdefault(variable, variable)
    return bool(substitute(pattern, binding) == use)
