"""Means, variances, chances, indicators, and the integrals and sums whose range is left to the reader."""

from __future__ import annotations

import re

import sympy as sp

from symrel.checking.reading.descent import DescentInContext
from symrel.checking.reading.notation import CHANCE, ELLIPSIS, MEAN, NAME, OTHER, VARIANCE, Notation, notations
from symrel.checking.reading.provisos import conditions_in
from symrel.checking.reading.tokens import is_relation, solid, spelt
from symrel.expressions import canonical, integral_of, over, substitute
from symrel.parsing import builtins, latex_operators
from symrel.parsing.latex_cursor import Cursor, Name
from symrel.parsing.latex_items import BRACKETS, Item, sign, split, trimmed

_OPERATORS = {
    **dict.fromkeys("E Ebb Esf Ebf EE Ex Expect".split(), (MEAN, "E")),
    **dict.fromkeys("Var var VAR V Vbb Vsf".split(), (VARIANCE, "Var")),
    **dict.fromkeys("Pr Prob prob pr P Pbb Psf Pbf PP".split(), (CHANCE, "P")),
    **{word: (OTHER, word.capitalize()) for word in "Cov cov COV Corr corr Cor SD sd".split()},
}
_NAMED = {"det", "dim", "sup", "inf", "arg", "deg", "gcd", "ker", "limsup", "liminf", "lg", "nabla", "Delta"}
_INDICATORS = ("1", r"\mathbb1", r"\mathbf1", r"\mathbbm1", r"\mathds1", "I", r"\mathbbI", r"\mathrmI", r"\mathbfI")


def operator_for(cursor: Cursor, name: Name) -> tuple[str, str] | None:
    """The stem has been taken. An italic E, V or P is one only before a bracket that looks like its operand."""
    if name.stem not in _OPERATORS:
        return None
    if len(name.stem) > 1 or name.style in ("upright", "operator"):
        is_integral = name.stem == "E" and cursor.sees("_") and spelt((cursor.peek(1),)).isdigit()
        return None if is_integral or (name.stem.endswith("bf") and not _operand(cursor)) else _OPERATORS[name.stem]
    if (bracket := _operand(cursor)) is None:
        return None
    if name.stem == "P":
        is_event = any(is_relation(item) or item.kind == "WORDS" for item in bracket.inside)
        return _OPERATORS["P"] if is_event or bracket.kind == "curly" else None
    is_an_argument = bracket.kind == "round" and len(solid(bracket.inside)) == 1  # E(t) may be a function
    return _OPERATORS[name.stem] if _has_a_capital(bracket) or (name.stem == "E" and not is_an_argument) else None


def _has_a_capital(item: Item) -> bool:
    return bool(re.fullmatch("[A-Z]", item.text)) or any(map(_has_a_capital, item.inside))


def _operand(cursor: Cursor) -> Item | None:
    ahead = 0
    while cursor.sees("_", "^", ahead=ahead) and ahead < 4:
        ahead += 2
    return cursor.peek(ahead) if cursor.peek(ahead).kind in BRACKETS else None


def named_operator(command: Item) -> tuple[str, str] | None:
    """Those that a class or a package defines, whose files symrel does not see, and TeX's own."""
    word = command.text[1:] if command.kind == "COMMAND" else ""
    return _OPERATORS.get(word) or ((OTHER, word) if word in _NAMED else None)


def read_operator(reader: DescentInContext, cursor: Cursor, kind: str, word: str) -> sp.Expr:
    shape, slots, exponent = rf"\operatorname{{{word}}}", list[sp.Expr](), sp.S.One
    if cursor.peek().kind == "group" and not solid(cursor.peek().inside):
        cursor.take()
    for mark, script in zip("_^", cursor.scripts(), strict=True):
        if script is not None and mark == "^" and spelt(script.inside).isdigit() and kind != OTHER:
            exponent = reader.inside(script)
        elif script is not None:
            own, more = reader.loosely(script, is_index=True)
            shape, slots = f"{shape}{mark}{{{own}}}", slots + more
    had_matrices, bracket = reader.has_matrices, cursor.peek()
    if bracket.kind in (*BRACKETS, "group"):
        cursor.take()
        while len(inside := solid(bracket.inside)) == 1 and inside[0].kind in (*BRACKETS, "group"):
            bracket = inside[0]
        inner, operands = reader.loosely(bracket)
        if kind == MEAN and inner == "#" and operands[0].is_Add and cursor.sees("^", "_"):
            operands = [reader.scripted(operands[0], cursor)]  # E(X − μ)² is a mean of squares
    else:
        inner, operands = "#", [reader.factor(cursor)]
        while kind != OTHER and not cursor.spaced and re.fullmatch("[A-DF-Z]", cursor.peek().text):
            operands[0] *= reader.factor(cursor)
    reader.has_matrices = had_matrices if kind == CHANCE else reader.has_matrices
    brackets = "[]" if kind in (MEAN, VARIANCE) else "()"
    return Notation(kind, "", shape + brackets[0] + inner + brackets[1], *slots, *operands) ** exponent


