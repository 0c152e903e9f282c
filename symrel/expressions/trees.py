"""Traversal and substitution that skip SymPy's slow automatic evaluation."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

import sympy as sp
from sympy.codegen.cfunctions import log1p
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.utilities.iterables import iterable

Kinds = type | tuple[type, ...]

_HIGHEST_POWER = 100_000
_MOST_WRITTEN_OUT = 60


class Closure(sp.Lambda):
    """A Lambda that keeps its own variable even when it is the identity, which SymPy's does not."""

    def __new__(cls, signature: Any, expr: Any) -> "Closure":
        return sp.Expr.__new__(cls, sp.Tuple(*signature) if iterable(signature) else sp.Tuple(signature), sp.S(expr))


def rebuild(node: sp.Basic, args: Sequence[sp.Basic]) -> sp.Basic:
    """The same node on new arguments."""
    if all(new is old or (hash(new) == hash(old) and new == old) for new, old in zip(args, node.args, strict=True)):
        return node
    if isinstance(node, sp.polylog) and not args[1].is_Rational:
        return sp.polylog(*args, evaluate=False)  # evaluating calls simplify
    if isinstance(node, sp.uppergamma | sp.lowergamma) and _is_high(args[0], args[1]):
        return node.func(*args, evaluate=False)
    if isinstance(node, sp.exp):
        return sp.exp(_without_huge_powers(args[0]))
    if isinstance(node, sp.re | sp.im) and args[0].free_symbols:
        return node.func(*args, evaluate=False)
    if isinstance(node, sp.RootSum):
        return sp.RootSum(sp.Poly(args[0], args[2]), args[1], auto=False)
    if isinstance(node, sp.Integral | sp.Sum | sp.Product):
        return over(node.func, *args)
    if isinstance(node, ExprCondPair) and _binds_cases(args[1]):
        return sp.Basic.__new__(ExprCondPair, *args)
    if isinstance(node, sp.Piecewise) and any(_binds_cases(pair.args[1]) for pair in args):
        return choice(*(pair.args for pair in args))
    return with_own_evalf(node.func(*args)) if isinstance(node, sp.betainc) else node.func(*args)


def _without_huge_powers(exponent: sp.Expr) -> sp.Expr:
    """SymPy would work out every digit of exp(10¹²·log(2)), so such a logarithm is written as it does not know it."""
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(exponent))
    logs = [x for weight, x in terms if isinstance(x, sp.log) and x.is_number and abs(weight) > _HIGHEST_POWER]
    return exponent.xreplace({x: log1p(x.args[0] - 1, evaluate=False) for x in logs}) if logs else exponent


def _is_high(order: sp.Expr, x: sp.Expr) -> bool:
    return bool(order.is_Rational and order > _MOST_WRITTEN_OUT and x not in (0, sp.oo))


