"""Tell when a true equation only shows that its author and symrel start from the same rule."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy as sp

from symrel.exposition import Derivation
from symrel.studies.contents import Equation

# Steps that calculate are named by a verb; those that apply a model's rule are named by the rule.
_CALCULATES = re.compile(r"(Integrate|Differentiate|Take the|Invert|Expand|Solve)\b|(Sum|Multiply)($|,| and)")
_TIDIES = ("Simplify", "No closed form")


def restatement(
    equation: Equation, derived: sp.Basic, own: Sequence[Derivation], claimed: sp.Basic, borrowed: Sequence[Derivation]
) -> tuple[tuple[str, ...], str]:
    """The rules, and what `basis` should add. `own` derived the left side, and `borrowed` parts of the claim."""
    steps, theirs = _steps(own), _steps(borrowed)
    rules = tuple(name for name in steps if not _CALCULATES.match(name))
    if equation.restates:
        return (equation.restates,), f"; it restates symrel's own rule ({equation.restates})"
    if shared := tuple(name for name in rules if name in theirs):
        return shared, f"; both sides use symrel's own {_listed(shared)}"
    results = [derivation.result for derivation in own]
    is_as_derived = all(entry in results for entry in (derived if isinstance(derived, sp.MatrixBase) else [derived]))
    if rules and len(rules) == len(steps) and is_as_derived and claimed.free_symbols:
        return rules, f"; it restates symrel's own {_listed(rules)}, with no calculus"
    return (), ""


def _steps(derivations: Sequence[Derivation]) -> list[str]:
    names = dict.fromkeys(step.rule for derivation in derivations for step in derivation.steps)
    return [name for name in names if name not in _TIDIES]


def _listed(rules: Sequence[str]) -> str:
    return f"rule{'s' * (len(rules) > 1)} ({', '.join(rules)})"
