"""What passes between a caller and its worker: framed pickles, in which expressions arrive exactly as they left."""

from __future__ import annotations

import io
import pickle
import struct
import sys
from contextlib import suppress
from functools import cache
from types import FunctionType, MemberDescriptorType
from typing import IO, Any

import cloudpickle
import sympy as sp
from sympy.core.function import UndefinedFunction

GREETING = b"symrel's worker is ready\n"
STARTED, WARNED, YIELDED, RETURNED, RAISED = range(5)
_HEADER = struct.Struct("!Q")


def send(pipe: IO[bytes], data: bytes) -> None:
    rest = memoryview(_HEADER.pack(len(data)) + data)
    while rest:
        rest = rest[pipe.write(rest) :]


def receive(pipe: IO[bytes]) -> bytes:
    """One frame, or EOFError if the other end dies before all of it is sent."""

    def exactly(count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if not (part := pipe.read(min(count - len(data), 1 << 16))):
                raise EOFError
            data += part
        return bytes(data)

    return exactly(*_HEADER.unpack(exactly(_HEADER.size)))


def pack_job(job: Any) -> tuple[bytes, list[Any]]:
    """The job, and the expressions and classes in it, which replies refer to by number."""
    pickler = _Pickler(stream := io.BytesIO())
    pickler.dump(job)
    originals = list(pickler.met)
    pickler.dump(originals)
    return stream.getvalue(), originals


def unpack_job(data: bytes) -> tuple[Any, list[Any]]:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    return unpickler.load(), unpickler.load()


def pack_reply(reply: Any, copies: list[Any]) -> bytes:
    numbers = {id(copy): number for number, copy in enumerate(copies)}

    class Replier(_Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return numbers.get(id(value))

    Replier(stream := io.BytesIO()).dump(reply)
    return stream.getvalue()


def unpack_reply(data: bytes, originals: list[Any]) -> Any:
    class Reader(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return originals[number]

    return Reader(io.BytesIO(data)).load()


class _Pickler(cloudpickle.Pickler):
    """SymPy's own pickles call each node's constructor, which evaluates it again."""

    def __init__(self, stream: IO[bytes]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self.met: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, sp.Basic | type):
            self.met.append(value)
        if isinstance(value, sp.Basic):
            return (_node, (type(value), value._args, _state(value))) if _is_plain_node(value) else NotImplemented
        if isinstance(value, UndefinedFunction) and "_kwargs" in vars(value) and value.__module__ is None:
            return NotImplemented  # SymPy has registered how, with its assumptions
        if isinstance(value, type | FunctionType):
            _copy_if_unimportable(value.__module__)
        return super().reducer_override(value)


def _is_plain_node(node: sp.Basic) -> bool:
    pickles_itself = type(node).__reduce_ex__ is not sp.Basic.__reduce_ex__
    return bool(getattr(node, "_args", ())) and not pickles_itself and not isinstance(node, sp.MatrixBase)


@cache
def _slots(kind: type) -> list[str]:
    names = (name for base in kind.__mro__ for name in vars(base).get("__slots__", ()))
    own = (name for name in names if name not in sp.Basic.__slots__)
    return [name for name in own if isinstance(getattr(kind, name, None), MemberDescriptorType)]


def _state(node: sp.Basic) -> dict[str, Any]:
    slots = {name: getattr(node, name) for name in _slots(node.__class__) if hasattr(node, name)}
    return slots | getattr(node, "__dict__", {})


def _node(kind: type, args: tuple[sp.Basic, ...], state: dict[str, Any]) -> sp.Basic:
    node = sp.Basic.__new__(kind, *args)
    for name, value in state.items():
        setattr(node, name, value)
    return node


@cache
def _copy_if_unimportable(name: str | None) -> None:
    """The code of a module that was loaded from a path, as pytest loads tests, has to travel with the job."""
    if name is None or name == "__main__" or name not in sys.modules or name.partition(".")[0] == "symrel":
        return
    for finder in sys.meta_path:
        with suppress(Exception):
            if finder.find_spec(name.partition(".")[0], None):
                return
    cloudpickle.register_pickle_by_value(sys.modules[name])
