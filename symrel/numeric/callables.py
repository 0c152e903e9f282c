"""What all compiled models share."""

from __future__ import annotations

from typing import Any

from symrel.models.core.model import describe


class Callables:
    """It pickles and prints as the call that made it."""

    model: Any
    _values: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self._values)

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r}" for name, value in self._values.items())
        return f"compile({describe(self.model)}{given})"
