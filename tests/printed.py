"""Read a printed derivation as a referee would: look up each name, follow each citation, and evaluate both sides.

Values come from the audit's interpreter, which shares no code with symrel.
"""

import zlib
from collections import Counter
from fractions import Fraction

import sympy as sp
from sympy.core.function import AppliedUndef

import symrel as sr
from audit.oracles.interpreter import evaluate
from audit.oracles.quadrature import Unknown
from symrel.evaluation.matrix_functions import MatrixExponential, MatrixPower
from symrel.exposition.text import Display, Math, Paragraph, Reference
from symrel.expressions import size, substitute, transform
from symrel.printing.written import Written, sides_of

X = sp.Dummy("x", positive=True)
STAND_INS = {"L": sp.Lambda(X, 1 / (1 + X)), "m": sp.Lambda(X, 1 + X**2 / 4)}
STAND_IN = sp.Lambda(X, sp.exp(-X / 3))


class Point(dict):
    """Every parameter has a value below 1, or a small whole one, unless it is given."""

    def of(self, exprs):
        def value(symbol):
            if symbol.name in self:
                return self[symbol.name]
            return 2 if symbol.is_integer else Fraction(200 + zlib.crc32(symbol.name.encode()) % 700, 1000)

        symbols = sorted((symbol for expr in exprs for symbol in expr.free_symbols), key=lambda s: bool(s.is_integer))
        return {symbol.name: value(symbol) for symbol in symbols}


def put(expr, by_name):
    return substitute(expr, {x: by_name[x.name] for x in expr.free_symbols if x.name in by_name})


def arguments_of(quantity):
    """Those of a function such as R_T(t), with any values after its bar."""
    lists = [part.parts for part in quantity.parts if isinstance(part, Written) and part.template.startswith("{0}")]
    return [argument for own in lists for argument in own] if len(lists) == len(quantity.parts) else []


def differentiated(node):
    """Without `doit`, which also sets SymPy to every integral that the derivative holds."""
    if isinstance(node, sp.Derivative):
        return node.expr.diff(*node.variable_count)
    return node.expr.subs(list(zip(node.variables, node.point, strict=True))) if isinstance(node, sp.Subs) else node


