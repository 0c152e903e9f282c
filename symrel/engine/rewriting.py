"""Apply rules until no node is left, then the calculus, recording each step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from symrel.algebra.calculus import Sweep, sweeps
from symrel.algebra.domain import Domain
from symrel.algebra.indeterminate import continued_to_zero, is_indeterminate
from symrel.algebra.methods import CONSTANT
from symrel.algebra.tidy import tidy
from symrel.engine.nodes import Node
from symrel.engine.rules import Rewrite, Rule
from symrel.engine.steps import NO_CLOSED_FORM, SIMPLIFY, Step, is_closed_form
from symrel.errors import SymrelError
from symrel.expressions import outermost, reserving, substitute

Known = Mapping[Node, Rewrite]


def ready(expr: sp.Basic) -> list[Node]:
    """The outermost nodes that need not wait."""
    found = []
    for node in outermost(expr, Node):
        found += [inner for arg in node.args for inner in ready(arg)] if node.is_deferred else [node]
    return list(dict.fromkeys(found))


def _apply(expr: sp.Expr, nodes: list[Node], domain: Domain, known: Known) -> Iterator[Step]:
    """One step for each rule, however many nodes it rewrites."""
    by_rule: dict[Rule | None, dict[Node, Rewrite]] = {}
    for node in nodes:
        with reserving(node):
            rewrite = known.get(node) or node.rewritten(domain)
        by_rule.setdefault(rewrite.rule, {})[node] = rewrite
    for rule, rewrites in by_rule.items():
        expr = substitute(expr, {node: rewrite.expr for node, rewrite in rewrites.items()})
        conditions, equations, assumptions = (
            tuple(dict.fromkeys(item for rewrite in rewrites.values() for item in getattr(rewrite, part)))
            for part in ("conditions", "equations", "assumptions")
        )
        own, made = rule or Rule("", ""), tuple(rewrites.items())
        yield Step(own.name, own.reason, expr, conditions, equations, assumptions, own.cite, own.hypothesis, made)


def _by_rules(expr: sp.Expr, domain: Domain, known: Known) -> Iterator[Step]:
    while nodes := ready(expr):
        for step in _apply(expr, nodes, domain, known):
            expr = step.expression
            yield step


def _listed(words: Sequence[str]) -> str:
    *first, last = dict.fromkeys(words)
    return f"{', '.join(first)} and {last}" if first else last


_PLAIN_REASONS = {
    "differentiate": "By the chain and product rules.",
    "substitute": "The value is put in for the variable.",
    "take the limit": "By the leading terms near the point.",
}


def _of_sweep(sweep: Sweep) -> Step:
    operations = [calculation.operation for calculation in sweep.calculations]
    methods = [method for calculation in sweep.calculations for method in calculation.methods]
    names = [method.name for method in methods if method != CONSTANT] or [method.name for method in methods]
    reason = f"By {_listed(names)}." if names else _PLAIN_REASONS.get(operations[0], "The range is empty.")
    return Step(_listed(operations).capitalize(), reason, sweep.expr, calculations=sweep.calculations)


def _require_a_value(result: sp.Expr, domain: Domain) -> None:
    if result.has(sp.nan, sp.zoo, sp.AccumBounds) or is_indeterminate(result, domain):
        raise SymrelError(
            "symrel found no value for this quantity: it comes to 0/0, ∞ − ∞ or the like, at least for some values of "
            "the parameters. Narrow them, or give numbers."
        )


def steps_from(
    expr: sp.Expr, domain: Domain, main: sp.Symbol | None = None, known: Known | None = None
) -> Iterator[Step]:
    """Each step is made when it is asked for. `known` holds rewrites that were made before, in this domain."""
    known = known or {}
    while True:
        for step in _by_rules(expr, domain, known):
            expr = step.expression
            yield step
        for sweep in sweeps(expr, domain):
            expr = sweep.expr
            yield _of_sweep(sweep)
        late = [node for node in expr.atoms(Node) if not any(arg.has(Node) for arg in node.args)]
        if not late:
            break
        for step in _apply(expr, sorted(late, key=sp.default_sort_key), domain, known):
            expr = step.expression
            yield step
    tidied = tidy(expr, domain, main)
    if main is not None and (continued := continued_to_zero(tidied, main, domain)) != tidied:
        expr = tidied = tidy(continued, domain, main)
        yield Step("Limit", "Where the formula has no value of its own, its limit is meant.", tidied)
    _require_a_value(tidied, domain)
    if tidied != expr:
        yield Step(SIMPLIFY, "Like terms are collected.", tidied)
    if not is_closed_form(tidied):
        yield Step(NO_CLOSED_FORM, "None was found, so what remains is evaluated numerically.", tidied)


def named(steps: Sequence[Step]) -> list[Step]:
    """Those that did more than change the notation. The last of them ends in the result."""
    found = [step for step in steps if step.rule]
    return [*found[:-1], replace(found[-1], expression=steps[-1].expression)] if found else list(steps)


@lru_cache(maxsize=1024)
def resolved(expr: sp.Expr, domain: Domain, main: sp.Symbol | None = None) -> sp.Expr:
    """The final form alone, for a rule that needs a result of its own."""
    for step in steps_from(expr, domain, main):
        expr = step.expression
    return expr


def unfolded(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """With every rule applied that need not wait."""
    for step in _by_rules(expr, domain, {}):
        expr = step.expression
    return expr


def expanded(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """With the rules applied, but no integral taken."""
    expr = unfolded(expr, domain)
    return resolved(expr, domain) if expr.has(Node) else expr
