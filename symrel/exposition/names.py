"""Letters for what a derivation brings in. Each has one meaning, and none is a name of the user's."""

from __future__ import annotations

from collections.abc import Container, Iterable
from itertools import chain, count

import sympy as sp
from sympy.core.function import AppliedUndef

from symrel.expressions import canonical, name_of

CONSTANTS = ("c", "gamma", "kappa", "omega", "rho", "eta", "chi", "psi")
INTEGRALS = ("H", "G", "J", "K")
PARTS = ("A", "B", "C")
_INDICES = ("j", "k", "i", "l", "n")
_VARIABLES = ("u", "v", "w", "x", "y", "z", "s", "xi", "zeta")
_OTHER_CHOICES = {"tau": ("theta", "sigma"), "lambda": ("z", "theta", "xi"), "t": ("s",), "R": ("y",), "P": ("Sigma",)}
_OTHER_CHOICES |= {"N": ("M",), "X": ("Y",), "phi": ("psi",), "mu": ("nu",), "Lambda": ("Psi",), "w": ("y",)}


def names_in(*exprs: sp.Basic) -> set[str]:
    """Those of the user's symbols and undefined functions."""
    symbols = (symbol for expr in exprs for symbol in (*expr.free_symbols, *expr.atoms(AppliedUndef)))
    return {name for symbol in symbols for name in (canonical(symbol.name), name_of(symbol))}


class Names:
    def __init__(self, users: Iterable[str]) -> None:
        self.users = frozenset({*users, "t", "e"})
        self.taken = set(self.users)
        self._variables: set[str] = set()

    def is_brought_in(self, symbol: sp.Symbol) -> bool:
        """Whether a rule made it. The engine works with dummies for the user's symbols too."""
        return bool(symbol.is_Dummy) and name_of(symbol) not in self.users

    def held_in(self, model: sp.Basic) -> frozenset[sp.Symbol]:
        """The variables at which frailties in it are held."""
        return frozenset(filter(self.is_brought_in, getattr(model, "timeless", model).free_symbols))

    def without_clashes(self, letters: tuple[str, ...]) -> tuple[str, ...]:
        """Those that can take a model's name as a subscript, where R_T may be a name of the user's."""
        stems = {stem for stem, _, subscript in (name.partition("_") for name in self.users) if subscript[:1].isupper()}
        return tuple(letter for letter in letters if letter not in stems) or (f"{letters[0]}hat",)

    def new(self, *wanted: str) -> str:
        """For something that keeps its name to the end of the text."""
        numbered = (f"{wanted[0].partition('_')[0]}_{number}" for number in count(1 if len(wanted) > 1 else 2))
        others = _OTHER_CHOICES.get(wanted[0], ())
        name = next(name for name in chain(wanted, others, numbered) if name not in self.taken | self._variables)
        self.taken.add(name)
        return name

    def variable(self, dummy: sp.Symbol, in_use: Container[str]) -> str:
        """For a variable of integration and the like, whose name is free again outside its range."""
        stem = dummy.name.rstrip("0123456789_")
        wanted = [] if stem in ("lambda", "R") else [stem]
        pool = chain(wanted, _OTHER_CHOICES.get(stem, ()), _INDICES if dummy.is_integer else _VARIABLES)
        numbered = (f"{'j' if dummy.is_integer else 'u'}_{number}" for number in count(1))
        name = next(name for name in chain(pool, numbered) if name not in self.taken and name not in in_use)
        self._variables.add(name)
        return name
