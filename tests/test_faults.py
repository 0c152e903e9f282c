"""Inputs that are easy to get silently wrong. Their right values were computed without symrel."""

import numpy as np
import pytest
import sympy as sp
import sympy.stats as st
from support import figures

import symrel as sr


def ev(expr, **at):
    return float(sr.lambdify([sp.Symbol(name) for name in at], sp.S(expr))(*at.values()))


@pytest.mark.parametrize("case", figures("faults"))
def test_fault(case):
    names = {"ev": ev, "st": st}
    exec("from sympy import *\nfrom symrel import *", names)
    try:
        exec("\n".join(case["code"]), names)
    except sr.SymrelError:
        if not case.get("may_refuse"):
            raise
        return
    got, want = names["got"], case["want"]
    if isinstance(want, str):
        assert got in (("proved", "confirmed") if want == "holds" else (want,))
    else:
        np.testing.assert_allclose(np.array(got, float), np.array(want, float), case.get("rtol", 1e-9))
