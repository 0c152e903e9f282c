"""Laws, processes, systems and shock models. Everything in `__all__` is public, and is a word of the study format."""

from symrel.models.continuous_laws import Exponential, Gamma, InverseGaussian, Levy, Uniform, Weibull
from symrel.models.diffusions import CIR, Diffusion, OrnsteinUhlenbeck, Wiener
from symrel.models.discrete_laws import Discrete, Geometric
from symrel.models.distribution import Distribution
from symrel.models.drivers import GammaProcess, LevyProcess, PoissonProcess
from symrel.models.frailty import Frailty
from symrel.models.lifetime import Lifetime
from symrel.models.markov import MarkovModulated
from symrel.models.observables import Accumulated, Marginal
from symrel.models.phase_type import DiscretePhaseType, PhaseType
from symrel.models.shocks import (
    ComponentShocks,
    CumulativeDamage,
    DelayedShock,
    DiscreteShotNoise,
    ExtremeShock,
    MaximumShock,
    RenewalProcess,
    ShockModel,
)
from symrel.models.shot_noise import ShotNoise
from symrel.models.systems import KOutOfN, Network, Parallel, Series
from symrel.models.user_laws import FromLaplace, FromSurvival
from symrel.models.verbs import characteristic_functional, derive, laplace_functional

__all__ = [
    "Accumulated",
    "Discrete",
    "Distribution",
    "Exponential",
    "Frailty",
    "FromLaplace",
    "FromSurvival",
    "Gamma",
    "GammaProcess",
    "Geometric",
    "InverseGaussian",
    "KOutOfN",
    "Network",
    "Parallel",
    "Series",
    "CIR",
    "Diffusion",
    "OrnsteinUhlenbeck",
    "Wiener",
    "MarkovModulated",
    "DiscretePhaseType",
    "PhaseType",
    "ComponentShocks",
    "CumulativeDamage",
    "DelayedShock",
    "DiscreteShotNoise",
    "ExtremeShock",
    "MaximumShock",
    "RenewalProcess",
    "ShockModel",
    "Levy",
    "LevyProcess",
    "Lifetime",
    "Marginal",
    "PoissonProcess",
    "ShotNoise",
    "Uniform",
    "Weibull",
    "characteristic_functional",
    "derive",
    "laplace_functional",
]
