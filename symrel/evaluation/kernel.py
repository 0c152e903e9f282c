"""Straight-line code for a closed form: on arrays with reused buffers, and on one float."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np

from symrel.evaluation.program import Op, operations

T = TypeVar("T")
_PER_THREAD = 100_000
_MOST_THREADS = 8

# SymPy's name, then NumPy's and math's
FUNCTIONS = {name: (name, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "sinh", "cosh", "tanh")}
FUNCTIONS |= {"atan": ("arctan", "atan"), "asinh": ("arcsinh", "asinh")}


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), _MOST_THREADS), "symrel")


def in_parts(work: Callable[[int, int], list[T]], length: int) -> list[T]:
    """work(start, stop) over a range, on several threads if it is long enough to pay for them."""
    workers = min(cores(), _MOST_THREADS, length // _PER_THREAD) if length >= 2 * _PER_THREAD else 1
    cuts = [length * i // workers for i in range(workers + 1)]
    # A forked child has none of its parent's threads, so the pool is the process's own.
    others = [_threads(os.getpid()).submit(work, *cuts[i : i + 2]) for i in range(1, workers)]
    return work(*cuts[:2]) + [item for other in others for item in other.result()]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Kernel:
    """Argument 0 is the variable; the others are constants. The source holds only names made here, never a user's."""

    def __init__(self, root: Op, constants: int) -> None:
        self.steps: list[tuple[str, int, list[Any]]] = []  # a function, the value that it makes, and its operands
        values: dict[Op, Any] = {}
        for op in operations(root):
            values[op] = self._value(op, [values[arg] for arg in op.args])
        if not self.steps or values[root] != self.steps[-1][1]:
            self._emit("positive", values[root])
        names = ", ".join(f"c{i}" for i in range(1, constants + 1))
        body, self.buffers = self._on_arrays()
        lines = [
            f"def bind({names}):",
            "    def on_arrays(x, out, buffers):",
            *body,
            "    def on_float(x):",
            *self._on_float(),
        ]
        scope: dict[str, Any] = {**vars(np), "math": math}
        exec("\n".join([*lines, "    return on_arrays, on_float"]), scope)
        self.bind: Callable[..., tuple[Callable[..., None], Callable[[float], float]]] = scope["bind"]

    def _emit(self, function: str, *operands: Any) -> int:
        self.steps.append((function, len(self.steps), list(operands)))
        return len(self.steps) - 1

    def _value(self, op: Op, args: list[Any]) -> Any:
        """The number of a step, or the text of a variable or constant."""
        if op.kind == "argument":
            return f"c{op.data}" if op.data else "x"
        if op.kind == "rational":
            return f"({op.data[0] / op.data[1]!r})"
        if op.kind == "integer_power":
            shortcut = {2: "square", -1: "reciprocal"}.get(op.data)
            return self._emit(shortcut, args[0]) if shortcut else self._emit("power", args[0], f"({float(op.data)})")
        if op.kind in ("add", "multiply"):
            total = args[0]
            for arg in args[1:]:
                total = self._emit(op.kind, total, arg)
            return total
        return self._emit("power" if op.kind == "power" else FUNCTIONS[op.data][0], *args)

    def _on_arrays(self) -> tuple[list[str], int]:
        last_use = {operand: step for _, step, operands in self.steps for operand in operands}
        free, place, count, lines = ["out"], dict[int, str](), 0, []
        for function, step, operands in self.steps:
            texts = [place.get(operand, operand) for operand in operands]
            free += [
                place[operand] for operand in dict.fromkeys(operands) if operand in place and last_use[operand] == step
            ]
            if step == len(self.steps) - 1:
                free.append("out")
            elif not free:
                free, count = [f"b{count}"], count + 1
            place[step] = free.pop()
            lines.append(f"        {function}({', '.join(texts)}, {place[step]})")
        unpack = [f"        {''.join(f'b{i}, ' for i in range(count))}= buffers"] if count else []
        return [*unpack, *lines], count

    def _on_float(self) -> list[str]:
        forms = {
            "add": "{} + {}",
            "multiply": "{} * {}",
            "square": "{0} * {0}",
            "reciprocal": "1.0 / {}",
            "positive": "{}",
        }
        forms |= {"power": "math.pow({}, {})"} | {numpy: f"math.{own}({{}})" for numpy, own in FUNCTIONS.values()}
        lines = [
            f"        v{step} = " + forms[function].format(*(f"v{x}" if isinstance(x, int) else x for x in operands))
            for function, step, operands in self.steps
        ]
        return [*lines, f"        return v{len(self.steps) - 1}"]
