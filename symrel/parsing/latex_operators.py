"""The LaTeX constructs that have a shape of their own: fractions, roots, integrals, sums, limits, cases, matrices."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.expressions import canonical, integral_of, name_of, over, substitute
from symrel.parsing import builtins
from symrel.parsing.builtins import scalar
from symrel.parsing.latex_cursor import Cursor
from symrel.parsing.latex_descent import Descent
from symrel.parsing.latex_differentials import takes_d
from symrel.parsing.latex_items import BRACKETS, Item, sign, split, trimmed, without_layout
from symrel.parsing.vocabulary import Operation, entrywise, in_terms_of, variable_for, variable_in

RELATIONS = ("=", "<", ">", "<=", ">=", "!=")
_INTEGRATED = re.compile(r"(?:(?<!\\)d|\\dd?\b)\s*\}?\s*(\\[a-z]+|[a-z](?![a-z]))")
_INTRODUCTIONS = re.compile(r",?\s*(if|for|when|where|for all)?", re.IGNORECASE)


def special(reader: Descent, cursor: Cursor) -> Any:
    """The construct that begins here, or None."""
    item = cursor.peek()
    if item.kind == "environment":
        return _environment(reader, cursor.take(), cursor)
    if item.kind == "COMMAND" and item.text in _COMMANDS:
        return _COMMANDS[cursor.take().text](reader, cursor, item)
    found = reader.indexed_function(cursor)
    for attempt in (_hypergeometric, _slashed_derivative):
        found = attempt(reader, cursor) if found is None else found
    return found


def _variable(cursor: Cursor, group: Item | None = None) -> str:
    inner = cursor if group is None else cursor.within(group)
    name = inner.name()
    if name is None or (group is not None and not inner.done):
        raise inner.error("a variable's name is needed here")
    return canonical(name.full)


def _fraction(reader: Descent, cursor: Cursor, item: Item) -> Any:
    above, below = cursor.argument(), cursor.argument()
    top, bottom = cursor.within(above), cursor.within(below)
    if takes_d(top) and (variables := _differentials(bottom)):
        orders = [(name, sp.S.One if order is None else reader.inside(order)) for name, order in variables]
        total = top.scripts()[1]
        if sp.expand((1 if total is None else reader.inside(total)) - sum(order for _, order in orders)) != 0:
            raise cursor.error("the order of this derivative must be the same above and below", item)
        body = None if top.done else reader.whole(top.items[top.position :], above.end)
        return _derivative(reader, cursor, item, body, orders)
    return reader.inside(above) * builtins.power(reader.inside(below), sp.S.NegativeOne)


def _differentials(cursor: Cursor) -> list[tuple[str, Item | None]]:
    """Each variable and its order, if all that is left is like ds^k or ∂s ∂t."""
    found = []
    while takes_d(cursor) and not cursor.sees("^") and (name := cursor.name()) is not None:
        found.append((canonical(name.full), cursor.scripts()[1]))
        if cursor.done:
            return found
    return []


def _slashed_derivative(reader: Descent, cursor: Cursor) -> Any:
    mark, item = cursor.position, cursor.peek()
    if takes_d(cursor):
        total = cursor.scripts()[1] if cursor.sees("^") and cursor.sees("/", ahead=2) else None
        if cursor.takes("/") and takes_d(cursor) and (name := cursor.name()) is not None:
            orders = {sp.S.One if order is None else reader.inside(order) for order in (total, cursor.scripts()[1])}
            if len(orders) == 1:
                return _derivative(reader, cursor, item, None, [(canonical(name.full), orders.pop())])
    cursor.position = mark
    return None


def _derivative(reader: Descent, cursor: Cursor, item: Item, body: Any, orders: list[tuple[str, sp.Expr]]) -> Any:
    """It acts on a bracket that follows at once, and otherwise on the rest of the term."""
    if body is None and cursor.peek().kind in BRACKETS:
        body = reader.factor(cursor)
        if reader.starts_factor(cursor) and reader.prefers_other(item, "the derivative as acting on the whole product"):
            body = reader.term(cursor, body)
    elif body is None:
        body = reader.term(cursor)
    return reader.derivative(body, orders, item)


def _root(reader: Descent, cursor: Cursor, item: Item) -> Any:
    degree = reader.inside(cursor.take()) if cursor.peek().kind == "square" else sp.Integer(2)
    is_character = reader.source.text[item.start] == "√"
    radicand = reader.factor(cursor) if is_character else reader.inside(cursor.argument())
    return builtins.power(radicand, 1 / scalar(degree))


def _binomial(reader: Descent, cursor: Cursor, item: Item) -> Any:
    return builtins.FUNCTIONS["binomial"](reader.inside(cursor.argument()), reader.inside(cursor.argument()))


def _integral(reader: Descent, cursor: Cursor, item: Item) -> Any:
    below, above = cursor.scripts()
    if below is None or above is None:
        raise cursor.error("an integral needs both of its limits", item)
    low, high = scalar(reader.inside(below)), scalar(reader.inside(above))
    x, body = integrand(reader, cursor, item, low, high)
    return entrywise(body, lambda f: integral_of(f, (x, low, high)))


def integrand(reader: Descent, cursor: Cursor, item: Item, low: sp.Expr, high: sp.Expr) -> tuple[sp.Symbol, Any]:
    """The variable and the body of the integral whose limits have just been read."""
    start, depth = cursor.position, 1
    while depth:
        if cursor.done:
            raise cursor.error("this integral has no differential", item)
        last = cursor.take()
        depth += (last.text == r"\int") - (last.kind == "DIFFERENTIAL")
    x = variable_for(canonical(last.text), False, low, high)
    if isinstance(reader.vocabulary.own(x.name), Operation) and cursor.peek().kind == "round":
        raise cursor.error(f"write d{x.name}(x) as {x.name}'(x) dx", last)
    before = trimmed(cursor.items[start : cursor.position - 1])
    with reader.vocabulary.binding(x, low, high) as x:
        body = reader.whole(before, last.start) if before else sp.S.One
        # What follows the differential belongs to the integrand if it stands first, or if it holds the variable.
        mark, items = cursor.position, cursor.items
        rest = reader.term(cursor, sp.S.One) if not cursor.sees("^", "_", "!") else sp.S.One
        in_limits = x.name in map(name_of, low.free_symbols | high.free_symbols)
        if not before or (x in rest.free_symbols and not in_limits):
            body *= rest
        else:
            cursor.position, cursor.items = mark, items
    if before and cursor.sees("^"):
        raise cursor.error("put the integral in brackets to raise it to a power")
    return x, in_terms_of(body, x)


def _over_indices(kind: type) -> Callable[[Descent, Cursor, Item], Any]:
    def read(reader: Descent, cursor: Cursor, item: Item) -> Any:
        below, above = cursor.scripts()
        parts, marks = split(without_layout(below.inside, reader.source), sign(*RELATIONS)) if below else ([], [])
        shape = [mark.text for mark in marks]
        if below and shape == (["="] if above else [">="]):
            index, low = parts[0], reader.whole(parts[1], below.end)
            high = reader.inside(above) if above else sp.oo
        elif below and not above and shape == ["<=", "<="]:
            index, low, high = parts[1], reader.whole(parts[0], below.end), reader.whole(parts[2], below.end)
        else:
            raise cursor.error(rf"write the range as {item.text}_{{k=0}}^{{n}}", item)
        low, high = scalar(low), scalar(high)
        k = variable_for(_variable(cursor, Item("group", "", below.start, below.end, index)), True, low, high)
        with reader.vocabulary.binding(k, low, high) as k:
            body = reader.term(cursor)
        return entrywise(in_terms_of(body, k), lambda f: over(kind, f, (k, low, high)))

    return read


def _limit(reader: Descent, cursor: Cursor, item: Item) -> Any:
    below, _ = cursor.scripts()
    parts, arrows = (
        split(below.inside, lambda part: part.text in (r"\to", r"\downarrow", r"\uparrow")) if below else ([], [])
    )
    if below is None or len(arrows) != 1:
        raise cursor.error(r"write a limit as \lim_{x \to a}", item)
    target, side = parts[1], "-" if arrows[0].text == r"\uparrow" else "+"
    marks = [part.text or "".join(inner.text for inner in part.inside) for part in target[-2:]]
    if marks[-1:] in (["+"], ["-"]):
        target, side = target[: -2 if marks[0] == "^" else -1], marks[-1]
    name, point = (
        _variable(cursor, Item("group", "", below.start, below.end, parts[0])),
        reader.whole(target, below.end),
    )
    with reader.vocabulary.approaching(name, scalar(point), side):
        body = reader.term(cursor)
    x = variable_in(body, name) or sp.Symbol(name)
    return entrywise(in_terms_of(body, x), lambda f: sp.Limit(f, x, point, side))


def evaluated_at(reader: Descent, value: Any, below: Item) -> Any:
    """[f]_{x=a}."""
    parts, marks = split(below.inside, sign("="))
    if len(marks) != 1:
        raise reader.source.error("a subscript can follow only a name, or give a value, as in [f]_{x=0}", below.start)
    name = _variable(Cursor((), reader.source, below.end), Item("group", "", below.start, below.end, parts[0]))
    x, point = variable_in(value, name) or sp.Symbol(name), scalar(reader.whole(parts[1], below.end))
    if point.is_negative and getattr(reader.vocabulary.meaning(name), "is_nonnegative", False):
        raise reader.source.error(f"`{name}` is taken to be positive. Declare it real", below.start)
    return entrywise(in_terms_of(value, x), lambda f: sp.Subs(f, x, point))


def between_limits(reader: Descent, value: Any, below: Item, above: Item) -> Any:
    """[F]_a^b. Unless a limit names it, the variable is an integral's in the formula, or the only likely one."""
    named, ends = set[str](), []
    for script in (below, above):
        *before, end = split(script.inside, sign("="))[0]
        named |= {_variable(Cursor(part, reader.source, script.end)) for part in before}
        ends.append(scalar(reader.whole(end, script.end)))
    names = {name_of(symbol) for symbol in value.free_symbols}
    integrated = {canonical(name) for name in _INTEGRATED.findall(reader.source.text)}
    outside = {name_of(symbol) for end in ends for symbol in end.free_symbols}
    options = named or (names & integrated) - outside or names & integrated or (names & set("xtuysz")) - outside
    if len(options) != 1:
        raise reader.source.error("it is not clear which variable runs between these limits", below.start)
    x = variable_in(value, name := options.pop()) or sp.Symbol(name)

    def at(f: sp.Expr, end: sp.Expr, side: str) -> sp.Expr:
        is_open = end.is_infinite or (end.is_number and substitute(f, {x: end}).has(sp.nan, sp.zoo))
        return sp.Limit(f, x, end, side) if is_open else sp.Subs(f, x, end)

    return entrywise(in_terms_of(value, x), lambda f: at(f, ends[1], "-") - at(f, ends[0], "+"))


