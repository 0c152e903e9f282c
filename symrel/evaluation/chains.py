"""The time to absorption of a Markov chain, in doubles. Only nonnegative numbers are added, so tails keep their
digits.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array

MOST_DENSE_STATES = 2500
MOST_STEPS = 400_000


def dense(matrix: Any) -> Array:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix, float)


def row_sums(matrix: Any) -> Array:
    """Exactly rounded, since a small exit rate is the difference of large entries."""
    if hasattr(matrix, "tocsr"):
        rows = matrix.tocsr()
        return np.array([math.fsum(rows.data[a:b]) for a, b in zip(rows.indptr[:-1], rows.indptr[1:], strict=True)])
    return np.array([math.fsum(row) for row in matrix])


def left_solver(matrix: Any) -> Any:
    """From v to v·matrix⁻¹, for v a row or a stack of rows."""
    from scipy import linalg, sparse

    if sparse.issparse(matrix):
        factors = sparse.linalg.splu(sparse.csc_array(matrix.T))
        return lambda v: factors.solve(v.T).T
    lu = linalg.lu_factor(matrix.T)
    return lambda v: linalg.lu_solve(lu, v.T).T


def plus_identity(matrix: Any, amount: float) -> Any:
    from scipy import sparse

    size = matrix.shape[0]
    return matrix + amount * (sparse.eye_array(size, format="csr") if sparse.issparse(matrix) else np.eye(size))


class Chain:
    """A chain that starts in `start`, moves by `generator`, and leaves at the rates `exits`."""

    def __init__(self, start: Array, generator: Any, exits: Array | None = None) -> None:
        self.start, self._generator = start, generator
        self.exits = np.maximum(-row_sums(generator), 0) if exits is None else exits
        self.rate = 1.02 * float(-generator.diagonal().min()) or 1.0
        self.work = getattr(generator, "nnz", generator.shape[0] ** 2)

    @property
    def generator(self) -> Any:
        return self._generator

    @cached_property
    def _jump(self) -> Any:
        return (plus_identity(self._generator, self.rate) / self.rate).T

    def step(self, v: Array) -> Array:
        """v·(I + generator/rate)."""
        return self._jump @ v

    def integrated(self, v: Array) -> Array:
        """v·(−generator)⁻¹."""
        return left_solver(-self._generator)(v)

    def moment(self, order: int) -> float:
        v = self.start
        for j in range(1, order + 1):
            v = j * self.integrated(v)
        return float(v.sum())

    def curves(self, times: Array) -> tuple[Array, Array]:
        """The cumulative hazard and the hazard."""
        steps, size = self.rate * float(times.max(initial=0)), len(self.start)
        # Uniformization goes first, for as long as squaring would take: a chain often settles well before the end.
        squaring = (30 + math.log2(2 + steps)) * (size**3 / 8 + len(times) * size**2 / 4 + 100_000)
        budget = (squaring if size <= MOST_DENSE_STATES else 3e11) / (30_000 + self.work + 100 * len(times))
        found = _by_uniformization(self, times, min(budget, MOST_STEPS)) if steps < budget or size > 200 else None
        if found is None and size > MOST_DENSE_STATES:
            raise SymrelError(
                f"this chain of {size} states is too stiff to follow to a time of {steps / self.rate:.3g}."
            )
        log_alive, log_flow, absorbed = found or _by_squaring(self, times)
        absorbed = absorbed + _missing(self.start)
        return np.where(absorbed < 0.5, -np.log1p(-np.minimum(absorbed, 0.5)), -log_alive), np.exp(log_flow - log_alive)


def _missing(start: Array) -> float:
    gap = 1 - math.fsum(start)
    return gap if gap > 1e-13 else 0.0


class KroneckerChain(Chain):
    """The chain T ⊗ I + T°α ⊗ M, used by blocks and never formed (Neuts and Bhattacharjee, 1980, equation 16)."""

    def __init__(self, first: Array, restart: Array, interval: Any, resistance: Array, steps: Any) -> None:
        self.shape, self.interval, self.restart = (len(first), len(resistance)), interval, restart
        self.start, self.ends = np.outer(first, resistance).ravel(), np.maximum(-row_sums(interval), 0)
        atom, fatal = _missing(restart), np.maximum(1 - row_sums(steps), 0)
        if atom:  # a batch goes on, shock by shock, until an interval is positive
            batch = np.linalg.inv(plus_identity(-atom * dense(steps), 1))
            steps, fatal = batch @ dense(steps), batch @ fatal
        self.steps, self.exits = steps, np.outer(self.ends, fatal).ravel()
        self.rate = 1.02 * float(-interval.diagonal().min())
        self.work = getattr(interval, "nnz", len(first) ** 2 / 8) * len(resistance) + 4 * len(self.start)

    @cached_property
    def generator(self) -> Any:
        from scipy import sparse

        own = sparse.kron(sparse.csr_array(self.interval), sparse.eye_array(self.shape[1]))
        return sparse.csr_array(
            own + sparse.kron(sparse.csr_array(np.outer(self.ends, self.restart)), sparse.csr_array(self.steps))
        )

    @cached_property
    def _jump(self) -> Any:
        return (plus_identity(self.interval, self.rate) / self.rate).T

    def step(self, v: Array) -> Array:
        blocks = v.reshape(self.shape)
        moved = self._jump @ blocks
        moved += (self.restart / self.rate)[:, None] * (self.ends @ blocks @ self.steps)
        return moved.ravel()

    def integrated(self, v: Array) -> Array:
        blocks = v.reshape(self.shape)
        flow = left_solver(plus_identity(-self.restart.sum() * self.steps, 1))(blocks.sum(0))
        return left_solver(-self.interval)((blocks + np.outer(self.restart, flow @ self.steps)).T).T.ravel()


def _walk(chain: Chain, wanted: float, budget: float) -> tuple[Array, Array, float] | None:
    """After each step of the jump chain: the log of the mass alive, and its exit rate. Then the time to which
    they serve.
    """
    v, scale, flows = chain.start, 0.0, []
    logs: list[float] = []
    last, first_exit, check = wanted + 9 * math.sqrt(wanted) + 30, None, 256
    while len(logs) < last:
        mass = v.sum()
        flows.append(float(v @ chain.exits) / mass)
        logs.append(scale + math.log(mass))
        if first_exit is None and flows[-1] > 0:
            first_exit = len(logs)
            last = max(last, first_exit + 9 * math.sqrt(first_exit) + 30)
        elif first_exit is None and len(logs) <= len(v):
            last = max(last, len(logs) + 1)
        if mass < 1e-30:
            v, scale, mass = v / mass, logs[-1], 1.0
        before, v = v, chain.step(v)
        if len(logs) == check:
            check += check // 4
            ratio = 1 - flows[-1] / chain.rate
            if wanted > 6 * len(logs) / ratio + 2000 and np.all(abs(v - ratio * before) <= 2e-14 * v + 1e-40 * mass):
                # The shape has settled, so from here on the mass falls geometrically.
                reach = 2 * len(logs) / ratio + 500
                more = np.arange(1, int(2 * reach))
                return (
                    np.append(logs, logs[-1] + more * math.log1p(ratio - 1)),
                    np.append(flows, flows[-1] + 0 * more),
                    reach,
                )
        if len(logs) > budget:
            return None
    return np.array(logs), np.array(flows), wanted


def _by_uniformization(chain: Chain, times: Array, budget: float) -> tuple[Array, Array, Array] | None:
    from scipy.special import gammaln

    if (walked := _walk(chain, chain.rate * float(times.max(initial=0)), budget)) is None:
        return None
    logs, flows, reach = walked
    absorbed = np.append(0, np.cumsum(np.exp(logs) * flows / chain.rate)[:-1])
    k, means = np.arange(len(logs)), np.minimum(chain.rate * times, reach)
    log_factorials, out = gammaln(k + 1.0), np.empty((3, len(times)))
    chunk = max(1, 60_000 // len(k))
    for start in range(0, len(times), chunk):
        mean = means[start : start + chunk, None]
        weights = k * np.log(np.maximum(mean, 1e-320)) - log_factorials
        weights -= weights.max(1, keepdims=True)
        poisson = np.exp(np.maximum(weights, -700))
        poisson[weights < -700] = 0
        total = poisson.sum(1)  # dividing by it removes the rounding of the large logarithms
        if logs[-1] > -600:
            top, alive, flow = 0.0, poisson @ np.exp(logs), poisson @ (np.exp(logs) * flows)
        else:
            top = (weights + logs).max(1)
            terms = np.exp(weights + logs - top[:, None])
            alive, flow = terms.sum(1), terms @ flows
        out[:, start : start + chunk] = (
            top + np.log(alive / total),
            top + np.log(flow / total),
            poisson @ absorbed / total,
        )
    beyond = (times - means / chain.rate) * flows[-1] * (means == reach)
    return out[0] - beyond, out[1] - beyond, out[2] - np.exp(out[0]) * np.expm1(-beyond)


def _by_squaring(chain: Chain, times: Array) -> tuple[Array, Array, Array]:
    """Each time is a sum of powers of two. Rows are made to add to 1 after each squaring, so slow rates survive."""
    size, unit = len(chain.start), 2.0 ** math.floor(math.log2(1 / chain.rate))
    jump = np.zeros((size + 1, size + 1))
    jump[:size, :size] = plus_identity(dense(chain.generator), chain.rate) / chain.rate
    jump[:size, size], jump[size, size] = chain.exits / chain.rate, 1
    rest, whole = np.fmod(times, unit), np.floor(times / unit)
    rows = [np.append(chain.start, 0)]
    for k in range(1, 26 + min(size, 150)):
        rows.append(rows[-1] @ jump / k)
    state = (chain.rate * rest[:, None]) ** np.arange(len(rows)) @ np.array(rows) * np.exp(-chain.rate * rest)[:, None]
    alive, absorbed, scale = state[:, :size], state[:, size], np.zeros(len(times))
    power = np.eye(size + 1)
    for k in range(24 + min(size // 4, 40), 0, -1):
        power = np.eye(size + 1) + jump @ power * (chain.rate * unit / k)
    power /= power.sum(1, keepdims=True)
    moves, leaves, own_scale = power[:size, :size], power[:size, size], 0.0
    while whole.any():
        odd = np.flatnonzero(np.fmod(whole, 2))
        absorbed[odd] += alive[odd] @ leaves * np.exp(scale[odd])
        moved = alive[odd] @ moves
        mass = moved.sum(1)
        alive[odd], scale[odd] = moved / mass[:, None], scale[odd] + own_scale + np.log(mass)
        whole, leaves, moves = np.floor(whole / 2), leaves + moves @ leaves * math.exp(own_scale), moves @ moves
        own_scale *= 2
        if not own_scale:
            total = moves.sum(1) + leaves
            moves, leaves = moves / total[:, None], leaves / total
        if 0 < (largest := moves.sum(1).max()) < 1e-3 or own_scale:
            moves, own_scale = moves / largest, own_scale + math.log(largest)
    return scale + np.log(alive.sum(1)), scale + np.log(alive @ chain.exits), absorbed
