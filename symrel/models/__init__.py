"""Laws, processes, systems and shock models. Everything in `__all__` is public, and is a word of the study format."""

from symrel.models.arrivals.hawkes import HawkesProcess
from symrel.models.arrivals.levy import GammaProcess, InverseGaussianProcess, LevyProcess
from symrel.models.arrivals.marks import Marks
from symrel.models.arrivals.poisson import PoissonProcess
from symrel.models.arrivals.polya import PolyaProcess
from symrel.models.arrivals.renewal import RenewalProcess
from symrel.models.core.distribution import Distribution
from symrel.models.laws import arithmetic, scipy_stats, sympy_stats  # noqa: F401  (each registers itself)
from symrel.models.laws.by_formula import FromLaplace, FromSurvival
from symrel.models.laws.conditional import Residual, Truncated
from symrel.models.laws.continuous import Exponential, Gamma, InverseGaussian, Levy, Uniform, Weibull
from symrel.models.laws.discrete import Discrete, Geometric
from symrel.models.laws.gamma_relatives import Beta, GeneralizedGamma, Gompertz
from symrel.models.laws.mixture import Mixture
from symrel.models.laws.named_counts import Binomial, NegativeBinomial, Poisson
from symrel.models.laws.normal import BirnbaumSaunders, LogNormal, Normal
from symrel.models.laws.phase_type import DiscretePhaseType, PhaseType
from symrel.models.laws.power_tails import LogLogistic, Lomax, Pareto, PositiveStable
from symrel.models.laws.transformed import Transformed
from symrel.models.lifetimes.damage import CumulativeDamage
from symrel.models.lifetimes.lifetime import Lifetime
from symrel.models.lifetimes.observables import Accumulated, Marginal
from symrel.models.lifetimes.patterns import DeltaShock, RunShock
from symrel.models.lifetimes.resistances import DelayedShock, DiscreteShotNoise, ExtremeShock, MaximumShock
from symrel.models.lifetimes.shock_model import ShockModel
from symrel.models.lifetimes.wear.first_passage import FirstPassage
from symrel.models.maintenance.load_sharing import LoadSharing
from symrel.models.maintenance.repairable import Repairable
from symrel.models.maintenance.replacement import Replacement
from symrel.models.maintenance.standby import Standby
from symrel.models.processes.diffusions.gaussian import OrnsteinUhlenbeck, Wiener
from symrel.models.processes.diffusions.general import Diffusion
from symrel.models.processes.diffusions.square_root import CIR
from symrel.models.processes.frailty import Frailty
from symrel.models.processes.markov import MarkovModulated
from symrel.models.processes.shot_noise import ShotNoise
from symrel.models.systems.component_shocks import ComponentShocks
from symrel.models.systems.gates import KOutOfN, Parallel, Series
from symrel.models.systems.network import Network
from symrel.models.trees.fault_tree import FaultTree
from symrel.models.verbs import characteristic_functional, derive, joint_survival, laplace_functional, stress_strength

__all__ = [
    "FaultTree",
    "LoadSharing",
    "Repairable",
    "Replacement",
    "Standby",
    "FirstPassage",
    "InverseGaussianProcess",
    "Marks",
    "joint_survival",
    "stress_strength",
    "Beta",
    "Binomial",
    "BirnbaumSaunders",
    "GeneralizedGamma",
    "Gompertz",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "PositiveStable",
    "Residual",
    "Transformed",
    "Truncated",
    "DeltaShock",
    "HawkesProcess",
    "PolyaProcess",
    "RunShock",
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
