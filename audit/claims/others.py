"""Inequalities, undefined functions, symbols that are not positive, floats, and the formulas of models."""

from audit.claims.table import TEMPLATES, Template, false, true

true("inequality", "exp({c}*x)", "1 + {c}*x", ">=")
true("inequality", "x + {c}**2*y", "2*{c}*sqrt(x*y)", ">=")
true("inequality", "log(1 + x/{c})", "x/{c}", "<=")
true("inequality", "({F} - {c})**2 + {tiny}", "0", ">")
true("inequality", "(1 + x)**n", "1 + n*x", ">=")
true("inequality", "x**{i}", "x**({i} + 1)", ">=", where="x < 1")
true("inequality", "exp(-x/{big})", "S.Half", ">", where="x < {big}*log(2)")
true("narrow", "(x - {place})**2 + {tiny}", "{tiny}/2", ">=")
false("narrow", "(x - {place})**2", "{tiny}", ">=")
false("narrow", "x/{place} - 1 - log(x/{place})", "{tiny}", ">=")
false("narrow", "(x - {place})**2 + (y - {c})**2", "{tiny}", ">")
false("narrow", "exp(-(x - {place})**2/{tiny})", "{q}", "<=")
false("narrow", "cos(x - {place})", "1 - {tiny}", "<")
false("narrow", "(x - {place})**2", "0", ">")
true("counts", "(1 - S(1)/{big})**n", "{q}", ">=", where="n < log({q})/log(1 - S(1)/{big})")
true("counts", "n**2", "{big}*n + 1", "<", where="n <= {big}")
true("counts", "Min(n, {big})", "n", where="n <= {big}")
false("counts", "S({big})**m", "factorial(m)", ">=")
false("counts", "harmonic(m)", "4 + {i}", "<=")
false("counts", "floor(n/{big})", "0")
false("counts", "(-1)**(n*(n + 1)*(n + 2)/6)", "(-1)**n")

true("functions", "Integral(f(u)*g(x - u), (u, 0, x))", "Integral(g(u)*f(x - u), (u, 0, x))")
true("functions", "Integral(f({c}*u), (u, 0, x))", "Integral(f(u), (u, 0, {c}*x))/{c}")
true("functions", "Integral(Integral(f(v), (v, 0, u)), (u, 0, x))", "Integral((x - u)*f(u), (u, 0, x))", weight=0.5)
true("functions", "Derivative(Integral(f(u), (u, 0, {c}*x)), x)", "{c}*f({c}*x)")
true("functions", "(f(x, y) + {c}*f(y, x))**2", "expand((f(x, y) + {c}*f(y, x))**2)")
true("functions", "Sum(f(k + 1) - f(k), (k, 0, n))", "f(n + 1) - f(0)")
true("functions", "f(x)**2 + {c}**2*g(x)**2", "2*{c}*f(x)*g(x)", ">=")
true("functions to infinity", "Integral(f({c}*u), (u, 0, oo))", "Integral(f(u), (u, 0, oo))/{c}")
false("functions to infinity", "Integral(f({j}*u), (u, 0, oo))", "Integral(f(u), (u, 0, oo))")
false("functions to infinity", "Integral(u**{i}*f(u), (u, 0, oo))", "Integral(f(u), (u, 0, oo))")
false("functions to infinity", "Integral(f(u), (u, {c}, oo))", "Integral(f(u), (u, 0, oo))")
false("functions to infinity", "Sum(f(k), (k, {i}, oo))", "Sum(f(k), (k, 0, oo))")
false("several arguments", "f(x + {i}*{c}, y)", "f(x, y + {j}*{c})", weight=1)
false("several arguments", "f({c}*x, y)", "f(y, {c}*x)")
false("several arguments", "Derivative(f(x, y), x)*{i}", "Derivative(f(x, y), y)*{j}")
false("several arguments", "f(x, y)*f({c}, {d})", "f(x, {d})*f({c}, y)")
false("not monotone", "f(x + {c})", "Min(f(x), f(x + {c} + {d}))", ">=")
false("not monotone", "(f({j}*x) - f(x))*(f(x) - f(x/{j}))", "0", ">=")
false("not monotone", "Integral(Abs(Derivative(f(u), u)), (u, 0, {c}*x))", "Abs(f({c}*x) - f(0))")
false("not monotone", "f(x)", "{big}", "<=")
false("functions", "f(g(x + {c}))", "g(f(x + {c}))")
false("functions", "Integral(f(u)*g(u), (u, 0, {c}))", "Integral(f(u), (u, 0, {c}))*Integral(g(u), (u, 0, {c}))")

