"""Expand an author's own macros, as they are defined at the place of an equation."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from symrel.documents.traced import Traced
from symrel.errors import SymrelError
from symrel.parsing.source import MOST_CHARACTERS

MOST_EXPANSIONS = 2_000
_DEFINITION = re.compile(
    r"\\((?:re)?newcommand|providecommand|DeclareRobustCommand|DeclareMathOperator|DeclarePairedDelimiter|[gex]?def|let"
    r"|(?:New|Renew|Declare|Provide)DocumentCommand)"
    r"(?![a-zA-Z])\*?\s*(?:\{\s*(\\(?:[a-zA-Z@]+|.))\s*\}|(\\(?:[a-zA-Z@]+|.)))"
    r"|\\((?:re)?newenvironment)\*?\s*\{([a-zA-Z*]+)\}"
)
_COMMAND = re.compile(r"\\(?:[a-zA-Z@]+|.)", re.DOTALL)
_IN_PROSE = re.compile(r"\\(?:begin|end)\{[a-zA-Z*]+\}|\\(?:[a-zA-Z@]+|.)", re.DOTALL)
_DELIMITS = re.compile(
    r"\\(?:begin|end)\s*\{(?:equation|align|eqnarray|gather|multline|displaymath)|(?<!\\)\\[\[\]]|\$\$"
)
_PROGRAMS = re.compile(r"\\(?:if(?!f\b)|expandafter|csname|mathchoice|mathpalette|futurelet|[a-zA-Z]*@)")
# Authors restyle these by TeX's own programming, and they keep their meaning.
_RESTYLED = re.compile(r"\\(?:left|right|frac|sqrt|sum|prod|int|bar|overline|hat|widehat|label|tag|quad|[\[\](),;\\])")
_TRANSPARENT = {
    **dict.fromkeys((r"\ensuremath", r"\mathop", r"\mathord", r"\mathrel", r"\mathbin", r"\lefteqn"), ("#1", 1)),
    **dict.fromkeys((r"\smash", r"\mathclap", r"\mathllap", r"\mathrlap"), ("{#1}", 1)),
    **dict.fromkeys((r"\shoveleft", r"\shoveright"), ("#1", 1)),
    r"\textcolor": ("{#2}", 2),
    r"\color": ("", 1),
    r"\xspace": ("", 0),
}


@dataclass(frozen=True)
class Macro:
    body: str
    count: int = 0
    default: str | None = None
    readable: bool = True


def argument(text: str, at: int, closing: str = "}") -> tuple[str, int]:
    """One argument, and where it ends."""
    while at < len(text) and text[at].isspace():
        at += 1
    if at >= len(text):
        raise ValueError
    if closing == "}" and text[at] != "{":
        token = command[0] if (command := _COMMAND.match(text, at)) else text[at]
        return token, at + len(token)
    depth = 0
    for mark in re.compile(r"\\.|[{}\]]", re.DOTALL).finditer(text, at + 1, at + MOST_CHARACTERS):
        if mark[0] == closing and depth == 0:
            return text[at + 1 : mark.start()], mark.end()
        depth += (mark[0] == "{") - (mark[0] == "}")
    raise ValueError


def _optional(text: str, at: int) -> tuple[str | None, int]:
    return argument(text, at, "]") if text[at : at + 40].lstrip().startswith("[") else (None, at)


def _macro(kind: str, text: str, at: int) -> tuple[Macro, int]:
    if kind.endswith("def"):
        opening = text.index("{", at, at + 200)
        pattern = text[at:opening].strip()
        body, end = argument(text, opening)
        return Macro(body, pattern.count("#"), readable=bool(re.fullmatch(r"(#\d)*", pattern))), end
    if kind.endswith("DocumentCommand"):
        pattern, at = argument(text, at)
        body, at = argument(text, at)
        return Macro(body, pattern.count("m"), readable=not pattern.strip("m ")), at
    count, at = _optional(text, at)
    default, at = _optional(text, at)
    body, at = argument(text, at)
    if kind == "DeclarePairedDelimiter":
        closing, at = argument(text, at)
        return Macro(rf"\left{body} #1 \right{closing} ", 1, default="*"), at
    is_word = kind == "DeclareMathOperator" and not re.search(r"\\[a-zA-Z]", body)
    return Macro(rf"\operatorname{{{body}}}" if is_word else body, int(count or 0), default), at


class Macros:
    """`source` is the manuscript without its definitions, and with the macros that open or close a display applied."""

    def __init__(self, manuscript: Traced) -> None:
        self._known = {name: [(-1, Macro(*macro))] for name, macro in _TRANSPARENT.items()}
        self._shift = 0  # from an offset in the manuscript to one in `source`
        self.source = manuscript.edited(self._edits(manuscript))

    def _at(self, name: str, offset: int) -> Macro | None:
        versions = self._known.get(name, [])
        index = bisect_right(versions, offset, key=lambda version: version[0])
        return versions[index - 1][1] if index else None

    def _edits(self, manuscript: Traced) -> Iterator[tuple[int, int, str]]:
        text, at, failures = manuscript.text, 0, 0
        while (command := _IN_PROSE.search(text, at)) and failures < MOST_EXPANSIONS:
            start, at, new = command.start(), command.end(), None
            macro = self._at(command[0], start + self._shift)
            try:
                if definition := _DEFINITION.match(text, start):
                    new, at = "", self._define(definition)
                elif macro and _DELIMITS.search(macro.body) and self._shift < 100 * MOST_CHARACTERS:
                    new, at = _applied(macro, text, at)
            except (ValueError, IndexError):
                failures += 1
            if new is not None:
                yield start, at, new
                self._shift += len(new) - (at - start)

    def _define(self, match: re.Match[str]) -> int:
        """Gives the definition's end."""
        text, at, here = match.string, match.end(), match.start() + self._shift
        kind, name = match[1] or match[4], match[2] or match[3] or rf"\begin{{{match[5]}}}"
        if kind == "let":
            other, at = argument(text, at + len(re.match(r"\s*=?", text[at : at + 40])[0]))  # type: ignore[index]
            macro = self._at(other, here) or Macro("\0" + other[1:] if other.startswith("\\") else other)
        else:
            try:
                macro, at = _macro(kind, text, at)
            except ValueError:
                self._known.setdefault(name, []).append((here, Macro("", readable=False)))
                raise
        if match[5]:
            closing, at = argument(text, at)
            self._known.setdefault(rf"\end{{{match[5]}}}", []).append((here, Macro(closing)))
        is_kept = name in self._known if kind.lower().startswith("provide") else _RESTYLED.fullmatch(name)
        if not is_kept:
            macro = Macro("", readable=False) if _PROGRAMS.search(macro.body) else macro
            self._known.setdefault(name, []).append((here, macro))
        return at

    def expanded(self, start: int, end: int) -> Traced:
        """What a macro makes is traced to the line on which it is used."""
        source, at = self.source[start : min(end, start + 10 * MOST_CHARACTERS)].anchored(), 0
        for _ in range(MOST_EXPANSIONS):
            uses = ((use, self._at(use[0], start)) for use in _COMMAND.finditer(source.text, at))
            match, macro = next((use for use in uses if use[1]), (None, None))
            if match is None or macro is None:
                return Traced(source.text.replace("\0", "\\"), source.places)  # \0 hid a \let's original
            at = match.start()
            try:
                body, stop = _applied(macro, source.text, match.end())
            except (ValueError, IndexError):
                raise SymrelError(
                    f"{source.place(at)}: the macro `{match[0]}` cannot be expanded: its definition or its arguments "
                    "are not plain."
                ) from None
            if len(source.text) + len(body) > MOST_CHARACTERS:
                break
            source = source.edited([(at, stop, body)])
        raise SymrelError(
            f"{source.place(at)}: the macros here do not end within {MOST_EXPANSIONS} expansions and "
            f"{MOST_CHARACTERS} characters."
        )


def _applied(macro: Macro, text: str, at: int) -> tuple[str, int]:
    if not macro.readable:
        raise ValueError
    args = []
    if macro.default == "*":
        at = _optional(text, at + text[at:].startswith("*"))[1]
    elif macro.default is not None:
        given, at = _optional(text, at)
        args.append(macro.default if given is None else given)
    while len(args) < macro.count:
        given, at = argument(text, at)
        args.append(given)
    if macro.body.count("#") * max(map(len, args), default=0) > 100 * MOST_CHARACTERS:
        raise ValueError
    # Spaces keep a command from running into the letters after it.
    body = re.sub(r"#(\d)", lambda m: f" {args[int(m[1]) - 1]} ", macro.body) + " "
    return body, at
