"""SymPy's open-ended integrator, limited by a count of the calls that it makes and never by the clock."""

from __future__ import annotations

import inspect
import sys
from functools import lru_cache
from types import FrameType
from typing import Any

import mpmath
import sympy as sp
from sympy.core.cache import clear_cache

MOST_CALLS = 600_000
_SAFE_TO_LEAVE = ("sympy.core.basic", "sympy.core.operations", "sympy.core.sympify", "sympy.polys.")


class _Spent(BaseException):
    """Not an Exception, because SymPy catches those."""


@lru_cache(maxsize=1024)
def sympy_primitive(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """An antiderivative that the caller has yet to check. Any failure means only that there is none."""
    left = MOST_CALLS

    def count(frame: FrameType, event: str, arg: Any) -> None:
        nonlocal left
        left -= 1
        if left < 0 and _may_stop(frame):
            raise _Spent

    _load()
    tracer, precision = sys.gettrace(), mpmath.mp.prec
    clear_cache()  # so that the count does not depend on what was done before
    try:
        sys.settrace(count)
        return sp.integrate(f, x, conds="none", meijerg=False)
    except (Exception, _Spent):
        return None
    finally:
        sys.settrace(tracer)
        mpmath.mp.prec = precision


def _may_stop(frame: FrameType) -> bool:
    """At the start of a plain function of SymPy's core, where nothing is half done and no exception is dropped."""
    is_plain = not frame.f_code.co_flags & inspect.CO_GENERATOR and frame.f_code.co_name != "<module>"
    return is_plain and frame.f_globals.get("__name__", "").startswith(_SAFE_TO_LEAVE)


def _load() -> None:
    """What the integrator imports on first use, which would otherwise count against the first integral."""
    import sympy.integrals.heurisch
    import sympy.integrals.manualintegrate
    import sympy.integrals.prde
    import sympy.integrals.rde
    import sympy.integrals.risch
    import sympy.tensor.tensor  # noqa: F401
