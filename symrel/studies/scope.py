"""The vocabulary of a study: its symbols, its definitions, and the models. Nothing else can be reached from it."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import sympy as sp

from symrel import models
from symrel.engine import Derivation
from symrel.errors import SymrelError, suggestion
from symrel.expressions import arrival, canonical, impulse, n, name_of, size, substitute, t
from symrel.models.base import Model, checked
from symrel.models.verbs import FUNCTIONALS
from symrel.parsing import Operation, Vocabulary, read_text
from symrel.parsing.builtins import kind_of, scalar
from symrel.parsing.vocabulary import undefined
from symrel.studies.study import Study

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


class Scope(Vocabulary):
    """Definitions are evaluated when first used. `where` replaces functions and definitions outright."""

    def __init__(
        self, study: Study, symbols: Mapping[str, str] | None = None, where: Mapping[str, str] | None = None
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

    def symbol(self, name: str) -> sp.Expr:
        self.used.add(name)
        if name in _RESERVED and (name == "t" or name not in self.kinds):
            return _RESERVED[name]
        return sp.Symbol(name, **KINDS[self.kinds.get(name, "positive")])

    def conditions(self, symbols: set[sp.Symbol]) -> list[sp.Basic]:
        return [sp.Lt(s, 1) for s in sorted(symbols, key=name_of) if self.kinds.get(name_of(s)) == "probability"]

    def own(self, name: str) -> Any:
        if name in self.bound or (name in self.functions and name not in self._open):
            return super().own(name)
        if name in self.defined and name not in self._open:
            return self.definition(name)
        if name in self._open[:-1]:
            raise SymrelError(f"the definitions of `{name}` and `{self._open[-1]}` depend on each other.")
        if name in _MODELS:
            function = partial(self._functional, name) if name in FUNCTIONALS else _MODELS[name]
            return Operation(
                name,
                partial(
                    _call,
                    name,
                    function,
                    inspect.signature(_MODELS[name].__new__ if inspect.isclass(_MODELS[name]) else _MODELS[name]),
                ),
            )
        return self.symbol(name) if name in self.kinds and self.kinds[name] != "function" else None

    def callable_names(self) -> list[str]:
        return [*self.functions, *_MODELS]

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
        if name not in self._values:
            self._values[name] = self._evaluated(name, {})
        return self._values[name]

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
            facts = tuple(
                ("integer", "nonnegative") if arg.is_integer else ("nonnegative",) if arg.is_nonnegative else ()
                for arg in args
            )
            if (name, facts) not in self._values:
                dummies = [sp.Dummy(p, **dict.fromkeys(fact, True)) for p, fact in zip(parameters, facts, strict=True)]
                self._values[name, facts] = dummies, self._evaluated(name, dict(zip(parameters, dummies, strict=True)))
            dummies, body = self._values[name, facts]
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
        return derivation.start if self.holds_quantities else derivation.result

    def _functional(self, name: str, h: Any, eta: Any, t: Any, given: Any = None) -> sp.Expr:
        return self._derived(h, name, eta, t, given=given)

    def attribute(self, owner: Any, name: str) -> Any:
        if not isinstance(owner, Model):
            return super().attribute(owner, name)
        known = public_attributes(owner)
        if name not in known:
            raise SymrelError(
                f"{type(owner).__name__} has no `.{name}`.{suggestion(name, known)} It has: {', '.join(known)}."
            )
        member = getattr(owner, name)
        if not inspect.ismethod(member):
            return member
        signature = inspect.signature(member)
        if name in getattr(owner, "queries", dict)():
            return Operation(
                name,
                lambda *args, **keywords: self._derived(owner, name, *_bound(name, signature, args, keywords).args),
            )
        return Operation(name, partial(_call, name, member, signature))


def public_attributes(model: Model) -> list[str]:
    """Its quantities, its parameters, and the methods that it offers."""
    quantities = [name for name in getattr(model, "queries", dict)() if hasattr(model, name)]
    parameters = [p.name for p in model.parameters if hasattr(type(model), p.name)]
    return list(dict.fromkeys([*quantities, *model.offers, *parameters]))


def _bound(
    name: str, signature: inspect.Signature, args: tuple[Any, ...], keywords: dict[str, Any]
) -> inspect.BoundArguments:
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "cls"]
    signature = inspect.Signature(parameters)
    try:
        return signature.bind(*args, **keywords)
    except TypeError as problem:
        unknown = next((key for key in keywords if key not in signature.parameters), "")
        hint = suggestion(unknown, signature.parameters) if unknown else ""
        raise SymrelError(
            f"{name}{signature}: {f'there is no argument `{unknown}`' if unknown else problem}.{hint}"
        ) from None


def _call(name: str, function: Callable[..., Any], signature: inspect.Signature, *args: Any, **keywords: Any) -> Any:
    bound = _bound(name, signature, args, keywords)
    return function(*bound.args, **bound.kwargs)


def shared_scope(study: Study) -> Scope:
    """One scope for a study's own definitions, so that `study["pump"]` is the same object each time."""
    if "_scope" not in vars(study):
        vars(study)["_scope"] = Scope(study)
    return vars(study)["_scope"]


def values_for(study: Study, model: sp.Basic) -> dict[str, sp.Expr]:
    """Those of the study's `[values]` that the model has a use for."""
    scope, wanted = shared_scope(study), {name_of(symbol) for symbol in model.free_symbols}
    with scope.located("`values`"):
        return {
            name: scalar(scope.value(text))
            for key, text in study.values.items()
            if (name := read_key(key)[0]) in wanted
        }


def main_model(study: Study, name: str | None = None) -> models.Distribution:
    """The named definition, or else the last law; one in continuous time with no undefined function is preferred."""
    if name is not None:
        if not isinstance(study[name], models.Distribution):
            raise SymrelError(f"{study.path}: `{name}` is not a law, a lifetime or a system.")
        return study[name]
    scope = shared_scope(study)
    laws = [value for key in scope.defined if isinstance(value := scope.definition(key), models.Distribution)]
    if not laws:
        raise SymrelError(f'{study.path}: `define` has no lifetime. Add one, such as life = "Lifetime(k*stress)".')
    definite = [law for law in laws if not law.has(sp.core.function.AppliedUndef)]
    lifetimes = [law for law in definite if not hasattr(law, "pmf")]
    return (lifetimes or definite or laws)[-1]
