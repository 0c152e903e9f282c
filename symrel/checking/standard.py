"""The special functions that papers write with one letter, and use without defining."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symrel.checking.reading.notation import NAME, Notation

_ONE, _TWO, _INDEXED = "@(#)", "@(#, #)", "_{#}@(#)"


def _normal_density(x: sp.Expr) -> sp.Expr:
    return sp.exp(-(x**2) / 2) / sp.sqrt(2 * sp.pi)


# Each has the topic that a document must mention for the letter to be sure to mean it. None is never sure.
_MEANINGS: dict[tuple[str, str], tuple[Callable[..., sp.Expr], str | None]] = {
    ("Gamma", _ONE): (sp.gamma, ""),
    ("Gamma", _TWO): (sp.uppergamma, None),
    ("gamma", _TWO): (sp.lowergamma, None),
    ("Phi", _ONE): (lambda x: sp.erfc(-x / sp.sqrt(2)) / 2, "normal"),
    ("Phibar", _ONE): (lambda x: sp.erfc(x / sp.sqrt(2)) / 2, "normal"),
    ("B", _TWO): (lambda a, b: sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b), "beta"),
    ("zeta", _ONE): (sp.zeta, None),
}
_IF_MENTIONED: dict[tuple[str, str], tuple[Callable[..., sp.Expr], str]] = {
    **dict.fromkeys((("phi", _ONE), ("varphi", _ONE)), (_normal_density, "normal")),
    ("psi", _ONE): (sp.digamma, "digamma"),
    **dict.fromkeys((("K", _INDEXED), ("Kcal", _INDEXED)), (sp.besselk, "bessel")),
    ("I", _INDEXED): (sp.besseli, "bessel"),
    ("J", _INDEXED): (sp.besselj, "bessel"),
    ("Y", _INDEXED): (sp.bessely, "bessel"),
}


def is_standard(name: sp.Expr) -> bool:
    is_listed = isinstance(name, Notation) and name.category == NAME and (name.stem, name.shape) in _MEANINGS
    return is_listed and _MEANINGS[name.stem, name.shape][1] is not None


def standard_meaning(name: Notation, topics: frozenset[str], words: str) -> tuple[sp.Expr, bool] | None:
    """And whether it is sure. `words` are those around the formula."""
    key = name.stem, name.shape
    if key in _MEANINGS:
        function, topic = _MEANINGS[key]
        return function(*name.slots), topic == "" or topic in topics
    if key in _IF_MENTIONED and (found := _IF_MENTIONED[key])[1] in topics:
        return found[0](*name.slots), found[1] != "normal" and found[1] in words.lower()
    return None
