"""`symrel verify`."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import track
from rich.text import Text

from symrel.cli.inputs import Papers, Studies, studies_of
from symrel.errors import SymrelError
from symrel.evaluation.threads import cores
from symrel.studies import Study
from symrel.studies.cross_check import simulated
from symrel.studies.running import error_in_definitions, run_equation
from symrel.worker import kill_workers

_COLOURS = {"proved": "green", "confirmed": "green", "refuted": "red", "undecided": "yellow", "shown": "cyan"}
_EQUATIONS_WORTH_A_PROCESS = 20


def verify(
    studies: Studies = None,
    papers: Papers = False,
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
    progress = Console(stderr=True)
    results = iter(
        list(
            track(
                _results(tasks, jobs),
                "Verifying",
                len(tasks),
                console=progress,
                transient=True,
                disable=not progress.is_terminal,
            )
        )
    )
    found: list[dict[str, Any]] = []
    for study, fault in zip(loaded, faults, strict=True):
        own = [next(results) for _ in study.equations]
        found.append(
            {"name": study.name, "title": study.title, "error": fault, "counts": _counts(own), "equations": own}
        )
    if as_json:
        print(json.dumps({"studies": found}, indent=2))
    else:
        _show(found)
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
    return {status: counts[status] for status in _COLOURS} | {
        "restated": sum(bool(equation["restates"]) for equation in equations),
        "errors": sum(bool(equation["error"]) for equation in equations),
    }


def _workers(jobs: int | None, equations: int) -> int:
    if jobs is None:
        return max(1, min(cores(), equations // _EQUATIONS_WORTH_A_PROCESS))
    return min(jobs or cores(), equations)


def _results(tasks: list[tuple[Study, int, float, bool]], jobs: int | None) -> Iterator[dict[str, Any]]:
    """Each thread only waits for its worker."""
    with ThreadPoolExecutor(_workers(jobs, len(tasks))) as pool:
        futures: list[Future[dict[str, Any]]] = []
        try:
            futures.extend(pool.submit(_summary, *task) for task in tasks)
            for future in futures:
                while not future.done():  # a Ctrl-C that another thread receives does not end an endless wait
                    wait([future], 0.1)
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            while running := [future for future in futures if future.running()]:
                kill_workers()
                wait(running, 0.1)


def _show(studies: list[dict[str, Any]]) -> None:
    console = Console(highlight=False, soft_wrap=True)

    def line(*parts: str | tuple[str, str]) -> None:
        pairs = [(part, "") if isinstance(part, str) else part for part in parts]
        console.print(Text.assemble(*((re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text), style) for text, style in pairs)))

    for study in studies:
        line((f"{study['name']}: {study['title']}", "bold"))
        width = max(len(equation["id"]) for equation in study["equations"])
        for equation in study["equations"]:
            status, expected = equation["status"], equation["expected"]
            remark = (
                ", as expected" if expected and equation["ok"] else f", but {expected} was expected" if expected else ""
            )
            place = f"{equation['place']}: " if equation["place"] else "  "
            line(f"{place}{equation['id']:<{width}}  ", (status, _COLOURS[status]), remark)
            for label, text in _details(equation):
                line((f"      {label:<10}", "dim"), text)
        line()
    equations = [equation for study in studies for equation in study["equations"]]
    counts, surprises = _counts(equations), sum(not equation["ok"] for equation in equations)
    if counts["restated"]:
        holding = counts["proved"] + counts["confirmed"]
        line(
            f"Restating symrel's own rules, or using one on both sides: {counts['restated']} of the {holding} that hold"
        )
    tally = ", ".join(f"{counts[status]} {status}" for status in _COLOURS if counts[status])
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
