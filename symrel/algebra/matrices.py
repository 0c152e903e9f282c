"""Linear systems over rational functions, and matrix exponentials and powers in a readable closed form."""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations

import sympy as sp

from symrel.algebra.checks import same_values
from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, factored
from symrel.algebra.ratio import Ratio, TooLarge
from symrel.algebra.transforms import inverse_laplace
from symrel.errors import SymrelError
from symrel.evaluation.matrix_functions import MatrixFunction
from symrel.expressions import fresh, size, substitute

MOST_NUMERIC_ORDER = 12
MOST_SYMBOLIC_ORDER = 8
_MOST_NODES = 2800
_MOST_DIGITS = 60


def solved(matrix: sp.Matrix, right: sp.Matrix) -> sp.ImmutableMatrix:
    """matrix⁻¹·right, in lowest terms."""
    field, order = Field(), matrix.rows
    try:
        entries = field.convert(*matrix.row_join(right))
        width = order + right.cols
        rows = [entries[i * width : (i + 1) * width] for i in range(order)]
        for k in range(order):
            pivot = min((i for i in range(k, order) if rows[i][k]), key=lambda i: len(rows[i][k].num), default=None)
            if pivot is None:
                raise SymrelError("this matrix has no inverse.")
            rows[k], rows[pivot] = rows[pivot], rows[k]
            rows[k] = [entry / rows[k][k] for entry in rows[k]]
            for i in (i for i in range(order) if i != k and rows[i][k]):
                rows[i] = [a - rows[i][k] * b if b else a for a, b in zip(rows[i], rows[k], strict=True)]
        return sp.ImmutableMatrix([[field.expr(entry) for entry in row[order:]] for row in rows])
    except TooLarge:
        raise SymrelError(
            f"the inverse of this symbolic matrix of order {order} is too long to write. Give more entries as numbers."
        ) from None


def common_factor(matrix: sp.Matrix) -> sp.Expr:
    """The symbolic factor that all entries share."""
    field = Field()
    ratios = [ratio for ratio in field.convert(*matrix) if ratio]
    if not ratios:
        return sp.S.One
    top, bottom = ratios[0].num, ratios[0].den
    for ratio in ratios:
        top, bottom = top.gcd(ratio.num), bottom.gcd(ratio.den)
    return field.expr(Ratio(top, bottom)).as_coeff_Mul()[1]


def reachable(row: sp.Matrix, matrix: sp.Matrix) -> list[int]:
    states = [i for i in range(matrix.rows) if row[i] != 0]
    for i in states:
        states += [j for j in range(matrix.rows) if matrix[i, j] != 0 and j not in states]
    return sorted(states)


def _is_within_reach(matrix: sp.Matrix) -> bool:
    """Symbols may stand only in blocks of order two, whose roots are square roots."""
    if not matrix.free_symbols:
        return matrix.rows <= MOST_NUMERIC_ORDER
    blocks = [matrix.extract(block, block) for block in matrix.strongly_connected_components()]
    return matrix.rows <= MOST_SYMBOLIC_ORDER and all(
        block.rows <= 2 or (len(block.free_symbols) <= 3 and block.rows <= 4) for block in blocks
    )


@lru_cache(maxsize=512)
def explicit(node: MatrixFunction, domain: Domain) -> sp.Expr | None:
    """None if no form is short enough to read."""
    row, matrix, column, x = node.args
    if x == 0 or (node.is_power and x.is_Integer and 0 <= x <= 64 and (x <= 8 or not matrix.free_symbols)):
        return factored((row * matrix**x * column)[0] if x else (row * column)[0])
    states = reachable(row, matrix)
    if not states:
        return sp.S.Zero
    row, matrix, column = row.extract([0], states), matrix.extract(states, states), column.extract(states, [0])
    try:
        scale = sp.S.One if node.is_power else common_factor(matrix)
        scale = scale * sign if (sign := domain.sign(scale)) else sp.S.One
        matrix = matrix.applyfunc(lambda entry: factored(entry / scale))
        if not _is_within_reach(matrix) or matrix.has(sp.I, sp.Integral):
            return None
        s = fresh("s", node)
        resolvent = factored((row * solved(s * sp.eye(matrix.rows) - matrix, column))[0])
    except (TooLarge, ZeroDivisionError, SymrelError):
        return None
    # Two states that lead to each other have real eigenvalues, which their expanded discriminant does not show.
    pairs = [(i, j) for i, j in combinations(range(matrix.rows), 2) if domain.positive(matrix[i, j] * matrix[j, i])]
    facts = [(matrix[i, i] - matrix[j, j]) ** 2 + 4 * matrix[i, j] * matrix[j, i] for i, j in pairs]
    region = domain.given(*(sp.Gt(fact, 0, evaluate=False) for fact in facts if fact.free_symbols))
    found = inverse_laplace(resolvent, s, scale * x, region, node.is_power, spare=node)
    if (
        found is None
        or size(found) > _MOST_NODES
        or any(len(str(number)) > 2 * _MOST_DIGITS for number in found.atoms(sp.Rational))
    ):
        return None
    found = substitute(found, {sp.expand(fact): fact for fact in facts if fact.free_symbols})
    return found if node.has(sp.core.function.AppliedUndef) or same_values(found, node, domain) else None
