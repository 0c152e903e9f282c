"""A cache for a search that may come back to a question that it is still answering."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class _Open(threading.local):
    def __init__(self) -> None:
        self.depths: dict[Hashable, int] = {}
        self.shallowest_met = 0  # of the open questions that the present one came back to


class Memo(Generic[K, V]):
    """An answer that leaned on an open question is not kept, so none depends on what was asked before, on another
    thread, or on an interruption.
    """

    def __init__(self) -> None:
        self._known: dict[K, V] = {}
        self._open = _Open()

    def __call__(self, key: K, work: Callable[[K], V], meanwhile: V) -> V:
        if key in self._known:
            return self._known[key]
        state = self._open
        if key in state.depths:
            state.shallowest_met = min(state.shallowest_met, state.depths[key])
            return meanwhile
        depth, outer = len(state.depths), state.shallowest_met
        try:
            state.depths[key] = state.shallowest_met = depth
            answer = work(key)
            if state.shallowest_met == depth:
                self._known[key] = answer
            return answer
        finally:
            state.depths.pop(key, None)
            state.shallowest_met = min(outer, state.shallowest_met)
