"""`report`: fill a template, and put the file in place only when it is whole."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from symrel.documents.files import read_file, write_file
from symrel.errors import SymrelError
from symrel.exposition import Derivation
from symrel.exposition.formats import breakable
from symrel.fitting import Fit
from symrel.models.core.model import describe
from symrel.printing import to_latex
from symrel.printing.latex import name_to_latex
from symrel.reporting import assembly
from symrel.reporting.document import Document
from symrel.reporting.plots import svg_of
from symrel.reporting.typesetting import in_html, in_tex, mathml
from symrel.studies import Study, load
from symrel.studies.outcome import raise_errors

FORMATS = ("tex", "html", "pdf")
_INSTALL_TEX = (
    "Install TeX Live or MiKTeX; on Debian or Ubuntu, `apt-get install --no-install-recommends "
    "texlive-latex-recommended texlive-pictures lmodern`. The tex and html formats need no TeX."
)


class _Tex(str):
    """Already TeX."""


def environment_for(kind: str) -> jinja2.Environment:
    """Whatever a template prints is escaped, unless it goes through the filter `math`."""
    options: dict[str, Any] = {
        "trim_blocks": True,
        "lstrip_blocks": True,
        "keep_trailing_newline": True,
        "undefined": jinja2.StrictUndefined,
    }
    if kind != "html":
        options["finalize"] = lambda value: value if isinstance(value, _Tex | Markup) else _Tex(breakable(str(value)))
        options |= {"comment_start_string": "{##", "comment_end_string": "##}"}
    environment = SandboxedEnvironment(
        loader=jinja2.PackageLoader("symrel.reporting"), autoescape=kind == "html", **options
    )
    typeset = in_html if kind == "html" else lambda *args: _Tex(in_tex(*args))
    environment.filters |= {
        "math": mathml if kind == "html" else _Tex,
        "typeset": jinja2.pass_context(lambda context, passage: typeset(passage, context["report"])),
        "latex": to_latex,
        "latex_name": name_to_latex,
        "svg": lambda *args: Markup(svg_of(*args)),
    }
    return environment


def _document(subject: Any, in_pieces: bool) -> Document:
    if isinstance(subject, str | os.PathLike):
        subject = load(subject)
    if isinstance(subject, Study):
        return assembly.of_study(subject, in_pieces)
    if isinstance(subject, Fit):
        return assembly.of_fit(subject, in_pieces)
    derivations = list(subject) if isinstance(subject, list | tuple) else [subject]
    if not derivations or not all(isinstance(derivation, Derivation) for derivation in derivations):
        raise SymrelError(f"`report` needs a study, a fit, or derivations from `derive`, not {describe(subject)}.")
    return assembly.of_derivations(derivations, in_pieces)


def report(
    study_or_derivations: Any, path: str | os.PathLike[str], template: str | os.PathLike[str] | None = None
) -> Path:
    """Write a report on a study, a fit or derivations, as .tex, .html or .pdf. `template` is a Jinja2 file of your own.

    If some equations cannot be read, the rest are reported, and then their errors are raised. Such a report never
    replaces an older one: it goes beside it, as NAME.incomplete.tex.

    >>> report([derive(Weibull(2, 1), "mean")], "mean.tex").name
    'mean.tex'
    """
    target = Path(path)
    kind = target.suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise SymrelError(f"a report is .tex, .html or .pdf, not `{target.name}`.")
    if kind == "pdf" and shutil.which("pdflatex") is None:
        raise SymrelError(f"a PDF needs pdflatex, which was not found. {_INSTALL_TEX}")
    study = study_or_derivations
    if isinstance(study, Study) and target.resolve() == (study.path.parent / (study.manuscript or "")).resolve():
        raise SymrelError(f"{target} is the study's own manuscript. Write the report to another folder.")
    environment, content = environment_for(kind), None
    try:
        own = environment.from_string(read_file(Path(template))) if template else None
        chosen = own or environment.get_template(f"report.{'html' if kind == 'html' else 'tex'}.jinja")
        content = _document(study_or_derivations, in_pieces=own is not None)
        text = chosen.render(report=content)
    except jinja2.TemplateError as problem:
        line = f":{problem.lineno}" if isinstance(problem, jinja2.TemplateSyntaxError) else ""
        raise SymrelError(f"{template}{line}: the template cannot be used: {problem.message}") from None
    except (ArithmeticError, TypeError, ValueError, LookupError, RecursionError) as problem:
        if template is None or content is None:
            raise
        raise SymrelError(f"{template}: the template cannot be used: {problem}") from None
    outcomes = [section.outcome for section in content.sections if section.outcome]
    if len(content.errors) == len(content.sections):
        raise_errors(outcomes)
    if content.errors and target.exists():
        target = target.with_suffix(f".incomplete{target.suffix}")
    write_file(target, _typeset(text) if kind == "pdf" else text)
    raise_errors(outcomes, f"The other equations are judged in {target}.")
    return target


def _typeset(tex: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "report.tex").write_text(tex, encoding="utf-8")
        command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
        for _ in range(2):  # the second pass settles the links
            try:
                done = subprocess.run(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    text=True,
                    errors="replace",
                    timeout=300,
                )
            except subprocess.TimeoutExpired:
                raise SymrelError("pdflatex did not finish within 300 s.") from None
            if done.returncode:
                first = next((line for line in done.stdout.splitlines() if line.startswith("!")), "it gave no reason")
                raise SymrelError(f"pdflatex failed: {first} {_INSTALL_TEX if 'not found' in first else ''}")
        return (Path(folder) / "report.pdf").read_bytes()
