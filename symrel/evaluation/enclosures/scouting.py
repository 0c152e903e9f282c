"""A look far ahead, at a body that intervals cannot bound because it holds an integral, a sum or a special function.

Its true values there may be costly, so the look has a limit on work of its own, and takes the nearest places first.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from symrel.errors import SymrelError
from symrel.evaluation.array_functions import Array
from symrel.evaluation.enclosures.body import Body

# Octaves ahead. The first are close enough to see the hump of a Poisson or gamma law of a few thousand.
_STAGES = (np.arange(1, 17) / 4, np.arange(17, 37) / 4, np.array([*range(10, 16), *range(16, 129, 4)], float))
_LAST_INDEX = 2.0**13
_AT_ONCE = 4096
_FEW_TURNS = 3


def scouted(body: Body, rows: Array, anchor: Array, reach: Array, allowed: Array, counts_terms: bool) -> Array:
    """How many octaves past anchor + reach the last place lies at which more than is allowed was seen; else 0.

    Where the base of a square changes sign there may be a hump between two places, and that counts too.
    """
    found, scout = np.zeros(len(rows)), body.run.shared.scout(body.binder.data[0])
    if scout is None:
        return found
    squares = [op for op in body.shape.moving if op.kind == "integer_power" and op.data > 0 and op.data % 2 == 0]
    bases = [op.args[0] for op in squares if op.args[0].kind == "add"]
    sides, turns, last_turn = np.zeros((3, len(bases), len(rows)))
    with suppress(SymrelError):
        for octaves in _STAGES:
            distances = reach[:, None] * 2.0**octaves
            distances = np.rint(distances) if counts_terms else distances
            step, row = np.nonzero(abs(distances.T) <= (_LAST_INDEX if counts_terms else 1e295))
            for block in (slice(start, start + _AT_ONCE) for start in range(0, len(row), _AT_ONCE)):
                own, ahead, distance = row[block], octaves[step[block]], distances[row[block], step[block]]
                at = body.at(rows[own], anchor[own] + distance)
                at.shared = scout
                value, error = at.full(body.root)
                is_large = (abs(value) - error) * abs(distance) > allowed[own]
                np.maximum.at(found, own[is_large], ahead[is_large] + 0.25)
                for index in (index for index, base in enumerate(bases) if base in at.known):
                    value, error = at.full(bases[index])
                    signs = np.where((abs(value) > error) & (value.imag == 0), np.sign(value.real), 0.0)
                    for place in np.unique(ahead):
                        here = (ahead == place) & (signs != 0)
                        turned = own[here & (sides[index, own] == -signs)]
                        turns[index, turned], last_turn[index, turned] = turns[index, turned] + 1, place + 0.25
                        sides[index, own[here]] = signs[here]
    return np.maximum(found, (last_turn * (turns <= _FEW_TURNS)).max(0, initial=0.0))
