"""Check the displays of a document as a careful reader would, with no set-up."""

from symrel.checking.entries import CheckedDocument, Entry
from symrel.checking.running import check, checked_document

__all__ = ["CheckedDocument", "Entry", "check", "checked_document"]
