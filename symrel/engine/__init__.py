"""Unevaluated nodes, the named rules that rewrite them, and the record of those rewrites."""

from symrel.engine.nodes import Node
from symrel.engine.prose import Prose
from symrel.engine.rewriting import expanded, resolved, unfolded
from symrel.engine.rules import Rewrite, Rule, rule
from symrel.engine.steps import Step

__all__ = ["Node", "Prose", "Rewrite", "Rule", "Step", "expanded", "resolved", "rule", "unfolded"]
