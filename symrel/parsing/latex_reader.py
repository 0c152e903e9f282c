"""The meaning of a run of LaTeX items: sums, products, names and calls."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.errors import suggestion
from symrel.expressions import canonical
from symrel.parsing import builtins, latex_operators
from symrel.parsing.builtins import bounded, operand, scalar
from symrel.parsing.latex_cursor import Cursor, Name
from symrel.parsing.latex_differentials import with_differentials
from symrel.parsing.latex_items import BRACKETS, Item, sign, split, without_layout
from symrel.parsing.source import Source
from symrel.parsing.text import derivative_of
from symrel.parsing.vocabulary import Operation, Vocabulary, differentiated, variable_in
from symrel.printing.latex import GREEK

_COMMANDS = """
    exp ln log sin cos tan cot sec csc sinh cosh tanh coth arcsin arccos arctan min max Re Im erf erfc sech
""".split()
_SPELT_OUT = sorted({*_COMMANDS, "sqrt", "Ei"} - {"Re", "Im", "sec"}, key=len, reverse=True)
_INDEXED = {"Li": "polylog", "E": "expint", "I": "besseli", "J": "besselj", "K": "besselk", "Y": "bessely"}
_RENAMED = {"Ai": "airyai", "Bi": "airybi", "Aiprime": "airyaiprime", "Biprime": "airybiprime"}
_EXTREMES = {r"\wedge": "Min", r"\vee": "Max"}
_OPERATORS = re.compile(r"(E|Var|var|Cov|cov|Corr|Pr|Prob|P)(bb|sf|bf)?|V(bb|sf)")
_ENCLOSING = {"floor": sp.floor, "ceiling": sp.ceiling}


class Reader:
    """Where two readings are plausible it takes the documented one, unless `flipped` names that place."""

    def __init__(self, source: Source, vocabulary: Vocabulary, flipped: int | None = None) -> None:
        self.source, self.vocabulary, self.flipped = source, vocabulary, flipped
        self.ambiguities: dict[int, str] = {}
        self._open_bars = 0

    def prefers_other(self, item: Item, other_reading: str) -> bool:
        excerpt = re.match(r".?(?:\\[a-zA-Z]+|[\w ^]|\([^()]*\)){0,8}", self.source.text[item.start :])
        self.ambiguities.setdefault(item.start, f"{other_reading} in `{excerpt[0].strip() if excerpt else ''}`")
        return item.start == self.flipped

    def whole(self, items: tuple[Item, ...], end: int) -> Any:
        """The value of a run that must be used up."""
        items = self.marked(without_layout(items, self.source))
        for infix, build in (
            (r"\over", lambda a, b: a * builtins.power(b, sp.S.NegativeOne)),
            (r"\choose", builtins.FUNCTIONS["binomial"]),
        ):
            parts, marks = split(items, lambda item: item.text == infix)  # noqa: B023
            if len(marks) == 1:
                with self.source.at(marks[0].start):
                    return build(self.whole(parts[0], marks[0].start), self.whole(parts[1], end))
        cursor, bars, self._open_bars = Cursor(items, self.source, end), self._open_bars, 0
        with self.source.at(cursor.peek().start):
            value = self.sum(cursor)
            while cursor.sees(*_EXTREMES):
                operator = cursor.take()
                value = self._extreme(value, operator, self.sum(cursor), items)
        self._open_bars = bars
        if not cursor.done:
            item = cursor.peek()
            raise cursor.error(f"`{self.source.text[item.start : item.end][:20]}` is left over: it does not fit here")
        return value

    def _extreme(self, left: sp.Expr, operator: Item, right: sp.Expr, items: tuple[Item, ...]) -> sp.Expr:
        if any(map(sign("+", "-"), items[1:])):
            self.is_unclear(f"put brackets around the operands of `{operator.text}`", operator)
        return builtins.FUNCTIONS[_EXTREMES[operator.text]](left, right)

    def is_unclear(self, advice: str, item: Item) -> None:
        """For notation that has no reading to prefer."""
        raise self.source.error(advice, item.start)

    def marked(self, items: tuple[Item, ...]) -> tuple[Item, ...]:
        return with_differentials(items, self.source)

    def inside(self, item: Item) -> Any:
        return self.whole(item.inside, item.end - 1)

    def arguments(self, item: Item) -> list[Any]:
        while item.kind == "group" and len(item.inside) == 1 and item.inside[0].kind in BRACKETS:
            item = item.inside[0]
        return [self.whole(part, item.end - 1) for part in split(item.inside, sign(","))[0]]

    def sum(self, cursor: Cursor) -> Any:
        terms = [self.signed_term(cursor)]
        while cursor.sees("+", "-"):
            terms.append(self.signed_term(cursor))
        return sum(terms[1:], terms[0]) if any(isinstance(term, sp.MatrixExpr) for term in terms) else sp.Add(*terms)

    def _sign(self, cursor: Cursor) -> int:
        result = 1
        while cursor.sees("+", "-"):
            result *= -1 if cursor.take().text == "-" else 1
        return result

    def signed_term(self, cursor: Cursor) -> Any:
        return self._sign(cursor) * self.term(cursor)

    def starts_factor(self, cursor: Cursor) -> bool:
        item = cursor.peek()
        if item.kind == "SIGN":
            return (item.text == "|" and not self._open_bars) or (item.text == "." and cursor.peek(1).kind == "DIGIT")
        return item.kind not in ("END", "CLOSE_BAR", "DIFFERENTIAL") and not cursor.sees(r"\to", r"\otimes", *_EXTREMES)

    def term(self, cursor: Cursor, value: Any = None) -> Any:
        """A product. With `value`, the rest of one that has begun, which may be nothing."""
        if value is None:
            while cursor.peek().kind == "group" and not cursor.peek().inside and not cursor.sees("_", "^", ahead=1):
                cursor.take()
            value = self._sign(cursor) * self.factor(cursor)
        while True:
            item = cursor.peek()
            if cursor.takes("*"):
                factor = self._sign(cursor) * self.factor(cursor)
            elif cursor.takes("/"):
                factor = builtins.power(self._sign(cursor) * self.denominator(cursor, item), sp.S.NegativeOne)
            elif cursor.takes(r"\otimes"):
                return builtins.kron(value, self.term(cursor))
            elif item.kind == "group" and not item.inside and not cursor.sees("_", "^", ahead=1):
                cursor.take()
                continue
            elif self.starts_factor(cursor):
                previous = cursor.items[cursor.position - 1]
                if item.kind == "DIGIT" and previous.kind in ("DIGIT", "LETTER") and not previous.text.startswith("\\"):
                    raise cursor.error(
                        r"an operator is missing before this number. Write \cdot, or put a script in braces"
                    )
                factor = self.factor(cursor)
            else:
                return value
            with self.source.at(item.start):
                value = bounded(value * factor)

    def is_plain(self, cursor: Cursor) -> bool:
        """Whether a number or an ordinary name stands here."""
        if cursor.peek().kind == "DIGIT":
            return True
        if cursor.peek().kind in ("DIFFERENTIAL", "END") or self.spelt_out(cursor):
            return False
        ahead = Cursor(cursor.items[cursor.position :], self.source, 0)
        name = ahead.name()
        return name is not None and name.full != "e" and self._operation(name, ahead) is None

    def denominator(self, cursor: Cursor, slash: Item) -> Any:
        """A run of plain letters and digits; otherwise one factor."""
        is_run = self.is_plain(cursor)
        value = self.factor(cursor)
        while is_run and not cursor.spaced and self.is_plain(cursor):
            if self.prefers_other(slash, "only the first factor after the slash as the denominator"):
                return value
            value *= self.factor(cursor)
        if self.starts_factor(cursor) and self.prefers_other(
            slash, "the whole product after the slash as the denominator"
        ):
            while self.starts_factor(cursor):
                value *= self.factor(cursor)
        return value

    def factor(self, cursor: Cursor) -> Any:
        start = cursor.peek()
        with self.source.at(start.start):
            value = operand(self.primary(cursor))
            while True:
                if cursor.takes("!"):
                    if cursor.sees("!"):
                        raise cursor.error("a double factorial is not read")
                    value = builtins.FUNCTIONS["factorial"](value)
                elif cursor.sees("^", "_"):
                    value = self.scripted(value, cursor)
                else:
                    return bounded(value)

    def scripted(self, value: Any, cursor: Cursor) -> Any:
        below, above = cursor.scripts()
        if below is not None and above is not None and [item.text for item in below.inside] != ["+"]:
            return latex_operators.between_limits(self, value, below, above)
        if below is not None:
            marks = [item.text for item in below.inside]
            value = sp.Max(scalar(value), 0) if marks == ["+"] else latex_operators.evaluated_at(self, value, below)
        if above is None:
            return value
        marks = [item.text for item in above.inside]
        if isinstance(value, sp.MatrixBase) and marks in (["T"], [r"\top"]):
            return value.T
        return sp.Max(scalar(value), 0) if marks == ["+"] else builtins.power(value, self.inside(above))

    def primary(self, cursor: Cursor) -> Any:
        item = cursor.peek()
        if item.kind == "DIGIT" or cursor.sees("."):
            return self._number(cursor)
        if (special := latex_operators.special(self, cursor)) is not None:
            return special
        if item.kind == "OPEN_BAR" or cursor.sees("|"):
            return self._absolute(cursor)
        if cursor.word() in ("Var", "Cov", "Pr", "Prob") and cursor.peek(len(cursor.word())).kind in BRACKETS:
            raise cursor.error(r"a mean, a variance or a chance is no formula. For a product, write \cdot", item)
        if spelt := self.spelt_out(cursor):
            for _ in spelt:
                cursor.take()
            own = self.vocabulary.own(canonical(spelt))
            if own is not None and not isinstance(own, Operation):
                return own
            return self._call(own or Operation(spelt, builtins.FUNCTIONS[spelt]), cursor, item, built_in=own is None)
        if item.kind == "COMMAND" and item.text[1:] in _COMMANDS:
            return self._call(
                Operation(item.text, builtins.FUNCTIONS[cursor.take().text[1:]]), cursor, item, built_in=True
            )
        if (name := cursor.name()) is not None:
            return self._named(name, cursor, item)
        if item.kind in ("group", *BRACKETS, *_ENCLOSING):
            cursor.take()
            if item.kind == "group" and item.inside and self._is_braced_name(item, cursor):
                cursor.items = cursor.items[: cursor.position - 1] + item.inside + cursor.items[cursor.position :]
                cursor.position -= 1
                return self.primary(cursor)
            return _ENCLOSING[item.kind](scalar(self.inside(item))) if item.kind in _ENCLOSING else self.inside(item)
        if item.kind == "COMMAND":
            known = [*GREEK, *_COMMANDS, "frac", "sqrt", "sum", "int", "prod", "binom", "infty", "cdot"]
            near = suggestion(item.text, ["\\" + word for word in known], 0.75) if len(item.text) > 3 else ""
            raise cursor.error(f"the command `{item.text}` is not one that symrel reads.{near}")
        raise cursor.error("an operand is missing here" if cursor.done else f"`{item.text}` cannot stand here", item)

    def _is_braced_name(self, group: Item, cursor: Cursor) -> bool:
        """As in {q}_k or {\\bar F}(t), where the braces change nothing."""
        inner = cursor.within(group)
        name = inner.name()
        if name is None or not inner.done or group.inside[0].kind == "group" or group.inside[0].text == r"\rm":
            return False
        return cursor.sees("_", "'") or isinstance(self.vocabulary.own(name.unprimed), Operation)

    def _number(self, cursor: Cursor) -> sp.Expr:
        item, digits = cursor.peek(), cursor.digits()
        while "." not in digits and cursor.is_thousands():
            cursor.position += 1
            digits += cursor.digits()
        rest = self.source.text[cursor.items[cursor.position - 1].end :][:60]
        if not digits or (rest[:1] == "." and rest[1:2].isdigit()):
            raise cursor.error("this is not a number")
        if re.match(r"([eE]|\s*\\(mathrm|text)\s*\{[eE]\}\s*)\{?[-+]?\d", rest):
            raise cursor.error(r"write a power of ten as \times 10^{...}")
        if "." not in digits and re.match(r"\s*\\[dt]?frac\s*(\d\s*\d|\{\d+\}\s*\{\d+\})", rest):
            self.is_unclear(r"this may be a mixed number or a product. Write + or \cdot", item)
        return self.number(digits, item)

    def number(self, digits: str, item: Item) -> sp.Expr:
        return self.source.number(digits, item.start)

    def _absolute(self, cursor: Cursor) -> sp.Expr:
        opening, bars = cursor.take(), self._open_bars
        self._open_bars = int(opening.kind == "SIGN")
        value = self.sum(cursor)
        self._open_bars = bars
        if not (cursor.sees("|") or cursor.peek().kind == "CLOSE_BAR"):
            raise cursor.error("this bar is not closed", opening)
        cursor.take()
        return sp.Abs(scalar(value))

    def spelt_out(self, cursor: Cursor) -> str:
        """A function's name typed without its backslash, as in exp(x)."""
        word = cursor.word()
        if len(word) < 2:
            return ""
        declared = isinstance(self.vocabulary.own(canonical(word)), Operation) and word in self.vocabulary.functions
        upcoming = cursor.peek(len(word))
        called = upcoming.kind in (*BRACKETS, "group") or (len(word) > 2 and upcoming.text not in ("+", "-", ""))
        return word if (declared or word in _SPELT_OUT) and called else ""

    def _operation(self, name: Name, cursor: Cursor) -> Operation | None:
        own = self.vocabulary.own(canonical(name.full))
        if (
            own is None
            and name.primes
            and isinstance(function := self.vocabulary.own(canonical(name.unprimed)), Operation)
        ):
            return Operation(name.full, lambda x: derivative_of(function, name.primes, x))
        if own is not None:
            return own if isinstance(own, Operation) else None
        if name.full == "Gamma" and cursor.peek().kind in ("round", "square"):
            return Operation(
                r"\Gamma", lambda *args: builtins.FUNCTIONS["uppergamma" if args[1:] else "gamma_function"](*args)
            )
        word = _RENAMED.get(name.full, name.full)
        if name.style in ("upright", "operator") and word in builtins.FUNCTIONS:
            return Operation(word, builtins.FUNCTIONS[word])
        if name.style in ("upright", "operator") and word in ("beta", "B") and cursor.peek().kind == "round":
            return Operation(word, builtins.FUNCTIONS["beta_function"])
        return None

    def _named(self, name: Name, cursor: Cursor, item: Item) -> Any:
        if (operation := self._operation(name, cursor)) is not None:
            is_own = self.vocabulary.own(canonical(name.unprimed)) is not None
            return self._call(operation, cursor, item, built_in=not is_own)
        if name.style == "operator":
            raise cursor.error(
                f"`{name.full}` is not a function that symrel knows.{suggestion(name.full, builtins.FUNCTIONS)}", item
            )
        constants = {("e", ""): sp.E, ("e", "upright"): sp.E, ("i", "upright"): sp.I, ("pi", ""): sp.pi}
        is_called = name.full == "e" and _holds_one_name(cursor.peek())
        if (name.full, name.style) in constants and not is_called and not self._is_own_letter(name, cursor, item):
            return constants[name.full, name.style]
        if name.full == "gamma_E" and "mathrm" in self.source.text[item.start : cursor.peek().start]:
            return sp.EulerGamma
        if name.style == "upright" and name.full.lower() in (
            "if",
            "for",
            "when",
            "where",
            "and",
            "otherwise",
            "with",
            "as",
        ):
            raise cursor.error(f"the word `{name.full}` cannot stand in a formula", item)
        for index in self.vocabulary.bound:
            if self.vocabulary.bound[index].is_integer and index in (
                name.subscript,
                *(name.subscript if len(name.subscript) < 3 else ""),
            ):
                raise cursor.error(
                    f"`{name.full}` would be one name for every {index}. Write it as a function of {index}", item
                )
        if name.subscript in self.vocabulary.approached:
            raise cursor.error(f"`{name.full}` is a sequence. Write it as a function of {name.subscript}", item)
        self._refuse_what_is_no_product(name, cursor, item)
        raised = cursor.peek(1).inside if cursor.sees("^") and cursor.peek(1).kind == "group" else ()
        if (
            [part.kind for part in raised] == ["round"]
            and len(raised[0].inside) == 1
            and cursor.peek(2).kind == "round"
        ):
            raise cursor.error(f"`{name.full}` has what may be a power, a derivative or a convolution power", item)
        return self.vocabulary.meaning(canonical(name.full))

    def _refuse_what_is_no_product(self, name: Name, cursor: Cursor, item: Item) -> None:
        upcoming, is_own = cursor.peek(), self.vocabulary.own(canonical(name.full)) is not None
        is_decorated = name.stem.endswith(("bar", "dot", "hat", "tilde", "cal")) or name.full == "e"
        is_function = (is_decorated or (name.stem == "K" and name.subscript)) and _holds_one_name(upcoming)
        if upcoming.kind == "round" and (
            [part.text for part in upcoming.inside] == ["0"]
            or any(map(sign(","), upcoming.inside))
            or (not is_own and (is_function or name.full == "Phi"))
        ):
            advice = '. If it is normal, define "Phi(z)" = "erfc(-z/sqrt(2))/2"' if name.full == "Phi" else ""
            raise cursor.error(f"`{name.full}` is used as a function, but is not declared as one{advice}", item)
        if name.full == "d" and name.style == "upright":
            raise cursor.error("a differential can stand only in an integral or a derivative", item)
        if name.full == "d" and not is_own and cursor.peek(1).kind == "round" and upcoming.text.isupper():
            raise cursor.error(r"this is a differential. For a product, write d \cdot", item)
        holds_a_variable = any(part.text.isupper() for part in upcoming.inside if part.kind == "LETTER")
        if name.stem == "E" and not name.style:
            is_operator = upcoming.kind in ("curly", "square") or (holds_a_variable and not is_own)
        else:
            is_typeset = name.style == "upright" or name.stem[1:] in ("bb", "sf")
            is_applied = upcoming.kind in BRACKETS or self.starts_factor(cursor) or cursor.sees("^")
            is_operator = is_typeset and is_applied and bool(_OPERATORS.fullmatch(name.stem))
        if is_operator or (name.full in ("P", "Ebf") and holds_a_variable and not is_own):
            raise cursor.error(r"a mean, a variance or a chance is no formula. For a product, write \cdot", item)

    def _is_own_letter(self, name: Name, cursor: Cursor, item: Item) -> bool:
        """Whether an e or a π is the user's own. Even then, e to a power that is no plain number is exp."""
        if name.full in self.vocabulary.bound:
            return True
        if name.style or (own := self.vocabulary.own(name.full)) is None:
            return False
        if name.full != "e" or not cursor.sees("^"):
            return True
        exponent = cursor.peek(1).inside or (cursor.peek(1),)
        if isinstance(own, sp.MatrixBase):
            return [part.text for part in exponent] in (["T"], [r"\top"])
        is_power = all(part.kind == "DIGIT" for part in exponent)
        other = "e as Euler's number" if is_power else "e as the study's own symbol"
        return is_power != self.prefers_other(item, other)

    def derivative(self, body: Any, orders: list[tuple[str, sp.Expr]], item: Item) -> Any:
        for name in (name for name, _ in orders if variable_in(body, name) is None):
            advice = "Write a function with its argument"
            raise self.source.error(f"nothing in this derivative depends on {name}. {advice}", item.start)
        return differentiated(body, [(variable_in(body, name), order) for name, order in orders])

    def indexed_function(self, cursor: Cursor) -> Any:
        """Li₂, Eₙ and the Bessel functions, which are written upright with their order below."""
        item = cursor.peek()
        if item.kind == "OPERATOR" and item.text in _INDEXED and cursor.sees("_", ahead=1):
            word = cursor.take().text
        elif (
            cursor.sees(r"\mathrm")
            and cursor.sees("_", ahead=2)
            and (word := "".join(i.text for i in cursor.peek(1).inside)) in _INDEXED
        ):
            cursor.take(), cursor.take()
        else:
            return None
        cursor.take()
        below = cursor.argument()
        if word == "E" and (cursor.peek().kind != "round" or any(part.text.isupper() for part in below.inside)):
            raise cursor.error("a mean is no formula", item)
        order, function = self.inside(below), builtins.FUNCTIONS[_INDEXED[word]]
        return self._call(Operation(word, lambda z: function(order, z)), cursor, item, built_in=True)

    def _call(self, operation: Operation, cursor: Cursor, item: Item, built_in: bool) -> Any:
        below, above = cursor.scripts()
        function: Callable[..., Any] = operation.function
        name = operation.name.lstrip("\\")
        if below is not None:
            if name != "log":
                raise cursor.error(f"`{operation.name}` takes no subscript", below)
            base = self.inside(below)
            function = lambda x: sp.log(scalar(x)) / sp.log(base)  # noqa: E731
        exponent = sp.S.One if above is None else self.inside(above)
        if above is not None and exponent == -1 and built_in and "arc" + name in builtins.FUNCTIONS:
            function, exponent = builtins.FUNCTIONS["arc" + name], sp.S.One
        elif above is not None and (exponent == -1 or [part.kind for part in above.inside] == ["round"]):
            raise cursor.error(
                "this superscript could be a power, an inverse, a derivative or a convolution. Write it out", above
            )
        upcoming = cursor.peek()
        wrapped = upcoming.kind == "group" and [part.kind for part in upcoming.inside] == ["round"]
        if upcoming.kind == "round" or wrapped or (built_in and upcoming.kind in ("group", *BRACKETS)):
            args = self.arguments(cursor.take())
            if (
                name in ("ln", "log")
                and cursor.sees("^")
                and self.prefers_other(item, "the power as part of the logarithm's argument")
            ):
                args = [self.scripted(args[0], cursor)]
        elif built_in and self.starts_factor(cursor):
            args = [self._bare_argument(cursor, item)]
        else:
            raise cursor.error(f"`{operation.name}` is a function, so it needs its argument in round brackets", item)
        value = function(*args)
        return value if exponent == 1 else builtins.power(value, exponent)

    def _bare_argument(self, cursor: Cursor, function: Item) -> Any:
        """As in cosh γt: the first factor, and the plain ones that follow it."""
        value = self.factor(cursor)
        while not cursor.spaced and (self.is_plain(cursor) or cursor.sees(r"\sqrt")):
            if self.prefers_other(function, "only the first factor as the argument"):
                break
            value *= self.factor(cursor)
        if cursor.sees("/") and self.prefers_other(cursor.peek(), "the quotient as part of the argument"):
            slash = cursor.take()
            value /= self.denominator(cursor, slash)
        return value


def _holds_one_name(bracket: Item) -> bool:
    return bracket.kind == "round" and [part.kind for part in bracket.inside] in (["LETTER"], ["COMMAND"])
