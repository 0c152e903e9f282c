"""Check the equations of a study, each in a worker and under its own limit."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from symrel.errors import SymrelError, SymrelWarning, explanation
from symrel.studies.comparison import Comparison
from symrel.studies.contents import Contents, Equation
from symrel.studies.manuscript import Excerpt, excerpt
from symrel.studies.outcome import Outcome
from symrel.studies.scope import Scope, StudyError
from symrel.verification import Verdict
from symrel.verification.verdict import UNDECIDED
from symrel.worker import TIME_LIMIT, attempt


def run_equation(study: Contents, equation: Equation, seconds: float = 60.0) -> Outcome:
    """Whatever is wrong with the equation is in the outcome's `error`."""
    try:
        source = excerpt(study, equation)
    except SymrelError as problem:
        return _failure(study, equation, problem)
    found = attempt(seconds, _outcomes, study.without_equations(), equation, source)
    outcome = found.value or Outcome(equation, Verdict(UNDECIDED, sp.nan), place=source.place(0) if source else None)
    if outcome.verdict.basis:
        return outcome
    stage = "compared" if found.value else "derived"
    limit = f" within {seconds:g} s of CPU time" if found.stopped == TIME_LIMIT else f": {found.stopped}"
    hint = f"It could not be {stage}{limit}."
    return replace(outcome, verdict=replace(outcome.verdict, basis=found.stopped, hint=hint))


def _outcomes(study: Contents, equation: Equation, source: Excerpt | None) -> Iterator[Outcome]:
    """Each is what to report if the work ends there. A worker has one thread, so it may catch warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            for outcome in Comparison(study, equation, source).outcomes():
                messages = dict.fromkeys(str(w.message) for w in caught if w.category is SymrelWarning)
                yield replace(outcome, warnings=tuple(messages))
        except Exception as problem:
            yield _failure(study, equation, problem, source)


def _failure(study: Contents, equation: Equation, problem: Exception, source: Excerpt | None = None) -> Outcome:
    opening = "" if isinstance(problem, StudyError) else f'{study.path}, equation "{equation.id}": '
    verdict = Verdict(UNDECIDED, sp.nan, basis="it could not be read or derived")
    return Outcome(equation, verdict, place=source.place(0) if source else None, error=opening + explanation(problem))


def error_in_definitions(study: Contents, seconds: float = 60.0) -> str | None:
    """The first error among the definitions that no equation happens to use."""
    defined = Scope(study).defined
    overridden = any(equation.symbols or equation.where for equation in study.equations)
    used = set(re.findall(r"\w+", " ".join([*(e.of for e in study.equations), *study.definitions.values()])))
    unused = [name for name in defined if not overridden and name not in used]
    return attempt(seconds, _first_error, study.without_equations(), unused).value if unused else None


def _first_error(study: Contents, names: list[str]) -> str | None:
    scope = Scope(study)
    with warnings.catch_warnings(action="ignore"):
        try:
            for name in names:
                scope.definition(name)
        except Exception as problem:
            return explanation(problem)
    return None
