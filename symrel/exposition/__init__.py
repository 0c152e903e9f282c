"""A derivation as a paper would give it: a tree of named results, and its text in each format."""

from symrel.exposition.derivation import Derivation

__all__ = ["Derivation"]
