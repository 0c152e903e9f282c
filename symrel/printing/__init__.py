"""Expressions as LaTeX and as plain text, both in forms that symrel's own readers take back."""

from symrel.printing.latex import escape, to_latex
from symrel.printing.text import to_text

__all__ = ["escape", "to_latex", "to_text"]
