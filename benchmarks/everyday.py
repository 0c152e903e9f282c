"""The first call of each of an engineer's everyday questions, on one textbook model of each kind. CPU seconds."""

import statistics
import time
from pathlib import Path

import numpy as np
from timing import apart, row, table

import symrel as sr
from symrel.studies import Study
from symrel.studies.scope import Scope

SHOCKS = "PoissonProcess(0.8)"
PUMP = f"Lifetime(0.7*ShotNoise({SHOCKS}, Exponential(2), exp(-1.5*t)))"
MODELS = [
    "Weibull(1.7, 3)",
    "InverseGaussian(2, 3)",
    "Lifetime(Frailty(Gamma(2, 2))*t)",
    "Lifetime(Piecewise((0.5, Mod(t, 1) < 1/3), (0.1, True)))",
    PUMP,
    f"Lifetime(ShotNoise({SHOCKS}, Gamma(1.5, 2), exp(-t)))",
    f"Lifetime(ShotNoise({SHOCKS}, Uniform(0, 1), 1/(1 + t)))",
    f"Lifetime(ShotNoise({SHOCKS}, 0.5, duration=Exponential(1)))",
    "Lifetime(ShotNoise(PoissonProcess(1 + sin(t)), Exponential(2), exp(-t)))",
    "Lifetime(OrnsteinUhlenbeck(0.8, 1.2)**2)",
    "Lifetime(CIR(2, 0.5, 0.6, 0.3))",
    "Lifetime(MarkovModulated([[-1, 1], [2, -2]], [0.1, 1], [1, 0]))",
    f"Parallel({PUMP}, copies=3)",
    "Series(Weibull(2, 5), Parallel(Exponential(1), Gamma(2, 1)))",
    f"ShockModel({SHOCKS}, Geometric(0.3))",
    f"ShockModel({SHOCKS}, CumulativeDamage(Exponential(1), 4))",
    "ShockModel(PoissonProcess(t), CumulativeDamage(Gamma(2, 1), 10))",
    "ShockModel(PoissonProcess(Frailty(Gamma(3, 2))), CumulativeDamage(Exponential(1), 4))",
    "ShockModel(RenewalProcess(Gamma(2, 2)), Geometric(0.3))",
    "ShockModel(RenewalProcess(Weibull(1.5, 1)), Geometric(0.3))",
]
TIMES = np.linspace(0.01, 10, 1000)
CALLS = {
    "sf": lambda law: law.sf(TIMES),
    "hf": lambda law: law.hf(TIMES),
    "ppf": lambda law: law.ppf([0.1, 0.5, 0.9]),
    "mean": lambda law: law.mean(),
    "var": lambda law: law.var(),
    "mrl": lambda law: law.mrl(2.0),
}


def seconds(source):
    law, found = sr.compile(Scope(Study(Path("model"), "")).value(source)), []
    for call in CALLS.values():
        start = time.process_time()
        try:
            call(law)
            found.append(time.process_time() - start)
        except sr.SymrelError:
            found.append(f"refused in {time.process_time() - start:.1f}")
    return found


if __name__ == "__main__":
    table("Model", *CALLS)
    every = []
    for source in MODELS:
        row(f"`{source}`", *(found := apart(seconds, source)[2]))
        every += [cost for cost in found if isinstance(cost, float)]
    print(f"\n{len(every)} calls: median {statistics.median(every):.2g} s, longest {max(every):.2g} s")
