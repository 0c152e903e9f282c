"""A formula as its author typed it, rebuilt as LaTeX from what the grammars read. No text of the author's is copied."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from symrel.parsing.latex_items import BRACKETS, SPACES, Item, sign, split
from symrel.printing import escape
from symrel.printing.boxes import NAMED, with_plain_brackets
from symrel.printing.latex import ACCENTS, GREEK
from symrel.printing.measuring import width

Span = tuple[int, int]  # of the source
WIDEST_FRACTION = 330.0  # points; a wider one takes a slash, so that it can be broken
_PLAIN = {
    *NAMED,
    *("\\" + name for name in GREEK),
    *r"\int \sum \prod \lim \infty \partial \to \otimes \wedge \vee".split(),
}
_PLAIN |= {r"\pi", r"\approx", r"\in", r"\dots", r"\prime", r"\star", r"\dagger", r"\uparrow", r"\downarrow", r"\pm"}
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\sqrt": 1, r"\underline": 1} | dict.fromkeys(("\\" + a for a in ACCENTS), 1)
_ARGUMENTS |= dict.fromkeys(r"\mathrm \mathit \mathbf \mathsf \mathcal \mathbb \boldsymbol \boxed".split(), 1)
_OTHERWISE = {r"\dd": r"\mathrm{d}", r"\diff": r"\mathrm{d}", r"\d": r"\mathrm{d}"}
_OTHERWISE |= dict.fromkeys(r"\rm \bf \cal \sf \it".split(), "")
_FONTS = dict.fromkeys(r"\bm \pmb \symbf \mathbfit".split(), r"\boldsymbol")
_FONTS |= dict.fromkeys(r"\mathbbm \mathds".split(), r"\mathbb") | dict.fromkeys(
    (r"\mathscr", r"\mathfrak"), r"\mathcal"
)
_SIGNS = {"*": r"\cdot", "<=": r"\le", ">=": r"\ge", "!=": r"\ne", "&": "", "$": ""}
_FENCES = {"round": "()", "square": "[]", "curly": (r"\{", r"\}")}
_FENCES |= {"floor": (r"\lfloor ", r"\rfloor "), "ceiling": (r"\lceil ", r"\rceil ")}
_ARRAYS = ("cases", "pmatrix", "bmatrix", "vmatrix", "matrix")


@dataclass(frozen=True)
class Retyped:
    """`latex` is a template of `Written`, with a field for each quantity in the formula."""

    latex: str
    quantities: tuple[object, ...] = ()


def retyped_latex(items: Sequence[Item], marked: Span | None = None) -> Retyped:
    """What lies in the `marked` span is boxed."""
    latex = with_plain_brackets(_run(_with_a_box(tuple(items), marked) if marked else tuple(items)))
    return Retyped(latex.replace("{", "{{").replace("}", "}}"))


def _with_a_box(items: tuple[Item, ...], marked: Span) -> tuple[Item, ...]:
    inside = [index for index, item in enumerate(items) if marked[0] <= item.start and item.end <= marked[1]]
    if not inside:
        return tuple(replace(item, inside=_with_a_box(item.inside, marked)) for item in items)
    box = Item("box", "", *marked, items[inside[0] : inside[-1] + 1])
    return (*items[: inside[0]], box, *items[inside[-1] + 1 :])


def _run(items: tuple[Item, ...]) -> str:
    sides, infixes = split(items, lambda item: item.text in (r"\over", r"\choose"))
    if len(infixes) == 1:
        top, bottom = map(_run, sides)
        return fraction(top, bottom) if infixes[0].text == r"\over" else rf"\binom{{{top}}}{{{bottom}}}"
    waiting = list(items)

    def as_one_factor(latex: str) -> str:
        """A root is set as a power, which cannot take another."""
        is_raised = next((sign("^", "'", "!")(item) for item in waiting if item.kind not in SPACES), False)
        return rf"\left({latex}\right)" if is_raised else latex

    def argument() -> str:
        while waiting and waiting[0].kind in SPACES:
            waiting.pop(0)
        if not waiting:
            return ""
        return _run(waiting.pop(0).inside) if waiting[0].kind == "group" else one()

    def one() -> str:
        item = waiting.pop(0)
        command = _FONTS.get(item.text, item.text) if item.kind == "COMMAND" else ""
        if sign("^", "_")(item):
            return f"{item.text}{{{argument()}}}"
        if command == r"\sqrt" and waiting and waiting[0].kind == "square":
            order = _run(waiting.pop(0).inside)
            return as_one_factor(rf"\left({argument()}\right)^{{1/{order if order.isalnum() else f'({order})'}}}")
        if command not in _ARGUMENTS:
            return _alone(item)
        parts = [argument() for _ in range(_ARGUMENTS[command])]
        return fraction(*parts) if command == r"\frac" else command + "".join(f"{{{part}}}" for part in parts)

    latex = ""
    while waiting:
        word = one()
        is_in_a_number = word[:1] in ".0123456789" and latex[-1:] in ".0123456789"
        latex += word if is_in_a_number or word[:1] in "^_'" else f" {word}"
    return latex.strip()


def fraction(top: str, bottom: str) -> str:
    if max(width(top), width(bottom)) <= WIDEST_FRACTION:
        return rf"\frac{{{top}}}{{{bottom}}}"
    return rf"\left[\left({top}\right) \left({bottom}\right)^{{-1}}\right]"


def _alone(item: Item) -> str:
    if item.kind in _FENCES or item.kind == "half_open":
        opening, closing = _FENCES.get(item.kind, item.text)
        return rf"\left{opening}{_run(item.inside)}\right{closing}"
    if item.kind in ("group", "box"):
        return (r"\boxed" if item.kind == "box" else "") + f"{{{_run(item.inside)}}}"
    if item.kind == "environment":
        rows = split(item.inside, lambda part: part.kind == "NEW_LINE")[0]
        body = r" \\ ".join(" & ".join(map(_run, split(row, sign("&"))[0])) for row in rows if row)
        name = item.text if item.text in _ARRAYS else "cases" if "cases" in item.text else "matrix"
        return rf"\begin{{{name}}} {body} \end{{{name}}}"
    if item.kind in ("WORDS", "OPERATOR"):
        words = escape(item.text.replace("\\_", "_"))
        return rf"\text{{ {words} }}" if item.kind == "WORDS" else rf"\operatorname{{{words}}}"
    if item.kind == "COMMAND":
        return item.text if item.text in _PLAIN else _OTHERWISE.get(item.text, rf"\text{{{escape(item.text[1:])}}}")
    if item.kind in ("LETTER", "DIGIT", "SIGN"):
        return _SIGNS.get(item.text, item.text) if item.text.isascii() else rf"\text{{{escape(item.text)}}}"
    return {"OPEN_BAR": "|", "CLOSE_BAR": "|", "SPACE": r"\,", "WIDE_SPACE": r"\quad"}.get(item.kind, "")


def spans_of_latex(items: Sequence[Item]) -> Iterator[Span]:
    """Those of the runs of whole terms, and of whole factors, at every depth."""
    items, is_script = [item for item in items if item.kind not in SPACES], sign("^", "_")
    starts = [index for index, item in enumerate(items) if not index or sign("+", "-")(item)]
    for number, start in enumerate(starts):
        yield from ((items[start].start, items[end - 1].end) for end in [*starts[number + 1 :], len(items)])
    for start, end in zip(starts, [*starts[1:], len(items)], strict=True) if items else ():
        cuts = [
            index
            for index in range(start, end)
            if not (is_script(items[index]) or (index and is_script(items[index - 1])) or sign("'")(items[index]))
        ]
        for number, first in enumerate(cuts):
            if items[first].kind != "SIGN" and not (first and items[first].kind == items[first - 1].kind == "DIGIT"):
                lasts = (cut - 1 for cut in [*cuts[number + 1 : number + 7], end])
                yield from ((items[first].start, items[last].end) for last in lasts if items[last].kind != "SIGN")
    for index, item in enumerate(items):
        if item.kind in ("group", *BRACKETS):
            yield from spans_of_latex(item.inside)
        elif index and sign("^")(items[index - 1]):
            yield item.start, item.end
