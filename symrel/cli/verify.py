"""`symrel verify`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from symrel.cli.inputs import Papers, Studies, studies_of
from symrel.cli.terminal import Terminal, tracked
from symrel.errors import SymrelError
from symrel.evaluation.threads import cores
from symrel.studies import Study
from symrel.studies.cross_check import simulated
from symrel.studies.running import error_in_definitions, run_equation
from symrel.verification.verdict import REFUTED, STATUSES, UNDECIDED
from symrel.worker import in_parallel

_EQUATIONS_WORTH_A_PROCESS = 20


def verify(
    studies: Studies = None,
    papers: Papers = False,
    every: Annotated[bool, typer.Option("--all", help="List every equation, and not only the findings.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdicts as JSON.")] = False,
    simulate: Annotated[bool, typer.Option("--simulate", help="Add an estimate from simulating the process.")] = False,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", min=0, help="Processes to use; 0 for one a core. Long runs use the cores anyway."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=1, help="The CPU time after which an equation is undecided.")] = 30,
) -> None:
    """Check each equation of the studies against its model."""
    loaded = studies_of(studies, papers)
    faults = [error_in_definitions(study, seconds) for study in loaded]
    tasks = [(study, index, seconds, simulate) for study in loaded for index in range(len(study.equations))]
    results = iter(tracked("Verifying", in_parallel(_summary, tasks, _workers(jobs, len(tasks))), len(tasks)))
    found: list[dict[str, Any]] = []
    for study, fault in zip(loaded, faults, strict=True):
        own = [next(results) for _ in study.equations]
        found.append(
            {"name": study.name, "title": study.title, "error": fault, "counts": _counts(own), "equations": own}
        )
    if as_json:
        print(json.dumps({"studies": found}, indent=2))
    else:
        _show(found, every)
    equations = [equation for study in found for equation in study["equations"]]
    if errors := dict.fromkeys(filter(None, [*faults, *(equation["error"] for equation in equations)])):
        raise SymrelError("\n".join(errors))
    raise typer.Exit(int(not all(equation["ok"] for equation in equations)))


def _summary(study: Study, index: int, seconds: float, simulate: bool) -> dict[str, Any]:
    outcome = run_equation(study, study.equations[index], seconds)
    return outcome.summary() | ({"simulated": simulated(study, outcome, seconds)} if simulate else {})


def _counts(equations: list[dict[str, Any]]) -> dict[str, int]:
    """The five statuses add up to the whole. `restated` and `errors` are among them."""
    counts = Counter(equation["status"] for equation in equations)
    return {status: counts[status] for status in STATUSES} | {
        "restated": sum(bool(equation["restates"]) for equation in equations),
        "errors": sum(bool(equation["error"]) for equation in equations),
    }


def _workers(jobs: int | None, equations: int) -> int:
    if jobs is None:
        return max(1, min(cores(), equations // _EQUATIONS_WORTH_A_PROCESS))
    return min(jobs or cores(), equations)


def _is_a_finding(equation: dict[str, Any]) -> bool:
    is_remarked = equation["warnings"] or equation.get("simulated")
    return not equation["ok"] or equation["status"] in (REFUTED, UNDECIDED) or bool(is_remarked)


def _show(studies: list[dict[str, Any]], every: bool) -> None:
    terminal = Terminal()
    line = terminal.line
    for study in studies:
        shown = [equation for equation in study["equations"] if every or _is_a_finding(equation)]
        if shown:
            line((f"{study['name']}: {study['title']}", "bold"))
        for equation in shown:
            status, expected = equation["status"], equation["expected"]
            remark = (
                ", as expected" if expected and equation["ok"] else f", but {expected} was expected" if expected else ""
            )
            place = f"{equation['place']}: " if equation["place"] else "  "
            line(f"{place}{equation['id']}  ", terminal.status(status), remark)
            terminal.details(_details(equation))
    equations = [equation for study in studies for equation in study["equations"]]
    counts, surprises = _counts(equations), sum(not equation["ok"] for equation in equations)
    if counts["restated"]:
        holding = counts["proved"] + counts["confirmed"]
        line(
            f"Restating symrel's own rules, or using one on both sides: {counts['restated']} of the {holding} that hold"
        )
    tally = ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])
    tally += f"; {counts['errors']} could not be read or derived" if counts["errors"] else ""
    line(f"{tally}; ", (f"{surprises} unexpected", "bold red") if surprises else "all as expected")


def _details(equation: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for number, text in enumerate((equation["error"] or "").splitlines()):
        yield "" if number else "error", text
    if equation["read_as"] is not None:
        yield "read as", equation["read_as"]
    if equation["derived"] is not None and equation["status"] not in ("proved", "confirmed"):
        yield "derived", equation["derived"]
    if equation["values"]:
        point = ", ".join(f"{name} = {value}" for name, value in (equation["witness"] or {}).items())
        yield (
            "witness",
            f"{point + ': ' if point else ''}{equation['values'][0]} against the claimed "
            f"{equation['values'][1]}; {equation['basis']}",
        )
    elif equation["status"] in ("proved", "confirmed") and (equation["restates"] or "printed" in equation["basis"]):
        yield "basis", equation["basis"]
    yield from (("holds if", condition) for condition in equation["holds_if"])
    yield from (("hint", equation["hint"]),) if equation["hint"] else ()
    yield from (("warning", warning) for warning in equation["warnings"])
    if estimate := equation.get("simulated"):
        yield "simulated", estimate["text"]
