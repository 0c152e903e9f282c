"""The table of templates, and the ways to fill in their blanks."""

from __future__ import annotations

import random
from dataclasses import dataclass

DECLARATIONS = {
    "a": "a = Symbol('a', positive=True)",
    "b": "b = Symbol('b', positive=True)",
    "r": "r = Symbol('r', real=True)",
    "k": "k = Symbol('k', integer=True, nonnegative=True)",
    "m": "m = Symbol('m', integer=True, positive=True)",
    "z": "z = Symbol('z', complex=True)",
    "w": "w = Symbol('w', complex=True)",
    "A": "A = Symbol('A', commutative=False)",
    "B": "B = Symbol('B', commutative=False)",
    "f": "f = Function('f')",
    "g": "g = Function('g')",
}
RATIONALS = ["S(1)", "S(2)", "S(3)", "Rational(1, 2)", "Rational(3, 2)", "Rational(2, 3)", "Rational(7, 5)"]
# The first of each is the simplest.
BLANKS = {
    "i": ["1", "2", "3", "4"],
    "j": ["2", "3", "4", "5"],
    "c": RATIONALS,
    "d": RATIONALS,
    "q": ["Rational(1, 2)", "Rational(1, 3)", "Rational(1, 10)", "Rational(3, 4)", "Rational(9, 10)"],
    "big": ["100", "60", "250", "1000", "20000"],
    "place": ["Rational(13, 10)", "Rational(2719, 1000)", "Rational(77, 1000)", "Rational(4153, 100)"],
    "tiny": ["Rational(1, 10**4)", "Rational(1, 10**6)", "Rational(1, 10**9)"],
}
SMOOTH = ["exp(-{0})", "sin({0})", "log(1 + {0}**2)", "atan({0})", "sqrt(1 + {0}**2)", "{0}**2", "1/(2 + {0}**2)"]


@dataclass(frozen=True)
class Template:
    """A claim that is true for every filling of its blanks, unless `holds` is false."""

    topic: str
    left: str
    right: str
    relation: str = "="
    where: str = ""  # the condition that it needs: with it the claim is true, and everywhere else false
    holds: bool = True
    weight: float = 1.0
    in_study: bool = False  # the left side is a study's `of`, and the right side its LaTeX


TEMPLATES: list[Template] = []


def true(topic: str, left: str, right: str, relation: str = "=", where: str = "", weight: float = 1.0) -> None:
    TEMPLATES.append(Template(topic, left, right, relation, where, weight=weight * (1.5 if where else 1)))


def false(topic: str, left: str, right: str, relation: str = "=", weight: float = 0.6) -> None:
    TEMPLATES.append(Template(topic, left, right, relation, holds=False, weight=weight))


def smooth(rng: random.Random, depth: int = 2) -> str:
    """A random function of u that is smooth and real on the whole line."""
    if depth == 0:
        return rng.choice(["u", "u", "(2*u)", "(u + 1)", "(a*u)"])
    outer = f"({rng.choice(SMOOTH).format(smooth(rng, rng.randrange(depth)))})"
    return rng.choice([outer, f"({outer} {rng.choice('+*')} {smooth(rng, depth - 1)})"])


def filling(rng: random.Random) -> dict[str, str]:
    return {name: rng.choice(options) for name, options in BLANKS.items()} | {"F": smooth(rng), "G": smooth(rng, 1)}


def simplest(blank: str) -> str:
    return BLANKS.get(blank, ["exp(-u)"])[0]
