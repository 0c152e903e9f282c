"""Names, exact numbers and tree surgery: what every other package needs from SymPy expressions."""

from symrel.expressions.names import arrival, by_name, canonical, fresh, impulse, marker, n, name_of, t, without_dummies
from symrel.expressions.numbers import exact, exact_number
from symrel.expressions.trees import (
    Closure,
    called,
    choice,
    innermost,
    integral_of,
    outermost,
    over,
    plain,
    rebuild,
    size,
    substitute,
    substitute_plainly,
    sum_of,
    transform,
)

__all__ = [
    "arrival",
    "by_name",
    "called",
    "canonical",
    "choice",
    "exact",
    "exact_number",
    "fresh",
    "impulse",
    "innermost",
    "integral_of",
    "over",
    "sum_of",
    "substitute_plainly",
    "plain",
    "Closure",
    "n",
    "marker",
    "name_of",
    "outermost",
    "rebuild",
    "size",
    "substitute",
    "t",
    "transform",
    "without_dummies",
]
