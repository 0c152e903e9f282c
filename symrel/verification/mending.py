"""The smallest edit that makes a refuted equation true.

Each part of the claim in turn is given an unknown factor, which is solved for at a few points. If the values
fit a product of small powers of the symbols, that edit is tried, and it is offered only once verified.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations, islice
from typing import Any

import numpy as np
import sympy as sp

from symrel.algebra.sampling import instantiated, points, role_of, specimen, undefined_functions
from symrel.algebra.tidy import cost
from symrel.errors import SymrelError
from symrel.evaluation import Formula
from symrel.expressions import rebuild, size
from symrel.verification.claim import Claim
from symrel.verification.evidence import holds

Path = tuple[int, ...]
MOST_PARTS = 120


@dataclass(frozen=True)
class Edit:
    role: str
    old: sp.Expr
    new: sp.Expr
    mended: sp.Expr


def _parts(expr: sp.Basic, path: Path = (), role: str = "formula") -> Iterator[tuple[Path, sp.Expr, str]]:
    if isinstance(expr, sp.Expr) and role:
        yield path, expr, role
    for index, arg in enumerate(expr.args):
        if isinstance(expr, sp.Integral | sp.Sum | sp.Product | sp.Subs | sp.Derivative) and index:
            break
        is_exponent = isinstance(expr, sp.exp) or (expr.is_Pow and index == 1)
        inner = "exponent" if is_exponent else "term" if expr.is_Add else "factor" if expr.is_Mul else "part"
        if (not (expr.is_Mul and arg == -1) and not isinstance(arg, sp.logic.boolalg.Boolean)) or arg.is_Symbol:
            yield from _parts(arg, (*path, index), inner)


def _with(expr: sp.Basic, path: Path, new: sp.Expr) -> sp.Basic:
    if not path:
        return new
    return rebuild(expr, [_with(arg, path[1:], new) if i == path[0] else arg for i, arg in enumerate(expr.args)])


class _Probe:
    """The derived side's values at a few points, against which edits are screened in doubles."""

    def __init__(self, claim: Claim) -> None:
        self.symbols = claim.symbols
        self.functions = {f: specimen(f, 0, role_of(f)) for f in undefined_functions(claim.derived, claim.claimed)}
        sample = list(islice(points(claim.domain, self.symbols, 0.3), len(self.symbols) + 5))
        self.columns = [np.array([float(point[s]) for point in sample]) for s in self.symbols]
        self.length = len(sample)
        self.target = Formula(self.symbols, instantiated(claim.derived, self.functions)).evaluate(
            self.columns, self.length
        )

    def gap(self, expr: sp.Expr, *unknown: sp.Symbol) -> Any:
        formula = Formula([*self.symbols, *unknown], instantiated(expr, self.functions))
        scale = np.where(self.target == 0, 1.0, self.target)
        return lambda *x: (
            (formula.bounded([*self.columns, *x], self.length, formula.is_complex)[0] - self.target) / scale
        )

    def factor(self, expr: sp.Expr, unknown: sp.Symbol) -> sp.Expr | None:
        """The monomial that the unknown must be."""
        gap = self.gap(expr, unknown)
        if np.all(abs(gap(-np.ones(self.length))) < 1e-9):
            return sp.S.NegativeOne
        x = np.zeros(self.length)
        for _ in range(30):  # Newton's method in the logarithm
            value = gap(np.exp(x)).real
            step = np.clip(value * 1e-6 / (gap(np.exp(x + 1e-6)).real - value), -0.7, 0.7)
            x = np.where(np.isfinite(step), x - step, x)
            if not np.any(abs(step) > 1e-11):
                break
        solved = abs(gap(np.exp(x))) < 1e-10
        design = np.column_stack([np.ones(self.length), *(np.log(abs(c) + 1e-300) for c in self.columns)])[solved]
        if len(design) < len(self.symbols) + 2:
            return None
        powers = np.round(2 * np.linalg.lstsq(design[:, :], x[solved])[0][1:]) / 2
        rest = x[solved] - design[:, 1:] @ powers
        square = Fraction(float(np.exp(2 * np.clip(np.median(rest), -20, 20)))).limit_denominator(400)
        if np.ptp(rest) > 1e-6 or not square or abs(np.log(float(square)) / 2 - rest[0]) > 1e-6:
            return None
        return sp.sqrt(sp.Rational(square)) * sp.Mul(
            *(s ** sp.Rational(int(2 * p), 2) for s, p in zip(self.symbols, powers, strict=True))
        )


def _nesting(expr: sp.Basic) -> int:
    """How deep its integrals lie within each other, past the first. Each level makes a trial far costlier."""
    inner = [node for integral in expr.atoms(sp.Integral) for node in integral.function.atoms(sp.Integral)]
    depth = max((len(integral.limits) - 1 for integral in expr.atoms(sp.Integral)), default=0)
    return max(depth, *(1 + _nesting(node) for node in inner), 0)


def _candidates(claim: Claim) -> Iterator[Edit]:
    probe, unknown, claimed = _Probe(claim), sp.Dummy(real=True), claim.claimed
    for path, old, role in islice(_parts(claimed), MOST_PARTS // 10 ** _nesting(claimed)):
        options = []
        if old.is_Add and 3 <= len(old.args) <= 5:
            flips = (chosen for count in range(2, len(old.args)) for chosen in combinations(old.args, count))
            options += [old - 2 * sp.Add(*chosen) for chosen in flips]
        if role in ("term", "factor"):
            options.append(sp.S(int(role == "factor")))
        if old.is_Rational:
            options += [old + 1, old - 1, sp.Rational(Fraction(old.p, old.q).limit_denominator(1000))]
        elif role == "exponent" or old.is_Symbol or old.is_Add:
            options += [old + 1, old - 1]
        try:
            options = [new for new in options if np.all(abs(probe.gap(_with(claimed, path, new))()) < 1e-9)]
            if (factor := probe.factor(_with(claimed, path, unknown * old), unknown)) is not None:
                options.append(factor * old)
        except (SymrelError, TypeError, ValueError, np.linalg.LinAlgError):
            continue
        yield from (Edit(role, old, new, _with(claimed, path, new)) for new in dict.fromkeys(options) if new != old)


def smallest_edit(claim: Claim) -> Edit | None:
    """`claim` is as it was written: its integrals are not yet taken."""
    is_unfit = claim.tolerance or size(claim.claimed) > 400 or max(map(_nesting, claim.sides)) > 1
    if claim.relation != "=" or is_unfit or any(s.is_imaginary for s in claim.symbols):
        return None
    with np.errstate(all="ignore"):
        edits = sorted(
            _candidates(claim), key=lambda edit: (cost(edit.mended), edit.role in ("factor", "part"), cost(edit.old))
        )
    return next((edit for edit in edits[:6] if holds(replace(claim, claimed=edit.mended).worked_out())), None)
