"""Forms of a Laplace transform, derived for real s, that are fit to be integrated along the Bromwich line."""

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.special.bessel import AiryBase, BesselBase

from symrel.algebra.domain import Domain
from symrel.algebra.field import factored
from symrel.algebra.limits import limit
from symrel.algebra.series import is_finite
from symrel.errors import SymrelError
from symrel.expressions import fresh, outermost, substitute
from symrel.expressions import transform as rewritten

_DOUBTFUL = (sp.re, sp.im, sp.Abs, sp.Ei, sp.expint, sp.polylog, sp.hyper, sp.uppergamma, sp.atan, Relational)


def may_leave_branch(transform: sp.Expr, s: sp.Symbol) -> bool:
    """Whether a closed form that is right for real s may be wrong off the axis."""
    return any(part.has(s) for part in transform.atoms(*_DOUBTFUL))


def on_one_branch(transform: sp.Expr, s: sp.Symbol) -> sp.Expr:
    """With the growth taken out of each power and logarithm of hyperbolic functions.

    Up the line, cosh √s winds about zero, so its principal root jumps; exp(−√s)·cosh √s does not wind.
    """

    def change(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Ei) and node.has(s) and node.args[0].could_extract_minus_sign():
            return -sp.expint(1, -node.args[0])  # Ei has its cut just where this is evaluated
        if isinstance(node, sp.re | sp.im | sp.Abs) and node.has(s):
            raise SymrelError(f"symrel cannot invert a transform that holds {node}, which is not analytic.")
        is_power = node.is_Pow and not node.exp.is_integer
        if not (is_power or isinstance(node, sp.log)) or not (base := node.args[0]).has(s):
            return node
        if any(part.has(s) for part in base.atoms(BesselBase, AiryBase, sp.sin, sp.cos)):
            raise SymrelError(
                "symrel cannot invert this transform: a power of a Bessel, Airy or circular function in it changes "
                "branch off the real axis. Its `laplace` and moments can be derived, and `simulate` draws from it."
            )
        angles = dict.fromkeys(f.args[0] for f in outermost(base, (sp.cosh, sp.sinh)) if f.has(s))
        growth = sp.S.Zero
        for angle in angles:
            size, small = fresh("size", base), sp.exp(-2 * angle)
            base = substitute(base, {sp.cosh(angle): size * (1 + small) / 2, sp.sinh(angle): size * (1 - small) / 2})
            degree = sp.degree(base, size) if base.is_polynomial(size) else 0
            base = substitute(sp.expand_mul(base / size**degree), {size: sp.exp(angle)})
            growth += degree * angle
        if not angles:
            return node
        return sp.exp(node.exp * growth) * base**node.exp if is_power else growth + sp.log(base)

    return rewritten(transform, change)


def _stays_bounded(transform: sp.Expr, s: sp.Symbol, domain: Domain) -> bool:
    """A term of an exponent is no delay if the rest makes up for it. In a mean whose integrals are still to be taken,
    such a term is the part that is not random.
    """
    if transform.has(sp.Integral, AppliedUndef):
        return True
    far = limit(transform, s, sp.oo, domain)
    return far is not None and is_finite(far) and not far.has(sp.Limit)


def without_delay(transform: sp.Expr, s: sp.Symbol, domain: Domain) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """For a function that is constant at first: how long, that constant, and the transform of what follows.

    Numeric inversion cannot resolve the jump or kink at which the function starts to move.
    """
    for factor in outermost(transform, (sp.exp, sp.Integral)):
        terms = sp.Add.make_args(sp.expand_mul(factor.args[0], deep=False)) if isinstance(factor, sp.exp) else ()
        delay = -sp.Add(*(term / s for term in terms if not (term / s).has(s)))
        marker = fresh("e", transform)
        marked = substitute(transform, {factor: marker})
        if delay != 0 and domain.nonnegative(delay) and not marked.diff(marker).has(marker):
            before = factored(s * substitute(marked, {marker: sp.S.Zero}))
            rest = sp.exp(sp.Add(*(term for term in terms if (term / s).has(s))))
            after = substitute(marked, {marker: rest})
            if not before.has(s) and _stays_bounded(after, s, domain):
                return delay, before, after
    return sp.S.Zero, sp.S.Zero, transform
