"""The formulas of a study as they were typed, for a report to show, with the faulty part of a refuted one found."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.tidy import cost
from symrel.errors import SymrelError
from symrel.expressions import name_of, substitute
from symrel.models.core.model import Model
from symrel.models.verbs import FUNCTIONALS
from symrel.parsing import LatexFormula
from symrel.parsing.retyping import Retyped, Span, retyped_latex, spans_of_latex
from symrel.parsing.retyping_text import retyped_text, spans_of_text
from symrel.printing.written import Written, literal
from symrel.studies.claims import claimed_text
from symrel.studies.comparison import Comparison
from symrel.studies.contents import Contents
from symrel.studies.manuscript import excerpt
from symrel.studies.outcome import Outcome
from symrel.studies.scope import Scope, read_key

# Their usual letters may be the user's, or need a word of introduction.
_WITH_OWN_NOTATION = "lowergamma Heaviside DiracDelta besseli besselk polygamma polylog expint hyper eye ones".split()
_MOST_SPANS = 400
_FACTOR, _TERM = sp.Symbol("Z_9091"), sp.Symbol("Z_9092")
_RELATIONS = {"=": "=", "<": "<", ">": ">", "<=": r"\le", ">=": r"\ge"}


@dataclass(frozen=True)
class Fault:
    """A stretch of a claim's source, and what it should be."""

    span: Span
    right: sp.Expr
    is_dropped: bool
    is_a_sign: bool


@dataclass(frozen=True)
class Typed:
    """The two sides of an equation. If there is a `fault`, it is boxed in the claim.

    Settings that `refer_back`, as a = 2a does, are replacements and no equations.
    """

    of: sp.Expr | None = None
    claim: sp.Expr | None = None
    fault: Fault | None = None
    settings: tuple[tuple[sp.Expr, sp.Expr], ...] = ()
    names: dict[sp.Basic, str] = field(default_factory=dict)
    refer_back: bool = False

    @property
    def stated_settings(self) -> list[sp.Expr]:
        return [Written(r"{0} \mapsto {1}" if self.refer_back else "{0} = {1}", *pair) for pair in self.settings]


def _written(retyped: Retyped) -> Written:
    return Written(retyped.latex, *retyped.quantities)


def of_text(scope: Scope, text: str, marked: Span | None = None) -> sp.Expr:
    """Definitions stay names, and what is asked of a model stays a quantity."""

    def is_own(name: str) -> bool:
        return name in scope.defined or name in scope.kinds

    def meaning(source: str, head: str, is_an_attribute: bool) -> Any:
        if not is_an_attribute and (is_own(head) or head not in (*FUNCTIONALS, *_WITH_OWN_NOTATION)):
            return None
        try:
            return _built_in(scope, head, source) if head in _WITH_OWN_NOTATION else _left_standing(scope, source)
        except SymrelError:
            return None

    return _written(retyped_text(text, scope, meaning, is_own, marked))


def _left_standing(scope: Scope, source: str) -> sp.Expr | None:
    with scope.recording() as uses:
        found = scope.value(source)
    if uses.derivations and uses.derivations[-1].result == found:
        return uses.derivations[-1].start
    return found if isinstance(found, sp.Expr) else None


def _built_in(scope: Scope, name: str, source: str) -> sp.Basic:
    args = scope.value(f"[{source[len(name) :].strip()[1:-1]}]")
    if name == "eye":
        return Written(r"\mathbf{{I}}_{{{0}}}", *args)
    if name == "ones":
        return Written(r"\mathbf{{1}}_{{{0} \times {1}}}", args[0], args[-1])
    return sp.hyper(*args) if name == "hyper" else getattr(sp, name)(*args, evaluate=False)


class Definition(NamedTuple):
    """`names` are those of the models up to it."""

    left: sp.Expr
    value: sp.Basic
    typed: sp.Basic
    names: dict[sp.Basic, str]


def definitions_of(study: Contents) -> Iterator[list[Definition]]:
    """The definitions so far."""
    scope, found = Scope(study), []
    for name, (_, text) in scope.defined.items():
        try:
            with warnings.catch_warnings(action="ignore"):  # the equations report them
                left, value = scope.statement(name)
                typed = value if isinstance(value, sp.Basic) and is_random(value) else of_text(scope, text)
        except SymrelError:
            continue  # it has a meaning only under some equation's own symbols
        if isinstance(value, sp.Basic):
            found.append(Definition(left, value, typed, scope.names()))
            yield found


def is_random(value: sp.Basic) -> bool:
    """Whether it is a model or a hazard, and no quantity of one."""
    return isinstance(value, Model) or (not hasattr(value, "rewritten") and any(map(is_random, value.args)))


def typed_forms(study: Contents, outcome: Outcome) -> Iterator[Typed]:
    """Each is more complete than the last."""
    equation = outcome.equation
    with warnings.catch_warnings(action="ignore"):
        source = excerpt(study, equation)
        comparison = Comparison(study, equation, source)
        scope, latex = comparison.scope, equation.latex or (source.text if source else None)
        settings = [(_left_of(scope, key), of_text(scope, text)) for key, text in equation.where.items()]
        typed = Typed(of_text(scope, equation.of), settings=tuple(settings), refer_back=comparison.refers_back)
        if equation.text is not None:
            text = claimed_text(equation.text)
            spans = list(spans_of_text(text, scope))
            claim = _Claim(text, spans, scope.value, lambda span: of_text(scope, text, span))
        elif latex is not None:
            claim = _in_latex(scope, latex, len(comparison.claims.sides))
        else:
            yield replace(typed, names=scope.names())
            return
        yield (typed := replace(typed, claim=claim.shown(None), names=scope.names()))
        if outcome.verdict.edit is not None and (fault := _fault(claim, comparison, outcome)) is not None:
            yield replace(typed, claim=claim.shown(fault.span), fault=fault)


