"""A Piecewise with the fewest branches: none that cannot be reached, and one for each value."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from symrel.algebra.cases import assuming, joined, open_relations, pruned
from symrel.algebra.domain import Domain
from symrel.algebra.ratio import TooLarge
from symrel.algebra.series import is_finite
from symrel.algebra.values import value_at
from symrel.algebra.zero import vanishes
from symrel.expressions import marker, size

_MOST_CELLS = 80
_LARGEST_COMPARED = 300
_STRICT_FIRST = {">": [sp.Gt, sp.Ge], "<": [sp.Lt, sp.Le]}


@dataclass
class _Cell:
    """A part of the domain on which one branch applies."""

    comparisons: tuple[Relational, ...]
    region: Domain
    branch: int


def where(cases: sp.Expr, value: sp.Expr) -> Boolean:
    """The condition under which a flat Piecewise takes this value."""
    found, passed = sp.false, sp.true
    for own, condition in cases.args if isinstance(cases, sp.Piecewise) else [(cases, sp.true)]:
        found, passed = (found | (passed & condition), passed) if own == value else (found, passed & ~condition)
    return found.to_nnf(simplify=False) if isinstance(found, sp.And | sp.Or | sp.Not) else found


@lru_cache(maxsize=2048)
def merged(expr: sp.Expr, domain: Domain) -> sp.Expr:
    """An equal expression. It is left as it is unless that has fewer branches, or fewer comparisons."""
    if not isinstance(expr, sp.Piecewise) or expr.args[-1].cond is not sp.true:
        return expr
    values = list(dict.fromkeys(value for value, _ in expr.args))
    names = [marker("branch", index) for index in range(len(values))]
    skeleton = sp.Piecewise(*((names[values.index(value)], condition) for value, condition in expr.args))
    try:
        cells = _cells(skeleton, domain, names)
    except TooLarge:
        return expr
    _absorb_surfaces(cells, values)
    order = sorted({cell.branch for cell in cells}, key=lambda index: (not is_finite(values[index]), index))
    branches: list[tuple[sp.Expr, Boolean]] = []
    while len(order) > 1:
        for index in order:
            if (condition := _one_conjunction(cells, index, domain)) is not None:
                break
        else:
            index = order[0]
            condition = sp.Or(*(_shortest(c.comparisons, cells, index) for c in cells if c.branch == index))
        branches.append((values[index], condition))
        order.remove(index)
        cells = [cell for cell in cells if cell.branch != index]
    found = joined([*branches, (values[order[0]], sp.true)]) if order else expr
    return found if _length(found) < _length(expr) else expr


def _length(expr: sp.Expr) -> tuple[int, int]:
    if not isinstance(expr, sp.Piecewise):
        return 1, 0
    return len(expr.args), sum(len(condition.atoms(Relational)) for _, condition in expr.args)


def _cells(skeleton: sp.Expr, domain: Domain, names: list[sp.Symbol]) -> list[_Cell]:
    cells: list[_Cell] = []

    def split(part: sp.Expr, region: Domain, comparisons: tuple[Relational, ...]) -> None:
        if region.empty:
            return
        part = pruned(part, region)
        if part in names:
            cells.append(_Cell(comparisons, region, names.index(part)))
            return
        if len(cells) > _MOST_CELLS or not (open_ := open_relations(part)):
            raise TooLarge
        for truth, own in ((True, open_[0]), (False, ~open_[0])):
            split(assuming(part, open_[0], truth), region.given(own), (*comparisons, own))

    split(skeleton, domain, ())
    return cells


def _absorb_surfaces(cells: list[_Cell], values: list[sp.Expr]) -> None:
    """A special case needs no branch of its own if a general formula has its value there."""
    general = sorted({cell.branch for cell in cells if cell.region.surface is None})
    for cell in cells:
        if cell.region.surface is not None and cell.branch not in general:
            same = (index for index in general if _agree_on(cell.region, values[index], values[cell.branch]))
            cell.branch = next(same, cell.branch)


def _agree_on(region: Domain, general: sp.Expr, special: sp.Expr) -> bool:
    if size(general) > _LARGEST_COMPARED or general.has(sp.Integral, sp.Sum, sp.Limit, sp.hyper, sp.Piecewise):
        return False

    while (surface := region.surface) is not None:
        solution, region = surface
        general, special = value_at(general, solution, region), value_at(special, solution, region)
        if general is None or special is None:
            return False
    return vanishes(general - special, region)


def _excludes(comparisons: tuple[Relational, ...], cells: list[_Cell], branch: int) -> bool:
    return all(cell.region.given(*comparisons).empty for cell in cells if cell.branch != branch)


def _shortest(comparisons: tuple[Relational, ...], cells: list[_Cell], branch: int) -> Boolean:
    """Without those that are not needed to keep the other branches out."""
    for comparison in sorted(comparisons, key=lambda c: (c.rel_op != "!=", -len(c.free_symbols))):
        if _excludes(rest := tuple(c for c in comparisons if c != comparison), cells, branch):
            comparisons = rest
    return sp.And(*comparisons)


def _one_conjunction(cells: list[_Cell], branch: int, domain: Domain) -> Boolean | None:
    """The comparisons that hold wherever the branch applies, if they hold nowhere else."""
    own = [cell for cell in cells if cell.branch == branch]
    seen = dict.fromkeys(comparison for cell in own for comparison in cell.comparisons)
    shared = []
    for comparison in seen:
        options = [kind(*comparison.args) for kind in _STRICT_FIRST.get(comparison.rel_op[0], [comparison.func])]
        shared += [
            option for option in options if option.is_Relational and all(cell.region.decide(option) for cell in own)
        ][:1]
    return _shortest(tuple(shared), cells, branch) if _excludes(tuple(shared), cells, branch) else None
