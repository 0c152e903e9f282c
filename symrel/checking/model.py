"""The meaning that a study's model gives to R(t), P(T > t), E[T] and the like."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symrel.checking.reading.notation import CHANCE, MEAN, NAME, VARIANCE, Notation
from symrel.expressions import name_of, substitute, without_dummies
from symrel.models import Distribution, derive
from symrel.models.core.model import models_in
from symrel.parsing import Operation
from symrel.studies import Study
from symrel.studies.scope import Scope, main_model

_IN_WORDS = {
    "mean_residual_life": r"residual life|life expectancy",
    "cumulative_hazard": r"(cumulative|integrated) (hazard|failure rate)",
    "hazard": r"(?<!cumulative )(?<!integrated )(hazard|failure rate|force of mortality)",
    "density": r"density|pdf",
    "survival": r"surviv(al|or)|reliability",
    "cdf": r"distribution function|cdf",
    "laplace": r"laplace(.stieltjes)? transform",
}
_OF_ANOTHER = re.compile(r"baseline|conditional|given|\bof (the|a|each) (?!life|time to|system|failure time|T\b)", re.I)
_BY_CUSTOM = {
    "R": "survival",
    "S": "survival",
    "Fbar": "survival",
    "F": "cdf",
    "f": "density",
    "H": "cumulative_hazard",
}
_BY_CUSTOM |= {"h": "hazard", "r": "hazard", "lambda": "hazard", "Lambda": "cumulative_hazard"}
_ALWAYS = ("R", "Fbar")


def quantity_named_in(words: str) -> str | None:
    """The last that the words name. It is empty if they say that it is not the lifetime's own."""
    found = [(m.start(), name) for name, pattern in _IN_WORDS.items() for m in re.finditer(pattern, words, re.I)]
    return None if not found else "" if _OF_ANOTHER.search(words) else max(found)[1]


@dataclass(frozen=True)
class ModelMeaning:
    value: sp.Expr
    conditions: tuple[sp.Basic, ...]
    text: str
    is_sure: bool


class Model:
    """A name that the study defines goes first. T is its last law, as is any law that it names with one capital."""

    def __init__(self, study: Study, quantities: dict[str, str]) -> None:
        self.study, self.quantities, self.scope = study, quantities, Scope(study)

    @cached_property
    def _main(self) -> Distribution:
        return main_model(self.study)

    def _law(self, variable: sp.Expr) -> Distribution | None:
        if not variable.is_Symbol:
            return None
        own = self.scope.definition(variable.name) if variable.name in self.scope.defined else None
        return own if isinstance(own, Distribution) else self._main if variable.name == "T" else None

    def meaning(self, name: sp.Expr) -> ModelMeaning | None:
        if (own := self._defined(name)) is not None:
            return own
        if name.is_Symbol:
            return self._derived(self._main, "mean") if name.name == "MTTF" else None
        if (
            name.category == NAME
            and len(name.arguments) == 1
            and (law := self._law(*name.indices[:1] or [sp.Symbol("T")]))
        ):
            quantity = self.quantities.get(name.stem, _BY_CUSTOM.get(name.stem))
            is_sure = name.stem in self.quantities or name.stem in _ALWAYS or bool(name.indices)
            return self._derived(law, quantity, *name.arguments, is_sure=is_sure) if quantity else None
        if name.category == CHANCE and (event := re.fullmatch(r"\\operatorname\{P\}\(# (.+) #\)", name.shape)):
            law, quantity = self._law(name.slots[0]), {">": "survival", r"\leq": "cdf", "=": "pmf"}.get(event[1])
            if law is not None and not hasattr(law, "pmf"):
                quantity = {r"\geq": "survival", "<": "cdf", "=": None}.get(event[1], quantity)
            return self._derived(law, quantity, name.slots[1]) if law is not None and quantity else None
        return self._moment(name) if name.category in (MEAN, VARIANCE) and name.shape.endswith("}[#]") else None

    def _moment(self, name: Notation) -> ModelMeaning | None:
        (operand,) = name.slots[-1:]
        laws = {symbol: law for symbol in operand.free_symbols if (law := self._law(symbol)) is not None}
        if len(laws) != 1 or len(name.slots) > 1:
            return None
        ((variable, law),) = laws.items()
        base, power = operand.as_base_exp()
        if operand == variable:
            return self._derived(law, "mean" if name.category == MEAN else "variance")
        if name.category == MEAN and base == variable and not power.has(variable):
            return self._derived(law, "moment", power)
        is_transform = name.category == MEAN and base is sp.E and not (power / variable).has(variable)
        return self._derived(law, "laplace", -power / variable) if is_transform else None

    def _defined(self, name: sp.Expr) -> ModelMeaning | None:
        is_call = isinstance(name, Notation) and name.category == NAME and bool(name.arguments)
        stem = name.name if name.is_Symbol else "_".join([name.stem, *map(str, name.indices)]) if is_call else ""
        if stem not in self.scope.defined or len(self.scope.defined[stem][0] or ()) != len(
            getattr(name, "arguments", ())
        ):
            return None
        points = {sp.Dummy(real=True, nonnegative=True): argument for argument in getattr(name, "arguments", ())}
        with self.scope.recording() as uses:
            own = self.scope.own(stem)
            value = own.function(*points) if isinstance(own, Operation) else own
        if not isinstance(value, sp.Expr) or value.is_Matrix or models_in(value):
            return None
        conditions = [condition for derivation in uses.derivations for condition in derivation.conditions]
        return self._plain(value, conditions, points, f"`{stem}` of {self.study.path.name}", True)

    def _derived(self, law: Distribution, quantity: str, *at: sp.Expr, is_sure: bool = True) -> ModelMeaning:
        """At a symbol of its own, unless the point is a number, where a limit may be needed."""
        kinds = {"integer": True, "nonnegative": True} if quantity == "pmf" else {"nonnegative": True}
        kinds = {"real": True} if quantity == "laplace" else {"positive": True} if quantity == "moment" else kinds
        own = [point if point.is_Rational or point is sp.oo else sp.Dummy("x", **kinds) for point in at]
        derivation = derive(law, quantity, *own)
        points = {mine: point for mine, point in zip(own, at, strict=True) if mine != point}
        text = f"the model's {quantity.replace('_', ' ')}, by {self.study.path.name}"
        return self._plain(derivation.result, list(derivation.conditions), points, text, is_sure)

    def _plain(
        self, value: sp.Expr, conditions: list[sp.Basic], points: dict[sp.Expr, sp.Expr], text: str, is_sure: bool
    ) -> ModelMeaning:
        """In the document's symbols."""
        symbols = value.free_symbols - set(points)
        conditions = [c for c in (*conditions, *self.scope.conditions(symbols)) if c.free_symbols <= symbols]
        mapping = {symbol: sp.Symbol(name_of(symbol)) for symbol in symbols}
        plain = tuple(
            c.func(*(substitute(a, mapping) for a in c.args), evaluate=False) for c in conditions if _is_simple(c)
        )
        return ModelMeaning(substitute(without_dummies(value), mapping | points), plain, text, is_sure)


def _is_simple(condition: sp.Basic) -> bool:
    return isinstance(condition, sp.Rel | sp.Contains)
