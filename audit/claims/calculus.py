"""Identities, sums, integrals, limits and derivatives."""

from audit.claims.table import false, true

true("identity", "{F}*({G} + {c})**2", "expand({F}*({G} + {c})**2)", weight=2)
true("identity", "{F} + 1/(u + {c}) - {G}/(u + {j})", "together({F} + 1/(u + {c}) - {G}/(u + {j}))", weight=2)
true("identity", "sin({j}*x + y)", "expand_trig(sin({j}*x + y))")
true("identity", "tanh({c}*x)", "(1 - exp(-2*{c}*x))/(1 + exp(-2*{c}*x))")
true("identity", "gamma(2*x)", "2**(2*x - 1)*gamma(x)*gamma(x + S.Half)/sqrt(pi)")
true("identity", "uppergamma(a + 1, {c}*x)", "a*uppergamma(a, {c}*x) + ({c}*x)**a*exp(-{c}*x)")
true("identity", "atan({c}*x) + atan(1/({c}*x))", "pi/2")
true("identity", "Max(x, {c}*y) + Min(x, {c}*y)", "x + {c}*y")
true("identity", "floor(x) + floor(x + S.Half)", "floor(2*x)")
true("branch", "sqrt((x - {big})**2)", "{big} - x", where="x < {big}")
true("branch", "sqrt(x**2 - 2*{c}*x + {c}**2)", "x - {c}", where="x > {c}")
true("branch", "asin(sin(x/{i}))", "x/{i}", where="x < {i}*pi/2")
true("branch", "atan(x) + atan({c})", "atan((x + {c})/(1 - {c}*x))", where="x < 1/{c}")
true("branch", "log(r**{j}*r**{j})", "2*{j}*log(r)", where="r > 0")
true("branch", "Max(x, {tiny})", "x", where="x > {tiny}")
true("branch", "Mod(x, {big})", "x", where="x < {big}")

true("series", "Sum(({c}*p)**k, (k, {i}, oo))", "({c}*p)**{i}/(1 - {c}*p)", where="p < 1/{c}")
true("series", "Sum((p/{j})**k/k, (k, 1, oo))", "-log(1 - p/{j})", where="p < {j}")
true("series", "Sum(k*(p/{c})**k, (k, 0, oo))", "{c}*p/({c} - p)**2", where="p < {c}")
true("series", "Sum(binomial(k + {i}, k)*p**k, (k, 0, oo))", "(1 - p)**(-{i} - 1)", where="p < 1")
true("series", "Sum((-1)**k*x**(2*k + 1)/(2*k + 1), (k, 0, oo))", "atan(x)", where="x < 1", weight=0.5)
true("series", "Sum(k**(-a - {q}), (k, 1, oo))", "zeta(a + {q})", where="a > 1 - {q}", weight=0.5)
true("series", "Sum(({c}*x)**k/factorial(k), (k, 0, oo))", "exp({c}*x)")
true("series", "Sum(k**2*x**k/factorial(k), (k, 0, oo))", "x*(1 + x)*exp(x)")
true("power tail", "Sum({c}/k**{j}, (k, 1, oo))", "{c}*zeta({j})")
true("power tail", "Sum(1/(k*(k + {i})), (k, 1, oo))", "harmonic({i})/{i}")
true("power tail", "Sum((-1)**k/({i}*k + {i}), (k, 0, oo))", "log(2)/{i}", weight=0.5)
true("two humps", "Sum((exp(-1) + exp(-{big})*{big}**k)/factorial(k), (k, 0, oo))", "2", weight=0.4)
true("finite sum", "Sum(k**{i}, (k, 0, n))", "summation(k**{i}, (k, 0, n))")
true("finite sum", "Sum(binomial(n, k)*x**k*{c}**(n - k), (k, 0, n))", "(x + {c})**n")
true("finite sum", "Sum(x**k/factorial(k), (k, 0, m - 1))", "exp(x)*uppergamma(m, x)/gamma(m)")
true("finite sum", "Product(1 + {i}/k, (k, 1, m))", "binomial(m + {i}, {i})")
false("divergent", "Sum({c}/k, (k, 1, oo))", "Sum({c}/(k + {i}), (k, 1, oo)) - 1")
false("divergent", "Sum((-1)**k*{c}, (k, 0, oo))", "{c}/2")

