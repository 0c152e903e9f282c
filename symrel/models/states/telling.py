"""What a derivation says of a state model before it solves it."""

from __future__ import annotations

import sympy as sp

from symrel.engine import Prose
from symrel.engine.prose import NameOf, StateDiagram
from symrel.models.states.model import Move, StateModel
from symrel.printing.written import Written

_MOST_STATES_DRAWN = 6


def _label(move: Move) -> sp.Expr:
    if move.timer is None:
        return sp.factor_terms(move.weight)
    name = Written("[{0}]", NameOf(move.timer.law))
    return name if move.weight == 1 else Written(r"\left({0}\right){1}", move.weight, name)


def told(model: StateModel) -> tuple[Prose, ...]:
    if len(model) > _MOST_STATES_DRAWN:
        return (Prose("The parts give a model of {} states, once those that are alike are merged.", str(len(model))),)
    states = "; ".join(f"{state}: {words}" for state, words in enumerate(model.words))
    arrows: dict[tuple[int, int], sp.Expr] = {}
    for state, moves in enumerate(model.moves):
        for move in moves:
            other = arrows.get((state, move.target))
            arrows[state, move.target] = _label(move) if other is None else Written("{0},\\ {1}", other, _label(move))
    drawn = StateDiagram(model.works, tuple((*pair, label) for pair, label in arrows.items()))
    if model.start[1:]:
        start = Prose.listing(Prose("in {} with the chance {}", str(state), chance) for state, chance in model.start)
    else:
        start = Prose("in {}", str(model.start[0][0]))
    timed = "" if model.is_markovian else " An arrow with brackets is taken when a time of that law runs out."
    down = [str(state) for state, works in enumerate(model.works) if not works and model.words[state] != "failed"]
    out = Prose(" The system is down in {}.", Prose.listing(down)) if down else ""
    return (Prose("The states are {}.{} It starts {}.{}{}", states, out, start, timed, drawn),)
