"""A run of the audit: drawing the cases, recording their results as they come, and shrinking the failures."""

from __future__ import annotations

import gc
import json
import random
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TextIO

from audit.claims.case import ClaimCase
from audit.findings import FATAL, OUTCOMES, RIGHT, TRACEBACK, Finding, Log
from audit.models.case import ModelCase
from audit.workers import Case, Job, Result, work

ATTEMPTS = 30  # smaller cases that are tried for one failure


@dataclass
class Failure:
    name: str
    case: Case
    finding: Finding

    @property
    def group(self) -> tuple[str, str]:
        if self.finding.outcome == TRACEBACK:
            return TRACEBACK, re.sub(r": .*", "", self.finding.detail, flags=re.DOTALL)
        return self.finding.outcome, f"{self.finding.check}: {self.case.label}"


@dataclass
class Audit:
    results: dict[str, Result] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)

    def has_failed(self) -> bool:
        return bool(self.failures)


def case_names(models: int, claims: int) -> list[str]:
    """In alternate batches: a stopped run has seen both kinds, and `verify` seldom loses its worker to a slow model."""
    sizes = {"model": models, "claim": claims}
    cases = [(kind, index) for kind, size in sizes.items() for index in range(size)]
    return [f"{kind}:{index}" for kind, index in sorted(cases, key=lambda case: case[1] // 100)]


def drawn(seed: int, name: str) -> Case:
    rng = random.Random(f"{seed} {name}")
    return ModelCase.drawn(rng) if name.startswith("model") else ClaimCase.drawn(rng)


def _warm_up() -> None:
    """Load what the first derivation loads, so that each new worker inherits it."""
    log = Log(lambda _: None, 0)
    log.run(
        "part = Lifetime(ShotNoise(PoissonProcess(1), st.Gamma('x', 2, 1), Piecewise((1, t < 1), (0, True))))",
        "lambdify(t, part.hazard(t))(1.0), simulate(part, 10, until=1), Weibull(2, 1).laplace(s), simplify(sin(s)/s)",
    )
    gc.freeze()  # or each worker's first collection copies the whole heap


def audit(
    cases: Iterable[tuple[str, Case]], jobs: int = 1, limit: float = 10, shrink: int = 20, stream: TextIO | None = None
) -> Audit:
    """Run named cases, and shrink so many of the failures, the gravest first and one of each group."""
    done = Audit()

    def write(**entry: object) -> None:
        if stream:
            print(json.dumps(entry), file=stream, flush=True)

    def examine(name: str, case: Case) -> Job:
        result = done.results[name] = yield case
        findings = [asdict(finding) for finding in result.findings if finding.outcome != RIGHT]
        write(case=name, label=case.label, outcome=result.outcome, seconds=round(result.seconds, 2), findings=findings)
        if result.outcome in FATAL:
            done.failures.append(Failure(name, case, next(f for f in result.findings if f.outcome == result.outcome)))

    def reduce(failure: Failure) -> Job:
        first, tried = failure.finding, set[Case]()
        while len(tried) < ATTEMPTS:
            if (case := next((c for c in failure.case.smaller(first.check) if c not in tried), None)) is None:
                break
            tried.add(case)
            result = yield case
            same = [f for f in result.findings if (f.check, f.outcome) == (first.check, first.outcome)]
            if same:
                failure.case, failure.finding = case, same[0]
        write(shrunk=failure.name, **asdict(failure.finding))

    _warm_up()
    work((examine(name, case) for name, case in cases), jobs, limit)
    done.failures.sort(key=lambda failure: (OUTCOMES.index(failure.finding.outcome), len(failure.name), failure.name))
    firsts: dict[tuple[str, str], Failure] = {}
    for failure in done.failures:
        firsts.setdefault(failure.group, failure)
    work(map(reduce, list(firsts.values())[:shrink]), jobs, limit)
    return done
