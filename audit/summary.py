"""A run's tallies and failures, as text."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from audit.findings import OUTCOMES, PRELUDE, REFUSED, SLOW, UNJUDGED
from audit.run import Audit, Failure


def summary(done: Audit, in_full: bool = False) -> str:
    return "\n".join([*_failures(done), *(_findings(done) if in_full else _reasons(done)), *_tallies(done)])


def _failures(done: Audit) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Failure]] = defaultdict(list)
    for failure in done.failures:
        groups[failure.group].append(failure)
    if groups:
        yield f"Each failure is shown by its lines, after these:\n\n{PRELUDE}\n"
    for (outcome, title), members in sorted(groups.items(), key=lambda item: (OUTCOMES.index(item[0][0]), item[0][1])):
        shortest = min((member.finding for member in members), key=lambda finding: len("".join(finding.source)))
        yield f"# {outcome.upper()}, {title} ({' '.join(member.name for member in members[:5])})"
        yield from shortest.source
        yield f"# {shortest.detail}\n"


def _findings(done: Audit) -> Iterator[str]:
    for name, result in done.results.items():
        for finding in result.findings:
            yield f"# {name}, {finding.check}: {finding.outcome}. {finding.detail}"
            yield from finding.source
    yield ""


def _reasons(done: Audit) -> Iterator[str]:
    for outcome in (SLOW, REFUSED, UNJUDGED):
        cases = defaultdict(list)
        for name, result in done.results.items():
            for reason in {re.sub(r"[\d.]*\d", "#", f.detail)[:70] for f in result.findings if f.outcome == outcome}:
                cases[reason].append(name)
        if cases:
            yield f"The commonest reasons for {outcome}, with the number of cases and the first:"
            for reason, names in sorted(cases.items(), key=lambda item: (-len(item[1]), item[0]))[:8]:
                yield f"{len(names):6}  {names[0]:11} {reason}"
            yield ""


def _tallies(done: Audit) -> Iterator[str]:
    models, claims = ([r for name, r in done.results.items() if name.startswith(kind)] for kind in ("model", "claim"))
    columns = {
        "models": Counter(result.outcome for result in models),
        "their checks": Counter(finding.outcome for result in models for finding in result.findings),
        "claims": Counter(result.outcome for result in claims),
    }
    yield f"{'':14}" + "".join(f"{title:>14}" for title in columns)
    for outcome in OUTCOMES:
        yield f"{outcome:14}" + "".join(f"{column[outcome]:14}" for column in columns.values())
    model, claim = (sum(result.seconds for result in results) / max(len(results), 1) for results in (models, claims))
    yield f"{'CPU s a case':14}{model:14.2f}{'':14}{claim:14.2f}"
