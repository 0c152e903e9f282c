"""What is assumed of a symbol is honoured or refused, and bad input gets a clear error."""

import math
import os
import threading

import pytest
import sympy as sp
from flint import ctx
from sympy import Contains, Eq, Mod, Ne, Or, S, sqrt

import symrel as sr
from symrel import t
from symrel.evaluation import Precise
from symrel.evaluation.checked import Budget
from symrel.evaluation.precise import ARB_LOCK

a, u = sp.symbols("a u", positive=True)
y, z = sp.Symbol("y"), sp.Symbol("z", complex=True)
even, odd, prime = (sp.Symbol("m", **{kind: True}) for kind in ("even", "odd", "prime"))
f = sp.Function("f")


def verify(derived, relation, claimed, *assume):
    return sr.verify(derived, claimed, assume, relation, seconds=math.inf)


@pytest.mark.parametrize(
    "claim",
    [
        (sp.Abs(z) ** 2, "=", z * sp.conjugate(z)),
        (sqrt(z**2), "=", z, z > 0),
        (Mod(odd**2, 8), "=", 1),
        (Mod(prime**2, 24), "=", 1, prime > 3),
        ((a - 1) * (a - 2), ">", 0, Or(a < 1, a > 2)),
        ((a - 1) ** 2, ">", 0, Ne(a, 1)),
        (y**2, "=", 1, Contains(y, sp.FiniteSet(-1, 1))),
        (y**2, "<=", y, Contains(y, sp.Interval(0, 1))),
        (sp.sin(2 * sp.pi * y), "=", 0, Contains(2 * y, S.Integers)),
        (f(t) ** 3, "<", f(t) * sp.exp(-(f(t) ** 2)) * 3, f(t) < 1),
        (sp.Sum(1, (u, 1, y)), "=", sp.floor(y)),
        (sp.Integral(sp.Max(u - 1, -u - 1, evaluate=False), (u, -1, 1)), "=", -1),
        (sp.Limit(sp.atan(1 / u), u, 0, "-"), "=", -sp.pi / 2),
    ],
)
def test_a_claim_that_needs_its_assumptions_holds(claim):
    assert verify(*claim)


@pytest.mark.parametrize(
    ("claim", "is_admissible"),
    [
        ((sqrt(z**2), "=", z), lambda at: sp.re(at[z]) <= 0),
        ((sp.conjugate(z), "=", z), lambda at: sp.im(at[z]) != 0),
        ((Mod(even, 4), "=", 0), lambda at: at[even] % 4 == 2),
        ((Mod(prime, 2), "=", 1), lambda at: at[prime] == 2),
        ((y**3, ">", 1, Or(y < -1, y > 1)), lambda at: at[y] < -1),
        ((f(t) ** 2, ">", f(t), f(t) < 1), lambda at: at[f](at[t]) < 1),
    ],
)
def test_a_witness_meets_the_assumptions(claim, is_admissible):
    assert is_admissible(verify(*claim).witness)


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ((sp.Symbol("A", commutative=False), "=", 1), "does not commute"),
        ((sp.Symbol("w", extended_real=True), "=", 1), "may be infinite"),
        ((sp.Function("g", complex=True)(t), "=", 1), "must be declared"),
        ((sp.MatrixSymbol("M", 2, 2), "=", sp.eye(2)), "Write the matrix out"),
        ((sp.IndexedBase("p")[1], "=", 1), "indexed"),
        ((sp.O(t), "=", t), "order term"),
        ((sp.nan, "=", 1), "no value"),
        ((sp.zoo, "=", sp.zoo), "no value"),
        ((t > 1, "=", 1), "must be a formula"),
        ((sp.eye(2), "=", [[1], [1, 2]]), "rows of one length"),
        ((t, "=", t, a > 2, a < 1), "no values"),
        ((t, "=", t, Eq(a, 1), Eq(a, 2)), "cannot be solved"),
        ((t, "=", t, Contains(t, S.Rationals)), "cannot use"),
    ],
)
def test_what_cannot_be_honoured_is_refused(claim, words):
    with pytest.raises(sr.SymrelError, match=words):
        verify(*claim)


def test_a_model_refuses_a_complex_symbol():
    with pytest.raises(sr.SymrelError, match="complex"):
        sr.Lifetime(sqrt(z**2) + 1).survival(t)


@pytest.mark.parametrize("side", [sp.Integral(sp.exp(-(t**3)), t), sp.mathieus(1, 2, t), sp.Limit(sp.sin(t), t, sp.oo)])
def test_what_cannot_be_evaluated_is_not_accepted(side):
    assert not verify(side, "=", 0)


def test_the_same_evaluation_costs_the_same_and_stops_at_its_budget():
    formula, budgets = Precise([t], sp.Integral(sp.exp(-(u**3)), (u, 0, t))), [Budget(10**6), Budget(10**6)]
    assert all(formula.enclose([2], budget=budget).known for budget in budgets)
    assert budgets[0].left == budgets[1].left
    assert not formula.enclose([2], budget=Budget((10**6 - budgets[0].left) / 2)).known


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_child_can_evaluate_though_a_thread_held_the_lock():
    held, done, usual = threading.Event(), threading.Event(), ctx.prec

    def hold():
        with ARB_LOCK, ctx.workprec(999):
            held.set()
            done.wait()

    (thread := threading.Thread(target=hold)).start()
    held.wait()
    if (child := os.fork()) == 0:
        os._exit(int(not (ARB_LOCK.acquire(timeout=5) and ctx.prec == usual)))
    done.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0
