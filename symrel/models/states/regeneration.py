"""The quantities of a state model with timers. It starts afresh whenever a timer starts, or none runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import sympy as sp

from symrel.algebra.cases import lifted
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.matrices import solved
from symrel.engine import Rewrite, resolved, rule
from symrel.evaluation.either import Either
from symrel.evaluation.matrix_functions import MatrixExponential
from symrel.evaluation.reduction import Reduction
from symrel.evaluation.volterra.node import RenewalSolution
from symrel.expressions import fresh, integral_of, substitute
from symrel.models.arrivals.renewal_equations import unknowns
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.affine import AGO
from symrel.models.core.distribution import Distribution
from symrel.models.core.expectations import has_no_atoms
from symrel.models.states.chains import exactly
from symrel.models.states.model import NoStateModel, StateModel
from symrel.models.states.telling import told

MOST_STATES = 12
ZERO = sp.S.Zero


@dataclass(frozen=True)
class Epoch:
    """From one fresh start to the next. Each value is a function of the time y since it began, if its timer runs on.

    `stays` has the chance of each state. `fired` has that of each next start if the timer runs out at y, and `left`
    the rate at which another move leads to one. `blows` and `falls` are the same for a failure of the system.
    """

    law: Distribution | None
    stays: dict[int, sp.Expr]
    fired: dict[int, sp.Expr]
    left: dict[int, sp.Expr]
    blows: sp.Expr
    falls: sp.Expr


class Regeneration:
    """A `reward` is "up", "down" or "failing"."""

    def __init__(self, model: StateModel, domain: Domain) -> None:
        if len(model) > MOST_STATES:
            raise NoStateModel(f"with a time that is not of phase type, it is past the limit of {MOST_STATES} states")
        self.model, self.domain = model, domain
        self.laws = list(dict.fromkeys(timer.law for timer in model.timers if timer))
        self.y = fresh("y", *model.weights, *self.laws)

    @cached_property
    def epochs(self) -> dict[int, Epoch]:
        found, starts = {}, [state for state, _ in self.model.start]
        for state in starts:
            found[state] = epoch = self._epoch(state)
            starts += [own for own in {**epoch.fired, **epoch.left} if own not in starts]
        return found

    def _epoch(self, first: int) -> Epoch:
        moves, works, timer, inside = self.model.moves, self.model.works, self.model.timers[first], [first]
        for state in inside if timer else ():
            onward = (move.target for move in moves[state] if not move.timer and move.target not in inside)
            inside += [own for own in onward if self.model.timers[own] == timer]
        matrix = sp.zeros(len(inside))
        for i, state in enumerate(inside):
            for target, rate, _ in (move for move in moves[state] if not move.timer):
                matrix[i, i] -= rate
                if target in inside:
                    matrix[i, inside.index(target)] += rate
        unit, fired, left, blows, falls = sp.eye(len(inside)), dict[int, sp.Expr](), dict[int, sp.Expr](), ZERO, ZERO
        chances = (MatrixExponential(unit[0, :], matrix, unit[:, i], self.y) for i in range(len(inside)))
        stays = {state: self._resolved(chance) for state, chance in zip(inside, chances, strict=True)}
        for state, chance in stays.items():
            for target, weight, own in moves[state]:
                if own or target not in inside:
                    ends = fired if own else left
                    ends[target] = ends.get(target, ZERO) + chance * weight
                if works[state] and not works[target]:
                    blows, falls = (blows + chance * weight, falls) if own else (blows, falls + chance * weight)
        return Epoch(timer.law if timer else None, stays, fired, left, blows, falls)

    def _resolved(self, expr: sp.Expr) -> sp.Expr:
        return resolved(expr, self.domain, self.y)

    def _earned(self, epoch: Epoch, reward: str) -> tuple[sp.Expr, sp.Expr]:
        """While the timer runs, and as it runs out."""
        if reward == "failing":
            return epoch.falls, epoch.blows
        return sp.Add(*(p for state, p in epoch.stays.items() if self.model.works[state] == (reward == "up"))), ZERO

    def _told(self, expr: sp.Expr) -> Rewrite:
        return Rewrite(expr, workings=told(self.model))

    # In time

    def _delays(self, state: int) -> list[tuple[sp.Expr, sp.Expr, int]]:
        """For a timer with a few values: each of them, with the chance of each next start after it."""
        epoch = self.epochs[state]
        pairs = product(getattr(epoch.law, "masses", ()), epoch.fired.items())
        return [(d, p * substitute(share, {self.y: d}), own) for (d, p), (own, share) in pairs if d is not sp.oo]

    def has_kernels(self, reward: str) -> bool:
        """Whether every atom only puts off a time that has a density. With no such time, a transform is exact."""
        atomic = [law for law in self.laws if not has_no_atoms(law, self.domain)]
        if atomic == self.laws or not all(hasattr(law, "masses") for law in atomic):
            return False
        if any(own.law in atomic and self._earned(own, reward)[1] != 0 for own in self.epochs.values()):
            return False
        reached = set(self.epochs)
        for _ in self.epochs:
            reached = {target for state in reached for *_, target in self._delays(state)}
        return not reached

    def _in_time(self, epoch: Epoch, running: sp.Expr, ending: sp.Expr) -> sp.Expr:
        if epoch.law is not None:
            running = self._resolved(q.Survival(epoch.law, self.y)) * running
            if not hasattr(epoch.law, "masses"):
                running += self._resolved(q.Density(epoch.law, self.y)) * ending
        return substitute(running, {self.y: AGO})

    def _equation(self, state: int, reward: str) -> tuple[sp.Expr, dict[int, sp.Expr]]:
        """What is earned before the next start that comes with a density, and that density for each such start."""
        epoch = self.epochs[state]
        earned = self._in_time(epoch, *self._earned(epoch, reward))
        kernels = {
            target: self._in_time(epoch, epoch.left.get(target, ZERO), epoch.fired.get(target, ZERO))
            for target in {**epoch.fired, **epoch.left}
        }
        for delay, chance, target in self._delays(state):
            later, onward = self._equation(target, reward)
            earned += chance * _put_off(later, delay)
            for own, kernel in onward.items():
                kernels[own] = kernels.get(own, ZERO) + chance * _put_off(kernel, delay)
        return earned, kernels

    def _solution(self, reward: str, x: sp.Expr, is_total: bool) -> sp.Expr:
        rows = {state: self._equation(state, reward) for state in self.epochs}
        kernels = {(state, target): own for state, (_, row) in rows.items() for target, own in row.items()}
        *names, total = unknowns(len(kernels) + 1, x, *kernels.values())
        values = {state: earned for state, (earned, _) in rows.items()}
        for (state, _), name in zip(kernels, names, strict=True):
            values[state] += name
        equations = {
            name: (kernel, values[pair[1]]) for (pair, kernel), name in zip(kernels.items(), names, strict=True)
        }
        output = sp.Add(*(chance * values[state] for state, chance in self.model.start))
        if is_total:
            equations[total], output = (sp.S.One, output), total
        is_smooth = not any(f.has(sp.Piecewise, sp.Heaviside) for _, f in equations.values())
        return RenewalSolution.of(AGO, output, equations, x, is_smooth)

    @rule("Markov renewal equations")
    def _by_equations(self, reward: str, x: sp.Expr, is_total: bool) -> Rewrite:
        """Either the model has not started afresh by the time, or it has, in some state, and all follows from there.

        Valid when each time has a density, or has a few values and puts off one that has.
        """
        found = self._solution(reward, x, is_total)
        if reward != "failing" and not is_total:
            found = Either(found, 1 - self._solution("down" if reward == "up" else "up", x, False))
        return self._told(found)

    # In transforms

    def _mean(self, epoch: Epoch, running: sp.Expr, ending: sp.Expr, s: sp.Expr = ZERO) -> sp.Expr:
        """Of what is earned in the epoch, discounted at the rate s."""
        y, u = self.y, fresh("u", running, ending, self.y, s)
        end = sp.oo if epoch.law is None else y
        earned = self._resolved(integral_of(substitute(sp.exp(-s * y) * running, {y: u}), (u, 0, end)))
        return earned if epoch.law is None else _over(epoch.law, earned + sp.exp(-s * y) * ending, y)

    def _chances(self, s: sp.Expr = ZERO) -> dict[tuple[int, int], sp.Expr]:
        places = {state: place for place, state in enumerate(self.epochs)}
        return {
            (places[state], places[own]): self._mean(epoch, epoch.left.get(own, ZERO), epoch.fired.get(own, ZERO), s)
            for state, epoch in self.epochs.items()
            for own in {**epoch.fired, **epoch.left}
        }

    @property
    def _start(self) -> list[sp.Expr]:
        return [dict(self.model.start).get(state, ZERO) for state in self.epochs]

    def transform(self, reward: str, s: sp.Expr) -> sp.Expr:
        """Of the reward as a function of time."""
        size, earned = (
            len(self.epochs),
            [self._mean(own, *self._earned(own, reward), s) for own in self.epochs.values()],
        )
        matrix = sp.eye(size) - sp.Matrix(sp.SparseMatrix(size, size, self._chances(s)))
        return factored(solved(matrix, sp.Matrix(earned)).dot(self._start))

    @rule("Markov renewal equations, transformed")
    def _by_transform(self, reward: str, x: sp.Expr, is_total: bool) -> Rewrite:
        """The model starts afresh whenever a timer starts or none runs, which makes a linear system in transforms."""
        s = fresh("s", x, self.y, *self.model.weights, *self.laws)
        image = self.transform(reward, s) / (s if is_total else 1)
        return self._told(deferred.inverted(image, s, x) if x != 0 else sp.Limit(s * image, s, sp.oo))

    def at(self, reward: str, x: sp.Expr) -> Rewrite:
        return (self._by_equations if self.has_kernels(reward) else self._by_transform)(reward, x, False)

    def total(self, reward: str, x: sp.Expr) -> Rewrite:
        return (self._by_equations if self.has_kernels(reward) else self._by_transform)(reward, x, True)

    # In the long run

    def _reduced(self, rewards: list[str], solve: Callable[..., sp.Expr]) -> sp.Expr:
        moves = [move for own in self.model.moves for move in own]
        if not all(law.is_proper(self.domain) or self._resolved(q.Survival(law, sp.oo)) == 0 for law in self.laws):
            raise NoStateModel("a time in it may never end")
        if not all(self.domain.positive(move.weight) for move in moves):
            raise NoStateModel("a rate in it may be zero")

        def earned(epoch: Epoch, reward: str) -> sp.Expr:
            running, ending = self._earned(epoch, reward) if reward else (sp.Add(*epoch.stays.values()), ZERO)
            is_closed = epoch.law is None and not epoch.left  # it lasts for ever, so any length serves
            return running if is_closed else self._mean(epoch, running, ending)

        chances = {pair: chance for pair, chance in self._chances().items() if self._resolved(chance) != 0}
        columns = [[earned(epoch, reward) for epoch in self.epochs.values()] for reward in rewards]
        if (found := exactly(chances, self._start, columns, solve)) is None:
            raise NoStateModel("its formula is too long")
        return self._with_any_infinite_mean(found)

    def _with_any_infinite_mean(self, found: sp.Expr) -> sp.Expr:
        """It is the limit of ever longer finite ones."""
        means = {own: lifted(self._resolved(own), self.domain) for own in found.atoms(q.Moment)}
        cases = {own: x.args if x.is_Piecewise else [(x, True)] for own, x in means.items()}
        endless = [own for own, pairs in cases.items() if any(value is sp.oo for value, _ in pairs)]
        if endless[1:]:
            raise NoStateModel("two of its times may have no finite mean")
        if not endless:
            return found
        m = fresh("m", found)
        general = substitute(found, {endless[0]: m})
        limit = sp.Limit(general, m, sp.oo)
        return sp.Piecewise(
            *((limit if x is sp.oo else substitute(general, {m: x}), test) for x, test in cases[endless[0]])
        )

    @rule("Renewal reward", cite="barlow_proschan_1965")
    def long_run(self, reward: str, domain: Domain) -> Rewrite:
        """The fresh starts form a chain. With π its steady state, the share is a ratio of means over π: of what is
        earned until the next fresh start, and of the time until then.

        Valid when at most one law among the times has no finite mean.
        """
        return self._told(self._reduced([reward, ""], Reduction.long_run))

    @rule("Mean time over fresh starts")
    def mean(self) -> Rewrite:
        """The mean life from a fresh start is the mean time until the next, and the mean life from there.

        Valid when failure can be reached from every state.
        """

        def solve(reduction: Reduction, column: sp.Expr) -> sp.Expr:
            if any(self.model.works[list(self.epochs)[root]] for root in reduction.roots):
                raise NoStateModel("it may never fail")
            return reduction.total(column)

        return self._told(self._reduced(["up"], solve))

    @property
    def settles(self) -> bool:
        """Whether its fresh starts are not tied to a lattice of times."""
        is_spread = any(not move.timer for moves in self.model.moves for move in moves)
        return is_spread or any(law.is_atomless(self.domain) or has_no_atoms(law, self.domain) for law in self.laws)


def _put_off(f: sp.Expr, delay: sp.Expr) -> sp.Expr:
    return f if 0 in (f, delay) else sp.Piecewise((0, delay > AGO), (substitute(f, {AGO: AGO - delay}), True))


def _over(law: Distribution, f: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """The mean of f(y), in the law's transform and moments where it is made of exponentials and powers."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(f if f.has(sp.Piecewise) else sp.expand(f, power_exp=False, denom=False, deep=True)):
        weight, shape = sp.expand_power_exp(sp.factor_terms(term)).as_independent(y, as_Add=False)
        shape = sp.powsimp(shape)
        weights[shape] = weights.get(shape, ZERO) + weight

    def mean(shape: sp.Expr) -> sp.Expr:
        if shape in (1, y):
            return shape if shape == 1 else q.Moment(law, 1)
        if isinstance(shape, sp.exp) and not (rate := factored(-shape.args[0] / y)).has(y):
            return q.Laplace(law, rate)
        return law.mean_of(lambda x: substitute(shape, {y: x}), shape)

    return sp.Add(*(factored(weight) * mean(shape) for shape, weight in weights.items()))
