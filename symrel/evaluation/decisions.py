"""The chance that a Boolean function of independent events is true, from decision diagrams too large to write out.

Only chances are multiplied and added, so small ones keep their digits.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
import sympy as sp
from flint import acb
from sympy.codegen.cfunctions import log1p

from symrel.evaluation.array_functions import ROUNDOFF, TINY, Array, Bounded
from symrel.evaluation.arrays import ArrayRun
from symrel.evaluation.balls import BallRun
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.program import Lowering, Op
from symrel.expressions import choice

T = TypeVar("T")
_MOST_AT_ONCE = 4_000_000  # numbers in the table of one sweep


@dataclass(frozen=True, eq=False)
class Module:
    """One diagram. Nodes 0 and 1 are false and true; the others come after their children, by falling level."""

    inputs: tuple[int, ...]  # for each level, an event or an earlier module
    levels: Array
    lows: Array
    highs: Array
    root: int

    @classmethod
    def of(cls, levels: list[int], lows: list[int], highs: list[int], root: int, inputs: list[int]) -> Module:
        """With only the nodes that the root leads to."""
        table, is_used, reached = np.array([levels, lows, highs]), np.arange(len(lows)) < 2, np.array([root])
        while len(reached := np.unique(reached[~is_used[reached]])):
            is_used[reached] = True
            reached = table[1:, reached].ravel()
        kept = np.flatnonzero(is_used)
        kept = kept[np.argsort(-table[0, kept], kind="stable")]
        places = np.zeros(len(lows), np.int32)
        places[kept] = np.arange(len(kept))
        low, high = places[table[1:, kept]]
        return cls(tuple(inputs), table[0, kept].astype(np.int32), low, high, int(places[root]))


class Decisions(sp.Atom):
    """Modules on so many `events`. The last of them is the whole function."""

    is_commutative = True
    events: int
    modules: tuple[Module, ...]

    def __new__(cls, events: int, modules: Sequence[Module]) -> Self:
        atom, digest = super().__new__(cls), hashlib.sha256(str(events).encode())
        for module in modules:
            digest.update(repr((module.inputs, module.root)).encode())
            digest.update(np.concatenate([module.levels, module.lows, module.highs]).tobytes())
        atom.events, atom.modules, atom.digest = events, tuple(modules), digest.hexdigest()
        return atom

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.events, self.modules

    def _hashable_content(self) -> tuple[str]:
        return (self.digest,)

    def _sympystr(self, printer: Any) -> str:
        return f"<diagram of {self.size} nodes>"

    @property
    def size(self) -> int:
        return sum(len(module.levels) - 2 for module in self.modules)

    def order(self) -> list[int]:
        """The events that matter, in an order that keeps one diagram for the whole function small."""
        found, waiting = [], [self.events + len(self.modules) - 1]
        while waiting:
            if (place := waiting.pop()) < self.events:
                found.append(place)
            else:
                waiting += reversed(self.modules[place - self.events].inputs)
        return found

    def fold(self, events: Sequence[T], ends: tuple[T, T], combine: Callable[[T, T, T], T]) -> T:
        """combine(the value of a node's input, of its low child, of its high child), from the leaves up."""
        known = list(events)
        for module in self.modules:
            values = list(ends)
            for level, low, high in zip(
                *(a[2:].tolist() for a in (module.levels, module.lows, module.highs)), strict=True
            ):
                values.append(combine(known[module.inputs[level]], values[low], values[high]))
            known.append(values[module.root])
        return known[-1]

    def swept(self, events: Array) -> Array:
        """By event, false or true, derivative, and point; and the same for the function, less the first axis.

        Derivatives are numbered by the bits of the variables in which they are taken.
        """
        known, shape = list(events), events.shape[1:]
        pairs = [(a, b) for a in range(shape[1]) for b in range(shape[1]) if not a & b]
        for module in self.modules:
            values = np.zeros((len(module.levels), *shape), events.dtype)
            values[0, 0, 0] = values[1, 1, 0] = 1
            for start, stop in pairwise([*np.flatnonzero(np.diff(module.levels)) + 1, len(values)]):
                no, yes = known[module.inputs[module.levels[start]]]
                low, high = values[module.lows[start:stop]], values[module.highs[start:stop]]
                for a, b in pairs:
                    values[start:stop, :, a | b] += no[a] * low[:, :, b] + yes[a] * high[:, :, b]
            known.append(values[module.root].copy())
        return known[-1]


class DiagramChance(Numerical):
    """DiagramChance(decisions, whether it is of true or of false, the events' chances, their derivatives, …).

    Each derivative that is taken doubles the rows of chances.
    """

    is_transparent = True
    is_finite_formula = True
    is_real = True

    def __new__(cls, decisions: Decisions, truth: Any, *rows: Sequence[sp.Expr]) -> Any:
        if len(rows) == 1 and set(rows[0]) <= {0, 1}:
            sure = np.array([[1 - p, p] for p in rows[0]], float)
            return sp.S(int(decisions.swept(sure[..., None, None])[int(bool(truth)), 0, 0]))
        return sp.Expr.__new__(cls, decisions, sp.S(bool(truth)), *(sp.Tuple(*row) for row in rows))

    def complement(self) -> sp.Expr | None:
        decisions, truth, *rows = self.args
        return None if rows[1:] else DiagramChance(decisions, not truth, *rows)

    def logarithm(self) -> sp.Expr | None:
        if (other := self.complement()) is None:
            return None
        is_near_one = sp.Lt(other, sp.Rational(47, 101), evaluate=False)
        far = sp.log(sp.Add(*[self / 2] * 2, evaluate=False), evaluate=False)  # so that it is not rewritten again
        return choice((log1p(-other, evaluate=False), is_near_one), (far, True))

    def differentiated(self, slope: Callable[[sp.Expr, sp.Symbol], sp.Expr], x: sp.Symbol) -> sp.Expr:
        decisions, truth, *rows = self.args
        return DiagramChance(decisions, truth, *rows, *([slope(p, x) for p in row] for row in rows))

    def _eval_derivative(self, x: sp.Symbol) -> sp.Expr:
        return self.differentiated(sp.diff, x)

    def lower(self, lowering: Lowering) -> Op:
        decisions, truth, *rows = self.args
        inputs = [p for row in rows for p in row] + [1 - p for p in rows[0]]
        return lowering.binder("method", sp.Dummy(), [], inputs, _Sweep(decisions, int(bool(truth))))

    @property
    def words(self) -> str:
        decisions, truth, *rows = self.args
        chance = f"chance {'of' if truth else 'against'} failure by a decision diagram of {decisions.size} nodes"
        known = [sum(p == end for p in rows[0]) for end in (1, 0)]
        chance += "".join(f", {n} {how}" for n, how in zip(known, ("failed", "perfect"), strict=True) if n)
        return f"derivative of the {chance}" if rows[1:] else chance

    def _sympystr(self, printer: Any) -> str:
        return f"<{self.words}>({', '.join(sorted(map(printer._print, self.free_symbols)))})".removesuffix("()")

    def _latex(self, printer: Any) -> str:
        symbols = ", ".join(sorted(map(printer._print, self.free_symbols)))
        return rf"\langle\text{{{self.words}}}\rangle" + (f"({symbols})" if symbols else "")


@dataclass(frozen=True)
class _Sweep:
    decisions: Decisions
    truth: int
    shares_work = True

    def _arranged(self, inputs: Array, sign: int = -1) -> Array:
        rows = inputs.reshape(-1, self.decisions.events, inputs.shape[-1])
        return np.stack([np.concatenate([rows[-1:], sign * rows[1:-1]]), rows[:-1]]).transpose(2, 0, 1, 3)

    def _of(self, events: Array) -> Array:
        chunk = max(1, _MOST_AT_ONCE // (2 * events.shape[2] * (self.decisions.size + 2)))
        pieces = (events[..., start : start + chunk] for start in range(0, events.shape[-1], chunk))
        return np.concatenate([events[0, 0, 0, :0], *(self.decisions.swept(own)[self.truth, -1] for own in pieces)])

    def on_arrays(self, run: ArrayRun, op: Op) -> Bounded:
        inputs, errors = (np.array(part) for part in zip(*map(run.full, op.args), strict=True))
        events = self._arranged(inputs)
        value = self._of(events)
        size = value if events.dtype.kind == "f" and (events >= 0).all() else self._of(abs(events))
        most = self._of(self._arranged(abs(inputs) + errors, sign=1))
        depth = sum(len(module.inputs) for module in self.decisions.modules) * events.shape[2]
        return value, abs(most - size) + 3 * depth * ROUNDOFF * most + TINY

    def on_balls(self, run: BallRun, op: Op) -> acb:
        run.charge(self.decisions.size * len(op.args) // self.decisions.events)
        inputs = np.array([[run.ball(arg)] for arg in op.args], object)
        return acb(self._of(self._arranged(inputs))[0])