true("complex", "(z + {c}*w)**{j}", "expand((z + {c}*w)**{j})", weight=0.5)
true("complex", "exp(I*{c}*r)", "cos({c}*r) + I*sin({c}*r)", weight=0.5)
false("complex", "log(exp({c}*z))", "{c}*z")
false("complex", "Abs(z + {c})**2", "(z + {c})**2")
false("complex", "sqrt({c}*z*w)", "sqrt({c}*z)*sqrt(w)")
false("complex", "conjugate(z)**{i}", "z**{i}")
false("real", "(r**2)**({i} - S.Half)", "r**(2*{i} - 1)")
true("non-commuting", "(A + {c}*B)**2", "A**2 + {c}*A*B + {c}*B*A + {c}**2*B**2", weight=0.5)
false("non-commuting", "(A + {c}*B)**2", "A**2 + 2*{c}*A*B + {c}**2*B**2")
false("non-commuting", "exp(A)*exp({c}*B)", "exp(A + {c}*B)")

true("float", "{c}/7", "float({c}/7)")
true("float", "sqrt({j})*exp(-{c})", "float(N(sqrt({j})*exp(-{c}), 30))")
true("float", "Gamma({i}, 3*{j}).mean()", "{i}/(3*{j})")
true("float", "0.1*x + 0.{i}*x", "Rational({i} + 1, 10)*x")

true("model", "derive(Gamma(2, {c}*a), 'survival')", "(1 + {c}*a*t)*exp(-{c}*a*t)")
true(
    "model", "Gamma(Symbol('m'), {c}).survival(t)", "Sum(exp(-{c}*t)*({c}*t)**k/factorial(k), (k, 0, Symbol('m') - 1))"
)
true("model", "Weibull(a, {c}).moment({i})", "{c}**{i}*gamma(1 + {i}/a)")
true("model", "Parallel(Exponential(a), copies={j}).mean()", "harmonic({j})/a")
true("model", "derive(Lifetime(ShotNoise(PoissonProcess(a), Exponential({c}))))", "exp(-a*t)*(1 + t/{c})**(a*{c})")
true("model", "derive(Lifetime(Frailty(Gamma(a, {c}))*t**{i}), 'hazard')", "a*t**{i}/({c} + t**({i} + 1)/({i} + 1))")
true("model", "derive(ShockModel(PoissonProcess({c}), Geometric(p)))", "exp(-{c}*p*t)")
true("model", "Lifetime({c}*Wiener()**2).survival(t)", "1/sqrt(cosh(sqrt(2*{c})*t))")
true("model", "Parallel(Exponential(a), Exponential({c})).hazard(oo)", "Min(a, {c})")
true("model", "FromSurvival((1 + t/{c})**-a).mean()", "{c}/(a - 1)", where="a > 1")
true("model", "Geometric({q}).pgf(x)", "{q}*x/(1 - (1 - {q})*x)", where="x < 1/(1 - {q})")
true("model", "Gamma({i}, {c}).laplace(-s)", "({c}/({c} - s))**{i}", where="s < {c}")
true("model", "Uniform(0, {big}).survival(t)", "1 - t/{big}", where="t < {big}")
true(
    "model",
    "ShockModel(PoissonProcess(1), CumulativeDamage({c}, FromSurvival(exp(-t)))).survival(t)",
    "exp(-t*(1 - exp(-{c})))",
)
true("costly", "lowergamma(10**(8 + {i})*a, 10**(8 + {i})*a + x)", "gamma(10**(8 + {i})*a)", "<", weight=0.2)

for _of, _latex in [
    ("Weibull(a, {j}).moment({i})", r"{j}^{i}\,\Gamma(1+{i}/a)"),
    ("Gamma(a, {j}).density(t)", r"\frac{{{j}^a t^{{a-1}} e^{{-{j}t}}}}{{\Gamma(a)}}"),
    ("Series(Exponential(a), copies={j}).survival(t)", r"\exp(-{j}at)"),
]:
    TEMPLATES.append(Template("study", _of, _latex, weight=0.5, in_study=True))
