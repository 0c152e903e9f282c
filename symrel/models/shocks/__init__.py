"""Shock models: a stream of shocks, and the law of the number that is fatal."""

from symrel.models.shocks.damage import CumulativeDamage
from symrel.models.shocks.renewal import RenewalProcess
from symrel.models.shocks.resistances import (
    ComponentShocks,
    DelayedShock,
    DiscreteShotNoise,
    ExtremeShock,
    MaximumShock,
)
from symrel.models.shocks.shock_model import ShockModel

__all__ = [
    "ComponentShocks",
    "CumulativeDamage",
    "DelayedShock",
    "DiscreteShotNoise",
    "ExtremeShock",
    "MaximumShock",
    "RenewalProcess",
    "ShockModel",
]
