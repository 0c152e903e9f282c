"""Systems of parts that may share an environment."""

from symrel.models.systems.gates import KOutOfN, Parallel, Series
from symrel.models.systems.network import Network

__all__ = ["KOutOfN", "Network", "Parallel", "Series"]
