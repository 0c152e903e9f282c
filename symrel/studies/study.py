"""A study, with what can be done with it."""

from __future__ import annotations

from typing import Any

from symrel.studies.contents import Contents
from symrel.studies.outcome import Outcome, raise_errors
from symrel.studies.running import run_equation
from symrel.studies.scope import definition_in


class Study(Contents):
    """`study["pump"]` is a definition, and `study.verify()` checks the equations."""

    def __getitem__(self, name: str) -> Any:
        return definition_in(self, name)

    def verify(self, seconds: float = 60.0, *, strict: bool = True) -> list[Outcome]:
        """An outcome for each equation, with its `id`, its `verdict` and its `derivations`.

        Each equation has `seconds` of CPU time. One that cannot be read or derived has an `error`, and the rest are
        still judged. Then, if `strict`, a SymrelError lists those errors, and holds the list as `outcomes`.
        """
        outcomes = [run_equation(self, equation, seconds) for equation in self.equations]
        if strict:
            raise_errors(outcomes)
        return outcomes
