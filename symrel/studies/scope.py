"""The vocabulary of a study: its symbols, its definitions, and the models. Nothing else can be reached from it."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import sympy as sp

from symrel import models
from symrel.errors import SymrelError, suggestion
from symrel.exposition import Derivation
from symrel.expressions import arrival, canonical, impulse, n, name_of, size, substitute, t
from symrel.models.core.model import Model, checked
from symrel.models.core.questions import quantities_of
from symrel.models.values import own_curves
from symrel.models.verbs import FUNCTIONALS, OF_SEVERAL
from symrel.parsing import Operation, Vocabulary, read_text
from symrel.parsing.builtins import kind_of, scalar
from symrel.parsing.vocabulary import undefined
from symrel.printing.latex import GREEK
from symrel.studies.calls import checked_call, public_attributes
from symrel.studies.contents import Contents

KINDS: dict[str, dict[str, bool]] = {
    "positive": {"positive": True},
    "nonnegative": {"nonnegative": True},
    "real": {"real": True},
    "probability": {"positive": True},
    "count": {"nonnegative": True, "integer": True},
    "imaginary": {"imaginary": True},
    "function": {},
}
MOST_NODES = 100_000
_RESERVED = {symbol.name: symbol for symbol in (t, n, arrival, impulse)}
_MODELS = {name: getattr(models, name) for name in models.__all__ if name not in ("derive", "Distribution")}
# Words that a study of the first format could use as symbols without declaring them.
_ALSO_SYMBOLS = {"Beta", "Normal", "Poisson", "Binomial", "Pareto", "Lomax", "Mixture", "Residual", "Marks"}
_ALSO_SYMBOLS |= {"Standby", "LoadSharing", "Repairable", "Replacement", "FaultTree"}
_NAME = r"[^\W\d_][\w]*'*"


class StudyError(SymrelError):
    """An error that already names its place."""


def read_key(key: str) -> tuple[str, list[str] | None]:
    """A name, with its parameters if it is written as a function."""
    found = re.fullmatch(rf"\s*({_NAME})\s*(?:\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\))?\s*", key)
    if not found:
        raise SymrelError(f"`{key}` is not a name, nor a function such as H(x).")

    def spelt(name: str) -> str:
        return canonical(name.strip().replace("'", "prime"))

    return spelt(found[1]), None if found[2] is None else [spelt(name) for name in found[2].split(",")]


@dataclass
class Uses:
    """The symbols and derivations on which a value rests, through any definitions."""

    names: set[str] = field(default_factory=set)
    derivations: list[Derivation] = field(default_factory=list)

    def add(self, other: Uses) -> None:
        self.names |= other.names
        known = set(map(id, self.derivations))
        self.derivations += [derivation for derivation in other.derivations if id(derivation) not in known]


class Scope(Vocabulary):
    """Definitions are evaluated when first used. `where` replaces functions and definitions outright."""

    def __init__(
        self, study: Contents, symbols: Mapping[str, str] | None = None, where: Mapping[str, str] | None = None
    ) -> None:
        super().__init__()
        self.study = study
        self.kinds = {read_key(key)[0]: kind for key, kind in (*study.symbols.items(), *(symbols or {}).items())}
        self.defined = {
            name: (parameters, text) for key, text in study.definitions.items() for name, parameters in [read_key(key)]
        }
        for name in self.defined.keys() & _RESERVED.keys():
            raise StudyError(f"{study.path}, `define`: `{name}` keeps its meaning, and cannot be defined.")
        for name in (read_key(key)[0] for key in symbols or ()):
            self.defined.pop(name, None)
        self.pending: dict[str, str] = {}
        for key, text in (where or {}).items():
            name, parameters = read_key(key)
            if parameters is None and self.kinds.get(name) == "function":
                parameters = ["t"]
            if parameters is None and name not in self.defined:
                self.pending[name] = text
            else:
                self.defined[name] = (parameters or self.defined.get(name, (None,))[0], text)
        self.substitutions: dict[str, sp.Expr] = {}  # those that may go into a model before it is derived
        self.derivations: list[Derivation] = []
        self.holds_quantities = False
        self.used: set[str] = set()
        self._values: dict[Any, Any] = {}
        self._open: list[str] = []
        self._uses = Uses()
        self._uses_of: dict[Any, Uses] = {}
        self._widened: dict[str, sp.Symbol] = {}  # variables that now run outside what their symbols assume
        self.functions = {
            name: self._function(name) for name, (parameters, _) in self.defined.items() if parameters is not None
        }
        for name, kind in self.kinds.items():
            if kind == "function" and name not in self.defined:
                function = sp.Function(name)
                self.functions[name] = undefined(function, name, partial(function, t))

    @contextmanager
    def located(self, place: str) -> Iterator[None]:
        try:
            yield
        except StudyError:
            raise
        except SymrelError as problem:
            raise StudyError(f"{self.study.path}, {place}: {problem}") from None

    def value(self, text: str) -> Any:
        return read_text(text, self, alternatives=False).value

    @contextmanager
    def recording(self) -> Iterator[Uses]:
        outer, self._uses = self._uses, Uses()
        try:
            yield self._uses
        finally:
            outer.add(self._uses)
            self._uses = outer

    def symbol(self, name: str) -> sp.Expr:
        self.used.add(name)
        self._uses.names.add(name)
        return self._widened.get(name) or self._declared(name)

    def _declared(self, name: str) -> sp.Symbol:
        if name in _RESERVED and (name == "t" or name not in self.kinds):
            return _RESERVED[name]
        return sp.Symbol(name, **KINDS[self.kinds.get(name, "positive")])

    @contextmanager
    def binding(self, variable: sp.Symbol, *ends: sp.Expr) -> Iterator[sp.Symbol]:
        """A definition must not be simplified by a sign or a wholeness that the variable's range denies."""
        declared, outer = self._declared(variable.name), self._widened
        is_signed = any(end.is_extended_negative for end in ends) or (
            bool(ends) and ends[0].is_real and not ends[0].is_nonnegative
        )
        if is_signed and not variable.is_integer:
            variable = sp.Symbol(variable.name, real=True)
        is_denied = (
            (declared.is_nonnegative and is_signed)
            or (declared.is_integer and not variable.is_integer)
            or (declared.is_positive and variable.is_integer and not ends[0].is_positive)
        )
        self._widened = outer | {variable.name: variable} if is_denied else outer
        try:
            with super().binding(variable):
                yield variable
        finally:
            self._widened = outer

    def conditions(self, symbols: set[sp.Symbol]) -> list[sp.Basic]:
        return [sp.Lt(s, 1) for s in sorted(symbols, key=name_of) if self.kinds.get(name_of(s)) == "probability"]

    def own(self, name: str) -> Any:
        if name in self.bound or (name in self.functions and name not in self._open):
            return super().own(name)
        if name in self.defined and name not in self._open:
            return self.definition(name)
        if name in self._open[:-1]:
            raise SymrelError(f"the definitions of `{name}` and `{self._open[-1]}` depend on each other.")
        is_declared = name in self.pending or self.kinds.get(name, "function") != "function"
        return self.symbol(name) if is_declared else None

    def provided(self, name: str) -> Operation | None:
        if name not in _MODELS:
            return None
        function = partial(self._functional, name) if name in FUNCTIONALS else _MODELS[name]
        function = partial(self._of_several, name) if name in OF_SEVERAL else function
        function = self._fault_tree if name == "FaultTree" else function
        signature = inspect.signature(_MODELS[name].__new__ if inspect.isclass(_MODELS[name]) else _MODELS[name])
        letter = partial(self.symbol, name) if name in GREEK or name in _ALSO_SYMBOLS else None
        return Operation(name, partial(checked_call, name, function, signature), letter)

    def _fault_tree(self, path: Any, *args: Any, **keywords: Any) -> Any:
        folder = self.study.path.parent
        if isinstance(path, str):
            name, path = path, folder / path.replace("\\", "/")
            if "\0" in name or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
                raise SymrelError(f"FaultTree: {name!r:.80} is outside the study's folder, so it is not opened.")
        return models.FaultTree(path, *args, **keywords)

    def provided_names(self) -> list[str]:
        return sorted(_MODELS)

    def _remembered(self, key: Any, make: Callable[[], Any]) -> Any:
        """Made once, so that a model is one object. A formula is made again for variables that are widened."""
        widened, self._widened = self._widened, {}
        try:
            value = self._once(key, make)
        finally:
            self._widened = widened
        if widened.keys() & self._uses_of[key].names and not _holds_a_model(value):
            return self._once((key, frozenset(widened.values())), make)
        return value

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._values:
            with self.recording() as self._uses_of[key]:
                self._values[key] = make()
        self._uses.add(self._uses_of[key])
        return self._values[key]

    def _evaluated(self, name: str, bound: dict[str, Any]) -> Any:
        outer, self.bound = self.bound, bound
        self._open.append(name)
        try:
            with self.located(f"definition of `{name}`"):
                found = self.value(self.defined[name][1])
                if isinstance(found, sp.Basic) and size(found) > MOST_NODES:
                    raise SymrelError(f"it has more than {MOST_NODES} parts, which is the limit.")
                return found
        finally:
            self.bound = outer
            self._open.pop()

    def definition(self, name: str) -> Any:
        if name in self.functions:
            return self.functions[name].function
        return self._remembered(name, lambda: self._evaluated(name, {}))

    def _function(self, name: str) -> Operation:
        parameters, text = self.defined[name]
        assert parameters is not None

        def call(*args: Any) -> Any:
            if len(args) != len(parameters):
                raise SymrelError(f"`{name}` takes {len(parameters)} argument(s), but got {len(args)}.")
            is_formula = all(isinstance(arg, sp.Expr) and not arg.has(Model) for arg in args)
            if not is_formula or any(word in _MODELS for word in re.findall(r"\w+", text)):
                return self._evaluated(name, dict(zip(parameters, args, strict=True)))
            # Stand-ins keep an argument from being captured by a variable that the body binds.
            facts = tuple(map(_facts_of, args))

            def with_stand_ins() -> tuple[list[sp.Dummy], Any]:
                dummies = [sp.Dummy(p, **dict.fromkeys(fact, True)) for p, fact in zip(parameters, facts, strict=True)]
                return dummies, self._evaluated(name, dict(zip(parameters, dummies, strict=True)))

            dummies, body = self._remembered((name, facts), with_stand_ins)
            if not isinstance(body, sp.Basic):
                raise SymrelError(f"`{name}` gives {kind_of(body)}, not a formula.")
            by_name = dict(zip(parameters, args, strict=True))
            named = {s: by_name[name_of(s)] for s in body.free_symbols if name_of(s) in by_name}
            found = substitute(body, named | dict(zip(dummies, args, strict=True)))
            if size(found) > MOST_NODES:
                raise SymrelError(f"`{name}` gives more than {MOST_NODES} parts, which is the limit.")
            return found

        return Operation(name, call, partial(call, t) if len(parameters) == 1 else None)

    def statement(self, name: str) -> tuple[sp.Expr, Any]:
        """The two sides of a definition, with each quantity in it left standing."""
        parameters = self.defined[name][0]
        symbols = [sp.Symbol(parameter) for parameter in parameters or ()]
        self.holds_quantities = parameters is not None or not isinstance(self.definition(name), Model)
        try:
            if parameters is not None:
                return sp.Function(name)(*symbols), self._evaluated(name, dict(zip(parameters, symbols, strict=True)))
            return sp.Symbol(name), self._evaluated(name, {}) if self.holds_quantities else self.definition(name)
        finally:
            self.holds_quantities = False

    def names(self) -> dict[sp.Basic, str]:
        """The name of each model that has been defined so far, by its identity."""
        return {
            value.identity: name
            for name, value in reversed(self._values.items())
            if isinstance(value, Model) and isinstance(name, str)
        }

    def _specialised(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._specialised(key): self._specialised(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._specialised(item) for item in value]
        if not (isinstance(value, sp.Basic) and value.has(Model)):
            return value
        mapping = {s: self.substitutions[name_of(s)] for s in value.free_symbols if name_of(s) in self.substitutions}
        return checked(substitute(value, mapping)) if mapping else value

    def _derived(self, model: Any, quantity: str, *args: Any, **options: Any) -> sp.Expr:
        derivation = models.derive(
            self._specialised(model),
            quantity,
            *self._specialised(args),
            **{key: self._specialised(value) for key, value in options.items()},
        )
        self.derivations.append(derivation)
        self._uses.derivations.append(derivation)
        return derivation.start if self.holds_quantities else derivation.result

    def _functional(self, name: str, h: Any, eta: Any, t: Any, given: Any = None) -> sp.Expr:
        return self._derived(h, name, eta, t, given=given)

    def _of_several(self, name: str, *args: Any, **keywords: Any) -> sp.Expr:
        first, *rest = inspect.signature(_MODELS[name]).bind(*args, **keywords).args
        return self._derived(first, name, *rest)

    def attribute(self, owner: Any, name: str) -> Any:
        if not isinstance(owner, Model):
            return super().attribute(owner, name)
        known = public_attributes(owner)
        if name not in known:
            kind = owner.constructor or type(owner).__name__
            raise SymrelError(f"{kind} has no `.{name}`.{suggestion(name, known)} It has: {', '.join(known)}.")
        member = getattr(owner, name)
        if not inspect.ismethod(member):
            return member
        signature = inspect.signature(member)
        if name in quantities_of(owner):
            member = partial(self._derived, owner, name)
        return Operation(name, partial(checked_call, name, member, signature))


def _facts_of(argument: sp.Expr) -> tuple[str, ...]:
    return tuple(fact for fact in ("integer", "nonnegative", "real") if getattr(argument, f"is_{fact}"))


def _holds_a_model(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_a_model, value.items() if isinstance(value, dict) else value))
    return isinstance(value, sp.Basic) and value.has(Model)


