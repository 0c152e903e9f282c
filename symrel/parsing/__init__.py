"""Readers for LaTeX and plain text. They build SymPy expressions directly, and never run their input."""

from symrel.parsing.latex import LatexFormula, parse_latex, read_latex
from symrel.parsing.text import parse_text, read_text
from symrel.parsing.vocabulary import Operation, Reading, Vocabulary

__all__ = ["LatexFormula", "Operation", "Reading", "Vocabulary", "parse_latex", "parse_text", "read_latex", "read_text"]
