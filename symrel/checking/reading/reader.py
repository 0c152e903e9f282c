"""The LaTeX reader, with a whole document's usage in place of declared functions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy as sp

from symrel.checking.reading import operators
from symrel.checking.reading.descent import Context
from symrel.checking.reading.names import read_name
from symrel.checking.reading.notation import DECIMAL, DIFFERENTIAL, ELLIPSIS, NAME, OTHER, Notation, notations
from symrel.checking.reading.tokens import is_greek, is_relation, solid, spelt
from symrel.errors import SymrelError
from symrel.expressions import canonical, outermost
from symrel.parsing import builtins, latex_operators
from symrel.parsing.latex_cursor import Cursor, Name
from symrel.parsing.latex_items import BRACKETS, SPACES, Item, sign, split, trimmed
from symrel.parsing.latex_reader import Reader
from symrel.parsing.source import ReadError, Source
from symrel.parsing.vocabulary import Vocabulary
from symrel.printing import escape

_SEPARATORS = {",": ", ", ";": "; ", ":": " : ", "|": r" \mid ", "<=": r" \leq ", ">=": r" \geq ", "!=": r" \neq "}
_SET_OPERATORS = (r"\cap", r"\cup", r"\setminus", r"\circ")
_TRANSPOSED = re.compile(r"\\(top|intercal)\b|\\(math|text)?(rm|sf|text|bf)[\s{]*T\b")
_INFIXES = (r"\over", r"\choose", r"\int")
_INTEGRALS = (r"\int", r"\iint", r"\iiint", r"\oint")
_BIG = (r"\bigcup", r"\bigcap", r"\sup", r"\inf", r"\limsup", r"\liminf", r"\argmax", r"\argmin")
_WORD = re.compile(r"[A-Z][a-z]*[aeiou][a-z]+|Exp|[A-Z]{3,}|Pr|pr|NB|SD|SE|[a-z]*[aeiou][a-z]{3,}|var|cov|sgn")
_ALWAYS_WORDS = re.compile(r"[CT]?VaR|CTE|MT[TB][FR]|M[RM]L|MSE|[AB]IC|[CP][DM]F")


class _Names(Vocabulary):
    """Every name is a plain symbol, bound or not, so that a definition and a formula mean the same by it."""

    @contextmanager
    def binding(self, variable: sp.Symbol, *ends: sp.Expr) -> Iterator[sp.Symbol]:
        with super().binding(sp.Symbol(variable.name)) as plain:
            yield plain


class ContextReader(Reader):
    """`flipped` names the ambiguities that it takes the other way: each by its description, or by its place."""

    def __init__(self, source: Source, context: Context, flipped: frozenset[str | int] = frozenset()) -> None:
        super().__init__(source, _Names())
        self.context, self.usage, self._flipped = context, context.usage, flipped
        self.has_matrices = self.is_vague = False

    def prefers_other(self, item: Item, other_reading: str) -> bool:
        self.ambiguities.setdefault(item.start, other_reading)
        return item.start in self._flipped or other_reading in self._flipped

    def is_unclear(self, advice: str, item: Item) -> None:
        self.is_vague = True

    def calls(self, key: str, bracket: Item) -> tuple[bool, bool]:
        return self.usage.is_called(key, bracket, self.context.own, self.context.section)

    def is_word(self, stem: str, first: Item) -> bool:
        is_typed = first.kind == "LETTER" or (first.kind in ("WORDS", "OPERATOR") and not stem.startswith("Delta"))
        return is_typed and len(stem) > 1 and not stem.endswith(("star", "plus", "minus", "dagger"))

    def number(self, digits: str, item: Item) -> sp.Expr:
        value = super().number(digits, item)
        return Notation(DECIMAL, digits, "") if "." in digits else value

    def marked(self, items: tuple[Item, ...]) -> tuple[Item, ...]:
        """An integral against dF(x) or dWₜ keeps its differential as a factor, and stays notation."""
        try:
            marked = super().marked(items)
        except ReadError:
            return items
        variables = (item.text for item in marked if item.kind == "DIFFERENTIAL")
        return items if any(re.fullmatch(r"[A-Z]\w*_[a-z]+|[WFGPN]\w*", name) for name in variables) else marked

    def whole(self, items: tuple[Item, ...], end: int) -> Any:
        return _with_derivatives(super().whole(trimmed(items) or items, end))

    def sum(self, cursor: Cursor) -> Any:
        terms = [self.signed_term(cursor)]
        while cursor.sees("+", "-"):
            terms.append(self.signed_term(cursor))
        if self.has_matrices and any(isinstance(term, sp.MatrixExpr) for term in terms):
            raise cursor.error("matrices are not read here")
        series = operators.without_ellipsis(terms) if len(terms) > 2 else None
        return sp.Add(*terms) if series is None else series

    def starts_factor(self, cursor: Cursor) -> bool:
        is_a_bar_with_limits = cursor.sees("|") and cursor.sees("_", "^", ahead=1)
        return super().starts_factor(cursor) and not is_a_bar_with_limits and not is_relation(cursor.peek())

    def is_plain(self, cursor: Cursor) -> bool:
        item = cursor.peek()
        if item.kind == "LETTER" and (self.spelt_out(cursor) or item.text == "e"):
            return False
        is_called = cursor.peek(1).kind == "round" and self.calls(canonical(item.text), cursor.peek(1))[0]
        return item.kind == "DIGIT" or ((item.kind == "LETTER" or is_greek(item)) and not is_called)

    def term(self, cursor: Cursor, value: Any = None) -> Any:
        value = super().term(cursor, value)
        if (
            (cursor.sees("|") or cursor.peek().kind == "CLOSE_BAR")
            and cursor.sees("_", ahead=1)
            and not self._open_bars
        ):
            self.is_vague |= any(map(sign("+", "-"), cursor.items[1 : cursor.position]))  # it may reach further back
            cursor.take()
            return self.term(cursor, self.scripted(value, cursor))
        return value

    def factor(self, cursor: Cursor) -> Any:
        value, item = super().factor(cursor), cursor.peek()
        if cursor.takes(r"\%") and not self.prefers_other(item, "per cent as a unit"):
            return value / 100
        if cursor.takes("'"):
            return Notation(OTHER, "", "(#)'", value)
        return value

    def scripted(self, value: Any, cursor: Cursor) -> Any:
        mark = cursor.position
        below, above = cursor.scripts()
        marks = [spelt(script.inside) if script else "" for script in (below, above)]
        is_label = below is not None and above is None and marks[0] != "+" and "=" not in marks[0]
        typed = self.source.text[above.start : above.end] if above else ""
        is_a_rate = value.is_Add and any(term.is_number for term in value.args)  # (1 + r)ᵀ
        is_transposed = bool(_TRANSPOSED.search(typed)) or (marks[1] == "T" and not is_a_rate)
        self.has_matrices |= is_transposed
        if marks[1] in (r"\prime", "*", "-") or is_transposed or is_label:
            shape, slots = self.loosely(below or above, is_index=True)
            return Notation(OTHER, "", f"(#){'_' if below else '^'}{{{shape}}}", value, *slots)
        cursor.position = mark
        return super().scripted(value, cursor)

    def derivative(self, body: Any, orders: list[tuple[str, sp.Expr]], item: Item) -> Any:
        """Whether the body depends on the variable shows only once its names have their meanings."""
        for name, order in orders:
            x, indexed = sp.Symbol(name), notations(body, NAME)
            member = next((n for n in indexed if not n.arguments and canonical(str(n)) == name), None)
            if re.fullmatch(r"\w+_[a-z]+", name) and (member is None or body.has(sp.Sum, sp.Product)):
                body = Notation(OTHER, "", r"\partial^{#}_{#} #", order, x, body)
            elif member is not None:
                body = sp.Subs(sp.Derivative(body.xreplace({member: x}), (x, order)), x, member)
            else:
                body = sp.Derivative(body, (x, order))
        return body

    def primary(self, cursor: Cursor) -> Any:
        item = cursor.peek()
        for special in (operators.read_indicator, ContextReader._differential, ContextReader._construct):
            if (found := special(self, cursor)) is not None:
                return found
        if item.kind == "group" and (_is_a_braced_name(cursor, item) or self._has_unseen_braces(cursor, item)):
            cursor.take()
            cursor.items = cursor.items[: cursor.position - 1] + item.inside + cursor.items[cursor.position :]
            cursor.position -= 1
            return self.primary(cursor)
        mark = cursor.position
        name = None if self.spelt_out(cursor) or self._is_built_in(cursor) else self._stem(cursor)
        if name is None:
            cursor.position = mark
            return super().primary(cursor)
        if (operator := operators.operator_for(cursor, name)) is not None:
            return operators.read_operator(self, cursor, *operator)
        if name.style == "operator" and not cursor.done and cursor.peek().kind not in (*BRACKETS, "SIGN"):
            return operators.read_operator(self, cursor, OTHER, name.stem)
        return read_name(self, cursor, name, item)

    def _has_unseen_braces(self, cursor: Cursor, group: Item) -> bool:
        """{1 − e}^x is typeset as 1 − eˣ, and that is what a reader sees."""
        inside = solid(group.inside)
        if len(inside) < 2 or inside[0].kind == "SIGN" or any(item.text in _INFIXES for item in inside):
            return False
        is_misleading = cursor.sees("^", ahead=1) or any(map(sign("+", "-"), inside))
        is_raised_again = any(map(sign("^"), inside[-2:-1])) or inside[0].text in (r"\cal", r"\sf")
        return is_misleading and not is_raised_again and not self.prefers_other(group, "the braces as brackets")

    def _is_built_in(self, cursor: Cursor) -> bool:
        item = cursor.peek()
        is_word = item.kind in ("WORDS", "OPERATOR") and item.text in builtins.FUNCTIONS and item.text[0].islower()
        return is_word or (item.kind in ("WORDS", "OPERATOR") and item.text == "Ei")

    def _stem(self, cursor: Cursor) -> Name | None:
        item, word = cursor.peek(), cursor.word()
        is_applied = cursor.peek(len(word)).kind in BRACKETS and _WORD.fullmatch(word) and len(set(word)) > 1
        is_applied = is_applied and not (word.islower() and set(word) <= self.usage.whole.bare)
        if len(word) > 1 and (is_applied or word in self.usage.words or _ALWAYS_WORDS.fullmatch(word)):
            for _ in word:
                cursor.take()
            return Name(word, "upright")
        if item.kind in ("WORDS", "OPERATOR") and (letters := re.sub(r"[^A-Za-z0-9]", "", item.text))[:1].isalpha():
            if (
                " " in item.text
                and item.kind == "WORDS"
                and cursor.peek(1).kind not in ("END", "SIGN", "COMMAND", *BRACKETS)
            ):
                raise cursor.error("words and symbols run together", item)
            return Name(letters, "upright" if cursor.take().kind == "WORDS" else "operator")
        if item.text == r"\delta" and (increment := "delta" + cursor.peek(1).text) in self.usage.words:
            cursor.take(), cursor.take()
            return Name(increment, "upright")
        if cursor.sees(r"\e") or cursor.sees(r"\imath"):
            return Name(cursor.take().text[1], "upright")
        if item.kind == "COMMAND" and item.text in (r"\hat", r"\bar", r"\tilde") and len(cursor.peek(1).inside) > 1:
            inside = solid(cursor.peek(1).inside)
            if all(part.kind == "LETTER" for part in inside):
                return Name(spelt(inside) + [cursor.take(), cursor.take()][0].text[1:])
        return cursor.stem()

    def _differential(self, cursor: Cursor) -> sp.Expr | None:
        mark, item, following = cursor.position, cursor.peek(), cursor.peek(1)
        if spelt((item, following)) == r"\mathrmd":
            cursor.take()
        elif item.kind == "LETTER" and item.text == "d":
            is_name = (
                following.kind in ("LETTER", "group") or is_greek(following) or following.text in (r"\ln", r"\log")
            )
            is_apart = cursor.items[cursor.position + 1 : cursor.position + 2] != (following,) and not cursor.spaced
            if not is_name or is_apart or self.spelt_out(cursor) or len(cursor.word()) > 3:
                return None
            is_sure = any(other.text in _INTEGRALS for other in cursor.items) or cursor.peek(2).kind == "round"
            if not is_sure and self.usage.has_own_d != self.prefers_other(item, "`d` as a differential, or a factor"):
                return None
        elif not (item.text in (r"\dd", r"\d", r"\diff", r"\partial") or (item.inside == () and item.text == "d")):
            return None
        cursor.take()
        if cursor.sees("_") and item.text == r"\partial":
            shape, slots = self.loosely(cursor.scripts()[0] or item)
            return Notation(OTHER, "", rf"\partial_{{{shape}}} #", *slots, self.factor(cursor))
        if not self.starts_factor(cursor):
            cursor.position = mark
            return None
        operand = self.factor(cursor)
        base, power = operand.as_base_exp() if operand.is_Pow and operand.base.is_Symbol else (operand, 1)
        return Notation(DIFFERENTIAL, "", r"\mathrm{d}(#)", base) ** power

    def _construct(self, cursor: Cursor) -> sp.Expr | None:
        item = cursor.peek()
        command = item.text if item.kind == "COMMAND" else ""
        if command in _INTEGRALS:
            return operators.read_integral(self, cursor)
        if command in (r"\sum", r"\prod"):
            return operators.read_series(self, cursor)
        is_set = any(part.text in (r"\dots", ":", "|") or is_relation(part) for part in cursor.peek(1).inside)
        has_range = command in (r"\max", r"\min") and (cursor.sees("_", ahead=1) or is_set)
        if command in _BIG or has_range:
            return operators.read_extreme(self, cursor)
        if command == r"\dots":
            return cursor.take() and Notation(ELLIPSIS, "", r"\dots")
        if (operator := operators.named_operator(item)) is not None and (
            command != r"\Delta" or self._is_operator(cursor)
        ):
            return cursor.take() and operators.read_operator(self, cursor, *operator)
        if command in (r"\emptyset", r"\varnothing"):
            return cursor.take() and Notation(OTHER, "", r"\emptyset")
        if item.kind == "environment" and item.text.rstrip("*") in ("cases", "dcases", "array"):
            return operators.read_cases(self, cursor.take())
        if item.kind == "environment":
            return self._table(cursor.take())
        is_list = item.kind in BRACKETS and any(sign(",", ";", ":")(i) or is_relation(i) for i in item.inside)
        if is_list or item.kind == "half_open":
            shape, slots = self.loosely(cursor.take())
            brackets = {"round": "()", "square": "[]", "curly": (r"\{", r"\}")}.get(item.kind, item.text)
            return Notation(OTHER, "", brackets[0] + shape + brackets[1], *slots)
        if command == r"\frac":
            return self._fraction(cursor)
        return None

    def _is_operator(self, cursor: Cursor) -> bool:
        return cursor.peek(1).kind == "LETTER" and cursor.peek(2).kind == "round"

    def _fraction(self, cursor: Cursor) -> sp.Expr:
        """A derivative whose orders differ above and below, as in ∂/∂σ², is one in a power."""
        mark, items = cursor.position, cursor.items
        try:
            return latex_operators.special(self, cursor)
        except ReadError as problem:
            if "order of this derivative" not in str(problem):
                raise
        cursor.position, cursor.items = mark, items
        cursor.take()
        top, bottom = (solid(cursor.argument().inside) for _ in range(2))
        name = re.sub(r"[^a-zA-Z0-9]", "", spelt(bottom).replace(r"\partial", "").replace(r"\mathrm", ""))
        body = self.whole(top[1:], top[-1].end) if len(top) > 1 else self.term(cursor)
        return Notation(OTHER, "", rf"\partial_{{{name}}} #", body)

    def _table(self, item: Item) -> sp.Expr:
        if "matrix" not in item.text:
            raise self.source.error(f"the environment `{item.text}` is not read", item.start)
        rows = [row for row in split(item.inside, lambda part: part.kind == "NEW_LINE")[0] if trimmed(row)]
        cells = [[self.whole(cell, item.end) for cell in split(row, sign("&"))[0]] for row in rows]
        shape = r" \\ ".join(" & ".join("#" * len(row)) for row in cells)
        self.has_matrices = True
        return Notation(
            OTHER, "", rf"\begin{{pmatrix}} {shape} \end{{pmatrix}}", *(cell for row in cells for cell in row)
        )

    def loosely(self, group: Any, is_index: bool = False) -> tuple[str, list[sp.Expr]]:
        """The shape and slots of a list, an event or an index. In an index, letters in a row are apart."""
        items = trimmed(group.inside) if not all(map(sign(".", ","), group.inside)) else ()
        if spelt(items[:1]) == r"\substack":
            lines = (Item("SIGN", ",", i.start, i.end) if i.kind == "NEW_LINE" else i for i in items[1].inside)
            items = tuple(lines)
        bars = sum(item.text == "|" or item.kind == "CLOSE_BAR" for item in items)
        bars -= sum(item.kind == "OPEN_BAR" for item in items)

        def parts_it(item: Item) -> bool:
            is_bar = (item.text == "|" or item.kind == "CLOSE_BAR") and bars == 1
            is_prose = item.kind == "WORDS" and (" " in item.text or item.text in ("and", "or", "is", "if", "for"))
            is_prose |= item.text in (r"\wedge", r"\vee") and sum(map(is_relation, items)) > 1
            return is_bar or is_prose or sign(",", ";", ":")(item) or is_relation(item) or item.text in _SET_OPERATORS

        parts, marks = split(items, parts_it)
        shape, slots = "", list[sp.Expr]()
        for part, mark in zip(parts, [*marks, None], strict=True):
            own_shape, own = self._entry(solid(part) if is_index else trimmed(part), group.end, is_index)
            shape, slots = shape + own_shape + ("" if mark is None else _separator(mark)), slots + own
        return shape, slots

    def _entry(self, items: tuple[Item, ...], end: int, is_index: bool) -> tuple[str, list[sp.Expr]]:
        text = spelt(items)
        if text in ("", "*", "+", "-", r"\bullet", r"\dots", "-1", r"\top", r"\intercal", r"\prime"):
            return text.replace("*", r"\cdot "), []
        if is_index and "*" in (items[0].text, items[-1].text) and "^" not in text:
            shape, slots = self._entry(tuple(item for item in items if item.text != "*"), end, is_index)
            return "*" + shape, slots
        if is_index and [item.kind for item in items] == ["round"]:
            shape, slots = self.loosely(items[0], is_index)
            return f"({shape})", slots
        if items[-1].text in ("+", "-") and len(items) > 1 and items[-2].text not in ("^", "_"):  # N(t−)
            return "#" + items[-1].text, [self.whole(items[:-1], end)]
        is_in_a_row = all(item.kind in ("LETTER", "DIGIT") or is_greek(item) or item.text == "'" for item in items)
        if is_index and is_in_a_row and not text.isdigit() and items[0].text != "'":
            names = re.findall(r"\\[a-zA-Z]+'*|\d+|[a-zA-Z]'*", " ".join(i.text for i in items).replace(" '", "'"))
            slots = [sp.Integer(n) if n.isdigit() else sp.Symbol(canonical(n.replace("'", "prime"))) for n in names]
            return " ".join("#" * len(slots)), slots
        had_matrices = self.has_matrices
        value = self.whole(items, end)
        self.has_matrices = had_matrices if is_index else self.has_matrices
        return "#", [builtins.scalar(value)]


def _separator(mark: Item) -> str:
    if mark.kind == "WORDS":
        return rf" \text{{{escape(mark.text).replace('@', ' ')}}} "
    return _SEPARATORS.get("|" if mark.kind == "CLOSE_BAR" else mark.text, f" {mark.text} ")


def _is_a_braced_name(cursor: Cursor, group: Item) -> bool:
    """As in {\\bar F}(t) or {\\Pr}(A), where the braces change nothing."""
    inner = cursor.within(replace(group, inside=tuple(item for item in group.inside if item.kind not in SPACES)))
    if len(inner.items) == 1 and operators.named_operator(inner.items[0]):
        return True
    try:
        is_name = not inner.done and inner.peek().kind != "group" and inner.stem() is not None
        if is_name and inner.takes("_"):
            inner.argument()
    except SymrelError:
        return False
    return is_name and inner.done


def _with_derivatives(value: Any) -> Any:
    """dy/dx, which was read as a quotient of differentials."""

    def change(node: sp.Basic) -> sp.Basic:
        powers = dict(map(sp.Expr.as_base_exp, node.args)) if node.is_Mul else {}
        own = {
            base: power
            for base, power in powers.items()
            if isinstance(base, Notation) and base.category == DIFFERENTIAL
        }
        if sorted(own.values(), key=sp.default_sort_key) != [-1, 1]:
            return node
        below, above = sorted(own, key=own.__getitem__)
        if not below.slots[0].is_Symbol:
            return node
        return node * below / above * sp.Derivative(above.slots[0], below.slots[0])

    if not isinstance(value, sp.Expr) or isinstance(value, sp.MatrixExpr) or not outermost(value, Notation):
        return value
    return sp.Add(*map(change, sp.Add.make_args(value)))
