"""A manuscript in TeX or Markdown as a run of prose, headings and formulas. Nothing in it is ever run."""

from symrel.documents.passages import Document, Passage, read_document
from symrel.documents.traced import Traced

__all__ = ["Document", "Passage", "Traced", "read_document"]
