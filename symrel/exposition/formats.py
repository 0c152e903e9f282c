"""An exposition as LaTeX, as Markdown for a notebook, and as text for a terminal."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

from symrel.exposition.drawing import in_latex
from symrel.exposition.text import Block, Display, Inline, Math, Paragraph, Picture, Reference, Row, Source, Styled
from symrel.exposition.works import WORKS
from symrel.printing import escape
from symrel.printing.breaking import INDENT
from symrel.printing.measuring import width, width_of_words
from symrel.printing.terminal import to_unicode

_SMALL, _GAP, _NUMBER = 0.87, 20.0, 26.0  # the reasons' share of full size; points before them, and for a number
_COLUMNS = 100


def authors(source: Source) -> str:
    return f"({WORKS[source.key].short})"


def joined(reasons: Sequence[tuple[Inline, ...]]) -> list[Inline]:
    return [part for number, reason in enumerate(reasons) for part in (*["; "] * bool(number), *reason)]


def breakable(text: str) -> str:
    """Escaped for TeX, with a place to break in any long word."""
    pieces = re.findall(r"\s+|\S{1,30}", text)
    return "".join(escape(piece) + r"\allowbreak{}" * (len(piece) == 30 and not piece.isspace()) for piece in pieces)


class Tex:
    """It needs amsmath alone. With a `prefix` for their labels, equations take the numbers of the paper around them."""

    small = r"\footnotesize "

    def __init__(self, prefix: str = "", cite: Callable[[Source], str] = authors) -> None:
        self.prefix, self.cite = prefix, cite

    def __call__(self, blocks: Sequence[Block]) -> str:
        return re.sub(r"\n{3,}", "\n\n", "\n".join(map(self.block, blocks))).strip("\n")

    def block(self, block: Block) -> str:
        if isinstance(block, Display):
            return self.display(block)
        if isinstance(block, Picture):
            return in_latex(block)
        text = "".join(map(self.inline, block.parts))
        return rf"{{\small {text}\par}}" if block.is_note else "\n" * block.is_new + text

    def inline(self, part: Inline) -> str:
        if isinstance(part, Math):
            return "${}$".format(part.latex.replace(r"\mathbb", r"\mathbf"))
        if isinstance(part, Styled):
            return self.styled(part)
        if isinstance(part, Reference):
            return rf"\eqref{{{self.prefix}{part.row.number}}}" if self.prefix else f"({part.row.number})"
        return breakable(self.cite(part) if isinstance(part, Source) else part)

    def styled(self, part: Styled) -> str:
        return rf"\{'emph' if part.style == 'rule' else 'textbf'}{{{breakable(part.words)}}}"

    def _reason(self, parts: Sequence[Inline]) -> str:
        return rf"\text{{{self.small}{''.join(map(self.inline, parts))}}}"

    def display(self, display: Display) -> str:
        left = max(width(row.left) for row in display.rows)
        widths = [left + _width_of_line(row, -1) for row in display.rows]
        widest = max(left + _width_of_line(row, line) for row in display.rows for line in range(len(row.lines)))
        room = display.room - _NUMBER - _GAP
        is_a_column = all(widest + _width_of(joined(row.reasons)) <= room for row in display.rows)
        lines = []
        for row, used in zip(display.rows, widths, strict=True):
            own = [("&" if row.alone else f"{row.left} &=".lstrip()) + f" {row.lines[0]}"]
            own += [rf"&\qquad {line}" for line in row.lines[1:]]
            own[-1] += punctuation(display, row)
            numbered, reason = len(own) - 1, joined(row.reasons)
            if reason and used + _width_of(reason) <= room:
                own[-1] += (" && " if is_a_column else r" \qquad ") + self._reason(reason)
            else:
                own += [rf"&\qquad\qquad {self._reason(part)}" for part in _wrapped(reason, room - left - _GAP)]
            lines += [line + self._number(row if index == numbered else None) for index, line in enumerate(own)]
        name = "align" if self.prefix else "align*"
        return f"\\begin{{{name}}}\n" + " \\\\\n".join(lines).replace(r"\mathbb", r"\mathbf") + f"\n\\end{{{name}}}"

    def _number(self, row: Row | None) -> str:
        if row is None or row.number is None:
            return r" \notag" if self.prefix else ""
        return rf" \label{{{self.prefix}{row.number}}}" if self.prefix else rf" \tag{{{row.number}}}"


def punctuation(display: Display, row: Row) -> str:
    if row is display.rows[-1]:
        return display.ending
    following = display.rows[display.rows.index(row) + 1]
    return "," if following.left or (following.alone and not row.alone) else ""


def _width_of_line(row: Row, line: int) -> float:
    return width(row.lines[line]) + (INDENT - 12 if line % len(row.lines) else 14.0)


def _width_of(parts: Sequence[Inline]) -> float:
    own = (width(p.latex) if isinstance(p, Math) else width_of_words(p) if isinstance(p, str) else 24.0 for p in parts)
    return _SMALL * sum(own)


def _wrapped(parts: Sequence[Inline], room: float) -> Iterator[list[Inline]]:
    line: list[Inline] = []
    for part in parts:
        for word in re.findall(r"\S+\s*|\s+", part) if isinstance(part, str) else [part]:
            if line and _width_of([*line, word]) > room and word not in ("; ", ", ", " "):
                yield line
                line = []
            line.append(word)
    yield from [line] * bool(line)


class _InNotebook(Tex):
    """Displays for MathJax or KaTeX, which set the words in \\text as they stand."""

    small = ""

    def inline(self, part: Inline) -> str:
        return part if isinstance(part, str) else super().inline(part)


def to_markdown(blocks: Sequence[Block]) -> str:
    def inline(part: Inline) -> str:
        if isinstance(part, Math):
            return f"${part.latex}$"
        words = re.sub(r"[\\`*_<>\[\]$#|~&]", lambda found: f"&#{ord(found[0])};", _plain(part))
        return f"*{words}*" if isinstance(part, Styled) else words

    texts = (
        f"$$\n{_InNotebook().display(block)}\n$$" if isinstance(block, Display) else "".join(map(inline, block.parts))
        for block in blocks
    )
    return "\n\n".join(texts)


def _plain(part: Inline) -> str:
    if isinstance(part, Math):
        return to_unicode(part.latex)
    if isinstance(part, Reference):
        return f"({part.row.number})"
    words = authors(part) if isinstance(part, Source) else part.words if isinstance(part, Styled) else part
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", words)


def to_plain_text(blocks: Sequence[Block]) -> str:
    return "\n".join(line for block in blocks for line in _plain_lines(block))


def _plain_lines(block: Block) -> Iterator[str]:
    if isinstance(block, Paragraph):
        kept_whole = (_plain(part).replace(" ", "\0" if isinstance(part, Math) else " ") for part in block.parts)
        lines = textwrap.wrap("".join(kept_whole), _COLUMNS, break_long_words=False, break_on_hyphens=False)
        yield from [""] * block.is_new + [line.replace("\0", " ") for line in lines]
        return
    left = max(len(to_unicode(row.left)) for row in block.rows)
    rows = []
    for row in block.rows:
        first = "" if row.alone else f"{to_unicode(row.left):>{left}} = "
        own = [first + to_unicode(row.lines[0]), *(" " * (left + 5) + to_unicode(line) for line in row.lines[1:])]
        rows.append(own)
    column = min(max(len(own[-1]) for own in rows), _COLUMNS - 36)
    yield ""
    for row, own in zip(block.rows, rows, strict=True):
        number = f"({row.number})" if row.number else ""
        reason = "".join(map(_plain, joined(row.reasons)))
        if reason and len(own[-1]) + len(reason) > _COLUMNS:
            own += [" " * (left + 9) + line for line in textwrap.wrap(f"[{reason}]", _COLUMNS - 20)]
        elif reason:
            own[-1] = f"{own[-1]:<{min(column, _COLUMNS - len(reason))}}   [{reason}]"
        yield from (f"{number if line is own[0] else '':<5} {line}" for line in own)
    yield ""
