"""Sums of variables, and how `+`, `-` and `*` on laws are brought to one form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from itertools import combinations
from math import comb
from typing import Any, cast

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.engine import Prose, Rewrite, rule
from symrel.engine.prose import NameOf
from symrel.engine.rules import RuleTable, route
from symrel.errors import SymrelError
from symrel.expressions import Closure, fresh, integral_of, sum_of
from symrel.models.core import deferred
from symrel.models.core import quantities as q
from symrel.models.core.counting import Counting, index
from symrel.models.core.distribution import ByTransform, Distribution
from symrel.models.core.matrices import MOST_SYMBOLIC_ORDER
from symrel.models.core.model import (
    Stored,
    describe,
    is_shown_nonnegative,
)
from symrel.models.core.parameters import (
    constant,
)
from symrel.models.core.phases import Phases
from symrel.models.core.transforms import CheckedLaplace
from symrel.models.laws.composite import (
    Composite,
    Operands,
    Whole,
    are_independent,
    given_what_they_share,
    held,
    is_whole,
)
from symrel.models.laws.continuous import Exponential
from symrel.models.laws.discrete import Constant, Discrete
from symrel.models.laws.linear import Linear, at_least, moment_of, spelt_out
from symrel.models.laws.phase_type import NEUTS
from symrel.models.laws.templates import adopted, refuse_marks
from symrel.printing.written import equation


def combined(*terms: tuple[Any, Any]) -> Distribution:
    """Σ weight·term, for terms that are laws or constants. A variable that stands twice is one variable."""
    found = linear_combination(*terms_in(*terms))
    found.check()
    found.warn()
    return found


def terms_in(*terms: tuple[Any, Any]) -> tuple[dict[Distribution, sp.Expr], sp.Expr]:
    """The weight of each variable, and the constant."""
    weights: dict[Distribution, sp.Expr] = {}
    shift = sp.S.Zero

    def add(weight: sp.Expr, term: Any) -> None:
        nonlocal shift
        refuse_marks(term, "a term of a sum")
        if not isinstance(term, Distribution) or isinstance(term, Constant):
            shift += weight * _finite(getattr(term, "as_given", term), "a constant that is added to a law")
        elif isinstance(term, Linear):
            add(weight * term.scale, term.inner)
            shift += weight * term.shift
        elif isinstance(term, Total):
            for inner in term.operands:
                add(weight, inner)
        else:
            weights[term] = weights.get(term, sp.S.Zero) + weight

    for weight, term in terms:
        if isinstance(adopted(weight), Distribution):
            raise SymrelError("two laws cannot be multiplied. A law times a constant is a law.")
        add(_finite(weight, "the factor of a law"), adopted(term))
    return weights, shift


def _finite(value: Any, what: str) -> sp.Expr:
    if (found := constant(value, what)).is_real is False:
        raise SymrelError(f"{what} must be a finite real number, but it is {describe(found)}.")
    return found


def linear_combination(weights: dict[Distribution, sp.Expr], shift: sp.Expr) -> Distribution:
    laws = sorted((law for law, weight in weights.items() if weight != 0), key=lambda law: law.identity.key)
    if len(laws) < 2:
        return Linear.of(laws[0], weights[laws[0]], shift) if laws else Constant(shift)
    return Linear.of(Total.of([Linear.of(law, weights[law], sp.S.Zero) for law in laws]), sp.S.One, shift)


Distribution.combined = staticmethod(combined)


class Total(Composite):
    """The sum of two or more variables."""

    letter = "S"
    terms = Operands()
    listed = Stored[sp.Tuple](terms)

    @staticmethod
    def of(terms: Sequence[Distribution]) -> Distribution:
        if len(terms) == 1:
            return terms[0]
        return cast(Total, terms[0].relative(WholeTotal if all(map(is_whole, terms)) else Total, sp.Tuple(*terms)))

    @property
    def operands(self) -> tuple[Distribution, ...]:
        return tuple(self.listed)

    def with_operands(self, change: Callable[[Distribution], Distribution]) -> Distribution:
        terms = list(map(change, self.operands))
        fixed: list[Any] = [term for term in terms if isinstance(getattr(term, "inner", term), Constant)]
        shift = sp.Add(*(own._at(own.inner.as_given) if hasattr(own, "inner") else own.as_given for own in fixed))
        rest = [term for term in terms if term not in fixed]
        return Linear.of(Total.of(rest), sp.S.One, shift) if rest else Total.of(terms)

    def statement(self) -> Prose:
        words = "{}, whose terms are independent." if self.is_of_independent_terms else "{}."
        return Prose(words, equation(self, sp.Add(*map(NameOf, self.operands))))

    def call(self, printer: Any) -> str:
        return spelt_out(sp.Add, self.operands, printer)

    @cached_property
    def is_of_independent_terms(self) -> bool:
        return are_independent(self.operands)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        lows, highs = zip(*(term.support() for term in self.operands), strict=True)
        return (-sp.oo if -sp.oo in lows else sp.Add(*lows)), (sp.oo if sp.oo in highs else sp.Add(*highs))

    @cached_property
    def is_signed(self) -> bool:
        return any(term.is_signed for term in self.operands)

    @property
    def has_density(self) -> bool:  # type: ignore[override]
        is_spread = any(term.has_density for term in self.operands)
        return is_spread and self.is_of_independent_terms and self.is_proper(Domain())

    def is_proper(self, domain: Domain) -> bool:
        return all(term.is_proper(domain) for term in self.operands)

    def is_defective(self, domain: Domain) -> bool:
        return any(term.is_defective(domain) for term in self.operands)

    def falls_too_slowly(self, order: sp.Expr, domain: Domain) -> bool:
        return not self.is_signed and any(term.falls_too_slowly(order, domain) for term in self.operands)

    def is_atomless(self, domain: Domain) -> bool:
        terms = self.operands
        is_spread = any(term.has_density for term in terms) or all(term.is_atomless(domain) for term in terms)
        return is_spread and self.is_of_independent_terms

    def converges_at(self, s: sp.Expr, domain: Domain) -> sp.Basic | None:
        if self.is_signed:
            return sp.true  # each factor of its transform is checked
        own = [term.converges_at(s, domain) for term in self.operands]
        return None if None in own or not self.is_of_independent_terms else sp.And(*own)

    def phases(self) -> Phases | None:
        own = [term.phases() for term in self.operands] if self.is_of_independent_terms else [None]
        if any(phases is None or phases.is_numeric for phases in own):
            return None
        whole = reduce(_one_after_another, cast(list[Phases], own))
        return whole if whole.order <= MOST_SYMBOLIC_ORDER else None

    def _given_what_is_shared(self, kind: Any, *arguments: sp.Expr) -> Rewrite:
        def quantity(*terms: Distribution) -> sp.Expr:
            changes = dict(zip(self.operands, terms, strict=True))
            total = self.with_operands(changes.__getitem__)
            return total.above(*arguments) if kind is q.Survival else kind(total, *arguments)

        return given_what_they_share(self.operands, quantity, *arguments)

    def _merged(self) -> Distribution | None:
        """With two terms of one family as one, if there are such."""
        terms = [_in_its_family(term) for term in self.operands]
        for (i, first), (j, second) in combinations(enumerate(terms), 2):
            if (both := first.plus(second)) is not None:
                return Total.of([both, *(term for k, term in enumerate(self.operands) if k not in (i, j))])
        return None

    def _split(self) -> tuple[Distribution, Distribution]:
        """The term to condition on, and the sum of the others."""

        def rank(term: Distribution) -> tuple[bool, ...]:
            own = getattr(term, "inner", term)
            return not isinstance(own, Discrete), not isinstance(own, Counting), own.is_signed, not term.is_signed

        first, *others = sorted(self.operands, key=lambda term: (*rank(term), not term.has_density))
        return first, Total.of(others)

    def _survival(self, x: sp.Expr) -> Rewrite:
        return _SURVIVAL(self, x)

    def _density(self, x: sp.Expr) -> Rewrite:
        return _DENSITY(self, x)

    def _at_least(self, x: sp.Expr) -> sp.Expr | None:
        if self.has_density or (self.is_atomless(Domain()) and not self.is_signed) or not self.is_of_independent_terms:
            return None
        first, rest = self._split()
        return first.mean_of(lambda y: at_least(rest, x - y), self, x, nonnegative=True)

    @rule("Sum of independent variables")
    def _laplace(self, s: sp.Expr) -> sp.Expr | Rewrite:
        """The transform of a sum is the product of the transforms."""
        kind = CheckedLaplace if self.is_signed else q.Laplace
        if not self.is_of_independent_terms:
            return self._given_what_is_shared(kind, s)
        return sp.Mul(*(kind(term, s) for term in self.operands))

    def _generating(self, z: sp.Expr) -> Rewrite | None:
        return _of_whole_terms(self, z) if self.is_of_independent_terms else None

    def _mass(self, k: sp.Expr) -> sp.Expr | None:
        if not self.is_of_independent_terms:
            return None
        (first, rest), j = self._split(), index(self, k, name="j")
        merged = self._merged()
        return sum_of(q.Mass(first, j) * q.Mass(rest, k - j), (j, 0, k)) if merged is None else q.Mass(merged, k)

    @rule("Moments of a sum")
    def _moment(self, j: sp.Expr) -> sp.Expr | Rewrite:
        """Means add. For a higher moment, the power is multiplied out, and independent factors are averaged apart."""
        if j == 1:
            return sp.Add(*(q.Moment(term, j) for term in self.operands))
        if not self.is_of_independent_terms:
            return self._given_what_is_shared(q.Moment, j)
        if not j.is_Integer:
            return super()._moment(j)
        first, rest = self.operands[0], Total.of(self.operands[1:])
        total = sp.Add(*(comb(j, i) * moment_of(first, i) * moment_of(rest, j - i) for i in range(j + 1)))
        if self.is_signed and j % 2:
            return total
        return deferred.Finite.where(total, [q.Moment(first, j), q.Moment(rest, j)], q.Moment)

    @rule("Variance of a sum")
    def _variance(self) -> sp.Expr | Rewrite:
        """The variances of independent terms add."""
        return sp.Add(*map(q.Variance, self.operands)) if self.is_of_independent_terms else super()._variance()

    @rule("Sum within a family")
    def _quantile(self, p: sp.Expr) -> sp.Expr | Rewrite:
        """The product of the two terms' transforms is that of one law of their family."""
        merged = self._merged() if self.is_of_independent_terms else None
        return super()._quantile(p) if merged is None else q.Quantile(merged, p)

    @rule("Mean over each term")
    def _expectation(self, f: sp.Lambda, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr | Rewrite:
        """The terms are independent, so the mean is taken over one after another."""
        if self.is_of_independent_terms and (merged := self._merged()) is not None:
            return q.Clipped(merged, f, low, high)
        if not (self.is_signed and self.is_of_independent_terms):
            return super()._expectation(f, low, high, domain)
        (first, rest), own = self._split(), held(f, low, high, self)
        return first.mean_of(lambda y: rest.mean_of(lambda z: own(y + z), self, f, y), self, f)

    def _lasting(self, domain: Domain) -> Rewrite | None:
        return _any_infinite(self) if self.is_of_independent_terms else None


class WholeTotal(Whole, Total, Counting):
    pass


def _in_its_family(term: Distribution) -> Distribution:
    return (term.inner.times(term.scale) or term) if isinstance(term, Linear) and term.shift == 0 else term


def _one_after_another(first: Phases, second: Phases) -> Phases:
    initial = first.initial.row_join((1 - first.mass) * second.initial)
    upper = first.matrix.row_join(first.exits * second.initial)
    lower = sp.zeros(second.order, first.order).row_join(second.matrix)
    return Phases(sp.ImmutableMatrix(initial), sp.ImmutableMatrix(upper.col_join(lower)))


@rule("Sum of independent variables")
def _of_whole_terms(total: Total, z: sp.Expr) -> sp.Expr:
    """The generating function of a sum is the product of the terms'."""
    return sp.Mul(*(q.Generating(term, z) for term in total.operands))


@rule("Finite sum")
def _any_infinite(total: Total) -> sp.Expr:
    """The sum is finite when each of its terms is."""
    return 1 - sp.Mul(*(q.Cdf(term, sp.oo) for term in total.operands))


def _rules_for(kind: Any, last: Callable[[Total, sp.Expr], Rewrite]) -> RuleTable[[Total, sp.Expr]]:
    @route(when=lambda total, x: not total.is_of_independent_terms)
    def dependent(total: Total, x: sp.Expr) -> Rewrite:
        return total._given_what_is_shared(kind, x) if kind is q.Survival else Distribution._density(total, x)

    @rule("Sum within a family", when=lambda total, x: total._merged() is not None)
    def merged(total: Total, x: sp.Expr) -> sp.Expr | Rewrite:
        """The product of the two terms' transforms is that of one law of their family."""
        law = cast(Distribution, total._merged())
        return Distribution._density(total, x) if kind is q.Density and is_whole(law) else kind(law, x)

    @rule("Sum of phase-type laws", cite=NEUTS, when=lambda total, x: total.phases() is not None)
    def chained(total: Total, x: sp.Expr) -> sp.Expr:
        """When one term's chain ends, the next one's begins."""
        phases = cast(Phases, total.phases())
        return phases.survival(x) if kind is q.Survival else phases.density(x)

    @route(when=_is_better_inverted)
    def inverted(total: Total, x: sp.Expr) -> Rewrite:
        return (ByTransform._survival if kind is q.Survival else ByTransform._density)(cast(Any, total), x)

    return RuleTable(dependent, merged, chained, inverted, *([_less_a_variable] if kind is q.Survival else []), last)


def _memoryless_term(total: Total, x: sp.Expr) -> Exponential | None:
    """One from which the other terms, and the level, only take away."""
    for term in total.operands:
        own, others = _in_its_family(term), [other for other in total.operands if other != term]
        if isinstance(own, Exponential) and all(other.support()[1] == 0 for other in others):
            return own if is_shown_nonnegative(x, total) else None
    return None


@rule("Lack of memory", when=lambda total, x: _memoryless_term(total, x) is not None)
def _less_a_variable(total: Total, x: sp.Expr) -> sp.Expr:
    """An exponential variable outlasts an independent one with the chance that is that one's transform at its rate."""
    rate = cast(Exponential, _memoryless_term(total, x)).rate
    others = [linear_combination(*terms_in((-1, term))) for term in total.operands if term.support()[1] == 0]
    return sp.exp(-rate * x) * sp.Mul(*(q.Laplace(other, rate) for other in others))


def _is_better_inverted(total: Total, x: sp.Expr) -> bool:
    """Each further term would add a level of quadrature to a convolution."""
    terms = total.operands
    if len(terms) < 3 or total.is_signed or x == 0 or not all(term.has_density for term in terms):
        return False
    return all(term.support() == (0, sp.oo) for term in terms)


@rule("Convolution")
def _by_convolution(total: Total, x: sp.Expr) -> sp.Expr:
    """Given one term, the others must outlast what is left."""
    first, rest = total._split()
    if total.is_signed or isinstance(getattr(first, "inner", first), Discrete):
        facts = {} if first.has_density else {"nonnegative": True}
        return first.mean_of(lambda y: rest.above(x - y), total, x, **facts)
    if x == 0:
        return 1 - q.Cdf(first, x) * q.Cdf(rest, x)
    u = fresh("u", total, x, **({} if first.has_density else {"nonnegative": True}))
    if first.has_density:
        return q.Survival(first, x) + integral_of(q.Density(first, u) * q.Survival(rest, x - u), (u, 0, x))
    at_most = q.Clipped(first, Closure(u, q.Survival(rest, x - u)), 0, x)
    return at_most + q.Survival(first, x) * q.Cdf(rest, sp.S.Zero)


@rule("Convolution")
def _density_by_convolution(total: Total, x: sp.Expr) -> sp.Expr | Rewrite:
    """Given one term, the others must make up what is left.

    Valid when those have a density.
    """
    first, rest = total._split()
    if total.is_signed and rest.is_signed and rest.has_density:
        return first.mean_of(lambda y: q.Density(rest, x - y), total, x)
    if total.is_signed or x == 0 or not (first.has_density and rest.has_density):
        return Distribution._density(total, x)
    u = fresh("u", total, x)
    return integral_of(q.Density(first, u) * q.Density(rest, x - u), (u, 0, x))


_SURVIVAL, _DENSITY = _rules_for(q.Survival, _by_convolution), _rules_for(q.Density, _density_by_convolution)
