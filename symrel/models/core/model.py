"""What all models share: an identity, declared parameters, and the conditions on them."""

from __future__ import annotations

import hashlib
import itertools
import uuid
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import sympy as sp
from sympy.core.basic import Basic

from symrel.algebra.domain import Domain
from symrel.engine import Prose
from symrel.engine.nodes import Slot
from symrel.engine.working import AssumedSymbols
from symrel.errors import SymrelError
from symrel.printing import to_text
from symrel.printing.latex import escape, name_to_latex, to_latex

Demand = tuple[sp.Basic, str]  # a condition, and what to say when it fails
T = TypeVar("T")
M = TypeVar("M", bound="Model")
_marked: dict[tuple[type, str], dict[str, Any]] = {}
NOT_GIVEN = object()  # the default of a parameter that the user sees as None
_serials = itertools.count()


class Identity(sp.Atom):
    """What makes two models that look alike independent. It survives substitution and pickling."""

    is_commutative = True

    def __new__(cls, serial: int | None = None, token: str = "") -> Self:
        identity = super().__new__(cls)
        identity.key = (next(_serials), uuid.uuid4().hex) if serial is None else (serial, token)
        return identity

    def __getnewargs__(self) -> tuple[int, str]:
        return self.key

    def _hashable_content(self) -> tuple[int, str]:
        return self.key

    @classmethod
    def derived(cls, *origins: Any) -> Identity:
        """For what is made from these models and values: the same whenever it is made from the same."""
        keys = [origin.identity.key if isinstance(origin, Model) else _spelt(origin) for origin in origins]
        serial = max(key[0] for key in keys if isinstance(key, tuple))
        return cls(serial, hashlib.sha256(repr(keys).encode()).hexdigest()[:32])

    def copy(self, mark: str = "") -> Identity:
        """A new identity that is the same whenever it is asked for with the same mark."""
        return Identity(self.key[0], f"{self.key[1]}/{mark}")

    @property
    def original(self) -> Identity:
        """The one that it was copied from, in any number of steps."""
        return Identity(self.key[0], self.key[1].partition("/")[0])

    def is_copy_of(self, other: Identity) -> bool:
        return bool(self.key[1].startswith(other.key[1] + "/"))

    def sort_key(self, order: Any = None) -> tuple:
        return self.class_key(), (1, (f"{self.key[0]:012}{self.key[1][32:]}",)), sp.S.One.sort_key(), sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return f"#{self.key[0]}"


def _spelt(value: Any) -> str:
    inner = sorted(own.key for own in value.atoms(Identity)) if isinstance(value, sp.Basic) else []
    return f"{value}{inner}"


class Parameter:
    """One argument of a model: how it is read, what it must satisfy, and how it is shown to the user."""

    is_template = False  # whether it is a law from which the model draws afresh

    def __init__(self, name: str = "", default: Any = None) -> None:
        self.name, self.default = name, default

    def __set_name__(self, owner: type[Model], attribute: str) -> None:
        self.name = self.name or attribute
        self.index = len(owner.parameters)
        owner.parameters = (*owner.parameters, self)

    def __get__(self, model: Model | None, owner: type) -> Any:
        return self if model is None else self.shown(self.stored(model))

    def stored(self, model: Model) -> sp.Basic:
        return model.args[model.leading_args + self.index]

    def read(self, value: Any, what: str) -> sp.Basic:
        """The user's value as it is stored. `what` names the argument in an error."""
        raise NotImplementedError

    def shown(self, stored: sp.Basic) -> Any:
        return stored

    def demands(self, stored: sp.Basic, what: str) -> Iterator[Demand]:
        return iter(())

    def check(self, stored: sp.Basic, what: str) -> None:
        """Anything that a condition cannot express."""


class Stored(Generic[T]):
    """A parameter as the rules need it, such as a function of TIME, where the user sees an expression in `t`."""

    def __init__(self, parameter: Parameter) -> None:
        self.parameter = parameter

    def __get__(self, model: Model | None, owner: type) -> T:
        return cast(T, self if model is None else self.parameter.stored(model))


