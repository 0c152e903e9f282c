"""The contract of a random process, and which processes an expression holds."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar, Self

import sympy as sp
from sympy.core.expr import Expr

from symrel.algebra.domain import Domain
from symrel.engine import Rewrite
from symrel.engine.nodes import Slot
from symrel.errors import SymrelError
from symrel.expressions import outermost, t
from symrel.models.core.model import Identity, Model, describe, models_in


class Process(Model, Expr):
    """The value of a random process at a `time`. A hazard is an expression in such values.

    A family must supply `statement`, and the rules `_functional` and `_marginal` for the part of a hazard that
    depends on it alone. One whose randomness is another's, as a shot noise's is, derives from `Driven`.

    It may refuse parts in `accept`, supply `_cumulant`, and state facts, which answer True only where that is shown.
    """

    is_commutative = True
    is_number = False
    is_real = True
    leading_args = 2
    letter = "X"
    prints_as_call = True
    is_drawn_once: ClassVar[bool] = False
    is_gaussian: ClassVar[bool] = False  # whether it is jointly normal with any other such
    is_conditional: ClassVar[bool] = False  # whether its rule is to condition on the processes within it
    template: Any  # of one that is drawn once: its law
    shot: Any  # of one that a stream of shocks drives: its `ShotShape`
    time, settings = Slot(1), Slot(slice(2, None))

    @classmethod
    def stated(cls, *values: Any, leading: tuple[sp.Basic, ...] = ()) -> Self:
        return super().stated(*values, leading=(sp.S.Zero if cls.is_drawn_once else t,))

    def at(self, time: sp.Expr) -> Self:
        return self if self.is_drawn_once else self.func(self.identity, time, *self.settings)

    @property
    def timeless(self) -> Self:
        """The process as one object, whatever the time."""
        return self.at(sp.S.Zero)

    @property
    def source(self) -> Process:
        """The process from which its randomness comes. Parts of a hazard with different sources are independent."""
        return self.timeless

    def _eval_derivative(self, x: sp.Basic) -> sp.Expr | None:
        return None if self.has(x) else sp.S.Zero

    def extremes(self) -> tuple[sp.Expr, ...] | None:
        """Values between which a hazard linear in the process stays; None if it takes every real value."""
        return sp.S.Zero, sp.Integer(10) ** 30

    @property
    def is_signed(self) -> bool:
        """Whether it draws from a law that can be negative. Then it may be wear, but no hazard."""
        return False

    def never_falls(self, domain: Domain) -> bool:
        return False

    def value_law(self, time: sp.Expr) -> Any:
        """The named law of its value, if it has one. Any frailty in it must be held fixed."""
        return None

    def upward_solution(self, s: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """For a diffusion, the rising function of x that its generator multiplies by s."""
        return None

    def mean_passage_density(self, x: sp.Expr) -> sp.Expr:
        """Its integral over a range is the mean time to pass that upwards. It goes with `upward_solution`."""
        raise NotImplementedError

    def scale_density(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The slope of a function that makes a martingale of it, and its least value. As `mean_passage_density`."""
        raise NotImplementedError

    def accept(self, part: sp.Expr) -> None:
        """Refuse a part of a hazard that the family cannot derive."""

    def stays_bounded(self, part: sp.Expr, domain: Domain) -> bool:
        """Whether the integral of the part over all time is seen to be finite with positive probability."""
        return False

    def grows_for_ever(self, part: sp.Expr, domain: Domain) -> bool:
        """Whether the integral of a part that is not negative, over all time, is seen to be infinite for sure."""
        return False

    def settles(self, part: sp.Expr, accumulated: bool, domain: Domain) -> bool:
        """Whether `_functional`, or else `_marginal`, takes an infinite horizon for this part."""
        return False

    def as_chain(self, part: sp.Expr) -> tuple[sp.Matrix, sp.Matrix, list[sp.Expr]] | None:
        """If the part is constant in each state of a finite chain: its initial vector, generator and values."""
        return None

    def is_paced_by(self, frailty: Process, part: sp.Expr, domain: Domain) -> bool:
        """Whether, given the frailty, the part's transforms are exp(−frailty·`_exponent`), which is finite and not
        negative.
        """
        return False

    def _exponent(self, part: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> sp.Expr:
        """Minus the logarithm of `_functional`, or else of `_marginal`. A source that can be paced supplies it."""
        raise NotImplementedError

    @abstractmethod
    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        """E exp(−∫part), for `part` an expression in TIME."""
        raise NotImplementedError

    @abstractmethod
    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        """E exp(−part) at the horizon."""
        raise NotImplementedError

    def _linked(self, hazard: sp.Expr, horizon: sp.Expr, accumulated: bool, domain: Domain) -> Rewrite:
        """`_functional`, or else `_marginal`, for a hazard whose other terms are not independent of this process.

        A family that `is_gaussian` or `is_conditional` supplies it.
        """
        raise SymrelError(f"symrel cannot derive how {describe(self)} depends on the rest of the hazard.")

    def _cumulant(self, part: sp.Expr, horizon: sp.Expr, order: int, accumulated: bool) -> Rewrite | None:
        """A cumulant of the part or of its integral, where there is a better way than by the transform."""
        return None

    def _sympystr(self, printer: Any) -> str:
        if getattr(printer, "names", None) is None and printer.printmethod == "_sympystr":
            return self.call(printer)
        return self.label(printer) + ("" if self.is_drawn_once else f"({printer._print(self.time)})")

    _latex = _sympystr


def processes_in(expr: sp.Basic) -> list[Process]:
    """Those that the expression holds directly."""
    return outermost(expr, Process)


def sources_in(expr: sp.Basic) -> frozenset[Identity]:
    """Every process whose randomness reaches the expression. Those inside a template law are drawn afresh."""
    found: set[Identity] = set()
    for model in outermost(expr, Model):
        if isinstance(model, Process):
            found |= {model.identity}.union(*map(sources_in, model.settings))
    return frozenset(found)


def shared_in(expr: sp.Basic) -> list[Process]:
    """The processes of `sources_in`, each after those that it depends on."""
    wanted = sources_in(expr)
    found = [model.timeless for model in models_in(expr) if isinstance(model, Process) and model.identity in wanted]
    return list(dict.fromkeys(found))


def renewed(model: Any, own: Collection[Identity], mark: str) -> Any:
    """With copies of these identities. A process that is not among them stays whole, with its template laws."""
    kept = {p: p for p in models_in(model) if isinstance(p, Process) and p.identity not in own}
    return model.xreplace(kept | {identity: identity.copy(mark) for identity in own})


class Driven(Process):
    """A process whose randomness is that of its `source`, which derives it together with all else that it drives."""

    @property
    @abstractmethod
    def source(self) -> Process:
        raise NotImplementedError

    def _functional(self, part: sp.Expr, horizon: sp.Expr, given: dict[Process, sp.Expr], domain: Domain) -> Rewrite:
        return self.source._functional(part, horizon, given, domain)

    def _marginal(self, part: sp.Expr, horizon: sp.Expr, domain: Domain) -> Rewrite:
        return self.source._marginal(part, horizon, domain)