true("integral", "Integral(diff({F}, u), (u, 0, x))", "{F}.subs(u, x) - {F}.subs(u, 0)", weight=3)
true("integral", "Integral(u**{i}*exp(-a*u), (u, 0, oo))", "factorial({i})/a**({i} + 1)")
true("integral", "Integral(exp(-{c}*u**2 - a*u), (u, 0, oo))", "sqrt(pi/{c})*exp(a**2/(4*{c}))*erfc(a/(2*sqrt({c})))/2")
true("integral", "Integral((exp(-a*u) - exp(-{c}*u))/u, (u, 0, oo))", "log({c}/a)")
true("integral", "Integral(Integral(exp(-{c}*v), (v, 0, u)), (u, 0, x))", "x/{c} - (1 - exp(-{c}*x))/{c}**2")
true("tail", "Integral(exp(({c} - s)*u), (u, 0, oo))", "1/(s - {c})", where="s > {c}")
true("tail", "Integral((u + {c})**-a, (u, 0, oo))", "{c}**(1 - a)/(a - 1)", where="a > 1")
true("tail", "Integral(u**(a - 1)/(1 + u)**{i}, (u, 0, oo))", "gamma(a)*gamma({i} - a)/gamma({i})", where="a < {i}")
true("tail", "Integral(u**(a - 1)/(exp({c}*u) - 1), (u, 0, oo))", "gamma(a)*zeta(a)/{c}**a", where="a > 1", weight=0.5)
true("pole", "Integral(u**(a - {j}), (u, 0, 1))", "1/(a - {j} + 1)", where="a > {j} - 1")
true(
    "pole",
    "Integral(({c} - u)**(-2*{i}), (u, 0, x))",
    "(({c} - x)**(1 - 2*{i}) - {c}**(1 - 2*{i}))/(2*{i} - 1)",
    where="x < {c}",
)
true("pole", "Integral(1/cos(u/{i})**2, (u, 0, x))", "{i}*tan(x/{i})", where="x < {i}*pi/2")
true("pole", "Integral(1/(u - {c}), (u, 0, x))", "log(Abs(x - {c})/{c})", where="x < {c}")
true("pole", "Integral(1/sqrt(Abs(u - {c})), (u, 0, 2*{c}))", "4*sqrt({c})")
true(
    "branch",
    "Integral(1/({j} + cos(u)), (u, 0, x))",
    "2*atan(sqrt(S({j} - 1)/({j} + 1))*tan(x/2))/sqrt({j}**2 - 1)",
    where="x < pi",
)
true("oscillation", "Integral(sin({c}*u)/u, (u, 0, oo))", "pi/2")
true("oscillation", "Integral(cos({c}*u)/(1 + u**2), (u, 0, oo))", "pi*exp(-{c})/2", weight=0.5)
true("oscillation", "Integral(exp(-s*u)*sin({c}*u), (u, 0, oo))", "{c}/(s**2 + {c}**2)")
false("divergent", "Integral(sin({c}*u), (u, 0, oo))", "1/{c}")
false("divergent", "Integral(1/(u + {c}), (u, 0, oo))", "-log({c})")
true("switch", "Integral(Abs(u**2 - {j}**2), (u, 0, 2*{j}))", "2*{j}**3")
true("switch", "Integral(floor(u/{c}), (u, 0, {j}*{c}))", "{c}*{j}*({j} - 1)/2")
true("switch", "Integral(Abs(sin(u)), (u, 0, {j}*pi))", "2*{j}")
true("switch", "Integral(Piecewise((1, Mod(u, 1) < {q}/50), (0, True)), (u, 0, {j}))", "{j}*{q}/50")
true("switch", "Integral(Min(u, {c}), (u, 0, x))", "x**2/2", where="x < {c}")
true("bump", "Integral(exp(-(u - {big})**2*{j}), (u, 0, oo))", "sqrt(pi/{j})*(1 + erf({big}*sqrt({j})))/2", weight=0.5)

