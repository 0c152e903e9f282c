"""From antiderivative to definite integral: the ends, the special values of the parameters, and the check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.cases import by_cases, joined, on_surface, pruned, relation, within
from symrel.algebra.checks import agrees
from symrel.algebra.domain import Domain
from symrel.algebra.field import factored, irreducible_factors
from symrel.algebra.integration.antiderivative import antiderivative
from symrel.algebra.integration.breaks import across_breaks
from symrel.algebra.integration.scope import LogAbs, NoRule, Scope, Search
from symrel.algebra.limits import Growth, plain_limit, value_at
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import NoLimit, is_finite
from symrel.algebra.tidy import tidy
from symrel.algebra.timelimit import last_resort
from symrel.evaluation.program import Numerical
from symrel.expressions import fresh, integral_of, size, substitute, transform

_LARGEST_FOR_SYMPY = 45
_UNWANTED = (
    sp.Integral,
    sp.meijerg,
    sp.exp_polar,
    sp.polar_lift,
    sp.Piecewise,
    sp.I,
    sp.RootSum,
    sp.Sum,
    sp.AccumBounds,
)
_SINGULAR_AT_ZERO = (sp.log, LogAbs, sp.Ei, sp.expint, sp.uppergamma)


@dataclass(frozen=True)
class Integrated:
    """The value, which holds an Integral wherever no closed form was found, and the methods that were used."""

    value: sp.Expr
    methods: tuple[str, ...]


@lru_cache(maxsize=4096)
def integrate(integral: sp.Integral, domain: Domain, ask_sympy: bool = True) -> Integrated:
    *inner, (x, *ends) = integral.limits
    if len(ends) != 2:
        return Integrated(integral, ())
    f = integral_of(integral.function, *inner) if inner else integral.function
    low, high = ends
    forward = high is sp.oo or low is -sp.oo or domain.nonnegative(high - low)
    u = fresh(x.name, f, low, high, **({"positive": True} if forward and domain.nonnegative(low) else {"real": True}))
    job = _Job(u, ask_sympy)
    value = across_breaks(job.smooth, substitute(f, {x: u}), u, low, high, domain, job.methods)
    return Integrated(value if job.methods else integral, tuple(dict.fromkeys(job.methods)))


class _Job:
    def __init__(self, x: sp.Symbol, ask_sympy: bool) -> None:
        self.x, self.ask_sympy = x, ask_sympy
        self.methods: list[str] = []

    def smooth(self, f: sp.Expr, low: sp.Expr, high: sp.Expr, domain: Domain) -> sp.Expr:
        """The integral over a range with no break in it."""
        x = self.x
        if f == 0 or low == high:
            self.methods.append("the power rule")
            return sp.S.Zero
        unsolved = integral_of(f, (x, low, high))
        if any(symbol.is_imaginary for symbol in f.free_symbols) or f.has(sp.I):
            return self._continued(unsolved, domain) or unsolved
        found = self._by_cases(sp.Tuple(f, low, high), domain)
        if found is None and self.ask_sympy:
            found = self._by_sympy(unsolved, domain)
        return unsolved if found is None else found

    def _by_cases(self, problem: sp.Tuple, domain: Domain) -> sp.Expr | None:
        return by_cases(self._generic, problem, domain, integral_of(problem[0], (self.x, *problem[1:])))

    def _generic(self, problem: sp.Tuple, domain: Domain) -> sp.Expr | None:
        x, (f, low, high) = self.x, problem
        unsolved = integral_of(f, (x, low, high))
        if not f.has(x) and not (high - low).is_infinite:
            self.methods.append("the power rule")
            return f * (high - low)
        scope = Scope(x, Search(within(unsolved, domain)))
        try:
            primitive = antiderivative(pruned(f, scope.search.domain), scope)
            found = self._between(primitive, unsolved, domain)
        except (NoRule, NoLimit):
            return self._divergent(unsolved, domain)
        if found is not None:
            self.methods += scope.search.methods or ["the power rule"]
        return found

    def _between(self, primitive: sp.Expr, unsolved: sp.Integral, domain: Domain) -> sp.Expr | None:
        x, low, high = unsolved.limits[0]
        real = _real_logarithms(primitive, x, low, within(unsolved, domain))
        ends = plain_limit(real, x, high, -1, domain), -plain_limit(real, x, low, 1, domain)
        value = sp.Add(*([end for end in ends if end in (sp.oo, -sp.oo)] or ends))
        if not (value.is_infinite or is_finite(value)) or value.has(sp.zoo, sp.nan):
            return None
        value = value if value.is_infinite else tidy(value, domain, min(high.free_symbols, key=str, default=None))
        if not agrees(value, unsolved, domain):
            return None
        return self._with_special_values(value, primitive, unsolved, domain)

    def _with_special_values(
        self, value: sp.Expr, primitive: sp.Expr, unsolved: sp.Integral, domain: Domain
    ) -> sp.Expr:
        """A branch for each value of the parameters at which the general formula breaks down."""
        x, low, high = unsolved.limits[0]
        region = domain if (high - low).is_infinite else domain.given(sp.Ne(high, low))
        branches = []
        for gap in dict.fromkeys(singular_factors(primitive, x)):
            if region.nonzero(gap) or _harmless(value, gap, region):
                continue
            special = on_surface(self._again, sp.Tuple(unsolved.function, low, high), domain, gap)
            if special is not sp.nan:
                branches.append((unsolved if special is None else special, relation(gap, "==")))
                region = region.given(sp.Ne(gap, 0))
        for series in sorted(value.atoms(sp.hyper), key=sp.default_sort_key):
            for lower in series.bq:
                if not lower.is_number and not domain.positive(lower):
                    branches.append((unsolved, sp.And(sp.Eq(sp.floor(lower), lower), lower <= 0)))
        return joined([*branches, (value, sp.true)])

    def _again(self, problem: sp.Tuple, domain: Domain) -> sp.Expr | None:
        if not is_finite(problem[0]) or factored(problem[0]) is sp.nan:
            return sp.nan
        found = self._by_cases(problem, domain)
        return integral_of(problem[0], (self.x, *problem[1:])) if found is None else found

    def _divergent(self, unsolved: sp.Integral, domain: Domain) -> sp.Expr | None:
        """Infinity, if the integrand falls no faster than 1/x."""
        x, _, high = unsolved.limits[0]
        if high is not sp.oo or not within(unsolved, domain).nonnegative(unsolved.function):
            return None
        growth = Growth(x, domain)
        try:
            if growth.limit(growth.eventually(x * unsolved.function)) == 0:
                return None
        except (NoLimit, RecursionError):
            return None
        self.methods.append("comparison with 1/x")
        return sp.oo

    def _continued(self, unsolved: sp.Integral, domain: Domain) -> sp.Expr | None:
        """A complex integrand as the analytic continuation of a real one."""
        x, low, high = unsolved.limits[0]
        if unsolved.has(sp.re, sp.im):
            return None
        z = fresh("z", unsolved)
        imaginary = {s: fresh(s.name, unsolved, z) for s in unsolved.free_symbols if s.is_imaginary}
        for unit in (-z, z):
            real = substitute(unsolved.function, {sp.I: unit, **{s: -unit * v for s, v in imaginary.items()}})
            job = _Job(x, False)
            found = job._by_cases(sp.Tuple(real, low, high), domain)
            if found is None or found.has(sp.re, sp.Abs, sp.Integral, sp.Piecewise):
                continue
            found = substitute(found, {z: sp.I * unit / z, **{v: sp.I * s for s, v in imaginary.items()}})
            if agrees(found, unsolved, domain):
                self.methods += [*job.methods, "analytic continuation"]
                return found
        return None

    def _by_sympy(self, unsolved: sp.Integral, domain: Domain) -> sp.Expr | None:
        f, x = unsolved.function, self.x
        if f.has(AppliedUndef, Numerical, sp.Integral, sp.Sum, sp.Piecewise, sp.floor, sp.hyper, sp.re, sp.im):
            return None
        if size(f) > _LARGEST_FOR_SYMPY:
            return None
        constant, kernel = factored(f).as_independent(x, as_Add=False)
        standard = sp.Symbol("variable of integration", **x.assumptions0)
        primitive = _sympy_primitive(substitute(kernel, {x: standard}), standard)
        if primitive is None or primitive.has(*_UNWANTED):
            return None
        primitive = constant * substitute(primitive, {standard: x})

        def solver(problem: sp.Tuple, region: Domain) -> sp.Expr | None:
            try:
                return self._between(primitive, unsolved, region) if problem[0] == f else None
            except NoLimit:
                return None

        found = by_cases(solver, sp.Tuple(f), domain, unsolved)
        if found is not None:
            self.methods.append("SymPy's integrator")
        return found


@lru_cache(maxsize=1024)
def _sympy_primitive(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    return last_resort(lambda: sp.integrate(f, x, conds="none"))


def _real_logarithms(primitive: sp.Expr, x: sp.Symbol, low: sp.Expr, domain: Domain) -> sp.Expr:
    """log|g| without the bars. g keeps its sign over the range, so where that is unknown g/g(low) is positive."""

    def change(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, LogAbs):
            return node
        g = node.args[0]
        if sign := domain.sign(g):
            return sp.log(sign * g)
        marker = fresh("marker", primitive)
        start = None if low.is_infinite else value_at(1 / g, {x: low})
        if start is not None and not substitute(primitive, {node: marker}).diff(marker).has(x, marker):
            return sp.log(g * start)
        return sp.log(sp.Abs(g))

    return transform(primitive, change)


def singular_factors(expr: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """The factors, free of x, whose zeros make a denominator, a logarithm or the like blow up."""
    for node in sp.preorder_traversal(expr):
        if isinstance(node, _SINGULAR_AT_ZERO) or (node.is_Pow and not node.exp.is_nonnegative):
            try:
                parts = irreducible_factors(node.base if node.is_Pow else node.args[-1])
            except (TooLarge, ZeroDivisionError):
                continue
            for factor, _ in parts:
                if factor.is_Pow and factor.exp.is_positive:
                    yield from singular_factors(1 / sp.log(factor.base), x)
                elif factor.free_symbols and not factor.has(x, sp.I) and not isinstance(factor, sp.exp):
                    factor = factor.args[0] - 1 if isinstance(factor, sp.log) else factor
                    yield -factor if factor.could_extract_minus_sign() else factor


def _harmless(value: sp.Expr, gap: sp.Expr, domain: Domain) -> bool:
    """Whether the zero of `gap` has cancelled out of the final formula, or lies outside the domain."""
    solution = domain.solve(gap)
    if solution is None:
        return bool(domain.sign(gap))
    return domain.where(*solution).empty or value.is_infinite or value_at(value, dict([solution])) is not None
