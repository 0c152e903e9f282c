"""A formula's items with what documents add to plain LaTeX settled first: currency, thousands and increments."""

from __future__ import annotations

import re
from dataclasses import replace

from symrel.parsing.latex_items import BRACKETS, SPACES, Item, items_of, sign
from symrel.parsing.source import Source
from symrel.printing.latex import GREEK

EQUAL, NEAR = "=", r"\approx"
ORDERS = ("<", ">", "<=", ">=")
_NEARLY = (NEAR, r"\simeq", r"\doteq", r"\cong", r"\approxeq")
_OTHERS = r"""
    != \sim \propto \to \in \notin \subset \subseteq \supset \supseteq \ll \gg \mapsto \leftarrow \gets \lesssim \gtrsim
    \asymp \prec \preceq \succ \succeq \uparrow \downarrow \xrightarrow \perp
""".split()
RELATIONS = (EQUAL, *ORDERS, *_NEARLY, *_OTHERS)
_DECORATES = re.compile(r"\\(math[a-z]+|boldsymbol|bm|pmb|(wide)?(hat|tilde)|bar|(over|under)line|d?dot|vec|check)")
_UNSEEN = (r"\$", r"\pounds", r"\euro", r"\rm", r"\bf", r"\it", r"\boldmath", r"\checkmark", r"\square", r"\Box")


def is_relation(item: Item) -> bool:
    return item.kind in ("SIGN", "COMMAND") and item.text in RELATIONS


def is_greek(item: Item) -> bool:
    return item.kind == "COMMAND" and item.text[1:] in (*GREEK, "pi")


def solid(items: tuple[Item, ...]) -> tuple[Item, ...]:
    return tuple(item for item in items if item.kind not in (*SPACES, "NEW_LINE"))


def spelt(items: tuple[Item, ...]) -> str:
    return "".join(item.text + spelt(item.inside) for item in solid(items))


def tokens_of(source: Source) -> tuple[Item, ...]:
    return _settled(items_of(source), source.text, is_list=False)


def _settled(items: tuple[Item, ...], text: str, is_list: bool) -> tuple[Item, ...]:
    """In a list of arguments or an interval, a comma between digits parts two numbers."""
    kept: list[Item] = []
    for index, item in enumerate(items):
        before = kept[-1] if kept else None
        if item.kind == "group" and spelt(item.inside[:1]) == r"\rm" and len(item.inside) > 1:
            words = re.sub(r"\\rm|[{}]|~|\\[ ,;:]", " ", text[item.start : item.end]).strip()
            item = Item("WORDS", words, item.start, item.end) if re.fullmatch("[a-zA-Z .]+", words) else item
        elif before and before.text == r"\mathrm" and re.fullmatch("[a-zA-Z]{2,}", spelt(item.inside)):
            words = re.sub(r"[{}]|~|\\[ ,;:]", " ", text[item.start : item.end]).strip()
            item = Item("WORDS", words, kept.pop().start, item.end)
        if item.inside:
            follows_a_name = before is not None and (
                before.kind == "LETTER" or is_greek(before) or before.text == r"\in"
            )
            is_numbers = all(part.kind == "DIGIT" or part.text in (",", ".") for part in item.inside)
            lists = item.kind in (*BRACKETS, "half_open") and follows_a_name and is_numbers
            is_switch = item.kind == "group" and len(item.inside) == 2 and item.inside[0].text in _UNSEEN[3:]
            item = item if is_switch else replace(item, inside=_settled(item.inside, text, lists))
        if before and before.kind == "COMMAND" and _DECORATES.fullmatch(before.text) and _has_its_index_inside(item):
            *name, mark, index_of_it = solid(item.inside)
            kept += [replace(item, inside=tuple(name)), mark, replace(index_of_it, end=item.end)]
            continue
        if item.kind == "COMMAND" and item.text in _UNSEEN:
            continue
        if item.kind == "COMMAND" and item.text in _NEARLY:
            item = replace(item, text=NEAR)
        elif sign(",")(item) and not is_list and _parts_thousands(text, item):
            item = replace(item, kind="group", text="", inside=(item,))
        elif before and sign("=")(item) and sign("<", ">", ":")(before):
            item = replace(item, text=(kept.pop().text + "=").lstrip(":"), start=before.start)
        elif before and sign(":")(item) and sign("=")(before):
            item = replace(kept.pop(), end=item.end)
        elif before and before.text == r"\not" and is_relation(item):
            item = Item("SIGN", "!=", kept.pop().start, item.end)
        elif sign(".")(item) and text[item.start - 2 : item.end] == "...":
            item = Item("COMMAND", r"\dots", item.start - 2, item.end)
            del kept[-2:]
        elif before and before.text == r"\Delta" and _is_increment(item, items[index + 1 : index + 2]):
            item = Item("WORDS", "Delta" + item.text.lstrip("\\"), kept.pop().start, item.end)
        kept.append(item)
    return tuple(kept)


def _has_its_index_inside(group: Item) -> bool:
    """As in \\hat{x_i}, which is read as \\hat{x}_i."""
    inside = solid(group.inside)
    is_indexed = group.kind == "group" and len(inside) > 2 and sign("_")(inside[-2])
    return is_indexed and not any(item.kind == "SIGN" for item in inside[:-2])


def _parts_thousands(text: str, comma: Item) -> bool:
    before, after = text[max(comma.start - 5, 0) : comma.start], text[comma.end : comma.end + 4]
    return bool(re.search(r"(?:(?<![\d._^])[1-9]\d{0,2}|,\d{3})$", before) and re.match(r"\d{3}(?!\d)", after))


def _is_increment(item: Item, following: tuple[Item, ...]) -> bool:
    return (item.kind == "LETTER" or is_greek(item)) and not any(other.kind == "round" for other in following)
