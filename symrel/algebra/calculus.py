"""Work out the integrals, derivatives, limits and sums in an expression, from the inside out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.algebra.cases import map_branches, within
from symrel.algebra.differentiation import derivative, has_moving_break
from symrel.algebra.domain import Domain
from symrel.algebra.effort import FULL_EFFORT, LEAST_EFFORT
from symrel.algebra.failures import BEYOND_ALGEBRA
from symrel.algebra.integration import integrate
from symrel.algebra.integration.definite import Integrated, in_pieces
from symrel.algebra.limits import limit, specialised
from symrel.algebra.matrices import explicit
from symrel.algebra.methods import Method
from symrel.algebra.ode_systems import solved
from symrel.algebra.singularities import is_proper
from symrel.algebra.sums import summed
from symrel.evaluation.matrix_functions import MatrixFunction
from symrel.evaluation.numerical import Numerical
from symrel.evaluation.ode import ODESolution
from symrel.evaluation.program import switches
from symrel.expressions import outermost, rebuild, substitute

OPERATORS = (sp.Integral, sp.Derivative, sp.Subs, sp.Limit, sp.Sum, sp.Product, MatrixFunction)
_MOST_SWEEPS = 30
_MOST_WORK = 4000  # on the integrals of one expression, after which only easy ones are taken


@dataclass(frozen=True)
class Calculation:
    """One operator that was worked out, and the conditions under which that was done."""

    operation: str
    before: sp.Expr
    after: sp.Expr
    methods: tuple[Method, ...]
    conditions: tuple[sp.Basic, ...]


@dataclass(frozen=True)
class Sweep:
    """The expression after one layer of operators was worked out."""

    expr: sp.Expr
    calculations: tuple[Calculation, ...]


def sweeps(expr: sp.Expr, domain: Domain, ask_sympy: bool = True) -> Iterator[Sweep]:
    settled: set[sp.Basic] = set()
    work: dict[tuple[sp.Integral, Domain], int] = {}
    for _ in range(_MOST_SWEEPS):
        sweeper = _Sweeper(settled, work, ask_sympy)
        before, expr = expr, sweeper(expr, domain)
        if not sweeper.calculations or expr == before:
            return
        yield Sweep(expr, tuple(dict.fromkeys(sweeper.calculations)))


def worked_out(expr: sp.Expr, domain: Domain, ask_sympy: bool = True) -> sp.Expr:
    for sweep in sweeps(expr, domain, ask_sympy):
        expr = sweep.expr
    return expr


def is_formal_derivative(node: sp.Basic) -> bool:
    """Whether it is the derivative of an undefined function, of which no more can be said."""
    inner = node.expr if isinstance(node, sp.Subs) else node
    if not (isinstance(inner, sp.Derivative) and isinstance(inner.expr, AppliedUndef)):
        return False
    if isinstance(node, sp.Subs) and any(point.is_Symbol for point in node.point) and len(inner.expr.args) == 1:
        return False
    return all(
        inner.expr.args.count(x) == 1 == sum(arg.has(x) for arg in inner.expr.args) for x, _ in inner.variable_count
    )


def _better_first(node: sp.Derivative) -> bool:
    """Differentiating first spares the integral, unless the variable is in both its limits and its body."""
    variables = [x for x, _ in node.variable_count]
    for x in variables:
        for integral in node.expr.atoms(sp.Integral):
            in_limits = any(end.has(x) for limits in integral.limits for end in limits[1:])
            if integral.function.has(x) and (in_limits or any(gap.has(x) for gap in switches(integral.function))):
                return False
    return not any(part.has(*variables) for part in node.expr.atoms(*OPERATORS[1:4]) if not is_formal_derivative(part))


class _Sweeper:
    def __init__(self, settled: set[sp.Basic], work: dict[tuple[sp.Integral, Domain], int], ask_sympy: bool) -> None:
        self.settled, self.work, self.ask_sympy = settled, work, ask_sympy
        self.calculations: list[Calculation] = []
        self.around: tuple[sp.Symbol, ...] = ()  # the variables of the integrals that enclose this place

    def __call__(self, expr: sp.Basic, domain: Domain) -> sp.Basic:
        if not expr.has(*OPERATORS, ODESolution) or expr in self.settled:
            return expr
        if isinstance(expr, ODESolution):
            return self._operate(expr, domain)
        if is_formal_derivative(expr):
            return rebuild(expr, [*expr.args[:2], self(expr.point, domain)]) if isinstance(expr, sp.Subs) else expr
        if isinstance(expr, Numerical) and not expr.is_transparent:
            return substitute(expr, {part: self._operate(part, domain) for part in expr.atoms(sp.Limit)})
        if isinstance(expr, sp.Piecewise):
            return map_branches(expr, domain, self)
        is_first = _better_first(expr) if isinstance(expr, sp.Derivative) else _better_substituted(expr)
        if is_first and (found := self._operate(expr, domain)) is not expr:
            return found
        self.settled.discard(expr)
        done, inside = len(self.calculations), within(expr, domain)
        around = self.around
        self.around += tuple(expr.variables) if isinstance(expr, sp.Integral) else ()
        changed = rebuild(expr, [self(arg, inside if i == 0 else domain) for i, arg in enumerate(expr.args)])
        self.around = around
        return (
            self._operate(changed, domain)
            if len(self.calculations) == done and isinstance(changed, OPERATORS)
            else changed
        )

    def _operate(self, node: sp.Expr, domain: Domain) -> sp.Expr:
        try:
            operation, result, methods = self._attempt(node, domain)
        except BEYOND_ALGEBRA:  # the operator stays, which is right whatever went wrong
            result = None
        if result is None or result == node or result.has(sp.zoo, sp.nan):
            self.settled.add(node)
            return node
        self.calculations.append(Calculation(operation, node, result, methods, domain.conditions))
        return result

    def _integrated(self, node: sp.Integral, domain: Domain) -> Integrated:
        if not self.ask_sympy:  # a proof has no use for a quadrature, and runs under a limit of its own
            return integrate(node, domain, False, math.inf)
        is_fresh = sum(self.work.values()) < _MOST_WORK
        found = integrate(node, domain, is_fresh, FULL_EFFORT if is_fresh else LEAST_EFFORT)
        is_in_vain = found.value.has(sp.Integral)  # then the result will not be a closed form anyway
        self.work.setdefault((node, domain), found.work * (2 if is_in_vain else 1))
        return found

    def _attempt(self, node: sp.Expr, domain: Domain) -> tuple[str, sp.Expr | None, tuple[Method, ...]]:
        result: sp.Expr | None
        methods: tuple[Method, ...] = ()
        if isinstance(node, sp.Limit | sp.Subs | sp.Derivative) and _awaits_a_rule(node):
            return "", None, ()
        if isinstance(node, sp.Integral):
            found = self._integrated(node, domain)
            if _hinders(node, found.value, self.around):
                found = Integrated(node, ())
            operation, result, methods = "integrate", found.value, found.methods
            self.settled |= result.atoms(sp.Integral)
        elif isinstance(node, sp.Derivative):
            operation, result, methods = "differentiate", derivative(node, domain), _through_integrals(node)
            if result is None and (split := _split_at_breaks(node.expr, _variables(node), domain)) != node.expr:
                result = derivative(sp.Derivative(split, *node.variable_count), domain)
                methods = (Method("splitting at the breaks"), *methods)
        elif isinstance(node, sp.Subs):
            values = dict(zip(node.variables, node.point, strict=True))
            is_ready = not any(part.has(*values) for part in _waiting(node))
            operation, result = "substitute", specialised(node.expr, values, domain) if is_ready else None
        elif isinstance(node, sp.Limit):
            body, x, point, side = node.args
            operation, result = "take the limit", limit(body, x, point, domain, -1 if str(side) == "-" else 1)
            if str(side) == "+-" and result != limit(body, x, point, domain, -1):
                result = None
        elif isinstance(node, ODESolution):
            operation, (result, methods) = "solve the equations", solved(node, domain)
        elif isinstance(node, MatrixFunction):
            operation, result = "expand the matrix function", explicit(node, domain)
            methods = (Method("the residues of the resolvent"),)
            self.settled |= set() if result is None else result.atoms(MatrixFunction)
        else:
            operation, (result, methods) = "sum" if isinstance(node, sp.Sum) else "multiply out", summed(node, domain)
        return operation, result, methods


def _through_integrals(node: sp.Derivative) -> tuple[Method, ...]:
    """The theorems by which a derivative passes the integrals in it."""
    names = {
        (True, False): "the fundamental theorem of calculus",
        (False, True): "differentiating under the integral sign",
        (True, True): "Leibniz's rule",
    }
    variables = set(_variables(node))
    places = (
        (
            any(end.free_symbols & variables for limits in part.limits for end in limits[1:]),
            part.function.has(*variables),
        )
        for part in outermost(node.expr, sp.Integral)
        if part.function.has(*part.variables)
    )
    return tuple(Method(names[place]) for place in dict.fromkeys(places) if place in names)


def _split_at_breaks(expr: sp.Basic, variables: list[sp.Basic], domain: Domain) -> sp.Basic:
    """A derivative cannot pass through an integral that was left whole, if its breaks move."""
    if not (expr.has(sp.Integral) and expr.has(*variables)) or isinstance(expr, Numerical):
        return expr
    if isinstance(expr, sp.Piecewise):
        return map_branches(expr, domain, lambda value, region: _split_at_breaks(value, variables, region))
    inside = within(expr, domain)
    expr = rebuild(expr, [_split_at_breaks(arg, variables, domain if i else inside) for i, arg in enumerate(expr.args)])
    moves = isinstance(expr, sp.Integral) and any(
        has_moving_break(expr.function, x, expr.variables[-1]) for x in variables
    )
    return in_pieces(expr, domain) if moves else expr


def _variables(node: sp.Subs | sp.Derivative) -> list[sp.Basic]:
    return [x for x, _ in node.variable_count] if isinstance(node, sp.Derivative) else list(node.variables)


def _awaits_a_rule(node: sp.Limit | sp.Subs | sp.Derivative) -> bool:
    """Nothing is known of how a quantity that is still to be derived behaves near a point."""
    variables = node.args[1:2] if isinstance(node, sp.Limit) else _variables(node)
    parts = sp.preorder_traversal(node.args[0])
    return any(getattr(part, "is_deferred", False) and part.has(*variables) for part in parts)


def _hinders(integral: sp.Integral, value: sp.Expr, around: tuple[sp.Symbol, ...]) -> bool:
    """Whether an inner integral's closed form, in real parts or in cases along a curve, stops the outer one closing."""
    if any(part.has(*around) and part.has(sp.I) for part in value.atoms(sp.re, sp.im)):
        return True
    if not around or any(switches(integral)):
        return False
    gaps = [r.lhs - r.rhs for r in value.atoms(sp.Lt, sp.Le, sp.Gt, sp.Ge)]
    return any(gap.is_polynomial(u) and gap.diff(u).has(u) for gap in gaps for u in around)


def _better_substituted(node: sp.Basic) -> bool:
    """A value put in before integrating spares the general case, once no derivative still needs the variable."""
    if not isinstance(node, sp.Subs):
        return False
    if any(part.has(*node.variables) for part in _waiting(node)) or any(p.is_infinite for p in node.point):
        return False
    # An improper integral may jump at the point, where its closed form shows that.
    return (
        all(is_proper(part, Domain()) or not part.has(*node.variables) for part in node.expr.atoms(sp.Integral, sp.Sum))
        or 0 not in node.point
    )


def _waiting(node: sp.Subs) -> list[sp.Expr]:
    return [part for part in node.expr.atoms(sp.Derivative, sp.Limit) if not is_formal_derivative(part)]
