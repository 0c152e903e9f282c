"""`make lint` requires mypy to find the slip in this."""

from symrel.models import Weibull

Weibull(2, 1).survivl(1)
