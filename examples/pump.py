"""A pump under power surges: from the model to a formula, a verdict and a survival curve."""

import sympy as sp

import symrel as sr
from symrel import t

m, a, b, k = sp.symbols("m a b k", positive=True)
stress = sr.ShotNoise(sr.PoissonProcess(m), magnitude=sr.Exponential(b), response=sp.exp(-a * t))
pump = sr.Lifetime(k * stress)

print("R(t) =", pump.survival(t))
print(sr.verify(pump.hazard(t), sr.parse_latex(r"m - \frac{mab}{ab+k-ke^{-at}}")).status)

curve = sr.compile(pump, m=0.8, a=1.5, b=2, k=0.7)
for time in (0.1, 1, 10, 100):
    print(f"t = {time:<5} survival {curve.sf(time):.12g}  hazard {curve.hf(time):.12g}")
