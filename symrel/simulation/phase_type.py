"""Phase-type laws, state by state."""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.random import Generator

from symrel import models
from symrel.evaluation.array_functions import Array
from symrel.evaluation.chains import dense
from symrel.models.core.matrices import as_array
from symrel.models.core.phases import Phases
from symrel.simulation.functions import trials_until
from symrel.simulation.laws import draw
from symrel.simulation.steppers import Jumps, choose


def walk(phases: Phases, is_discrete: bool, size: int, rng: Generator) -> Array:
    matrix = dense(as_array(phases.matrix))
    if is_discrete and isinstance(phases.matrix, sp.MatrixBase):  # a chance of staying may round to 1
        matrix = as_array(phases.matrix - sp.eye(len(matrix)))
    elif is_discrete:
        matrix = matrix - np.eye(len(matrix))
    jumps = Jumps(matrix)
    states, totals = choose(as_array(phases.initial, flat=True), size, rng), np.zeros(size)
    rows = np.flatnonzero(states < len(matrix))
    while len(rows):
        rates = jumps.rates[states[rows]]
        totals[rows] += (
            trials_until(np.minimum(rates, 1), len(rows), rng) if is_discrete else rng.exponential(1 / rates)
        )
        states[rows] = jumps.following(states[rows], rng)
        rows = rows[states[rows] < len(matrix)]
    return totals


@draw.register
def _(law: models.PhaseType, size: int, rng: Generator) -> Array:
    return walk(law.phases(), False, size, rng)


@draw.register
def _(law: models.DiscretePhaseType, size: int, rng: Generator) -> Array:
    return walk(law.steps(), True, size, rng)
