"""Unevaluated nodes, the named rules that rewrite them, and the record of those rewrites."""

from symrel.engine.derivation import Derivation, Step
from symrel.engine.nodes import Node
from symrel.engine.rewriting import expanded, resolved, rewrite_fully, unfolded
from symrel.engine.rules import Rewrite, Rule, rule

__all__ = ["Derivation", "Node", "Rewrite", "Rule", "Step", "expanded", "resolved", "rewrite_fully", "rule", "unfolded"]
