"""The rate at which a Markov chain loses its mass in the long run, and the mass that it never loses."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import sympy as sp
from flint import acb, arb

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.ball_functions import NAN
from symrel.evaluation.balls import BallRun
from symrel.evaluation.chains import Chain, left_solver, plus_identity
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op

_MOST_HALVINGS = 2200  # beyond the bits that are wanted, for a rate far below the entries
_MOST_SHIFTS = 200
_AGREEMENT = 1e-12


class DecayRate(Numerical):
    """Minus the largest eigenvalue of the generator of states that all lead to each other, and lose mass."""

    is_finite_formula = True
    is_positive = True

    @property
    def is_number(self) -> bool:
        return not self.free_symbols

    def __new__(cls, matrix: Any) -> Self:
        return sp.Expr.__new__(cls, sp.ImmutableMatrix(matrix))

    def lower(self, lowering: Lowering) -> Op:
        return lowering.binder("method", sp.Dummy(), [], list(self.args[0]), _ByHalving(self.args[0].rows))

    def _sympystr(self, printer: Any) -> str:
        return f"decay_rate({printer._print(self.args[0].tolist())})"

    def _latex(self, printer: Any) -> str:
        return rf"\left|\lambda_{{\max}}{printer._print(self.args[0])}\right|"


class _ByHalving:
    """x lies below the rate just when elimination in −matrix − x·I meets only positive pivots."""

    def __init__(self, order: int) -> None:
        self.order = order

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        return run.unknown()

    def _is_below(self, entries: list[arb], x: arb) -> bool | None:
        size = self.order
        rows = [[-entries[i * size + j] - x * (i == j) for j in range(size)] for i in range(size)]
        for k, row in enumerate(rows):
            if not row[k] > 0:
                return False if row[k] <= 0 else None
            for other in rows[k + 1 :]:
                factor = other[k] / row[k]
                other[k:] = [a - factor * b for a, b in zip(other[k:], row[k:], strict=True)]
        return True

    def on_balls(self, run: BallRun, op: Op) -> acb:
        entries = [run.ball(arg).real for arg in op.args]
        if not all(entry.is_finite() for entry in entries):
            return NAN
        low, high = arb(0), (-entries[0]).upper()
        for _ in range(run.bits + _MOST_HALVINGS):
            if high - low <= high * arb(2) ** -run.bits:
                break
            for share in (2, 3):  # the middle may be the rate itself
                x = (low + (high - low) / share).mid()
                if (is_below := self._is_below(entries, x)) is not None:
                    low, high = (x, high) if is_below else (low, x)
                    break
            else:
                break
        return acb(low.union(high))


def _classes(chain: Chain) -> tuple[Any, Array, Array, Array]:
    """The generator; and for each state its class, whether it can be reached, and whether its class is closed."""
    from scipy import sparse
    from scipy.sparse import csgraph

    generator = sparse.csr_array(chain.generator)
    links = sparse.csr_array(generator > 0).astype(float)
    _, labels = csgraph.connected_components(links, connection="strong")
    reached = np.isfinite(csgraph.dijkstra(links, indices=np.flatnonzero(chain.start), min_only=True))
    rows, columns = links.nonzero()
    leaving = np.union1d(labels[rows[labels[rows] != labels[columns]]], labels[chain.exits > 0])
    return generator, labels, reached, ~np.isin(labels, leaving)


def lasting_mass(chain: Chain) -> float:
    generator, _, reached, closed = _classes(chain)
    passing, kept = np.flatnonzero(reached & ~closed), np.flatnonzero(reached & closed)
    if not len(kept) or not len(passing):
        return float(chain.start[kept].sum())
    times = left_solver(-generator[passing][:, passing])(chain.start[passing])
    return min(float(chain.start[kept].sum() + (times @ generator[passing][:, kept]).sum()), 1.0)


def rate_of_decay(chain: Chain) -> float:
    generator, labels, reached, closed = _classes(chain)
    if (reached & closed).any():
        return 0.0
    is_alone = np.bincount(labels)[labels] == 1
    larger = (np.flatnonzero(labels == label) for label in np.unique(labels[reached & ~is_alone]))
    rates = [_by_inverse_iteration(generator[states][:, states]) for states in larger]
    return float(min([*rates, *-generator.diagonal()[reached & is_alone]], default=np.inf))


def _by_inverse_iteration(block: Any) -> float:
    """Noda's iteration, in which the ratios of two positive vectors bound the rate on both sides."""
    row, shift = np.ones(block.shape[0]), 0.0
    for _ in range(_MOST_SHIFTS):
        later = left_solver(plus_identity(-block, -shift))(row)
        if not later.min() > 0:
            break
        low, high = shift + (row / later).min(), shift + (row / later).max()
        if high - low <= _AGREEMENT * high:
            if 1e-16 * abs(block.diagonal()).max() > 1e-9 * low:  # the rounding of the entries would move it
                break
            return float(low + high) / 2
        row, shift = later / later.max(), low * (1 - 1e-9)
    raise SymrelError("this chain is too stiff for its long-run rate to be found in doubles.")
