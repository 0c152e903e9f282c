"""Gates, copies and networks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from audit.families.table import FAMILIES, Draw, family
from audit.oracles.systems import system
from audit.tree import Node, children, mapped, nodes

BRIDGE = [("in", "a"), ("in", "b"), ("a", "b"), ("a", "out"), ("b", "out")]


def sources(node: Node) -> list[Node]:
    """The processes that a node can share. Those inside a magnitude, say, are drawn afresh each time."""
    own = FAMILIES[node.family]
    inner = [child for child in children(node) if own.is_system or not FAMILIES[child.family].is_law]
    return list(dict.fromkeys([node] * own.is_source + [source for child in inner for source in sources(child)]))


def _parts(g: Draw, *sizes: int) -> tuple[Node, ...]:
    size = g.pick(*sizes)
    if g.levels > 1 and g.rng.random() < 0.3 * (g.levels == g.depth - 1):
        return tuple(g.child("exposed") for _ in range(min(size, 2))) + tuple(g.child("law") for _ in range(size - 2))
    return tuple(g.part() for _ in range(size))


def _copies(g: Draw) -> tuple[Any, ...]:
    part, size = g.fresh("law", "exposed") if g.levels > 1 else g.fresh("law"), g.pick(2, 2, 3)
    return g.pick(1, 2, size), part, size, g.pick(0, 1, 2, 3)


def redrawn(part: Node, choice: int) -> list[Node]:
    """None of a part's processes, or one of them with all those that are built on it."""
    own = sources(part)
    return [source for source in own if choice and own[choice % len(own)] in nodes(source)]


def _written_out(node: Node) -> Node:
    k, part, size, choice = node.args
    shared = set(sources(part)) - set(redrawn(part, choice))

    def copy(arg: Any, index: int) -> Any:
        if not isinstance(arg, Node) or arg in shared:
            return arg
        return replace(
            arg, args=mapped(lambda inner: copy(inner, index), arg.args), key=hash((arg.key, node.key, index))
        )

    return Node("KOutOfN", (k, tuple(copy(part, index) for index in range(size))), hash((node.key, size)))


def _copies_text(k: str, part: str, size: str, redraw: str) -> str:
    gate = "Parallel(" if k == "1" else "Series(" if k == size else f"KOutOfN({k}, "
    return f"{gate}{part}, copies={size}" + (")" if redraw == "[]" else f", redraw={redraw})")


def _joins(up: Sequence[bool], directed: int) -> bool:
    reached, edges = {"in"}, [edge for edge, works in zip(BRIDGE, up, strict=True) if works]
    for _ in edges:
        reached |= {v for u, v in edges if u in reached} | {u for u, v in edges if v in reached and not directed}
    return "out" in reached


def _bridge_text(parts: Sequence[str], directed: str) -> str:
    edges = ", ".join(f"({u!r}, {v!r}, {part})" for (u, v), part in zip(BRIDGE, parts, strict=True))
    return f"Network([{edges}], 'in', 'out', directed={directed == '1'})"


family(
    "Series",
    lambda g: (_parts(g, 1, 2, 2, 2, 3),),
    lambda parts: f"Series({', '.join(parts)})",
    lambda parts: f"KOutOfN({len(parts)}, {', '.join(parts)})",
    oracle=lambda parts: system(parts, all),
    nests=True,
    is_system=True,
    law=4,
    model=7,
)
family(
    "Parallel",
    lambda g: (_parts(g, 2, 2, 2, 3),),
    lambda parts: f"Parallel({', '.join(parts)})",
    lambda parts: f"Network([{', '.join(f'(~in~, ~out~, {part})' for part in parts)}], 'in', 'out')".replace("~", "'"),
    oracle=lambda parts: system(parts, any),
    nests=True,
    is_system=True,
    law=3,
    model=6,
)
family(
    "KOutOfN",
    lambda g: (2, _parts(g, 3)),
    lambda k, parts: f"KOutOfN({k}, {', '.join(parts)})",
    oracle=lambda k, parts: system(parts, lambda up: sum(up) >= k),
    nests=True,
    is_system=True,
    law=0.3,
    model=1.2,
)
family("copies", _copies, _copies_text, same_as=_written_out, nests=True, is_system=True, law=2, model=5)
family(
    "Network",
    lambda g: (tuple(g.rng.choices(_parts(g, 3), k=5)), g.pick(0, 1)),
    _bridge_text,
    oracle=lambda parts, directed: system(parts, lambda up: _joins(up, directed)),
    nests=True,
    is_system=True,
    model=0.7,
)