def _left_of(scope: Scope, key: str) -> sp.Expr:
    name = read_key(key)[0]
    parameters = None if name in scope.pending else scope.defined[name][0]
    return sp.Function(name)(*map(sp.Symbol, parameters)) if parameters else sp.Symbol(name)


@dataclass(frozen=True)
class _Claim:
    """`read` gives the value of a stretch of source, and `shown` the claim with a stretch boxed."""

    source: str
    spans: list[Span]
    read: Callable[[str], Any]
    shown: Callable[[Span | None], sp.Expr]
    sides: tuple[Span, ...] = ()

    def side_of(self, span: Span) -> Span:
        return next((side for side in self.sides if side[0] <= span[0] < side[1]), (0, len(self.source)))


def _in_latex(scope: Scope, latex: str, count: int) -> _Claim:
    sides = [side for side in LatexFormula(latex, scope, rounds=True).sides[-count:] if side.items]

    def read(source: str) -> Any:
        formula = LatexFormula(source, scope)
        return formula.read(formula.sides[0], alternatives=False).value

    def shown(marked: Span | None) -> sp.Expr:
        first, *others = (retyped_latex(side.items, marked).latex for side in sides)
        relations = (literal(_RELATIONS[side.relation]).template for side in sides[1:])
        return Written(first + "".join(f" {mark} {side}" for mark, side in zip(relations, others, strict=True)))

    ends = tuple((side.items[0].start, side.items[-1].end) for side in sides)
    return _Claim(latex, [span for side in sides for span in spans_of_latex(side.items)], read, shown, ends)


def _fault(claim: _Claim, comparison: Comparison, outcome: Outcome) -> Fault | None:
    """The stretch of source in which the verdict's edit is most simply made."""
    assert outcome.verdict.edit is not None
    (old, new), found = outcome.verdict.edit, []
    changes = [
        _by_name(sp.Tuple(*own)) for own in [(0, 1), (0, 0), (-1, 0), (1, new - old), *[(new / old, 0)] * (old != 0)]
    ]
    mended = _by_name(outcome.verdict.mended)

    def is_mended(source: str) -> bool:
        try:
            return _is_the_same(_by_name(comparison.at_its_values(claim.read(source))), mended)
        except (SymrelError, *BEYOND_ALGEBRA):
            return False

    for span in islice(dict.fromkeys(claim.spans), _MOST_SPANS):
        try:
            part, whole = (_by_name(comparison.at_its_values(own)) for own in _with_a_hole(claim, span))
            for factor, term in changes:
                if _is_the_same(substitute(whole, {_FACTOR: factor, _TERM: term}), mended):
                    right = min(factor * part + term, sp.expand_mul(factor * part + term), key=cost)
                    is_dropped = right in (0, 1) and any(map(is_mended, _without(claim, span)))
                    found.append(Fault(span, right, is_dropped, factor == -1))
        except (SymrelError, *BEYOND_ALGEBRA):
            continue

    def effort(fault: Fault) -> tuple[float, int]:
        opens_with_its_sign = claim.source[fault.span[0]] in "+-−–"
        own = (
            0 if fault.is_dropped else 1 + 0.5 * (not opens_with_its_sign) if fault.is_a_sign else 1 + cost(fault.right)
        )
        return own, fault.span[1] - fault.span[0]

    # A stretch within a quantity, or within a special function, is not set on its own and cannot be boxed.
    return next((fault for fault in sorted(found, key=effort) if r"\boxed" in claim.shown(fault.span).template), None)


def _with_a_hole(claim: _Claim, span: Span) -> Iterable[sp.Expr]:
    """The value of the stretch, and that of its side with an unknown factor on it and an unknown term after it."""
    start, end = claim.side_of(span)
    part = claim.source[slice(*span)]
    factor, term = (f"Z_{{{hole.name[2:]}}}" if claim.sides else hole.name for hole in (_FACTOR, _TERM))
    hole = f"({factor} * ({part}) + {term})"
    hole = f"+ {hole}" if part[0] in "+-−–" else f"{{{hole}}}" if claim.sides else hole
    return claim.read(part), claim.read(claim.source[start : span[0]] + hole + claim.source[span[1] : end])


def _without(claim: _Claim, span: Span) -> list[str]:
    """Its side with the stretch struck out, and perhaps a sign of multiplication beside it."""
    start, end = claim.side_of(span)
    before, after = claim.source[start : span[0]].rstrip(), claim.source[span[1] : end].lstrip()
    times = r"(?<!\*)\*(?!\*)|[·×⋅]|\\cdot|\\times"
    ends = [(before, after), (re.sub(f"({times}|/)$", "", before), after), (before, re.sub(f"^({times})", "", after))]
    return [" ".join(pair) for pair in dict.fromkeys(ends)]


def _by_name(expr: Any) -> Any:
    """The verdict's symbols and the scope's differ in what is assumed of them."""
    own = {name_of(hole): hole for hole in (_FACTOR, _TERM)}
    return substitute(expr, {x: own.get(name_of(x), sp.Symbol(name_of(x), positive=True)) for x in expr.free_symbols})


def _is_the_same(left: sp.Expr, right: sp.Expr) -> bool:
    return bool(left == right or sp.expand_mul(left) == sp.expand_mul(right))
