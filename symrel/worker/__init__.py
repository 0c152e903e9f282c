"""Work in a process that can be killed, under a limit of CPU time."""

from symrel.worker.calls import TIME_LIMIT, Attempt, attempt, limited
from symrel.worker.pool import kill_workers

__all__ = ["TIME_LIMIT", "Attempt", "attempt", "kill_workers", "limited"]
