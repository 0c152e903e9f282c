"""Work in a process that can be killed, under a limit of CPU time."""

from symrel.worker.calls import TIME_LIMIT, Attempt, attempt, limited
from symrel.worker.parallel import in_parallel
from symrel.worker.pool import kill_workers

__all__ = ["TIME_LIMIT", "Attempt", "attempt", "in_parallel", "kill_workers", "limited"]