class Referee:
    def __init__(self, blocks, users, point=(), breaks=(), given=()):
        """`given` are the study's own definitions of integrals, which the text takes over."""
        self.blocks, self.users, self.point, self.breaks = blocks, users, Point(point), breaks
        self.tally, self.faults, self.definitions = Counter(), [], {}
        self.rows = [row for block in blocks if isinstance(block, Display) for row in block.rows]
        inline = (
            part.expr
            for block in blocks
            if isinstance(block, Paragraph)
            for part in block.parts
            if isinstance(part, Math)
        )
        self.inline = [sides for expr in inline if expr is not None and (sides := sides_of(expr))]
        stated = [*dict(given).values(), *self.inline, *(pair for row in self.rows for pair in row.equalities)]
        # A name has one meaning in the whole text, so any one of its equations may serve as the definition.
        for left, right in sorted(stated, key=lambda pair: pair[1].has(Written, sp.Derivative, sp.Integral)):
            is_a_name = isinstance(left, sp.Symbol | sp.MatrixSymbol) or (
                isinstance(left, AppliedUndef) and all(arg.is_Symbol for arg in left.args)
            )
            if is_a_name and (left.name not in users or left.name in given) and not right.has(Written, left):
                self.definitions.setdefault(left.name, (left, right))

    def expanded(self, expr, lemmas=(), depth=0):
        def change(node):
            if isinstance(node, sp.Symbol | sp.MatrixSymbol | AppliedUndef) and node.name in self.definitions:
                left, right = self.definitions[node.name]
                if depth < 12 and type(left).__name__ == type(node).__name__:
                    names = {x.name: own for x, own in zip(left.args, node.args) if x.is_Symbol}  # noqa: B905
                    return put(self.expanded(right, lemmas, depth + 1), names if isinstance(node, AppliedUndef) else {})
            if isinstance(node, AppliedUndef) and node.name in self.users and len(node.args) == 1:
                return STAND_INS.get(node.name, STAND_IN)(*node.args)
            if isinstance(node, Written) and [isinstance(x, sp.MatrixBase) for x in node.parts] == [1, 1, 1, 0]:
                return (MatrixExponential if r"\exp" in node.template else MatrixPower)(*node.parts)
            return next((found for pair in lemmas if (found := self.by_lemma(node, *pair)) is not None), node)

        return transform(expr, change)

    def by_lemma(self, node, left, right):
        if not isinstance(node, Written) or not isinstance(left, Written) or node.template != left.template:
            return None
        formal, actual = arguments_of(left), arguments_of(node)
        if formal and len(formal) == len(actual) and all(x.is_Symbol for x in formal):
            return put(self.expanded(right), {x.name: own for x, own in zip(formal, actual, strict=True)})
        return self.expanded(right) if sp.latex(self.expanded(left)) == sp.latex(node) else None

    def value(self, expr, at):
        if expr.has(Written, AppliedUndef, sp.Limit) or size(expr) > 4000:
            raise Unknown("not a formula")
        return complex(evaluate(transform(expr, differentiated), at, self.breaks))

    def compare(self, kind, *members):
        """Each member that has a value, with the first that has one."""
        at, found = self.point.of(members), []
        for member in members:
            try:
                found.append((self.value(member, at), member))
            except Unknown:
                continue
        for value, member in found[1:]:
            self.tally[kind] += 1
            if not (value == found[0][0] or abs(value - found[0][0]) <= 1e-5 * abs(value) + 1e-9):
                self.faults.append(f"{kind}: {found[0][1]} is {found[0][0]}, but {member} is {value}, at {at}")

    def read(self):
        for left, right in self.inline:
            self.side_equation(left, right)
        for block in self.blocks:
            chains = []
            for row in block.rows if isinstance(block, Display) else ():
                if block.is_a_chain or row.reasons or (not row.left and not row.alone):
                    chains += [[]] if row.left or row.alone or not chains else []
                    chains[-1] += [row] * (not row.alone)
                else:
                    for pair in row.equalities:
                        self.side_equation(*pair)
                    chains.append([row] * len(row.equalities[:1]))
            for rows in filter(None, chains):
                self.chain(rows)
        return self

    def side_equation(self, left, right):
        if getattr(left, "name", "") not in self.users:
            self.compare("side equation", self.expanded(left), self.expanded(right))

    def chain(self, rows):
        parts = [part for row in rows for reason in row.reasons for part in reason]
        lemmas = [part.row.equalities[0] for part in parts if isinstance(part, Reference)]
        lemmas += [
            sides
            for part in parts
            if isinstance(part, Math) and part.expr is not None and (sides := sides_of(part.expr))
        ]
        last = [part for reason in rows[-1].reasons for part in reason]
        changes = [part.expr.parts for part in last if isinstance(part, Math) and r"\mapsto" in part.latex]
        members = [self.expanded(row.equalities[0][1], [] if changes else lemmas) for row in rows]
        left = rows[0].equalities[0][0]
        self.compare("link", *members, *[self.expanded(left)] * (getattr(left, "name", "") not in self.users))
        if changes:
            general = next(part.row for part in last if isinstance(part, Reference)).equalities[0][1]
            self.compare("case", members[-1], put(self.expanded(general), {old.name: new for old, new in changes}))
        for row in rows:
            self.as_typeset(row)

    def as_typeset(self, row):
        """The lines of a plain formula are read back, so that what is checked is what is on the page."""
        expr = row.equalities[0][1]
        if len(row.equalities) == 1 and not expr.has(Written, sp.Derivative, sp.Subs, sp.Lambda, sp.MatrixBase, sp.I):
            try:
                read = sr.parse_latex(" ".join(row.lines), functions={call.name for call in expr.atoms(AppliedUndef)})
            except sr.SymrelError:
                return
            own = {symbol.name: symbol for symbol in expr.free_symbols}
            if {symbol.name for symbol in read.free_symbols} <= own.keys():
                self.compare("typesetting", self.expanded(expr), self.expanded(put(read, own)))
