"""`simulate`."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.models import Distribution, FaultTree, Repairable, Replacement
from symrel.models.values import given_values, require_numbers, with_values
from symrel.simulation.histories import of_a_plan, of_a_tree, under_repair
from symrel.simulation.observed import first_window, lifetimes, needs_a_world

BLOCK = 10_000  # paths that share a random stream
_OTHERS: dict[type, Callable[..., Any]] = {Repairable: under_repair, FaultTree: of_a_tree, Replacement: of_a_plan}


def simulate(
    model: Any,
    size: int | tuple[int, ...],
    rng: Any = None,
    *,
    until: float | None = None,
    executor: Executor | None = None,
    params: Mapping[Any, Any] | None = None,
    **values: Any,
) -> Any:
    """Draw failure times from the process itself, using no derived formula.

    A part that never fails, or has not by `until`, gives infinity. `rng` is a seed or a NumPy generator. The
    draws for a seed are the same with any `executor`, which is a `concurrent.futures.Executor` or a Dask client.

    For a `Repairable`, or a fault tree that is not coherent, it gives histories up to `until`, whose methods estimate
    the model's quantities. For a `Replacement` it gives cycles with the interval `until`, and their `cost_rate`.

    >>> simulate(Series(Uniform(2, 3), 1), 3, rng=1).tolist()
    [1.0, 1.0, 1.0]
    """
    model = require_numbers(model, "simulate")
    shape = size if isinstance(size, tuple) else (size,)
    if not all(isinstance(n, numbers.Real) and not isinstance(n, bool) and n >= 0 and n % 1 == 0 for n in shape):
        raise SymrelError(f"`size` must be a whole number, zero or more, not {size!r:.40}.")
    if until is not None and not (isinstance(until, numbers.Real) and until > 0):
        raise SymrelError(f"`until` must be a positive time, not {until!r:.40}.")
    concrete = with_values(model, given_values(model, params, values), every=True)
    concrete.warn()
    total, last = int(np.prod(shape)), np.inf if until is None else float(until)
    sizes = [min(BLOCK, total - start) for start in range(0, total, BLOCK)]
    seeds = np.random.SeedSequence(generator(rng).integers(2**63, size=4).tolist()).spawn(len(sizes))
    is_a_law = isinstance(concrete, Distribution)
    if not is_a_law and not (last < np.inf and total and len(shape) == 1):
        raise SymrelError(f"`simulate` needs a finite `until`, and one positive `size`, for a {type(model).__name__}.")
    first = first_window(concrete, last) if is_a_law and needs_a_world(concrete) and total else None
    jobs = [(concrete, count, seed, last, first) for count, seed in zip(sizes, seeds, strict=True)]
    if executor is None:
        blocks = [_block(*job) for job in jobs]
    else:
        blocks = [future.result() for future in [executor.submit(_block, *job) for job in jobs]]
    if not is_a_law:
        return blocks[0].joined(blocks, last)
    return np.concatenate([np.zeros(0), *blocks]).reshape(tuple(map(int, shape)))


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng.randint(2**31, size=4) if isinstance(rng, np.random.RandomState) else rng)
    except (TypeError, ValueError):
        raise SymrelError(f"`rng` must be a seed or a NumPy generator, not {rng!r:.40}.") from None


def _block(model: Any, size: int, seed: np.random.SeedSequence, until: float, first: float | None) -> Any:
    if not isinstance(model, Distribution):
        with np.errstate(all="ignore"):
            return _OTHERS[type(model)](model, size, np.random.default_rng(seed), until)
    times = lifetimes(model, size, np.random.default_rng(seed), until, first)
    return np.where(times <= until, times, np.inf)
