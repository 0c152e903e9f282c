"""The structure of LaTeX that symrel printed, from which it is measured, broken into lines and shown as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[a-zA-Z]+|\\.|\S", re.S)
_FIXED_SIZE = re.compile(r"\\[bB]igg?[lr]")
WORDS = (r"\text", r"\textit", r"\operatorname")
_ARGUMENTS = {r"\frac": 2, r"\binom": 2} | dict.fromkeys(
    r"""\sqrt \boxed \mathrm \mathit \mathcal \mathbf \mathbb \mathsf \boldsymbol
    \bar \hat \tilde \dot \ddot \check \vec \underline""".split(),
    1,
)
BINARY = ("+", "-", r"\cdot", r"\times", r"\otimes", r"\wedge", r"\vee", r"\pm")
RELATIONS = ("=", "<", ">", ":", *r"\le \leq \ge \geq \ne \neq \to \in \mid \approx \mapsto".split())
LARGE = (r"\int", r"\sum", r"\prod", r"\lim")
NAMED = tuple(
    "\\" + name
    for name in "exp ln log min max inf sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan".split()
)


@dataclass(frozen=True)
class Box:
    """A "sign", "words", a "command" with its arguments, a "group", a "fence", or an "array" with its cells."""

    kind: str
    text: str
    source: str  # without its scripts
    parts: tuple[tuple[Box, ...], ...] = ()
    closing: str = ""  # of a fence; the words of "words"
    columns: int = 1
    below: tuple[Box, ...] | None = None
    above: tuple[Box, ...] | None = None
    scripts: str = ""  # their source

    @property
    def is_tall(self) -> bool:
        if self.kind == "array" or self.text in (r"\frac", r"\binom", *LARGE):
            return True
        return any(box.is_tall for part in self.parts for box in part)

    @property
    def is_raised(self) -> bool:
        return bool(self.above) or self.text == r"\sqrt" or any(box.is_raised for part in self.parts for box in part)


@lru_cache(maxsize=4096)
def boxes_of(latex: str) -> tuple[Box, ...]:
    return _Reader(latex).run()


class _Reader:
    def __init__(self, latex: str) -> None:
        self.latex, self.position = latex, 0

    def _peek(self) -> str:
        found = _TOKEN.search(self.latex, self.position)
        return found[0] if found else ""

    def _take(self) -> re.Match[str]:
        found = _TOKEN.search(self.latex, self.position)
        assert found is not None, self.latex
        self.position = found.end()
        return found

    def run(self) -> tuple[Box, ...]:
        return tuple(self._until_a_closing())

    def _until_a_closing(self) -> Iterator[Box]:
        while (token := self._peek()) not in ("", "}", r"\right", "&", "\\\\") and not token.startswith(r"\end{"):
            box = Box("group", "", "{}", ((),)) if token in "^_" else self._box()
            start, scripts = self.position, {}
            while (mark := self._peek()) in ("^", "_"):
                self._take()
                scripts[mark] = self._argument()
            yield replace(
                box, below=scripts.get("_"), above=scripts.get("^"), scripts=self.latex[start : self.position]
            )

    def _argument(self) -> tuple[Box, ...]:
        box = self._box()
        return box.parts[0] if box.kind == "group" else (box,)

    def _box(self) -> Box:
        first = self._take()
        token, kind, parts, closing, columns = first[0], "sign", [], "", 1
        if _FIXED_SIZE.fullmatch(token):
            token = self._take()[0]
        elif token == "{":
            kind, token, parts = "group", "", [self.run()]
            self._take()
        elif token == r"\left":
            kind, token, parts = "fence", self._take()[0], [self.run()]
            self._take()
            closing = self._take()[0]
        elif token in WORDS:
            kind, closing = "words", self._verbatim()
        elif token in _ARGUMENTS:
            kind, parts = "command", [self._argument() for _ in range(_ARGUMENTS[token])]
        elif token.startswith(r"\begin{"):
            kind, token = "array", token[7:-1]
            if token == "array":
                self._verbatim()
            parts, columns = self._cells()
        return Box(kind, token, self.latex[first.start() : self.position], tuple(parts), closing, columns)

    def _verbatim(self) -> str:
        start, depth = self._take().end(), 1
        while depth:
            depth += {"{": 1, "}": -1}.get(self._take()[0], 0)
        return self.latex[start : self.position - 1]

    def _cells(self) -> tuple[list[tuple[Box, ...]], int]:
        rows = [[self.run()]]
        while not (mark := self._take()[0]).startswith(r"\end"):
            rows += [[]] if mark != "&" else []
            rows[-1].append(self.run())
        columns = max(map(len, rows))
        return [cell for row in rows for cell in [*row, *[()] * (columns - len(row))]], columns


def is_binary(boxes: tuple[Box, ...], index: int) -> bool:
    """Whether a sign joins two operands, as a leading minus does not."""
    before = boxes[index - 1] if index else None
    is_after_operand = before is not None and (
        before.kind != "sign" or before.text not in (*BINARY, *RELATIONS, *LARGE, "(", "[", r"\{", ",", ";", "\\ ")
    )
    return boxes[index].kind == "sign" and boxes[index].text in BINARY and is_after_operand


def with_plain_brackets(latex: str) -> str:
    """With no sizing of brackets whose contents are low."""

    def written(boxes: tuple[Box, ...], source: str) -> str:
        done, position = "", 0
        for box in boxes:
            if box.kind not in ("fence", "group", "command", "array"):
                continue
            start = source.index(box.source, position)
            own = written(tuple(inner for part in box.parts for inner in part), box.source[box.kind == "fence" :])
            own = box.source[: box.kind == "fence"] + own
            inside = box.parts[0] if box.kind == "fence" else ()
            if box.kind == "fence" and box.text != "|" and not any(b.is_tall or b.is_raised for b in inside):
                own = own[len(r"\left") : -len(r"\right" + box.closing)] + box.closing
            done, position = done + source[position:start] + own, start + len(box.source)
        return done + source[position:]

    return written(boxes_of(latex), latex)
