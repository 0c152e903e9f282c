"""Work that no clock limits must end by its own counts. The workers' limits only keep a failure from hanging."""

import os
import signal
import threading

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import close

import symrel as sr
from symrel.worker import limited

a, x = sp.symbols("a x", positive=True)


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("lowergamma", (10**12, 10**12 + 1)),
        ("lowergamma", (10**12, 10**12 - 1)),
        ("uppergamma", (-(10**15), 0.65)),
        ("besselk", (10**6, 0.65)),
        ("polylog", (10**4, 0.65)),
        ("polygamma", (2, -(10**12) - 0.5)),
        ("zeta", (0.5 + 1e18j,)),
        ("lerchphi", (-1.3, 1.3, 10**6)),
    ],
)
def test_arb_returns_from_hard_arguments(name, args):
    def call():
        from flint import acb, ctx

        from symrel.evaluation.ball_functions import function

        with ctx.workprec(16_384):
            return isinstance(function(name)(*map(acb, args)), acb)

    assert limited(30, call)


@pytest.mark.parametrize(("order", "z"), [(1500.5, 20), (1e4, 8000), (1e4, 9999), (1e5, 100_100), (1e6, 999_000)])
def test_incomplete_gamma_of_a_large_order(order, z):
    with mpmath.workdps(40):
        log_density = lambda u: (order - 1) * mpmath.log(u) - u - mpmath.loggamma(order)  # noqa: E731
        scale = min(order**0.5, z / abs(order - z))
        cuts = [max(z - scale * i, 0) for i in (120, 60, 30, 15, 8, 4, 2, 1, 0)]
        area = mpmath.quad(lambda u: mpmath.exp(log_density(u) - log_density(z)), cuts)
        expected = float(mpmath.log(area) + log_density(z))
    assert sr.lambdify([a, x], sp.log(sp.lowergamma(a, x) / sp.gamma(a)))(order, z) == close(expected, 1e-10)


@pytest.mark.parametrize("point", [(1, 700, 560), (0.3, 1e4, 8000), (350, 700.5, -560), (40, 700, 650)])
def test_kummers_function_with_a_large_lower_parameter(point):
    b = sp.Symbol("b", positive=True)
    found = limited(30, lambda: sr.lambdify([a, b, z := sp.Symbol("z", real=True)], sp.hyper([a], [b], z))(*point))
    assert found == close(float(mpmath.hyp1f1(*point)))


def test_the_route_to_a_mean_depends_on_the_model_alone():
    from symrel.numeric.curves import curves_of
    from symrel.numeric.moments import mean

    small, large = (sr.Parallel(*(sr.Exponential(a * sp.sqrt(i + 1)) for i in range(count))) for count in (3, 12))
    assert [mean(curves_of(model)).expr.has(sp.Integral) for model in (small, large)] == [False, True]
    expected = mpmath.quad(
        lambda u: 1 - mpmath.fprod(1 - mpmath.exp(-2 * u * i**0.5) for i in range(1, 13)), [0, 1, 30]
    )
    assert sr.compile(large, a=2).mean() == close(float(expected), 1e-9)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_evaluates():
    done, current = threading.Event(), [sr.compile(sr.Gamma(a, 1), a=2.5)]

    def busy():
        while not done.is_set():
            current[0] = sr.compile(sr.Gamma(a, 1), a=2.5)
            current[0].sf(np.linspace(0.1, 5, 2000))

    expected = current[0].sf(np.linspace(0.1, 5, 20))[-1]
    (thread := threading.Thread(target=busy)).start()
    try:
        for _ in range(12):
            done.wait(0.02)
            if not (child := os.fork()):
                try:
                    signal.alarm(60)
                    os._exit(int(abs(current[0].sf(np.linspace(0.1, 5, 200))[-1] / expected - 1) > 1e-12))
                finally:
                    os._exit(2)
            assert os.waitpid(child, 0)[1] == 0
    finally:
        done.set()
        thread.join()
