import ctypes
import runpy
import subprocess

import pytest
from support import build, close, tool

import symrel as sr

MODELS = [
    "Lifetime(ShotNoise(PoissonProcess(m), Exponential(2), exp(-t)))",
    "Lifetime(ShotNoise(PoissonProcess(m), Gamma(2.5, 1), 1/(1 + t)))",
    "Lifetime(m*OrnsteinUhlenbeck(1, 2)**2)",
    "Parallel(Exponential(m), Weibull(2, 3))",
]
FUNCTIONS, TIMES = ("sf", "cdf", "pdf", "hf", "chf", "logsf"), (-1.0, 1e-3, 0.5, 3.0, 60.0)


def assert_same(functions, source, times=TIMES):
    law = sr.compile(build(source), m=0.8)
    for name in FUNCTIONS:
        assert [functions(name)(x, 0.8) for x in times] == close(list(getattr(law, name)(times)), 1e-8), name


@pytest.mark.parametrize("source", MODELS)
def test_python(source, run, tmp_path):
    assert run("export", source, "--to", "python", "--out", tmp_path / "law.py").code == 0
    assert "import symrel" not in (tmp_path / "law.py").read_text()
    assert_same(runpy.run_path(tmp_path / "law.py").get, source)


@pytest.mark.parametrize("source", MODELS)
def test_c(source, run, tmp_path):
    assert run("export", source, "--to", "c", "--out", tmp_path / "law.c").code == 0
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run([tool("cc"), *flags, "law.c", "-o", "law.so", "-lm"], cwd=tmp_path, check=True)
    library, signature = ctypes.CDLL(tmp_path / "law.so"), ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)
    assert_same(lambda name: signature((name, library)), source)


def test_exported_code_keeps_its_digits_at_both_ends(run, tmp_path):
    run("export", MODELS[0], "--to", "python", "--out", tmp_path / "law.py")
    assert_same(runpy.run_path(tmp_path / "law.py").get, MODELS[0], (1e-12, 1e-7, 1e6))
