"""The functions that a formula may name, guarded against arguments that would take for ever."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symrel.algebra.matrices import solved
from symrel.errors import SymrelError
from symrel.evaluation.matrix_functions import MatrixExponential, MatrixFunction, MatrixPower

MOST_EXPONENT = 100_000
MOST_BITS = 13_000  # Python refuses to print an integer of more than 4300 digits
MOST_ORDER = 1_000
MOST_MATRIX_ENTRIES = 10_000

_ELEMENTARY = """
    sqrt cbrt sin cos tan cot sec csc asin acos atan acot asec acsc atan2 sinh cosh tanh coth sech csch asinh
    acosh atanh acoth asech acsch Abs Min Max sign floor ceiling re im conjugate Heaviside DiracDelta
    KroneckerDelta Mod erf erfc erfi erfinv erfcinv Ei E1 Si Ci Shi Chi li LambertW airyai airybi airyaiprime
    airybiprime fresnels fresnelc sinc
""".split()
_WITH_ORDERS = """
    factorial binomial uppergamma lowergamma loggamma digamma polygamma expint polylog zeta lerchphi harmonic
    besseli besselj besselk bessely betainc RisingFactorial FallingFactorial
""".split()
_ALIASES = {"abs": "Abs", "min": "Min", "max": "Max", "ceil": "ceiling", "Re": "re", "Im": "im", "sgn": "sign"}
_ALIASES |= {
    prefix + f: "a" + f
    for f in ["sin", "cos", "tan", "cot", "sinh", "cosh", "tanh", "coth"]
    for prefix in ("arc", "ar")
}


def scalar(value: Any, role: str = "this") -> sp.Expr:
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        return value[0]
    if not isinstance(value, sp.Expr) or isinstance(value, sp.MatrixExpr):
        raise SymrelError(f"{role} must be a number or an expression, not {kind_of(value)}.")
    return value


def operand(value: Any) -> sp.Expr:
    return value if isinstance(value, sp.MatrixExpr) and value.shape != (1, 1) else scalar(value, "an operand")


def kind_of(value: Any) -> str:
    if isinstance(value, sp.logic.boolalg.Boolean):
        return "a condition"
    if isinstance(value, sp.MatrixExpr):
        return "a matrix"
    words: dict[type, str] = {str: "text", list: "a list", tuple: "a list", dict: "a dict"}
    return words.get(type(value)) or (
        f"the function `{value.name}`" if hasattr(value, "function") else f"a {type(value).__name__}"
    )


def bounded(value: Any) -> Any:
    """The value, unless it is undefined or its numbers have outgrown the limit. A 1 by 1 matrix is its entry."""
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        value = value[0]
    if isinstance(value, sp.Expr):
        if value.has(sp.zoo, sp.nan):
            raise SymrelError("this divides by zero, or is otherwise undefined.")
        numbers = (term.as_coeff_Mul()[0] for term in sp.Add.make_args(value) if not isinstance(term, sp.MatrixExpr))
        if any(number.is_Rational and _bits(number) > MOST_BITS for number in numbers):
            raise SymrelError(f"a number here has more than {MOST_BITS} bits, which is the limit.")
    return value


def _bits(number: sp.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


def power(base: Any, exponent: Any) -> sp.Expr:
    if base is sp.E:
        return exponential(exponent)
    base, exponent = operand(base), scalar(exponent, "an exponent")
    whole = sp.Add(*(abs(term) for term in sp.Add.make_args(exponent) if term.is_Rational))
    if isinstance(base, sp.MatrixExpr):
        return _matrix_power(base, exponent)
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
    bits = sum(_bits(b) * (abs(e) if e.is_Rational else 1) for b, e in factors if b.is_Rational and abs(b) != 1)
    if whole > MOST_EXPONENT or whole * bits > 2 * MOST_BITS or (exponent.is_Rational and exponent.q > 10**30 and bits):
        raise SymrelError(
            f"this power is too large: the limits are an exponent of {MOST_EXPONENT} and a number of {MOST_BITS} bits."
        )
    return bounded(base**exponent)


def _matrix_power(base: sp.MatrixExpr, exponent: sp.Expr) -> sp.Expr:
    if not base.is_square or (exponent.is_number and not (exponent.is_Integer and exponent >= -64)):
        raise SymrelError("only a square matrix has powers, and those are whole numbers from -64 up.")
    if exponent.is_Integer and exponent <= 8:
        return base**exponent if exponent >= 0 else solved(base, sp.eye(base.rows)) ** -exponent
    return _entries(MatrixPower, base, exponent)


def _entries(kind: type[MatrixFunction], square: sp.MatrixBase, x: sp.Expr) -> sp.ImmutableMatrix:
    if not square.is_square or square.rows > 16:
        raise SymrelError("this needs a square matrix, of order 16 at most.")
    unit = sp.eye(square.rows)
    return sp.ImmutableMatrix(square.rows, square.rows, lambda i, j: kind(unit.row(i), square, unit.col(j), x))


def exponential(x: Any) -> sp.Expr:
    if isinstance(x, sp.MatrixBase):
        return _entries(MatrixExponential, x, sp.S.One)
    for term in sp.Add.make_args(scalar(x, "an exponent")):
        for logarithm in term.atoms(sp.log):
            power(logarithm.args[0], term.as_coeff_Mul()[0])  # SymPy turns exp(n·log 2) into 2ⁿ
    return sp.exp(x)


def _plain(function: Callable[..., sp.Expr], most: int | None = None) -> Callable[..., sp.Expr]:
    def call(*args: Any) -> sp.Expr:
        args = tuple(scalar(arg, "an argument") for arg in args)
        if not args:
            raise SymrelError("the function needs an argument.")
        orders = args[:1] if len(args) > 1 and function not in (sp.binomial, sp.rf, sp.ff, sp.beta) else args
        if most and any(arg.is_Rational and abs(arg) > most for arg in orders):
            raise SymrelError(f"a number above {most} is past the limit for this function.")
        if (
            most
            and any(arg.is_Rational and abs(arg) > 60 for arg in orders)
            and function not in (sp.factorial, sp.gamma)
        ):
            return function(*args, evaluate=all(arg.is_Integer for arg in args) and function is sp.binomial)
        return function(*args, evaluate=False) if function is sp.polylog and args[-1].free_symbols else function(*args)

    return call


def piecewise(*pairs: Any) -> sp.Expr:
    if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise SymrelError("Piecewise takes pairs: Piecewise((value, condition), (value, True)).")
    return sp.Piecewise(*((scalar(value, "a branch"), condition(test)) for value, test in pairs))


def condition(value: Any) -> sp.Basic:
    if isinstance(value, bool):
        return sp.S(value)
    if not isinstance(value, sp.logic.boolalg.Boolean) or isinstance(value, sp.Symbol):
        raise SymrelError("a condition is needed here, such as `t < 1`.")
    return value


def compare(left: Any, op: str, right: Any) -> sp.Basic:
    return sp.Rel(scalar(left, "a side"), scalar(right, "a side"), op)


def _hyper(upper: Any, lower: Any, z: Any) -> sp.Expr:
    if not isinstance(upper, list | tuple) or not isinstance(lower, list | tuple):
        raise SymrelError("hyper takes two lists and an argument: hyper([a, b], [c], z).")
    return sp.hyper([*map(scalar, upper)], [*map(scalar, lower)], scalar(z))


def matrix(rows: Any) -> sp.ImmutableMatrix:
    if isinstance(rows, sp.Expr) and not isinstance(rows, sp.MatrixExpr):
        return sp.ImmutableMatrix([[rows]])
    if isinstance(rows, sp.MatrixBase):
        return rows
    if not isinstance(rows, list | tuple) or not rows:
        raise SymrelError("Matrix takes a list of rows: Matrix([[1, 0], [0, 1]]).")
    table = [row if isinstance(row, list | tuple) else [row] for row in rows]
    if len({len(row) for row in table}) != 1:
        raise SymrelError("the rows of a matrix must have the same length.")
    return sp.ImmutableMatrix([[scalar(entry, "an entry") for entry in row] for row in table])


def _of_size(make: Callable[..., sp.Matrix]) -> Callable[..., sp.ImmutableMatrix]:
    def call(*sizes: Any) -> sp.ImmutableMatrix:
        if not all(scalar(size).is_Integer and 0 < size**2 <= MOST_MATRIX_ENTRIES for size in sizes):
            raise SymrelError(f"a matrix may have {MOST_MATRIX_ENTRIES} entries at most.")
        return make(*sizes).as_immutable()

    return call


def kron(*factors: Any) -> sp.ImmutableMatrix:
    matrices = [matrix(factor) for factor in factors]
    if sp.prod(len(m) for m in matrices) > MOST_MATRIX_ENTRIES:
        raise SymrelError(f"a matrix may have {MOST_MATRIX_ENTRIES} entries at most.")
    return sp.kronecker_product(*matrices).as_immutable()


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _plain(getattr(sp, name)) for name in _ELEMENTARY},
    **{name: _plain(getattr(sp, name), MOST_ORDER) for name in _WITH_ORDERS},
    **{alias: _plain(getattr(sp, name)) for alias, name in _ALIASES.items()},
    "exp": exponential,
    "log": _plain(sp.log),
    "ln": _plain(sp.log),
    "sqrt": lambda x: power(x, sp.S.Half),
    "cbrt": lambda x: power(x, sp.Rational(1, 3)),
    "gamma_function": _plain(sp.gamma, MOST_ORDER),
    "beta_function": _plain(sp.beta, MOST_ORDER),
    "Rational": lambda p, q=sp.S.One: scalar(p) / scalar(q),
    "Piecewise": piecewise,
    "hyper": _hyper,
    "Eq": lambda a, b: compare(a, "==", b),
    "Ne": lambda a, b: compare(a, "!=", b),
    "And": lambda *parts: sp.And(*map(condition, parts)),
    "Or": lambda *parts: sp.Or(*map(condition, parts)),
    "Matrix": matrix,
    "kron": kron,
    "expm": lambda rows: exponential(matrix(rows)),
    "eye": _of_size(sp.eye),
    "ones": _of_size(sp.ones),
}
ALSO_PLAIN_NAMES = {"zeta", "E1", "Chi", "Re", "Im", "re", "im", "li", "Si", "Ci", "min", "max", "sec", "sign", "ones"}
CONSTANTS: dict[str, Any] = {
    "pi": sp.pi,
    "oo": sp.oo,
    "inf": sp.oo,
    "EulerGamma": sp.EulerGamma,
    "True": sp.true,
    "False": sp.false,
}
