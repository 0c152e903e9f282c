"""What `Standby` and `LoadSharing` have in common: parts whose ageing depends on each other's failures."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from symrel.algebra.domain import Domain
from symrel.engine import Prose
from symrel.errors import SymrelError
from symrel.models.core.distribution import Distribution
from symrel.models.core.parameters import POSITIVE_COUNT, Number
from symrel.models.states.environment import environment_of, require_own_processes
from symrel.models.states.life import ByStates
from symrel.models.systems.gates import MOST_COPIES_WRITTEN_OUT, PartList
from symrel.models.systems.system import require_one_version


class Group(ByStates):
    """A part that is listed twice is two parts that are alike, as copies are."""

    parts = PartList()
    copies = Number(POSITIVE_COUNT, default=1)

    def check(self) -> None:
        super().check()
        name = type(self).__name__
        if self.copies != 1 and len(self.parts) != 1:
            raise SymrelError(f"{name}: `copies` goes with a single part, not {len(self.parts)}.")
        require_own_processes(self.parts, name)
        require_own_processes([law for law in self.lives if law.tied_by()], name)
        require_one_version(self.args, name)

    def arguments(self) -> list[tuple[str, Any]]:
        return [*(("", part) for part in self.parts), *(pair for pair in super().arguments() if pair[0])]

    @property
    def reserved(self) -> tuple[Distribution, ...]:
        return self.parts if self.copies == 1 else ()

    @property
    def is_large(self) -> bool:
        """Whether `compile` must put its numbers in before it derives anything."""
        return not self.copies.is_Integer

    @cached_property
    def units(self) -> tuple[Distribution, ...]:
        if not self.copies.is_Integer or self.copies > MOST_COPIES_WRITTEN_OUT:
            raise SymrelError(f"this needs a number for `copies`, of {MOST_COPIES_WRITTEN_OUT} at most.")
        return self.parts * int(self.copies)

    @property
    def lives(self) -> tuple[Distribution, ...]:
        return self.parts * (1 if self.copies == 1 else 2)

    def is_proper(self, domain: Domain) -> bool:
        return all(part.is_proper(domain) for part in set(self.parts)) or super().is_proper(domain)

    def is_atomless(self, domain: Domain) -> bool:
        return all(part.is_atomless(domain) for part in set(self.parts)) or super().is_atomless(domain)

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        return all(part.has_density and not environment_of(part) for part in set(self.parts))

    def _of_parts(self) -> Prose:
        return Prose.listing(self.parts) if self.copies == 1 else Prose("{} copies of {}", self.copies, *self.parts)
