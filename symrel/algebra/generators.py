"""The long run of a Markov chain that may lose mass, from its classes of states: where it settles, and how fast
the mass decays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symrel.algebra.cases import essential, joined, relation
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import common_factor, reachable, solved
from symrel.errors import SymrelError
from symrel.evaluation.decay import DecayRate

_MOST_DOUBTFUL = 5


@dataclass(frozen=True)
class Support:
    """A chain under a condition, on which every entry that is not written as zero is positive."""

    condition: sp.Basic
    row: sp.Matrix
    matrix: sp.Matrix
    exits: sp.Matrix

    def classes(self) -> list[list[int]]:
        """The sets of states that lead to each other, of those that can be reached."""
        states = reachable(self.row, self.matrix)
        blocks = self.matrix.extract(states, states).strongly_connected_components() if states else []
        return [[states[i] for i in block] for block in blocks]

    def is_closed(self, states: list[int]) -> bool:
        others = [j for j in range(self.matrix.rows) if j not in states]
        return all(self.exits[i] == 0 and all(self.matrix[i, j] == 0 for j in others) for i in states)


def supports(row: sp.Matrix, matrix: sp.Matrix, domain: Domain) -> Iterator[Support]:
    """A case for each way in which entries can vanish. The first whose condition holds applies."""
    order = matrix.rows
    exits = (-matrix * sp.ones(order, 1)).applyfunc(factored)
    moves = sp.Matrix(order, order, lambda i, j: 0 if i == j else matrix[i, j])
    entries = [entry for entry in dict.fromkeys([*row, *moves, *exits]) if entry.free_symbols]
    gaps = {entry: essential(entry, domain) for entry in entries if not domain.positive(entry)}
    doubtful = list(dict.fromkeys(gaps.values()))
    if len(doubtful) > _MOST_DOUBTFUL:
        raise SymrelError("too many of this chain's rates may be zero. Declare their symbols positive.")
    for choice in product((True, False), repeat=len(doubtful)):
        vanishing = [gap for gap, chosen in zip(doubtful, choice, strict=True) if chosen]
        condition = sp.And(*(relation(gap, "==") for gap in vanishing))
        if condition is sp.false or domain.given(*(gap <= 0 for gap in vanishing)).empty:
            continue
        zeros = {entry for entry, gap in gaps.items() if gap in vanishing}
        start, links, ends = (part.applyfunc(lambda e: 0 if e in zeros else e) for part in (row, moves, exits))  # noqa: B023
        diagonal = (links * sp.ones(order, 1) + ends).applyfunc(factored)
        yield Support(condition, start, links - sp.diag(*diagonal), ends)


def settled(row: sp.Matrix, matrix: sp.Matrix, column: sp.Matrix, domain: Domain) -> sp.Expr:
    """The limit of row·exp(matrix·t)·column: each closed class keeps what enters it, spread as πQ = 0."""

    def value(chain: Support) -> sp.Expr:
        classes = chain.classes()
        closed = [states for states in classes if chain.is_closed(states)]
        passing = [i for states in classes if states not in closed for i in states]
        entered = chain.row
        if passing and closed:
            times = solved(-chain.matrix.extract(passing, passing).T, chain.row.extract([0], passing).T).T
            entered = entered + times * chain.matrix.extract(passing, list(range(matrix.rows)))
        total = sp.S.Zero
        for states in closed:
            balance = sp.Matrix(chain.matrix.extract(states, states).T)
            balance[0, :] = sp.ones(1, len(states))
            shares, mass = solved(balance, sp.eye(len(states))[:, 0]), sum(entered[i] for i in states)
            total += sum(factored(mass * share) * column[i] for share, i in zip(shares, states, strict=True))
        return total

    return joined([(value(chain), chain.condition) for chain in supports(row, matrix, domain)])


def decay_rate(row: sp.Matrix, matrix: sp.Matrix, domain: Domain) -> sp.Expr:
    """Minus the largest eigenvalue among the states that can be reached; infinite if none can."""

    def value(chain: Support) -> sp.Expr:
        rates = [
            sp.S.Zero if chain.is_closed(states) else _of_class(chain.matrix.extract(states, states), domain)
            for states in chain.classes()
        ]
        return sp.S.Zero if 0 in rates else sp.Min(*rates)

    return joined([(value(chain), chain.condition) for chain in supports(row, matrix, domain)])


def _of_class(block: sp.Matrix, domain: Domain) -> sp.Expr:
    if block.rows == 1:
        return -block[0]
    if block.rows == 2:
        discriminant = (block[0, 0] - block[1, 1]) ** 2 + 4 * block[0, 1] * block[1, 0]
        return (-block.trace() - sp.sqrt(discriminant)) / 2
    scale = scale if domain.positive(scale := common_factor(block)) else sp.S.One
    block = block.applyfunc(lambda entry: factored(entry / scale))
    if all(entry.is_Rational for entry in block):
        root = sp.Poly(block.charpoly().all_coeffs(), sp.Dummy()).real_roots()[-1]
        if not root.has(sp.CRootOf):
            return -scale * root
    return scale * DecayRate(block)


def outlasted_by(row: sp.Matrix, matrix: sp.Matrix, rate: sp.Expr, domain: Domain) -> sp.Basic:
    """The condition that the mass decays faster than exp(−rate·t): in each class, −matrix − rate·I has positive
    leading minors.
    """
    cases, earlier = [], sp.true
    for chain in supports(row, matrix, domain):
        blocks = [chain.matrix.extract(states, states) for states in chain.classes()]
        minors = [(-block[:k, :k]).charpoly().all_coeffs() for block in blocks for k in range(1, block.rows + 1)]
        gaps = [sp.expand(sum(c * rate**i for i, c in enumerate(own[::-1])) * (-1) ** (len(own) - 1)) for own in minors]
        cases.append(sp.And(earlier, chain.condition, *(relation(gap, ">") for gap in gaps)))
        earlier = sp.And(earlier, ~chain.condition)
    return sp.Or(*cases)