def read_indicator(reader: DescentInContext, cursor: Cursor) -> sp.Expr | None:
    """1 or I, in any font, with an event below it or after it."""
    length = 2 if cursor.peek().text.startswith(r"\math") else 1
    if spelt(tuple(cursor.peek(ahead) for ahead in range(length))) not in _INDICATORS:
        return None
    is_below = cursor.sees("_", ahead=length)
    event = cursor.peek(length + is_below)
    while len(inside := solid(event.inside)) == 1 and inside[0].kind in (*BRACKETS, "group"):
        event = inside[0]
    is_event = any(map(is_relation, event.inside))
    if not (is_event or (is_below and spelt((cursor.peek(length - 1),)) == "1")):
        return None
    for _ in range(length + is_below + 1):
        cursor.take()
    if is_event and (conditions := conditions_in(reader, event.inside)) is not None and _are_plain(conditions):
        return sp.Piecewise((1, sp.And(*conditions)), (0, True))
    shape, slots = reader.loosely(event if event.inside else Item("group", "", event.start, event.end, (event,)))
    if cursor.peek().kind == "round" and not is_event:
        more_shape, more = reader.loosely(cursor.take())
        return Notation(OTHER, "", f"1_{{{shape}}}({more_shape})", *slots, *more)
    return Notation(OTHER, "", f"1_{{{shape}}}", *slots)


def _are_plain(conditions: list[sp.Basic]) -> bool:
    return not any(condition.has(sp.Contains) for condition in conditions)


def _with_scripts(reader: DescentInContext, command: str, below: Item | None, above: Item | None) -> tuple[str, list]:
    shape, slots = command, list[sp.Expr]()
    for mark, script in (("_", below), ("^", above)):
        if script is not None:
            own, more = reader.loosely(script)
            shape, slots = f"{shape}{mark}{{{own}}}", slots + more
    return shape, slots


def read_integral(reader: DescentInContext, cursor: Cursor) -> sp.Expr:
    item = cursor.take()
    below, above = cursor.scripts()
    rest = cursor.items[cursor.position :]
    if item.text != r"\int" or not any(other.kind == "DIFFERENTIAL" for other in rest):
        shape, slots = _with_scripts(reader, item.text, below, above)
        return Notation(OTHER, "", shape + " #", *slots, reader.term(cursor))
    has_limits = below is not None and above is not None
    low, high = (_end(reader, script) if script and has_limits else sp.S.Zero for script in (below, above))
    x, body = latex_operators.integrand(reader, cursor, item, low, high)
    if has_limits:
        return integral_of(body, (x, low, high))
    if below is None and above is None:
        return Notation(OTHER, "", r"\int # \,\mathrm{d}#", body, x)
    shape, slots = _with_scripts(reader, item.text, below, above)
    return Notation(OTHER, "", shape + r" # \,\mathrm{d}#", *slots, body, x)


def _end(reader: DescentInContext, script: Item) -> sp.Expr:
    """Without the x = of a limit that names its variable, or the + of 0⁺."""
    items = solid(split(script.inside, sign("="))[0][-1])
    if len(items) > 1 and spelt(items[-1:]) in ("+", "-"):
        items = items[: -2 if items[-2].text == "^" else -1]
    return reader.whole(items, script.end)


