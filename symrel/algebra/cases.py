"""Piecewise expressions: dropping dead branches, lifting the cases to the top, and answering case by case."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symrel.algebra.domain import Domain, NeedsSign
from symrel.algebra.field import irreducible_factors
from symrel.algebra.ratio import TooLarge
from symrel.expressions import choice, outermost, rebuild, size, substitute, transform

Branches = list[tuple[sp.Expr, Boolean]]
SWITCHING = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.sign, sp.KroneckerDelta)
BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Limit, sp.Derivative, sp.Subs, sp.Lambda)
MOST_CASES = 24
_LARGEST_PLAIN_TEST, _LARGEST_TEST = 16, 120  # nodes


def essential(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """An expression of the same sign, without the factors whose sign is known.

    A divisor that is zero only on the domain's boundary has there the sign that it has within.
    """
    try:
        parts = irreducible_factors(expr)
    except (TooLarge, ZeroDivisionError):
        return expr
    kept = sp.S.One
    for factor, power in parts:
        sign = 1 if domain.positive(factor) else -1 if domain.positive(-factor) else None
        sign = domain.sign(factor) if sign is None and power < 0 else sign
        kept *= sign ** abs(power) if sign else factor ** (2 - power % 2)
    return kept if size(kept) <= _LARGEST_TEST + 2 * size(expr) else expr


def relation(gap: sp.Expr, op: str) -> Boolean:
    """`gap op 0`, with the negative terms moved across."""
    terms = sp.Add.make_args(gap)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    found = sp.Rel(gap + right, right, op)
    return found.reversed if isinstance(found, Relational) and found.lhs.is_number else found


def as_piecewise(expr: sp.Basic, only: sp.Symbol | None = None) -> sp.Basic:
    """Min, Max, Abs and their kin written out as cases; with `only`, just those that hold that symbol."""

    def change(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, SWITCHING[1:]) or (only is not None and not node.has(only)):
            return node
        if isinstance(node, sp.Min | sp.Max):
            a, b = node.args[0], change(node.func(*node.args[1:]))
            return sp.Piecewise((a, a < b if isinstance(node, sp.Min) else a > b), (b, True))
        if isinstance(node, sp.KroneckerDelta):
            return sp.Piecewise((1, sp.Eq(*node.args[:2])), (0, True))
        x = node.args[0]
        if x.has(sp.I) or any(s.is_imaginary for s in x.free_symbols):
            return node
        if isinstance(node, sp.Abs):
            return sp.Piecewise((-x, x < 0), (x, True))
        low, middle = (-1, 0) if isinstance(node, sp.sign) else (0, node.args[1])
        return sp.Piecewise((low, x < 0), (middle, sp.Eq(x, 0)), (1, True))

    def switches_by_index(node: sp.Basic) -> bool:
        """SymPy would lift such cases out of their sum, and so free its index, whenever an outer sum is rebuilt."""
        is_series = only is not None and isinstance(node, sp.Sum | sp.Product)
        return is_series and any(part.has(*node.variables) for part in node.atoms(sp.Min, sp.Max))

    return transform(expr, change, skip=switches_by_index) if expr.has(*SWITCHING[1:]) else expr


def _settled(condition: Boolean, domain: Domain) -> Boolean:
    if isinstance(condition, sp.ITE):
        condition = condition.to_nnf(simplify=False)
    if isinstance(condition, sp.And | sp.Or | sp.Not):
        return condition.func(*(_settled(part, domain) for part in condition.args))
    known = domain.decide(condition)
    return condition if known is None else sp.S(known)


def map_branches(expr: sp.Piecewise, domain: Domain, change: Callable[[sp.Expr, Domain], sp.Expr]) -> sp.Expr:
    """Apply `change` to each live branch, within the part of the domain on which it applies."""
    pairs = []
    for value, condition in expr.args:
        condition = _settled(condition, domain)
        if condition is sp.false:
            continue
        pairs.append((change(value, domain.given(condition)), condition))
        if condition is sp.true:
            break
        domain = domain.given(~condition)
    return joined(pairs) if pairs else expr


def within(node: sp.Basic, domain: Domain) -> Domain:
    """The domain for the body of an integral or sum."""
    if isinstance(node, sp.Integral | sp.Sum | sp.Product):
        for variable, *ends in reversed(node.limits):
            is_ordered = len(ends) == 2 and (ends[1] is sp.oo or domain.nonnegative(ends[1] - ends[0]))
            domain = domain.without(variable)
            if is_ordered and not any(end.has(variable) for end in ends):
                kind = sp.Lt if isinstance(node, sp.Integral) else sp.Le
                pairs = ((ends[0], variable), (variable, ends[1]))
                domain = domain.given(*(kind(a, b) for a, b in pairs if not (a.is_infinite or b.is_infinite)))
    return domain


def pruned(expr: sp.Basic, domain: Domain) -> sp.Basic:
    """With every choice that the domain decides made."""
    if not expr.has(*SWITCHING):
        return expr
    if isinstance(expr, sp.Piecewise):
        return map_branches(expr, domain, pruned)
    inside = within(expr, domain)
    expr = rebuild(expr, [pruned(arg, inside if i == 0 else domain) for i, arg in enumerate(expr.args)])
    if isinstance(expr, sp.Min | sp.Max):
        side = 1 if isinstance(expr, sp.Max) else -1
        for arg in expr.args:
            if all(domain.nonnegative(side * (arg - other)) for other in expr.args):
                return arg
    elif isinstance(expr, sp.Abs):
        x = expr.args[0]
        return x if domain.nonnegative(x) else -x if domain.nonnegative(-x) else expr
    elif isinstance(expr, sp.Heaviside | sp.sign) and domain.nonzero(expr.args[0]):
        return expr.func(domain.sign(expr.args[0])) if domain.sign(expr.args[0]) else expr
    return expr


def _both(first: Boolean, second: Boolean | bool) -> Boolean:
    """At most and at least is equal."""
    both = sp.And(first, second)
    if isinstance(both, sp.And) and len(both.args) == 2 and all(isinstance(own, sp.Le | sp.Ge) for own in both.args):
        one, other = both.args
        if (one.lts, one.gts) == (other.gts, other.lts):
            return sp.Eq(one.lhs, one.rhs)
    return both


def joined(branches: Sequence[tuple[sp.Expr, Boolean]]) -> sp.Expr:
    """One flat Piecewise."""
    flat: Branches = []
    for value, condition in branches:
        inner = value.args if isinstance(value, sp.Piecewise) and value.args[-1].cond is sp.true else [(value, True)]
        flat += [(part, _both(condition, own)) for part, own in inner]
    while len(flat) > 1 and flat[-2][0] == flat[-1][0] and flat[-1][1] is sp.true:
        del flat[-2]
    return piecewise(flat)


def piecewise(branches: Sequence[tuple[sp.Expr, Boolean]]) -> sp.Expr:
    """SymPy's own would lift the cases in a condition out of their integral or sum, and so free its variable."""
    binders = (node for _, condition in branches for node in outermost(condition, BINDERS))
    if not any(node.has(sp.Piecewise) for node in binders):
        return sp.Piecewise(*branches)
    return choice(*(branch for branch in branches if branch[1] is not sp.false))