true("limit", "Limit((1 + {c}*a/x)**x, x, oo)", "exp({c}*a)")
true("limit", "Limit((exp({c}*x) - 1 - {c}*x)/x**2, x, 0)", "{c}**2/2")
true("limit", "Limit(({F} - {F}.subs(u, 0))/u, u, 0)", "diff({F}, u).subs(u, 0)")
true("limit", "Limit(-log(exp(-a*x) + exp(-{c}*b*x))/x, x, oo)", "Min(a, {c}*b)")
true("limit", "Limit({c}/(1 + (p/{d})**x), x, oo)", "{c}", where="p < {d}")
true("limit", "Limit(x**a/(1 + x**{i}) + 1, x, oo)", "1", where="a < {i}")
false("limit", "Limit(sin({c}*x), x, oo)", "0")
for _limit, _value in [
    ("Limit(Integral(s*exp(-s*u)*({c} - exp(-u**{j})), (u, 0, oo)), s, 0)", "{c}"),
    ("Limit(s*Integral(exp(-s*u)*{c}*tanh(u**{i}), (u, 0, oo)), s, 0)", "{c}"),
    ("Limit(Integral(x*exp(-x*u)/({c} + u**{j} + sin(u)**2), (u, 0, 1)), x, oo)", "1/{c}"),
    ("Limit(Integral(x/(x**2 + u**2)*exp(-u**{j}), (u, 0, 1)), x, 0)", "pi/2"),
    ("Limit(Sum(s*exp(-s*k)*k**2/(k**2 + {c}), (k, 0, oo)), s, 0)", "1"),
]:
    true("limit inside", _limit, _value, weight=0.5)
    false("limit inside", _limit, "0", weight=0.4)
true("limit inside", "Limit(Integral(exp(-s*u**3 - {c}*u), (u, 0, oo)), s, 0)", "1/{c}", weight=0.5)

true("derivative", "Derivative({F}, u)", "diff({F}, u)", weight=2)
true("derivative", "Derivative({G}, (u, {j}))", "diff({G}, u, {j})")
true(
    "derivative",
    "Derivative(Integral(exp(-x*u**{j}), (u, 0, x)), x)",
    "exp(-x**({j} + 1)) - Integral(u**{j}*exp(-x*u**{j}), (u, 0, x))",
    weight=0.4,
)
true("k-th derivative", "Derivative(exp(-{c}*x), (x, k))", "(-{c})**k*exp(-{c}*x)")
true("k-th derivative", "Derivative((1 + {c}*x)**-a, (x, k))", "(-{c})**k*gamma(a + k)/gamma(a)*(1 + {c}*x)**(-a - k)")
true("k-th derivative", "Derivative(sin({c}*x), (x, k))", "{c}**k*sin({c}*x + k*pi/2)", weight=0.5)
true("k-th derivative", "Derivative(log(x + {c}), (x, m))", "(-1)**(m - 1)*factorial(m - 1)/(x + {c})**m", weight=0.5)
true("chain rule", "Derivative(f(g(x))**{i}, x)", "diff(f(g(x))**{i}, x)")
true("chain rule", "Derivative(f({c}*x**{j}), x)", "diff(f({c}*x**{j}), x)")
true(
    "chain rule",
    r"""parse_latex(r"\frac{{d}}{{dx}} f(g({j} x))", ["f", "g"])""",
    r"""parse_latex(r"{j} f'(g({j} x)) g'({j} x)", ["f", "g"])""",
)