def gamma_tail(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    """Γ(order, x)/Γ(order). SymPy would write out as many terms as a whole or half order, however high."""
    return sp.uppergamma(order, x, evaluate=not _is_high(sp.S(order), sp.S(x))) / sp.gamma(order)


def _binds_cases(condition: sp.Basic) -> bool:
    return condition.has(sp.Piecewise) and any(
        node.has(sp.Piecewise) for node in condition.atoms(sp.Integral, sp.Sum, sp.Product, sp.Lambda)
    )


def choice(*pairs: Sequence[Any]) -> sp.Expr:
    """A Piecewise exactly as given. SymPy's lifts the cases in a condition out of their integrals and sums."""
    return sp.Basic.__new__(sp.Piecewise, *(sp.Basic.__new__(ExprCondPair, *map(sp.S, pair)) for pair in pairs))


def over(kind: type, body: sp.Expr, *limits: Sequence[sp.Basic]) -> sp.Expr:
    """An Integral, Sum or Product. SymPy's own constructors lift a Piecewise out of an inner binder, variable
    and all.
    """
    body = sp.S(body)
    if body.has(sp.Piecewise):
        node = _as_given(_NOT_ESTIMATED[kind] if _binds_cases(body) else kind, body, limits)
    else:
        node = kind(body, *limits)
    if node.func is kind and len(node.limits) > 1 and (twice := node.free_symbols & set(node.variables)):
        return _rebound(node, {variable: variable for variable in twice})  # it was bound inside, and is free outside
    if node.func is kind and not node.free_symbols:
        return _as_given(_NOT_ESTIMATED[kind], node.function, node.limits)
    return node


def _as_given(kind: type, body: sp.Expr, limits: Sequence[Sequence[sp.Basic]]) -> sp.Expr:
    node = sp.Expr.__new__(kind, body, *(sp.Tuple(*limit) for limit in limits))
    node.is_commutative = body.is_commutative
    return node


class _OwnEvalf:
    """A node with no symbols that `evalf` leaves to symrel's numerics. It equals SymPy's own in all else."""

    __slots__ = ()
    args: tuple[sp.Basic, ...]
    free_symbols: set[sp.Basic]
    evaluator: ClassVar[Callable[[Any, int], sp.Expr | None]]

    @property
    def func(self) -> type:
        return type(self).__bases__[1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, self.func) and self.args == other.args  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return sp.Basic.__hash__(self)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return with_own_evalf, (sp.Basic.__new__(self.func, *self.args),)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else _OwnEvalf.evaluator(self, prec)


class _NotEstimated(_OwnEvalf):
    """SymPy settles signs and comparisons of numbers by its own quadrature, which is slow and may be wrong. This
    keeps an integral or series with no symbols from counting as a number.
    """

    __slots__ = ()
    is_number = False

    @property
    def free_symbols(self) -> set[sp.Basic]:  # type: ignore[override]
        """SymPy's own rebuilds the body, which frees the variable of an inner binder that has cases."""
        found = set(self.args[0].free_symbols)
        for variable, *ends in self.args[1:]:
            found = (found - {variable} if ends else found | {variable}).union(*(end.free_symbols for end in ends))
        return found

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return over, (self.func, *self.args)


class _OwnRootSum(_OwnEvalf, sp.RootSum):
    """SymPy finds a root that is tiny beside the others to no digits, and leaves an imaginary part in a real sum."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _with_own_root_sums, (sp.RootSum._new(self.poly, self.fun, False),)


def _with_own_root_sums(node: Any) -> sp.Expr:
    """Past SymPy's cache, which would hand back the equal node that it has."""
    if isinstance(node, sp.RootSum):
        return _OwnRootSum._new(node.poly, node.fun, False)
    if not (isinstance(node, sp.Add | sp.Mul | sp.Pow | sp.log) and node.has(sp.RootSum)):
        return node
    own = sp.Expr.__new__(type(node), *map(_with_own_root_sums, node.args))
    own.is_commutative = True
    return own


_OwnRootSum.__name__ = "RootSum"  # printers and hashes go by the name


def evalf_by(evaluator: Callable[[sp.Expr, int], sp.Expr | None]) -> None:
    """Set how `evalf` finds such a node, to so many bits."""
    _OwnEvalf.evaluator = evaluator


def with_own_evalf(node: sp.Expr) -> sp.Expr:
    """SymPy's `evalf` leaves the conditions of a Piecewise alone, and fails on a beta function of a high order."""
    if node.has(sp.RootSum) and not node.free_symbols:
        node = _with_own_root_sums(node)
    kind = _OWN_EVALF.get(type(node))
    return node if kind is None or node.free_symbols else sp.Basic.__new__(kind, *node.args)


_NOT_ESTIMATED = {kind: type(kind.__name__, (_NotEstimated, kind), {}) for kind in (sp.Integral, sp.Sum, sp.Product)}
_OWN_EVALF = {kind: type(kind.__name__, (_OwnEvalf, kind), {}) for kind in (sp.Piecewise, sp.betainc)}


integral_of = partial(over, sp.Integral)
sum_of = partial(over, sp.Sum)


def transform(
    expr: sp.Basic, change: Callable[[sp.Basic], sp.Basic], skip: Callable[[sp.Basic], bool] | None = None
) -> sp.Basic:
    """Apply `change` to each distinct node, leaves first, except within those that `skip` picks."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = node if skip and skip(node) else change(rebuild(node, [visit(arg) for arg in node.args]))
        return done[node]

    return visit(expr)


def substitute(
    expr: sp.Basic, mapping: Mapping[sp.Basic, sp.Basic], after: Callable[[sp.Basic], sp.Basic] | None = None
) -> sp.Basic:
    """Replace subexpressions at once, leaving bound variables alone and dead branches unvisited.

    `after` sees each new node before its parent is built.
    """
    done = dict(mapping)

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            done[node] = replaced(node) if after is None else after(replaced(node))
        return done[node]

    def replaced(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Piecewise):
            return branches(node)
        if isinstance(node, sp.Derivative) and (moved := _fixed_variables(node, mapping)):
            inner = substitute(node, {old: new for old, new in mapping.items() if old not in moved})
            return sp.Subs(inner, moved, [mapping[v] for v in moved])
        if isinstance(node, sp.Lambda):
            return _in_lambda(node, {old: new for old, new in mapping.items() if old not in node.variables})
        if isinstance(node, sp.Integral | sp.Sum | sp.Product | sp.Subs | sp.Limit):
            node = _rebound(node, mapping)
        return rebuild(node, [visit(arg) for arg in node.args])

    def branches(node: sp.Piecewise) -> sp.Basic:
        pairs = []
        for value, condition in node.args:
            condition = visit(condition)
            if condition is not sp.false:
                pairs.append((visit(value), condition))
            if condition is sp.true:
                break
        if any(_binds_cases(condition) for _, condition in pairs):
            return choice(*pairs)
        return sp.Piecewise(*pairs) if pairs else sp.nan

    return visit(expr) if mapping else expr


def _in_lambda(node: sp.Lambda, mapping: Mapping[sp.Basic, sp.Basic]) -> sp.Lambda:
    """Its variable is renamed if a symbol's new value holds it, unless it is a marker, numbered 0, which all share."""
    free = node.free_symbols
    held = set().union(*(getattr(new, "free_symbols", ()) for old, new in mapping.items() if old in free))
    renamed = {
        v: sp.Dummy(v.name, **v.assumptions0) for v in held & set(node.variables) if getattr(v, "dummy_index", 1)
    }
    body = substitute(node.expr, {**mapping, **renamed})
    return node if body is node.expr else node.func(node.signature.xreplace(renamed), body)


def _fixed_variables(node: sp.Derivative, mapping: Mapping[sp.Basic, sp.Basic]) -> list[sp.Basic]:
    """Those of its variables that get a value, or become another of its symbols, so that it must be taken first."""
    variables = dict.fromkeys(variable for variable, _ in node.variable_count)
    staying = node.expr.free_symbols - set(mapping)
    return [v for v in variables if v in mapping and (not mapping[v].is_Symbol or mapping[v] in staying)]


def substitute_plainly(expr: sp.Basic, mapping: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Replace symbols with no simplification of the arithmetic, which for thousands of terms is many times faster."""
    done = dict(mapping)

    def visit(node: sp.Basic) -> sp.Basic:
        if node.args and node not in done:
            if type(node) in (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log) and node.is_commutative:
                args = [visit(arg) for arg in node.args]
                done[node] = node if all(map(operator.is_, args, node.args)) else plain(type(node), args)
            else:
                done[node] = substitute(node, mapping)
        return done.get(node, node)

    return visit(expr) if mapping else expr


def plain(kind: type, args: Sequence[sp.Basic]) -> sp.Expr:
    """A sum, product, power or function of numbers, exactly as given."""
    if kind not in (sp.Add, sp.Mul, sp.Pow):
        return kind(*args, evaluate=False)
    node = sp.Expr.__new__(kind, *args)
    node.is_commutative = True
    return node


def called(function: sp.Lambda, *args: sp.Basic) -> sp.Basic:
    return substitute(function.expr, dict(zip(function.variables, args, strict=True)))


def _rebound(node: sp.Basic, mapping: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """The binder, with a fresh variable wherever the substitution would touch or capture its own."""
    own = [node.args[1]] if isinstance(node, sp.Limit) else node.variables
    free = node.free_symbols
    touched = set(mapping).union(*(new.free_symbols for old, new in mapping.items() if old in free))
    fresh = {v: sp.Dummy(v.name, **v.assumptions0) for v in own if v in touched}
    if not fresh:
        return node
    body = substitute(node.args[0], fresh)
    if isinstance(node, sp.Limit):
        return sp.Limit(body, fresh[own[0]], *node.args[2:])
    if isinstance(node, sp.Subs):
        return sp.Subs(body, [fresh.get(v, v) for v in own], node.point)
    for index, (variable, *ends) in enumerate(node.limits):
        outer = {v: fresh[v] for v in own[index + 1 :] if v in fresh}
        body = over(node.func, body, (fresh.get(variable, variable), *(substitute(end, outer) for end in ends)))
    return body


def outermost(expr: sp.Basic, kinds: Kinds) -> list[sp.Basic]:
    """The nodes of these kinds that are inside no other, in order of appearance."""
    seen: set[sp.Basic] = set()
    found = []
    stack = [expr]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if isinstance(node, kinds):
                found.append(node)
            else:
                stack.extend(reversed(node.args))
    return found


def innermost(expr: sp.Basic, kinds: Kinds) -> list[sp.Basic]:
    """The nodes of these kinds that hold no other, in order of appearance."""
    found: dict[sp.Basic, None] = {}
    for node in outermost(expr, kinds):
        found.update(dict.fromkeys([deeper for arg in node.args for deeper in innermost(arg, kinds)] or [node]))
    return list(found)


def size(expr: sp.Basic) -> int:
    """The number of nodes in the tree, repeats included."""
    known: dict[sp.Basic, int] = {}

    def count(node: sp.Basic) -> int:
        if node not in known:
            known[node] = 1 + sum(map(count, node.args))
        return known[node]

    return count(expr)


def has_infinite_value(expr: sp.Basic) -> bool:
    """Whether infinity stands in it as a value, and not as the end of a range or in a condition."""
    if expr in (sp.oo, -sp.oo):
        return True
    if isinstance(expr, sp.Piecewise):
        return any(has_infinite_value(value) for value, _ in expr.args)
    return (expr.is_Add or expr.is_Mul) and expr.has(sp.oo, -sp.oo) and any(map(has_infinite_value, expr.args))
