"""Straight-line LLVM code, written by doing arithmetic on symbols.

A value that depends on no moving input is a scalar, computed once before the loop. The others are vectors.
"""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

_TYPES = {"f": "double", "i": "i64", "b": "i1"}
_INTRINSICS = {"fma": 3, "fabs": 1, "sqrt": 1, "floor": 1, "rint": 1}


class Deferred(ABC):
    """A double whose operations are written only when it is used as an operand."""

    code: Code

    @abstractmethod
    def lane(self) -> Lane: ...


class Lane:
    """A double (`kind` f), an integer (i) or a boolean (b). Every operation rounds as IEEE says."""

    __slots__ = ("args", "code", "has_no_sign", "kind", "known", "moves", "name", "text")

    def __init__(self, code: Code, kind: str, name: str, moves: bool = False) -> None:
        self.code, self.kind, self.name, self.moves = code, kind, name, moves
        self.text, self.has_no_sign = "", False
        self.args: tuple[Lane, ...] = ()
        self.known: Any = None  # the value of a literal

    def _with(self, instruction: str, other: Any, kind: str | None = None) -> Lane:
        return self.code.op(kind or self.kind, f"{instruction} {{{self.kind}}} {{0}}, {{1}}", self, other)

    def __add__(self, other: Any) -> Lane:
        if self.kind == "i":
            return self._with("add", other)
        other = self.code.lane(other)
        return other if self.known == 0 else self if other.known == 0 else self._with("fadd", other)

    def __sub__(self, other: Any) -> Lane:
        return self._with("fsub" if self.kind == "f" else "sub", other)

    def __rsub__(self, other: Any) -> Lane:
        return self.code.lane(other) - self

    def __mul__(self, other: Any) -> Lane:
        return self._with("fmul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Lane:
        return self._with("fdiv", other)

    def __rtruediv__(self, other: Any) -> Lane:
        return self.code.lane(other) / self

    def __neg__(self) -> Lane:
        return self.args[0] if self.text.startswith("fneg") else self.code.op("f", "fneg {f} {0}", self)

    def __abs__(self) -> Lane:
        if self.known is not None:
            return self.code.lane(abs(self.known))
        if self.has_no_sign:
            return self
        return abs(self.args[0]) if self.text.startswith("fneg") else self.through("fabs")

    def __lt__(self, other: Any) -> Lane:
        return self._with("fcmp olt", other, "b")

    def __le__(self, other: Any) -> Lane:
        return self._with("fcmp ole", other, "b")

    def __gt__(self, other: Any) -> Lane:
        return self._with("fcmp ogt", other, "b")

    def __ge__(self, other: Any) -> Lane:
        return self._with("fcmp oge", other, "b")

    def equals(self, other: Any) -> Lane:
        return self._with("fcmp oeq", other, "b")

    def is_below(self, other: int) -> Lane:
        """As integers without sign."""
        return self._with("icmp ult", other, "b")

    def __and__(self, other: Any) -> Lane:
        return self._with("and", other)

    def __or__(self, other: Any) -> Lane:
        return self._with("or", other)

    def __invert__(self) -> Lane:
        return self._with("xor", True)

    def __lshift__(self, count: int) -> Lane:
        return self._with("shl", count)

    def __rshift__(self, count: int) -> Lane:
        return self._with("lshr", count)

    def __bool__(self) -> bool:
        raise TypeError("a lane has no value until its code runs")

    @property
    def real(self) -> Lane:
        return self

    def recast(self) -> Lane:
        """The bits of a double as an integer, or the other way."""
        other = "i" if self.kind == "f" else "f"
        return self.code.op(other, f"bitcast {{{self.kind}}} {{0}} to {{{other}}}", self)

    def through(self, intrinsic: str, *others: Any) -> Lane:
        operands = ", ".join(f"{{f}} {{{index}}}" for index in range(1 + len(others)))
        return self.code.op("f", f"call {{f}} @llvm.{intrinsic}.{{suffix}}({operands})", self, *others)


def _code_of(*values: Any) -> Code:
    return next(value.code for value in values if isinstance(value, Lane | Deferred))


def fma(x: Any, y: Any, z: Any) -> Lane:
    """x·y + z, rounded once."""
    return _code_of(x, y, z).lane(x).through("fma", y, z)


def where(condition: Lane, x: Any, y: Any) -> Lane:
    kind = condition.code.lane(x).kind
    return condition.code.op(kind, f"select {{b}} {{0}}, {{{kind}}} {{1}}, {{{kind}}} {{2}}", condition, x, y)


def at_most(x: Lane, limit: Any) -> Lane:
    return where(x > limit, limit, x)


def at_least(x: Lane, limit: Any) -> Lane:
    return where(x < limit, limit, x)


def rint(x: Lane) -> Lane:
    return x.through("rint")


class Code:
    """The operations of one function, each made once."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._lanes: dict[Any, Lane] = {}

    def lane(self, value: Any) -> Lane:
        if isinstance(value, Lane):
            return value
        if isinstance(value, Deferred):
            return value.lane()
        kind = "b" if isinstance(value, bool) else "f"
        text = str(value).lower() if kind == "b" else "0x" + struct.pack(">d", value).hex()
        return self._literal(kind, text, value)

    def _literal(self, kind: str, text: str, value: Any) -> Lane:
        if text not in self._lanes:
            self._lanes[text] = Lane(self, kind, text)
            self._lanes[text].known = value
        return self._lanes[text]

    def op(self, kind: str, text: str, *operands: Any) -> Lane:
        is_int = isinstance(operands[0], Lane) and operands[0].kind == "i"
        args = tuple(self._literal("i", str(x), None) if is_int and type(x) is int else self.lane(x) for x in operands)
        key = (text, *(arg.name for arg in args))
        if key not in self._lanes:
            made = self._lanes[key] = Lane(self, kind, f"%v{len(self._lanes)}", any(arg.moves for arg in args))
            made.text, made.args = text, args
        return self._lanes[key]

    def types(self, moves: bool) -> dict[str, str]:
        types = {kind: f"<{self.width} x {name}>" if moves else name for kind, name in _TYPES.items()}
        return types | {"suffix": f"v{self.width}f64" if moves else "f64"}

    def operand(self, lane: Lane, as_vector: bool = True) -> str:
        if lane.moves or not as_vector:
            return lane.name
        return f"{lane.name}.all" if lane.name[0] == "%" else f"splat ({_TYPES[lane.kind]} {lane.name})"

    def lines(self, results: Iterable[Lane]) -> tuple[list[str], list[str]]:
        """The instructions that these results need: those before the loop, and those within it."""
        needed = {lane.name for lane in results}
        spread = {lane.name: lane for lane in results}
        types, parts = (self.types(False), self.types(True)), (list[str](), list[str]())
        for lane in reversed(self._lanes.values()):
            if lane.args and lane.name in needed:
                needed.update(arg.name for arg in lane.args)
                spread.update((arg.name, arg) for arg in lane.args if lane.moves)
                operands = (self.operand(arg, lane.moves) for arg in lane.args)
                parts[lane.moves].append(f"{lane.name} = {lane.text.format(*operands, **types[lane.moves])}")
        before = parts[0][::-1]
        for name, lane in spread.items():
            if not lane.moves and name[0] == "%":
                vector, mask = types[1][lane.kind], f"<{self.width} x i32> zeroinitializer"
                before.append(f"{name}.one = insertelement {vector} poison, {_TYPES[lane.kind]} {name}, i32 0")
                before.append(f"{name}.all = shufflevector {vector} {name}.one, {vector} poison, {mask}")
        return before, parts[1][::-1]

    def kinds(self) -> dict[str, str]:
        return {lane.name: lane.kind for lane in self._lanes.values()}

    def declarations(self) -> list[str]:
        return [
            f"declare {types['f']} @llvm.{name}.{types['suffix']}({', '.join([types['f']] * count)})"
            for types in (self.types(False), self.types(True))
            for name, count in _INTRINSICS.items()
        ]
