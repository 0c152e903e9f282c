"""`symrel verify`."""

from __future__ import annotations

import json
import multiprocessing
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import track
from rich.text import Text

from symrel.cli.inputs import Papers, Studies, studies_of
from symrel.evaluation.kernel import cores
from symrel.studies import Study, load
from symrel.studies.cross_check import simulated
from symrel.studies.running import check_definitions, run_equation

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
    seconds: Annotated[float, typer.Option(min=1, help="The time after which an equation is undecided.")] = 30,
) -> None:
    """Check each equation of the studies against its model."""
    loaded = studies_of(studies, papers)
    for study in loaded:
        check_definitions(study, seconds)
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
    found: list[dict[str, Any]] = [
        {"name": s.name, "title": s.title, "equations": [next(results) for _ in s.equations]} for s in loaded
    ]
    if as_json:
        print(json.dumps({"studies": found}, indent=2))
    else:
        _show(found)
    raise typer.Exit(int(not all(equation["ok"] for study in found for equation in study["equations"])))


def _summary(study: Study | str, index: int, seconds: float, simulate: bool) -> dict[str, Any]:
    study = load(study) if isinstance(study, str) else study
    outcome = run_equation(study, study.equations[index], seconds)
    return outcome.summary() | ({"simulated": simulated(study, outcome, seconds)} if simulate else {})


def _workers(jobs: int | None, equations: int) -> int:
    if jobs is None:
        return max(1, min(cores(), equations // _EQUATIONS_WORTH_A_PROCESS))
    return min(jobs or cores(), equations)


def _results(tasks: list[tuple[Study, int, float, bool]], jobs: int | None) -> Iterator[dict[str, Any]]:
    workers = _workers(jobs, len(tasks))
    if workers == 1:
        yield from (_summary(*task) for task in tasks)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield from (
            future.result() for future in [pool.submit(_summary, str(task[0].path), *task[1:]) for task in tasks]
        )
    finally:
        pool.shutdown(cancel_futures=True)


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
    counts = Counter(equation["status"] for equation in equations)
    surprises = sum(not equation["ok"] for equation in equations)
    tally = ", ".join(f"{counts[status]} {status}" for status in _COLOURS if counts[status])
    line(f"{tally}; ", (f"{surprises} unexpected", "bold red") if surprises else "all as expected")


def _details(equation: dict[str, Any]) -> Iterator[tuple[str, str]]:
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
    yield from (("holds if", condition) for condition in equation["holds_if"])
    yield from (("hint", equation["hint"]),) if equation["hint"] else ()
    yield from (("warning", warning) for warning in equation["warnings"])
    if estimate := equation.get("simulated"):
        yield "simulated", estimate["text"]
