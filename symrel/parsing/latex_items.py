"""LaTeX as nested lists of items, with each symbol under one spelling."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lark import Token, Tree

from symrel.expressions import canonical
from symrel.parsing.source import Source
from symrel.printing.latex import GREEK


@dataclass(frozen=True)
class Item:
    """`kind` is a token's type or a bracket's rule in the grammar; `text` is a token's spelling or an
    environment's name.
    """

    kind: str
    text: str
    start: int
    end: int
    inside: tuple[Item, ...] = ()


_SPELLINGS = {
    "-": "− –",
    "*": r"· ⋅ × \cdot \times \ast",
    "/": r"÷ \div",
    "<=": r"≤ \le \leq \leqslant",
    ">=": r"≥ \ge \geq \geqslant",
    "!=": r"≠ \ne \neq",
    r"\approx": "≈",
    "<": r"\lt",
    ">": r"\gt",
    "=": r"≡ \equiv \coloneqq \eqqcolon \triangleq",
    "'": "′",
    "|": r"\vert \mid",
    r"\dots": r"… \ldots \cdots \dotsc \dotsb \dotsm \hdots",
    r"\in": "∈",
    r"\sim": "∼",
    r"\pm": "±",
    r"\wedge": r"\land",
    r"\vee": r"\lor",
    r"\infty": "∞",
    r"\sqrt": "√",
    r"\int": r"∫ \intop",
    r"\sum": "∑",
    r"\prod": "∏",
    r"\partial": "∂",
    r"\to": r"→ \rightarrow \longrightarrow",
    r"\otimes": "⊗",
    r"\frac": r"\tfrac \dfrac \cfrac \nicefrac \sfrac",
    r"\binom": r"\tbinom \dbinom",
    r"\bar": r"\overline",
    r"\hat": r"\widehat",
    r"\tilde": r"\widetilde",
    r"\mathrm": r"\mathup",
    r"\ell": "ℓ",
}
_STANDARD = {spelling: standard for standard, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_RAISED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_DISPLAYS = re.compile(
    r"(equation|align|aligned|split|multline|multlined|gather|gathered|eqnarray|displaymath|math|dmath|flalign)\*?"
)
BRACKETS = ("round", "square", "curly")
SPACES = ("SPACE", "WIDE_SPACE")


def items_of(source: Source) -> tuple[Item, ...]:
    return _items(source.parse("latex.lark").children, source)


def _items(nodes: list[Tree | Token], source: Source) -> tuple[Item, ...]:
    return _undecorated(list(_as_typed(nodes, source)))


def _undecorated(items: list[Item]) -> tuple[Item, ...]:
    """Without braces over or under a term and remarks over a sign. `\\left. F \\right|_a` becomes `[F]_a`."""
    kept: list[Item] = []
    opened: list[int] = []
    index = 0
    while index < len(items):
        item, following = items[index], items[index + 1 : index + 4]
        marks, index = [other.text for other in following], index + 1
        if item.kind == "OPEN_NOTHING":
            opened.append(len(kept))
        elif opened and marks[:1] in (["_"], ["^"]) and (item.kind == "CLOSE_BAR" or item.text == "|"):
            inside = tuple(kept[(first := opened.pop()) :])
            kept[first:] = [Item("square", "", inside[0].start if inside else item.start, item.end, inside)]
        elif item.text in (r"\underbrace", r"\overbrace") and following and following[0].kind == "group":
            is_sum = any(map(sign("+", "-"), following[0].inside[1:]))
            kept += [following[0]] if is_sum else following[0].inside
            index += 3 if marks[1:2] in (["_"], ["^"]) else 1
        elif item.text in (r"\stackrel", r"\overset", r"\underset") and (found := _under_a_remark(item, following)):
            kept.append(found)
            index += 2
        elif item.kind == "group" and kept and _is_a_signed_term(item, kept, marks):
            kept += item.inside
        else:
            kept.append(item)
    return tuple(kept)


def _under_a_remark(command: Item, following: list[Item]) -> Item | None:
    """The relation. Under `d` or `?` it is no equality of numbers, and becomes a tilde."""
    if len(following) < 2 or len(inside := following[1].inside or (following[1],)) != 1:
        return None
    if inside[0].kind not in ("SIGN", "COMMAND") or inside[0].text[1:] in GREEK:
        return None
    remark = "".join(part.text or "".join(i.text for i in part.inside) for part in following[0].inside or following[:1])
    is_weaker = re.fullmatch(r"(\\[a-z]+)?(d|D|L|dist\w*|law|\?|!|set|iid)\.?", remark)
    kind, text = ("COMMAND", r"\sim") if is_weaker else (inside[0].kind, inside[0].text)
    return Item(kind, text, command.start, following[1].end)


def _is_a_signed_term(group: Item, before: list[Item], after: list[str]) -> bool:
    """Braces are not seen, so 1{-x} is a difference. They hold an argument after a command, a script or a brace."""
    is_operand = before[-1].kind in ("DIGIT", "LETTER", *BRACKETS)
    word = "".join(item.text for item in before[-3:])
    is_operand &= word not in ("exp", "sin", "cos", "log") and not any(
        item.text in (r"\frac", r"\binom", r"\sqrt") for item in before[-2:-1]
    )
    return is_operand and any(map(sign("+", "-"), group.inside[:1])) and after[:1] not in (["^"], ["_"])


def _as_typed(nodes: list[Tree | Token], source: Source) -> Iterator[Item]:
    script: list[Item] = []
    mark = ""
    for node in nodes:
        own = _script_mark(node)
        if script and own != mark:
            yield from _script(mark, script)
            script = []
        if isinstance(node, Tree):
            yield from _nested(node, source)
        elif own:
            plain = node.translate(_RAISED).translate(_LOWERED)
            mark = own
            script.append(Item("DIGIT" if plain.isdigit() else "SIGN", plain, node.start_pos or 0, node.end_pos or 0))
        elif node != "$":
            yield _token(node)
    if script:
        yield from _script(mark, script)


def _script_mark(node: Tree | Token) -> str:
    if isinstance(node, Tree):
        return ""
    return "^" if node.translate(_RAISED) != node else "_" if node.translate(_LOWERED) != node else ""


def _script(mark: str, parts: list[Item]) -> Iterator[Item]:
    yield Item("SIGN", mark, parts[0].start, parts[0].start)
    yield Item("group", "", parts[0].start, parts[-1].end, tuple(parts))


def _token(token: Token) -> Item:
    kind, text = token.type, _STANDARD.get(token, str(token))
    if kind == "LETTER" and not text.isascii():
        text = "\\" + canonical(text)
    if kind == "WORDS":
        kind = "OPERATOR" if "operatorname" in text.partition("{")[0] else "WORDS"
        text = re.sub(r"\\[,;:! ]|~", " ", text.partition("{")[2][:-1]).strip()
        kind = kind if text else "SPACE"
    elif kind in ("LETTER", "SIGN", "COMMAND"):
        kind = "COMMAND" if text.startswith("\\") else "SIGN" if kind == "COMMAND" else kind
    return Item(kind, text, token.start_pos or 0, token.end_pos or 0)


def _nested(node: Tree, source: Source) -> Iterator[Item]:
    start, end = node.meta.start_pos, node.meta.end_pos
    if node.data == "brace_cases":
        yield Item("environment", "cases", start, end, _items(node.children[:-1], source))
    elif node.data == "environment":
        name, closing = (str(token).partition("{")[2][:-1] for token in (node.children[0], node.children[-1]))
        if name != closing:
            raise source.error(f"\\begin{{{name}}} is closed by \\end{{{closing}}}", end - 1)
        inside = _items(node.children[1:-1], source)
        yield from inside if _DISPLAYS.fullmatch(name) else [Item("environment", name, start, end, inside)]
    elif node.data == "half_open":
        yield Item(
            "half_open", "(]" if node.children[0] == "(" else "[)", start, end, _items(node.children[1:-1], source)
        )
    else:
        yield Item(node.data, "", start, end, _items(node.children, source))


def split(items: tuple[Item, ...], at: Callable[[Item], bool]) -> tuple[list[tuple[Item, ...]], list[Item]]:
    """The runs between separators, and the separators."""
    runs: list[list[Item]] = [[]]
    separators = []
    for item in items:
        if at(item):
            separators.append(item)
            runs.append([])
        else:
            runs[-1].append(item)
    return [tuple(run) for run in runs], separators


def sign(*texts: str) -> Callable[[Item], bool]:
    return lambda item: item.kind == "SIGN" and item.text in texts


def trimmed(items: tuple[Item, ...]) -> tuple[Item, ...]:
    """Without spacing at either end, or closing punctuation."""

    def idle(item: Item) -> bool:
        return item.kind in (*SPACES, "NEW_LINE") or sign("&")(item)

    while items and (idle(items[-1]) or (items[-1].kind in ("SIGN", "WORDS") and items[-1].text in (".", ",", ";"))):
        items = items[:-1]
    while items and idle(items[0]):
        items = items[1:]
    return items


def without_layout(items: tuple[Item, ...], source: Source) -> tuple[Item, ...]:
    """Without alignment marks and line breaks, and with `<=` as one sign. A break must fall at an operator."""
    kept: list[Item] = []
    broken: Item | None = None
    is_operator = sign("+", "-", "*", "/", "=", "<", ">", "<=", ">=", ",")
    for item in items:
        if item.kind == "NEW_LINE":
            broken = item
            while kept and kept[-1].kind in SPACES:
                kept.pop()
        elif sign("&")(item) or (broken and (item.kind in SPACES or (item.kind == "group" and not item.inside))):
            continue
        elif kept and sign("<", ">", ":")(kept[-1]) and sign("=")(item) and kept[-1].end == item.start:
            kept[-1] = Item("SIGN", (kept[-1].text + "=").lstrip(":"), kept[-1].start, item.end)
        else:
            if broken and kept:
                if kept[-1].text == item.text == "-" or not (is_operator(kept[-1]) or is_operator(item)):
                    raise source.error(
                        "it is not clear how this line joins the next: break at one operator", broken.start
                    )
                if is_operator(item) and kept[-1].text == item.text:
                    kept.pop()
            kept.append(item)
            broken = None
    return tuple(kept)
