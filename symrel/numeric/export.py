"""A model's functions as stand-alone Python or C."""

from __future__ import annotations

import keyword
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import jinja2
import sympy as sp
from sympy.codegen.cfunctions import expm1

from symrel.algebra.field import factored
from symrel.errors import SymrelError
from symrel.expressions import fresh, integral_of, outermost, size, substitute, transform
from symrel.models import Distribution
from symrel.models.values import given_values, number, require_model, with_values
from symrel.numeric.code_writer import CodeWriter, rearranged
from symrel.numeric.curves import Curves, as_integrals, curves_of
from symrel.printing import to_text

_MOST_NODES = 30_000
_TAKEN = (
    list(keyword.kwlist)
    + """
    t sf cdf pdf hf chf logsf math loss value int double float char long short void const auto do case enum
    goto signed static struct switch union unsigned extern inline register sizeof typedef volatile restrict
    default exp log pow sqrt fabs isnan NAN INFINITY expm1 log1p
""".split()
)


def source_code(model: Distribution, values: Mapping[str, Any], language: str) -> str:
    if language not in ("python", "c"):
        raise SymrelError(f"--to takes python or c, not `{language}`.")
    model = require_model(model, "export")
    values = given_values(model, values, {})
    with_values(model, values)
    curves = curves_of(model)
    if curves.is_discrete:
        raise SymrelError("`export` writes lifetimes in continuous time. For a discrete law, `table` gives its values.")
    if curves.is_signed:
        raise SymrelError("`export` writes lifetimes, and this law can be negative. `table` gives its values.")
    writer = CodeWriter(language, [curves.x, *curves.symbols])
    parameters: list[dict[str, Any]] = []
    for name, symbol in curves.parameters.symbols.items():
        own = re.sub(r"[^A-Za-z0-9_]", "_", name).lstrip("_0123456789") or "p"
        while own in _TAKEN or own in [p["name"] for p in parameters]:
            own += "_"
        parameters.append(
            {
                "name": own,
                "value": repr(float(number(values[name], name))) if name in values else None,
                "symbol": symbol,
            }
        )
    survival = curves.expression("sf")
    is_lifetime = isinstance(survival, sp.exp)
    routes = {name: _routes(curves, name, writer) for name in (("chf", "hf") if is_lifetime else ("sf", "cdf", "pdf"))}
    conditions = [
        sp.Rel(s, 0, ">" if s.is_positive else ">=", evaluate=False) for s in curves.symbols if s.is_nonnegative
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("symrel.numeric"), trim_blocks=True, keep_trailing_newline=True
    )
    return environment.get_template(f"{language}.jinja").render(
        model=textwrap.wrap(re.sub(r"[^ -~]|[\\?]|\*/|/\*", " ", to_text(model))[:2000], 100),
        parameters=parameters,
        routes=routes,
        allowed=writer.condition(sp.And(*conditions, *curves.parameters.domain.conditions)),
        bodies=writer.bodies,
        width=writer.width,
        is_lifetime=is_lifetime,
        may_end=any(value == 0 for node in survival.atoms(sp.Piecewise) for value, _ in node.args),
    )


def _routes(curves: Curves, name: str, writer: CodeWriter) -> list[str]:
    """The closed form, then the forms to fall back on where it cancels."""
    forms = [curves.expression(name), curves.expression(name, as_integrals)]
    if name in ("hf", "pdf"):
        forms.insert(1, _near_zero(forms[0], curves.x))
    if name in ("chf", "cdf"):
        u, rate = fresh("u", *forms), _near_zero(curves.expression("hf" if name == "chf" else "pdf"), curves.x)
        forms.insert(1, integral_of(substitute(rate, {curves.x: u}), (u, 0, curves.x)))
    found, refusal = [], SymrelError(f"this formula has more than {_MOST_NODES} parts, which is too many to export.")
    for form in (form for form in dict.fromkeys(forms) if size(form) <= _MOST_NODES):
        try:
            found.append(writer.expression(rearranged(transform(form, _in_libm_terms), curves.x)))
        except SymrelError as problem:
            refusal = problem
    if not found:
        raise refusal
    return found[:3]


def _near_zero(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """With each exp(y) that starts at 1 as 1 + expm1(y), and the ones cancelled in exact arithmetic."""
    steps = {node: sp.Dummy() for node in sp.ordered(outermost(expr, sp.exp)) if node.has(x) and node.subs(x, 0) == 1}
    if not 0 < len(steps) <= 4 or size(expr) > 300 or expr.has(sp.Piecewise, sp.Integral, sp.Sum):
        return expr
    joined = factored(substitute(expr, {node: 1 + step for node, step in steps.items()}))
    return substitute(joined, {step: expm1(node.args[0], evaluate=False) for node, step in steps.items()})


def _in_libm_terms(node: sp.Basic) -> sp.Basic:
    if isinstance(node, sp.uppergamma):
        u = fresh("u", node)
        return integral_of((node.args[1] + u) ** (node.args[0] - 1) * sp.exp(-u), (u, 0, sp.oo)) * sp.exp(-node.args[1])
    if isinstance(node, sp.RootSum):
        terms = (node.fun(root).evalf(20).expand() for root in node.poly.nroots(20, maxsteps=500))
        return sp.Add(*(sp.re(term) for term in terms))
    return node
