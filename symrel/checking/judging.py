"""The verdict on one link: it holds if some plausible reading does, and is refuted only if all of them fail."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.checking import prose
from symrel.checking.conditions import candidates, counts_by_notation, realness
from symrel.checking.entries import CONDITIONAL, DEFINED, UNCHECKED, Entry
from symrel.checking.expansion import Choice
from symrel.checking.explaining import condition_in, refutation, with_basis
from symrel.checking.instance import Instance, instance_of
from symrel.checking.links import Link
from symrel.checking.model import Model
from symrel.checking.reading.notation import QUANTITIES
from symrel.checking.reading.tokens import NEAR
from symrel.checking.readings import other_instances, why_unread
from symrel.checking.rounding import DIFFERS, ROUNDS, rounding_of
from symrel.checking.suspicion import Suspicion, gets_a_meaning
from symrel.checking.trial import Trial
from symrel.engine.working import Contradiction
from symrel.errors import SymrelError
from symrel.expressions import size
from symrel.studies import Study
from symrel.verification import Verdict
from symrel.verification.proof import proof_of
from symrel.verification.verdict import CONFIRMED, PROVED, REFUTED, UNDECIDED
from symrel.verification.verify import verdicts

_LARGEST_WITH_UNKNOWNS = 90  # nodes


def judged(link: Link, study: Study | None) -> Iterator[Entry]:
    """Each is what to report if the work ends there."""
    if (reason := why_unread(link)) is not None:
        yield _passed_over(link, reason)
        return
    try:
        yield from _Judge(link, None if study is None else Model(study, link.quantities)).entries()
    except (SymrelError, LookupError, *BEYOND_ALGEBRA) as problem:
        detail = " ".join(str(problem).split()).rstrip(".")[:160]
        yield _passed_over(link, f"it could not be worked out: {detail or type(problem).__name__}")


def _passed_over(link: Link, reason: str) -> Entry:
    """What cannot be checked may still give a name its meaning."""
    head = link.left.value
    is_named = link.is_naming and link.right.value is not None and getattr(head, "category", "") not in QUANTITIES
    if link.right.defines or (is_named and not reason.startswith("it is a")):
        return Entry(DEFINED, f"it gives `{head}` its meaning" if link.is_naming else "it is marked as a definition")
    return Entry(UNCHECKED, reason)


class _Judge:
    def __init__(self, link: Link, model: Model | None) -> None:
        self.link, self.model = link, model
        self._is_new = link.is_naming  # whether the left side may be getting its meaning here
        self._verdicts: dict[tuple[sp.Expr, sp.Expr], Verdict] = {}

    def entries(self) -> Iterator[Entry]:
        link = self.link
        bare = instance_of(replace(link, definitions=()), link.left.value, link.right.value, Choice(), None)
        if bare.stands_for and not link.is_naming and (found := _by_algebra_alone(bare)):
            yield found
            return
        first = instance_of(link, link.left.value, link.right.value, Choice(), self.model)
        self._is_new = gets_a_meaning(link, first.basis)
        if link.relation == NEAR and any(first.names()) and not (link.right.printed and not first.stands_for):
            yield Entry(UNCHECKED, "it is an approximation")
            return
        yield self._passed_over(_what_is_unknown(first)) if self._is_new else with_basis(Entry(UNDECIDED), first)
        tried: list[tuple[str, Instance, Trial | None]] = []
        for description, instance in chain(
            [("", first)], other_instances(link, first, self.model) if _is_light(first) else ()
        ):
            try:
                instance, trial, found = self._attempted(instance)
            except (SymrelError, *BEYOND_ALGEBRA):
                if not tried:
                    raise
                continue
            if found is not None:
                yield replace(found, basis=f"{found.basis}, with {description}") if description else found
                return
            tried.append((description, instance, trial))
        _, first, trial = tried[0]
        if trial is None:
            yield self._passed_over(_what_is_unknown(first))
        else:
            yield from self._as_it_fails(first, trial, tried[1:])

    def _passed_over(self, reason: str) -> Entry:
        return _passed_over(self.link, reason) if self._is_new else Entry(UNCHECKED, reason)

    def _attempted(self, instance: Instance) -> tuple[Instance, Trial | None, Entry | None]:
        """There is no trial where numbers could show nothing, or would cost too much."""
        left, right = instance.names()
        is_lopsided = any(name in instance.stands_for for name in left ^ right)
        if self._is_new and (left != right or instance.as_written(instance.left) == self.link.left.value):
            return instance, None, None
        if is_lopsided or not _is_light(instance):
            return instance, None, _by_algebra_alone(instance)
        if instance.stands_for and (found := _by_algebra_alone(instance)) is not None:
            return instance, None, found
        instance, trial = _tried(instance)
        if trial.failing:
            is_rounded = instance.relation == "=" and rounding_of(self.link, instance, trial) == ROUNDS
            found = Entry(CONFIRMED, "it holds to the digits printed") if is_rounded else None
        else:
            verdict = self._verdicts[instance.left, instance.right] = _verdict(instance, instance.assumptions)
            found = Entry(verdict.status, verdict.basis) if verdict else None
        return instance, trial, found and with_basis(found, instance)

    def _as_it_fails(
        self, first: Instance, trial: Trial, others: list[tuple[str, Instance, Trial | None]]
    ) -> Iterator[Entry]:
        link = self.link
        if first.relation == "=" and (found := self._conditional(first, trial)) is not None:
            yield found
            return
        is_a_slip_of_sign = trial.fails_by_parity and not prose.HAS_PARITY.search(link.words)
        if not (trial.fails_throughout or is_a_slip_of_sign):
            yield self._unsettled(first, trial)
            return
        if first.relation == "=" and rounding_of(link, first, trial) != DIFFERS:
            yield self._passed_over("the sides differ by no more than rounding on the way could explain")
            return
        suspicion = Suspicion(link, first, trial)
        if (excuse := _other_reading(first, others) or suspicion.excuse()) is not None:
            yield self._passed_over(excuse)
        elif (verdict := _verdict(first, first.assumptions)).status == REFUTED:
            yield from refutation(link, first, trial, suspicion)
        else:
            yield with_basis(Entry(UNDECIDED, verdict.basis), first)

    def _conditional(self, instance: Instance, trial: Trial) -> Entry | None:
        left, right = instance.names()
        has_cases = any(side.value.has(sp.Piecewise, sp.Min, sp.Max) for side in (self.link.left, self.link.right))
        if self._is_new or not (left <= right or right <= left) or (has_cases and instance.stands_for):
            return None
        for condition in candidates(instance, trial):
            try:
                verdict = _verdict(instance, [*instance.assumptions, *sp.And.make_args(condition)])
            except SymrelError:
                continue
            if verdict and self.link.doubt:
                return Entry(UNCHECKED, self.link.doubt)
            if verdict:
                return with_basis(condition_in(Entry(CONDITIONAL, verdict.basis), condition, instance), instance)
        return None

    def _unsettled(self, instance: Instance, trial: Trial) -> Entry:
        if instance.relation != "=":
            return Entry(UNCHECKED, "it holds for some values, and may be a condition")
        if instance.stands_for:
            name = next(iter(instance.stands_for.values()))
            return self._passed_over(f"it needs a model, or the meaning of `{name}`")
        if self._is_new:
            return self._passed_over("new meaning")
        reason = "it holds for some values only, and no condition was found" if trial.agreeing and trial.failing else ""
        verdict = self._verdicts.get((instance.left, instance.right))
        is_open = verdict is not None and verdict.status == UNDECIDED
        reason = reason or (
            verdict.basis if verdict is not None and is_open else "a side is infinite or has no value for some values"
        )
        return with_basis(Entry(UNDECIDED, reason), instance)


def _is_light(instance: Instance) -> bool:
    """Stand-ins for unknown functions make every integral a quadrature, at each of many points."""
    both = sp.Tuple(instance.left, instance.right)
    calls = both.atoms(AppliedUndef)
    ranges = both.atoms(sp.Integral, sp.Sum, sp.Product)
    is_nested = any(len(node.limits) > 1 or node.function.has(sp.Integral, sp.Sum, sp.Product) for node in ranges)
    is_endless = any(end.is_infinite for node in ranges for _, *ends in node.limits for end in ends)
    is_plain = len({call.func for call in calls}) <= 3 and all(
        len(c.args) <= 2 and not sp.Tuple(*c.args).has(AppliedUndef) for c in calls
    )
    return not calls or (
        is_plain and not (is_nested or is_endless or both.has(sp.Limit)) and size(both) < _LARGEST_WITH_UNKNOWNS
    )


def _by_algebra_alone(instance: Instance) -> Entry | None:
    """A proof that holds whatever the unknown notation means."""
    both = sp.Tuple(instance.left, instance.right)
    if (
        instance.relation != "="
        or size(both) > _LARGEST_WITH_UNKNOWNS * 2
        or (instance.left.is_Symbol != instance.right.is_Symbol and not both.has(sp.Add, sp.Subs))
    ):
        return None
    left, right = ({name for name in names if name in instance.stands_for} for names in instance.names())
    if not (left <= right or right <= left or both.has(sp.Sum, sp.Product, sp.Subs)):
        return None
    try:
        claim = Trial(instance).claim
        is_large = size(both) > _LARGEST_WITH_UNKNOWNS or len(both.atoms(sp.Integral)) > 3
        proof = proof_of(claim if is_large else claim.worked_out())
    except (SymrelError, *BEYOND_ALGEBRA):
        return None
    if proof is None or (proof.is_formal and not proof.has_proviso):  # a series that may diverge needs a closer look
        return None
    proviso = ", provided that its integrals, series and limits exist" * proof.has_proviso
    return with_basis(Entry(PROVED, f"the difference reduces to zero{proviso}"), instance)


def _what_is_unknown(instance: Instance) -> str:
    left, right = instance.names()
    names = sorted((name for name in instance.stands_for), key=lambda name: (name in left & right, str(name)))
    return f"it needs a model, or the meaning of `{instance.stands_for[names[0]]}`" if names else "new meaning"


def _tried(instance: Instance) -> tuple[Instance, Trial]:
    """Earlier provisos give way where they contradict, and the notation's own are added where they matter."""
    try:
        trial = Trial(instance)
    except Contradiction:
        trial = Trial(instance := replace(instance, earlier=()))
    is_complex = any(sample.left.imag or sample.right.imag for sample in trial.samples)
    for unsaid in (realness(instance) * is_complex, counts_by_notation(instance)):
        if unsaid and (trial.failing or isinstance(unsaid[0], sp.Rel)):
            narrower = replace(instance, conditions=(*instance.conditions, *unsaid))
            with suppress(Contradiction):
                if (own := Trial(narrower)).samples:
                    instance, trial = narrower, own
    return instance, trial


def _verdict(instance: Instance, assumptions: list[sp.Basic]) -> Verdict:
    *_, verdict = verdicts(instance.left, instance.right, assumptions, instance.relation, diagnose=False)
    return verdict


def _other_reading(first: Instance, others: list[tuple[str, Instance, Trial | None]]) -> str | None:
    for description, other, trial in others:
        is_parsed_otherwise = "as" in description.split()
        has_new_unknowns = set(map(str, other.stands_for.values())) - set(map(str, first.stands_for.values()))
        if (trial and trial.agreeing and (is_parsed_otherwise or not trial.failing)) or (
            is_parsed_otherwise and has_new_unknowns
        ):
            return f"it may hold with {description or 'its definitions put in otherwise'}"
    return None
