"""The rows of a display, and which of them go on from the one before."""

from __future__ import annotations

import re
from dataclasses import dataclass

from symrel.documents.macros import argument
from symrel.documents.traced import Traced

_STRUCTURE = re.compile(r"\\begin\s*\{|\\end\s*\{|\\\\\*?(?:\[\s*-?[\d.]+\s*[a-z]{2}\s*\])?|\\.|[{}]", re.DOTALL)
LEAD = (
    r"(?:\s|&|~|\\q?quad\b|\\[,;:! ]|\{\}|\*|\[[^\]]{0,20}(?:pt|mm|em|ex)\]|\\(?:nonumber|notag|displaystyle|hline)\b|"
    r"\\(?:label|tag|[hv]?phantom|hspace\*?)\{(?:[^{}]|\{[^{}]*\})*+\}|\\left\s*\.)*+"
)
_RELATION = (
    r"(?:[=<>≤≥≈]|:=|\\(?:[lg]eq?(?:slant)?|neq?|equiv|approx|simeq|sim|propto|stackrel|overset|to|coloneqq|triangleq"
    r"|doteq|cong)(?![a-zA-Z]))"
)
CONTINUES = re.compile(LEAD + r"(?:[-+/]|\\(?:times|cdot)\b)")
CHAINS = re.compile(LEAD + _RELATION)
DANGLES = re.compile(r"(?:[-+=]|\\(?:times|cdot))" + LEAD + r"(?:\\right\.\s*)?$")
_IDLE = r"(?:[\s.,;]|\\[,;:! \\]|\\(?:q?quad|nonumber|notag|qedhere)\b|\\(?:label|tag\*?)\{[^{}]*\})*+"
_WRAPPER = re.compile(
    _IDLE + r"(?:\{\s*\\(?:small|footnotesize|scriptsize|displaystyle|large)\b|\\(?:small|footnotesize|scriptsize)\b"
    r"|\\begin\s*\{(?P<name>aligned|split|gathered|multlined|alignedat|array|matrix|align\*?|equation\*?|eqnarray\*?"
    r"|gather\*?|multline\*?)\}(?:\[[tbc]\])?)"
)
_WORDS = re.compile(r"\\(?:text(?:rm|it|bf|normal)?|[mh]box)\s*(?=\{)|\\(?:short)?intertext\s*(?=\{)")


@dataclass(frozen=True)
class Statement:
    """Rows that are read together. `doubt` says why they may not be all that was meant."""

    source: Traced
    doubt: str = ""


def rows_of(text: str, start: int, end: int) -> list[tuple[int, int]]:
    rows, depth = [], 0
    for mark in _STRUCTURE.finditer(text, start, end):
        depth += 2 * mark[0].startswith("\\begin") + (mark[0] == "{") - (mark[0] == "}")
        if mark[0].startswith("\\\\") and depth == 0:
            rows.append((start, mark.start()))
            start = mark.end()
    return [*rows, (start, end)]


def unwrapped(display: Traced, name: str) -> tuple[Traced, str]:
    """Without the environments and sizes that enclose the whole of it, and the innermost environment's name."""
    for _ in range(8):
        if (wrapper := _WRAPPER.match(display.text)) is None:
            break
        own, start = wrapper["name"], wrapper.end()
        closer = rf"\\end\s*\{{{re.escape(own)}\}}" if own else r"\}" if "{" in wrapper[0][-16:] else ""
        end = re.search(closer + _IDLE + r"\Z", display.text[start:]) if closer else None
        if closer and (end is None or (own and display.text.count(f"{{{own}}}") > 2)):
            break
        stop = start + end.start() if end else len(display.text)
        if own in ("array", "alignedat"):
            try:
                start = argument(display.text, start)[1]
            except ValueError:
                break
        display, name = display[start:stop], (own or name).rstrip("*")
    return display, name


def with_text_opened(formula: Traced) -> Traced:
    """`\\text{if $x$ is odd}` as words, a formula and words. Prose between rows is a row of its own."""
    edits, done = [], 0
    for command in _WORDS.finditer(formula.text):
        if command.start() < done:
            continue
        try:
            words, done = argument(formula.text, command.end())
        except ValueError:
            break
        parts = re.split(r"(?<!\\)\$|\\[()]", words)
        plain = (part if i % 2 else rf"\text{{{re.sub('[{}]', '', part)}}}" for i, part in enumerate(parts))
        if "intertext" in command[0]:
            edits.append((command.start(), done, r"\\ \intertext \\"))
        elif len(parts) > 1 or "{" in words:
            edits.append((command.start(), done, " ".join(plain)))
    return formula.edited(edits)


def _is_open(text: str) -> bool:
    return len(re.findall(r"[(\[]|\\\{(?!\s*\\begin)", text)) > len(re.findall(r"[)\]]|\\\}", text))


def _has_relation(row: str) -> bool:
    for _ in range(12):
        row = re.sub(r"\\[{}]", lambda brace: brace[0][1], row)
        row, count = re.subn(r"\{[^{}()\[\]]*\}|[(\[][^{}()\[\]]*[)\]]", " ", row)
        if not count:
            break
    return bool(re.search(_RELATION + r"|\\in\b", row))


def statements_of(display: Traced, name: str) -> list[Statement]:
    """A row without a relation always joins the one before, or that one's last side would be read cut short."""
    display, name = unwrapped(with_text_opened(display), name)
    text, spans, doubts = display.text, list[tuple[int, int]](), list[str]()
    after_prose = False
    for start, end in rows_of(text, 0, len(text)):
        row = text[start:end]
        if re.fullmatch(LEAD + _IDLE, row) or row.strip() == r"\intertext":
            after_prose |= r"\intertext" in row
            continue
        before = text[slice(*spans[-1])] if spans else ""
        has_left_side = bool(re.search(r"[^\s&][^&]{0,400}&\s*" + _RELATION, row)) and not row.lstrip().startswith("&")
        goes_on = CHAINS.match(row) or not _has_relation(row) or not _has_relation(before)
        goes_on = goes_on or DANGLES.search(before[-200:]) or name.startswith("multl") or _is_open(before)
        is_signed = CONTINUES.match(row) and not has_left_side
        if spans and not after_prose and (goes_on or (is_signed and name not in ("gather", "gathered"))):
            spans[-1] = spans[-1][0], end
        else:
            doubt = "it is not clear whether a row goes on from the one before" if spans and is_signed else ""
            doubts[-1:] = [*(earlier or doubt for earlier in doubts[-1:]), doubt]
            spans.append((start, end))
        after_prose = False
    return [Statement(display[start:end], doubt) for (start, end), doubt in zip(spans, doubts, strict=True)]
