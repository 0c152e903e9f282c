"""A verdict in the author's own notation: the definitions used, a witness, and the edit that mends it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.tidy import tidy
from symrel.checking.entries import Entry
from symrel.checking.instance import Instance, exactly
from symrel.checking.links import Link
from symrel.checking.suspicion import Suspicion
from symrel.checking.trial import Sample, Trial
from symrel.errors import SymrelError
from symrel.expressions import size
from symrel.printing import to_latex, to_text
from symrel.studies.outcome import plain_value
from symrel.verification.verdict import REFUTED

_LONGEST_OFFERED = 120  # nodes


def with_basis(entry: Entry, instance: Instance) -> Entry:
    used = [f"{definition.text} ({definition.place})" for definition in instance.basis.definitions]
    return replace(entry, definitions=(*dict.fromkeys(used), *instance.basis.from_model))


def condition_in(entry: Entry, condition: sp.Basic, instance: Instance) -> Entry:
    parts = [instance.as_written(part) for part in sp.ordered(sp.And.make_args(condition))]
    text = " and ".join(f"{to_text(p.args[0])} is whole" if isinstance(p, sp.Contains) else to_text(p) for p in parts)
    latex = r",\ ".join(map(to_latex, parts))
    return replace(entry, holds_if=(text,), condition=latex, hint=f"It holds if {text}, which the text does not say.")


def refutation(link: Link, instance: Instance, trial: Trial, suspicion: Suspicion) -> Iterator[Entry]:
    """First without its edit, which may take long to find."""
    sample = trial.failing[0]
    witness = {
        key.name: plain_value(value) for key, value in sorted(sample.point.items(), key=lambda item: item[0].name)
    }
    basis = "it fails wherever it was tried" if witness else "it fails by more than rounding"
    entry = with_basis(Entry(REFUTED, basis, witness=witness, values=_values(sample)), instance)
    yield entry
    with suppress(SymrelError, *BEYOND_ALGEBRA):
        if (edit := _edit(link, instance, trial, suspicion)) is not None:
            yield replace(entry, edit=edit, hint=f"Replace {edit[0]} with {edit[1]}")


def _values(sample: Sample) -> tuple[str, str]:
    """With enough digits to show the difference."""
    for digits in (6, 10, 14):
        left, right = (f"{x:.{digits}g}" if x.imag else f"{x.real:.{digits}g}" for x in (sample.left, sample.right))
        if left[:-1] != right[:-1]:
            break
    return left.replace("j", "i"), right.replace("j", "i")


def _edit(link: Link, instance: Instance, trial: Trial, suspicion: Suspicion) -> tuple[str, str] | None:
    def shown(expr: sp.Expr) -> str:
        return to_latex(instance.as_written(trial.working.back(expr)))

    if instance.relation != "=":
        return None
    if link.right.printed and not trial.claim.symbols:
        scale = 100 if "%" in link.right.text else 1
        value = trial.failing[0].left.real * scale
        digits = max(link.right.printed.digits, 2)
        mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
        return link.right.text, mantissa.rstrip(".") + (rf"\times 10^{{{int(exponent)}}}" if exponent else "")
    if (
        suspicion.edit is not None
        and not suspicion.edit[1]
        and not _was_expanded(link, instance, suspicion.edit[0].old)
    ):
        edit = suspicion.edit[0]
        if (
            edit.role == "formula"
            and instance.basis.definitions
            and size(factor := sp.factor_terms(edit.new / edit.old)) < 8
        ):
            return link.right.text, to_latex(exactly(link.right.value) * trial.working.back(factor))
        is_findable = size(edit.old) > 2 or size(edit.mended) > 40
        return (shown(edit.old), shown(edit.new)) if is_findable else (link.right.text, shown(edit.mended))
    right = tidy(trial.claim.worked_out().derived, trial.claim.domain)
    is_useful = size(right) <= _LONGEST_OFFERED and not right.has(sp.Derivative, sp.Subs)
    return (link.right.text, shown(right)) if is_useful else None


def _was_expanded(link: Link, instance: Instance, part: sp.Expr) -> bool:
    """Whether the part comes from a definition, and so is not on the page."""
    written = link.right.value
    return not {symbol.name for symbol in part.free_symbols} <= {s.name for s in written.atoms(sp.Symbol)} | {
        str(name) for name in instance.stands_for
    }
