"""The text being read: its limits, and errors that point at a place in it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from importlib import resources

import lark
import sympy as sp

from symrel.errors import SymrelError

MOST_CHARACTERS = 20_000
MOST_NESTING = 40
MOST_DIGITS = 1_000

_MANGLED = re.compile(
    r"[\a\b\f\v]|\t(?=(au|heta|imes|ext|frac|anh?|ilde|o)(?![a-zA-Z]))|\r(?=ho|ight|floor|vert|m\b)|\n(?=(u|eq|onumber)(?![a-zA-Z]))"
)
_ESCAPES = dict(zip("\a\b\f\v\t\r\n", "abfvtrn", strict=True))


class ReadError(SymrelError):
    """`offset` is the place in the text."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


@cache
def grammar(name: str) -> lark.Lark:
    source = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    return lark.Lark(source, parser="lalr", lexer="basic", propagate_positions=True, maybe_placeholders=False)


class Source:
    def __init__(self, text: object) -> None:
        if not isinstance(text, str):
            raise SymrelError(f"a formula to be read must be text, not {text!r:.60}.")
        self.text = text
        if len(text) > MOST_CHARACTERS:
            raise ReadError(f"the formula has {len(text)} characters; the limit is {MOST_CHARACTERS}.")
        if not text.strip():
            raise ReadError("the formula is empty.")
        if mangled := _MANGLED.search(text):
            command = "\\" + _ESCAPES[mangled[0]] + re.match(r"[a-zA-Z]*", text[mangled.end() :])[0]  # type: ignore[index]
            raise self.error(
                f"a control character stands where `{command}` was probably meant. Double quotes turn backslashes "
                'into control characters: use single quotes in TOML, and r"..." in Python',
                mangled.start(),
            )
        depth = 0
        for offset, character in enumerate(text):
            depth += (character in "([{") - (character in ")]}")
            if depth > MOST_NESTING:
                raise self.error(f"brackets are nested more than {MOST_NESTING} deep", offset)

    def error(self, message: str, offset: int) -> ReadError:
        offset = max(0, min(offset, len(self.text)))
        start = max(self.text.rfind("\n", 0, offset) + 1, offset - 40)
        line = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", self.text[start : offset + 40].split("\n")[0])
        message = message if message.endswith((".", "?", " ^")) else message + "."
        return ReadError(f"{message}\n    {line}\n    {' ' * (offset - start)}^", offset)

    def parse(self, name: str) -> lark.Tree:
        try:
            return grammar(name).parse(self.text)
        except lark.UnexpectedCharacters as problem:
            advice = " Use straight quotes" if problem.char in "“”‘’" else ""
            raise self.error(
                f"the character {problem.char!r} cannot be read.{advice}", problem.pos_in_stream or 0
            ) from None
        except lark.UnexpectedToken as problem:
            if problem.token.type == "$END":
                raise self.error(
                    "the formula ends too soon: a bracket is still open, or an operand is missing", len(self.text)
                ) from None
            raise self.error(f"`{problem.token}` is unexpected here", problem.token.start_pos or 0) from None

    @contextmanager
    def at(self, offset: int) -> Iterator[None]:
        """Whatever goes wrong in building an expression becomes an error at this place."""
        try:
            yield
        except ReadError:
            raise
        except SymrelError as problem:
            raise self.error(str(problem), offset) from None
        except RecursionError:
            raise self.error("the formula is nested too deeply", offset) from None
        except Exception as problem:
            detail = " ".join(str(problem).split())[:160]
            raise self.error(
                f"this is not well-formed mathematics ({detail or type(problem).__name__})", offset
            ) from None

    def number(self, digits: str, offset: int) -> sp.Rational:
        mantissa, _, exponent = digits.lower().partition("e")
        if len(mantissa) > MOST_DIGITS or len(exponent) > 6 or abs(int(exponent or 0)) > MOST_DIGITS:
            raise self.error(f"a number may have {MOST_DIGITS} digits at most", offset)
        value = Fraction(digits)
        return sp.Rational(value.numerator, value.denominator)
