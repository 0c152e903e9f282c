"""Read plain text. The same reader serves study files, whose vocabulary adds the models."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any, cast

import sympy as sp
from lark import Token, Tree

from symrel.errors import SymrelError, suggestion
from symrel.evaluation.ode import ODESolution
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import Closure, canonical, over, substitute
from symrel.parsing import builtins
from symrel.parsing.builtins import bounded, condition, operand, scalar
from symrel.parsing.decimals import printed_in_text
from symrel.parsing.juxtaposition import with_products
from symrel.parsing.source import Source
from symrel.parsing.vocabulary import (
    Operation,
    Reading,
    Vocabulary,
    differentiated,
    entrywise,
    in_terms_of,
    variable_for,
    variable_in,
)

_COMPARISONS = {"≤": "<=", "≥": ">=", "≠": "!=", "=": "=="}
_RANGES = {"Integral": sp.Integral, "Sum": sp.Sum, "Product": sp.Product}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
MOST_ALTERNATIVES = 6


def parse_text(text: str, functions: Iterable[Any] = ()) -> sp.Basic:
    """Read a formula such as `m*exp(-a t)^2`. Only a built-in name, or one listed in `functions`, is a function.

    >>> parse_text("m*exp(-a t)^2")
    m*exp(-2*a*t)
    """
    value = read_text(text, Vocabulary(functions), alternatives=False).value
    if not isinstance(value, sp.Basic):
        raise SymrelError(f"the text is {builtins.kind_of(value)}, not a formula.")
    return value


def read_text(text: str, vocabulary: Vocabulary, alternatives: bool = True) -> Reading:
    source = Source(text)
    tree = source.parse("text.lark")
    reader = _Reader(source, vocabulary)
    value = reader.value(tree)
    others = []
    for offset in reader.ambiguous[:MOST_ALTERNATIVES] if alternatives else ():
        try:
            other = _Reader(source, vocabulary, offset).value(tree)
        except SymrelError:
            continue
        others.append(
            (f"the whole product after the slash in `{text[offset : offset + 12]}` as the denominator", other)
        )
    return Reading(value, tuple(others), printed_in_text(text) if isinstance(value, sp.Rational) else None)


def tree_as_read(text: str, vocabulary: Vocabulary) -> Tree:
    """The parse tree, with only the calls that are calls."""
    source = Source(text)

    def is_function(name: str) -> bool:
        try:
            return isinstance(_Reader(source, vocabulary).name(Token("NAME", name)), Operation)
        except SymrelError:
            return False

    return with_products(source.parse("text.lark"), text, is_function)


def _name_in(token: str) -> str:
    stem = token.rstrip("'′")
    head, mark, subscript = canonical(stem).partition("_")
    return "oo" if token == "∞" else head + "prime" * (len(token) - len(stem)) + mark + subscript


class _Reader:
    """`factors` gives a list, because `k(1+t)^2` is two factors unless k is a function."""

    def __init__(self, source: Source, vocabulary: Vocabulary, flipped: int | None = None) -> None:
        self.source, self.vocabulary, self.flipped = source, vocabulary, flipped
        self.ambiguous: list[int] = []
        self.rules: dict[str, Any] = {
            "either": lambda *parts: sp.Or(*map(self.condition, parts)),
            "both": lambda *parts: sp.And(*map(self.condition, parts)),
            "negated": lambda part: sp.Not(self.condition(part)),
            "comparison": self.comparison,
            "sum": self.sum,
            "product": self.product,
            "number": lambda token: self.source.number(token, token.start_pos),
            "name": self.name,
            "string": lambda token: str(token[1:-1]),
            "group": self.value,
            "tuple": lambda *parts: tuple(map(self.value, parts)),
            "list": lambda *parts: list(map(self.value, parts)),
            "dict": self.table,
        }
        self.chains: dict[str, Callable[..., list[Any]]] = {
            "signed": self.signed,
            "power": self.power,
            "call": self.call,
            "index": self.index,
            "attribute": self.attribute,
            "factorial": lambda base: self.on_last(base, builtins.FUNCTIONS["factorial"]),
            "superscript": self.superscript,
        }

    def factors(self, node: Tree) -> list[Any]:
        with self.source.at(node.meta.start_pos):
            if node.data in self.chains:
                return self.chains[node.data](*node.children)
            if node.data == "keyword":
                raise SymrelError("a keyword cannot stand here.")
            return [bounded(self.rules[node.data](*node.children))]

    def value(self, node: Tree) -> Any:
        first, *rest = self.factors(node)
        with self.source.at(node.meta.start_pos):
            return self.multiplied([first, *rest]) if rest else self.standing(first)

    @staticmethod
    def standing(value: Any) -> Any:
        if not isinstance(value, Operation):
            return value
        if value.bare is None:
            raise SymrelError(f"`{value.name}` is a function, so it needs its argument in round brackets.")
        return value.bare()

    def multiplied(self, factors: list[Any]) -> sp.Expr:
        result, *rest = (_term(self.standing(factor)) for factor in factors)
        for factor in rest:
            result = bounded(result * factor)
        return result

    def condition(self, node: Tree) -> sp.Basic:
        return condition(self.value(node))

    def table(self, *pairs: Tree) -> dict[Any, Any]:
        found = {self.value(pair.children[0]): self.value(pair.children[1]) for pair in pairs}
        if len(found) < len(pairs):
            raise SymrelError("a key occurs twice.")
        return found

    def comparison(self, *parts: Any) -> sp.Basic:
        sides = [self.value(part) for part in parts[::2]]
        ops = [_COMPARISONS.get(op, str(op)) for op in parts[1::2]]
        return sp.And(*(builtins.compare(sides[i], op, sides[i + 1]) for i, op in enumerate(ops)))

    def sum(self, first: Tree, *rest: Any) -> sp.Expr:
        terms = [_term(self.value(first))]
        terms += [
            _term(self.value(node)) * (1 if sign == "+" else -1)
            for sign, node in zip(rest[::2], rest[1::2], strict=True)
        ]
        is_plain = not any(isinstance(term, sp.MatrixExpr) or _is_a_law(term) for term in terms)
        return sp.Add(*terms) if is_plain else sum(terms[1:], terms[0])

    def product(self, *parts: Any) -> sp.Expr:
        runs: list[tuple[Token | None, list[Any]]] = []
        for before, part in zip((None, *parts), parts, strict=False):
            if isinstance(part, Token):
                continue
            if part.data != "implied":
                runs.append((before, self.factors(part)))
                continue
            start = part.meta.start_pos
            if re.match(r"[\d.]", self.source.text[start]) and not self.source.text[:start].rstrip().endswith(")"):
                raise self.source.error("an operator is missing before this number", start)
            runs[-1][1].extend(self.factors(part.children[0]))
        factors = []
        for op, run in runs:
            if op is not None and op.type == "SLASH":
                if len(run) > 1:
                    self.ambiguous.append(op.start_pos or 0)
                taken = len(run) if op.start_pos == self.flipped else 1
                run = [builtins.power(self.multiplied(run[:taken]), sp.S.NegativeOne), *run[taken:]]
            factors += run
        return self.multiplied(factors)

    def signed(self, sign: Token, node: Tree) -> list[Any]:
        first, *rest = self.factors(node)
        return [_term(self.standing(first)) * (1 if sign == "+" else -1), *rest]

    def power(self, base: Tree, exponent: Tree) -> list[Any]:
        (*before, last), (first, *after) = self.factors(base), self.factors(exponent)
        if isinstance(last, Operation) and after:
            raise SymrelError(f"write the power after the argument, as in {last.name}(x)^2.")
        return [*before, builtins.power(self.standing(last), self.standing(first)), *after]

    def superscript(self, base: Tree, digits: Token) -> list[Any]:
        exponent = self.source.number(digits.translate(_SUPERSCRIPTS), digits.start_pos or 0)
        return self.on_last(base, lambda x: builtins.power(x, exponent))

    def attribute(self, owner: Tree, name: Token) -> list[Any]:
        callee = owner.children[0] if owner.data == "call" else owner
        if callee.data == "name" and isinstance(meaning := self.name(cast(Token, callee.children[0])), sp.Symbol):
            self.vocabulary.refuse_unknown_law(meaning.name)
        return self.on_last(owner, lambda x: self.vocabulary.attribute(x, name[1:]))

    def on_last(self, node: Tree, change: Callable[[Any], Any]) -> list[Any]:
        *before, last = self.factors(node)
        return [*before, change(self.standing(last))]

    def name(self, token: Token) -> Any:
        name = _name_in(token)
        if (own := self.vocabulary.own(name)) is not None:
            return own
        stem = name.replace("prime", "")
        if name != stem and isinstance(function := self.vocabulary.own(stem), Operation):
            return Operation(name, lambda x: derivative_of(function, name.count("prime"), x))
        if (provided := self.vocabulary.provided(name)) is not None:
            return provided
        if name in builtins.CONSTANTS:
            return builtins.CONSTANTS[name]
        if token in builtins.FUNCTIONS:
            plain = (lambda: self.vocabulary.symbol(name)) if token in builtins.ALSO_PLAIN_NAMES else None
            return Operation(token, builtins.FUNCTIONS[token], plain)
        if token in BINDERS:
            return Operation(token, BINDERS[token])
        return self.vocabulary.symbol(name)

    def call(self, callee: Tree, *arguments: Tree) -> list[Any]:
        *before, last = self.factors(callee)
        if isinstance(last, sp.Symbol) and callee.data == "name" and len(arguments) > 1:
            last = self.vocabulary.provided(last.name) or last  # a symbol Gamma leaves Gamma(2, b) a law
        if not isinstance(last, Operation):
            return [*before, last, self.bracket_after(last, callee, arguments)]
        if last.function is BINDERS.get(last.name):
            return [*before, last.function(self, last.name, *arguments)]
        positional, keywords = [], {}
        for argument in arguments:
            if argument.data == "keyword":
                keyword = str(argument.children[0]).strip(" \t\r\n=")
                if keyword in keywords:
                    raise SymrelError(f"`{keyword}` is given twice.")
                keywords[keyword] = self.value(argument.children[1])
            elif keywords:
                raise SymrelError("an argument without a keyword follows one with a keyword.")
            else:
                positional.append(self.value(argument))
        return [*before, bounded(last.function(*positional, **keywords))]

    def bracket_after(self, factor: Any, callee: Tree, arguments: tuple[Tree, ...]) -> Any:
        """A name that is no function multiplies the bracket, where that is a believable reading."""
        name = str(callee.children[0]) if callee.data == "name" else ""
        inside = self.value(arguments[0]) if len(arguments) == 1 and arguments[0].data != "keyword" else None
        near = (
            suggestion(
                name, [*builtins.FUNCTIONS, *BINDERS, *self.vocabulary.functions, *self.vocabulary.provided_names()]
            )
            if len(name) > 2
            else ""
        )
        is_known = self.vocabulary.own(canonical(name)) is not None or re.fullmatch(_PARAMETER, canonical(name))
        misspelt = near and isinstance(factor, sp.Symbol) and not is_known
        if not isinstance(inside, sp.Expr) or (name and inside == 0) or misspelt:
            if not is_known:
                self.vocabulary.refuse_unknown_law(name)
            raise SymrelError(
                f"`{name or 'this'}` is not a function.{near} Declare it as one, or write `*` for a product."
            )
        return inside

    def index(self, owner: Tree, *items: Tree) -> list[Any]:
        *before, last = self.factors(owner)
        keys = [self.value(item) for item in items]
        if isinstance(last, sp.Expr) and not isinstance(last, sp.MatrixExpr) and keys in ([0], [0, 0]):
            return [*before, last]  # the entry of what was a 1 by 1 matrix
        if isinstance(last, dict):
            key = keys[0] if len(keys) == 1 else tuple(keys)
            if key not in last:
                raise SymrelError(f"there is no entry {key}.")
            return [*before, last[key]]
        if not isinstance(last, list | tuple | sp.MatrixBase) or not all(isinstance(key, sp.Integer) for key in keys):
            raise SymrelError(
                "square brackets index a list or a matrix by whole numbers. For a product, use round ones."
            )
        index: Any = int(keys[0]) if len(keys) == 1 else tuple(map(int, keys))
        return [*before, last[index]]

    def variable_name(self, node: Tree) -> str:
        if node.data != "name":
            raise self.source.error("a variable's name is needed here", node.meta.start_pos)
        return _name_in(str(node.children[0]))

    def over_ranges(self, kind: str, body: Tree, *ranges: Tree) -> sp.Expr:
        if not ranges or any(limits.data not in ("tuple", "list") or len(limits.children) != 3 for limits in ranges):
            raise SymrelError(f"write {kind}(body, (variable, from, to)).")
        name, *ends = ranges[-1].children
        low, high = (scalar(self.value(end), "a limit") for end in ends)
        variable = variable_for(self.variable_name(name), kind != "Integral", low, high)
        with self.vocabulary.binding(variable, low, high) as variable:
            inner = self.over_ranges(kind, body, *ranges[:-1]) if ranges[:-1] else operand(self.value(body))
        return entrywise(in_terms_of(inner, variable), lambda f: over(_RANGES[kind], f, (variable, low, high)))

    def free_variable(self, body: Any, node: Tree) -> sp.Symbol:
        name = self.variable_name(node)
        return variable_in(operand(body), name) or self.vocabulary.symbol(name)

    def derivative(self, kind: str, body: Tree, *variables: Tree) -> sp.Expr:
        f = self.value(body)
        counts: list[Any] = []
        for node in variables:
            if node.data == "number" and counts:
                counts[-1] = (counts[-1][0], self.value(node))
            else:
                name, count = node.children if node.data == "tuple" and len(node.children) == 2 else (node, None)
                counts.append((self.free_variable(f, name), sp.S.One if count is None else scalar(self.value(count))))
        if not counts:
            raise SymrelError("write Derivative(body, variable), or Derivative(body, (variable, order)).")
        return differentiated(f, counts)

    def at_point(self, kind: str, body: Tree, *rest: Tree) -> sp.Expr:
        if len(rest) not in ((2, 3) if kind == "Limit" else (2,)):
            raise SymrelError(f"write {kind}(body, variable, point).")
        point = scalar(self.value(rest[1]), "the point")
        side = self.value(rest[2].children[1] if rest[2].data == "keyword" else rest[2]) if rest[2:] else "+"
        if side not in ("+", "-", "+-"):
            raise SymrelError('the side of a limit is "+", "-" or "+-".')
        with self.vocabulary.approaching(self.variable_name(rest[0]), point, side):
            f = self.value(body)
            x = self.free_variable(f, rest[0])
        f = in_terms_of(f, x)
        return entrywise(
            f, lambda entry: sp.Limit(entry, x, point, side) if kind == "Limit" else sp.Subs(entry, x, point)
        )

    def _bound_in(self, parts: Sequence[Tree], bodies: Sequence[Tree]) -> tuple[list[sp.Dummy], sp.Tuple]:
        """For (output, (variable, end), a triple for each unknown): those variables, and some expressions in them."""
        variables = [sp.Symbol(self.variable_name(part.children[0])) for part in parts[1:]]
        with ExitStack() as stack:
            for variable in variables:
                stack.enter_context(self.vocabulary.binding(variable))
            found = sp.Tuple(*(scalar(self.value(node)) for node in bodies))
        own = [sp.Dummy(variable.name) for variable in variables]
        return own, substitute(found, dict(zip(variables, own, strict=True)))

    def system(self, kind: str, *parts: Tree) -> sp.Expr:
        _require_triples(parts, "ODESolution(output, (s, end), (y, rate, start), ...)")
        end, *starts = (scalar(self.value(part.children[-1])) for part in parts[1:])
        own, bodies = self._bound_in(parts, [parts[0], *(part.children[1] for part in parts[2:])])
        return ODESolution(Closure(tuple(own), bodies[0]), Closure(tuple(own), bodies[1:]), starts, end)

    def renewal(self, kind: str, *parts: Tree) -> sp.Expr:
        _require_triples(parts, "RenewalSolution(output, (u, end), (U, kernel, integrand), ...)")
        end = scalar(self.value(parts[1].children[-1]))
        (y, *own), bodies = self._bound_in(parts, [parts[0], *(own for part in parts[2:] for own in part.children[1:])])
        output, kernels, integrands = bodies[0], bodies[1::2], bodies[2::2]
        if kernels.has(*own) or any(f.diff(c).has(*own) for f in (output, *integrands) for c in own):
            raise SymrelError("a RenewalSolution must be linear in its unknowns, and a kernel cannot hold them.")
        equations = dict(zip(own, zip(kernels, integrands, strict=True), strict=True))
        return RenewalSolution.of(y, output, equations, end, False)


def _require_triples(parts: Sequence[Tree], usage: str) -> None:
    shapes = [len(part.children) if part.data == "tuple" else 0 for part in parts[1:]]
    if len(parts) < 3 or shapes != [2] + [3] * (len(parts) - 2):
        raise SymrelError(f"write {usage}, with a triple for each unknown.")


_PARAMETER = (
    r"(var)?(alpha|beta|gamma|delta|epsilon|eta|theta|kappa|lambda|sigma|tau|phi|chi|psi|rho|omega|rate|scale)\w*|.*_.*"
)


def derivative_of(function: Operation, order: int, point: Any) -> sp.Expr:
    """f′(point), and so on."""
    point = scalar(point, "an argument")
    x = sp.Dummy("x")
    slope = sp.Derivative(function.function(x), (x, order))
    if point.is_Symbol and point not in slope.free_symbols:
        return sp.Derivative(function.function(point), (point, order))
    return sp.Subs(slope, x, point)


BINDERS: dict[str, Callable[..., sp.Expr]] = {
    **dict.fromkeys(_RANGES, _Reader.over_ranges),
    "Derivative": _Reader.derivative,
    "Limit": _Reader.at_point,
    "Subs": _Reader.at_point,
    "ODESolution": _Reader.system,
    "RenewalSolution": _Reader.renewal,
}


def _is_a_law(value: Any) -> bool:
    return hasattr(value, "operands")


def _term(value: Any) -> Any:
    """What can be added, or multiplied by a constant."""
    return value if _is_a_law(value) else operand(value)
