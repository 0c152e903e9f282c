"""Reports in TeX, HTML and PDF, and plots."""

from symrel.reporting.plots import plot
from symrel.reporting.writing import report

__all__ = ["plot", "report"]
