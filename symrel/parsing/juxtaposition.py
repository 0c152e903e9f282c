"""The grammar takes any bracket after a value for a call. This sets such a tree right, as the reader understands it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from lark import Token, Tree
from lark.tree import Meta

_ON_THE_LAST_FACTOR = ("index", "attribute", "factorial", "superscript")


def with_products(tree: Tree, text: str, is_function: Callable[[str], bool]) -> Tree:
    """`a/b(1 + x)` becomes a product of three factors, and `a^b(1 + x)` one of two, unless b is a function."""

    def whole(node: Any) -> Any:
        if not isinstance(node, Tree):
            return node
        if node.data == "product":
            return _tree("product", [own for part in node.children for own in in_a_product(part)])
        first, *others = factors(node)
        return _tree("product", [first, *map(_implied, others)]) if others else first

    def in_a_product(part: Any) -> list[Any]:
        if isinstance(part, Token):
            return [part]
        if part.data == "implied":
            return list(map(_implied, factors(part.children[0])))
        first, *others = factors(part)
        return [first, *map(_implied, others)]

    def factors(node: Any) -> list[Tree]:
        if node.data == "signed":
            first, *after = factors(node.children[1])
            return [_tree("signed", [node.children[0], first]), *after]
        if node.data == "power":
            (*before, base), (exponent, *after) = map(factors, node.children)
            return [*before, _tree("power", [base, exponent]), *after]
        if node.data not in ("call", *_ON_THE_LAST_FACTOR):
            return [Tree(node.data, list(map(whole, node.children)), node.meta)]
        (*before, last), rest = factors(node.children[0]), list(map(whole, node.children[1:]))
        is_callable = last.data == "attribute" or (last.data == "name" and is_function(str(last.children[0])))
        if node.data == "call" and len(rest) == 1 and rest[0].data != "keyword" and not is_callable:
            return [*before, last, _tree("group", rest, text.index("(", last.meta.end_pos), node.meta.end_pos)]
        return [*before, _tree(node.data, [last, *rest], last.meta.start_pos, node.meta.end_pos)]

    return whole(tree)


def _implied(factor: Tree) -> Tree:
    return _tree("implied", [factor])


def _tree(kind: str, children: Sequence[Any], start: int | None = None, end: int | None = None) -> Tree:
    first, last = (child.meta if isinstance(child, Tree) else child for child in (children[0], children[-1]))
    meta = Meta()
    meta.start_pos, meta.end_pos = first.start_pos if start is None else start, last.end_pos if end is None else end
    return Tree(kind, list(children), meta)
