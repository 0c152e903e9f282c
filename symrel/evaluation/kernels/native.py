"""From LLVM text to a Python function, through llvmlite."""

from __future__ import annotations

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from symrel.evaluation.kernels.gate import gate_text
from symrel.evaluation.kernels.keywords import by_name_text

_FAST_CALL, _WITH_KEYWORDS = 0x80, 0x03  # CPython's calling conventions

# LLVM is not made for threads, and a fork must not copy it halfway through a compilation.
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)


class _Method(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class Machine:
    """This processor. `lanes` is how many doubles one of its vectors holds."""

    def __init__(self) -> None:
        from llvmlite import binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        self._llvm, self._features = binding, binding.get_host_cpu_features()
        if not (self._features.get("fma") or platform.machine().lower() in ("arm64", "aarch64")):
            raise OSError("the kernels need a fused multiply-add")
        self.lanes = 8 if self._features.get("avx512f") else 4 if self._features.get("avx2") else 2
        self._engine, gate, by_name = self._compiled(gate_text() + by_name_text(), "gate", "by_name")
        self._gate = _Method(b"kernel", gate, _FAST_CALL, None)
        self._by_name = _Method(b"kernel", by_name, _WITH_KEYWORDS, None)
        # Functions may be freed at exit after everything that they refer to, and each reads its method then.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object((self._gate, self._by_name)))

    def _compiled(self, text: str, *names: str) -> tuple[Any, ...]:
        llvm = self._llvm
        target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=self._features.flatten(), opt=1, jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), target)
        engine.finalize_object()
        return engine, *map(engine.get_function_address, names)

    def function(self, text: str, kinds: Sequence[int], width: int) -> Callable[..., Any]:
        """The text's `core`, as a function with one argument for each slot. The results come first.

        Columns and results are contiguous arrays of doubles of one length, and it tells whether it missed a point.
        Or the columns are numbers and the one result is None; then it gives the value. Any other call gives None.
        """
        with _LOCK:
            engine, address = self._compiled(text, "core")
        plan = np.array([address, width, len(kinds), *kinds], np.uint64).tobytes()
        return _builtin(self._gate, (plan, engine, self))

    def by_name(
        self, single: Callable[..., Any], defaults: Mapping[Any, Any], otherwise: Callable[..., Any]
    ) -> Callable[..., Any]:
        """A function of a time and of the keywords in `defaults`, which are in the order that `single` takes them.

        `otherwise` gets the call unless `single` gives a value. A default of None means that there is none.
        """
        return _builtin(self._by_name, (single, otherwise, tuple(defaults), tuple(defaults.values()), {}, self))


def _builtin(method: _Method, own: tuple[Any, ...]) -> Callable[..., Any]:
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return signature(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), own, None)


@cache
def machine() -> Machine | None:
    """None where kernels cannot run; the interpreter then does their work."""
    if sys.implementation.name != "cpython" or sys.maxsize < 2**62:
        return None
    try:
        with _LOCK:
            return Machine()
    except (ImportError, OSError, RuntimeError):
        return None