def shared_scope(study: Contents) -> Scope:
    """One scope for a study's own definitions, so that `study["pump"]` is the same object each time."""
    if "_scope" not in vars(study):
        vars(study)["_scope"] = Scope(study)
    return vars(study)["_scope"]


def definition_in(study: Contents, name: str) -> Any:
    scope = shared_scope(study)
    if isinstance(name, str) and name not in scope.defined and canonical(name) in scope.defined:
        name = canonical(name)
    if name not in scope.defined:
        raise SymrelError(f"{study.path.name} does not define `{name}`.{suggestion(name, scope.defined)}")
    return scope.definition(name)


def values_for(study: Contents, model: sp.Basic) -> dict[str, sp.Expr]:
    """Those of the study's `[values]` that the model has a use for."""
    scope, wanted = shared_scope(study), {name_of(symbol) for symbol in model.free_symbols}
    with scope.located("`values`"):
        return {
            name: scalar(scope.value(text))
            for key, text in study.values.items()
            if (name := read_key(key)[0]) in wanted
        }


def main_model(study: Contents, name: str | None = None) -> models.Distribution:
    """The named definition, or else the last law; one in continuous time with no undefined function is preferred."""
    if name is not None:
        if not isinstance(law := definition_in(study, name), models.Distribution):
            raise SymrelError(f"{study.path}: `{name}` is not a law, a lifetime or a system.")
        return law
    scope = shared_scope(study)
    laws = [value for key in scope.defined if isinstance(value := scope.definition(key), models.Distribution)]
    if not laws:
        raise SymrelError(f'{study.path}: `define` has no lifetime. Add one, such as life = "Lifetime(k*stress)".')
    definite = [law for law in laws if not law.has(sp.core.function.AppliedUndef)]
    lifetimes = [
        law for law in definite if not hasattr(law, "pmf") and not law.is_signed and not hasattr(law, "origin")
    ]
    return (lifetimes or definite or laws)[-1]


def subject_of(study: Contents, name: str | None = None) -> Any:
    """As `main_model`, but a model that is no law serves too, if it is named or is the last model."""
    values = [definition_in(study, key) for key in ([name] if name else shared_scope(study).defined)]
    last = [value for value in values if isinstance(value, models.Distribution) or own_curves(value)][-1:]
    return last[0] if last and own_curves(last[0]) else main_model(study, name)
