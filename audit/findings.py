"""What a check can come to, and how a case's source is run."""

from __future__ import annotations

import signal
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import symrel
from audit.oracles.quadrature import Unknown

# From the worst to the best. A case counts under the worst of its checks, and as unjudged only if all of them are.
OUTCOMES = (
    WRONG_FORMULA := "wrong formula",
    WRONG_VERDICT := "wrong verdict",
    TRACEBACK := "traceback",
    WRONG_NUMBER := "wrong number",
    DISPUTED := "disputed",
    SLOW := "slow",
    REFUSED := "refused",
    RIGHT := "right",
    UNJUDGED := "unjudged",
)
FATAL = (WRONG_FORMULA, WRONG_VERDICT, TRACEBACK, WRONG_NUMBER, DISPUTED)
BUDGET = 0.4  # of the limit: a case that has used so much CPU time begins no further check
OWN_WORK = "the time ran out in the audit's own work"

PRELUDE = """\
from sympy import *
import sympy.stats as st
from symrel import *
s, u, v, x, y, p = symbols("s u v x y p", positive=True)"""


@dataclass(frozen=True)
class Finding:
    check: str
    outcome: str
    detail: str = ""
    source: tuple[str, ...] = ()  # lines that, after the prelude, show it


class Stopped(Exception):
    """symrel refused or broke, and that has been recorded."""


class Overdue(BaseException):
    """A call has reached the limit of CPU time."""


def _overdue(*_: Any) -> None:
    raise Overdue


def _allow(seconds: float) -> None:
    """Interrupt after so much CPU time, or never for 0. What does not heed that is ended by the kernel."""
    signal.signal(signal.SIGVTALRM, _overdue)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    signal.setitimer(signal.ITIMER_PROF, 2 * seconds)


@cache
def prelude() -> dict[str, Any]:
    names: dict[str, Any] = {}
    exec(PRELUDE, names)
    return names


class Log:
    """Sends each finding as it is made, and before each step the finding that stands if the step is killed."""

    def __init__(self, send: Callable[[tuple[str, Finding]], None], limit: float) -> None:
        self.send, self.limit = send, limit
        self.was_interrupted = False  # if so, symrel's state is in doubt, and the process serves no other case
        self.names = dict(prelude())
        self.lines: tuple[str, ...] = ()
        self.check = ""
        self.start = time.process_time()

    @property
    def is_spent(self) -> bool:
        return time.process_time() - self.start > BUDGET * self.limit

    def record(self, outcome: str, detail: str = "", lines: Sequence[str] = ()) -> None:
        self.send(("found", Finding(self.check, outcome, detail, (*self.lines, *lines))))

    @contextmanager
    def checking(self, check: str) -> Iterator[None]:
        self.check = check
        self._own_work()
        try:
            yield
        except Stopped:
            pass
        except Unknown as gap:
            self.record(UNJUDGED, str(gap))
        except Overdue:
            self.was_interrupted = True
            self.record(UNJUDGED, OWN_WORK)
        except Exception as error:
            self.record(UNJUDGED, f"the audit broke: {_described(error)}")
        finally:
            self.check = ""
            _allow(0)

    def define(self, lines: Sequence[str]) -> None:
        """Run lines that every later finding needs."""
        self.run(*lines, "None")
        self.lines += tuple(lines)

    def run(self, *lines: str, after: Sequence[str] = ()) -> Any:
        """The value of the last line. The lines in `after` are shown, but have been run already."""
        shown = (*after, *(line for line in lines if line != "None"))
        self.send(("pending", Finding(self.check, SLOW, f"in {_step(lines)}", (*self.lines, *shown))))
        try:
            for line in lines[:-1]:
                _allow(self.limit)
                exec(line, self.names)
            _allow(self.limit)
            return eval(lines[-1], self.names)
        except Overdue:
            self.was_interrupted = True
            self.record(SLOW, f"in {_step(lines)}", shown)
        except symrel.SymrelError as refusal:
            is_a_fault = "by a fault of its own" in str(refusal)  # an exception that symrel put into words
            self.record(TRACEBACK if is_a_fault else REFUSED, str(refusal)[:200], shown)
        except MemoryError:
            self.record(SLOW, "out of memory", shown)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            if not any(Path(symrel.__file__).parent in Path(frame.filename).parents for frame in frames):
                raise
            self.record(TRACEBACK, _described(error), shown)
        finally:
            self._own_work()
        raise Stopped

    def _own_work(self) -> None:
        _allow(BUDGET * self.limit if self.check else 0)
        self.send(("pending", Finding(self.check, UNJUDGED, OWN_WORK, self.lines)))


def _step(lines: Sequence[str]) -> str:
    steps = {
        "fit(": "fit",
        "lambdify": "lambdify",
        "compile": "compile",
        "law.": "compile",
        "simulate": "simulate",
        "verify": "verify",
    }
    return next((step for word, step in steps.items() if word in str(lines)), "deriving")


def _described(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = (Path(symrel.__file__).parent, Path(__file__).parent)
    last = [frame for frame in frames if any(folder in Path(frame.filename).parents for folder in ours)][-1]
    return f"{type(error).__name__} in {Path(last.filename).name}:{last.name}: {str(error)[:120]}"
