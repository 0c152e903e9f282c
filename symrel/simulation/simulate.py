"""`simulate`."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from symrel.errors import SymrelError
from symrel.models import Distribution
from symrel.models.values import given_values, require_model, with_values
from symrel.simulation.functions import Array
from symrel.simulation.observed import first_window, lifetimes, needs_a_world

BLOCK = 10_000  # paths that share a random stream


def simulate(
    model: Distribution,
    size: int | tuple[int, ...],
    rng: Any = None,
    *,
    until: float | None = None,
    executor: Executor | None = None,
    params: Mapping[Any, Any] | None = None,
    **values: Any,
) -> Array:
    """Draw failure times from the process itself, using no derived formula.

    A part that never fails, or has not by `until`, gives infinity. `rng` is a seed or a NumPy generator. The
    draws for a seed are the same with any `executor`, which is a `concurrent.futures.Executor` or a Dask client.

    >>> simulate(Series(Uniform(2, 3), 1), 3, rng=1).tolist()
    [1.0, 1.0, 1.0]
    """
    model = require_model(model, "simulate")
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
    first = first_window(concrete, last) if needs_a_world(concrete) and total else None
    jobs = [(concrete, count, seed, last, first) for count, seed in zip(sizes, seeds, strict=True)]
    if executor is None:
        blocks = [_block(*job) for job in jobs]
    else:
        blocks = [future.result() for future in [executor.submit(_block, *job) for job in jobs]]
    return np.concatenate([np.zeros(0), *blocks]).reshape(tuple(map(int, shape)))


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng.randint(2**31, size=4) if isinstance(rng, np.random.RandomState) else rng)
    except (TypeError, ValueError):
        raise SymrelError(f"`rng` must be a seed or a NumPy generator, not {rng!r:.40}.") from None


def _block(model: Distribution, size: int, seed: np.random.SeedSequence, until: float, first: float | None) -> Array:
    times = lifetimes(model, size, np.random.default_rng(seed), until, first)
    return np.where(times <= until, times, np.inf)
