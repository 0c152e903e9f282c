import pytest
from support import ROOT

import symrel as sr

ERRORS = {
    "lemoine_wenocur_1984": {"20-step": [], "28": ["a = 1"], "31": ["a*b = 1"]},
    "rockower_1986": {"34": [], "37": [], "38": [], "46b": []},
    "rockower_1988": {},
    "neuts_bhattacharjee_1980": {"mean-batches": []},
    "cha_finkelstein_2016": {},
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_paper_has_exactly_its_known_errors_without_sympys_integrator(name, monkeypatch):
    monkeypatch.setattr("sympy.integrate", lambda *args, **options: pytest.fail("a study needs sympy.integrate"))
    outcomes = sr.load(ROOT / f"derivations/{name}.toml").verify()
    assert {o.id: o.summary()["holds_if"] for o in outcomes if o.status == "refuted"} == ERRORS[name]
    assert [o for o in outcomes if not o.ok] == []