def _hypergeometric(reader: Descent, cursor: Cursor) -> Any:
    skip = int(cursor.peek().kind == "group" and not cursor.peek().inside)
    if not (cursor.sees("_", ahead=skip) and cursor.peek(skip + 2).text == "F" and cursor.sees("_", ahead=skip + 3)):
        return None
    taken = [cursor.take() for _ in range(skip + 6)]
    bracket = taken[-1]
    groups = split(bracket.inside, sign(";"))[0]
    values = [[reader.whole(part, bracket.end) for part in split(group, sign(","))[0] if part] for group in groups]
    counts = ["".join(part.text for part in order.inside or (order,)) for order in (taken[skip + 1], taken[skip + 4])]
    if bracket.kind not in BRACKETS or [str(len(group)) for group in values] != [*counts, "1"]:
        raise cursor.error("write a hypergeometric function as {}_2F_1(a, b; c; z)", taken[0])
    return builtins.FUNCTIONS["hyper"](values[0], values[1], values[2][0])


def condition(reader: Descent, items: tuple[Item, ...], end: int) -> sp.Basic:
    """Comparisons joined by commas, "and" and "or", after an optional "if" or "for"."""
    items = trimmed(without_layout(items, reader.source))
    while items and (
        (items[0].kind == "WORDS" and _INTRODUCTIONS.fullmatch(items[0].text)) or items[0].text in (",", r"\forall")
    ):
        items = trimmed(items[1:])
    if len(items) == 1 and items[0].text.lower().rstrip(".,") in ("otherwise", "else", "elsewhere"):
        return sp.true
    for words, join in ((("or", r"\vee"), sp.Or), (("and", ",", r"\wedge"), sp.And)):
        parts, marks = split(items, lambda item: item.text in words)  # noqa: B023
        if marks:
            return join(*(condition(reader, part, end) for part in parts))
    parts, marks = split(items, sign(*RELATIONS))
    if not marks:
        if len(items) == 1 and items[0].kind == "round":
            return condition(reader, items[0].inside, end)
        raise reader.source.error("a condition is needed here, such as t < 1", items[0].start if items else end)
    sides = [reader.whole(part, end) for part in parts]
    with reader.source.at(marks[0].start):
        return sp.And(
            *(builtins.compare(sides[i], "==" if m.text == "=" else m.text, sides[i + 1]) for i, m in enumerate(marks))
        )


