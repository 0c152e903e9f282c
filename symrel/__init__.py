"""Say how a thing gets stressed, and get its lifetime law: derived, verified, typeset and compiled."""

from symrel import models as _models
from symrel.checking import check
from symrel.errors import SymrelError, SymrelWarning
from symrel.evaluation import lambdify
from symrel.exposition import Derivation
from symrel.expressions import arrival, impulse, n, t
from symrel.fitting import fit
from symrel.models import *  # noqa: F403
from symrel.numeric import compile
from symrel.parsing import parse_latex, parse_text
from symrel.reporting import plot, report
from symrel.simulation import simulate
from symrel.studies import load
from symrel.verification import Verdict, verify

__all__ = [
    *_models.__all__,
    "Derivation",
    "SymrelError",
    "SymrelWarning",
    "arrival",
    "check",
    "compile",
    "fit",
    "load",
    "impulse",
    "lambdify",
    "n",
    "parse_latex",
    "parse_text",
    "plot",
    "report",
    "simulate",
    "t",
    "Verdict",
    "verify",
]
