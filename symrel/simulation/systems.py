"""A system fails when its structure says so. Each shared process is drawn once for all of its parts."""

from __future__ import annotations

import numpy as np

from symrel.models.systems.gates import Gate
from symrel.models.systems.network import Network
from symrel.simulation.functions import Array
from symrel.simulation.world import Outcome, World, enter


@enter.register
def _(gate: Gate, world: World) -> Outcome:
    members = [gate.copy_of_part(number) for number in range(gate.copies)] if gate.is_opaque else gate.members
    outcomes, spare = [world.add(member) for member in members], len(members) - int(gate.needed)
    return lambda paths: np.partition([outcome(paths) for outcome in outcomes], spare, axis=0)[spare]


@enter.register
def _(network: Network, world: World) -> Outcome:
    outcomes = {member: world.add(member) for member in network.members}

    def widest_path(paths: Array) -> Array:
        times = {member: outcome(paths) for member, outcome in outcomes.items()}
        always, never = np.full(len(paths), np.inf), np.zeros(len(paths))
        return network.connection(times.__getitem__, always, never, np.minimum, np.maximum, np.array_equal)

    return widest_path
