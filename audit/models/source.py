"""A tree as Python that a user could have written."""

from __future__ import annotations

from collections import Counter
from typing import Any

from audit.families import FAMILIES
from audit.families.systems import redrawn
from audit.tree import Node, children, nodes, parameters


class Listed(list[Any]):
    def __str__(self) -> str:
        return f"[{', '.join(map(str, self))}]"


def source(tree: Node, name: str = "model", prefix: str = "X") -> list[str]:
    """Lines that define the model under a name."""
    uses = Counter(child for node in set(nodes(tree)) for child in children(node))
    names: dict[Node, str] = {}
    lines = [f"{symbol} = Symbol({symbol!r}, positive=True)" for symbol in sorted(parameters(tree))]

    def text(arg: Any) -> Any:
        if isinstance(arg, tuple):
            return Listed(map(text, arg))
        if not isinstance(arg, Node):
            return repr(arg) if arg == "stationary" else str(arg)
        if arg in names:
            return names[arg]
        family, texts = FAMILIES[arg.family], list(map(text, arg.args))
        if arg.family == "copies":
            texts[3] = str(Listed(map(text, redrawn(arg.args[1], arg.args[3]))))
        wording = family.texts[arg.wording]
        written = wording.format(*texts, key=arg.key) if isinstance(wording, str) else wording(*texts)
        if not (family.is_source or (family.is_law and uses[arg] > 1)):
            return written
        names[arg] = f"{prefix}{len(names) + 1}"
        lines.append(f"{names[arg]} = {written}")
        return names[arg]

    root = text(tree)
    is_bare = root.startswith("st.") or (tree.family == "number" and not tree.wording)
    return [*lines, f"{name} = Series({root})" if is_bare else f"{name} = {root}"]
