"""The few words that stand beside a line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from symrel.algebra.calculus import Calculation
from symrel.algebra.methods import CONSTANT, POWER_RULE, Method, Substitution
from symrel.engine import Prose
from symrel.exposition.notation import Notation
from symrel.exposition.text import Math
from symrel.expressions import size
from symrel.printing import to_latex

_PROPER_NAME = re.compile(
    r"(Campbell|Feynman|Riccati|Girsanov|Wald|Weibull|Lévy|Laplace|Poisson|Gaussian|Birnbaum|Gompertz|Pareto|Lomax"
    r"|Siegert|Hawkes|Pólya|Markov)\b"
)
_MOST_MOVES, _LARGEST_MEANING = 4, 16


def in_lower_case(rule: str) -> str:
    return rule if _PROPER_NAME.match(rule) else rule[0].lower() + rule[1:]


def of_moves(moves: Sequence[Method], notation: Notation) -> Iterator[Prose]:
    for move in moves:
        if isinstance(move, Substitution) and size(move.meaning) <= _LARGEST_MEANING:
            shown = notation.changed_variable(move.x, move.v, move.meaning)
            yield Prose("{}", Math(to_latex(shown)))
        else:
            yield Prose("{}", move.name.removeprefix("the "))


def of_calculations(calculations: Sequence[Calculation], notation: Notation) -> Iterator[Prose]:
    for calculation in calculations:
        moves = [method for method in calculation.methods if method != CONSTANT]
        moves = [method for method in moves if method != POWER_RULE] or moves
        if len({move.name for move in moves}) < len(moves) > _MOST_MOVES:  # many cases, each with its own substitution
            moves = list(dict.fromkeys(Method(move.name) for move in moves))
        yield from of_moves(moves, notation) if moves else [Prose(calculation.operation)]
