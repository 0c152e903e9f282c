"""Study files: a model, and the equations that are claimed about it."""

from symrel.studies.loading import bundled_papers, load
from symrel.studies.outcome import Outcome
from symrel.studies.study import Study

__all__ = ["Outcome", "Study", "bundled_papers", "load"]
