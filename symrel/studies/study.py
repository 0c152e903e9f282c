"""A study as it was written."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symrel.errors import SymrelError, suggestion

if TYPE_CHECKING:
    from symrel.studies.outcome import Outcome


@dataclass(frozen=True)
class Equation:
    id: str
    of: str
    latex: str | None = None
    text: str | None = None
    label: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)
    assume: tuple[str, ...] = ()
    relation: str = "="
    expect: str | None = None
    note: str = ""
    restates: str = ""
    line: str | None = None


@dataclass(frozen=True)
class Study:
    """`study["pump"]` is a definition, and `study.verify()` checks the equations."""

    path: Path
    title: str
    symbols: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    equations: tuple[Equation, ...] = ()
    manuscript: str | None = None
    source: str = ""

    @property
    def name(self) -> str:
        return self.path.stem

    def __repr__(self) -> str:
        return f"<Study {self.title!r} with {len(self.equations)} equations>"

    def __getitem__(self, name: str) -> Any:
        from symrel.studies.scope import shared_scope

        scope = shared_scope(self)
        if name not in scope.defined:
            raise SymrelError(f"{self.path.name} does not define `{name}`.{suggestion(name, scope.defined)}")
        return scope.definition(name)

    def without_equations(self) -> Study:
        """The symbols, definitions and values alone, which is all that a worker needs."""
        return replace(self, equations=())

    def verify(self, seconds: float = 60.0, *, strict: bool = True) -> list[Outcome]:
        """An outcome for each equation, with its `id`, its `verdict` and its `derivations`.

        Each equation has `seconds` of CPU time. One that cannot be read or derived has an `error`, and the rest are
        still judged. Then, if `strict`, a SymrelError lists those errors, and holds the list as `outcomes`.
        """
        from symrel.studies.outcome import raise_errors
        from symrel.studies.running import run_equation

        outcomes = [run_equation(self, equation, seconds) for equation in self.equations]
        if strict:
            raise_errors(outcomes)
        return outcomes
