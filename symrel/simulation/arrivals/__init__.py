"""The samplers of streams that remember their past."""

from symrel.simulation.arrivals import cox, hawkes, polya, renewal  # noqa: F401  (each registers itself)