def open_relations(expr: sp.Basic) -> list[Relational]:
    """The comparisons in `expr` that hold no bound variable and no further cases."""
    free = expr.free_symbols
    found = []
    for node in outermost(expr, Relational):
        found += [r for arg in node.args for r in open_relations(arg)] or [node]
    return [r for r in found if r.free_symbols <= free]


def assuming(expr: sp.Basic, comparison: Relational, truth: bool) -> sp.Basic:
    return substitute(expr, {comparison: sp.S(truth), ~comparison: sp.S(not truth)})


def lifted(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The cases inside `expr` brought to the top, unless there are too many."""
    budget = [MOST_CASES]

    def split(part: sp.Expr, region: Domain) -> sp.Expr:
        part = pruned(part, region)
        comparisons = open_relations(part)
        if not comparisons:
            budget[0] -= 1
            return part
        if budget[0] < 0:
            raise TooLarge
        first = min(comparisons, key=lambda r: r.rel_op != "==")
        sides = [
            split(assuming(part, first, truth), region.given(first if truth else ~first)) for truth in (True, False)
        ]
        return joined([(sides[0], first), (sides[1], sp.true)])

    try:
        return split(expr, domain)
    except TooLarge:
        return expr


Solver = Callable[[sp.Tuple, Domain], sp.Expr | None]


def on_surface(solver: Solver, problem: sp.Tuple, domain: Domain, gap: sp.Expr) -> sp.Expr | None:
    """The solver's answer where `gap` is zero; nan if it never is, or the problem has no meaning there."""
    solution = domain.solve(gap)
    if solution is None:
        return None
    symbol, value = solution
    surface = domain.where(symbol, value)
    if surface.empty or (symbol.is_integer and value.is_integer is False):
        return sp.nan
    try:
        special = substitute(problem, {symbol: value})
    except (TypeError, ValueError):  # SymPy met an infinity in a comparison
        return None
    return sp.nan if special.has(sp.nan, sp.zoo) else solver(special, surface)


def _in_question(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """The first factor whose sign is open, in a form that can be solved for a symbol if there is one."""
    gap = essential(expr, domain)
    gap = next((factor for factor in sp.Mul.make_args(gap) if factor.free_symbols), gap)
    gap = gap.base if gap.is_Pow and not gap.exp.free_symbols else gap
    if isinstance(gap, sp.log):
        return _in_question(gap.args[0] - 1, domain)
    logarithms = [term.as_coeff_Mul() for term in sp.Add.make_args(gap)]
    if all(w.is_Integer and isinstance(rest, sp.log) and domain.positive(rest.args[0]) for w, rest in logarithms):
        return _in_question(sp.Mul(*(rest.args[0] ** weight for weight, rest in logarithms)) - 1, domain)
    return -gap if gap.could_extract_minus_sign() else gap


def _is_obscure(test: sp.Basic) -> bool:
    """Whether little follows from a comparison, so that cases under it are slow, and may be empty unseen."""
    parts = (part for part in test.atoms(sp.Function, sp.Integral, sp.Sum) if part.free_symbols)
    return size(test) > _LARGEST_PLAIN_TEST and next(parts, None) is not None


def obscurity(domain: Domain) -> int:
    return sum(map(_is_obscure, domain.conditions))


def by_cases(
    solver: Solver,
    problem: sp.Tuple,
    domain: Domain,
    unsolved: sp.Expr,
    depth: int = 3,
    parameters: set[sp.Symbol] | None = None,
) -> sp.Expr | None:
    """Call `solver`, and again for each sign whenever it needs one. `unsolved` stands in where it fails.

    Only `parameters` may be compared, which are by default the symbols of `unsolved`.
    """
    parameters = unsolved.free_symbols if parameters is None else parameters
    try:
        return solver(problem, domain)
    except NeedsSign as need:
        gap = _in_question(need.expr, domain)
    if depth == 0 or not gap.free_symbols or not gap.free_symbols <= parameters or gap.has(sp.I, sp.oo, sp.nan):
        return None
    if any(relation(gap, op) in domain.conditions for op in "<>"):  # knowing it did not help
        return None
    if _is_obscure(gap) and (obscurity(domain) or size(gap) > _LARGEST_TEST):
        return None

    def again(part: sp.Tuple, region: Domain) -> sp.Expr | None:
        return by_cases(solver, part, region, unsolved, depth - 1, parameters)

    answers = [(sp.nan if domain.nonzero(gap) else on_surface(again, problem, domain, gap), relation(gap, "=="))]
    for op in (">", "<"):
        region = domain.given(relation(gap, op))
        answers.append((sp.nan if region.empty else again(problem, region), relation(gap, op)))
    answers = [(value, condition) for value, condition in answers if value is not sp.nan]
    if all(value is None for value, _ in answers):
        return None
    branches = [(unsolved if value is None else value, condition) for value, condition in answers]
    if len(branches) == 3 and branches[0][0] == branches[1][0]:
        branches = [branches[2], branches[1]]
    return joined([*branches[:-1], (branches[-1][0], sp.true)])


def _level(expr: sp.Expr, level: sp.Expr, x: sp.Symbol, domain: Domain) -> tuple[sp.Expr, int] | None:
    """Peel monotone functions off `expr = level` until x stands alone."""
    if expr == x:
        return level, 1
    if expr.is_Add or expr.is_Mul:
        constant, rest = expr.as_independent(x, as_Add=expr.is_Add)
        if rest.func == expr.func:
            collected = sp.collect(sp.expand_mul(expr), x)
            return None if collected == expr or collected.count(x) > 1 else _level(collected, level, x, domain)
        side = 1 if expr.is_Add else domain.required_sign(constant)
        found = _level(rest, level - constant if expr.is_Add else level / constant, x, domain) if side else None
        return found and (found[0], found[1] * side)
    if isinstance(expr, sp.log):
        return _level(expr.args[0], sp.exp(level), x, domain)
    if expr.is_Pow and not expr.base.has(x):
        return _level(sp.exp(expr.exp * sp.log(expr.base), evaluate=False), level, x, domain)
    if isinstance(expr, sp.exp) or (expr.is_Pow and not expr.exp.has(x) and domain.nonnegative(expr.base)):
        if domain.required_sign(level) <= 0:
            return -sp.oo, 1
        if isinstance(expr, sp.exp):
            return _level(expr.args[0], sp.log(level), x, domain)
        found = _level(expr.base, level ** (1 / expr.exp), x, domain)
        return found and (found[0], found[1] * domain.required_sign(expr.exp))
    return None


def inverse(expr: sp.Expr, level: sp.Expr, x: sp.Symbol, domain: Domain) -> sp.Expr | None:
    """The x at which a monotone expression has this level, if it can be peeled."""
    try:
        found = _level(expr, level, x, domain)
    except NeedsSign:
        return None
    return found[0] if found and not found[0].is_infinite else None
