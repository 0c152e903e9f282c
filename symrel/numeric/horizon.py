"""The time from which survival has underflowed. Past it, no series or integral need be evaluated."""

from __future__ import annotations

import math
from collections.abc import Callable

from symrel.errors import SymrelError

_WORTH_A_SEARCH = 64.0
_MARGIN = 1.1  # so that the density has underflowed too
_MOST_FAILURES = 2


class Horizon:
    def __init__(self, survival: Callable[[float], float]) -> None:
        self._survival, self._end = survival, math.inf
        self._seen: dict[int, float] = {}  # by quarter octave

    def is_past(self, x: float, has_failed: bool) -> bool:
        """It looks upward, where evaluation is still cheap: by octaves, or more finely once x itself has failed."""
        if not self._covers(x) and x > 1e-30 and (has_failed or x >= _WORTH_A_SEARCH):
            last, failures = math.floor(4 * math.log2(min(x, 2.0**64) / _MARGIN)), 0
            for quarter in range(last - 16, last + 1) if has_failed else range(0, last + 1, 4):
                failures += math.isnan(self._at(quarter))
                if self._covers(x) or failures > _MOST_FAILURES:
                    break
        return self._covers(x)

    def _covers(self, x: float) -> bool:
        return self._end < math.inf and x >= _MARGIN * self._end

    def _at(self, quarter: int) -> float:
        if quarter not in self._seen:
            self._seen[quarter] = math.nan
            try:
                self._seen[quarter] = self._survival(2.0 ** (quarter / 4))
            except SymrelError:
                return math.nan
            if self._seen[quarter] == 0:
                self._end = min(self._end, 2.0 ** (quarter / 4))
        return self._seen[quarter]