def marked_members(family: type, mark: str) -> dict[str, Any]:
    """Those on which a decorator has set this attribute, in order of definition."""
    if (family, mark) not in _marked:
        members = {name: member for base in reversed(family.__mro__) for name, member in vars(base).items()}
        _marked[family, mark] = {name: member for name, member in members.items() if getattr(member, mark, False)}
    return _marked[family, mark]


def _restored(cls: type[M], *args: sp.Basic) -> M:
    return Basic.__new__(cls, *args)


class Model(Basic):
    """A SymPy tree, so that `subs` and `free_symbols` reach every parameter.

    A family declares its parameters as class attributes, in the order of its constructor, which calls `stated`.
    That holds it to its abstract methods. ABCMeta would do so too, but slows `isinstance` in every walk of a tree.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    keeps_its_variables = True
    leading_args: ClassVar[int] = 1
    letter: ClassVar[str] = "T"
    constructor: ClassVar[str] = ""  # the public name that makes it, if that is not its own
    identity = Slot(0)

    @classmethod
    def stated(cls, *values: Any, leading: tuple[sp.Basic, ...] = ()) -> Self:
        """A new model, with its arguments read and checked."""
        if missing := marked_members(cls, "__isabstractmethod__"):
            raise TypeError(f"{cls.__name__} must supply {', '.join(missing)}.")
        args = [p.read(value, cls._what(p)) for p, value in zip(cls.parameters, values, strict=True)]
        model = _restored(cls, Identity(), *leading, *args)
        model.check()
        return model

    @classmethod
    def _what(cls, parameter: Parameter) -> str:
        return f"{cls.constructor or cls.__name__}: `{parameter.name}`"

    @property
    def func(self) -> Callable[..., Self]:
        return partial(_restored, type(self))

    def has(self, *patterns: Any) -> bool:
        """SymPy lifts any Piecewise that it finds here out of a condition, and so would tear a law apart."""
        return patterns != (sp.Piecewise,) and bool(super().has(*patterns))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _restored, (type(self), *self.args)

    def demands(self) -> Iterator[Demand]:
        """The conditions on this model's own parameters."""
        for parameter in self.parameters:
            yield from parameter.demands(parameter.stored(self), self._what(parameter))

    @abstractmethod
    def statement(self) -> Prose:
        """What it is, in a sentence and a formula. It names the models within it, which state themselves."""
        raise NotImplementedError

    def warn(self) -> None:
        """Say anything that the user should know about the model."""

    def with_copies_listed(self) -> Self:
        """The same model, in which any process that is redrawn stands once for each copy."""
        return self

    def letter_of(self, inner: Model) -> str:
        """For a model within it that has no name."""
        return inner.letter

    @property
    def index(self) -> sp.Expr | None:
        """For one of a family that shares a letter, such as the sums of so many draws, which one."""
        return None

    def roles(self) -> dict[str, str]:
        """For each undefined function that is more than just positive, what it is."""
        return {}

    def assumptions(self) -> tuple[str, ...]:
        """What its rules take for granted of its undefined functions."""
        return ()

    def check(self) -> None:
        for condition, complaint in self.demands():
            if is_impossible(condition):
                raise SymrelError(complaint)
        for parameter in self.parameters:
            parameter.check(parameter.stored(self), self._what(parameter))

    @cached_property
    def domain(self) -> tuple[sp.Basic, ...]:
        """The conditions on the parameters."""
        return AssumedSymbols([self], conditions_of(self)).conditions()

    def label(self, printer: Any, letter: str = "") -> str:
        """The short name under which a printer shows this model: a study's own, or a new letter."""
        names = getattr(printer, "names", None)
        if names is None:
            names = printer.names = {}
        if self.identity not in names:
            letter = letter or self.letter
            options = itertools.chain([letter], (f"{letter}_{i}" for i in itertools.count(2)))
            names[self.identity] = next(name for name in options if name not in names.values())
        name = names[self.identity]
        return name_to_latex(name) if printer.printmethod == "_latex" else name

    def arguments(self) -> list[tuple[str, Any]]:
        """The constructor's arguments that differ from their defaults, each with its keyword if it needs one."""
        shown = [(p, p.shown(p.stored(self))) for p in self.parameters]
        given = [(p, v) for p, v in shown if v is not None and (p.default is None or _plain(v) != p.default)]
        return [("" if p.default is None else p.name, v) for p, v in given]

    def call(self, printer: Any) -> str:
        """The model as its constructor was called, with the name of any model inside that has one."""
        is_latex = printer.printmethod == "_latex"

        def show(value: Any) -> str:
            value = _plain(value)
            if isinstance(value, str):
                return rf"\text{{``{escape(value)}''}}" if is_latex else repr(value)
            if isinstance(value, list | tuple):
                return "[{}]".format(", ".join(map(show, value)))
            if isinstance(value, dict):
                pairs = ", ".join(f"{show(key)}: {show(item)}" for key, item in value.items())
                return rf"\{{{pairs}\}}" if is_latex else f"{{{pairs}}}"
            if not isinstance(value, sp.Basic) and hasattr(value, "shape"):
                return rf"\text{{array of shape {value.shape}}}" if is_latex else f"<array of shape {value.shape}>"
            if isinstance(value, sp.MatrixBase) and not is_latex:
                return show(value.tolist()[0] if value.rows == 1 else value.tolist())
            if isinstance(value, Model):
                return value.label(printer) if value.identity in getattr(printer, "names", ()) else value.call(printer)
            return str(printer._print(value))

        keyword = r"\text{{{}}} = " if is_latex else "{}="
        parts = ", ".join((keyword.format(name) if name else "") + show(value) for name, value in self.arguments())
        head = self.constructor or type(self).__name__
        return rf"\operatorname{{{head}}}({parts})" if is_latex else f"{head}({parts})"

    def _sympystr(self, printer: Any) -> str:
        return self.call(printer)

    _latex = _sympystr

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {to_latex(self)}$"


