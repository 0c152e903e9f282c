"""A plain-text formula in the order and the brackets that its author gave it, as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import sympy as sp
from lark import Token, Tree

from symrel.expressions import canonical
from symrel.parsing.retyping import Retyped, Span, fraction
from symrel.parsing.text import tree_as_read
from symrel.parsing.vocabulary import Vocabulary
from symrel.printing import escape
from symrel.printing.boxes import NAMED, with_plain_brackets
from symrel.printing.latex import name_to_latex

# From the source of a call or an attribute, the name that it calls, and whether it is or calls an attribute, to the
# quantity that stands there. None if it is plain mathematics.
Meaning = Callable[[str, str, bool], Any]
_RELATIONS = {"<=": r"\le", "≤": r"\le", ">=": r"\ge", "≥": r"\ge", "!=": r"\ne", "≠": r"\ne", "==": "="}
_CONSTANTS = {"oo": r"\infty", "inf": r"\infty", "pi": r"\pi", "True": r"\text{otherwise}"}
_FUNCTIONS = {"expm": r"\exp", "gamma_function": r"\Gamma", "uppergamma": r"\Gamma"}
_FUNCTIONS |= {"Min": r"\min", "Max": r"\max"} | {name[1:]: name for name in NAMED}
_OPERATORS = {"Integral": r"\int", "Sum": r"\sum", "Product": r"\prod"}
_REACHING_ON = (r"\sum", r"\prod", r"\lim", r"\frac{\partial")  # these would take in a factor that follows
_FIELD = "\ue000"  # stands for a quantity while the formula is put together


def retyped_text(
    text: str, vocabulary: Vocabulary, meaning: Meaning, is_own: Callable[[str], bool], marked: Span | None = None
) -> Retyped:
    """`is_own` says whether a name is the user's, whatever else it might mean."""
    setter = _Setter(text, meaning, is_own, marked)
    latex = with_plain_brackets(setter.bare(tree_as_read(text, vocabulary)))
    latex = re.sub(rf"{_FIELD}{{{{(\d+)}}}}", r"{\1}", latex.replace("{", "{{").replace("}", "}}"))
    return Retyped(latex, tuple(setter.quantities))


def spans_of_text(text: str, vocabulary: Vocabulary) -> Iterator[Span]:
    """Those of every part, and of every run of terms or of factors."""
    for node in tree_as_read(text, vocabulary).iter_subtrees():
        yield from [_span(node)] * (node.data not in ("keyword", "pair", "tuple", "list", "string"))
        if node.data in ("sum", "product"):
            yield from ((_span(node.children[first])[0], _span(node.children[last])[1]) for first, last in _runs(node))


def _runs(node: Tree) -> Iterator[tuple[int, int]]:
    """A run of terms begins with its sign."""
    parts = [index for index, child in enumerate(node.children) if isinstance(child, Tree)]
    for number, first in enumerate(parts):
        yield from ((first - (node.data == "sum" and first > 0), last) for last in parts[number:])


def _span(node: Tree | Token) -> Span:
    return (
        (node.meta.start_pos, node.meta.end_pos) if isinstance(node, Tree) else (node.start_pos or 0, node.end_pos or 0)
    )


def _fenced(latex: str) -> str:
    return rf"\left({latex}\right)"


