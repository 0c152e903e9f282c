"""The sizes of shocks, where several models feel the same ones."""

from __future__ import annotations

import warnings
from typing import Any, Self

import sympy as sp

from symrel.engine import Prose
from symrel.engine.prose import NameOf
from symrel.errors import SymrelError, SymrelWarning
from symrel.models.arrivals.arrivals import Arrivals
from symrel.models.core.distribution import Distribution
from symrel.models.core.model import (
    Identity,
    Parameter,
    Stored,
    describe,
    models_in,
)
from symrel.models.core.parameters import (
    Part,
    constant,
)
from symrel.models.laws.discrete import Constant
from symrel.models.laws.linear import Linear, Verbatim
from symrel.models.laws.templates import as_law


class Marks(Linear):
    """One size from `law` for each shock of the `driver`, shared by every magnitude or damage that it is passed to.

    A constant multiple of it has the same sizes, scaled.

    >>> shocks = PoissonProcess(1)
    >>> noise = ShotNoise(shocks, size := Marks(shocks, Exponential(1)))
    >>> Marginal(noise + ShotNoise(shocks, size), t).variance()
    8*t
    """

    letter = "D"
    driver = Part(Arrivals, "a driver, such as PoissonProcess(rate)")
    origin = Parameter()
    stream = Stored[Arrivals](driver)

    def __new__(cls, driver: Any, law: Any) -> Self:
        stream, own = cls.parameters[3].read(driver, "Marks: `driver`"), as_law(law, "Marks: `law`")
        return sp.Basic.__new__(cls, identity := Identity(), own, sp.S.One, sp.S.Zero, stream, identity)

    def __mul__(self, factor: Any) -> Marks:
        scale = self.scale * constant(factor, "the factor of Marks")
        if scale.is_positive is False:
            raise SymrelError(f"the factor of Marks must be positive, but it is {describe(factor)}.")
        return self.func(Identity.derived(self, scale), self.inner, scale, self.shift, self.stream, self.origin)

    __rmul__ = __mul__

    @property
    def key(self) -> tuple[sp.Basic, ...]:
        """The same for marks that have the same sizes, but for a factor."""
        return self.origin, self.stream

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return ()

    def statement(self) -> Prose:
        words = "{} is the size of a shock of {}, which is the same for all that feel it: {}{}."
        factor = "" if self.scale == 1 else Prose(", times {}", self.scale)
        return Prose(words, self, NameOf(self.driver), Prose("one draw from the law of {}", self.inner), factor)

    def arguments(self) -> list[tuple[str, Any]]:
        return [("", self.driver), ("", self.law)]

    def call(self, printer: Any) -> str:
        own = Distribution.call(self, printer)
        return own if self.scale == 1 else str(printer._print(self.scale * Verbatim(own)))


def marks_in(*holders: sp.Basic) -> dict[Any, Marks]:
    return {model.key: model for model in models_in(*holders) if isinstance(model, Marks)}


def require_its_own_driver(law: Distribution, stream: Arrivals, what: str) -> None:
    if isinstance(law, Marks) and law.stream.identity != stream.identity:
        raise SymrelError(f"{what}: these `Marks` belong to the shocks of another driver, {describe(law.driver)}.")


def warn_of_sizes_drawn_twice(model: Distribution) -> None:
    """One law object in two models on one driver looks like one size, and is not."""
    users: dict[tuple[Identity, Distribution], set[Identity]] = {}
    for user in models_in(model):
        for stream, law in user.sizes_drawn() if hasattr(user, "sizes_drawn") else ():
            if not isinstance(law, Constant | Marks) and stream.identity in model.sources():
                users.setdefault((stream.identity, law), set()).add(user.identity.original)
    for (_, law), own in users.items():
        if len(own) > 1:
            message = (
                f"{describe(law)} is the size of one driver's shocks in two models, and each draws it anew. If they "
                "should feel the same size, pass both `Marks(driver, law)`."
            )
            warnings.warn(message, SymrelWarning, stacklevel=4)
