"""The variable of integration, with what is known of its range."""

from __future__ import annotations

from dataclasses import dataclass, field

import sympy as sp

from symrel.algebra.domain import Domain
from symrel.algebra.methods import Method
from symrel.expressions import fresh, substitute

MOST_SUBSTITUTIONS = 3  # one within another; longer chains only undo each other
MOST_STEPS = 250
MOST_WORK = 2000  # nodes in the integrands on which a substitution is tried blindly


class NoRule(Exception):
    """No rule applies. The caller tries its next idea."""


class LogAbs(sp.Function):
    """log|x|: the real antiderivative of 1/x on either side of zero."""

    is_logarithm = True

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return x.args[0] if isinstance(x, sp.exp) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]

    @property
    def critical(self) -> tuple[sp.Expr, ...]:
        return self.args


@dataclass
class Search:
    """What one integration shares across its attempts."""

    domain: Domain
    steps: int = 0
    work: int = 0
    methods: list[Method] = field(default_factory=list)

    @property
    def effort(self) -> int:
        return 5 * self.steps + self.work // 2


@dataclass(frozen=True)
class Scope:
    x: sp.Symbol
    search: Search
    meaning: sp.Expr | None = None  # x in the parent's variable, after a substitution
    parent: Scope | None = None
    depth: int = 0

    @property
    def substitutions(self) -> int:
        return 0 if self.parent is None else self.parent.substitutions + 1

    def sign(self, expr: sp.Expr) -> int | None:
        if self.parent is None:
            return self.search.domain.sign(expr)
        return self.parent.sign(substitute(expr, {self.x: self.meaning}))

    def required_sign(self, constant: sp.Expr) -> int:
        return self.search.domain.required_sign(constant)

    def note(self, method: str | Method) -> None:
        self.search.methods.append(Method(method) if isinstance(method, str) else method)

    def spend(self, nodes: int) -> None:
        self.search.work += nodes
        if self.search.work > MOST_WORK:
            raise NoRule

    def deeper(self) -> Scope:
        self.search.steps += 1
        if self.depth >= 7 or self.search.steps > MOST_STEPS:
            raise NoRule
        return Scope(self.x, self.search, self.meaning, self.parent, self.depth + 1)

    def substituting(self, meaning: sp.Expr) -> Scope:
        if self.substitutions >= MOST_SUBSTITUTIONS:
            raise NoRule
        facts = {"positive": True} if self.sign(meaning) == 1 else {"real": True}
        return Scope(fresh(f"v{self.depth}", meaning, **facts), self.search, meaning, self, self.deeper().depth)