def _environment(reader: Descent, item: Item, cursor: Cursor) -> Any:
    rows = [row for row in split(item.inside, lambda part: part.kind == "NEW_LINE")[0] if trimmed(row)]
    cells = [[cell for cell in split(row, sign("&"))[0] if trimmed(cell)] for row in rows]
    if item.text in ("pmatrix", "bmatrix", "matrix", "smallmatrix"):
        return builtins.matrix([[reader.whole(cell, item.end) for cell in row] for row in cells])
    if item.text.rstrip("*") not in ("cases", "dcases"):
        raise cursor.error(f"the environment `{item.text}` is not one that symrel reads", item)
    if any(len(row) < 2 for row in cells):
        raise cursor.error("each case needs a value, then &, then its condition", item)
    pairs = [(reader.whole(trimmed(row[0]), item.end), condition(reader, sum(row[1:], ()), item.end)) for row in cells]
    return builtins.piecewise(*pairs)


_COMMANDS: dict[str, Callable[[Descent, Cursor, Item], Any]] = {
    r"\frac": _fraction,
    r"\sqrt": _root,
    r"\binom": _binomial,
    r"\int": _integral,
    r"\sum": _over_indices(sp.Sum),
    r"\prod": _over_indices(sp.Product),
    r"\lim": _limit,
    r"\infty": lambda reader, cursor, item: sp.oo,
    r"\boxed": lambda reader, cursor, item: reader.inside(cursor.argument()),
}