class _Setter:
    def __init__(self, text: str, meaning: Meaning, is_own: Callable[[str], bool], marked: Span | None) -> None:
        self.text, self.meaning, self.is_own, self.marked = text, meaning, is_own, marked
        self.quantities: list[Any] = []

    def set(self, node: Tree) -> str:
        start, end = _span(node)
        if self.marked == (start, end):
            self.marked = None
            return rf"\boxed{{{self.set(node)}}}"
        callee = node.children[0] if node.data == "call" else node
        head = str(callee.children[0]) if callee.data == "name" and callee is not node else ""
        is_an_attribute = callee.data == "attribute" and callee.children[1] != ".T"
        if (head or is_an_attribute) and (
            found := self.meaning(self.text[start:end], head, is_an_attribute)
        ) is not None:
            self.quantities.append(found)
            field = f"{_FIELD}{{{len(self.quantities) - 1}}}"
            return _fenced(field) if isinstance(found, sp.Add | sp.Mul) else field
        return str(getattr(self, f"_{node.data}")(*node.children))

    def bare(self, node: Tree) -> str:
        """Where it needs no brackets of its own."""
        return self.bare(node.children[0]) if node.data == "group" and self.marked != _span(node) else self.set(node)

    def _joined(self, parts: tuple[Any, ...], words: list[str]) -> str:
        starts, ends = zip(*map(_span, parts), strict=True)
        if self.marked is not None and self.marked[0] in starts and self.marked[1] in ends:
            run = slice(starts.index(self.marked[0]), ends.index(self.marked[1]) + 1)
            words[run] = [rf"\boxed{{{' '.join(filter(None, words[run]))}}}"]
        return " ".join(filter(None, words))

    def _sum(self, *parts: Any) -> str:
        return self._joined(parts, [self.set(p) if isinstance(p, Tree) else "+" if p == "+" else "-" for p in parts])

    def _product(self, *parts: Any) -> str:
        if len(parts) == 3 and getattr(parts[1], "type", "") == "SLASH" and not self.marked:
            return fraction(self.bare(parts[0]), self.bare(parts[2]))
        words = [self.set(part) if isinstance(part, Tree) else "/" if part.type == "SLASH" else "" for part in parts]
        factors = [index for index, part in enumerate(parts) if isinstance(part, Tree)]
        for index, following in pairwise(factors):
            if words[index].lstrip("+-").startswith(_REACHING_ON):
                words[index] = _fenced(words[index])
            if words[following - 1] == "/":
                continue
            if words[following].startswith(("+", "-")):
                words[following] = _fenced(words[following])
            is_a_denominator = index > 0 and words[index - 1] == "/"
            if is_a_denominator or re.match(r"(\\boxed\{)?[\d.+-]", words[following]):
                words[following - 1] += r" \cdot"
        return self._joined(parts, [word.strip() for word in words])

    def _implied(self, part: Tree) -> str:
        return self.set(part)

    def _signed(self, sign: Token, part: Tree) -> str:
        return ("+" if sign == "+" else "-") + self.set(part)

    def _base(self, base: Tree) -> str:
        own = self.set(base)
        is_raised = base.data in ("power", "superscript") or own.endswith(("'", r"^{\mathsf{T}}"))
        return _fenced(own) if is_raised or own.startswith((r"\frac", r"\int", *_REACHING_ON)) else own

    def _power(self, base: Tree, exponent: Tree) -> str:
        return f"{self._base(base)}^{{{self.bare(exponent)}}}"

    def _superscript(self, base: Tree, digits: Token) -> str:
        return f"{self._base(base)}^{{{digits.translate(str.maketrans('⁻⁰¹²³⁴⁵⁶⁷⁸⁹', '-0123456789'))}}}"

    def _factorial(self, base: Tree) -> str:
        return self._base(base) + "!"

    def _group(self, inner: Tree) -> str:
        return _fenced(self.set(inner))

    def _number(self, token: Token) -> str:
        mantissa, _, exponent = token.lower().partition("e")
        return rf"\left({mantissa} \cdot 10^{{{exponent}}}\right)" if exponent else mantissa

    def _name(self, token: Token) -> str:
        stem = token.rstrip("'′")
        if not self.is_own(canonical(stem)) and (token in _CONSTANTS or token == "∞"):
            return _CONSTANTS.get(token, r"\infty")
        return ("e" if stem == "e" else name_to_latex(stem)) + "'" * (len(token) - len(stem))

    def _string(self, token: Token) -> str:
        return rf"\text{{{escape(token[1:-1])}}}"

    def _listed(self, *parts: Tree) -> str:
        return ", ".join(map(self.set, parts))

    def _tuple(self, *parts: Tree) -> str:
        return _fenced(self._listed(*parts))

    def _list(self, *parts: Tree) -> str:
        if not parts or any(part.data != "list" for part in parts):
            return self._tuple(*parts)
        rows = (" & ".join(map(self.set, row.children)) for row in parts)
        return r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"

    def _dict(self, *pairs: Tree) -> str:
        return rf"\left\{{{self._listed(*pairs)}\right\}}"

    def _pair(self, key: Tree, value: Tree) -> str:
        return f"{self.set(key)} : {self.set(value)}"

    def _keyword(self, name: Token, value: Tree) -> str:
        return self.set(value)

    def _comparison(self, *parts: Any) -> str:
        return " ".join(self.set(part) if isinstance(part, Tree) else _RELATIONS.get(part, part) for part in parts)

    def _both(self, *parts: Tree) -> str:
        return r" \text{ and } ".join(map(self.set, parts))

    def _either(self, *parts: Tree) -> str:
        return r" \text{ or } ".join(map(self.set, parts))

    def _negated(self, part: Tree) -> str:
        return rf"\text{{not }} {self.set(part)}"

    def _index(self, owner: Tree, *keys: Tree) -> str:
        """Entries are counted from 1, as in print."""
        places = (
            str(int(str(key.children[0])) + 1) if key.data == "number" else f"{self.set(key)} + 1" for key in keys
        )
        own = self.set(owner)
        return f"{own if own.isalpha() else _fenced(own)}_{{{', '.join(places)}}}"

    def _attribute(self, owner: Tree, name: Token) -> str:
        own = self.set(owner)
        return rf"{{{own}}}^{{\mathsf{{T}}}}" if name == ".T" else rf"\operatorname{{{escape(name[1:])}}}{_fenced(own)}"

    def _call(self, callee: Tree, *arguments: Tree) -> str:
        name = str(callee.children[0]) if callee.data == "name" else ""
        if not name or self.is_own(canonical(name)):
            return self.set(callee) + self._tuple(*arguments)
        if name in _OPERATORS:
            return self._over_ranges(_OPERATORS[name], *arguments)
        if (special := getattr(self, f"_call_{name.lower()}", None)) is not None:
            return str(special(*arguments))
        head = _FUNCTIONS.get(name) or (
            rf"\operatorname{{{escape(name)}}}" if hasattr(sp, name) and name[1:] else self.set(callee)
        )
        return head + self._tuple(*arguments)

    def _operand(self, node: Tree) -> str:
        return _fenced(self.set(node)) if node.data in ("sum", "signed") else self.set(node)

    def _over_ranges(self, operator: str, body: Tree, *ranges: Tree) -> str:
        latex = self._operand(body)
        for variable, low, high in (map(self.bare, limits.children) for limits in ranges):
            if operator == r"\int":
                latex = rf"\int_{{{low}}}^{{{high}}} {latex} \,\mathrm{{d}}{variable}"
            else:
                latex = rf"{operator}_{{{variable}={low}}}^{{{high}}} {latex}"
        return latex

    def _call_sqrt(self, inner: Tree) -> str:
        return rf"\sqrt{{{self.bare(inner)}}}"

    def _call_log(self, inner: Tree, *base: Tree) -> str:
        return (rf"\log_{{{self.bare(base[0])}}}" if base else r"\ln") + self._group(inner)

    _call_ln = _call_log

    def _call_abs(self, inner: Tree) -> str:
        return rf"\left|{self.bare(inner)}\right|"

    def _call_floor(self, inner: Tree) -> str:
        return rf"\left\lfloor {self.bare(inner)}\right\rfloor "

    def _call_factorial(self, inner: Tree) -> str:
        return (self.set(inner) if inner.data in ("name", "number") else self._group(inner)) + "!"

    def _call_binomial(self, top: Tree, bottom: Tree) -> str:
        return rf"\binom{{{self.bare(top)}}}{{{self.bare(bottom)}}}"

    def _call_rational(self, top: Tree, *bottom: Tree) -> str:
        return fraction(self.bare(top), self._listed(*bottom) or "1")

    def _call_kron(self, *parts: Tree) -> str:
        return _fenced(r" \otimes ".join(map(self._operand, parts)))

    def _call_matrix(self, rows: Tree) -> str:
        return self.set(rows)

    def _call_piecewise(self, *pairs: Tree) -> str:
        rows = []
        for value, test in (map(self.set, pair.children) for pair in pairs):
            rows.append(f"{value} & {test}" if test == _CONSTANTS["True"] else rf"{value} & \text{{if }} {test}")
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _call_derivative(self, body: Tree, *variables: Tree) -> str:
        orders: list[list[str]] = []
        for node in variables:
            own = list(map(self.set, node.children)) if node.data == "tuple" else [self.set(node)]
            orders[len(orders) - (node.data == "number") :] = [orders[-1][:1] + own if node.data == "number" else own]
        powers = ((x, "".join(f"^{{{count}}}" for count in counts)) for x, *counts in orders)
        return " ".join(rf"\frac{{\partial{power}}}{{\partial {x}{power}}}" for x, power in powers) + self._group(body)

    def _call_limit(self, body: Tree, variable: Tree, point: Tree, *side: Tree) -> str:
        mark = "^{-}" if side and re.search("['\"]-", self.text[slice(*_span(side[0]))]) else ""
        return rf"\lim_{{{self.set(variable)} \to {{{self.set(point)}}}{mark}}} {self._operand(body)}"

    def _call_subs(self, body: Tree, variable: Tree, point: Tree) -> str:
        return rf"\left[{self.set(body)}\right]_{{{self.set(variable)}={self.set(point)}}}"

    def _call_odesolution(self, output: Tree, time: Tree, *unknowns: Tree) -> str:
        s, end = map(self.set, time.children)
        rows = (map(self.set, unknown.children) for unknown in unknowns)
        system = r" \\ ".join(
            rf"\mathrm{{d}}{y}/\mathrm{{d}}{s} = {rate}, & {y}(0) = {start}" for y, rate, start in rows
        )
        return (
            rf"\left[{self.set(output)}\right]_{{{s}={end}}} \text{{, where }} \begin{{cases}} {system} \end{{cases}}"
        )
