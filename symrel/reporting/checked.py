"""One HTML page with each display of a document typeset beside its verdicts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from symrel.checking import CheckedDocument
from symrel.checking.entries import FINDINGS, counts_of
from symrel.documents.files import write_file
from symrel.documents.rows import rows_of
from symrel.errors import SymrelError
from symrel.reporting.writing import environment_for

_UNSEEN = re.compile(r"\\(?:label|tag\*?)\{[^{}]*\}|\\(?:nonumber|notag|qedhere|hline)\b|\\(?:left|right)\s*\.")
_MOST_TYPESET = 4_000  # characters of one row


def require_html(path: Path, sources: Sequence[Path]) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise SymrelError(f"the report is an HTML page, so its name must end in .html, not `{path.name}`.")
    if path.resolve() in [source.resolve() for source in sources]:
        raise SymrelError(f"{path} is the document itself. Write the report to another file.")


def _rows(latex: str) -> list[str]:
    """A bracket may open in one row and close in the next, where it cannot be sized."""
    rows = (_UNSEEN.sub(" ", latex[start:end]).strip() for start, end in rows_of(latex, 0, len(latex)))
    rows = (row if r"\begin" in row else re.sub(r"(?<!\\)&", " ", row) for row in rows if row)
    even = (r if r.count(r"\left") == r.count(r"\right") else re.sub(r"\\(left|right)\b", "", r) for r in rows)
    return [re.sub(r"\\[dt]frac", r"\\frac", row)[:_MOST_TYPESET] for row in even]


def write_checked(documents: Sequence[CheckedDocument], path: Path) -> None:
    environment = environment_for("html")
    environment.filters |= {"rows": _rows, "counts": counts_of}
    write_file(path, environment.get_template("checked.html.jinja").render(documents=documents, findings=FINDINGS))
