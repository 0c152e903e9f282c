import pickle

import sympy as sp

from symrel.expressions import Closure, called, canonical, fresh, integral_of, substitute

x, y = sp.symbols("x y", positive=True)


def test_a_substitution_captures_no_bound_variable():
    assert substitute(integral_of(x * y, (x, 0, 1)), {y: x}).doit() == x / 2
    assert called(substitute(Closure(x, x + y), {y: x}), sp.S(1)) == 1 + x


def test_a_fresh_variable_avoids_its_surroundings_and_survives_pickling():
    first = fresh("u", x)
    assert fresh("u", first) != first == pickle.loads(pickle.dumps(first))


def test_one_name_has_one_spelling():
    assert {canonical(name) for name in ("lamda", "λ", "lambda")} == {"lambda"}
