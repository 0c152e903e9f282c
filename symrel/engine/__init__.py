"""Unevaluated nodes, the named rules that rewrite them, and the record of those rewrites."""

from symrel.engine.nodes import Node, Slot
from symrel.engine.prose import Prose
from symrel.engine.rewriting import expanded, resolved, unfolded
from symrel.engine.rules import Rewrite, Rule, RuleTable, route, rule
from symrel.engine.steps import Step

__all__ = [
    "Slot",
    "RuleTable",
    "route",
    "Node",
    "Prose",
    "Rewrite",
    "Rule",
    "Step",
    "expanded",
    "resolved",
    "rule",
    "unfolded",
]