def _plain(value: Any) -> Any:
    return getattr(value, "as_given", value)


def models_in(*exprs: sp.Basic) -> list[Model]:
    """Every model in the expressions, each after those that it holds."""
    found: dict[Model, None] = {}
    seen: set[sp.Basic] = set()

    def visit(node: sp.Basic) -> None:
        if node.args and node not in seen:
            seen.add(node)
            for arg in node.args:
                visit(arg)
            if isinstance(node, Model):
                found[node] = None

    for expr in exprs:
        visit(expr)
    return list(found)


def conditions_of(*exprs: sp.Basic) -> list[sp.Basic]:
    conditions = (condition for model in models_in(*exprs) for condition, _ in model.demands())
    return [condition for condition in dict.fromkeys(conditions) if condition.free_symbols or is_impossible(condition)]


def is_shown_nonnegative(expr: sp.Expr, *models: sp.Basic) -> bool:
    """Under the conditions of the models, with their symbols as a derivation would take them."""
    if expr.is_extended_nonnegative is not None:
        return bool(expr.is_extended_nonnegative)
    working = AssumedSymbols([*models, expr], conditions_of(*models))
    return working.domain.nonnegative(working.forward(expr))


def roles_of(*exprs: sp.Basic) -> dict[str, str]:
    return {name: role for model in models_in(*exprs) for name, role in model.roles().items()}


def is_impossible(condition: sp.Basic) -> bool:
    if isinstance(condition, sp.Contains):
        subject, numbers = condition.args
        return (subject.is_integer if numbers == sp.S.Integers else subject.is_real) is False
    return Domain().given().decide(condition) is False


def checked(expr: sp.Basic) -> sp.Basic:
    """`expr`, once every model in it has been checked again, as is needed after a substitution."""
    for model in models_in(expr):
        model.check()
    return expr


def describe(value: Any) -> str:
    return f"{to_text(value) if isinstance(value, sp.Basic) else repr(value):.80}"
