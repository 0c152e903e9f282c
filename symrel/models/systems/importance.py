"""How much one part matters to the failure of a system."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite, resolved, rule
from symrel.engine.nodes import Slot
from symrel.engine.prose import Lettered
from symrel.errors import SymrelError, suggestion
from symrel.expressions import Closure, fresh
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.model import describe
from symrel.models.systems.monomials import averaged
from symrel.models.systems.structure import cuts_through

MEASURES = {
    "birnbaum": "Birnbaum importance",
    "criticality": "criticality",
    "diagnosis": "diagnostic importance",
    "fussell-vesely": "Fussell–Vesely importance",
    "raw": "risk achievement worth",
    "rrw": "risk reduction worth",
}


def measure_named(kind: Any) -> Str:
    word = re.sub(r"[\s_–]", "-", kind).lower() if isinstance(kind, str) else ""
    if word not in MEASURES:
        near = suggestion(str(kind), MEASURES)
        raise SymrelError(f"there is no importance {kind!r:.40}.{near} There are: {', '.join(MEASURES)}.")
    return Str(word)


class Importance(q.Quantity):
    notation = ("importance[{0}, {1}, {2}]({3})", r"I^{{{2}}}_{{{1}}}({3})")
    letters = ("I", "J")
    part, measure, time = Slot(1), Slot(2), Slot(3)

    @property
    def meaning(self) -> str:
        return f"{MEASURES[self.measure.name]}, in the system,"

    @property
    def shown_as(self) -> sp.Expr:
        return Lettered(self, self.part, self.time)

    def _shown(self, printer: Any) -> list[str]:
        return [self.law.label(printer), self.part.label(printer), *map(printer._print, (self.measure, self.time))]

    def rewritten(self, domain: Domain) -> Rewrite:
        system, part, kind, x = self.args
        if kind.name != "birnbaum" and x.is_number and resolved(system.failure_by(x), domain) == 0:
            if x != 0:
                raise SymrelError(f"the system cannot have failed by t = {describe(x)}, so this importance is 0/0.")
            return _from_the_start(self)
        return _share_of_cuts(system, part, x) if kind.name == "fussell-vesely" else _held(system, part, kind.name, x)


@rule("Limit")
def _from_the_start(importance: Importance) -> sp.Expr:
    """Where the formula has no value of its own, its limit is meant."""
    soon = fresh("t", importance)
    return sp.Limit(Importance(*importance.args[:-1], soon), soon, 0)


@rule("Importance")
def _held(system: Any, part: Any, kind: str, x: sp.Expr) -> sp.Expr:
    """The part is held failed, or held perfect, while the environment and the other parts keep their laws."""
    failure, own = system.failure_by(x), q.Cdf(part, x)
    failed, perfect = (system.holding(part, life).failure_by(x) for life in (sp.S.Zero, sp.oo))
    return {
        "birnbaum": lambda: failed - perfect,
        "criticality": lambda: (failed - perfect) * own / failure,
        "diagnosis": lambda: system.failure_with(part, x) / failure,
        "raw": lambda: failed / failure,
        "rrw": lambda: deferred.AmongSurvivors(Closure(z := sp.Dummy("Q"), failure / z), perfect),
    }[kind]()


@rule("Fussell–Vesely importance")
def _share_of_cuts(system: Any, part: Any, x: sp.Expr) -> sp.Expr:
    """It is the chance that some minimal cut that holds the part has failed, given that the system has."""
    if not system.is_coherent:
        raise SymrelError('Fussell–Vesely importance needs a coherent tree. Ask for "criticality" or "diagnosis".')
    if part not in system.components:
        raise SymrelError(f"Fussell–Vesely importance is that of a component, and {describe(part)} is a system.")
    if system.has_tied_functions:
        raise SymrelError("symrel cannot derive Fussell–Vesely importance for parts that are tied in this way.")
    return (1 - CutsHold(system, part, x)) / system.failure_by(x)


class CutsHold(q.OfAPart):
    """The chance that no minimal cut that holds a part has failed."""

    notation = ("cuts_hold[{0}, {1}]({2})", r"K_{{{1}}}({2})")
    letters, meaning = ("K", "W"), "chance of an intact part in every minimal cut"

    def rewritten(self, domain: Domain) -> Rewrite:
        return averaged(cuts_through(self.law, self.part), self, self.time, domain)
