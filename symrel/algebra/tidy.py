"""Put a result in the form that a person would write: of several equal forms, the shortest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache

import sympy as sp

from symrel.algebra.branches import merged
from symrel.algebra.cases import lifted, map_branches, pruned, within
from symrel.algebra.domain import Domain
from symrel.algebra.field import Field, RootField, factored, rational
from symrel.algebra.memo import Memo
from symrel.algebra.ratio import Polynomial, Ratio, TooLarge, factors, grouped, variables
from symrel.evaluation.decisions import DiagramChance
from symrel.evaluation.shared import Where
from symrel.expressions import Closure, outermost, over, rebuild, size, substitute

_LARGEST = 1500
_LARGEST_BODY = 600  # of an integral or sum that is tidied; no one reads a longer one
_MOST_TERMS = 300
_MOST_EXPONENTIALS = 12
_ALWAYS_WORTH_TRYING = 30  # terms


def tidy(expr: sp.Expr, domain: Domain, main: sp.Symbol | None = None) -> sp.Expr:
    """An equal expression. Terms are gathered by their dependence on `main` where that helps."""
    expr = pruned(expr, domain)
    if size(expr) > 4 * _LARGEST:
        return expr
    if expr.has(sp.Piecewise) and size(expr) < _LARGEST:
        top = merged(lifted(expr, domain), domain)
        if size(top) < 3 * size(expr) and not top.has(sp.nan, sp.zoo):
            expr = top
    return merged(_tidier(domain, main)(expr), domain)


def cost(expr: sp.Basic) -> float:
    """Roughly the ink that an expression takes."""
    if expr.is_Rational:
        return 1 if expr.is_Integer else 1.5
    if expr.is_Mul and expr.args[0] == -1:
        return 0.05 + (cost(expr.args[1]) if len(expr.args) == 2 else 0.2 + sum(map(cost, expr.args[1:])))
    if expr.is_Pow and expr.exp == -1:
        return 0.2 + cost(expr.base)
    if expr.is_Add:
        backwards = all(term.could_extract_minus_sign() for term in expr.args) or expr.as_coeff_Add()[0].is_negative
        return 1 + sum(map(cost, expr.args)) + 0.3 * bool(backwards)
    own = 0.2 + 10 * bool(_drawn_out(expr)) if expr.is_Mul else 2 if expr.is_Function else 1
    return own + sum(map(cost, expr.args))


def _drawn_out(product: sp.Mul) -> list[sp.Expr]:
    """The numbers and powers that it draws out of a sum of odd powers, as of Weibull hazards. No person would."""
    sums = [factor for factor in product.args if factor.is_Add]
    terms = sums[0].args if len(sums) == 1 else ()
    roots = [f for term in terms for f in sp.Mul.make_args(term) if f.is_Pow and f.exp.is_Rational and f.exp.q > 1]
    bases = {root.base for root in roots if root.exp.q > 2 and root.base.is_Symbol}
    if any(root.is_number for root in roots):  # square roots of scales, beside that of the time
        halves = (f for f in (*product.args, *roots) if f.is_Pow and f.exp.is_Rational and f.exp.q == 2)
        bases |= {half.base for half in halves if half.base.is_Symbol and any(term.has(half.base) for term in terms)}
    others = [factor for factor in product.args if not factor.is_Add and factor != -1] if bases else []
    return [factor for factor in others if factor.is_number or factor.as_base_exp()[0] in bases]


def _with_powers_whole(product: sp.Mul) -> sp.Expr:
    drawn = sp.Mul(*_drawn_out(product))
    (total,) = (factor for factor in product.args if factor.is_Add)
    return product / drawn / total * sp.Add(*(drawn * term for term in total.args))


def _with_one_gamma(expr: sp.Expr) -> sp.Expr:
    """Γ(a + k) as a multiple of Γ(a), where that divides the whole."""
    for below in sp.Mul.make_args(expr):
        if below.is_Pow and below.exp == -1 and isinstance(below.base, sp.gamma):
            gaps = {own: own.args[0] - below.base.args[0] for own in expr.atoms(sp.gamma)}
            steps = {own: sp.rf(below.base.args[0], k) * below.base for own, k in gaps.items() if k in range(1, 6)}
            expr = substitute(expr, steps) if steps else expr
    return expr


@lru_cache(maxsize=512)
def _tidier(domain: Domain, main: sp.Symbol | None) -> _Tidier:
    return _Tidier(domain, main)


class _Tidier:
    def __init__(self, domain: Domain, main: sp.Symbol | None) -> None:
        self.domain, self.main = domain, main
        self._memo = Memo[sp.Basic, sp.Basic]()

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        if expr.is_Atom:
            return expr
        return self._memo(expr, lambda own: _complemented(self._shortest(self._parts(own))), expr)

    def _parts(self, expr: sp.Basic) -> sp.Basic:
        """Tidy whatever lies below the expression's own arithmetic."""
        if expr.is_Atom or isinstance(expr, sp.RootSum | Where | DiagramChance):
            return expr
        if isinstance(expr, sp.MatrixExpr):
            return expr.applyfunc(self) if isinstance(expr, sp.MatrixBase) else expr
        if isinstance(expr, sp.Lambda):
            return Closure(
                expr.signature, _tidier(self.domain.without(expr.variables[0]), expr.variables[0])(expr.expr)
            )
        if _is_arithmetic(expr):
            return self._merged(rebuild(expr, [self._parts(arg) for arg in expr.args]))
        if isinstance(expr, sp.Piecewise):
            return map_branches(expr, self.domain, lambda value, region: _tidier(region, self.main)(value))
        if isinstance(expr, sp.Integral | sp.Sum | sp.Product):
            return self._iterated(expr)
        if isinstance(expr, sp.exp):
            return self._exponential(expr.args[0])
        if isinstance(expr, sp.log):
            return self._logarithm(self(expr.args[0]))
        if isinstance(expr, sp.Subs | sp.Derivative | sp.Limit):
            return expr
        if expr.is_Pow:
            return self._power(self(expr.base), self(expr.exp))
        if getattr(expr.func, "role", "") == "transform" and self(expr.args[0]) == 0:
            return sp.S.One
        if isinstance(expr, sp.re | sp.im):
            return self._component(expr)
        return rebuild(expr, [self(arg) for arg in expr.args])

    def _iterated(self, expr: sp.Expr) -> sp.Expr:
        body = expr.function
        if size(body) <= _LARGEST_BODY:
            body = _tidier(within(expr, self.domain), expr.variables[0])(body)
        if body == 0 and not isinstance(expr, sp.Product):
            return body
        if isinstance(expr, sp.Product):
            return over(expr.func, body, *expr.limits)
        constant, body = body.as_independent(*expr.variables, as_Add=False)
        return constant * over(expr.func, body, *expr.limits)

    def _component(self, expr: sp.re | sp.im) -> sp.Expr:
        """A real or imaginary part, with the real factors taken out."""
        parts = sp.Mul.make_args(self(expr.args[0]))
        real = sp.Mul(*(factor for factor in parts if self.domain.signs.real(factor)))
        rest = sp.Mul(*(factor for factor in parts if not self.domain.signs.real(factor) and factor is not sp.I))
        if sp.I in parts:
            kind, real = (sp.im, -real) if isinstance(expr, sp.re) else (sp.re, real)
        else:
            kind = expr.func
        return real * kind(rest, evaluate=not rest.free_symbols and not rest.is_Function and not rest.is_Mul)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        whole = base**exponent
        if base.is_Add or base.is_Atom or not self.domain.signs.real(exponent):
            return whole
        parts = [factor.as_base_exp() for factor in sp.Mul.make_args(base)]
        taken = [(b, e) for b, e in parts if self.domain.nonnegative(b) and self.domain.signs.real(e)]
        rest = sp.Mul(*(b**e for b, e in parts if (b, e) not in taken))
        apart = self._merged(sp.Mul(rest**exponent, *(b ** self(e * exponent) for b, e in taken)))
        return min(whole, apart, key=cost)

    def _exponential(self, exponent: sp.Expr) -> sp.Expr:
        """exp(x + c·log g) as exp(x)·g^c."""
        exponent = self._parts(exponent)
        if not exponent.has(sp.log):
            return sp.exp(self._shortest(exponent))
        powers, rest = [], []
        for term in sp.Add.make_args(self._forms(exponent, _is_log, only_gathered=True)[-1]):
            logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
            weight = term / logs[0] if len(logs) == 1 else None
            if weight is None or not _is_algebraic(weight):
                rest.append(term)
            else:
                powers.append(self._power(logs[0].args[0], weight))
        if not powers or any(power.exp == 2 and _is_log(power.base) for power in sp.Add(*rest).atoms(sp.Pow)):
            return sp.exp(self._shortest(exponent))
        return sp.Mul(sp.exp(self._shortest(sp.Add(*rest))), *powers)

    def _logarithm(self, argument: sp.Expr) -> sp.Expr:
        """log(exp(x)·g^c) as x + c·log g."""
        terms, rest = [], []
        for factor in sp.Mul.make_args(argument):
            base, exponent = factor.as_base_exp()
            alone = factor == argument and not factor.is_Rational
            comes_out = (alone or base is sp.E or not exponent.is_Integer) and self.domain.sign(factor) == 1
            if comes_out and exponent != 1 and self.domain.sign(base) == 1:
                terms.append(exponent * sp.log(base))
                continue
            rest.append(factor)
        return sp.Add(*terms, sp.log(sp.Mul(*rest)))

    def _merged(self, expr: sp.Basic) -> sp.Basic:
        """A product with one power of each base."""
        if not expr.is_Mul:
            return expr
        exponents: dict[sp.Expr, list[sp.Expr]] = {}
        for factor in expr.args:
            base, exponent = (factor, sp.S.One) if factor.is_Rational else factor.as_base_exp()
            if base.is_Mul and base not in exponents and 1 / base in exponents and self.domain.sign(base) == 1:
                base, exponent = 1 / base, -exponent
            exponents.setdefault(base, []).append(exponent)
        if len(exponents) == len(expr.args):
            return expr
        return sp.Mul(*(b ** (e[0] if len(e) == 1 else self(sp.Add(*e))) for b, e in exponents.items()))

    def _shortest(self, expr: sp.Basic) -> sp.Basic:
        if not _is_arithmetic(expr) or not expr.has(sp.Add):
            return expr
        is_long = (
            expr.is_Add
            and len({kernel for term in expr.args for kernel in outermost(term, sp.exp)}) > _MOST_EXPONENTIALS
        )
        forms = (
            [expr]
            if is_long
            else self._forms(expr, lambda atom: not _is_algebraic(atom) or (atom.is_Pow and atom.has(self.main)))
        )
        if expr.is_Add and len(expr.args) <= _MOST_TERMS:
            forms.append(sp.Add(*map(self._shortest, expr.args)))
        elif expr.is_Mul:
            forms.append(sp.Mul(*map(self._shortest, expr.args)))
        if (stepped := _with_one_gamma(expr)) != expr:
            forms.append(self._shortest(stepped))
        forms += [_with_powers_whole(form) for form in forms if form.is_Mul and _drawn_out(form)]
        return min([*forms[1:], forms[0]], key=cost)

    def _forms(self, expr: sp.Expr, is_kernel: Callable[[sp.Expr], bool], only_gathered: bool = False) -> list[sp.Expr]:
        """`expr` itself, then factored, then gathered by the atoms that `is_kernel` picks."""
        field = RootField()
        try:
            if size(expr) > 4 * _LARGEST or any(not e.is_commutative for e in expr.args):
                return [expr]
            if any(power.exp.is_Integer and abs(power.exp) > 8 and power.base.is_Add for power in expr.atoms(sp.Pow)):
                return [expr]
            ratio = field.reduced(field.convert(expr)[0])
            if len(ratio.num) + len(ratio.den) > 10 * _MOST_TERMS:
                return [expr]
            kernels = {index for index, atom in enumerate(field.atoms) if is_kernel(atom)}
            if only_gathered:
                return [expr, self._gathered(field, ratio, kernels, only_logs=True)]
            most = max(_ALWAYS_WORTH_TRYING, size(expr) // 2)
            forms = [expr, *self._rearranged(field, ratio, kernels, most)]
            if (
                kernels <= field.roots.keys()
                and len(ratio.num) < 40
                and len(variables(ratio.den) & field.roots.keys()) == 1
            ):
                cleared = field.reduced(ratio, clear=True)
                if self.domain.nonzero(field.polynomial_expr(cleared.den)):
                    forms += self._rearranged(field, cleared, set(field.roots), most)
            return forms
        except (TooLarge, ZeroDivisionError):
            return [expr]

    def _rearranged(self, field: Field, ratio: Ratio, kernels: set[int], most: int) -> Iterator[sp.Expr]:
        """Those forms that may be the shortest, which one with more than `most` terms is not."""
        is_short = len(ratio.num) + len(ratio.den) <= most
        if is_short or sum(len(factor) for factor, _ in factors(ratio)[1]) <= most:
            yield self._product(field, ratio, kernels)
        timed = kernels | (field.depending_on(self.main) if self.main is not None else set())
        for chosen in (kernels, timed) if timed != kernels else (kernels,):
            if chosen and 1 < len(ratio.num) <= most:
                yield self._gathered(field, ratio, chosen)

    def _product(self, field: Field, ratio: Ratio, kernels: set[int]) -> sp.Expr:
        constant, parts = factors(ratio)
        result = []
        for factor, power in parts:
            plus, minus = (self._polynomial(field, side * factor, kernels) for side in (1, -1))
            if len(factor) > 1 and self._prefers_negated(plus, minus):
                plus, constant = minus, constant * (-1) ** (power % 2)
            result.append(plus**power)
        return self._merged(sp.Mul(rational(constant), *result))

    def _prefers_negated(self, plus: sp.Expr, minus: sp.Expr) -> bool:
        sign = self.domain.sign(plus) if size(plus) < 60 else None
        if sign:
            return sign < 0
        return (cost(minus), bool(plus.as_coeff_Add()[0] >= 0)) < (cost(plus), bool(minus.as_coeff_Add()[0] >= 0))

    def _polynomial(self, field: Field, polynomial: Polynomial, kernels: set[int]) -> sp.Expr:
        plain = sp.Add(*map(self._merged, sp.Add.make_args(field.polynomial_expr(polynomial))))
        used = variables(polynomial)
        if len(polynomial) < 3 or used <= kernels or not used & kernels:
            return plain
        return min(plain, self._gathered(field, Ratio(polynomial), kernels), key=cost)

    def _gathered(self, field: Field, ratio: Ratio, kernels: set[int], only_logs: bool = False) -> sp.Expr:
        """A sum over the kernels' monomials. Those whose weights agree up to sign share a bracket."""
        below = Ratio(ratio.den.context().constant(1))
        for factor, power in factors(Ratio(ratio.den))[1]:
            if variables(factor) & kernels:
                below *= Ratio(factor) ** power
        rest = Ratio(ratio.den) / below
        shared = below if len(below.num) == 1 else field.number(1)
        weights: dict[sp.Expr, Ratio] = {}
        for monomial, coefficient in grouped(ratio.num, kernels):
            kernel = self._merged(field.polynomial_expr(monomial) / field.polynomial_expr(shared.num))
            weights[kernel] = Ratio(coefficient) / rest + weights.get(kernel, 0)
        if len(weights) > _MOST_TERMS:
            raise TooLarge
        brackets: dict[tuple, tuple[Ratio, list[sp.Expr]]] = {}
        for kernel, weight in weights.items():
            apart = isinstance(kernel, sp.log) if only_logs else None
            side = -1 if ((-weight).key, apart) in brackets else 1
            brackets.setdefault(((weight * side).key, apart), (weight, []))[1].append(side * kernel)
        total = sp.Add(*(self._bracket(self._product(field, w, set()), terms) for w, terms in brackets.values()))
        return total if shared is below else total / self._product(field, below, kernels)

    def _bracket(self, weight: sp.Expr, terms: list[sp.Expr]) -> sp.Expr:
        signed = [term.as_coeff_Mul() for term in terms]
        logs = [(side, k.args[0]) for side, k in signed if isinstance(k, sp.log) and self.domain.sign(k.args[0]) == 1]
        inside = sp.Add(*terms)
        if len(logs) > 1:
            quotient = sp.Mul(*(argument**side for side, argument in logs))
            if all(self.main is None or not a.has(self.main) or side < 0 for side, a in logs):
                weight, inside, quotient = -weight, -inside, 1 / quotient
                logs = [(-side, argument) for side, argument in logs]
            inside += sp.log(self(factored(quotient))) - sp.Add(*(side * sp.log(a) for side, a in logs))
        if inside.is_Add and self._prefers_negated(inside, -inside):
            weight, inside = -weight, -inside
        return self._merged(weight * inside)


def _is_arithmetic(expr: sp.Basic) -> bool:
    return not isinstance(expr, sp.MatrixExpr) and bool(
        expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)
    )


def _complemented(expr: sp.Basic) -> sp.Basic:
    """1 − erf as erfc, which also keeps its digits."""
    for function in expr.atoms(sp.erf):
        expr = substitute(expr, {1 - function: sp.erfc(*function.args), function - 1: -sp.erfc(*function.args)})
    return expr


def _is_log(expr: sp.Expr) -> bool:
    return isinstance(expr, sp.log)


def _is_algebraic(expr: sp.Basic) -> bool:
    if expr.is_Pow:
        return bool(expr.exp.is_Rational) and _is_algebraic(expr.base)
    if isinstance(expr, sp.core.function.AppliedUndef):
        return not expr.free_symbols
    return bool(expr.is_Atom and expr is not sp.E) or (_is_arithmetic(expr) and all(map(_is_algebraic, expr.args)))
