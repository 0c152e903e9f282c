"""Apply rules until no node is left, then the calculus, recording each step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symrel.algebra.calculus import Sweep, sweeps
from symrel.algebra.domain import Domain
from symrel.algebra.indeterminate import continued_to_zero, is_indeterminate
from symrel.algebra.tidy import tidy
from symrel.engine.derivation import Step, is_closed_form
from symrel.engine.nodes import Node
from symrel.engine.rules import Rewrite, Rule
from symrel.errors import SymrelError
from symrel.expressions import outermost, reserving, substitute


def _ready(expr: sp.Basic) -> list[Node]:
    """The outermost nodes that need not wait."""
    found = []
    for node in outermost(expr, Node):
        found += [inner for arg in node.args for inner in _ready(arg)] if node.late else [node]
    return list(dict.fromkeys(found))


def _apply(expr: sp.Expr, nodes: list[Node], domain: Domain) -> Iterator[Step]:
    """One step for each rule, however many nodes it rewrites."""
    by_rule: dict[Rule | None, dict[Node, Rewrite]] = {}
    for node in nodes:
        with reserving(node):
            rewrite = node.rewritten(domain)
        by_rule.setdefault(rewrite.rule, {})[node] = rewrite
    for rule, rewrites in by_rule.items():
        expr = substitute(expr, {node: rewrite.expr for node, rewrite in rewrites.items()})
        conditions, equations, assumptions = (
            tuple(dict.fromkeys(item for rewrite in rewrites.values() for item in getattr(rewrite, part)))
            for part in ("conditions", "equations", "assumptions")
        )
        if rule is None:  # only the notation changed
            yield Step("", "", expr)
            continue
        yield Step(rule.name, rule.reason, expr, conditions, equations, assumptions, rule.cite)


def _by_rules(expr: sp.Expr, domain: Domain) -> Iterator[Step]:
    while nodes := _ready(expr):
        for step in _apply(expr, nodes, domain):
            expr = step.expression
            yield step


def _listed(words: tuple[str, ...]) -> str:
    return ", ".join(words[:-1]) + " and " + words[-1] if len(words) > 1 else words[0]


def _of_sweep(sweep: Sweep) -> Step:
    methods = tuple(m for m in sweep.methods if m != "the power rule") or sweep.methods
    reason = f"By {_listed(methods)}." if methods else "By the usual rules of calculus."
    return Step(_listed(sweep.operations).capitalize(), reason, sweep.expr)


def _require_a_value(result: sp.Expr, domain: Domain) -> None:
    if result.has(sp.nan, sp.zoo, sp.AccumBounds) or is_indeterminate(result, domain):
        raise SymrelError(
            "symrel found no value for this quantity: it comes to 0/0, ∞ − ∞ or the like, at least for some values of "
            "the parameters. Narrow them, or give numbers."
        )


def rewrite_fully(expr: sp.Expr, domain: Domain, main: sp.Symbol | None = None) -> list[Step]:
    steps: list[Step] = []

    def current() -> sp.Expr:
        return steps[-1].expression if steps else expr

    while True:
        steps += _by_rules(current(), domain)
        steps += map(_of_sweep, sweeps(current(), domain))
        late = [node for node in current().atoms(Node) if not any(arg.has(Node) for arg in node.args)]
        if not late:
            break
        steps += _apply(current(), sorted(late, key=sp.default_sort_key), domain)
    tidied = tidy(current(), domain, main)
    if main is not None and (continued := continued_to_zero(tidied, main, domain)) != tidied:
        tidied = tidy(continued, domain, main)
        steps.append(Step("Limit", "Where the formula has no value of its own, its limit is meant.", tidied))
    _require_a_value(tidied, domain)
    if tidied != current():
        steps.append(Step("Simplify", "Like terms are collected.", tidied))
    if not is_closed_form(tidied):
        steps.append(Step("No closed form", "None was found, so what remains is evaluated numerically.", tidied))
    named = [step for step in steps if step.rule]
    return [*named[:-1], replace(named[-1], expression=tidied)] if named else steps


@lru_cache(maxsize=1024)
def resolved(expr: sp.Expr, domain: Domain, main: sp.Symbol | None = None) -> sp.Expr:
    """The final form alone, for a rule that needs a result of its own."""
    steps = rewrite_fully(expr, domain, main)
    return steps[-1].expression if steps else expr


def unfolded(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """With every rule applied that need not wait."""
    for step in _by_rules(expr, domain):
        expr = step.expression
    return expr


def expanded(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """With the rules applied, but no integral taken."""
    expr = unfolded(expr, domain)
    return resolved(expr, domain) if expr.has(Node) else expr
