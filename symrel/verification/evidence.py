"""Gather evidence on a claim. Lack of evidence against it is none: each region must be seen to agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import islice

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.sampling import Point
from symrel.errors import SymrelError
from symrel.evaluation.checked import Budget
from symrel.printing import to_text
from symrel.verification.claim import Claim
from symrel.verification.comparison import ROUGH_BITS, Comparison, Counterexample, Finding
from symrel.verification.existence import existence
from symrel.verification.plan import Batch, Plan
from symrel.verification.proof import impulses_cancel, proof_of
from symrel.verification.search import GapSearch
from symrel.verification.versions import Version, order_symbols, versions

# Work, in the units of a Budget.
_AROUND_A_POINT = 500  # choosing it, and judging the two balls
_A_GLANCE = 300_000  # for each point of a quick look
_A_NEEDED_POINT = 5_000_000
_A_FURTHER_POINT = 250_000
_A_CHEAP_POINT = 10_000
_ALL_FURTHER_POINTS = 1_200_000
_A_SEARCH = 1_500_000
_SHARE_OF_A_VERSION = 0.1  # of those last two, where a claim has several
_ALL_STAND_INS = 600_000  # after which the remaining ones get only a quick look
_FEWEST_STAND_INS = 3
_DIVERGENT = (Finding.BOTH_DIVERGE, Finding.MAY_DIVERGE)


@dataclass
class Evidence:
    counterexample: Counterexample | None = None
    shortfall: str = ""  # why the agreement does not confirm the claim
    agreed: list[Point] = field(default_factory=list)
    skipped: int = 0  # points that were too costly, or singular with agreement beside them
    unreached: int = 0  # branches in which no point was found
    searched: int = 0  # evaluations in minimising the gap of an inequality
    stand_ins: int = 0
    highest_order: int | None = None
    work: float = 0

    def join(self, other: Evidence) -> None:
        self.agreed += other.agreed
        self.skipped += other.skipped
        self.searched += other.searched
        self.work += other.work
        self.unreached = max(self.unreached, other.unreached)

    def extent(self) -> str:
        """What was covered, and what was not."""
        words = f"at {_counted(len(self.agreed), 'point')}"
        spans: dict[str, list[str]] = {}
        for symbol in sorted({symbol for point in self.agreed for symbol in point}, key=lambda symbol: symbol.name):
            if sizes := [_decade(abs(point[symbol])) for point in self.agreed if point.get(symbol)]:
                low, high = (_size(decade) for decade in (min(sizes), max(sizes)))
                span = f"up to {high}" if symbol.is_integer else f"from {low} to {high}"
                spans.setdefault(span if symbol.is_nonnegative else f"{span} in size", []).append(to_text(symbol))
        ranges = [f"{', '.join(names)} {span}" for span, names in spans.items()]
        ranges += [] if self.highest_order is None else [f"orders up to {self.highest_order}"]
        ranges += [f"{self.stand_ins} sets of stand-ins for the undefined functions"] * bool(self.stand_ins)
        notes = [f"{words}, with {' and '.join(ranges)}" if ranges else words]
        notes += [f"minimising the gap over {self.searched} more found no failure"] * bool(self.searched)
        notes += [f"{_counted(self.skipped, 'further point')} could not be evaluated"] * bool(self.skipped)
        notes += [f"no point was found in {self.unreached} of the branches, which may be empty"] * bool(self.unreached)
        return "; ".join(notes)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _size(decade: float) -> str:
    return f"{10**decade:.4g}" if abs(decade) < 3.5 else f"1e{math.trunc(round(decade, 6))}"


def _decade(value: sp.Expr) -> float:
    return math.log10(value.p) - math.log10(value.q) if value.is_Rational else math.log10(float(value))


class _Trial:
    """One concrete version of a claim, put to its plan.

    Where stand-ins must make the integrals converge (`is_provisional`), divergence only shows them to be unfit.
    A limit that is infinite does exist.
    """

    def __init__(self, version: Version, thorough: bool, bits: int | None, is_provisional: bool, share: float) -> None:
        self.version, self.thorough, self.is_provisional, self.share = version, thorough, is_provisional, share
        self.comparison = Comparison(version.claim, thorough)
        self.bits = bits or (ROUGH_BITS if self.comparison.costly and not thorough else None)
        self.evidence = Evidence()
        self.further = share * _ALL_FURTHER_POINTS
        self.usual_cost = 0.0
        self.is_over = False

    def run(self, seeks_failure: bool) -> Evidence:
        if self.comparison.nesting > 2 and not self.thorough:  # a triple integral takes more than a glance
            return self.evidence
        plan = Plan(self.comparison)
        is_brief = self.version.variant > 0 and (self.comparison.costly or self.version.has_orders)
        for batch in plan.batches(self.thorough, goes_far=self.thorough and not is_brief):
            self._try(batch)
            if self.is_over:
                return self.evidence
        self.evidence.unreached = plan.unreached
        if seeks_failure and self.thorough and plan.claim.relation != "=" and plan.symbols:
            self._minimise()
        return self.evidence

    def _minimise(self) -> None:
        budget, rounds = Budget(self.share * _A_SEARCH), max(round(4 * self.share), 1)
        search = GapSearch(self.version.claim, self.comparison.costly, budget, rounds)
        self.evidence.searched = search.evaluations
        self._try(Batch("the least gap", iter(search.suspects), len(search.suspects), needed=len(search.suspects) > 0))
        if search.grazes:
            self._fall_short("the gap oscillates down to almost zero, and may pass it at counts beyond those tried")
        if search.touches:
            where = f" near {_in_words(search.suspects[0])}" if search.suspects else ""
            self._fall_short(f"the sides may touch{where}, which a strict inequality does not allow")

    def _fall_short(self, reason: str) -> None:
        self.evidence.shortfall = self.evidence.shortfall or reason

    def _try(self, batch: Batch) -> None:
        clear, finding = 0, None
        for count, point in enumerate(islice(batch.points, batch.most + 2 * batch.needed)):
            if count >= batch.most and clear >= batch.needed:
                break
            finding = self._at(point, batch)
            if self.is_over:
                return
            if finding is Finding.AGREES:
                clear += 1
                self.evidence.agreed.append(point)
                continue
            self.evidence.skipped += 1
            if finding is Finding.TOO_COSTLY:
                self.is_over = not self.thorough and self.comparison.costly and count == 0 and batch.is_central
                if batch.is_ascending or self.is_over:
                    break
            elif self.thorough and (batch.is_central or finding is not Finding.NO_VALUE):
                self._look_around(point, finding, batch)
        if clear < batch.needed:
            reason = "no admissible point was tried" if finding is None else Finding.TOO_COSTLY.value
            self._fall_short(f"{reason} at {batch.name}")
            self.is_over |= self.comparison.costly

    def _look_around(self, point: Point, finding: Finding, batch: Batch) -> None:
        """A pole is no fault in a claim, but a stretch without agreement is."""
        near = [self._at(other, batch) for other in self.comparison.around(point)]
        if Finding.AGREES in near or (near and set(near) == {Finding.TOO_COSTLY} and not batch.is_central):
            return
        if finding is Finding.MAY_DIVERGE and not batch.is_central and batch.is_ascending:
            return  # quadrature gives out at extreme scales, and the verdict says how far it went
        self._fall_short(finding.value + (f" at {_in_words(point)}" if point else ""))
        self.is_over |= self.comparison.costly or (self.is_provisional and finding in _DIVERGENT)

    def _at(self, point: Point, batch: Batch) -> Finding:
        is_further = self.thorough and not (batch.needed or batch.is_central)
        if is_further:
            ample = 6 if self.version.claim.relation != "=" and batch.name == "large counts" else 1
            allowed = max(min(self.further, max(ample * _A_FURTHER_POINT, 2 * self.usual_cost)), _A_CHEAP_POINT)
        else:
            allowed = _A_NEEDED_POINT if self.thorough else _A_GLANCE / (3 if self.version.variant else 1)
        budget = Budget(allowed)
        found = self.comparison.at(point, budget, self.bits, by_limit=not batch.on_boundary)
        self.evidence.work += _AROUND_A_POINT + allowed - budget.left
        if is_further:
            self.further -= allowed - budget.left
        elif found is Finding.AGREES:
            self.usual_cost = (self.usual_cost + allowed - budget.left) / 2
        if not isinstance(found, Counterexample):
            return found
        if self.is_provisional and not found.is_finite and not self.version.claim.states_infinity:
            return Finding.MAY_DIVERGE
        self.evidence.counterexample = replace(found, point=found.point | self.version.choices)
        self.is_over = True
        return Finding.NO_VALUE


def _in_words(point: Point) -> str:
    shown = (value if len(str(value)) < 8 else value.evalf(6) for value in point.values())
    return ", ".join(f"{to_text(symbol)} = {value}" for symbol, value in zip(point, shown, strict=True))


def _tried(claim: Claim, version: Version, thorough: bool, bits: int | None = None) -> Evidence:
    integrated = [side for side in claim.sides if side.has(sp.Integral, sp.Sum, sp.Product)]
    is_provisional = any(existence(side, claim.domain).is_assumed for side in integrated)
    try:
        version = version.worked_out() if thorough else version.as_is_quickest()
        trial = _Trial(version, thorough, bits, is_provisional, _SHARE_OF_A_VERSION if version.choices else 1)
        return trial.run(seeks_failure=bits is None)
    except SymrelError as problem:
        return Evidence(shortfall=str(problem).rstrip("."))


def glance(claim: Claim) -> Counterexample | None:
    """A quick look at a few points."""
    return next((_tried(claim, version, thorough=False).counterexample for version in versions(claim)), None)


def gather(claim: Claim, is_formally_proved: bool = False) -> Evidence:
    """If the claim is formally proved, what remains to be seen is only that its sides have values."""
    total, orders = Evidence(), order_symbols(claim)
    has_functions = any(part.has(AppliedUndef) for part in (*claim.sides, *claim.domain.conditions))
    shortfalls: dict[int, str] = {}
    every: list[Version] = []
    work: dict[int, float] = {}
    for version in versions(claim):
        if every:
            if (found := _tried(claim, version, thorough=False)).counterexample is not None:
                return found
            work[version.variant] = work.get(version.variant, 0) + found.work * (version.variant > 0)
        every.append(version)
    for version in sorted(every, key=lambda version: (work.get(version.variant, 0), version.variant)):
        is_covered = sum(not reason for reason in shortfalls.values()) >= _FEWEST_STAND_INS
        if is_covered and version.variant not in shortfalls and total.work > _ALL_STAND_INS:
            break
        found = _tried(claim, version, True, ROUGH_BITS if is_formally_proved else None)
        if found.counterexample is not None:
            return found
        shortfalls[version.variant] = shortfalls.get(version.variant) or found.shortfall
        if not found.shortfall:
            total.join(found)
            if orders:
                total.highest_order = max(total.highest_order or 0, *(int(version.choices[s]) for s in orders))
    covered = sum(not reason for reason in shortfalls.values())
    total.stand_ins = covered * has_functions
    if covered < (_FEWEST_STAND_INS if has_functions else 1):
        unmet = "too few stand-ins meet the assumptions" if has_functions else "no admissible point was found"
        total.shortfall = next(filter(None, shortfalls.values()), unmet)
    elif not is_formally_proved and not impulses_cancel(claim):
        total.shortfall = "the weights of the impulses, which no point can test, are not shown to agree"
    return total


def holds(claim: Claim) -> bool:
    """Whether a claim is proved or confirmed."""
    if glance(claim) is not None:
        return False
    proof = proof_of(claim)
    if proof is not None and not proof.is_formal:
        return True
    evidence = gather(claim, is_formally_proved=proof is not None)
    return evidence.counterexample is None and not evidence.shortfall
