"""Helpers that the tests share. None of them uses symrel's algebra or evaluation."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, settings

import symrel as sr

ROOT = Path(__file__).parent.parent
_NAMES = {name: getattr(sp, name) for name in sp.__all__ if len(name) > 1 and name not in ("gamma", "beta")}
_NAMES |= {name: getattr(sr, name) for name in sr.__all__} | {"sorted": sorted}


class Namespace(dict):
    """Runs the tests' own model descriptions. A name that nobody defined is a positive symbol."""

    def __init__(self, *lines, **names):
        super().__init__(_NAMES | names)
        for line in lines:
            exec(line, {}, self)

    def __missing__(self, name):
        return sp.Symbol(name, positive=True)

    def __call__(self, source):
        return eval(source, {}, self)


def build(source):
    return Namespace()(source)


def figures(*names):
    """Values that were computed without symrel, or published by the `source` that they name."""
    cases = [case for name in names for case in json.loads((ROOT / f"tests/figures/{name}.json").read_text("utf-8"))]
    return [pytest.param(case, id=case["id"]) for case in cases]


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


def close(expected, tolerance=1e-12):
    return pytest.approx(expected, rel=tolerance, abs=0)


def value(expr, **at):
    symbols = sorted(sp.S(expr).free_symbols, key=str)
    return sr.lambdify(symbols, expr)(*(at[symbol.name] for symbol in symbols))


def by_sympy(expr, digits=30, **at):
    expr = sp.S(expr)
    # All at once: with some symbols left, SymPy may factor for minutes to find the sign of an exponent.
    exact = expr.xreplace({symbol: sp.Rational(str(at[symbol.name])) for symbol in expr.free_symbols})
    return exact.doit().evalf(digits, maxn=5000)


def assert_simulation_agrees(model, size=20_000, **params):
    """The derived survival function is within 4.5 standard errors of the draws, at three of their quantiles."""
    draws = sr.simulate(model, size, rng=7, **params)
    times = np.quantile(draws[np.isfinite(draws)], [0.15, 0.5, 0.85], method="lower")
    derived = sr.compile(model, **params).sf(times)
    observed = (draws[:, None] > times).mean(0)
    assert np.all(abs(observed - derived) <= 4.5 * np.sqrt(derived * (1 - derived) / size) + 1e-12), (observed, derived)


def tool(name):
    """A program that `make test` can do without, but CI cannot."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("SYMREL_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return path


def compiled_log(path):
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    for _ in range(2):
        done = subprocess.run(command, cwd=path.parent, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return path.with_suffix(".log").read_text(errors="replace")
