"""A system fails when its structure says so. Each shared process is drawn once for all of its parts."""

from __future__ import annotations

from typing import Any

import numpy as np

from symrel.models.systems.gates import Gate
from symrel.models.systems.network import Network
from symrel.models.systems.system import System
from symrel.models.trees.fault_tree import FaultTree
from symrel.simulation.functions import Array
from symrel.simulation.world import Outcome, World, enter


def failure_time(system: Any, times: list[Array]) -> Array:
    """From those of its members."""
    always, never = np.full(len(times[0]), np.inf), np.zeros(len(times[0]))

    def once_so_many_have_failed(k: int, own: list[Array]) -> Array:
        return np.partition(own, k - 1, axis=0)[k - 1] if own else always if k else never

    if isinstance(system, Network):
        known = dict(zip(system.members, times, strict=True))
        return system.connection(known.__getitem__, always, never, np.minimum, np.maximum, np.array_equal)
    if isinstance(system, FaultTree):
        # Under a negation a signal holds until a time, and not from one. Minus that time orders it rightly.
        return system.circuit.evaluated(times, once_so_many_have_failed, np.negative)
    return once_so_many_have_failed(len(times) - int(system.needed) + 1, times)


@enter.register
def _(system: System, world: World) -> Outcome:
    members = list(system.members)
    if isinstance(system, Gate) and system.is_opaque:
        members = [system.copy_of_part(number) for number in range(system.copies)]
    outcomes = [world.add(member) for member in members]
    return lambda paths: failure_time(system, [outcome(paths) for outcome in outcomes])
