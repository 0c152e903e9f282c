"""Expand an author's own macros, as they are defined at the place of an equation."""

from __future__ import annotations

import re
from dataclasses import dataclass

from symrel.errors import SymrelError
from symrel.parsing.source import MOST_CHARACTERS
from symrel.studies.tex_source import Traced

MOST_EXPANSIONS = 2_000
_DEFINITION = re.compile(
    r"\\(newcommand|renewcommand|providecommand|DeclareRobustCommand|DeclareMathOperator|DeclarePairedDelimiter|[gex]?def|let)"
    r"(?![a-zA-Z])\*?\s*(?:\{\s*(\\(?:[a-zA-Z@]+|.))\s*\}|(\\(?:[a-zA-Z@]+|.)))"
)
_COMMAND = re.compile(r"\\(?:[a-zA-Z@]+|.)", re.DOTALL)
_TRANSPARENT = {
    r"\ensuremath": "#1",
    r"\mathop": "#1",
    r"\mathord": "#1",
    r"\smash": "{#1}",
    r"\textcolor": "{#2}",
    r"\color": "",
}


@dataclass(frozen=True)
class Macro:
    body: str
    count: int = 0
    default: str | None = None
    readable: bool = True


def _argument(text: str, at: int, closing: str = "}") -> tuple[str, int]:
    """One argument, and where it ends."""
    while at < len(text) and text[at].isspace():
        at += 1
    if at >= len(text):
        raise ValueError
    if closing == "}" and text[at] != "{":
        token = command[0] if (command := _COMMAND.match(text, at)) else text[at]
        return token, at + len(token)
    depth = 0
    for mark in re.compile(r"\\.|[{}\]]", re.DOTALL).finditer(text, at + 1):
        if mark[0] == closing and depth == 0:
            return text[at + 1 : mark.start()], mark.end()
        depth += (mark[0] == "{") - (mark[0] == "}")
    raise ValueError


def _optional(text: str, at: int) -> tuple[str | None, int]:
    return _argument(text, at, "]") if text[at : at + 40].lstrip().startswith("[") else (None, at)


def _macro(kind: str, text: str, at: int, known: dict[str, Macro]) -> tuple[Macro, int]:
    if kind == "let":
        other, at = _argument(text, at + len(re.match(r"\s*=?", text[at : at + 40])[0]))  # type: ignore[index]
        return known.get(other, Macro("\0" + other[1:] if other.startswith("\\") else other)), at
    if kind.endswith("def"):
        pattern = text[at : text.index("{", at)].strip()
        body, end = _argument(text, text.index("{", at))
        return Macro(body, pattern.count("#"), readable=bool(re.fullmatch(r"(#\d)*", pattern))), end
    count, at = _optional(text, at)
    default, at = _optional(text, at)
    body, at = _argument(text, at)
    if kind == "DeclarePairedDelimiter":
        closing, at = _argument(text, at)
        return Macro(rf"\left{body} #1 \right{closing} ", 1, default="*"), at
    return Macro(rf"\operatorname{{{body}}}" if kind == "DeclareMathOperator" else body, int(count or 0), default), at


def macros_before(text: str, end: int) -> dict[str, Macro]:
    known = {name: Macro(body, 2 if name == r"\textcolor" else 1) for name, body in _TRANSPARENT.items()}
    known[r"\xspace"], at = Macro(""), 0
    while match := _DEFINITION.search(text, at, end):
        name = match[2] or match[3]
        try:
            macro, at = _macro(match[1], text, match.end(), known)
        except ValueError:
            macro, at = Macro("", readable=False), match.end()
        if match[1] != "providecommand" or name not in known:
            known[name] = macro
    return known


def expanded(document: Traced, start: int, end: int) -> Traced:
    """What a macro makes is traced to the line on which it is used."""
    macros, source, at = macros_before(document.text, start), document[start:end], 0
    for _ in range(MOST_EXPANSIONS):
        match = next((m for m in _COMMAND.finditer(source.text, at) if m[0] in macros), None)
        if match is None:
            return Traced(source.text.replace("\0", "\\"), source.places)  # \0 hid a \let's original from expansion
        at, place, macro = match.start(), source.place(match.start()), macros[match[0]]
        try:
            body, stop = _applied(macro, source.text, match.end())
        except (ValueError, IndexError):
            raise SymrelError(
                f"{place}: the macro `{match[0]}` cannot be expanded: its definition or its arguments are not plain."
            ) from None
        source = source[:at] + Traced(body, (place,) * len(body)) + source[stop:]
        if len(source.text) > MOST_CHARACTERS:
            break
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
        argument, at = _argument(text, at)
        args.append(argument)
    # Spaces keep a command from running into the letters after it.
    return re.sub(r"#(\d)", lambda m: f" {args[int(m[1]) - 1]} ", macro.body) + " ", at
