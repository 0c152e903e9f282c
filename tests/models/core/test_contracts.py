"""A family that supplies what its contract asks gets every quantity; one that does not is told."""

import pytest
import sympy as sp

import symrel as sr
from symrel.engine import Prose, RuleTable, rule
from symrel.models.core.parameters import POSITIVE, Number


class Unfinished(sr.Distribution):
    scale = Number(POSITIVE)

    def __new__(cls, scale):
        return cls.stated(scale)


class Rayleigh(Unfinished):
    def statement(self):
        return Prose("{} is Rayleigh with scale {}.", self, self.scale)

    @rule("Rayleigh law")
    def _survival(self, x):
        """Its cumulative hazard is a square."""
        return sp.exp(-((x / self.scale) ** 2))


def test_a_law_needs_only_its_statement_and_its_survival():
    assert Rayleigh(2).mean() == sp.sqrt(sp.pi)
    assert sr.Series(Rayleigh(2), sr.Exponential(1)).hazard(2) == 2
    assert "Rayleigh with scale 2" in str(sr.derive(Rayleigh(2)))


def test_a_family_is_told_what_it_lacks():
    with pytest.raises(TypeError, match="Unfinished must supply statement, _survival"):
        Unfinished(2)


def test_a_table_applies_the_first_rule_whose_hypothesis_holds():
    even = rule("Even", when=lambda k: k % 2 == 0)(lambda k: k // 2)
    table = RuleTable(lambda k: None, even, rule("Any")(lambda k: 3 * k + 1))
    assert [(found.rule.name, found.expr) for found in map(table, (4, 5))] == [("Even", 2), ("Any", 16)]


def test_derive_takes_the_arguments_of_the_method():
    part, law = sr.Exponential(1), sr.Geometric(0.5)
    assert sr.derive(sr.Series(part, sr.Exponential(2)), "importance", part, t=1).result == sp.exp(-2)
    assert sr.derive(law, "hazard", 2, kind="log").result == sr.derive(law, "log_hazard", 2).result == sp.log(2)
    for wrong in ({"kind": "log"}, {"time": 1}):
        with pytest.raises(sr.SymrelError, match="takes no argument"):
            sr.derive(part, "hazard", **wrong)
    with pytest.raises(sr.SymrelError, match="no quantity `density`"):
        law.density(1)
