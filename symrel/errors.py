"""The one exception and the one warning that symrel raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class SymrelError(Exception):
    """Bad input, or a request that symrel cannot answer honestly.

    >>> Exponential(-1)
    Traceback (most recent call last):
    symrel.errors.SymrelError: Exponential: `rate` must be positive, but it is -1.
    """


class SymrelWarning(UserWarning):
    """The result stands, but the model may not be the one that was meant.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught: _ = Lifetime(Wiener())
    >>> caught[0].category is SymrelWarning
    True
    """


def explanation(problem: Exception) -> str:
    """What to tell a user in place of a traceback."""
    if isinstance(problem, SymrelError):
        return str(problem)
    if isinstance(problem, RecursionError):
        return "this is nested too deeply."
    if isinstance(problem, MemoryError):
        return "the computation ran out of memory."
    detail = " ".join(str(problem).split())
    return f"symrel failed here, by a fault of its own ({type(problem).__name__}: {detail:.200})."


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    options = sorted(known)
    near = (
        [option for option in options if option.lower() == word.lower()]
        or get_close_matches(word, options, n=1, cutoff=cutoff)
        or [option for option in options if option[:1] == word[:1] and 1 in (len(option), len(word))]
    )
    return f" Did you mean `{near[0]}`?" if near else ""
