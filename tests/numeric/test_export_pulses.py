"""Exported quadrature splits at steps and peaks. The expected values are SciPy's, with the places given by hand."""

import ctypes
import runpy
import subprocess
from itertools import pairwise
from math import exp, log1p, sqrt

import pytest
from scipy.integrate import quad
from support import build, close, tool

import symrel as sr
from symrel.numeric.export import source_code


def area(f, *edges):
    return sum(quad(f, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairwise(edges))


def harm(epoch):
    return 1 - (1 + log1p(3 - epoch)) ** -2.5


CUMULATIVE_HAZARDS_AT_3 = {
    "Lifetime(ShotNoise(PoissonProcess(Piecewise((1, t < 1), (2, True))), Gamma(2.5, 1), 1/(1 + t)))": (
        area(harm, 0, 1) + 2 * area(harm, 1, 3)
    ),
    "Lifetime(1 + 1000*exp(-1e6*(t**2 - 3.4*t + 2.89))/(1 + t))": (
        3 + area(lambda u: 1000 * exp(-1e6 * (u - 1.7) ** 2) / (1 + u), 1.69, 1.7, 1.71)
    ),
    "Lifetime(1 + 100*exp(-t**t)*Heaviside(1e-6 - (t**2 - 3)**2))": (
        3 + area(lambda u: 100 * exp(-(u**u)), sqrt(2.999), sqrt(3.001))
    ),
    "Lifetime(Piecewise((100/(1 + t**t), Mod(t, 0.7) < 0.003), (0, True)))": (
        sum(area(lambda u: 100 / (1 + u**u), 0.7 * k, 0.7 * k + 0.003) for k in range(5))
    ),
}


@pytest.mark.parametrize("source", CUMULATIVE_HAZARDS_AT_3)
def test_both_languages_see_it(source, tmp_path):
    expected = close(CUMULATIVE_HAZARDS_AT_3[source], 1e-8)
    for name, language in (("law.py", "python"), ("law.c", "c")):
        (tmp_path / name).write_text(source_code(build(source), {}, language))
    assert runpy.run_path(tmp_path / "law.py")["chf"](3.0) == expected
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run([tool("cc"), *flags, "law.c", "-o", "law.so", "-lm"], cwd=tmp_path, check=True)
    assert (
        ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(("chf", ctypes.CDLL(tmp_path / "law.so")))(3.0) == expected
    )


def test_a_pulse_that_cannot_be_placed_is_refused():
    with pytest.raises(sr.SymrelError, match="could miss a pulse"):
        source_code(build("Lifetime(Piecewise((100, t*exp(-t) > 0.36787), (0.1, True)))"), {}, "python")
