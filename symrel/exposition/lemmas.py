"""A derivation as a tree. A quantity that stands inside another is a lemma, derived on its own by the same rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from symrel.algebra.calculus import OPERATORS, is_formal_derivative
from symrel.algebra.cases import pruned
from symrel.algebra.domain import Domain
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.methods import Method
from symrel.engine import Node, Rewrite, Step
from symrel.engine.rewriting import ready, steps_from
from symrel.engine.steps import NO_CLOSED_FORM, SIMPLIFY, Record, is_closed_form
from symrel.errors import SymrelError
from symrel.exposition.stages import stages_of
from symrel.expressions import fresh, integral_of, name_of, outermost, substitute

MOST_LEMMAS = 16  # of one line; with more, its chain derives them all at once
_MOST_DEPTH = 4
_NOT_LEFT = (sp.Derivative, sp.Subs, sp.Limit)  # at the end of a lemma


@dataclass(frozen=True)
class Link:
    """The next member of a chain of equalities. It follows by a step, by moves within the next one, or from lemmas."""

    expr: sp.Expr
    step: Step | None = None
    moves: tuple[Method, ...] = ()
    cites: tuple[Lemma, ...] = ()
    is_under_way: bool = False  # whether it shows some lemma half derived


@dataclass(eq=False)
class Lemma:
    """subject = links[0] = links[1] = …, in the domain. `integrals` are inner ones that deserve a name."""

    subject: sp.Expr
    domain: Domain
    main: sp.Symbol | None = None
    links: list[Link] = field(default_factory=list)
    lemmas: list[Lemma] = field(default_factory=list)
    integrals: list[Lemma] = field(default_factory=list)
    changed: set[sp.Expr] = field(default_factory=set)  # every part that a step of its derivation replaced
    has_no_closed_form: bool = False

    @property
    def is_cut_short(self) -> bool:
        """Whether it stops at integrals that its parent had no need of."""
        return not self.has_no_closed_form and not is_closed_form(self.result)

    @property
    def result(self) -> sp.Expr:
        return self.links[-1].expr if self.links else self.subject

    def walk(self) -> Iterator[Lemma]:
        for lemma in self.lemmas:
            yield from lemma.walk()
        yield self


def tree_of(record: Record, narrowed: Sequence[sp.Basic] = ()) -> Lemma:
    """If the `narrowed` conditions settle some of its cases, the quantity is derived anew under them."""
    symbols = {name_of(symbol): symbol for symbol in record.start.free_symbols}
    own = [
        substitute(c, {x: symbols[name_of(x)] for x in c.free_symbols})
        for c in narrowed
        if set(map(name_of, c.free_symbols)) <= symbols.keys()
    ]
    domain, result = (
        Domain([*record.conditions, *own]).given(),
        record.steps[-1].expression if record.steps else record.start,
    )
    if own and pruned(result, domain) != result:
        with suppress(SymrelError, *BEYOND_ALGEBRA):
            start = pruned(record.start, domain)
            record = Record(start, tuple(steps_from(start, domain, record.main)), domain.conditions, record.main)
    return _Chain(_Tree(record), record.start, record.main, 0).along(record.steps)


def _replaced_by(step: Step) -> list[sp.Expr]:
    return [*(node for node, _ in step.rewrites), *(calculation.before for calculation in step.calculations)]


def _only(step: Step, kept: set[sp.Expr]) -> Step:
    rewrites = tuple(pair for pair in step.rewrites if pair[0] in kept)
    return replace(step, rewrites=rewrites, calculations=tuple(c for c in step.calculations if c.before in kept))


def _parts_in(expr: sp.Basic, closed: Iterable[sp.Basic] = ()) -> set[sp.Basic]:
    """Its subexpressions, but none of the `closed` ones or from within them."""
    found, waiting, closed = set(), [expr], set(closed)
    while waiting:
        if (part := waiting.pop()) not in found and part not in closed:
            found.add(part)
            waiting += part.args
    return found


class _Tree:
    """What the chains of one derivation share."""

    def __init__(self, record: Record) -> None:
        self.domain = Domain(record.conditions).given()
        self.known: dict[Node, Rewrite] = {node: found for step in record.steps for node, found in step.rewrites}
        self.worked = {calculation.before for step in record.steps for calculation in step.calculations}
        self._grown: dict[tuple[sp.Expr, bool], Lemma | None] = {}

    def lemma(self, subject: sp.Expr, depth: int, in_full: bool = False) -> Lemma | None:
        """None if the quantity has a value only where it stood."""
        if (subject, in_full) not in self._grown:
            main = _argument_of(subject)
            steps = steps_from(subject, self.domain, main, self.known)
            self._grown[subject, in_full] = None
            try:
                found = _Chain(self, subject, main, depth).along(steps if in_full else self._as_far_as_needed(steps))
            except (SymrelError, *BEYOND_ALGEBRA):
                found = None
            self._grown[subject, in_full] = found
        return self._grown[subject, in_full]

    def _as_far_as_needed(self, steps: Iterator[Step]) -> Iterator[Step]:
        """A failure rate has no need of the integral that it differentiates."""
        for step in steps:
            yield step
            left = step.expression.atoms(*OPERATORS)
            is_ready = not any(isinstance(part, _NOT_LEFT) and not is_formal_derivative(part) for part in left)
            if left and is_ready and not step.expression.has(Node) and not left & self.worked:
                return

    def unfolding(self, node: Node) -> Iterator[Rewrite]:
        if (found := self.known.get(node)) is not None:
            yield found
            for inner in ready(found.expr):
                yield from self.unfolding(inner)

    def deserves_a_lemma(self, node: Node, line: sp.Expr) -> bool:
        """A formula that is only looked up, or the one unknown factor of a product, is better put in at once."""
        rewrites = list(self.unfolding(node))
        if any(found.workings for found in rewrites):
            return True
        if any(arg.has(Node, *OPERATORS) for arg in node.args if isinstance(arg, sp.Expr | sp.Lambda)):
            return False
        is_alone = len(ready(line)) == 1 and node in sp.Mul.make_args(line) and not getattr(node, "letters", ())
        return not is_alone and (len(rewrites) > 2 or any(_needs_work(found.expr) for found in rewrites))


def _needs_work(expr: sp.Expr) -> bool:
    return expr.has(*OPERATORS) or any(node.is_deferred for node in expr.atoms(Node))


def _argument_of(subject: sp.Expr) -> sp.Symbol | None:
    return next((arg for arg in reversed(subject.args) if arg.is_Symbol), None)


class _Chain:
    """Lemmas stand in its lines by name, until a step needs what they came to."""

    def __init__(self, tree: _Tree, subject: sp.Expr, main: sp.Symbol | None, depth: int) -> None:
        self.tree, self.depth, self.lemma = tree, depth, Lemma(subject, tree.domain, main)
        self.whole = subject
        self.standing: dict[sp.Expr, Lemma] = {}
        self.theirs: set[sp.Expr] = set()  # what the lemmas' own steps replace
        self.owed: tuple[Lemma, ...] = ()  # lemmas whose results were put in, and that no link has cited yet

    def along(self, steps: Iterable[Step]) -> Lemma:
        for step in steps:
            self.lemma.changed.update(_replaced_by(step))
            if step.rule == NO_CLOSED_FORM:
                self.lemma.has_no_closed_form = True
            elif not (self.standing and self._took_with_names(step)):
                self._put_in_lemmas()
                own = _only(step, set(_replaced_by(step)) - self.theirs)
                if _replaced_by(own) or not _replaced_by(step):
                    self._add(self.whole, own)
            self.whole = step.expression
        self._put_in_lemmas()
        if self.owed or self.lemma.result != self.whole:
            self.lemma.links.append(Link(self.whole, Step(SIMPLIFY, "", self.whole), cites=self.owed))
        self.lemma.integrals = self._inner_integrals()
        return self.lemma

    def _took_with_names(self, step: Step) -> bool:
        """Whether the step leaves the lemmas' results alone. If so, it is made on the line that names them."""
        line, replaced = self.lemma.result, set(_replaced_by(step))
        own = _only(step, replaced & _parts_in(line, self.standing))
        is_local = any(calculation.conditions != self.tree.domain.conditions for calculation in own.calculations)
        if not replaced or is_local or replaced - self.theirs - set(_replaced_by(own)):
            return False
        values = {node: found.expr for node, found in own.rewrites} | {c.before: c.after for c in own.calculations}
        if values:
            self._add(line, replace(own, expression=substitute(line, {node: node for node in self.standing} | values)))
        return True

    def _put_in_lemmas(self) -> None:
        standing, self.standing = self.standing, {}
        self.owed += tuple(standing.values())
        if self.owed and not self._is_under_way(self.whole):
            # The lemmas were tidied, so the line shows what the reader has seen of them.
            results = {node: lemma.result for node, lemma in standing.items()}
            line = substitute(self.lemma.result, results) if len(results) == len(self.owed) else self.whole
            self.lemma.links.append(Link(self.whole if line.has(sp.nan, sp.zoo) else line, cites=self.owed))
            self.owed = ()

    def _is_under_way(self, expr: sp.Expr) -> bool:
        """Whether it shows some lemma half derived."""
        return bool(self.theirs) and not self.theirs.isdisjoint(_parts_in(expr, self.standing))

    def _add(self, before: sp.Expr, step: Step) -> None:
        stages, step = stages_of(before, step)
        self.lemma.links += [Link(expr, moves=moves) for expr, moves in stages if not self.owed]
        unshown = tuple(move for _, moves in stages for move in moves if self.owed)
        general = [own for _, found in step.rewrites for own in found.rests_on][:MOST_LEMMAS]
        used = [lemma for own in general if (lemma := self.tree.lemma(own, self.depth + 1, in_full=True))]
        self.lemma.links.append(
            Link(step.expression, step, unshown, (*self.owed, *used), self._is_under_way(step.expression))
        )
        self.lemma.lemmas += used
        self.owed = ()
        if step.rewrites and (self.standing or not self.theirs):
            self._set_lemmas_aside(step.expression)

    def _set_lemmas_aside(self, line: sp.Expr) -> None:
        nodes = [node for node in ready(line) if node != line and node not in self.standing]
        nodes = [node for node in nodes if self.tree.deserves_a_lemma(node, line)] if len(nodes) < 200 else []
        for node in nodes if len(nodes) <= MOST_LEMMAS and self.depth < _MOST_DEPTH else ():
            if (lemma := self.tree.lemma(node, self.depth + 1)) is not None:
                self.standing[node] = lemma
                self.theirs |= lemma.changed
                self.lemma.lemmas.append(lemma)

    def _inner_integrals(self) -> list[Lemma]:
        """Each is a function of its upper limit alone, which is the variable of an integral around it."""
        counts = Counter[sp.Expr]()
        for link in self.lemma.links if self.depth >= 0 else ():
            for inner in sorted(link.expr.atoms(sp.Integral), key=sp.default_sort_key):
                outer = inner.free_symbols - link.expr.free_symbols
                general = _up_to_a_variable(inner) if outer else None
                counts.update([general] if general is not None and not outer & general.function.free_symbols else [])
        taken = {_up_to_a_variable(part) for part in self.tree.worked} if counts else set()
        worthy = [general for general, count in counts.items() if count > 1 or general in taken]
        return [self._of_integral(general, general in taken) for general in worthy[:MOST_LEMMAS]]

    def _of_integral(self, integral: sp.Expr, was_taken: bool) -> Lemma:
        end = integral.limits[0][2]
        try:
            steps = steps_from(integral, self.tree.domain, end) if was_taken else ()
            return _Chain(self.tree, integral, end, -1).along(steps)
        except (SymrelError, *BEYOND_ALGEBRA):
            return Lemma(integral, self.tree.domain, end)


def _up_to_a_variable(integral: sp.Expr) -> sp.Expr | None:
    """An integral from zero, in standard variables, whatever its upper limit and its constant factor."""
    if not isinstance(integral, sp.Integral) or len(integral.limits) > 1 or len(integral.limits[0]) < 3:
        return None
    x, low, high = integral.limits[0]
    body = integral.function.as_independent(x, as_Add=False)[1]
    is_unfinished = body.has(Node) or not all(map(is_formal_derivative, outermost(body, (sp.Derivative, sp.Subs))))
    if low != 0 or high.is_infinite or not body.has(x) or is_unfinished:
        return None
    rest = sp.Tuple(*(body.free_symbols - {x}))
    v, u = fresh("v", rest), fresh("u", rest)
    return integral_of(substitute(body, {x: v}), (v, 0, u))
