"""Could a symbol that stands on one side only have a value, given in words or out of sight, that makes a link true?"""

from __future__ import annotations

from itertools import product

import numpy as np
import sympy as sp

from symrel.checking.trial import Trial
from symrel.evaluation import Formula
from symrel.verification.versions import versions

_GRID = np.concatenate([[0.0], 10 ** np.linspace(-6, 6, 49), -(10 ** np.linspace(-3, 3, 19))])
_NEARLY = 0.02  # a value that fits this well may be a rounded one
_ROWS, _MOST_UNKNOWNS, _REFINED = 6, 2, 6


def may_be_rescued(trial: Trial, unknowns: set[str], variables: set[str]) -> bool:
    """The unknowns may depend on every other symbol but the variables. It says yes unless it has looked and failed."""
    from scipy.optimize import least_squares

    rows = _rows(trial, unknowns, variables)
    if len(unknowns) > _MOST_UNKNOWNS or not rows:
        return True

    def gaps(values: np.ndarray) -> np.ndarray:
        """One column for each set of values."""
        found = []
        for sides, symbols, point in rows:
            own = dict(zip(sorted(unknowns), values, strict=True))
            columns = [own[s.name] if s.name in own else np.float64(point[s.name]) for s in symbols]
            left, right = (side.bounded(columns, values.shape[1], True)[0] for side in sides)
            gap = np.broadcast_to(abs(left - right) / (abs(left) + abs(right)), values.shape[1])
            found.append(np.where(np.isfinite(gap), gap, np.where((left == 0) & (right == 0), 0.0, 1.0)))
        return np.array(found)

    written = {float(x) for side in trial.claim.sides for x in side.atoms(sp.Rational) if 1e-12 < abs(x) < 1e12}
    near = [value for x in sorted(written)[:6] for value in (abs(x), 1 / abs(x), abs(x) + 1)]
    line = np.concatenate([_GRID if len(unknowns) == 1 else _GRID[::2], near, list(rows[0][2].values())])
    grid = np.array(list(product(line, repeat=len(unknowns)))).T
    with np.errstate(all="ignore"):
        on_grid = gaps(grid)
        if len(rows) == 1 and _changes_sign(rows[0], unknowns, grid):
            return True
        for start in grid.T[np.argsort((on_grid**2).sum(0))[:_REFINED]]:
            scale = np.where(start == 0, 1.0, abs(start))
            fit = least_squares(lambda x: gaps((x * scale)[:, None])[:, 0], start / scale, max_nfev=25)  # noqa: B023
            if max(abs(fit.fun)) < _NEARLY:
                return True
    return False


Row = tuple[list[Formula], list[sp.Symbol], dict[str, float]]


def _changes_sign(row: Row, unknowns: set[str], grid: np.ndarray) -> bool:
    sides, symbols, point = row
    own = dict(zip(sorted(unknowns), grid, strict=True))
    columns = [own[s.name] if s.name in own else np.float64(point[s.name]) for s in symbols]
    left, right = (side.bounded(columns, grid.shape[1], True)[0] for side in sides)
    gap = np.broadcast_to((left - right).real, grid.shape[1])[(grid > 0).all(0)]
    return bool((gap > 0).any() and (gap < 0).any())


def _rows(trial: Trial, unknowns: set[str], variables: set[str]) -> list[Row]:
    """The parameters of one sample, with the variables of several."""
    first = {key.name: value for key, value in trial.failing[0].point.items()}
    rows: list[Row] = []
    concrete = [(version.choices, version) for version, _ in zip(versions(trial.claim), range(5), strict=False)]
    for sample in trial.failing[: _ROWS if variables else 1]:
        version = next(own for choices, own in concrete if choices.items() <= sample.point.items())
        claim = version.claim.worked_out()
        if any(side.has(sp.Integral, sp.Sum) for side in claim.sides):
            return []
        point = {key.name: value if key.name in variables else first[key.name] for key, value in sample.point.items()}
        numbers = {name: float(value) for name, value in point.items() if name not in unknowns}
        symbols = [sp.Symbol(symbol.name) for symbol in claim.symbols]
        rows.append(([Formula(symbols, side) for side in claim.sides], symbols, numbers))
    return rows