def read_series(reader: DescentInContext, cursor: Cursor) -> sp.Expr:
    """A range that is not written out gets a count of its own, which serves for algebra that holds in any range."""
    mark, item = cursor.position, cursor.take()
    below, above = cursor.scripts()
    parts, marks = split(solid(below.inside) if below else (), is_relation)
    shape, is_simple = [relation.text for relation in marks], len(parts[0]) == 1 and parts[0][0].kind != "group"
    if (is_simple and shape == (["="] if above else [">="])) or (shape == ["<=", "<="] and len(parts[1]) == 1):
        cursor.position = mark
        return latex_operators.special(reader, cursor)
    if is_simple and not shape and below is not None:
        index = sp.Symbol(canonical(spelt(parts[0])))
        with reader.vocabulary.binding(index):
            body = reader.term(cursor)
        shielded = body.xreplace({name: sp.Dummy() for name in notations(body, NAME) if index in name.indices})
        reader.is_vague = True
        if not shielded.has(index) and body.has(index):
            count = reader.inside(above) if above else sp.Symbol(f"count_{index.name}")
            return over(sp.Sum if item.text == r"\sum" else sp.Product, body, (index, 1, count))
    else:
        body = reader.term(cursor)
    written, slots = _with_scripts(reader, item.text, below, above)
    return Notation(OTHER, "", written + " #", *slots, body)


def read_extreme(reader: DescentInContext, cursor: Cursor) -> sp.Expr:
    """A maximum over a range, or a limit that the rules do not take."""
    item = cursor.take()
    shape, slots = _with_scripts(reader, item.text, *cursor.scripts())
    if cursor.peek().kind in BRACKETS and any(map(sign(",", ":", "|"), cursor.peek().inside)):
        inner, operands = reader.loosely(cursor.take())
        return Notation(OTHER, "", f"{shape}({inner})", *slots, *operands)
    return Notation(OTHER, "", shape + " #", *slots, reader.term(cursor))


def read_cases(reader: DescentInContext, item: Item) -> sp.Expr:
    rows = [row for row in split(item.inside, lambda part: part.kind == "NEW_LINE")[0] if trimmed(row)]
    if item.text == "array" and rows:
        rows[0] = rows[0][1:]
    pairs, shapes, slots = [], [], []
    for row in rows:
        cells = [cell for cell in split(row, sign("&"))[0] if trimmed(cell)]
        if len(cells) == 1:
            at = next((i for i, part in enumerate(row) if i and (part.kind == "WORDS" or part.text == ",")), 0)
            cells = [row[:at], row[at:]] if at else cells
        if len(cells) < 2:
            raise reader.source.error("each case needs a value, then &, then its condition", item.start)
        value, test = reader.whole(trimmed(cells[0]), item.end), sum(cells[1:], ())
        conditions = conditions_in(reader, test)
        if conditions is not None:  # a count is whole anyway
            conditions = [condition for condition in conditions if not isinstance(condition, sp.Contains)]
        pairs.append((value, None if conditions is None else sp.And(*conditions)))
        words = re.sub(r"[^\w<>=.+-]+", " ", spelt(test))
        shapes.append(rf"# & \text{{{words.replace('_', ' ')}}}")
        slots.append(value)
    if all(test is not None for _, test in pairs):
        return builtins.piecewise(*pairs)
    return Notation(OTHER, "", r"\begin{cases} " + r" \\ ".join(shapes) + r" \end{cases}", *slots)


def without_ellipsis(terms: list[sp.Expr]) -> sp.Expr | None:
    """a₁ + … + aₙ as a sum, if the term after the dots gives each of those before them. So for 1 + … + xⁿ/n! + …"""
    places = [index for index, term in enumerate(terms) if notations(term, ELLIPSIS)]
    if not places or not 0 < places[0] < len(terms) - 1:
        return None
    first, last, rest = terms[: places[0]], terms[places[0] + 1], terms[places[0] + 2 :]
    if not all(isinstance(terms[index], Notation) for index in places) or places[1:] not in ([], [places[0] + 2]):
        return None
    k, known = sp.Symbol("k" if not sp.Tuple(*terms).has(sp.Symbol("k")) else "ell"), sp.Tuple(*first).free_symbols
    for count in sp.ordered(last.free_symbols - known):
        for start in range(4):
            if all(substitute(last, {count: sp.Integer(start + j)}) == own for j, own in enumerate(first)):
                series = over(sp.Sum, substitute(last, {count: k}), (k, start, sp.oo if places[1:] else count))
                return sp.Add(series, *rest[len(places) - 1 :])
    return None
